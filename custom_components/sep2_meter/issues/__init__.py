"""Repairs that follow live conditions, and the takeover from the MQTT bridge."""
