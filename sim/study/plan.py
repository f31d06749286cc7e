"""A study: a market, its options, and the tasks they split into. A comparison has one for each market."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple
from uuid import uuid4

from scenarios.formats.scenario_table import ScenarioTable
from scenarios.market.model import Market
from scenarios.wind.errors import ScoreOrder
from sim.commitment.hold import hold
from sim.commitment.plan import DayPlan
from sim.study.options import Options
from sim.study.released import NEWEST_RUN_FORMAT
from sim.study.task import Task

_CELLS_A_BLOCK = 2**22
_FEWEST_DRAWS, _MOST_DRAWS = 2**6, 2**16


class Key(NamedTuple):
    day: int
    block: int


def block_size(market: Market) -> int:
    """Set by the market's size alone, so that memory is bounded and no split depends on the workers."""
    rows = (
        len(market.buses)
        + len(market.parties)
        + sum(
            map(
                len,
                (
                    market.lines,
                    market.generators,
                    market.renewables,
                    market.loads,
                    market.storage,
                    market.links,
                ),
            )
        )
    )
    return min(max(2 ** ((_CELLS_A_BLOCK // rows).bit_length() - 1), _FEWEST_DRAWS), _MOST_DRAWS)


@dataclass(frozen=True, eq=False)
class Study:
    market: Market
    options: Options
    block_size: int  # draws in a task
    scenario_table: ScenarioTable | None = None
    run_format: int = NEWEST_RUN_FORMAT  # whose rules hold
    market_key: str = ""  # among `options.markets`
    score_order: ScoreOrder | None = None  # the first market's, if there are several
    study_id: str = field(default_factory=lambda: uuid4().hex)

    def column(self, scheme: str) -> str:
        return self.options.column(self.market_key, scheme)

    @property
    def block_count(self) -> int:
        return -(-self.options.draws // self.block_size)

    def task_keys(self) -> Iterator[Key]:
        return (Key(day, block) for day in range(self.options.days) for block in range(self.block_count))

    def draws(self, key: Key) -> range:
        return range(self.options.draws)[key.block * self.block_size :][: self.block_size]

    def task(self, key: Key, plans: Sequence[DayPlan | None] = ()) -> Task:
        """`plans` are the day's commitment and then foresight's, where the run has them."""
        day = self.market.day(key.day)
        days = [
            None if plan is None else hold(day, plan, self.market.unit_of_generator) for plan in plans
        ] or [day]
        scenarios = None if self.scenario_table is None else self.scenario_table.for_day(day)
        return Task(
            self.study_id,
            self._market_without_series,
            key.day + 1,
            days[0] or day,
            self.draws(key),
            self.options,
            scenarios,
            self.run_format,
            days[-1],
            self.market_key,
            self.score_order,
        )

    @cached_property
    def _market_without_series(self) -> Market:
        return replace(self.market, series=None)
