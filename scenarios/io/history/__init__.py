"""Forecast and measured series, from files as operators publish them."""

from scenarios.io.history.align import History, read_history
from scenarios.io.history.words import Selection

__all__ = ["History", "Selection", "read_history"]
