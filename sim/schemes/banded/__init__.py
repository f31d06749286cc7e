"""The banded market: each band of a farm's error has its own control, and its own price fixed a day ahead."""
