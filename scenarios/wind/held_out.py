"""How often each distribution's margins are passed on history that its fit never saw, and which to use."""

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.schema import DISTRIBUTIONS
from scenarios.wind.beta import beta_errors
from scenarios.wind.fit import FarmFit, Record, fit_farm

HELD_OUT_BLOCKS = 5
CLEAR_GAIN = 0.5  # of epsilon: held-out shares are too noisy to change a distribution for less


def held_out_coverage(record: Record, epsilon: float) -> pd.DataFrame:
    """By distribution, the share of points beyond the margin each way, under a fit that never saw them.

    Whole blocks of time are held out in turn, because neighbouring errors are nearly the same.
    The `_cut` columns are for the margins after the sigma cut. A beta has no others.
    """
    crossings = np.zeros((len(DISTRIBUTIONS), 4))
    rows = np.arange(len(record.times))
    for block in np.array_split(rows, HELD_OUT_BLOCKS):
        fit, unseen = fit_farm(record.take(np.delete(rows, block)), "normal"), record.take(block)
        forecast_mw, sigma_mw = fit.levels.apply(unseen.forecast_mw, unseen.capacity_mw)
        error_mw = unseen.measured_mw - forecast_mw
        margins_mw: tuple[Floats, ...]
        for row, name in enumerate(DISTRIBUTIONS):
            if name == "beta":
                margins_mw = 2 * beta_errors(forecast_mw, sigma_mw, unseen.capacity_mw).margins_mw(epsilon)
            else:
                margins_mw = _symmetric_margins_mw(fit, name, forecast_mw, sigma_mw, epsilon)
            crossings[row] += (np.outer([-1, 1, -1, 1], error_mw) > margins_mw).sum(axis=1)
    columns = ["below", "above", "below_cut", "above_cut"]
    return pd.DataFrame(crossings / len(rows), index=list(DISTRIBUTIONS), columns=columns)


def _symmetric_margins_mw(
    fit: FarmFit, name: str, forecast_mw: Floats, sigma_mw: Floats, epsilon: float
) -> tuple[Floats, ...]:
    margin_mw = sigma_mw * (fit.shape(name).quantile(1 - epsilon) if len(fit.standardised) else 0)
    cut_mw = np.minimum(margin_mw, forecast_mw)
    return margin_mw, margin_mw, cut_mw, cut_mw


def recommended_distribution(coverage: pd.DataFrame, epsilon: float, fitted: str) -> str:
    """The one whose worse margin, as cleared, is passed nearest to epsilon; `fitted` unless it clearly loses."""
    miss = (coverage[["below_cut", "above_cut"]] - epsilon).abs().max(axis=1)
    return fitted if miss[fitted] <= miss.min() + CLEAR_GAIN * epsilon else str(miss.idxmin())
