"""Each kind of result as a terminal shows it: a few tables, cut to the rows that matter, then the answer."""

from __future__ import annotations

from functools import singledispatch

import pandas as pd

from sim.jobs.reproduce import Reproduction
from sim.jobs.statement import Statement
from sim.jobs.sweep import Sweep
from sim.report.terminal import MOST_ROWS, print_sentences, print_table
from sim.results.clearing import HEADLINE, Clearing
from sim.results.comparison import Comparison
from sim.results.run import Run, describe_run, riskiest
from sim.words import counted, number

_PROFITS = {
    "analytic_mean": "mean\nanalytic",
    "empirical_mean": "mean\nempirical",
    "analytic_std": "std\nanalytic",
    "empirical_std": "std\nempirical",
    "loss_probability": "losing\ndays",
    "worst_5pct_mean": "worst 5%\nmean",
}
_PAIRED = {
    "cco_mean": "mean\nCCO",
    "so_mean": "mean\nSO",
    "cco_std": "std\nCCO",
    "so_std": "std\nSO",
    "difference": "CCO\nless SO",
    "reach": "95%\n+/-",
}
_PAIRED_RISKS = {
    "cco_loss_probability": "losing days\nCCO",
    "so_loss_probability": "losing days\nSO",
    "cco_pays_more": "CCO pays\nmore",
    "so_pays_more": "SO pays\nmore",
    "cco_worst_5pct_mean": "worst 5%\nCCO",
    "so_worst_5pct_mean": "worst 5%\nSO",
}


@singledispatch
def print_result(result: object) -> None:
    raise TypeError(f"{type(result).__name__} is not a result")


@print_result.register
def _run(run: Run) -> None:
    print_sentences([describe_run(run), f"Expected cost: {number(run.expected_cost)} a day"])
    table, shown = run.participants, riskiest(run.participants)
    columns = {"kind": "kind"} | _PROFITS | ({} if run.valid is None else {"valid": "agrees"})
    print_table(_title("Profit per day", shown, table), _renamed(shown, columns), ["losing\ndays"])
    if len(shown) < len(table):
        by_kind = table.groupby("kind", sort=False)[["analytic_mean", "empirical_mean"]].sum()
        print_table("Profit per day, summed by kind", by_kind.rename(columns=_PROFITS))
    _print_findings(run.findings)


@print_result.register
def _comparison(comparison: Comparison) -> None:
    print_sentences([describe_run(comparison.cco)])
    shown = riskiest(comparison.participants, ["cco_std", "so_std"])
    for title, table in (
        (_title("Profit per day", shown, comparison.participants), shown),
        ("System, per day", comparison.system),
    ):
        print_table(
            title, _renamed(table.assign(reach=table["difference_high"] - table["difference"]), _PAIRED)
        )
    print_table("Risk", _renamed(shown, _PAIRED_RISKS), list(_PAIRED_RISKS.values())[:4])
    _print_findings(comparison.findings)


@print_result.register
def _clearing(clearing: Clearing) -> None:
    print_sentences(
        [f"{clearing.market}, {clearing.hour}", f"Expected cost: {number(clearing.expected_cost)}"]
    )
    shown, buses = riskiest(clearing.participants, ["profit_std", "profit_mean"]), clearing.buses
    print_table(_title("Participants", shown, clearing.participants), _stacked(shown[HEADLINE]))
    prices, title = buses[["day_ahead_price", "energy_price", "congestion_price", "real_time_price"]], "Buses"
    if len(buses) > MOST_ROWS:
        prices = prices.sort_values("day_ahead_price", kind="stable").iloc[[*range(5), *range(-5, 0)]]
        title = f"The 5 cheapest and 5 dearest of {len(buses):,} buses"
    print_table(title, _stacked(prices))
    if len(clearing.binding_lines):
        print_table("Binding lines", _stacked(clearing.binding_lines))
    else:
        print_sentences(["", "No line is binding."])
    if "day_ahead_price_low" in buses:
        _print_ranges(clearing)
    _print_findings(clearing.findings)


def _print_ranges(clearing: Clearing) -> None:
    participants = clearing.participants
    farms = participants[participants["kind"] == "renewable"]
    rows = [
        (f"{prefix}{name}", key, *ends)
        for prefix, table, keys in (
            ("bus ", clearing.buses, ["day_ahead_price", "real_time_price"]),
            ("", farms, ["day_ahead_price", "real_time_price"]),
            ("", participants, ["day_ahead_mw"]),
        )
        for key in keys
        for name, *ends in table[[f"{key}_low", key, f"{key}_high"]].itertuples()
        if ends[2] - ends[0] > 1e-4
    ]
    if rows:
        table = pd.DataFrame(rows, columns=["name", "figure", "low", "chosen", "high"])
        print_table(
            "Ranges over all optima; all other bus prices, farm prices and schedules are unique", table
        )
    else:
        print_sentences(["", "All bus prices, farm prices and schedules are unique."])


@print_result.register
def _sweep(sweep: Sweep) -> None:
    summary = sweep.summary.rename(index="{:g}".format)
    shares = ["spill\nshare", "administrator\nloss probability", "highest\nviolation rate"]
    for title, columns in (
        (f"{sweep.market}: cost per day, and mean prices", summary.loc[:, :"curtailment_mwh"]),
        ("Expected profit per day", summary.loc[:, "generator_profit":"administrator_profit"]),
        ("Risk", summary.loc[:, "administrator_std":]),
    ):
        print_table(title, _stacked(columns), shares, most_rows=None)
    _print_findings(sweep.infeasible)


@print_result.register
def _reproduction(reproduction: Reproduction) -> None:
    for scheme, table in (("CCO", reproduction.cco), ("SO", reproduction.so)):
        cells = [
            f"{number(row['computed'])}{' +/- ' + number(row['spread']) if 'spread' in row else ''} "
            f"({number(row['published'])}){'' if row['agrees'] else ' *'}"
            for row in table.to_dict("records")
        ]
        by_case = table.assign(cell=cells).pivot_table(
            "cell", ["figure", "name"], "case", "first", sort=False
        )
        print_table(f"{scheme}: ours (the paper's); * marks a difference", by_case, most_rows=None)
    _print_findings(reproduction.findings)


@print_result.register
def _statement(statement: Statement) -> None:
    lines = statement.lines
    if lines["name"].nunique() > MOST_ROWS:
        by_charge = lines.groupby("charge", sort=False)[["quantity_mwh", "amount"]].sum()
        print_table(f"{counted(len(lines), 'posting')}, summed by charge; --json lists them", by_charge)
    else:
        print_table(
            "Postings", lines.drop(columns=["hour", "minute"] if "time" in lines else []), most_rows=None
        )
    print_sentences(["", repr(statement)])


def _title(title: str, shown: pd.DataFrame, table: pd.DataFrame) -> str:
    if len(shown) == len(table):
        return title
    return f"{title}: the {len(shown)} of {len(table):,} with the widest spreads; --json gives them all"


def _renamed(table: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    return table[list(columns)].rename(columns=columns)


def _stacked(table: pd.DataFrame) -> pd.DataFrame:
    """Headers on two lines, to keep the table narrow."""

    def stack(key: str) -> str:
        return (
            key.replace("day_ahead", "day-ahead")
            .replace("real_time", "real-time")
            .replace("_", "\n", 1)
            .replace("_", " ")
        )

    return table.rename(columns=stack)


def _print_findings(findings: dict[str, str]) -> None:
    print_sentences(["", *findings.values()] if findings else [])
