"""An error model from history: bias and sigma by forecast level, a shape, and how errors move together."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtri

from scenarios.arrays import Floats, Ints
from scenarios.market.schema import SYMMETRIC_DISTRIBUTIONS
from scenarios.market.side_tables import can_last
from scenarios.tables.steps import HOUR
from scenarios.wind.beta import BetaErrors, beta_errors
from scenarios.wind.distributions import Shape, StudentT, make_shape

BANDS = 5
FEWEST_POINTS = 20  # behind any one bias, sigma or correlation
MOST_QUANTILES = 1000
POOLED_POINTS = 500  # whose betas stand for those of a whole history
NOISE_ALLOWANCE = 2.0  # sampling moves a distance by less than this over the root of the points
DEGREES_OF_FREEDOM = (4.5, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 15.0, 20.0, 30.0)
_LEAST_IDLE_SHARE = 0.05  # of the points; a few calm hours show no rule
_MOST_IDLE_OUTPUT = 0.001  # as a share of capacity: a meter's own noise, and the first light of dawn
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
        sizes = self._sizes
        return min(DEGREES_OF_FREEDOM, key=lambda freedom: _gap(sizes, _student_sizes(freedom, len(sizes))))

    def shape(self, distribution: str) -> Shape:
        """Of a symmetric distribution."""
        return make_shape(distribution, self.degrees_of_freedom, self.standardised.to_numpy())

    def quantile(self, distribution: str, probability: Floats) -> Floats:
        """Of the standardised errors, if they followed this distribution."""
        if distribution == "beta":
            return np.quantile(self._pooled_beta, probability)
        return self.shape(distribution).quantile(probability)

    def distance_to(self, distribution: str) -> float:
        """`distance`, by a distribution's name."""
        if distribution == "beta":
            return _gap(self._sizes, np.quantile(np.abs(self._pooled_beta), _shares(len(self._sizes))))
        return self.distance(self.shape(distribution))

    def distance(self, shape: Shape) -> float:
        """The root mean square gap between a shape's quantiles and the errors', in sigmas.

        The errors' signs are dropped, since no symmetric shape is nearer than another to their skew.
        """
        return _gap(self._sizes, _sizes_of(shape, len(self._sizes)))

    @cached_property
    def _sizes(self) -> Floats:
        """Evenly spaced quantiles of the standardised errors, without their signs."""
        sizes = np.sort(np.abs(self.standardised.to_numpy()))
        return np.interp(_shares(min(len(sizes), MOST_QUANTILES)), _shares(len(sizes)), sizes)

    @cached_property
    def _varying(self) -> Record:
        """The points behind `standardised`."""
        band = band_of(self.record.forecast_mw, self.record.capacity_mw)
        return self.record.take(np.flatnonzero(self.levels.sigma_mw[band] > 0))

    def _beta_at(self, points: Record) -> tuple[Floats, BetaErrors]:
        """The corrected forecasts, and the errors around them."""
        forecast_mw, sigma_mw = self.levels.apply(points.forecast_mw, points.capacity_mw)
        return forecast_mw, beta_errors(forecast_mw, sigma_mw, points.capacity_mw)

    @cached_property
    def _pooled_beta(self) -> Floats:
        """Equally likely standardised errors. A beta's shape differs by forecast, so they are pooled over all."""
        ranks = (_shares(POOLED_POINTS) * len(self.standardised)).astype(np.int64)
        points = self._varying.take(np.argsort(self._varying.forecast_mw)[ranks])
        forecast_mw, errors = self._beta_at(points)
        # Each point takes other quantiles, so that together they reach far into the tails.
        offsets = (np.arange(1, POOLED_POINTS + 1) * math.sqrt(2) % 1)[:, None]
        output_mw = forecast_mw[:, None] + errors.error_mw(ndtri((np.arange(200) + offsets) / 200))
        band = band_of(points.forecast_mw, points.capacity_mw)[:, None]
        error_mw = output_mw - points.forecast_mw[:, None]
        return ((error_mw - self.levels.bias_mw[band]) / self.levels.sigma_mw[band]).ravel()

    @cached_property
    def _beta_shares(self) -> pd.Series:
        """The chance of a lower output than the measured one, wherever the output is not certain."""
        forecast_mw, errors = self._beta_at(self._varying)
        share = errors.beyond(np.array(-1.0), (forecast_mw - self._varying.measured_mw)[:, None])[0][:, 0]
        return pd.Series(share, self._varying.times)[errors.sigma_mw > 0]

    def scores(self) -> pd.Series:
        """The normal scores behind the errors: draws are correlated as scores, then given their shape."""
        if self.distribution == "normal":
            return self.standardised
        ranked = self._beta_shares if self.distribution == "beta" else self.standardised
        return ndtri(ranked.rank() / (len(ranked) + 1))

    def autocorrelation(self) -> float:
        """Of the scores an hour apart, within the [0, 1] that a market allows."""
        lag = self.record.step * math.ceil(HOUR / self.record.step)
        return _persistence(self.scores(), lag) ** (HOUR / lag)


