"""An error model from forecast and measured series: `fit`, and the tables it returns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scenarios.formats.fitted_folder import as_first_given, series_by_farm, write_fit
from scenarios.formats.history import History, Selection, read_history
from scenarios.formats.history.selection import EITHER
from scenarios.formats.history.words import WARNING
from scenarios.formats.load import read_target
from scenarios.market.schema import DISTRIBUTIONS
from scenarios.market.settings import make_settings
from scenarios.paths import user_path
from scenarios.problems import InputError
from scenarios.tables.time_columns import END, START
from scenarios.tables.units import UNITS
from scenarios.wind.fit import BANDS, FarmFit, Record, correlation_of, fit_farm, without_idle
from scenarios.wind.held_out import held_out_coverage, recommended_distribution
from sim.jobs import fit_options as options
from sim.jobs.fit_options import Names, Pairs, several
from sim.results.display import html_summary, plain, records
from sim.words import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Paths = str | Path | Sequence[str | Path]
RECOMMENDED = "recommended"


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """An error model for each series of a history. An error is measured minus forecast output."""

    errors: pd.DataFrame  # by series: the raw errors' moments, their autocorrelation and distributions
    levels: pd.DataFrame  # by series and band of forecast: bias and sigma
    coverage: pd.DataFrame  # by series and distribution: shares of held-out points beyond the margin
    correlation: pd.DataFrame
    epsilon: float
    notes: tuple[str, ...]
    _fits: Mapping[str, FarmFit] = field(kw_only=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes that put the fit in doubt."""
        return tuple(note for note in self.notes if note.startswith(WARNING))

    def summary(self) -> list[str]:
        """A few sentences for each series: how its margins held, and which distribution to use."""
        return [self._verdict(name) for name in self.errors.index]

    def _verdict(self, name: str) -> str:
        fitted, better = self.errors.loc[name, ["distribution", RECOMMENDED]]
        shares, best = (self.coverage.loc[(name, one)].map(percent) for one in (fitted, better))
        text = (
            f"{name}: with {fitted} errors, {shares['below']} of held-out points fell below the "
            f"margin and {shares['above']} rose above it, against an epsilon of {self.epsilon:g}. "
        )
        if fitted != "beta":
            text += (
                f"With the margin cut to the forecast, {shares['below_cut']} and {shares['above_cut']} did. "
            )
        if better == fitted:
            return f"{text}Recommended: {fitted}, as fitted."
        passed = f"{best['below_cut']} and {best['above_cut']}"
        return f"{text}Recommended: {better}, with {passed}; pass --distribution {better}."

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for JSON."""
        series = plain(self.errors)
        for name, entry in series.items():
            entry["levels"] = records(self.levels.loc[name].reset_index())
            entry["coverage"] = plain(self.coverage.loc[name])
        correlation = plain(self.correlation)
        said = {"notes": [*self.notes], "warnings": [*self.warnings]}
        return {"epsilon": self.epsilon, "series": series, "correlation": correlation, **said}

    def plot(self, path: str | Path | None = None) -> Figure:
        """The errors against the fit, also saved as a picture if a path is given."""
        from sim.report.fit_plot import plot_fit, save_plot

        figure = plot_fit(self._fits, self.epsilon)
        if path is not None:
            save_plot(figure, user_path(path))
        return figure

    def __repr__(self) -> str:
        return "\n".join([*self.summary(), *self.warnings])

    def _repr_html_(self) -> str:
        tables = {
            "Errors": self.errors,
            "By forecast level": self.levels,
            "Held-out points beyond the margin": self.coverage,
            "Correlation": self.correlation,
        }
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
    where: Pairs | None = None,
    capacity: float | Pairs | None = None,
    unit: Pairs | None = None,
    timezone: Pairs | None = None,
    day_first: bool | None = None,
    sheet: Names | None = None,
    distribution: str | None = None,
    epsilon: float | None = None,
    into: str | Path | None = None,
    farms: Pairs | None = None,
    with_series: bool = False,
    measured_file: Paths = (),
    farm: Pairs | None = None,
    month_first: bool | None = None,
    times_mark: Pairs | None = None,
    missing: float | Names = (),
    issued: str | None = None,
    gate_closure: str = "12:00",
    plot: str | Path | None = None,
    json: bool = False,
    load: Pairs | None = None,
) -> Fit:
    """Fit forecast errors to history in CSV, Excel or JSON files, or in folders or zip archives of them.

    The keywords are the command's options, which the manual describes. One that the command repeats takes
    a list, and one of the form NAME=VALUE also takes a mapping. `measured_files` and `farms` are other names
    for `measured_file` and `farm`. `epsilon` and `timezone` default to those of the market `into`.
    """
    asked = {
        name: series
        for one in (farms, farm)
        for name, series in options.once_each("--farm", one, "FARM=SERIES").items()
    } | options.once_each("--load", load, "LOAD=SERIES")
    if into is None and (asked or with_series):
        raise InputError("--farm, --load and --with-series need a market to write into", "Pass --into FOLDER")
    if day_first is not None and day_first == month_first:
        raise InputError("day_first and month_first disagree", "Give one of them")
    if plot is not None:
        from sim.report.fit_plot import check_plot_path

        check_plot_path(user_path(plot))  # before a market is rewritten
    if distribution is not None:
        distribution = options.one_of("distribution", distribution, (*DISTRIBUTIONS, RECOMMENDED))
    market = None if into is None else read_target(user_path(into))
    settings = make_settings(
        dict(market.settings if market else {}) | ({} if epsilon is None else {"epsilon": epsilon})
    )
    zones = {EITHER: settings.timezone} | options.by_side("timezone", timezone)
    checked = {side: make_settings({"timezone": zone}).timezone for side, zone in zones.items()}
    farms_mw = dict(zip(market.renewables.name, market.renewables.capacity_mw, strict=True)) if market else {}
    namesakes = [*farms_mw, *market.loads.name] if market and (with_series or not asked) else []
    selection = Selection(
        series=[*map(str, asked.values()), *namesakes],
        forecast=several(forecast),
        measured=several(measured),
        column=several(column),
        time=several(time),
        group=several(group),
        where=options.rows_wanted(where),
        capacity=options.capacities(capacity),
        unit=options.by_side("unit", unit, UNITS),
        timezone={side: zone for side, zone in checked.items() if zone is not None},
        times_mark=options.by_side("end of an interval", times_mark, (START, END)),
        day_first=day_first if month_first is None else not month_first,
        sheet=list(dict.fromkeys(several(sheet))),
        missing=list(map(str, several(missing))),
        issued=issued,
        gate_closure=options.time_of_day("--gate-closure", gate_closure),
    )
    measured_paths = list(map(user_path, several(measured_files) + several(measured_file)))
    history = read_history(list(map(user_path, several(files))), measured_paths, selection, farms_mw)
    if market is not None and into is not None:
        sources = series_by_farm(market, history.records, asked, with_series)
        history = as_first_given(history, user_path(into), sources)
    result = _fitted(history, distribution, settings.epsilon)
    if market is not None and into is not None:
        written = write_fit(market, user_path(into), history, result._fits, sources, with_series)
        result = replace(result, notes=(*result.notes, *written))
    if plot is not None:
        result.plot(plot)
    if json:
        from sim.report.terminal import print_json

        print_json(result.to_dict())
    return result


def _fitted(history: History, distribution: str | None, epsilon: float) -> Fit:
    fits, coverages, rows, notes = {}, {}, [], list(history.notes)
    for name, record in history.records.items():
        active = without_idle(record)
        if idle_count := len(record.times) - len(active.times):
            notes.append(
                f"{name}: {idle_count:,} points have a forecast of zero and no output, as at night. They count "
                "in the raw errors, but not in the model, under which a forecast of zero is certain."
            )
        nearest = fit_farm(active)
        coverages[name] = _coverage(nearest, epsilon)
        better = recommended_distribution(coverages[name], epsilon, nearest.distribution)
        chosen = better if distribution == RECOMMENDED else distribution or nearest.distribution
        fits[name] = replace(nearest, distribution=chosen)
        rows.append(_error_row(record, fits[name]) | {RECOMMENDED: better})
    return Fit(
        errors=pd.DataFrame(rows, pd.Index(list(fits), name="series")),
        levels=pd.concat({name: _level_rows(one) for name, one in fits.items()}, names=["series"]),
        coverage=pd.concat(coverages, names=["series"]),
        correlation=correlation_of(fits).rename_axis("series"),
        epsilon=epsilon,
        notes=tuple(notes),
        _fits=fits,
    )


def _error_row(record: Record, farm: FarmFit) -> dict[str, Any]:
    error_mw = pd.Series(record.error_mw)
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
