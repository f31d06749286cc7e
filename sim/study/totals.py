"""Parts added up in the order of their days and blocks, so the sums do not depend on who finished first."""

import operator
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Market
from settlement.accounts import ADMINISTRATOR_ACCOUNT
from settlement.actions import Charge
from sim.schemes.interface import Columns
from sim.schemes.prediction import DayPrediction
from sim.study.hourly import HOURLY_COLUMNS, HourlyDispatch, hourly_tables
from sim.study.long_table import by_day, dated
from sim.study.options import Options
from sim.study.part import Part, SchemePart
from sim.study.price_sample import with_day
from sim.study.spool import Spool
from sim.study.statistics import Digest, Sample

_DRAWS_KEPT = 1000  # in memory, over all days; a run folder keeps every one
_DIGESTS_A_MERGE = 32  # each merge blurs the bins a little, so merge seldom
_ROWS_A_SPOOLING, _DAYS_A_SPOOLING = 2**16, 256
_ADDED_UP = (
    "checkpoint_sums",
    "line_sums",
    "crossed",
    "exposed",
    "price_squares",
    "shed_by_load_mwh",
    "injected_mwh",
    "contract_sums",
)


@dataclass
class SchemeTotals:
    """One entry a day in each list, and running sums of the rest."""

    outlooks: list[DayPrediction] = field(default_factory=list)
    profit: list[Sample] = field(default_factory=list)
    system: list[Sample] = field(default_factory=list)
    shed_by_hour_mwh: list[Floats] = field(default_factory=list)
    undelivered_mwh: list[float] = field(default_factory=list)
    administrator_contracts: list[float] = field(default_factory=list)
    foresight_costs: list[float] = field(default_factory=list)
    overload_after_loss_mwh: list[float] = field(default_factory=list)
    price_by_hour: list[Floats] = field(default_factory=list)
    store_answers: list[Floats] = field(default_factory=list)
    administrator_worst: list[Floats] = field(default_factory=list)
    peaks: defaultdict[str, list[Floats]] = field(default_factory=lambda: defaultdict(list))
    by_hour: defaultdict[str, list[Floats]] = field(default_factory=lambda: defaultdict(list))
    sums: dict[str, np.ndarray] = field(default_factory=dict)
    independent_trials: Floats = field(default_factory=lambda: np.zeros(1))
    price_hours: Counter[float] = field(default_factory=Counter)
    price_sample: Columns = field(default_factory=dict)
    spools: defaultdict[str, Spool] = field(default_factory=lambda: defaultdict(Spool))
    _trail: list[HourlyDispatch] = field(default_factory=list)  # of the days not spooled yet
    _digest_levels: defaultdict[int, list[Digest]] = field(default_factory=lambda: defaultdict(list))

    def add(self, part: SchemePart, starts_day: bool) -> None:
        if starts_day:
            self.outlooks.append(part.outlook)
            self.foresight_costs.append(part.foresight_cost)
        for name in ("profit", "system", "shed_by_hour_mwh", "undelivered_mwh", "price_by_hour"):
            _add_block(getattr(self, name), getattr(part, name), starts_day)
        _add_block(self.overload_after_loss_mwh, part.overload_after_loss_mwh, starts_day)
        _add_block(
            self.administrator_contracts, part.line_sums[Charge.CONTRACTS, ADMINISTRATOR_ACCOUNT], starts_day
        )
        _add_block(self._trail, part.trail, starts_day)
        _add_block(self.store_answers, part.trail.store_answers, starts_day)
        _add_block(self.administrator_worst, part.administrator_worst, starts_day, np.minimum)
        for name, by_hour in part.peaks.items():
            _add_block(self.peaks[name], by_hour, starts_day, np.maximum)
        for name, by_hour in part.by_hour.items():
            _add_block(self.by_hour[name], by_hour, starts_day)
        for name in _ADDED_UP:
            self.sums[name] = self.sums.get(name, 0) + getattr(part, name)
        # The intervals of one day and draw may all be alike, so together they count as one trial.
        self.independent_trials = self.independent_trials + part.profit.count * (part.exposed > 0)
        self.price_hours.update(dict(zip(part.price_levels.tolist(), part.price_hours.tolist(), strict=True)))
        self._add_digest(part.digest, level=0)

    @property
    def has_enough_to_spool(self) -> bool:
        cells = sum(trail.sold_mw.size + trail.flow_mw.size for trail in self._trail)
        return cells >= _ROWS_A_SPOOLING or len(self._trail) >= _DAYS_A_SPOOLING

    def spool(self, market: Market, days: list[int]) -> None:
        """Move the longest tables of the latest `days`, which are finished, out of memory."""
        first, count = len(days) - len(self._trail), self.profit[-1].count
        outlooks = self.outlooks[first:]
        tables = hourly_tables(market, days[first:], self._trail, count)
        for name in ("commitment", "reserves"):
            if name in outlooks[0].tables:
                table = by_day(days[first:], [outlook.tables[name] for outlook in outlooks])
                tables[name] = table.astype({table.columns[2]: "category"})
        for name, table in tables.items():
            if len(table):
                self.spools[name].add(dated(table, market))
        self.outlooks[first:] = [
            replace(day, tables={name: kept for name, kept in day.tables.items() if name not in tables})
            for day in outlooks
        ]
        self._trail.clear()

    def finished_spools(self, market: Market, days: list[int]) -> dict[str, Spool]:
        self.spool(market, days)
        return {name: self.spools[name].finish() for name in HOURLY_COLUMNS if name in self.spools}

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
    markets: dict[str, Market]  # by column, as `schemes` is
    options: Options
    days: list[int] = field(default_factory=list)  # the index of each day that was settled
    skipped: dict[int, str] = field(default_factory=dict)  # why each of the others was infeasible
    schemes: defaultdict[str, SchemeTotals] = field(default_factory=lambda: defaultdict(SchemeTotals))
    differences: defaultdict[str, list[Sample]] = field(default_factory=lambda: defaultdict(list))
    first_draws: list[pd.DataFrame] = field(default_factory=list)  # of each day of a comparison
    seams: dict[str, dict[int, pd.DataFrame]] = field(default_factory=dict)  # by market's key, then by day

    def add(self, day: int, part: Part) -> None:
        starts_day = day not in self.days[-1:]
        if starts_day:
            for column, totals in self.schemes.items():
                if totals.has_enough_to_spool:
                    totals.spool(self.markets[column], self.days)
            self.days.append(day)
            if (draws := part.by_draw.get("draws")) is not None:
                self.first_draws.append(draws[draws["draw"] <= max(_DRAWS_KEPT // self.options.days, 1)])
        for column, scheme_part in part.schemes.items():
            totals = self.schemes[column]
            totals.add(scheme_part, starts_day)
            totals.price_sample = with_day(totals.price_sample, scheme_part.price_sample, day + 1)
        for name, sample in part.differences.items():
            _add_block(self.differences[name], sample, starts_day)


def _add_block(
    days: list[Any], block: Any, starts_day: bool, join: Callable[[Any, Any], Any] = operator.add
) -> None:
    days.append(block if starts_day else join(days.pop(), block))
