"""A result's tables, each laid out for one sheet. The schemes of a comparison stand one under another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from sim.report.columns import A_DAY, IN_THE_HOUR, unit_of, words_for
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
    "violations": "How often each limit that moves with the wind was crossed",
    "daily": "Each participant's profit on each day",
}
_HOURLY = {
    "hours": "Each hour. Prices are weighted by demand",
    "prices": "Each bus's prices in each hour, as cleared a day ahead",
    "storage": "Each store's schedule",
    "links": "Each link's schedule",
}
_DISTRIBUTIONS = {
    "price_distribution": "The share of the time at each real-time price, weighted by demand",
    "quantiles": "The profit below which each share of the days lies",
    "convergence": "Each profit's mean and spread as the draws add up",
}
_NAMING = ("scheme", "day", "hour", "draw", "name", "bus", "measure")


class Column(NamedTuple):
    key: str
    words: str
    unit: str


@dataclass(frozen=True, eq=False)
class SheetTable:
    name: str
    title: str
    frame: pd.DataFrame
    columns: list[Column]
    keys: list[str]  # of its tables in the run folder, such as cco/prices

    @property
    def naming_count(self) -> int:
        """How many of the first columns say what a row is."""
        return next((n for n, key in enumerate(self.frame) if key not in _NAMING), 0)


def sheet_tables(result: Run | Comparison) -> list[SheetTable]:
    by = runs_of(result)[0].options["by"]
    tables = [*_compared(result, by)] if isinstance(result, Comparison) else []
    tables += _of_runs(runs_of(result), by)
    if isinstance(result, Comparison):
        title = "Each participant's profit in the first draws of each day"
        tables.append(_laid_out("First draws", title, result.draws, A_DAY, ["draws"], _paired_words(result)))
    return [table for table in tables if len(table.frame)]


def _compared(comparison: Comparison, by: str | None) -> Iterator[SheetTable]:
    titles = {name: run.design.title for name, run in comparison.runs.items()}
    for key, title in _COMPARED.items():
        frame, name = getattr(comparison, key), f"{capitalised(key)} compared"
        if key == "overview":
            frame, name = frame.rename(index=titles), capitalised(key)
        yield _laid_out(name, title.format(by=by), _flat(frame), A_DAY, [key], _paired_words(comparison))


def _of_runs(runs: list[Run], by: str | None) -> Iterator[SheetTable]:
    further = {key: f"{capitalised(words_for(key))}, hour by hour" for run in runs for key in run.further}
    for money, titles in (
        (A_DAY, _DAILY),
        (IN_THE_HOUR, _HOURLY | further | _HOURLY),
        (A_DAY, _DISTRIBUTIONS),
    ):
        for key, title in titles.items():
            frames = {run: _flat(getattr(run, key)) for run in runs if len(getattr(run, key, ()))}
            if not frames:
                continue
            if len(runs) == 1:
                frame, keys = frames[runs[0]], [key]
            else:
                stacked = pd.concat({run.design.title: one for run, one in frames.items()}, names=["scheme"])
                frame, keys = stacked.reset_index("scheme"), [f"{run.scheme}/{key}" for run in frames]
            yield _laid_out(capitalised(key.replace("_", " ")), title.format(by=by), frame, money, keys, {})


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    is_of_sums = "kind" in frame and frame["kind"].isin(("owner", "group")).all()
    return frame.drop(columns=["kind"] if is_of_sums else []).reset_index(drop=frame.index.name is None)


def _laid_out(
    name: str, title: str, frame: pd.DataFrame, money: str, keys: list[str], words: dict[str, str]
) -> SheetTable:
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
    return SheetTable(name, title, frame, columns, keys)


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
