"""The `fit` command."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import sim
from scenarios.problems import InputError

Texts = list[str] | None


def _option(panel: str, text: str, metavar: str | None = None, *flags: str) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


_READING, _FITTING, _WRITING = "What the files' names and headers do not say", "The fit", "Into a market"


def fit(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV, Excel or JSON files, folders or zip archives."),
    ],
    measured_file: Annotated[
        list[Path] | None, _option(_READING, "A file of measurements; FILE... are then forecasts.", "FILE")
    ] = None,
    forecast: Annotated[Texts, _option(_READING, "The column of forecasts.", "COLUMN")] = None,
    measured: Annotated[Texts, _option(_READING, "The column of measurements.", "COLUMN")] = None,
    column: Annotated[Texts, _option(_READING, "Read only columns with this in their name.", "TEXT")] = None,
    time: Annotated[
        Texts, _option(_READING, "The column of times; twice for date and hour.", "COLUMN")
    ] = None,
    group: Annotated[Texts, _option(_READING, "One series for each value of this column.", "COLUMN")] = None,
    where: Annotated[Texts, _option(_READING, "Keep only these rows.", "COLUMN=VALUE")] = None,
    capacity: Annotated[Texts, _option(_READING, "MW, a column, or SERIES=MW for each.", "CAPACITY")] = None,
    unit: Annotated[
        str | None, _option(_READING, "MW, kW, GW, or MWh, kWh, GWh an interval.", "UNIT")
    ] = None,
    timezone: Annotated[
        str | None, _option(_READING, "The clock of times without an offset, such as Europe/Berlin.", "ZONE")
    ] = None,
    day_first: Annotated[
        bool | None, _option(_READING, "How to read 01/02/2024.", None, "--day-first/--month-first")
    ] = None,
    sheet: Annotated[str | None, _option(_READING, "The sheet of a workbook.", "NAME")] = None,
    distribution: Annotated[
        str | None,
        _option(_FITTING, "normal, uniform, laplace, student_t or empirical; else the best.", "NAME"),
    ] = None,
    epsilon: Annotated[
        float | None, _option(_FITTING, "The margin to check; else the market's, or 0.01.", "CHANCE")
    ] = None,
    plot: Annotated[Path | None, _option(_FITTING, "Save a plot as .png, .svg or .pdf.", "FILE")] = None,
    as_json: Annotated[bool, _option(_FITTING, "Print one JSON object, unrounded.", None, "--json")] = False,
    into: Annotated[
        Path | None, _option(_WRITING, "Write the fit into this market folder.", "FOLDER")
    ] = None,
    farm: Annotated[Texts, _option(_WRITING, "The series that a farm takes.", "FARM=SERIES")] = None,
    with_series: Annotated[
        bool,
        _option(_WRITING, "Write the forecasts and measurements too, for --replay.", None, "--with-series"),
    ] = False,
) -> None:
    """Fit an error model to forecast and measured wind."""
    from sim.report.terminal import print_json, print_notes

    if plot is not None:
        from sim.report.fit_plot import check_plot_path

        check_plot_path(plot)  # before a market is rewritten
    rows: dict[str, list[str]] = {}
    for name, value in _pairs("--where", where, "COLUMN=VALUE"):
        rows.setdefault(name, []).append(value)
    result = sim.fit(
        files,
        measured_files=measured_file or (),
        forecast=forecast or (),
        measured=measured or (),
        column=column or (),
        time=time or (),
        group=group or (),
        where=rows,
        capacity=_capacity(capacity),
        unit=unit,
        timezone=timezone,
        day_first=day_first,
        sheet=sheet,
        distribution=distribution,
        epsilon=epsilon,
        into=into,
        farms=_once_each("--farm", farm, "FARM=SERIES"),
        with_series=with_series,
    )
    print_notes(result.notes)
    if plot is not None:
        result.plot(plot)
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result)


def _pairs(flag: str, texts: Texts, form: str) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or ():
        # A name may itself start with an equals sign.
        name, equals, value = text[1:].partition("=")
        if not equals:
            raise InputError(f"{flag} is {text!r}", f"Write {flag} {form}")
        pairs.append((text[0] + name, value))
    return pairs


def _once_each(flag: str, texts: Texts, form: str) -> dict[str, str]:
    pairs = _pairs(flag, texts, form)
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{flag} gives the same name twice", "Keep one of them")
    return dict(pairs)


def _capacity(texts: Texts) -> float | str | dict[str, float] | None:
    if not texts:
        return None
    if len(texts) == 1 and "=" not in texts[0]:
        with suppress(ValueError):
            return float(texts[0])
        return texts[0]
    try:
        return {name: float(mw) for name, mw in _once_each("--capacity", texts, "SERIES=MW").items()}
    except ValueError:
        raise InputError("a --capacity is not a number", "Write --capacity SERIES=MW") from None


def _print(result: sim.Fit) -> None:
    from sim.report.terminal import print_sentences, print_table

    print_sentences(result.summary())
    moments = ["points", "mean_mw", "std_mw", "skew", "excess_kurtosis", "autocorrelation"]
    print_table("Measured minus forecast", result.errors[moments])
    shares = ["from_share", "to_share", "below", "above", "below_cut", "above_cut"]
    print_table("By forecast over capacity", result.levels.droplevel("band"), shares, most_rows=60)
    print_table("Held-out points beyond the margin", result.coverage, shares, most_rows=60)
    if len(result.correlation) > 1:
        print_table("Correlation", result.correlation)
