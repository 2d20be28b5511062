"""Stays in touch with a meter: which address and certificate to use, and whether it is there."""
