"""The market designs, one to a folder."""
