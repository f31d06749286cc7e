"""The immutable Market: its schema and settings, how it is built from frames, and its checks."""
