"""Prices, and what they make of a home's energy. Import the module that you need."""

SUBENTRY_TARIFF = "tariff"
