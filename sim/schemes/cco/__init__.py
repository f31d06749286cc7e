"""The chance-constrained market."""
