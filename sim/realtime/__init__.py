"""The real-time stage: the SimPy loop and the controllers that act in it."""
