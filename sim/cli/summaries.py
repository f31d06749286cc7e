"""Each kind of result as a terminal shows it: a few tables, cut to the rows that matter, then the answer."""

from __future__ import annotations

from dataclasses import replace
from functools import singledispatch

import pandas as pd

from sim.cli.clearing_summary import print_clearing
from sim.jobs.reproduce import Reproduction
from sim.jobs.statement import Statement
from sim.report import result_tables as tables
from sim.report.choices import described
from sim.report.columns import heading, headings
from sim.report.tables import LARGE, TextTable, tabled
from sim.report.terminal import MOST_ROWS, print_findings, print_sentences, print_table, show
from sim.results.clearing import Clearing
from sim.results.comparison import Comparison, runs_of
from sim.results.findings.cost import cost
from sim.results.run import Run, by_plant
from sim.results.sweep import Sweep
from sim.schemes import MODULES
from sim.schemes.interface import scheme_called
from sim.words import HALF_CENT, counted, number

_MOST_PROFITS = 16
_FEWER_PROFITS = 8  # of a large market in a comparison, which has several tables of them
# The findings that are printed even if they warn of nothing.
_ALWAYS, _OF_A_RUN = ("cost", "load_payments", "solvency", "risk"), ("formulas", "cost_recovery")
_MORE_ROWS = {
    "administrator_mean": "Operator profit",
    "administrator_loss_probability": "% of days it loses money",
    "wind_profit": "Farms earn",
    "spill_mwh": "Curtailed wind MWh",
}
_IF_ANY = ("undelivered_mwh", "overload_mwh", "reserve_bill", "make_whole_paid", "load_adder")  # of a sweep


@singledispatch
def print_result(result: object, verbose: bool = False) -> None:
    raise TypeError(f"{type(result).__name__} is not a result")


@print_result.register
def _clearing(clearing: Clearing, verbose: bool = False) -> None:
    print_clearing(clearing)


@print_result.register
def _simulated(result: Run | Comparison, verbose: bool = False) -> None:
    """One table, the answers and the warnings, which fit a screen. Profits by group come too, if asked for."""
    print_sentences([f"{result.market}: {described(result)}"])
    if isinstance(result, Comparison):
        show(_side_by_side(result))
    elif result.design.has_formulas:
        print(f"Expected cost: {number(result.expected_cost)} a day")
    if isinstance(result, Run) or verbose:
        _print_profits(result, verbose)
    for table in tables.group_tables(result, MOST_ROWS, len(runs_of(result)) > 2):
        show(table)
    if verbose:
        equipment = tables.equipment_tables(result.further) if isinstance(result, Run) else {}
        for table in (*equipment.values(), tables.system_table(result)):
            show(table.cut(MOST_ROWS))
    topics = {*_ALWAYS, *result.warnings, *(_OF_A_RUN if isinstance(result, Run) else ())}
    print_findings({key: text for key, text in result.findings.items() if verbose or key in topics})
    if not verbose:
        print("\n--verbose gives every finding and more tables.")


def _side_by_side(comparison: Comparison) -> TextTable:
    """The report's first table, and a few rows more."""
    answer, overview = cost(comparison), comparison.overview
    overview["administrator_loss_probability"] *= 100
    more = overview[list(_MORE_ROWS)].rename(columns=_MORE_ROWS).set_axis(answer.figures.columns).T
    whole = replace(
        answer, caption="The schemes side by side: means per day", figures=pd.concat([answer.figures, more])
    )
    return tables.answer_table(whole, whole_from=LARGE)


def _print_profits(result: Run | Comparison, verbose: bool) -> None:
    is_brief, is_large = len(runs_of(result)) > 2, len(result.participants) > _MOST_PROFITS
    most = _FEWER_PROFITS if is_large and isinstance(result, Comparison) else _MOST_PROFITS
    accounts = by_plant(result) if is_large else result.participants
    noun = "participants" + ", with a plant's offers as one" * (len(accounts) < len(result.participants))
    for table in tables.profit_tables(result, accounts, noun, most, is_brief):
        show(table)
    if verbose and is_large:
        show(tables.kinds_table(result))
    if verbose and (is_brief or is_large):
        print("\n--json, or the report that --out writes, gives every participant and every measure of risk.")


@print_result.register
def _sweep(sweep: Sweep, verbose: bool = False) -> None:
    summary = sweep.labelled.rename_axis(index={sweep.parameter: "value"})
    whose = "Expected" if len(sweep.schemes) == 1 and scheme_called(sweep.scheme).has_formulas else "Settled"
    rare = [key for key in _IF_ANY if summary[key].abs().max() > HALF_CENT]
    costs = headings(
        "settled_cost",
        "expected_cost",
        "load_payments",
        "net_load_payments",
        *(key for key in rare if key != "load_adder"),
    )
    prices = headings("day_ahead_price", "real_time_price", *(key for key in rare if key == "load_adder"))
    show(
        tabled(
            f"{sweep.market}, by {sweep.parameter}: cost per day, and mean prices",
            summary,
            costs,
            prices | headings("spill_share", "curtailment_mwh"),
            rounded=True,
        )
    )
    show(
        tabled(
            f"{whose} profit per day", summary.loc[:, "generator_profit":"administrator_profit"], rounded=True
        )
    )
    show(tabled("Risk", summary.loc[:, "administrator_std":"valid"]))
    print_findings(sweep.findings | sweep.infeasible)


@print_result.register
def _reproduction(reproduction: Reproduction, verbose: bool = False) -> None:
    for scheme, table in vars(reproduction).items():
        if scheme not in MODULES:
            continue
        cells = [
            f"{number(row['computed'])}{' +/- ' + number(row['spread']) if 'spread' in row else ''} "
            f"({number(row['published'])}){'' if row['agrees'] else ' *'}"
            for row in table.to_dict("records")
        ]
        by_case = table.assign(cell=cells).pivot_table(
            "cell", ["figure", "name"], "case", "first", sort=False
        )
        print_table(
            f"{scheme_called(scheme).title}: ours (the paper's); * marks a difference",
            by_case,
            most_rows=None,
        )
    print_findings(reproduction.findings)


@print_result.register
def _statement(statement: Statement, verbose: bool = False) -> None:
    lines = statement.lines.assign(charge=statement.lines["charge"].map(heading))
    if lines["name"].nunique() > MOST_ROWS:
        by_charge = lines.groupby("charge", sort=False)[["quantity_mwh", "amount"]].sum()
        show(tabled(f"{counted(len(lines), 'posting')}, summed by charge; --json lists them", by_charge))
    else:
        show(tabled("Postings", lines.drop(columns=["hour", "minute"] if "time" in lines else [])))
    print_sentences(["", repr(statement)])
