"""The banded market as a scheme."""

from typing import ClassVar

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Day, Market
from scenarios.wind.bands import SHORTFALL, SURPLUS, cut_bands
from settlement import moments
from settlement.actions import DEMAND, SHED, UNCOVERED, actions_of
from settlement.bands import mean_prices
from settlement.variance import ProfitVariance, profit_variance
from sim.dayahead.grid import Grid
from sim.dayahead.network import sum_by
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Controller
from sim.schemes.banded.control import BandControl
from sim.schemes.banded.findings import banded_findings
from sim.schemes.banded.market import BandedHour, clear_banded_day
from sim.schemes.banded.tables import band_columns, clearing_tables
from sim.schemes.interface import (
    ClearedDay,
    Columns,
    Details,
    Evidence,
    Further,
    HourDone,
    HourPrediction,
    Scheme,
    SchemeOptions,
    action_columns,
    announced,
)


class BandedDay(ClearedDay):
    hours: list[BandedHour]

    def __init__(
        self,
        grid: Grid,
        day: Day,
        options: SchemeOptions,
        on_hour: HourDone = lambda: None,
        hours: list[BandedHour] | None = None,
    ) -> None:
        self._grid, self._day, self._options = grid, day, options
        self._edges = grid.market.settings.band_edges
        self.bands = cut_bands(grid.errors, day.sources, self._edges)
        self._mean_wind_mw = _mean_wind_mw(grid, day)
        self._cut_farms = grid.errors.is_cut(day.sources).sum(axis=1)
        self.hours = hours or list(announced(clear_banded_day(grid, day, self.bands), on_hour))

    def controller(self, index: int, gauges: Gauges) -> Controller:
        return self.band_control(index, gauges)

    def band_control(self, index: int, gauges: Gauges) -> BandControl:
        return BandControl(
            self.hours[index], self.bands, index, self._grid.network, gauges, self._options.replay
        )

    def booked_mw(self, index: int) -> Floats:
        plan, actions = self.hours[index].plan, actions_of(self.hours[index].inputs)
        return actions.of_stores(sum_by(plan.rows, plan.answer_mw.sum(axis=1), len(actions)))

    def expectation(self, index: int) -> HourPrediction:
        """Its real-time prices are taken over the MWh that the bands are expected to trade."""
        cleared, fill, action_mw = self.hours[index], self.bands.expected_fill[index], self._action_mw(index)
        hour, schedule, price, plan = cleared.inputs, cleared.schedule, cleared.day_ahead_price, cleared.plan
        mean, square = (mean_prices(plan, fill[plan.source, plan.slot, None], price, n)[:, 0] for n in (1, 2))
        return HourPrediction(
            moments.expected_band_profit(hour, schedule, price, plan, fill),
            float(moments.operating_cost(hour, schedule, self._mean_wind_mw[index], action_mw)),
            cleared.congestion_rent,
            action_mw,
            mean,
            np.sqrt((square - mean**2).clip(0)),
            {"farms_with_cut_sigma": float(self._cut_farms[index])},
            self._mean_wind_mw[index],
        )

    def profit_variance(self, index: int | None = None, further: Further = lambda _: None) -> ProfitVariance:
        accounts, bands, hours = self._grid.accounts, self.bands, self.hours
        if index is not None:
            hours, bands = (
                [hours[index]],
                cut_bands(self._grid.errors, hours[index].inputs.sources, self._edges),
            )
        exposures = [
            moments.band_exposure(h.inputs, h.plan, len(bands.side), further(n))
            for n, h in enumerate(hours, index or 0)
        ]
        return profit_variance(accounts, exposures, bands.features(self._options.step_minutes))

    def details(self, index: int) -> Details:
        """Real-time power is expected, and a participant's price is the mean over the MWh that it expects to trade."""
        cleared, network = self.hours[index], self._grid.network
        hour, plan, actions = cleared.inputs, cleared.plan, actions_of(cleared.inputs)
        fill = self.bands.expected_fill[index, plan.source, plan.slot]
        (rows, full_mw) = plan.injections(actions)
        traded_mw = sum_by(rows, np.abs(full_mw) @ fill, len(actions))
        money = sum_by(
            rows, (np.nan_to_num(plan.price[actions.bus[rows]]) * np.abs(full_mw)) @ fill, len(actions)
        )
        participants = action_columns(
            hour, self._action_mw(index), money / np.where(traded_mw > 0, traded_mw, np.nan)
        )
        change_mw = network.flow_change_mw(network.at_buses(actions.bus[rows], full_mw @ fill))
        return Details(
            participants, {}, cleared.flow_mw[:, 0] + change_mw, clearing_tables(cleared, self.bands, index)
        )

    def tables(self) -> dict[str, Columns]:
        hours = [band_columns(cleared, self.bands, index) for index, cleared in enumerate(self.hours)]
        return {"bands": {key: np.concatenate([hour[key] for hour in hours]) for key in hours[0]}}

    def _action_mw(self, index: int) -> Floats:
        cleared, fill = self.hours[index], self.bands.expected_fill[index]
        hour, plan, actions = cleared.inputs, cleared.plan, actions_of(cleared.inputs)
        action_mw = moments.expected_band_actions(
            hour, cleared.schedule, plan, fill, self._mean_wind_mw[index]
        )
        # That nets a load's unanswered shortfall, which is shed, against its uncovered surplus.
        bands = plan.source, plan.slot
        short_mw = (
            (plan.side == SHORTFALL) * (self.bands.width_mw[index][bands] - plan.answered_mw) * fill[bands]
        )
        shed_mw = sum_by(plan.source, short_mw, len(fill))[actions.errors.span[DEMAND]]
        for action in (SHED, UNCOVERED):
            action_mw[actions.rows(action)[hour.uncertain_loads]] += shed_mw
        return action_mw


