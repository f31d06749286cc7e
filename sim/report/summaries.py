"""Each kind of result as a terminal shows it: a few tables, cut to the rows that matter, then the answer."""

from __future__ import annotations

from functools import singledispatch

from sim.jobs.reproduce import Reproduction
from sim.jobs.statement import Statement
from sim.report import result_tables as tables
from sim.report.choices import described
from sim.report.clearing_summary import print_clearing
from sim.report.columns import heading, headings
from sim.report.tables import tabled
from sim.report.terminal import MOST_ROWS, print_findings, print_sentences, print_table, show
from sim.results.clearing import Clearing
from sim.results.comparison import Comparison, runs_of
from sim.results.run import Run, by_plant
from sim.results.sweep import Sweep
from sim.schemes import MODULES
from sim.schemes.interface import scheme_called
from sim.words import HALF_CENT, counted, number

_MOST_PROFITS = 16
_FEWER_PROFITS = 8  # of a large market in a comparison, which has several tables of them


@singledispatch
def print_result(result: object) -> None:
    raise TypeError(f"{type(result).__name__} is not a result")


print_result.register(Clearing, print_clearing)


@print_result.register
def _run(run: Run) -> None:
    cost = "Expected cost" if run.design.has_formulas else "Cost of the day-ahead schedule"
    is_predicted = run.valid is not None and not run.design.unjudged_kinds
    settled = "" if is_predicted else f"; settled cost: {number(run.system.loc['cost', 'mean'])}"
    print_sentences(
        [f"{run.market}: {described(run)}", f"{cost}: {number(run.expected_cost)} a day{settled}"]
    )
    _print_profits(run, _MOST_PROFITS)
    for table in tables.equipment_tables(run.further).values():
        show(table.cut(MOST_ROWS))
    print_findings(run.findings)


@print_result.register
def _comparison(comparison: Comparison) -> None:
    print_sentences([f"{comparison.market}: {described(comparison)}"])
    show(tables.overview_table(comparison))
    _print_profits(
        comparison, _FEWER_PROFITS if len(comparison.participants) > _MOST_PROFITS else _MOST_PROFITS
    )
    show(tables.system_table(comparison))
    print_findings(comparison.findings)


def _print_profits(result: Run | Comparison, most: int) -> None:
    is_brief = len(runs_of(result)) > 2
    accounts = by_plant(result) if len(result.participants) > most else result.participants
    noun = "participants" + ", with a plant's offers as one" * (len(accounts) < len(result.participants))
    for table in tables.profit_tables(result, accounts, noun, most, is_brief):
        show(table)
    if len(result.participants) > most:
        show(tables.kinds_table(result))
    for table in tables.group_tables(result, MOST_ROWS, is_brief):
        show(table)
    if is_brief or len(result.participants) > most:
        print("\n--json, or the report that --out writes, gives every participant and every measure of risk.")


@print_result.register
def _sweep(sweep: Sweep) -> None:
    summary = sweep.labelled.rename_axis(index={sweep.parameter: "value"})
    whose = "Expected" if len(sweep.schemes) == 1 and scheme_called(sweep.scheme).has_formulas else "Settled"
    rare = [key for key in (*tables.IF_ANY, "load_adder") if summary[key].abs().max() > HALF_CENT]
    costs = headings(
        "settled_cost", "expected_cost", "load_payments", *(key for key in rare if key != "load_adder")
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
def _reproduction(reproduction: Reproduction) -> None:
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
def _statement(statement: Statement) -> None:
    lines = statement.lines.assign(charge=statement.lines["charge"].map(heading))
    if lines["name"].nunique() > MOST_ROWS:
        by_charge = lines.groupby("charge", sort=False)[["quantity_mwh", "amount"]].sum()
        show(tabled(f"{counted(len(lines), 'posting')}, summed by charge; --json lists them", by_charge))
    else:
        show(tabled("Postings", lines.drop(columns=["hour", "minute"] if "time" in lines else [])))
    print_sentences(["", repr(statement)])
