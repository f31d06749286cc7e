"""The wind that a day meets: drawn from the error model, measured, or given as scenarios.

After the farms' rows come the uncertain loads'. Each holds an injection, so a load's is minus its demand.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Day
from scenarios.wind.errors import ErrorModel, Stream


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Paths of a day's wind for the stochastic market."""

    wind_mw: Floats  # hour x source x scenario
    probabilities: Floats


def drawn_wind(
    errors: ErrorModel, day: Day, seed: int, draws: range, step_minutes: int, stream: Stream = Stream.DRAWS
) -> Iterator[Floats]:
    """Forecast plus error (source x draw) for each interval. Only a beta's stays within zero and capacity."""
    by_hour, beta = errors.by_hour(day.sources), errors.beta_farms
    forecast_mw, sigma_mw = forecast_injections_mw(day), by_hour.sigma_mw
    if not sigma_mw.any():
        certain_mw = forecast_mw.repeat(60 // step_minutes, axis=0)
        yield from (mw[:, None].repeat(len(draws), axis=1) for mw in certain_mw)
        return
    for interval, error in enumerate(
        errors.draw(seed, stream, day.seed_key, draws, day.hour_count, step_minutes)
    ):
        hour = interval * step_minutes // 60
        wind_mw = forecast_mw[hour, :, None] + sigma_mw[hour, :, None] * error
        if not errors.is_symmetric:
            beta_mw = forecast_mw[hour, beta, None] + by_hour.beta.error_mw(error[beta], hour)
            wind_mw[beta] = beta_mw.clip(0, day.renewables.capacity_mw[hour, beta, None])
        yield wind_mw


def forecast_injections_mw(day: Day) -> Floats:
    """As hour x source."""
    return np.hstack([day.renewables.forecast_mw, -day.loads.demand_mw[:, day.uncertain_loads]])


def measured_wind(day: Day, step_minutes: int) -> Iterator[Floats]:
    """What was measured, as the mean over each interval and as a single draw."""
    assert day.actual_mw is not None or not len(day.renewables), "a replay is refused without measured output"
    wind_mw = day.renewables.forecast_mw[:, None] if day.actual_mw is None else day.actual_mw
    demand_mw = day.actual_demand_mw
    if demand_mw is None:
        demand_mw = day.loads.demand_mw[:, None, day.uncertain_loads]
    return iter(np.hstack([_by_interval(mw, step_minutes) for mw in (wind_mw, -demand_mw)])[:, :, None])


def _by_interval(measured_mw: Floats, step_minutes: int) -> Floats:
    hour_count, readings, count = measured_mw.shape
    ticks = math.lcm(60, readings)  # in an hour, so that both a minute and a reading are whole ticks
    by_tick = np.repeat(measured_mw, ticks // readings, axis=1)
    return by_tick.reshape(hour_count * 60 // step_minutes, step_minutes * ticks // 60, count).mean(axis=1)


def within_capacity(wind: Iterator[Floats], day: Day, step_minutes: int) -> Iterator[Floats]:
    """Only the farms are clipped: a load's draws are within its range, and its measured demand stands."""
    unlimited = np.full((day.hour_count, len(day.uncertain_loads)), np.inf)
    low_mw = np.hstack([np.zeros_like(day.renewables.capacity_mw), -unlimited])[..., None]
    high_mw = np.hstack([day.renewables.capacity_mw, unlimited])[..., None]
    for interval, wind_mw in enumerate(wind):
        hour = interval * step_minutes // 60
        yield wind_mw.clip(low_mw[hour], high_mw[hour])


def drawn_scenarios(errors: ErrorModel, day: Day, seed: int, count: int) -> Scenarios:
    """Equally likely hourly paths, from a stream apart from the draws that judge them."""
    wind = drawn_wind(errors, day, seed, range(count), 60, Stream.SCENARIOS)
    return Scenarios(np.array(list(within_capacity(wind, day, 60))), np.full(count, 1 / count))
