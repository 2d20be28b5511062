"""Charges cars: pure decisions, and a thin driver in `charger` and `group`."""
