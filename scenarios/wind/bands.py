"""Each farm's error cut into bands, whose fills the banded market's controls and prices follow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from scenarios.arrays import Floats
from scenarios.market.schema import Renewables
from scenarios.wind.errors import ErrorModel
from scenarios.wind.features import Features, expand

SHORTFALL, SURPLUS = -1.0, 1.0
LEAST_EDGE_CHANCE = 0.001
LEAST_SIGMA_MW = 1e-9  # a smaller error is lost in the rounding of the output, and counts as none


@dataclass(frozen=True, eq=False)
class Bands:
    """A day's bands in fixed slots: shortfalls outwards from the border, then surpluses likewise.

    An unused slot has a width and a fill of zero. So may a used one's fill be, under a low schedule limit.
    """

    side: Floats  # by slot: SHORTFALL or SURPLUS
    border_mw: Floats  # hour x farm: the forecast, or a lower schedule limit
    start_mw: Floats  # hour x farm x slot, as a distance from the border
    width_mw: Floats
    expected_fill: Floats
    _errors: ErrorModel
    _farms: Renewables

    def fills(self, hour: int, wind_mw: Floats) -> Floats:
        """From output (farm x draw) to the share of each band that it fills (farm x slot x draw)."""
        return self._fills(hour, wind_mw - self.border_mw[hour, :, None])

    def features(self, step_minutes: int) -> Features:
        """The fills, as `settlement.variance.profit_spread` takes them."""
        errors = self._errors.by_hour(self._farms)
        held_back_mw = (np.atleast_2d(self._farms.forecast_mw) - self.border_mw)[..., None]
        # Each band starts where another ends, but for those at the border.
        side = np.append(self.side, SURPLUS)
        ends_mw = np.concatenate([self.start_mw + self.width_mw, np.zeros_like(held_back_mw)], axis=-1)
        edge_scores = -side * ndtri(errors.beyond(side, ends_mw - side * held_back_mw)[0])
        slots = np.arange(len(self.side))
        return expand(
            self._errors.copula(len(self.border_mw), step_minutes),
            lambda scores, hours: self._fills(hours, errors.error_mw(scores, hours) + held_back_mw[hours]),
            np.concatenate([errors.bends(), edge_scores], axis=-1),
            (self.side[:, None] == self.side) & (slots[:, None] < slots),
        )

    def _fills(self, hours: int | slice, past_border_mw: Floats) -> Floats:
        width_mw = self.width_mw[hours, ..., None]
        inside_mw = self.side[:, None] * past_border_mw[..., None, :] - self.start_mw[hours, ..., None]
        return (inside_mw / np.where(width_mw > 0, width_mw, np.inf)).clip(0, 1)


def cut_bands(model: ErrorModel, farms: Renewables, band_edges: Sequence[float]) -> Bands:
    """The bands of a Day's farms, or of an Hour's as a day of one hour. `band_edges` are in sigmas.

    Each side has one slot more than there are edges. If any schedule limit lies under its forecast, the
    surplus has twice as many, for the edges between the two.
    """
    errors = model.by_hour(farms)
    forecast_mw, capacity_mw, limit_mw, sigma_mw = (
        np.atleast_2d(values)[..., None]
        for values in (farms.forecast_mw, farms.capacity_mw, farms.schedule_limit_mw, errors.sigma_mw)
    )
    border_mw = np.minimum(forecast_mw, limit_mw)
    held_back_mw = forecast_mw - border_mw
    edges = np.sort(band_edges)
    surplus_edges = np.concatenate([-edges[::-1], [0.0], edges]) if held_back_mw.any() else edges
    headroom_mw = np.where(
        np.isfinite(capacity_mw), capacity_mw - forecast_mw, edges.max(initial=0) * sigma_mw
    )

    sides, starts, widths, fills = [], [], [], []
    for side, in_sigmas, end_mw in ((SHORTFALL, edges, forecast_mw), (SURPLUS, surplus_edges, headroom_mw)):
        # Sizes are side * error, so they are measured from the forecast, as the distribution is.
        first_mw, inner_mw = -side * held_back_mw, in_sigmas * sigma_mw
        end_mw = np.where(sigma_mw > LEAST_SIGMA_MW, np.maximum(end_mw, first_mw), first_mw)
        is_inside = (first_mw + 1e-9 * sigma_mw < inner_mw) & (inner_mw < end_mw - 1e-9 * sigma_mw)
        is_kept = is_inside & (errors.beyond(np.array(side), inner_mw)[0] >= LEAST_EDGE_CHANCE)
        sizes_mw = np.concatenate([first_mw, np.sort(np.where(is_kept, inner_mw, end_mw)), end_mw], axis=-1)
        chance, excess_mw = errors.beyond(np.array(side), sizes_mw)
        width_mw = np.diff(sizes_mw)
        fill = -np.diff(excess_mw) / np.where(width_mw > 0, width_mw, np.inf)
        # A sliver's fill is lost to rounding, but it lies between the chances of passing its two edges.
        fills.append(np.where(width_mw > 0, fill.clip(chance[..., 1:], chance[..., :-1]), 0.0))
        sides.append(np.full(len(in_sigmas) + 1, side))
        starts.append(sizes_mw[..., :-1] - first_mw)
        widths.append(width_mw)
    start_mw, width_mw, fill = (np.concatenate(each, axis=-1) for each in (starts, widths, fills))
    return Bands(np.concatenate(sides), border_mw[..., 0], start_mw, width_mw, fill, model, farms)
