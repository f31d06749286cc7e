"""The hedged market."""
