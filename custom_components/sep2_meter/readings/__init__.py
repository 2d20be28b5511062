"""What the meter measures."""
