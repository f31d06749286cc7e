"""A network's snapshots as a market's hours. Each lasts as long as PyPSA's optimisation counts it."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from scenarios.formats.offers import TOO_HIGH, TOO_LOW
from scenarios.formats.pypsa.source import NetworkSource
from scenarios.limits import LIMITS, check_limit
from scenarios.market.checks import badly_sized
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable
from scenarios.tables.frames import first_true
from scenarios.tables.steps import HOUR

UNDATED_START = pd.Timestamp("2000-01-01", tz="UTC")
UNDATED_LABEL = re.compile(r"\D*+(?:\d++(?:\.0)?)?\D*+")  # such as peak, 3 or t3
ORDINARY_WEIGHT = 8  # hours a snapshot, up to which a market is about as large as its file
ROUNDING_HOURS = 1e-3  # as when five minutes are written 0.08333


@dataclass(eq=False)
class Snapshots:
    labels: list[str]
    first: pd.Timestamp
    edges: Floats  # when each begins and the last ends, in hours from the first
    passes: int = 1  # how often the whole sequence is run
    source: str = ""
    emission_weights: Floats = field(default_factory=lambda: np.ones(1))  # over those of the costs
    _series_count: int = 0

    @property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @property
    def shortest_h(self) -> float:
        return self.lengths[self.lengths > 0].min()

    @property
    def is_hourly(self) -> bool:
        return bool(np.isin(self.lengths, (0, 1)).all())

    def count_series(self, count: int) -> None:
        """A small file with heavy weightings can stand for more hours than memory holds."""
        self._series_count += count
        hours, what = self.pass_hours * self.passes, "hourly values made from heavy weightings"
        for limit, size in ((what, self._series_count * hours), ("rows in a table", hours)):
            if size > LIMITS[limit] and hours > ORDINARY_WEIGHT * len(self.labels):
                cause = f"the snapshots last {hours:,} hours, so their series pass the limit"
                remedy = "Scale the weightings down, and the resulting cost up"
                raise InputError(f"{cause} of {LIMITS[limit]:,} {limit}", remedy, self.source)

    def repeated(self, one_pass: Floats) -> Floats:
        self.count_series(1)
        return np.tile(one_pass, self.passes)

    @property
    def pass_hours(self) -> int:
        return int(np.ceil(self.edges[-1]))

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.date_range(self.first, periods=self.pass_hours * self.passes, freq=HOUR)

    @cached_property
    def _pieces(self) -> tuple[Ints, Floats, Ints]:
        """Time cut at every hour and edge: each piece's snapshot and share of its hour, and each hour's first."""
        cuts = np.union1d(self.edges, np.arange(self.pass_hours))
        starts = cuts[:-1]
        shares = np.diff(cuts) / np.minimum(self.edges[-1] - np.floor(starts), 1.0)
        return np.searchsorted(self.edges, starts, side="right") - 1, shares, np.flatnonzero(starts % 1 == 0)

    def by_hour(self, values: Floats) -> Floats:
        """Each hour's mean of a value by snapshot. One that never varies stays one value."""
        if len(values) == 1 or (values == values[0]).all():
            return values[:1]
        snapshot, shares, firsts = self._pieces
        return self.repeated(np.add.reduceat(values[snapshot] * shares, firsts))

    def steps_by_hour(self, steps: Floats) -> Floats:
        """The most an hour's mean can change, if each snapshot may differ by `steps` from the one before.

        A step on the hour falls wholly on that hour. One within an hour is shared with the next.
        """
        if np.isinf(steps).all() or len(self.labels) == 1:
            return np.full(1, np.inf)
        steps = np.broadcast_to(steps, len(self.labels))[1:]
        late, hour = np.modf(self.edges[1:-1])
        most = np.zeros(self.pass_hours + 2)
        np.add.at(most, hour.astype(int), steps * (1 - late))
        np.add.at(most, hour[late > 0].astype(int) + 1, steps[late > 0] * late[late > 0])
        most[0] = np.inf if self.passes > 1 else most[1]  # nothing comes before the first hour
        return self.repeated(most[: self.pass_hours])


ONE_HOUR = Snapshots(["now"], UNDATED_START, np.arange(2.0))


