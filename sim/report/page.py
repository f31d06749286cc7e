"""The HTML report: one file that needs no network and no script."""

from __future__ import annotations

import warnings
from base64 import b64encode
from io import BytesIO
from pathlib import Path

import matplotlib.style
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from scenarios.paths import user_path
from scenarios.problems import InputError
from sim.report.answers import answers
from sim.report.choices import choices, described
from sim.report.glossary import terms
from sim.report.page_tables import MOST_OPEN_ROWS
from sim.report.result_tables import overview_table
from sim.report.sections import at_a_glance, sections
from sim.results.comparison import Comparison, runs_of
from sim.results.run import Run
from sim.study.files import written
from sim.words import capitalised, joined, number

# Text stays text, so the browser's fonts draw any script. The salt makes the same result give the same bytes.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "gridsettle"}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_WARNINGS = ("skipped", "load_shed")  # topics that stand above the answers


def write_report(result: Run | Comparison, path: str | Path) -> None:
    """Write a run or a comparison as one HTML page that works offline."""
    if not isinstance(result, Run | Comparison):
        remedy = "Pass the result of sim.run, sim.compare or sim.open_run"
        raise InputError(f"a report cannot show a {type(result).__name__}", remedy)
    with matplotlib.style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        page = _page(result)
    with written(user_path(path)) as draft:
        draft.write_bytes(page.encode())


def _page(result: Run | Comparison) -> str:
    runs, opening, body = runs_of(result), answers(result), sections(result)
    placed = {*_WARNINGS, *(topic for section in body for topic in section.topics)}
    answered = {finding for answer in opening for finding in answer.findings}
    templates = Environment(
        loader=PackageLoader("sim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"image": _image, "number": number, "capitalised": capitalised}
    return templates.get_template("page.html").render(
        result=result,
        runs=runs,
        titles=joined([run.design.title for run in runs]),
        overview=overview_table(result) if isinstance(result, Comparison) else None,
        glance=at_a_glance(result) if isinstance(result, Comparison) else [],
        warnings=[result.findings[topic] for topic in _WARNINGS if topic in result.findings],
        settings=choices(result),
        summary=described(result),
        terms=terms(run.design for run in runs),
        most_open_rows=MOST_OPEN_ROWS,
        answers=opening,
        cautions=[
            text for topic, text in result.findings.items() if topic not in placed and text not in answered
        ],
        sections=body,
    )


def _image(figure: Figure) -> str:
    figure.savefig(svg := BytesIO(), format="svg", metadata=_NO_METADATA)
    return f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"
