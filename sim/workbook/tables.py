"""A result's tables, each laid out for one sheet. The runs of a comparison stand one under another."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from sim.report.columns import unit_of, words_for
from sim.report.result_tables import differences
from sim.results.comparison import Comparison, paired_columns, runs_of
from sim.results.run import Run
from sim.results.tables import A_DAY, COMPARISON_TABLES, IN_THE_HOUR, RUN_TABLES, ResultTable
from sim.words import capitalised

_NAMING = ("market", "scheme", "day", "hour", "time", "draw", "name", "bus", "line", "unit", "measure")
HEADER_ROWS = 4  # the title, the words, the units and the keys
MOST_ROWS = 1_048_576 - HEADER_ROWS


class SheetColumn(NamedTuple):
    key: str
    words: str
    unit: str


@dataclass(frozen=True, eq=False)
class SheetTable:
    name: str
    title: str
    frame: pd.DataFrame  # empty if no sheet could hold it
    columns: list[SheetColumn]
    keys: list[str]  # of its tables in the run folder, such as cco/prices
    row_count: int

    @property
    def naming_count(self) -> int:
        """How many of the first columns say what a row is."""
        return next((n for n, key in enumerate(self.frame) if key not in _NAMING), 0)


def sheet_tables(result: Run | Comparison) -> list[SheetTable]:
    """Those that a reader needs most come first."""
    runs = runs_of(result)
    by = runs[0].options["by"]
    tables = list(_of_runs(runs, by, result.label if isinstance(result, Comparison) else "scheme"))
    if isinstance(result, Comparison):
        overview, *others = _compared(result, by)
        tables = [overview, _gains(result), *tables, *others]
    return [table for table in tables if table.row_count]


def _compared(comparison: Comparison, by: str | None) -> Iterator[SheetTable]:
    titles = {name: run.title for name, run in comparison.runs.items()}
    for key, table in COMPARISON_TABLES.items():
        frame = getattr(comparison, key)
        frame = frame.rename(index=titles) if key == "overview" else frame
        name = "First draws" if key == "draws" else _sheet_name(key) + " compared" * (key in RUN_TABLES)
        yield _laid_out(
            name,
            table.title.format(by=by, label=comparison.label),
            _flat(frame),
            table.money,
            [key],
            _paired_words(comparison),
        )


def _gains(comparison: Comparison) -> SheetTable:
    table, first = comparison.participants.copy(), comparison.first
    words = {f"{first.column}_mean": f"profit, {first.title}"} | differences(comparison, table)
    size = table.filter(regex="_gain$").abs().max(axis=1).sort_values(ascending=False, kind="stable")
    title = f"Who wins and who loses against {first.title}, largest first. A gain is positive"
    return _laid_out(
        "Gains", title, _flat(table.loc[size.index, ["kind", *words]]), A_DAY, ["participants"], words
    )


def _of_runs(runs: list[Run], by: str | None, label: str) -> Iterator[SheetTable]:
    own = {
        key: ResultTable(f"{capitalised(words_for(key))}, hour by hour", "long", IN_THE_HOUR)
        for run in runs
        for key in run.further
        if key not in RUN_TABLES
    }
    for key, table in (RUN_TABLES | own).items():
        counts = {run: len(run.trail.get(key) or getattr(run, key, ())) for run in runs}
        having, name = [run for run in runs if counts[run]], _sheet_name(key)
        keys = [f"{run.column}/{key}" if len(runs) > 1 else key for run in having]
        if not 0 < (row_count := sum(counts.values())) <= MOST_ROWS:  # so it is never read
            yield SheetTable(name, table.title, pd.DataFrame(), [], keys, row_count)
            continue
        frames = {run.title: _flat(getattr(run, key)) for run in having}
        frame = pd.concat(frames, names=[label]).reset_index(label, drop=len(runs) == 1)
        yield _laid_out(name, table.title.format(by=by), frame, table.money, keys, {})


def _sheet_name(key: str) -> str:
    return capitalised(key.replace("_", " "))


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
        SheetColumn(key, words.get(key) or words_for(key), _unit(key, cells, money))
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
    titles = {name: run.title for name, run in comparison.runs.items()}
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
