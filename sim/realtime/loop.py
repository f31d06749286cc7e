"""The SimPy loop of one day: wind -> controller -> meter -> settlement. The clock runs in minutes.

Every message holds a whole batch of draws, so the number of events does not grow with the draws.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import simpy

from scenarios.arrays import Floats
from scenarios.market.model import Hour
from settlement.ledger import Ledger, Period
from settlement.outcome import Reading, Schedule
from settlement.prices import Prices

Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True, eq=False)
class Response:
    """What a controller did with an interval's wind, and at which prices."""

    reading: Reading
    prices: Prices

    def toward(self, later: Self, weight: float) -> Self:
        """A step of a running mean over the intervals of an hour whose prices hold."""
        return replace(self, reading=self.reading.toward(later.reading, weight))

    def post(self, ledger: Ledger, period: Period, hour: Hour, schedule: Schedule) -> None:
        ledger.post_real_time(period, hour, schedule, self.prices, self.reading)


class Controller(Protocol):
    """An hour's day-ahead result, and its rule for answering the wind."""

    inputs: Hour
    schedule: Schedule
    prices: Prices
    steady: Reading | None  # the actions that no error changes
    holds_prices: bool  # if so, the hour is metered whole and settled once

    def respond(self, source_mw: Floats) -> Response:
        """To an interval's power of each source, as error x draw. Intervals come in the order of time."""


@dataclass(frozen=True, eq=False)
class Metered:
    period: Period
    controller: Controller
    response: Response


class RealTimeDay:
    """Runs a day into a ledger. `on_settled` sees each metered period once it is posted."""

    def __init__(self, ledger: Ledger, step_minutes: int, on_settled: Callable[[Metered], None]) -> None:
        self._ledger, self._step_minutes, self._on_settled = ledger, step_minutes, on_settled
        self._clock = simpy.Environment()
        self._outcomes, self._responses, self._readings = (simpy.Store(self._clock) for _ in range(3))

    def run(self, controllers: Iterable[Controller], wind: Iterator[Floats]) -> None:
        processes = (self._blow(controllers, wind), self._control(), self._meter(), self._settle())
        for process in processes:
            self._clock.process(process)
        self._clock.run()
        for process in processes:
            process.close()  # one that still waited would hold the day's arrays until the collector came

    def _blow(self, controllers: Iterable[Controller], wind: Iterator[Floats]) -> Process:
        for controller in controllers:
            for _ in range(60 // self._step_minutes):
                period = Period(*divmod(int(self._clock.now), 60), self._step_minutes)
                yield self._outcomes.put((period, controller, next(wind)))
                yield self._clock.timeout(self._step_minutes)

    def _control(self) -> Process:
        while True:
            period, controller, source_mw = yield self._outcomes.get()
            yield self._responses.put(Metered(period, controller, controller.respond(source_mw)))

    def _meter(self) -> Process:
        while True:
            metered = yield self._responses.get()
            if metered.controller.holds_prices:
                mean = metered.response
                for count in range(2, 60 // self._step_minutes + 1):
                    later = yield self._responses.get()
                    mean = mean.toward(later.response, 1 / count)
                whole_hour = replace(metered.period, minutes=60)
                metered = Metered(whole_hour, metered.controller, mean)
            yield self._readings.put(metered)

    def _settle(self) -> Process:
        while True:
            metered = yield self._readings.get()
            period, controller, response = metered.period, metered.controller, metered.response
            hour, schedule = controller.inputs, controller.schedule
            if period.minute == 0:
                whole_hour = replace(period, minutes=60)
                self._ledger.post_day_ahead(whole_hour, hour, schedule, controller.prices)
                if controller.steady is not None and len(controller.steady.rows):
                    self._ledger.post_real_time(
                        whole_hour, hour, schedule, controller.prices, controller.steady
                    )
            response.post(self._ledger, period, hour, schedule)
            self._on_settled(metered)
