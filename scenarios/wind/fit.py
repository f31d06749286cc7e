"""An error model from history: bias and sigma by forecast level, a shape, and how errors move together."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from scenarios.arrays import Floats, Ints
from scenarios.market.hourly import HOUR
from scenarios.market.schema import SYMMETRIC_DISTRIBUTIONS as DISTRIBUTIONS
from scenarios.wind.distributions import Shape, StudentT, make_shape

BANDS = 5
FEWEST_POINTS = 20  # behind any one bias, sigma or correlation
HELD_OUT_BLOCKS = 5
MOST_QUANTILES = 1000
NOISE_ALLOWANCE = 2.0  # sampling moves a distance by less than this over the root of the points
DEGREES_OF_FREEDOM = (4.5, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 15.0, 20.0, 30.0)
FLEXIBILITY = {"student_t": 1, "empirical": 2}  # the other shapes have nothing to tune


@dataclass(frozen=True, eq=False)
class Levels:
    """Bias and sigma in equal bands of forecast over capacity."""

    points: Ints
    bias_mw: Floats
    sigma_mw: Floats

    def apply(self, forecast_mw: Floats, capacity_mw: Floats, scale: float = 1.0) -> tuple[Floats, Floats]:
        """The corrected forecast and its sigma, for a farm `scale` times the size of the one fitted."""
        band = band_of(forecast_mw, capacity_mw)
        return np.clip(forecast_mw + scale * self.bias_mw[band], 0, capacity_mw), scale * self.sigma_mw[band]


@dataclass(frozen=True, eq=False)
class Record:
    """One farm's forecasts and measurements at the same times, in order and with no empty value."""

    times: pd.DatetimeIndex
    step: pd.Timedelta
    forecast_mw: Floats
    measured_mw: Floats
    capacity_mw: Floats

    @property
    def error_mw(self) -> Floats:
        return self.measured_mw - self.forecast_mw

    def take(self, rows: Ints) -> Record:
        return Record(
            self.times[rows],
            self.step,
            self.forecast_mw[rows],
            self.measured_mw[rows],
            self.capacity_mw[rows],
        )


@dataclass(frozen=True, eq=False)
class FarmFit:
    record: Record
    levels: Levels
    standardised: pd.Series  # (error - bias) / sigma by time, wherever sigma is above zero
    distribution: str

    @cached_property
    def degrees_of_freedom(self) -> float:
        """Of the nearest student_t."""
        return min(DEGREES_OF_FREEDOM, key=lambda freedom: self.distance(StudentT(freedom)))

    def shape(self, distribution: str | None = None) -> Shape:
        name, sample = distribution or self.distribution, self.standardised.to_numpy()
        return make_shape(name, self.degrees_of_freedom, sample)

    def distance(self, shape: Shape) -> float:
        """The root mean square gap between a shape's quantiles and the errors', in sigmas.

        The errors' signs are dropped, since no symmetric shape is nearer than another to their skew.
        """
        sizes = np.sort(np.abs(self.standardised.to_numpy()))
        count = min(len(sizes), MOST_QUANTILES)
        share = (np.arange(count) + 0.5) / count
        observed = np.interp(share, (np.arange(len(sizes)) + 0.5) / len(sizes), sizes)
        return float(np.sqrt(np.mean((observed - shape.quantile((1 + share) / 2)) ** 2)))

    def scores(self) -> pd.Series:
        """The normal scores behind the errors: draws are correlated as scores, then given their shape."""
        if self.distribution == "normal":
            return self.standardised
        return ndtri(self.standardised.rank() / (len(self.standardised) + 1))

    def autocorrelation(self) -> float:
        """Of the scores an hour apart, within the [0, 1] that a market allows."""
        lag = self.record.step * math.ceil(HOUR / self.record.step)
        return _persistence(self.scores(), lag) ** (HOUR / lag)


def _persistence(errors: pd.Series, lag: pd.Timedelta) -> float:
    """The correlation of errors `lag` apart, or 0 if that is negative or rests on too few pairs."""
    pairs = pd.DataFrame({"now": errors.to_numpy(), "later": errors.reindex(errors.index + lag).to_numpy()})
    return float(np.clip(np.nan_to_num(pairs.corr(min_periods=FEWEST_POINTS).iloc[0, 1]), 0, 1))


def band_of(forecast_mw: Floats, capacity_mw: Floats) -> Ints:
    level = np.divide(forecast_mw, capacity_mw, out=np.zeros(len(forecast_mw)), where=capacity_mw > 0)
    return np.clip(np.floor(level * BANDS), 0, BANDS - 1).astype(np.int64)


