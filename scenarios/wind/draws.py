"""The wind that a day meets: drawn from the error model, measured, or given as scenarios."""

from __future__ import annotations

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

    wind_mw: Floats  # hour x farm x scenario
    probabilities: Floats


def drawn_wind(
    errors: ErrorModel, day: Day, seed: int, draws: range, step_minutes: int, stream: Stream = Stream.DRAWS
) -> Iterator[Floats]:
    """Forecast plus error (farm x draw) for each interval. Only a beta's stays within zero and capacity."""
    by_hour, beta = errors.by_hour(day.renewables), errors.beta_farms
    forecast_mw, sigma_mw = day.renewables.forecast_mw, by_hour.sigma_mw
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


def measured_wind(day: Day, step_minutes: int) -> Iterator[Floats]:
    """Measured output as the mean over each interval, as a single draw."""
    assert day.actual_mw is not None, "a replay is refused without measured output"
    hour_count, readings, farm_count = day.actual_mw.shape
    ticks = math.lcm(60, readings)  # in an hour, so that both a minute and a reading are whole ticks
    by_tick = np.repeat(day.actual_mw, ticks // readings, axis=1)
    shape = (hour_count * 60 // step_minutes, step_minutes * ticks // 60, farm_count)
    by_interval = by_tick.reshape(shape).mean(axis=1)
    return iter(by_interval[:, :, None])


def within_capacity(wind: Iterator[Floats], day: Day, step_minutes: int) -> Iterator[Floats]:
    for interval, wind_mw in enumerate(wind):
        yield wind_mw.clip(0, day.renewables.capacity_mw[interval * step_minutes // 60, :, None])


def drawn_scenarios(errors: ErrorModel, day: Day, seed: int, count: int) -> Scenarios:
    """Equally likely hourly paths, from a stream apart from the draws that judge them."""
    wind = drawn_wind(errors, day, seed, range(count), 60, Stream.SCENARIOS)
    return Scenarios(np.array(list(within_capacity(wind, day, 60))), np.full(count, 1 / count))
