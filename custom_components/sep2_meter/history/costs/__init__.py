"""Makes the Energy dashboard's cost of each filled hour that of its energy and its prices."""
