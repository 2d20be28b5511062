"""Live readings: polling, known channels, their sensors, and the filters before them."""
