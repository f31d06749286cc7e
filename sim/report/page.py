"""The HTML report: one file that needs no network and no script."""

import warnings
from base64 import b64encode
from dataclasses import dataclass, field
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
from sim.plots.hourly import busiest
from sim.plots.money import cost_by_source, excess_cost, risk_by_kind
from sim.report import result_tables
from sim.report.choices import choices, period
from sim.report.columns import heading_with_span, headings
from sim.report.glossary import terms
from sim.report.result_tables import answer_table
from sim.report.tables import TextTable, tabled
from sim.results.comparison import Comparison, in_its_words, runs_of
from sim.results.findings import answers, warnings_of
from sim.results.findings.answer import under, under_each
from sim.results.findings.highest_price import highest_price
from sim.results.findings.verdict import verdict_in_brief
from sim.results.run import Run, as_one, by_plant
from sim.results.tables import COMPARISON_TABLES, RUN_TABLES
from sim.study.files import written
from sim.words import KINDS, capitalised

# Text stays text, so the browser's fonts draw any script. The salt makes the same result give the same bytes.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "gridsettle"}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_MOST_COLUMNS = 9  # that fit the page beside the names
_WIDE_INCHES = 11
_MOST_ROWS = 1000  # keeps the page of any market small


def write_report(result: Run | Comparison, path: str | Path) -> None:
    """Write a run or a comparison as one HTML page that works offline."""
    if not isinstance(result, Run | Comparison):
        remedy = "Pass the result of run, compare or open_run"
        raise InputError(f"a report cannot show a {type(result).__name__}", remedy)
    with matplotlib.style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        with in_its_words(result):
            page = _page(result)
    with written(user_path(path)) as draft:
        draft.write_bytes(page.encode())


def _page(result: Run | Comparison) -> str:
    runs, found = runs_of(result), answers(result)
    pictures = {"solvency": plots.balance(result)}
    drawings = {"map": plots.grid_map} | ({"week": plots.week} if len(runs[0].hours) > 1 else {})
    in_two_widths = {
        topic: (narrow, draw(result, _WIDE_INCHES))
        for topic, draw in drawings.items()
        if (narrow := draw(result, PANEL_INCHES)).axes
    }
    if isinstance(result, Run):
        pictures |= {"load_payments": plots.money_flow(result), "risk": plots.risk(result)}
        pictures["cost"] = cost_by_source(result)
    else:
        pictures |= {"cost": excess_cost(result), "risk": risk_by_kind(result)}
    return _template().render(
        result=result,
        runs=runs,
        period=period(runs[0]),
        warnings=warnings_of(result),
        answers=found,
        pictures={topic: figure for topic, figure in pictures.items() if figure.axes},
        in_two_widths=in_two_widths,
        highest=highest_price(result),
        passed=[run for run in runs if run.valid],
        most_columns=_MOST_COLUMNS,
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


@dataclass(frozen=True)
class Section:
    title: str
    entries: list[tuple[str, str]] = field(default_factory=list)  # texts, each after a heading or none
    tables: list[TextTable] = field(default_factory=list)
    pictures: list[Figure] = field(default_factory=list)


def sections(result: Run | Comparison) -> list[Section]:
    runs = runs_of(result)
    findings = [("", text) for text in result.findings.values()]
    findings += [(capitalised(r.title), " ".join(r.findings.values())) for r in runs if r is not result]
    accounts = result_tables.group_tables(result, _MOST_ROWS)
    everyone = by_plant(result)
    owners = (
        result.owners
        if everyone is result.participants
        else result.owners.drop(everyone.index, errors="ignore")
    )
    for noun, table in {f"participants{as_one(result)}": everyone, "owners": owners}.items():
        if len(table):
            accounts += result_tables.profit_tables(result, table, noun, _MOST_ROWS)
    own = COMPARISON_TABLES if isinstance(result, Comparison) else {}
    frames = [
        (table.title, table.money, getattr(result, key)) for key, table in own.items() if table.in_report
    ]
    frames += [
        (table.title + under(run, runs), table.money, getattr(run, key, ()))
        for key, table in RUN_TABLES.items()
        if table.in_report and key not in own
        for run in runs
    ]
    others = [
        tabled(title, frame, *({key: heading_with_span(key, money)} for key in frame))
        for title, money, frame in frames
        if len(frame)
    ]
    others += [
        table
        for run in runs
        for table in result_tables.equipment_tables(run.further, under(run, runs)).values()
    ]
    answering = [run for run in runs if "store_reserve" in run.further]
    levels = [plots.store_level(run, busiest(answering[0], "storage")[0]) for run in answering]
    settings = [(f"{name}: {value}", f"{meaning}.") for name, value, meaning in choices(result)]
    settings += [
        (f"Ties under {design.title}", design.tie_rule)
        for design in dict.fromkeys(run.design for run in runs)
        if design.tie_rule
    ]
    planned = [
        _formulas(result),
        Section("Every finding", findings),
        Section("What was assumed or left out", [("", note) for note in result.notes]),
        Section("Days skipped as infeasible", list(runs[0].skipped_days.items())),
        Section("Who gains and who loses, by name", tables=result_tables.gains_tables(result, _MOST_ROWS)),
        Section("Each participant's profit and risk", tables=accounts),
        _contracts(result),
        Section("Money by charge", tables=[_charges(run, under(run, runs)) for run in runs]),
        Section("Cost, curtailed wind and load shed", tables=[result_tables.system_table(result)]),
        Section(
            "Lines, stores, links and the dearest hours",
            tables=[table.cut(_MOST_ROWS) for table in others],
            pictures=levels,
        ),
        Section("Settings", settings),
        Section("Terms explained", list(terms(run.design for run in runs).items())),
    ]
    return [section for section in planned if section.entries or section.tables]


def _formulas(result: Run | Comparison) -> Section:
    runs = [run for run in runs_of(result) if run.design.has_formulas]
    judged = [run for run in runs if run.valid is not None]
    short = "No verdict" if not judged else "Yes" if all(run.valid for run in judged) else "No"
    short += ", where a test applies" * (short == "Yes" and judged != runs)
    title = f"Do settled profits match the formulas? {short}"
    texts = under_each((run, verdict_in_brief(run)) for run in runs)
    if isinstance(result, Comparison) or not runs:
        return Section(title, [("", text) for text in texts])
    pictures = [plots.daily_profit(result) if result.options["replay"] else plots.agreement(result, "std")]
    pictures += [] if result.design.holds_limits else [plots.violations(result)]
    return Section(title, [("", result.findings["formulas"])], [], [each for each in pictures if each.axes])


def _contracts(result: Run | Comparison) -> Section:
    runs = [run for run in runs_of(result) if len(run.contracts)]
    texts = [("", text) for topic, text in result.findings.items() if topic in ("contracts", "rights")]
    tables = [
        tabled(f"Contracts, per day{under(run, runs_of(result))}", run.contracts).cut(_MOST_ROWS)
        for run in runs
    ]
    return Section("Contracts and transmission rights", texts, tables)


def _charges(run: Run, whose: str) -> TextTable:
    by_kind = run.charges.groupby(run.participants["kind"], sort=False).sum().rename(index=KINDS)
    posted = by_kind.loc[:, by_kind.any()].assign(profit=by_kind.sum(axis=1))
    return tabled(
        f"Received per day{whose}; a payment is negative", posted, *map(headings, posted), rounded=True
    )
