"""Text on a plot: users' names made to fit, and round numbers on an axis."""

from collections.abc import Sequence
from functools import cache
from unicodedata import east_asian_width

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import Formatter

from sim.words import number

TEXT_POINTS = 9.5
TITLE_NAME_INCHES = 1.9
_NAME_INCHES = 1.45
_SUFFIXES = ((1e9, "bn"), (1e6, "M"), (1e3, "k"))


def inches(text: str) -> float:
    """How wide the text is at the size of a label."""
    return max(sum(map(_points, line)) for line in text.split("\n")) / 72


@cache
def _points(letter: str) -> float:
    if east_asian_width(letter) in "WF":  # square, and drawn by a font that Matplotlib may lack
        return TEXT_POINTS
    return text_to_path.get_text_width_height_descent(letter, FontProperties(size=TEXT_POINTS), False)[0]


def fitted(name: str, room_inches: float = _NAME_INCHES) -> str:
    """A long name loses its middle, since names often differ only at the end."""
    text, kept = name, min(len(name) // 2, 40)
    while inches(text) > room_inches and kept:
        text, kept = f"{name[:kept]}…{name[-kept:]}", kept - 1
    return text


class RoundNumbers(Formatter):
    """Such as 2,500 or 1.2M, with as many digits as tell the ticks apart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        step, largest = abs(values[-1] - values[0]) / max(len(values) - 1, 1) or 1.0, np.abs(values).max()
        fits = (unit for unit in _SUFFIXES if largest >= max(unit[0], 1e4) and step >= unit[0] / 20)
        size, suffix = next(fits, (1.0, ""))
        decimals = next((n for n in range(9) if abs(round(step / size, n) * size / step - 1) < 1e-3), 9)
        return [number(x / size, decimals) + suffix if abs(x) > step / 1e3 else "0" for x in values]
