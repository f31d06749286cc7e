"""The `fit` command."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import sim

Texts = list[str] | None


def _option(panel: str, text: str, metavar: str | None = None, *flags: str) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


_READING, _FITTING, _WRITING = "What the files' names and headers do not say", "The fit", "Into a market"
_SIDE = "After forecast= or measured=, it overrules that side's headers."
# The headings of the columns that are shown as percentages.
_SHARES = {
    "from_share": "from",
    "to_share": "to",
    "below": "below",
    "above": "above",
    "below_cut": "below, after the cut",
    "above_cut": "above, after the cut",
}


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
        Texts, _option(_READING, f"MW, kW, GW, or MWh, kWh, GWh an interval. {_SIDE}", "UNIT")
    ] = None,
    timezone: Annotated[
        Texts,
        _option(_READING, f"The clock of times without an offset, such as Europe/Berlin. {_SIDE}", "ZONE"),
    ] = None,
    times_mark: Annotated[
        Texts, _option(_READING, f"Which end of its interval a time is: start or end. {_SIDE}", "END")
    ] = None,
    day_first: Annotated[
        bool | None, _option(_READING, "How to read 01/02/2024.", None, "--day-first/--month-first")
    ] = None,
    sheet: Annotated[
        Texts, _option(_READING, "A sheet of a workbook; repeat it for several.", "NAME")
    ] = None,
    missing: Annotated[Texts, _option(_READING, "A word or number that stands for no value.", "TEXT")] = None,
    issued: Annotated[
        str | None, _option(_READING, "The column of when a value was issued.", "COLUMN")
    ] = None,
    gate_closure: Annotated[
        str,
        _option(
            _READING, "Take the last forecast issued by this time of the day before; else 12:00.", "HH:MM"
        ),
    ] = "12:00",
    distribution: Annotated[
        str | None,
        _option(
            _FITTING,
            "normal, uniform, laplace, student_t, empirical, beta or recommended; else the nearest symmetric one.",
            "NAME",
        ),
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
    load: Annotated[
        Texts, _option(_WRITING, "The series of demand that a load takes.", "LOAD=SERIES")
    ] = None,
    with_series: Annotated[
        bool,
        _option(_WRITING, "Write the forecasts and measurements too, for --replay.", None, "--with-series"),
    ] = False,
) -> None:
    """Fit an error model to forecast and measured wind, solar or demand."""
    given = {key: value for key, value in locals().items() if value is not None and key != "as_json"}
    from sim.report.terminal import print_json, print_notes

    result = sim.fit(**given)
    print_notes(note for note in result.notes if note not in result.warnings)
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result)
    sys.stdout.flush()
    for warning in result.warnings:  # last, where they are seen
        print(warning, file=sys.stderr)


def _print(result: "sim.Fit") -> None:  # quoted, or --help would wait for the libraries
    from sim.report.columns import heading
    from sim.report.terminal import print_sentences, print_table

    print_sentences(result.summary())
    moments = ["points", "mean_mw", "std_mw", "skew", "excess_kurtosis", "autocorrelation"]
    tables = {
        "Measured minus forecast": result.errors[moments],
        "By forecast over capacity": result.levels.droplevel("band"),
        "Held-out points beyond the margin": result.coverage,
    }
    for title, frame in tables.items():
        headed = frame.rename(columns=lambda key: _SHARES.get(key) or heading(key))
        print_table(title, headed, list(_SHARES.values()), most_rows=60)
    if len(result.correlation) > 1:
        print_table("Correlation", result.correlation)
