"""The stochastic market."""
