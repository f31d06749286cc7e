"""Parts added up in the order of their days and blocks, so the sums do not depend on who finished first."""

from __future__ import annotations

import operator
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Market
from sim.schemes.interface import Columns
from sim.schemes.outlook import Outlook
from sim.study.long_table import dated
from sim.study.options import Options
from sim.study.part import Part, SchemePart
from sim.study.price_sample import with_day
from sim.study.spool import Spool
from sim.study.statistics import Digest, Sample
from sim.study.trail import TRAIL_COLUMNS, Trail

_DRAWS_KEPT = 1000  # in memory, over all days; a run folder keeps every one
_DIGESTS_A_MERGE = 32  # each merge blurs the bins a little, so merge seldom
_ADDED_UP = ("checkpoint_sums", "line_sums", "crossed", "exposed", "price_squares", "shed_by_load_mwh")


@dataclass
class SchemeTotals:
    """One entry a day in each list, and running sums of the rest."""

    outlooks: list[Outlook] = field(default_factory=list)
    profit: list[Sample] = field(default_factory=list)
    system: list[Sample] = field(default_factory=list)
    shed_by_hour_mwh: list[Floats] = field(default_factory=list)
    undelivered_mwh: list[float] = field(default_factory=list)
    price_by_hour: list[Floats] = field(default_factory=list)
    administrator_worst: list[Floats] = field(default_factory=list)
    peaks: defaultdict[str, list[Floats]] = field(default_factory=lambda: defaultdict(list))
    sums: dict[str, np.ndarray] = field(default_factory=dict)
    independent_trials: Floats = field(default_factory=lambda: np.zeros(1))
    price_hours: Counter[float] = field(default_factory=Counter)
    price_sample: Columns = field(default_factory=dict)
    spools: defaultdict[str, Spool] = field(default_factory=lambda: defaultdict(Spool))
    _trail: list[Trail] = field(default_factory=list)  # of the day under way
    _digest_levels: defaultdict[int, list[Digest]] = field(default_factory=lambda: defaultdict(list))

    def add(self, part: SchemePart, starts_day: bool) -> None:
        if starts_day:
            self.outlooks.append(part.outlook)
        for name in ("profit", "system", "shed_by_hour_mwh", "undelivered_mwh", "price_by_hour"):
            _add_block(getattr(self, name), getattr(part, name), starts_day)
        _add_block(self._trail, part.trail, starts_day)
        _add_block(self.administrator_worst, part.administrator_worst, starts_day, np.minimum)
        for name, by_hour in part.peaks.items():
            _add_block(self.peaks[name], by_hour, starts_day, np.maximum)
        for name in _ADDED_UP:
            self.sums[name] = self.sums.get(name, 0) + getattr(part, name)
        # The intervals of one day and draw may all be alike, so together they count as one trial.
        self.independent_trials = self.independent_trials + part.profit.count * (part.exposed > 0)
        self.price_hours.update(dict(zip(part.price_levels.tolist(), part.price_hours.tolist(), strict=True)))
        self._add_digest(part.digest, level=0)

    def spool_day(self, market: Market, day: int) -> None:
        """Move a finished day's longest tables out of memory."""
        tables, outlook = self._trail.pop().tables(market, self.profit[-1].count), self.outlooks[-1]
        for name in TRAIL_COLUMNS.keys() & outlook.tables.keys():
            table = pd.DataFrame(outlook.tables[name])
            tables[name] = table.astype(
                dict.fromkeys(table.columns.intersection(["name", "unit"]), "category")
            )
        self.outlooks[-1] = replace(
            outlook, tables={k: v for k, v in outlook.tables.items() if k not in tables}
        )
        for name in TRAIL_COLUMNS:
            if len(tables.get(name, ())):
                tables[name].insert(0, "day", day + 1)
                self.spools[name].add(dated(tables[name], market))

    @property
    def shed_by_load_mwh(self) -> Floats:
        """A day's mean."""
        return self.sums["shed_by_load_mwh"] / sum(day.count for day in self.profit)

    @property
    def digest(self) -> Digest:
        return Digest.merge([digest for level in self._digest_levels.values() for digest in level])

    def _add_digest(self, digest: Digest, level: int) -> None:
        self._digest_levels[level].append(digest)
        if len(self._digest_levels[level]) == _DIGESTS_A_MERGE:
            self._add_digest(Digest.merge(self._digest_levels.pop(level)), level + 1)


@dataclass
class Totals:
    market: Market
    options: Options
    days: list[int] = field(default_factory=list)  # the index of each day that was settled
    skipped: dict[int, str] = field(default_factory=dict)  # why each of the others was infeasible
    schemes: defaultdict[str, SchemeTotals] = field(default_factory=lambda: defaultdict(SchemeTotals))
    differences: defaultdict[str, list[Sample]] = field(default_factory=lambda: defaultdict(list))
    first_draws: list[pd.DataFrame] = field(default_factory=list)  # of each day of a comparison
    foresight_costs: list[float] = field(default_factory=list)

    def add(self, day: int, part: Part) -> None:
        starts_day = day not in self.days[-1:]
        if starts_day:
            self.days.append(day)
            self.foresight_costs.append(part.foresight_cost)
            if (draws := part.by_draw.get("draws")) is not None:
                self.first_draws.append(draws[draws["draw"] <= max(_DRAWS_KEPT // self.options.days, 1)])
        for scheme, scheme_part in part.schemes.items():
            totals = self.schemes[scheme]
            totals.add(scheme_part, starts_day)
            totals.price_sample = with_day(totals.price_sample, scheme_part.price_sample, day + 1)
            if totals.profit[-1].count == self.options.draws:
                totals.spool_day(self.market, day)
        for name, sample in part.differences.items():
            _add_block(self.differences[name], sample, starts_day)


def _add_block(
    days: list[Any], block: Any, starts_day: bool, join: Callable[[Any, Any], Any] = operator.add
) -> None:
    days.append(block if starts_day else join(days.pop(), block))
