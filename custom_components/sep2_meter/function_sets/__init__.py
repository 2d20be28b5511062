"""The standard's further function sets. Each is loaded only for a server that offers it."""
