"""Who pays whom: arrays in, money out."""
