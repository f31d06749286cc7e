"""What a plot is about: which schemes, and which participants."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import wraps
from itertools import cycle
from typing import NamedTuple, ParamSpec, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from scenarios.names import nearest, quoted
from scenarios.problems import InputError
from sim.plots.canvas import MOST_ROWS, SCHEME_COLORS
from sim.results.comparison import Comparison, in_its_words, runs_of
from sim.results.run import Run
from sim.schemes import MODULES
from sim.words import HALF_CENT

STDS_IN_BAND = 2
MOST_IN_DETAIL = 2  # schemes; a picture of more is drawn more simply
Kind = TypeVar("Kind", Run, Comparison)
Arguments = ParamSpec("Arguments")


class PlottedScheme(NamedTuple):
    run: Run
    label: str
    color: str


def naming_fuels(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """For a plot that speaks of wind, which the result's farms may not be."""

    @wraps(plot)
    def named(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        results = [each for each in (*args, *kwargs.values()) if isinstance(each, Run | Comparison)]
        with in_its_words(results[0]) if results else nullcontext():
            return plot(*args, **kwargs)

    return named


def color_of(scheme: str) -> str:
    """It follows from the design's place among all designs, so it is the same in every picture."""
    return SCHEME_COLORS[list(MODULES).index(scheme) % len(SCHEME_COLORS)]


def schemes_of(result: Run | Comparison) -> list[PlottedScheme]:
    runs = runs_of(result if isinstance(result, Comparison) else expect(Run, result))
    colors = cycle(SCHEME_COLORS) if runs[0].options["markets"] else (color_of(run.scheme) for run in runs)
    return [PlottedScheme(run, run.title, color) for run, color in zip(runs, colors, strict=False)]


def side_by_side(result: Run | Comparison) -> Iterator[tuple[PlottedScheme, float, float]]:
    """Each scheme with the offset and the thickness of its bar in a row."""
    schemes = schemes_of(result)
    thickness = 0.72 / len(schemes)
    for place, scheme in enumerate(schemes):
        yield scheme, (place - (len(schemes) - 1) / 2) * thickness, thickness


def expect(kind: type[Kind], result: object) -> Kind:
    if isinstance(result, kind):
        return result
    remedy = f"Pass the result of {'run' if kind is Run else 'compare'} or open_run"
    raise InputError(
        f"this plot cannot show a {type(result).__name__}",
        "Pass " + " or ".join(f"its .{name}" for name in result.runs)
        if isinstance(result, Comparison)
        else remedy,
    )


def at_risk(*tables: pd.DataFrame) -> pd.Index:
    """Those whose profit moves with the wind in any of these tables, the largest standard deviation first."""
    std = pd.concat([table[["analytic_std", "empirical_std"]] for table in tables], axis=1).max(axis=1)
    return std[std > HALF_CENT].sort_values(ascending=False, kind="stable").index


def participant(result: Run | Comparison, name: str) -> pd.Series:
    if name not in result.participants.index:
        near = nearest(str(name), result.participants.index)
        remedy = f"Did you mean {quoted(near)}?" if near else "Take a name from the result's participants"
        raise InputError(f"there is no participant called {quoted(name)}", remedy)
    return result.participants.loc[name]


def cut_note(count: int, which: str, whole: str) -> str:
    """Say which rows are shown if some are left out, and otherwise `whole`."""
    return f"The {MOST_ROWS} {which}, of {count:,}" if count > MOST_ROWS else whole


def no_formulas(run: Run) -> str:
    return f"There are no formulas to compare with under {run.design.title}."
