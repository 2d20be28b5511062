"""Dialogs: the address, the certificate, options, and one for each kind of subentry."""
