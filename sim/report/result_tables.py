"""The tables of a run or a comparison that the terminal and the page share."""

import numpy as np
import pandas as pd

from sim.report.columns import heading, headings
from sim.report.tables import TextTable, cell, tabled
from sim.results.comparison import Comparison, paired_columns, runs_of
from sim.results.findings.answer import Answer
from sim.results.run import Run, by_plant, riskiest
from sim.words import HALF_CENT, KINDS

_MEANS, _STDS = headings("analytic_mean", "empirical_mean"), headings("analytic_std", "empirical_std")
_RISKS = headings("loss_probability", "worst_5pct_mean")


def answer_table(answer: Answer, is_signed: bool = False, whole_from: float = 100) -> TextTable:
    """Each scheme's column is a group of its own, so that a narrow terminal can set some below."""
    rows = [
        [name, *("+" * (is_signed and round(x, places) > 0) + cell(x, decimals=places) for x in row.tolist())]
        for name, row, places in answer.rows(whole_from)
    ]
    titles = list(answer.figures.columns)
    groups = [[at + 1] for at in range(len(titles))]
    return TextTable(answer.caption, ["", *titles], rows, [True, *[False] * len(titles)], 1, groups)


def profit_tables(
    result: Run | Comparison, accounts: pd.DataFrame, noun: str, most: int, is_brief: bool = False
) -> list[TextTable]:
    """`accounts` are the result's participants, owners or groups. Of more than `most`, those most at risk."""
    stds = [key for key in accounts if key.endswith("_std") and key != "total_std"]
    shown = riskiest(accounts, stds, most).copy()
    # A load's profit is minus its bill, so "a loss" would mean only that it pays.
    shown.loc[shown["kind"] == "load", shown.columns.str.endswith("loss_probability")] = float("nan")
    which = (
        f"all {len(accounts):,} {noun}"
        if len(shown) == len(accounts)
        else f"the {most:,} most exposed of {len(accounts):,} {noun}"
    )
    # Last, so that a phone shows figures first. Among many schemes it would stand in a block by itself.
    kind = {"kind": "kind"} if noun.startswith("participants") and not is_brief else {}
    if isinstance(result, Run):
        extras = headings("valid", *([] if result.cost_recovery else ["make_whole"]))
        return [tabled(f"Profit per day: {which}", shown, _MEANS | _STDS, _RISKS | extras | kind)]
    means = [_each(result, "mean", "mean"), differences(result, shown), _better(result) | kind]
    risks = [
        _each(result, key, words)
        for key, words in ({"std": "std dev"} | ({} if is_brief else _RISKS)).items()
    ]
    return [
        tabled(f"{title} per day: {which}", shown, *groups, rounded=True)
        for title, groups in (("Profit", means), ("Risk to profit", risks))
    ]


def group_tables(result: Run | Comparison, most: int, is_brief: bool = False) -> list[TextTable]:
    """None unless the result was summed by a column."""
    if result.groups.empty:
        return []
    by, members = runs_of(result)[0].options["by"], result.participants
    only_loads = ~result.groups.index.isin(members.loc[members["kind"] != "load", "group"])
    groups = result.groups.assign(kind=np.where(only_loads, "load", ""))
    return profit_tables(result, groups, f"groups by {by}", most, is_brief)


def kinds_table(result: Run | Comparison) -> TextTable:
    means = _MEANS if isinstance(result, Run) else _each(result, "mean", "mean")
    by_kind = result.participants.groupby("kind", sort=False)[list(means)].sum(min_count=1)
    return tabled("Profit per day, summed by kind", by_kind.rename(index=KINDS), means, rounded=True)


def system_table(result: Run | Comparison) -> TextTable:
    """Without the kinds of trouble that never came up."""
    is_shown = result.system.filter(like="mean").any(axis=1) | ~result.system.index.str.contains(
        "uncovered|overload|co2"
    )
    table, title = result.system[is_shown].rename(index=heading), "The system, per day"
    if isinstance(result, Run):
        return tabled(title, table)
    return tabled(title, table, _each(result, "mean", "mean"), differences(result, table))


