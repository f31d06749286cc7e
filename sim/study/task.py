"""The unit of work: one day and one block of its draws, cleared and run through the real-time loop."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Day, Market
from scenarios.problems import InfeasibleError
from scenarios.wind.draws import Scenarios, drawn_wind, measured_wind, within_capacity
from scenarios.wind.errors import ScoreOrder
from settlement.contracts import ContractBook
from settlement.ledger import Ledger
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Metered, RealTimeDay
from sim.schemes.interface import Columns, HourDone, announced, scheme_called
from sim.schemes.prediction import DayPrediction, ExpectedContracts
from sim.schemes.uplift import DayWithUplift, clear_day
from sim.study.options import Options
from sim.study.price_sample import PriceSampler
from sim.study.recorder import BillAndIdle, Recorder
from sim.study.released import NEWEST_RUN_FORMAT, under_rules_of

Kept = TypeVar("Kept")

# The latest of each kind of costly thing for each market of a study, so that a day's blocks share one clearing.
_latest: dict[Hashable, tuple[Hashable, Any]] = {}


@dataclass(frozen=True, eq=False)
class Task:
    """Holds all it needs, so a worker shares neither disk nor state with the client."""

    study_id: str
    market: Market  # without its series
    day_number: int
    day: Day
    draws: range
    options: Options
    given_scenarios: Scenarios | None = None
    run_format: int = NEWEST_RUN_FORMAT
    foreseen_day: Day | None = None  # as foresight would have committed it; None if it could not
    market_key: str = ""
    score_order: ScoreOrder | None = None

    @property
    def grid(self) -> Grid:
        def make() -> Grid:
            return under_rules_of(self.run_format, Grid.of(self.market, self.options.by, self.score_order))

        return self._remembered("grid", None, make)

    @property
    def hours_of_work(self) -> int:
        """How often `on_hour` is called at most: each scheme's hours are cleared, and then run."""
        return 2 * self.day.hour_count * len(self.options.schemes)

    def cleared(self, scheme: str, on_hour: HourDone = lambda: None) -> tuple[DayWithUplift, DayPrediction]:
        design = scheme_called(scheme)

        def clear() -> tuple[DayWithUplift, DayPrediction]:
            if design.clears_as in self.options.schemes:
                shared, outlook = self.cleared(design.clears_as, on_hour)
                return replace(shared, cleared=design.adopt(shared.cleared)), outlook
            options = self.options.for_scheme(self.given_scenarios)
            with_uplift = clear_day(design, self.grid, self.day, options, on_hour)
            contracts = ExpectedContracts.of(with_uplift, self.grid, self.day)
            return with_uplift, DayPrediction.of(with_uplift, self.grid.accounts, contracts)

        # Without series every day is the same day, but for its scenarios and its commitment.
        differs = self.day.times is not None or self.day.held is not None or design.needs_scenarios
        return self._remembered(f"day of {scheme}", differs and self.day.seed_key, clear)

    def wind(self) -> Iterator[Floats]:
        """The same for every scheme."""
        day, options = self.day, self.options
        if options.replay:
            wind = measured_wind(day, options.step_minutes)
        else:
            wind = drawn_wind(self.grid.errors, day, options.seed, self.draws, options.step_minutes)
        return within_capacity(wind, day, options.step_minutes) if options.clips_wind else wind

    def _remembered(self, kind: str, key: Hashable, make: Callable[[], Kept]) -> Kept:
        slot, key = (kind, [*self.options.markets, ""].index(self.market_key)), (self.study_id, key)
        kept = _latest.get(slot)
        if kept is None or kept[0] != key:
            kept = _latest[slot] = (key, make())
        return kept[1]


@dataclass(frozen=True, eq=False)
class SettledDay:
    outlook: DayPrediction
    ledger: Ledger
    gauges: Gauges
    recorder: Recorder
    price_sample: Columns
    by_hour: Columns  # summed over the draws
    contract_sums: Floats  # likewise: MWh and money, by leg


def settle(
    task: Task, scheme: str, on_hour: HourDone = lambda: None, journal_draw: int | None = None
) -> SettledDay:
    """Run the task's draws under one scheme. The ledger keeps the postings of `journal_draw`."""
    grid, options, count = task.grid, task.options, len(task.draws)
    gauges = Gauges(task.market, count, options.step_minutes)
    with_uplift, outlook = task.cleared(scheme, on_hour)
    controllers = (with_uplift.cleared.controller(hour, gauges) for hour in range(task.day.hour_count))
    ledger = Ledger(grid.accounts, count, journal_draw)
    if with_uplift.payments is not None:
        with_uplift.payments.post(ledger)
    recorder = Recorder(task.market, task.day.hour_count, ledger, scheme_called(scheme).promises_every_draw)
    sampler = PriceSampler(task.day)
    bill_and_idle = BillAndIdle(task.day.hour_count, ledger, grid.network.island_of_bus)
    is_sampled = task.draws[0] == 0
    book = ContractBook(grid.legs, task.day.contracts, ledger)

    def record(metered: Metered) -> None:
        recorder.record(metered)
        bill_and_idle.record(metered)
        if is_sampled:
            sampler.record(metered)
        if len(grid.legs):
            _book(book, metered)

    RealTimeDay(ledger, options.step_minutes, record).run(announced(controllers, on_hour), task.wind())
    return SettledDay(
        outlook,
        ledger,
        gauges,
        recorder,
        sampler.columns,
        bill_and_idle.by_hour,
        np.array([book.mwh, book.paid]),
    )


def _book(book: ContractBook, metered: Metered) -> None:
    period, controller = metered.period, metered.controller
    for reading in filter(None, (metered.response.reading, controller.steady)):
        book.meter(reading, period.minutes / 60)
    if period.minute + period.minutes == 60:
        book.post(period.hour, controller.inputs, controller.schedule, controller.prices.day_ahead)


@contextmanager
def naming(market: Market, options: Options) -> Iterator[None]:
    """Among several markets, say which one is infeasible."""
    try:
        yield
    except InfeasibleError as error:
        if options.markets:
            raise InfeasibleError(f"In {market.settings.name}: {error}") from None
        raise
