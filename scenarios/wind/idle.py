"""Hours in which a farm is known to give nothing, as a solar farm does at night."""

from __future__ import annotations

import numpy as np

from scenarios.wind.fit import FEWEST_POINTS, Record, fit_levels

_LEAST_SHARE = 0.05  # of the points; a few calm hours show no rule
_MOST_OUTPUT = 0.001  # as a share of capacity: a meter's own noise, and the first light of dawn


def without_idle(record: Record) -> Record:
    """Without its forecasts of zero, if those come true. They would water down the lowest band's error."""
    zero = record.forecast_mw <= 0
    if zero.mean() < _LEAST_SHARE or (~zero).sum() < FEWEST_POINTS:
        return record
    if np.abs(record.measured_mw[zero]).mean() > _MOST_OUTPUT * record.capacity_mw.max():
        return record
    active = record.take(np.flatnonzero(~zero))
    return active if fit_levels(active).sigma_mw.any() else record
