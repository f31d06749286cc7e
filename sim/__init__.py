"""The gridsettle Python API."""
