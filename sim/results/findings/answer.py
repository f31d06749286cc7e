"""A question with its answer, and the ways in which one sentence speaks of several schemes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from sim.results.comparison import column_noun
from sim.results.run import Run
from sim.words import about, capitalised, joined, paragraph

Tone = Literal["good", "plain", "caution", "bad"]


@dataclass(frozen=True, eq=False)
class Answer:
    question: str
    short: str
    text: str  # the finding, in round figures
    caption: str = ""  # of the figures
    figures: pd.DataFrame = field(default_factory=pd.DataFrame)  # a column for each scheme
    tone: Tone = "plain"

    def rows(self, whole_from: float = 100) -> Iterator[tuple[str, pd.Series, int]]:
        """Each with its decimals. Money has one precision down the table; energies and percentages have their own."""
        for name, row in self.figures.iterrows():
            has_own = name.startswith("%") or name.endswith(("MWh", "tonnes"))
            is_whole = row.abs().max() >= 100 if has_own else self.figures.abs().max(axis=None) >= whole_from
            yield name, row, 0 if is_whole else 2


def under_each(texts: Iterable[tuple[Run, str]]) -> list[str]:
    """Each text once, after the schemes of which it is true."""
    return [paragraph(f"{capitalised(whose)}:", text) for text, whose in shared(texts).items() if text]


def shared(texts: Iterable[tuple[Run, str]]) -> dict[str, str]:
    """Each text, with the titles of the schemes that it is of."""
    titles: dict[str, list[str]] = {}
    for run, text in texts:
        titles.setdefault(text, []).append(run.title)
    return {text: joined(whose) for text, whose in titles.items()}


def under(run: Run, runs: list[Run]) -> str:
    """A scheme needs naming only among others."""
    return f" under {run.title}" if len(runs) > 1 else ""


def by_scheme(runs: list[Run], columns: Iterable[pd.Series]) -> pd.DataFrame:
    return pd.concat(columns, axis=1, keys=[run.title for run in runs], sort=False)


def for_each(runs: list[Run], shorts: list[str]) -> str:
    if len(set(shorts)) > 1:
        return "\n".join(under_each(zip(runs, shorts, strict=True)))
    whose = f"every {column_noun(runs)}" if len(runs) > 2 else joined([run.title for run in runs])
    return capitalised(shorts[0]) + f", under {whose}" * (len(runs) > 1)


def from_to(amounts: pd.Series, unit: str = "a day", written: Callable[[float], str] = about) -> str:
    """Of amounts by scheme."""
    low, high = written(amounts.min()), written(amounts.max())
    if low == high:
        return f"{low} {unit}"
    lowest, highest = (joined(list(amounts.index[amounts.map(written) == end])) for end in (low, high))
    return f"from {low} {unit} under {lowest} to {high} under {highest}"
