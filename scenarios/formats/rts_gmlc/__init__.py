"""RTS-GMLC, and other systems in its format."""
