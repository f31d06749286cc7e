"""All that a day's commitment is given: the day with its look-ahead, the winds to commit for, and what it inherits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from scenarios.arrays import Flags, Floats
from scenarios.market.model import Day, Market
from scenarios.market.schema import TABLES, Loads, Renewables
from scenarios.wind.errors import ErrorModel
from sim.commitment.outages import NONE_DRAWN, with_outages
from sim.commitment.plan import State

if TYPE_CHECKING:
    from sim.dayahead.grid import Grid

_LOW_AND_HIGH_QUANTILES = (0.1, 0.9)
_FORECAST_WEIGHT, _OTHER_WEIGHT = 0.4, 0.3


class Wind(NamedTuple):
    weight: float
    available_mw: Floats  # hour x farm
    more_demand_mw: Floats | float = 0.0  # than the forecast, as hour x load


@dataclass(frozen=True, eq=False)
class Window:
    grid: Grid
    day: Day  # with its look-ahead
    own_hours: int
    winds: tuple[Wind, ...]  # the first is the one that is scheduled
    before: State
    start_mwh: Floats  # by store, after the first hour's standing loss; NaN if it begins as it ends
    end_mwh: Floats  # by store, the least at the window's end
    has_foresight: bool
    sheds_from: int  # the first hour in which the schedule may shed load
    dumps_from: int  # and dump output
    headroom_mw: Floats  # by hour; zero where none is asked for

    @classmethod
    def of(
        cls,
        grid: Grid,
        index: int,
        before: State,
        foresight: bool,
        drawn_out: Flags = NONE_DRAWN,
        looks_ahead: bool = True,
    ) -> Window:
        market = grid.market
        day = market.window(index) if looks_ahead else market.day(index)
        day = with_outages(day, drawn_out, market.unit_of_generator)
        winds = _winds(grid, day)
        if foresight:
            day, wind_mw = day.foreseen()
            winds = (Wind(1.0, wind_mw),)
        stores, own_hours = day.storage, len(market.day_hours[index]) if market.series else day.hour_count
        if len(before.level_mwh):
            start_mwh = before.level_mwh * (1 - stores.standing_loss)
            usual_end_mwh = np.minimum(opening_level_mwh(market), stores.energy_mwh[-1])
        else:
            start_mwh, usual_end_mwh = stores.start_mwh[0], np.nan_to_num(stores.start_mwh[0])
        return cls(
            grid,
            day,
            own_hours,
            winds,
            before,
            start_mwh,
            np.where(np.isnan(stores.end_mwh[-1]), usual_end_mwh, stores.end_mwh[-1]),
            foresight,
            0 if foresight else own_hours,
            own_hours,
            _headroom_mw(grid.market, day, 0.0 if foresight else grid.market.settings.headroom_sigmas),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A grid holds a factorisation, which cannot travel, and every day's series, which need not."""
        return _sent, (replace(self.grid.market, series=None), vars(self) | {"grid": None})

    @property
    def hours(self) -> range:
        return range(self.day.hour_count)

    @property
    def slack_cost(self) -> float:
        """Of a MWh that is dumped, and of a MW that headroom or the look-ahead's firm requirement lacks."""
        costs = self.day.loads.curtailment_cost
        return float(costs.max() if costs.size else Loads.columns()["curtailment_cost"].default or 0)

    @property
    def generator_before_mw(self) -> Floats:
        known_mw = self.before.generator_mw
        return known_mw if known_mw.size else np.full(len(self.day.generators), np.nan)

    def as_priced(self) -> Window:
        """For the forecast alone, and with no headroom."""
        return replace(self, winds=(self.winds[0]._replace(weight=1.0),), headroom_mw=0 * self.headroom_mw)

    def with_columns(self, table: str, **columns: Any) -> Window:
        assert table in TABLES
        changed: dict[str, Any] = {table: replace(getattr(self.day, table), **columns)}
        return replace(self, day=replace(self.day, **changed))


def _sent(market: Market, fields: dict[str, Any]) -> Window:
    from sim.dayahead.grid import Grid

    return replace(Window(**fields), grid=Grid.of(market))


def opening_level_mwh(market: Market) -> Floats:
    """What each store begins the run with."""
    stores = market.by_hour(market.storage, market.day_hours[0][:1])
    half_mwh = np.where(np.isinf(stores.energy_mwh[0]), 0.0, stores.energy_mwh[0] / 2)
    return np.where(np.isnan(stores.start_mwh[0]), half_mwh, stores.start_mwh[0])


def _headroom_mw(market: Market, day: Day, sigmas: float) -> Floats:
    """The largest upward requirement with no zone, and so many sigmas of the summed errors, up to their worst."""
    farms, needs = day.sources, day.reserves
    if not sigmas:
        return np.zeros(day.hour_count)
    is_system_up = [way == "up" and not zone for way, zone in zip(needs.direction, needs.zone, strict=True)]
    required_mw = needs.requirement_mw[:, is_system_up].max(axis=1, initial=0.0)
    worst_mw = (farms.forecast_mw * (farms.sigma_mw > 0)).sum(axis=1)
    return required_mw + np.minimum(sigmas * _sigma_of_sum_mw(farms.sigma_mw, market.correlation), worst_mw)


def _sigma_of_sum_mw(sigma_mw: Floats, correlation: Floats) -> Floats:
    return np.sqrt(((sigma_mw @ correlation) * sigma_mw).sum(axis=1).clip(0))


def _winds(grid: Grid, day: Day) -> tuple[Wind, ...]:
    """The low wind comes with high demand, and the high wind with low."""
    farms, count = day.renewables, len(day.renewables)
    offered_mw = np.minimum(farms.forecast_mw, farms.schedule_limit_mw)
    if grid.market.settings.commit_for == "forecast" or not len(day.sources):
        return (Wind(1.0, offered_mw),)
    winds = [Wind(_FORECAST_WEIGHT, offered_mw)]
    for source_mw in low_and_high_mw(grid.errors, day.sources):
        more_mw = np.zeros_like(day.loads.demand_mw)
        more_mw[:, day.uncertain_loads] = (day.sources.forecast_mw - source_mw)[:, count:]
        winds.append(Wind(_OTHER_WEIGHT, source_mw[:, :count], more_mw))
    return tuple(winds)


def low_and_high_mw(errors: ErrorModel, farms: Renewables) -> tuple[Floats, Floats]:
    """Each source's quantiles, drawn towards its forecast as far as the errors cancel in their total."""
    by_hour = errors.by_hour(farms)
    sigma_mw = by_hour.sigma_mw
    total_sigma_mw = _sigma_of_sum_mw(sigma_mw, errors.correlation)
    share_left = total_sigma_mw / np.where(sigma_mw.any(axis=1), sigma_mw.sum(axis=1), 1)
    scores = np.tile(ndtri(_LOW_AND_HIGH_QUANTILES), (*sigma_mw.shape, 1))
    low_mw, high_mw = (
        (farms.forecast_mw + share_left[:, None] * error_mw).clip(0, farms.capacity_mw)
        for error_mw in np.moveaxis(by_hour.error_mw(scores, slice(None)), -1, 0)
    )
    return low_mw, high_mw
