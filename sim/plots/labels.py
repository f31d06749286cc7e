"""Text on a plot: users' names made to fit and kept apart, and round numbers on an axis."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple
from unicodedata import east_asian_width

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import Formatter

from scenarios.arrays import Floats
from sim.words import number

TEXT_POINTS = 9.5
TITLE_NAME_INCHES = 1.9
_NAME_INCHES = 1.45
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_FARTHER_POINTS = np.array([0, 12, 26])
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


class Name(NamedTuple):
    text: str
    at: Floats  # x and y
    color: str
    is_needed: bool  # if so it may cover a dot, or stand off at the end of a pointer


def write_apart(axes: Axes, names: list[Name], dots: Floats, dot_points: float) -> None:
    """Each name in turn takes the best free place round its point. One that finds none is left out."""
    axes.apply_aspect()
    size, to_points = TEXT_POINTS - 1, 72 / axes.figure.dpi
    dots, (low, high) = axes.transData.transform(dots) * to_points, axes.bbox.get_points() * to_points
    farther, sides = _FARTHER_POINTS.repeat(len(_SIDES)), np.tile(_SIDES, (len(_FARTHER_POINTS), 1))
    middles, halves = np.zeros((2, 0, 2))
    for text, at, color, is_needed in names:
        point = axes.transData.transform(at) * to_points
        half = np.array([inches(text) * 72 * size / TEXT_POINTS + 3, size + 2]) / 2
        offsets = sides * (
            half + (dot_points / 2 + 0.5 + farther[:, None]) / np.hypot(*sides.T)[:, None] ** 0.5
        )
        places = point + offsets
        covered = (np.abs(places[:, None] - dots) < half + dot_points / 3).all(axis=2).sum(axis=1)
        is_free = ~(np.abs(places[:, None] - middles) < half + halves).all(axis=2).any(axis=1)
        is_free &= ((places - half >= low) & (places + half <= high)).all(axis=1)
        is_free &= is_needed | ((covered == 0) & (farther == 0))
        if is_free.any():
            best = np.where(is_free, covered + farther / 30, np.inf).argmin()
            middles, halves = np.vstack([middles, places[best]]), np.vstack([halves, half])
            pointer = {"arrowstyle": "-", "color": color, "linewidth": 0.5} if farther[best] else None
            label = axes.annotate(
                text, tuple(at), offsets[best], textcoords="offset points", arrowprops=pointer
            )
            label.set(ha="center", va="center", size=size, color=color, parse_math=False)
            label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0})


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
