"""An error model from forecast and measured series: `fit`, and the tables it returns."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scenarios.formats.fitted_folder import read_target, series_by_farm, write_fit
from scenarios.formats.history import Selection, read_history
from scenarios.formats.history.words import UNITS
from scenarios.market.schema import DISTRIBUTIONS
from scenarios.market.settings import make_settings
from scenarios.names import fold_key, quoted
from scenarios.paths import user_path
from scenarios.problems import InputError
from scenarios.wind.fit import BANDS, FarmFit, correlation_of, fit_farm
from scenarios.wind.held_out import held_out_coverage
from sim.results.display import html_summary, plain, records
from sim.words import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Paths = str | Path | Sequence[str | Path]
Names = str | Sequence[str]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """An error model for each series of a history. An error is measured minus forecast output."""

    errors: pd.DataFrame  # by series: the raw errors' moments, their autocorrelation and distribution
    levels: pd.DataFrame  # by series and band of forecast: bias and sigma
    coverage: pd.DataFrame  # by series and distribution: shares of held-out points beyond the margin
    correlation: pd.DataFrame
    epsilon: float
    notes: tuple[str, ...]
    _fits: Mapping[str, FarmFit] = field(kw_only=True)

    def summary(self) -> list[str]:
        """A sentence for each series, on how its margin held."""
        sentences = []
        for name, distribution in self.errors["distribution"].items():
            shares = self.coverage.loc[(name, distribution)].map(percent)
            sentences.append(
                f"{name}: with {distribution} errors, {shares['below']} of held-out points fell below the "
                f"margin and {shares['above']} rose above it, against an epsilon of {self.epsilon:g}. "
                f"With the margin cut to the forecast, {shares['below_cut']} and {shares['above_cut']} did."
            )
        return sentences

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for JSON."""
        series = plain(self.errors)
        for name, entry in series.items():
            entry["levels"] = records(self.levels.loc[name].reset_index())
            entry["coverage"] = plain(self.coverage.loc[name])
        correlation = plain(self.correlation)
        return {"epsilon": self.epsilon, "series": series, "correlation": correlation, "notes": [*self.notes]}

    def plot(self, path: str | Path | None = None) -> Figure:
        """The errors against the fit, also saved as a picture if a path is given."""
        from sim.report.fit_plot import plot_fit, save_plot

        figure = plot_fit(self._fits, self.epsilon)
        if path is not None:
            save_plot(figure, user_path(path))
        return figure

    def __repr__(self) -> str:
        return "\n".join(self.summary())

    def _repr_html_(self) -> str:
        tables = {"Errors": self.errors, "By forecast level": self.levels, "Correlation": self.correlation}
        return html_summary([*self.summary(), *self.notes], tables)


def fit(
    files: Paths,
    *,
    measured_files: Paths = (),
    forecast: Names = (),
    measured: Names = (),
    column: Names = (),
    time: Names = (),
    group: Names = (),
    where: Mapping[str, Names] | None = None,
    capacity: float | str | Mapping[str, float] | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    distribution: str | None = None,
    epsilon: float | None = None,
    into: str | Path | None = None,
    farms: Mapping[str, str] | None = None,
    with_series: bool = False,
) -> Fit:
    """Fit forecast errors to history in CSV, Excel or JSON files, or in folders or zip archives of them.

    Columns are found by their names, and the options from `measured_files` to `sheet` say what the names do
    not. `into` is a market folder to write the fit into; `farms` gives the series for each of its farms, and
    `with_series` writes the history's forecasts and measurements too. `epsilon` and `timezone` default to
    that market's. docs/wind.md has the details.
    """
    if into is None and (farms or with_series):
        raise InputError("--farm and --with-series need a market to write into", "Pass --into FOLDER")
    market = None if into is None else read_target(user_path(into))
    given = {key: one for key, one in {"epsilon": epsilon, "timezone": timezone}.items() if one is not None}
    settings = make_settings(dict(market.settings if market else {}) | given)
    distribution = _one_of("distribution", distribution, DISTRIBUTIONS)
    selection = Selection(
        forecast=_several(forecast),
        measured=_several(measured),
        column=_several(column),
        time=_several(time),
        group=_several(group),
        where={name: list(map(str, _several(values))) for name, values in (where or {}).items()},
        capacity=capacity,
        unit=_one_of("unit", unit, UNITS),
        timezone=settings.timezone,
        day_first=day_first,
        sheet=sheet,
    )
    paths, measured_paths = (list(map(user_path, _several(one))) for one in (files, measured_files))
    farms_mw = dict(zip(market.renewables.name, market.renewables.capacity_mw, strict=True)) if market else {}
    history = read_history(paths, measured_paths, selection, farms_mw)
    fits = {name: fit_farm(record, distribution) for name, record in history.records.items()}
    tables, notes = _tables(fits, settings.epsilon), history.notes
    if market is not None and into is not None:
        sources = series_by_farm(market, fits, farms or {})
        notes = notes + write_fit(market, user_path(into), history, fits, sources, with_series)
    return Fit(**tables, epsilon=settings.epsilon, notes=tuple(notes), _fits=fits)


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Collection) and not isinstance(given, str) else [given]


def _one_of(option: str, given: str | None, known: Collection[str]) -> str | None:
    found = next((name for name in known if given is not None and fold_key(name) == fold_key(given)), None)
    if given is not None and found is None:
        raise InputError(f"there is no {option} called {quoted(given)}", f"Use one of {', '.join(known)}")
    return found


def _tables(fits: Mapping[str, FarmFit], epsilon: float) -> dict[str, pd.DataFrame]:
    errors = pd.DataFrame(list(map(_error_row, fits.values())), pd.Index(list(fits), name="series"))
    return {
        "errors": errors,
        "levels": pd.concat({name: _level_rows(one) for name, one in fits.items()}, names=["series"]),
        "coverage": pd.concat(
            {name: _coverage(one, epsilon) for name, one in fits.items()}, names=["series"]
        ),
        "correlation": correlation_of(fits).rename_axis("series"),
    }


def _error_row(farm: FarmFit) -> dict[str, Any]:
    record, error_mw = farm.record, pd.Series(farm.record.error_mw)
    return {
        "points": len(error_mw),
        "step_minutes": record.step / pd.Timedelta(minutes=1),
        "start": record.times[0].isoformat(),
        "end": (record.times[-1] + record.step).isoformat(),
        "capacity_mw": record.capacity_mw.max(),
        "mean_mw": error_mw.mean(),
        "std_mw": error_mw.std(),
        "skew": error_mw.skew(),
        "excess_kurtosis": error_mw.kurt(),
        "autocorrelation": farm.autocorrelation(),
        "distribution": farm.distribution,
        "degrees_of_freedom": farm.degrees_of_freedom if farm.distribution == "student_t" else math.nan,
    }


def _level_rows(farm: FarmFit) -> pd.DataFrame:
    edges = np.arange(BANDS + 1) / BANDS
    columns = {"from_share": edges[:-1], "to_share": edges[1:], **vars(farm.levels)}
    return pd.DataFrame(columns, pd.RangeIndex(1, BANDS + 1, name="band"))


def _coverage(farm: FarmFit, epsilon: float) -> pd.DataFrame:
    coverage = held_out_coverage(farm.record, epsilon).rename_axis("distribution")
    coverage.insert(0, "distance", [farm.distance_to(name) for name in coverage.index])
    return coverage
