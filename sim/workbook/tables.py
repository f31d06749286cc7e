"""A result's tables, each laid out for one sheet. The schemes of a comparison stand one under another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from sim.report.columns import A_DAY, IN_THE_HOUR, unit_of, words_for
from sim.report.result_tables import differences
from sim.results.comparison import Comparison, paired_columns, runs_of
from sim.results.run import Run
from sim.words import capitalised

_COMPARED = {
    "overview": "The schemes side by side",
    "groups": "Profit summed by {by}, under each scheme",
    "owners": "Each owner's profit under each scheme",
    "participants": "Each participant's profit under each scheme",
    "system": "Cost and energy under each scheme",
}
_DAILY = {
    "groups": "Profit summed by {by}. A group's spread is that of its summed profit",
    "owners": "Each owner's profit and risk",
    "participants": "Each participant's profit and risk. A load's profit is minus its bill",
    "charges": "What each participant receives, by charge. A row sums to its settled profit",
    "system": "Cost and energy of the whole system",
    "days": "Each day, as a mean over its draws",
    "buses": "Each bus's prices, as means over the hours",
    "lines": "The lines that were ever full",
    "branches": "The buses that each line and link joins",
    "violations": "How often each limit that moves with the wind was crossed",
    "daily": "Each participant's profit on each day",
}
_HOURLY = {
    "hours": "Each hour. Prices are weighted by demand",
    "prices": "Each bus's prices in each hour",
    "storage": "Each store's schedule",
    "links": "Each link's schedule",
    "dispatch": "What each participant injects. Loads and charging are negative, and a link has a row at each end",
    "flows": "Each line's flow, from its from-bus to its to-bus",
    "commitment": "Which units are on",
    "reserves": "Each reserve requirement's price, and what is held",
}
_DISTRIBUTIONS = {
    "price_distribution": "The share of the time at each real-time price, weighted by demand",
    "quantiles": "The profit below which each share of the days lies",
    "convergence": "Each profit's mean and spread as the draws add up",
}
_NAMING = ("scheme", "day", "hour", "time", "draw", "name", "bus", "line", "unit", "measure")
_MOST_NEEDED = ("Overview", "Gains", "Participants", "Lines", "Days", "Charges", "System")
HEADER_ROWS = 4  # the title, the words, the units and the keys
MOST_ROWS = 1_048_576 - HEADER_ROWS


class Column(NamedTuple):
    key: str
    words: str
    unit: str


@dataclass(frozen=True, eq=False)
class SheetTable:
    name: str
    title: str
    frame: pd.DataFrame  # empty if no sheet could hold it
    columns: list[Column]
    keys: list[str]  # of its tables in the run folder, such as cco/prices
    row_count: int

    @property
    def naming_count(self) -> int:
        """How many of the first columns say what a row is."""
        return next((n for n, key in enumerate(self.frame) if key not in _NAMING), 0)


def sheet_tables(result: Run | Comparison) -> list[SheetTable]:
    """Those that a reader needs most come first."""
    by = runs_of(result)[0].options["by"]
    tables = [*_compared(result, by)] if isinstance(result, Comparison) else []
    tables += _of_runs(runs_of(result), by)
    if isinstance(result, Comparison):
        title = "Each participant's profit in the first draws of each day"
        tables.append(_laid_out("First draws", title, result.draws, A_DAY, ["draws"], _paired_words(result)))
    rank = {name: place for place, name in enumerate(_MOST_NEEDED)}
    return sorted(
        (each for each in tables if each.row_count), key=lambda each: rank.get(each.name, len(rank))
    )


def _compared(comparison: Comparison, by: str | None) -> Iterator[SheetTable]:
    titles = {name: run.design.title for name, run in comparison.runs.items()}
    for key, title in _COMPARED.items():
        frame, name = getattr(comparison, key), f"{capitalised(key)} compared"
        if key == "overview":
            frame, name = frame.rename(index=titles), capitalised(key)
        yield _laid_out(name, title.format(by=by), _flat(frame), A_DAY, [key], _paired_words(comparison))
    table, first = comparison.participants.copy(), comparison.first
    words = {f"{first.scheme}_mean": f"profit, {first.design.title}"} | differences(comparison, table)
    size = table.filter(regex="_gain$").abs().max(axis=1).sort_values(ascending=False, kind="stable")
    title = f"Who wins and who loses against {first.design.title}, largest first. A gain is positive"
    yield _laid_out(
        "Gains", title, _flat(table.loc[size.index, ["kind", *words]]), A_DAY, ["participants"], words
    )


def _of_runs(runs: list[Run], by: str | None) -> Iterator[SheetTable]:
    further = {
        key: f"{capitalised(words_for(key))}, hour by hour"
        for run in runs
        for key in run.further
        if key not in _DAILY | _HOURLY
    }
    for money, titles in (
        (A_DAY, _DAILY),
        (IN_THE_HOUR, _HOURLY | further),
        (A_DAY, _DISTRIBUTIONS),
    ):
        for key, title in titles.items():
            counts = {run: len(run.trail.get(key) or getattr(run, key, ())) for run in runs}
            having, name = [run for run in runs if counts[run]], capitalised(key.replace("_", " "))
            keys = [f"{run.scheme}/{key}" if len(runs) > 1 else key for run in having]
            if not 0 < (row_count := sum(counts.values())) <= MOST_ROWS:  # so it is never read
                yield SheetTable(name, title, pd.DataFrame(), [], keys, row_count)
                continue
            frames = {run.design.title: _flat(getattr(run, key)) for run in having}
            frame = pd.concat(frames, names=["scheme"]).reset_index("scheme", drop=len(runs) == 1)
            yield _laid_out(name, title.format(by=by), frame, money, keys, {})


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    is_of_sums = "kind" in frame and frame["kind"].isin(("owner", "group")).all()
    return frame.drop(columns=["kind"] if is_of_sums else []).reset_index(drop=frame.index.name is None)


def _laid_out(
    name: str, title: str, frame: pd.DataFrame, money: str, keys: list[str], words: dict[str, str]
) -> SheetTable:
    if len(frame) > MOST_ROWS:
        return SheetTable(name, title, pd.DataFrame(), [], keys, len(frame))
    # An empty column, such as a verdict that does not apply, would only be a puzzle.
    frame = frame.loc[:, [key for key, cells in frame.items() if not _is_empty(cells)]]
    if "measure" in frame:  # each row has a unit of its own
        measures, money = frame["measure"], ""
        frame = frame.assign(measure=measures.map(words_for), key=measures)
        frame.insert(frame.columns.get_loc("measure") + 1, "unit", [unit_of(key, A_DAY) for key in measures])
    columns = [
        Column(key, words.get(key) or words_for(key), _unit(key, cells, money))
        for key, cells in frame.items()
    ]
    return SheetTable(name, title, frame, columns, keys, len(frame))


def _is_empty(cells: pd.Series) -> bool:
    return bool((cells == "").all() if cells.dtype.kind == "O" else cells.isna().all())


def _unit(key: str, cells: pd.Series, money: str) -> str:
    if cells.dtype.kind == "M":
        return str(cells.dt.tz)
    return unit_of(key, money) if cells.dtype.kind in "iuf" else ""


def _paired_words(comparison: Comparison) -> dict[str, str]:
    """For the columns whose keys hold a scheme's name."""
    titles = {name: run.design.title for name, run in comparison.runs.items()}
    words = {
        f"{name}_{key}": f"{words_for(key)}, {title}"
        for name, title in titles.items()
        for key in ("mean", "std", "loss_probability", "worst_5pct_mean", "profit")
    }
    (_, first), *others = titles.items()
    for name, title in others:
        keys, gap = paired_columns(tuple(titles), name), f"{first} less {title}"
        words |= {
            keys["difference"]: gap,
            keys["difference_low"]: f"{gap}: 95% from",
            keys["difference_high"]: f"{gap}: 95% to",
            keys["first_pays_more"]: f"draws better under {first} than {title}",
            keys["other_pays_more"]: f"draws better under {title} than {first}",
        }
    return words
