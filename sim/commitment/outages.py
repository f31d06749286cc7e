"""Outages that are known a day ahead: those that the inputs state, and those that a run draws."""

import hashlib
from dataclasses import replace
from itertools import compress

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.model import Day, Market
from scenarios.market.schema import RAMP_COLUMNS
from scenarios.names import quoted
from scenarios.problems import InputError

NONE_DRAWN = np.zeros(0, bool)
_STREAM = 7  # apart from every stream of errors
_LOST_WHILE_OUT = ("capacity_mw", "min_mw", "fixed_cost", "up_mw", "down_mw")


def _column(market: Market | Day, name: str) -> np.ndarray:
    """Of all that can be out: the units, and then the generators."""
    return np.concatenate([getattr(market.units, name), getattr(market.generators, name)])


def draws_outages(market: Market) -> bool:
    return market.settings.outages and bool(_column(market, "outage_rate").any())


class OutageHistory:
    """A run's one history. Each unit follows a chain of two states, drawn from the seed and its own name alone."""

    def __init__(self, market: Market, seed: int, days: int) -> None:
        self._market, rate = market, _column(market, "outage_rate") * market.settings.outages
        self._rows = rows = np.flatnonzero(rate)
        names = _column(market, "name")[rows].tolist()
        rate = rate[rows]
        repair_h = _column(market, "repair_h")[rows]
        failure = rate / (1 - rate) / repair_h  # so that failures and repairs balance at this rate
        for name, least_h in compress(zip(names, failure * repair_h, strict=True), failure > 1 + 1e-9):
            cause = (
                f"{quoted(name)} cannot be out so often with outages so short, even if it failed every hour"
            )
            raise InputError(cause, f"Lower its outage_rate, or raise its repair_h to {least_h:.6g} or more")
        hour_count = self._hours(days - 1).stop
        self._is_out = np.zeros((hour_count, len(rows)), bool)
        for n, name in enumerate(names):
            key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])
            chances = np.random.default_rng([seed, _STREAM, key]).random(hour_count)
            self._is_out[:, n] = _chain(chances, rate[n], failure[n], 1 / repair_h[n])

    def _hours(self, index: int) -> range:
        """Of a day and its look-ahead, from the run's first."""
        market = self._market
        if market.series is None:
            return range(index * market.settings.hours, (index + 1) * market.settings.hours)
        first, own = market.day_hours[0].start, market.day_hours[index]
        return range(own.start - first, min(own.stop + market.look_ahead_h, market.series.hour_count) - first)

    def window(self, index: int) -> Flags:
        """As hour x (unit, then generator)."""
        hours = self._hours(index)
        is_out = np.zeros((len(hours), len(self._market.units) + len(self._market.generators)), bool)
        is_out[:, self._rows] = self._is_out[hours.start : hours.stop]
        return is_out


def _chain(chances: Floats, rate: float, failure: float, repair: float) -> list[bool]:
    is_out = [bool(chances[0] < rate)]
    for chance in chances[1:].tolist():
        is_out.append(chance >= repair if is_out[-1] else chance < failure)
    return is_out


def with_outages(day: Day, drawn: Flags, unit_of_generator: Ints) -> Day:
    """A unit is not available where it is drawn out, or is below its minimum. `drawn` may be empty."""
    units, generators = day.units, day.generators
    if not drawn.size:
        drawn = np.zeros((day.hour_count, len(units) + len(generators)), bool)
    unit_is_out, is_out = np.hsplit(drawn[: day.hour_count], [len(units)])
    is_below_minimum = generators.capacity_mw < generators.min_mw
    unit_is_out = unit_is_out | is_below_minimum @ (unit_of_generator[:, None] == np.arange(len(units)))
    available = units.available * ~unit_is_out
    columns = {
        name: np.where(is_out | is_below_minimum, 0.0, getattr(generators, name)) for name in _LOST_WHILE_OUT
    }
    has_no_ramp = is_out | np.vstack([is_out[:1], is_out[:-1]])  # it comes back at any output
    columns |= {name: np.where(has_no_ramp, np.inf, getattr(generators, name)) for name in RAMP_COLUMNS}
    return replace(
        day,
        units=replace(units, available=available, must_run=units.must_run * available),
        generators=replace(generators, **columns),  # type: ignore[arg-type]
    )


def out_by_name(day: Day, drawn: Flags) -> dict[str, Flags]:
    """The hours in which each is out, for those that ever are. The day has its outages already."""
    is_out = np.hstack([day.units.available == 0, np.zeros(day.generators.capacity_mw.shape, bool)])
    is_out |= drawn[: day.hour_count] if drawn.size else False
    return {
        str(name): hours for name, hours in zip(_column(day, "name"), is_out.T, strict=True) if hours.any()
    }
