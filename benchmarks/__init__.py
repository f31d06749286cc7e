"""Speed and memory, each as a ratio to a reference that is measured beside it."""
