"""The HTML report: one file that needs no network and no script."""

from __future__ import annotations

import warnings
from base64 import b64encode
from functools import cache
from io import BytesIO
from pathlib import Path

import matplotlib.style
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from scenarios.paths import user_path
from scenarios.problems import InputError
from sim import plots
from sim.plots.canvas import PANEL_INCHES
from sim.plots.summary import risk_by_kind
from sim.report.choices import period
from sim.report.result_tables import answer_table
from sim.report.sections import sections
from sim.results.comparison import Comparison, runs_of
from sim.results.findings import answers, warnings_of
from sim.results.run import Run
from sim.study.files import written
from sim.words import capitalised

# Text stays text, so the browser's fonts draw any script. The salt makes the same result give the same bytes.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "gridsettle"}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def write_report(result: Run | Comparison, path: str | Path) -> None:
    """Write a run or a comparison as one HTML page that works offline."""
    if not isinstance(result, Run | Comparison):
        remedy = "Pass the result of run, compare or open_run"
        raise InputError(f"a report cannot show a {type(result).__name__}", remedy)
    with matplotlib.style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        page = _page(result)
    with written(user_path(path)) as draft:
        draft.write_bytes(page.encode())


def _page(result: Run | Comparison) -> str:
    runs, found = runs_of(result), answers(result)
    pictures = {"solvency": plots.balance(result), "map": plots.grid_map(result)}
    if len(runs[0].hours) > 1:
        pictures["week"] = plots.week(result, PANEL_INCHES)
    if isinstance(result, Run):
        pictures |= {"load_payments": plots.money_flow(result), "risk": plots.risk(result)}
    else:
        pictures["risk"] = risk_by_kind(result)
    return _template().render(
        result=result,
        runs=runs,
        period=period(runs[0]),
        warnings=warnings_of(result),
        answers=found,
        pictures={topic: figure for topic, figure in pictures.items() if figure.axes},
        wide_week=plots.week(result) if len(runs[0].days) > 1 else None,
        sections=sections(result),
    )


@cache
def _template() -> Template:
    templates = Environment(
        loader=PackageLoader("sim.report"), undefined=StrictUndefined, autoescape=True, trim_blocks=True
    )
    templates.filters |= {"image": _image, "table": answer_table, "capitalised": capitalised}
    return templates.get_template("page.html")


def _image(figure: Figure) -> str:
    figure.savefig(svg := BytesIO(), format="svg", metadata=_NO_METADATA)
    return f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"
