"""Runs a home battery: one that takes modes, by a plan, or one that takes watts, by the meter."""
