"""Forecast and measured series, from files as operators publish them."""

from scenarios.formats.history.align import History, read_history
from scenarios.formats.history.selection import Selection

__all__ = ["History", "Selection", "read_history"]