def _shares(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _sizes_of(shape: Shape, count: int) -> Floats:
    return shape.quantile((1 + _shares(count)) / 2)


@lru_cache(maxsize=100)
def _student_sizes(freedom: float, count: int) -> Floats:
    """Slow to work out, and the same for every series and held-out block of one length."""
    return _sizes_of(StudentT(freedom), count)


def _gap(observed: Floats, expected: Floats) -> float:
    return float(np.sqrt(np.mean((observed - expected) ** 2)))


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
    """Fit one farm, with the best-fitting symmetric distribution unless one is named."""
    levels = fit_levels(record)
    band = band_of(record.forecast_mw, record.capacity_mw)
    varies = levels.sigma_mw[band] > 0
    sample = (record.error_mw - levels.bias_mw[band])[varies] / levels.sigma_mw[band][varies]
    fit = FarmFit(record, levels, pd.Series(sample, index=record.times[varies]), "normal")
    return replace(fit, distribution=distribution or _best_distribution(fit)) if varies.any() else fit


def fit_load(record: Record) -> FarmFit:
    """A load's errors are normal, and are shares of its forecast. Like a farm's, they are above zero for a surplus."""
    active = record.take(np.flatnonzero(record.forecast_mw > 0))
    share, one = active.error_mw / active.forecast_mw, np.ones(len(active.times))
    return fit_farm(Record(active.times, record.step, one, one - share, one), "normal")


def load_shares(fit: FarmFit) -> tuple[float, float]:
    """What a load's demand exceeds its forecast by on average, and its sigma, as shares of that forecast."""
    return -float(fit.levels.bias_mw[-1]), float(fit.levels.sigma_mw[-1])


def _best_distribution(fit: FarmFit) -> str:
    """The nearest symmetric shape, but a more flexible one must win by more than sampling noise."""
    gaps = {name: fit.distance_to(name) for name in SYMMETRIC_DISTRIBUTIONS}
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


def autocorrelations_of(farms: Mapping[str, FarmFit], loads: Mapping[str, FarmFit]) -> dict[str, float]:
    """By setting: a market has the mean of its farms' and the mean of its loads', of those that have errors."""
    return {
        key: float(np.mean(each))
        for key, fits in (("autocorrelation", farms), ("demand_autocorrelation", loads))
        if (each := [fit.autocorrelation() for fit in fits.values() if len(fit.standardised)])
    }


def lasting_correlation(
    table: pd.DataFrame, farm_count: int, autocorrelations: tuple[float, float], notes: list[str]
) -> pd.DataFrame:
    """With the loads apart from the farms, which stand first, if they could not stay so correlated."""
    if can_last(table.to_numpy(), farm_count, autocorrelations):
        return table
    notes.append(
        "The loads' errors are taken as independent of the farms', since the two fade at different rates."
    )
    is_farm = np.arange(len(table)) < farm_count
    return table.where(is_farm[:, None] == is_farm, 0.0)


def fitted_period(fits: Mapping[str, FarmFit]) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the start of the first interval to the end of the last."""
    records = [fit.record for fit in fits.values()]
    return min(each.times[0] for each in records), max(each.times[-1] + each.step for each in records)


def without_idle(record: Record) -> Record:
    """Without its forecasts of zero, if those come true, as at night. They would water down the lowest band."""
    zero = record.forecast_mw <= 0
    if zero.mean() < _LEAST_IDLE_SHARE or (~zero).sum() < FEWEST_POINTS:
        return record
    if np.abs(record.measured_mw[zero]).mean() > _MOST_IDLE_OUTPUT * record.capacity_mw.max():
        return record
    active = record.take(np.flatnonzero(~zero))
    return active if fit_levels(active).sigma_mw.any() else record
