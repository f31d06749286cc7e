"""The conventional two-settlement market."""