def read_snapshots(source: NetworkSource, has_stores: bool, notes: list[str]) -> Snapshots:
    if (table := source.table("snapshots")) is None:
        return replace(ONE_HOUR)
    if table.find("period"):
        raise table.origin.error("the network has investment periods", "Export the network of one period")
    if not len(table):
        raise table.origin.error("there are no snapshots", "Add one, or remove the file")
    column = table.find("snapshot") or table.columns[0]
    labels = table.text(column)
    first, gaps = UNDATED_START, None
    if len(labels) > 1 and not all(map(UNDATED_LABEL.fullmatch, labels)):
        with suppress(InputError):  # PyPSA takes any label, and its optimum depends on none
            starts = table.times(column, None)
            first, gaps = starts[0], ((starts[1:] - starts[:-1]) / HOUR).to_numpy()
    if len(labels) > 1 and gaps is None:
        notes.append(
            f"The snapshots have no dates that can be read, so their hours run from {first:%Y-%m-%d}."
        )
    lengths, passes = _lengths(table, gaps, has_stores, notes)
    edges = np.append(0.0, np.cumsum(lengths))
    edges = np.where(np.abs(edges - edges.round()) < ROUNDING_HOURS, edges.round(), edges)
    if not edges[-1]:
        raise table.origin.error("the snapshots have no weight", "Weight each by its hours")
    check_limit("days", int(edges[-1] * passes) // 24, table.source)
    costs, emissions = _weights(table, "objective"), _weights(table, "generators")
    ratios = np.divide(emissions, costs, out=np.ones(len(costs)), where=costs > 0)
    snapshots = Snapshots(labels, first, edges, passes, table.source, ratios)
    notes += [*_remarks(snapshots, gaps), *table.notes]
    return snapshots


def _weights(table: RawTable, name: str) -> Floats:
    """Early versions of PyPSA have one weighting for all purposes."""
    if (column := table.find(name) or table.find("weightings")) is None:
        return np.ones(len(table))
    weights = table.numbers(column)
    if (at := first_true(badly_sized(weights) | (weights < 0))) is not None:
        cause = f"the weighting {column} is {weights[at]:g}"
        raise table.origin.error(cause, "Write the snapshot's hours", at)
    return weights


def _lengths(table: RawTable, gaps: Floats | None, has_stores: bool, notes: list[str]) -> tuple[Floats, int]:
    """Each snapshot's hours, and how often the sequence runs.

    A sample day whose costs all count 365 times is 365 such days, and not 365 hours of each snapshot.
    """
    weights = elapsed = _weights(table, "objective")
    if has_stores:
        elapsed = _weights(table, "stores")
    elif gaps is not None and (gaps == gaps[0]).all() and gaps[0] >= 1 and gaps[0].is_integer():
        elapsed = np.full(len(table), gaps[0])
    factor = weights.sum() / elapsed.sum() if elapsed.any() else 0.0
    if factor and np.allclose(weights, factor * elapsed):
        if np.isclose(factor, round(factor)) and round(factor):
            return elapsed, round(factor)
        if has_stores:
            notes.append(
                f"Snapshots last as long as their stores weighting, so PyPSA's objective is {factor:g} times "
                "the cost here."
            )
            return elapsed, 1
    elif has_stores:
        at = int(np.abs(weights - factor * elapsed).argmax())
        raise table.origin.error(
            f"the objective weighting ({weights[at]:g} here) and the stores weighting ({elapsed[at]:g}) are not in "
            "one proportion throughout, but a market's hour lasts as long for its stores as for its costs",
            "Export each typical day as a network of its own, make the two weightings equal, or set active to "
            "False for every store and storage unit",
            at,
        )
    return weights, 1


def _remarks(snapshots: Snapshots, gaps: Floats | None) -> list[str]:
    lengths, end = snapshots.lengths, snapshots.edges[-1]
    remarks = {
        "Snapshots longer than an hour were repeated for each of their hours.": (lengths > 1).any(),
        f"{TOO_LOW} Snapshots that share an hour were averaged, which hides peaks within it.": (
            snapshots.edges[:-1] % 1
        ).any(),
        f"{TOO_HIGH} The snapshots fill {end % 1:.0%} of the last hour, which counts as a whole one.": end
        % 1,
        f"{TOO_LOW} Snapshots with a weighting of 0 were left out.": not lengths.all(),
        f"The weightings count the snapshots {snapshots.passes:,} times over, so their sequence is run that "
        "often.": snapshots.passes > 1,
        "The weightings differ from the steps between the snapshots' dates. Each snapshot lasts as long as "
        "its weighting, as in PyPSA, so only the first keeps its date.": gaps is not None
        and not np.allclose(gaps, lengths[:-1], atol=2 * ROUNDING_HOURS),
    }
    return [remark for remark, applies in remarks.items() if applies]