def _each(comparison: Comparison, key: str, words: str) -> dict[str, str]:
    return {f"{name}_{key}": f"{words}, {run.title}" for name, run in comparison.runs.items()}


def differences(comparison: Comparison, table: pd.DataFrame) -> dict[str, str]:
    """Adds each scheme's figure less the first's, and half its interval, to the table. Gives their headings."""
    (first, *others), headings = comparison.runs.values(), {}
    for run in others:
        names = paired_columns(tuple(comparison.runs), run.column)
        table[f"{run.column}_reach"] = table[names["difference_high"]] - table[names["difference"]]
        table[f"{run.column}_gain"] = -table[names["difference"]]
        headings[f"{run.column}_gain"] = f"{run.title} less {first.title}"
        headings[f"{run.column}_reach"] = "95% +/-"
    return headings


def gains_tables(comparison: Run | Comparison, most: int) -> list[TextTable]:
    """Among markets: the largest gains, the largest losses, and those whom a market lacks, in equal parts."""
    if not isinstance(comparison, Comparison) or not comparison.has_several_markets:
        return []
    table = by_plant(comparison).copy()
    gains = differences(comparison, table)
    gain = table[[key for key in gains if key.endswith("_gain")]]
    is_in_all = np.all([table.index.isin(by_plant(run).index) for run in runs_of(comparison)], axis=0)
    sizes = [moved[moved > HALF_CENT] for moved in (gain.max(axis=1), -gain.min(axis=1))]
    sizes.append(gain[~is_in_all].abs().max(axis=1))
    rank = pd.concat([size.rank(method="first", ascending=False) for size in sizes], axis=1).min(axis=1)
    shown = table.loc[rank.nsmallest(most).index].sort_values(gain.columns[0], ascending=False, kind="stable")
    which = f"the largest each way, {most:,} of {len(rank):,}" if len(rank) > most else "every change"
    before = {"kind": "kind", f"{comparison.first.column}_mean": f"profit, {comparison.first.title}"}
    title = f"Who gains and who loses, per day: {which}"
    return [tabled(title, shown, before, gains, rounded=True)] if len(shown) else []


def _better(comparison: Comparison) -> dict[str, str]:
    """The share of draws in which each of a pair pays more. Among more schemes it would need a table for each."""
    return _each(comparison, "pays_more", "better under") if len(comparison.runs) == 2 else {}


def equipment_tables(further: dict[str, pd.DataFrame], under: str = "") -> dict[str, TextTable]:
    """A row for each store and link, by the name of the long table that it sums up."""
    tables = {}
    if (stores := further.get("storage")) is not None:
        columns = {
            "charged MWh": _daily(stores, stores["charge_mw"]),
            "mean price paid": _weighted(stores, "price", "charge_mw"),
            "discharged MWh": _daily(stores, stores["discharge_mw"]),
            "mean price received": _weighted(stores, "price", "discharge_mw"),
            "highest level MWh": stores.groupby("name")["level_mwh"].max(),
        }
        tables["storage"] = tabled(f"Stores, per day{under}", pd.DataFrame(columns))
    if (stores := further.get("stores")) is not None:
        shown = stores.set_index("name").loc[:, lambda table: table.abs().max() >= HALF_CENT]
        if shown.size:
            tables["stores"] = tabled(f"Stores' income by source, per day{under}", shown)
    if (links := further.get("links")) is not None:
        columns = {
            "sent forward MWh": _daily(links, links["forward_mw"]),
            "sent backward MWh": _daily(links, links["backward_mw"]),
            "mean LMP at from-bus": links.groupby("name")["from_price"].mean(),
            "mean LMP at to-bus": links.groupby("name")["to_price"].mean(),
        }
        tables["links"] = tabled(f"Links, per day{under}", pd.DataFrame(columns))
    return tables


def _daily(hours: pd.DataFrame, values: pd.Series) -> pd.Series:
    return values.groupby(hours["name"]).sum() / (hours["day"].nunique() if "day" in hours else 1)


def _weighted(hours: pd.DataFrame, price: str, power: str) -> pd.Series:
    return _daily(hours, hours[price] * hours[power]) / _daily(hours, hours[power])