def fit_levels(record: Record) -> Levels:
    """A band with too few points is pooled with the nearest that has enough."""
    band = band_of(record.forecast_mw, record.capacity_mw)
    points = np.bincount(band, minlength=BANDS)
    full = np.flatnonzero(points >= min(FEWEST_POINTS, points.max()))
    pool = full[np.abs(np.arange(BANDS)[:, None] - full).argmin(axis=1)]
    error_mw, pooled_band = record.error_mw, pool[band]
    errors = [error_mw[pooled_band == own] for own in pool]
    bias_mw = np.array([error.mean() for error in errors])
    sigma_mw = np.array([error.std(ddof=1) if len(error) > 1 else 0.0 for error in errors])
    # A constant error leaves a sigma of rounding noise, which must not be standardised.
    return Levels(points, bias_mw, np.where(sigma_mw > 1e-9 * record.capacity_mw.max(), sigma_mw, 0.0))


def fit_farm(record: Record, distribution: str | None = None) -> FarmFit:
    """Fit one farm, with the best-fitting distribution unless one is named."""
    levels = fit_levels(record)
    band = band_of(record.forecast_mw, record.capacity_mw)
    varies = levels.sigma_mw[band] > 0
    sample = (record.error_mw - levels.bias_mw[band])[varies] / levels.sigma_mw[band][varies]
    fit = FarmFit(record, levels, pd.Series(sample, index=record.times[varies]), "normal")
    return replace(fit, distribution=distribution or _best_distribution(fit)) if varies.any() else fit


def _best_distribution(fit: FarmFit) -> str:
    """The nearest shape, but a more flexible one must win by more than sampling noise."""
    gaps = {name: fit.distance(fit.shape(name)) for name in DISTRIBUTIONS}
    # Errors that persist show their shape no better than a smaller number of independent ones.
    persistence = _persistence(fit.standardised.abs(), fit.record.step)
    independent_points = max(1.0, len(fit.standardised) * (1 - persistence) / (1 + persistence))
    near_enough = min(gaps.values()) + NOISE_ALLOWANCE / math.sqrt(independent_points)
    contenders = [name for name, gap in gaps.items() if gap <= near_enough]
    return min(contenders, key=lambda name: (FLEXIBILITY.get(name, 0), gaps[name]))


def correlation_of(fits: Mapping[str, FarmFit]) -> pd.DataFrame:
    """Of the farms' scores, pair by pair over the times they share; 0 where they share too few."""
    scores = pd.concat({name: fit.scores() for name, fit in fits.items()}, axis=1, sort=True)
    matrix = scores.corr(min_periods=FEWEST_POINTS).fillna(0.0).to_numpy(copy=True)
    np.fill_diagonal(matrix, 1.0)
    # Pairs measured over different times need not make a valid table together: drop what is negative.
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < 0:
        matrix = (vectors * np.maximum(values, 0)) @ vectors.T
        matrix /= np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    return pd.DataFrame(np.clip((matrix + matrix.T) / 2, -1, 1), index=list(fits), columns=list(fits))


def autocorrelation_of(fits: Mapping[str, FarmFit]) -> float:
    """A market has one autocorrelation: the mean of its farms'."""
    return float(np.mean([fit.autocorrelation() for fit in fits.values()]))


def fitted_period(fits: Mapping[str, FarmFit]) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the start of the first interval to the end of the last."""
    records = [fit.record for fit in fits.values()]
    return min(each.times[0] for each in records), max(each.times[-1] + each.step for each in records)


def held_out_coverage(record: Record, epsilon: float) -> pd.DataFrame:
    """By distribution, the share of points beyond the margin each way, under a fit that never saw them.

    Whole blocks of time are held out in turn, because neighbouring errors are nearly the same.
    The `_cut` columns are for the margin as the clearing cuts it, to at most the forecast.
    """
    crossings = np.zeros((len(DISTRIBUTIONS), 4))
    rows = np.arange(len(record.times))
    for block in np.array_split(rows, HELD_OUT_BLOCKS):
        fit, unseen = fit_farm(record.take(np.delete(rows, block)), "normal"), record.take(block)
        forecast_mw, sigma_mw = fit.levels.apply(unseen.forecast_mw, unseen.capacity_mw)
        error_mw = unseen.measured_mw - forecast_mw
        for row, name in enumerate(DISTRIBUTIONS):
            margin_mw = sigma_mw * (fit.shape(name).quantile(1 - epsilon) if len(fit.standardised) else 0)
            margins = (margin_mw, np.minimum(margin_mw, forecast_mw))
            crossings[row] += [np.sum(sign * error_mw > margin) for margin in margins for sign in (-1, 1)]
    columns = ["below", "above", "below_cut", "above_cut"]
    return pd.DataFrame(crossings / len(rows), index=list(DISTRIBUTIONS), columns=columns)