def _mean_wind_mw(grid: Grid, day: Day) -> Floats:
    """The forecast, moved by keeping the wind between zero and capacity (hour x source)."""
    farms, errors = day.sources, grid.errors.by_hour(day.sources)
    has_capacity = np.isfinite(farms.capacity_mw)
    headroom_mw = np.where(has_capacity, farms.capacity_mw - farms.forecast_mw, 0.0)
    below_mw, above_mw = (
        errors.beyond(np.array(side), size_mw[..., None])[1, ..., 0]
        for side, size_mw in ((SHORTFALL, farms.forecast_mw), (SURPLUS, headroom_mw))
    )
    return farms.forecast_mw + below_mw - has_capacity * above_mw + day.source_origin_mw


class Banded(Scheme):
    title = "banded"
    summary = (
        "The banded market. It cuts each wind farm's forecast error into bands, and fixes a day ahead who answers "
        "each and at what price. Whatever the wind does, no limit is crossed and the market operator has no loss."
    )
    tie_rule = (
        "Of the cheapest dispatches it takes the one with the least expected real-time action. Of the optimal prices "
        "it takes the smallest day-ahead prices, and the band prices nearest to them."
    )
    own_settings: ClassVar = {
        "band_edges": "Where each farm's error is cut into bands, in sigmas",
        "line_room": "Whether lines keep room for the net or the gross flow of the answers",
    }
    fixes_prices = promises_every_draw = clips_wind = holds_limits = True
    compared: ClassVar = dict.fromkeys(("every_draw", "uncovered"), "{name}_every_draw")

    def clear(self, grid: Grid, day: Day, options: SchemeOptions, on_hour: HourDone) -> BandedDay:
        return BandedDay(grid, day, options, on_hour)

    def keeps_line_room(self, market: Market) -> bool:
        return True

    def why_no_verdict(self, options: SchemeOptions) -> str:
        return ""

    def more_postings_an_hour(self, market: Market) -> int:
        """One for each band that a participant can answer."""
        return len(market.source_names) * 3 * (len(market.settings.band_edges) + 1)

    def findings(self, evidence: Evidence) -> dict[str, str]:
        return banded_findings(evidence)


SCHEME = Banded()
