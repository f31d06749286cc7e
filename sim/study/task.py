"""The unit of work: one day and one block of its draws, cleared and run through the real-time loop."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from scenarios.arrays import Floats
from scenarios.market.model import Day, Market
from scenarios.wind.draws import Scenarios, drawn_scenarios, drawn_wind, measured_wind, within_capacity
from settlement.ledger import Ledger
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Controller, RealTimeDay
from sim.schemes.cco.agc import LinearAgc
from sim.schemes.cco.market import CcoHour, clear_cco_day
from sim.schemes.cco.physical import PhysicalAgc
from sim.schemes.so.market import SoHour, clear_so_day
from sim.schemes.so.redispatch import Redispatch
from sim.study.options import Options
from sim.study.outlook import Outlook, cco_outlook, so_outlook
from sim.study.recorder import Recorder

Kept = TypeVar("Kept")
HourDone = Callable[[], None]

# The latest of each kind of costly thing, so that a day's blocks share one clearing.
_latest: dict[str, tuple[Hashable, Any]] = {}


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

    @property
    def grid(self) -> Grid:
        return _remembered("grid", self.study_id, lambda: Grid.of(self.market))

    @property
    def hours_of_work(self) -> int:
        """How often `on_hour` is called at most: CCO's hours are run, and SO's are cleared and run."""
        return self.day.hour_count * (2 * len(self.options.schemes) - 1)

    def cco_day(self) -> tuple[list[CcoHour], Outlook]:
        def clear() -> tuple[list[CcoHour], Outlook]:
            hours = clear_cco_day(self.grid, self.day)
            return hours, cco_outlook(self.grid, self.day, hours, self.options.step_minutes)

        # Without series every day is the same day.
        return _remembered("cco", (self.study_id, self.day.times and self.day.seed_key), clear)

    def so_day(self, on_hour: HourDone) -> tuple[list[SoHour], Outlook]:
        def clear() -> tuple[list[SoHour], Outlook]:
            count = self.options.scenarios or 0
            scenarios = self.given_scenarios or drawn_scenarios(
                self.grid.errors, self.day, self.options.seed, count
            )
            hours = list(_announced(clear_so_day(self.grid, self.day, scenarios), on_hour))
            return hours, so_outlook(self.grid, hours, scenarios)

        return _remembered("so", (self.study_id, self.day.seed_key), clear)

    def wind(self) -> Iterator[Floats]:
        """The same for every scheme."""
        day, options = self.day, self.options
        if options.replay:
            wind = measured_wind(day, options.step_minutes)
        else:
            wind = drawn_wind(self.grid.errors, day, options.seed, self.draws, options.step_minutes)
        return within_capacity(wind, day, options.step_minutes) if options.clips_wind else wind


@dataclass(frozen=True, eq=False)
class SettledDay:
    outlook: Outlook
    ledger: Ledger
    gauges: Gauges
    recorder: Recorder


def settle(
    task: Task, scheme: str, on_hour: HourDone = lambda: None, journal_draw: int | None = None
) -> SettledDay:
    """Run the task's draws under one scheme. The ledger keeps the postings of `journal_draw`."""
    grid, options, count = task.grid, task.options, len(task.draws)
    gauges = Gauges(task.market, count, options.step_minutes)
    controllers: Iterator[Controller]
    if scheme == "so":
        so_hours, outlook = task.so_day(on_hour)
        controllers = (Redispatch(hour, grid, gauges) for hour in so_hours)
    else:
        cco_hours, outlook = task.cco_day()
        agc = PhysicalAgc if options.limits == "physical" else LinearAgc
        controllers = (agc(hour, grid.network, gauges) for hour in cco_hours)
    ledger, recorder = Ledger(grid.accounts, count, journal_draw), Recorder(grid.network.bus_count, count)
    RealTimeDay(ledger, options.step_minutes, recorder.record).run(
        _announced(controllers, on_hour), task.wind()
    )
    return SettledDay(outlook, ledger, gauges, recorder)


def _announced(hours: Iterator[Kept], on_hour: HourDone) -> Iterator[Kept]:
    for hour in hours:
        yield hour
        on_hour()


def _remembered(kind: str, key: Hashable, make: Callable[[], Kept]) -> Kept:
    kept = _latest.get(kind)
    if kept is None or kept[0] != key:
        kept = _latest[kind] = (key, make())
    return kept[1]
