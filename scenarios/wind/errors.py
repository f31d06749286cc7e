"""Wind forecast errors: their margins, their covariance and their seeded draws."""

from __future__ import annotations

import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from scenarios.arrays import Flags, Floats
from scenarios.market.model import Market
from scenarios.market.schema import Renewables
from scenarios.wind.distributions import HERMITE_ORDERS, Normal, Shape, make_shape


class Stream(IntEnum):
    """Independent sources of randomness under one seed."""

    DRAWS = 0
    SCENARIOS = 1


class ErrorModel:
    """Errors of unit variance: normal scores, correlated across farms and in time, put in each farm's shape."""

    def __init__(self, market: Market) -> None:
        self.shapes = _shapes(market)
        self.correlation = market.correlation
        self.autocorrelation = market.settings.autocorrelation
        self.margin_per_sigma = np.array(
            [shape.quantile(1 - market.settings.epsilon) for shape in self.shapes]
        )
        # The symmetric root is unique, and exists for a singular table too.
        eigenvalues, vectors = np.linalg.eigh(market.correlation)
        self._mixing = (vectors * np.sqrt(eigenvalues.clip(0))) @ vectors.T

    @property
    def kurtosis(self) -> float:
        """Of the heaviest-tailed farm, and never below the normal's."""
        return max([Normal.kurtosis, *(shape.kurtosis for shape in self.shapes)])

    def margin_mw(self, farms: Renewables) -> Floats:
        """q: the 1 - epsilon quantile of the error, cut to the forecast, above which no dispatch exists."""
        return np.minimum(farms.sigma_mw * self.margin_per_sigma, farms.forecast_mw)

    def sigma_mw(self, farms: Renewables) -> Floats:
        """The sigma behind the cut margin. The program, the draws and the formulas all use this one."""
        return np.where(self.is_cut(farms), self.margin_mw(farms) / self.margin_per_sigma, farms.sigma_mw)

    def is_cut(self, farms: Renewables) -> Flags:
        return farms.sigma_mw * self.margin_per_sigma > farms.forecast_mw

    def covariance_by_lag(self, hour_count: int, step_minutes: int) -> Floats:
        """Covariance (lag in hours x farm x farm) of two hours' mean errors, exact for what `draw` yields."""
        intervals = 60 // step_minutes
        offsets = np.arange(1 - intervals, intervals)
        pair_shares = (intervals - np.abs(offsets)) / intervals**2
        lags = np.arange(hour_count)[:, None]
        apart_hours = np.abs(lags + offsets / intervals) if self.autocorrelation else lags + 0 * offsets
        persistence = self.autocorrelation**apart_hours
        hermite = np.array([shape.hermite for shape in self.shapes]).reshape(-1, len(HERMITE_ORDERS))
        covariance = np.zeros((hour_count, *self.correlation.shape))
        for order, terms in zip(HERMITE_ORDERS, hermite.T, strict=True):
            if terms.any():
                in_time = persistence**order @ pair_shares
                covariance += in_time[:, None, None] * np.outer(terms, terms) * self.correlation**order
        return covariance

    def draw(
        self, seed: int, stream: Stream, day_key: int, draws: range, hour_count: int, step_minutes: int
    ) -> Iterator[Floats]:
        """Errors (farm x draw) for each interval of a day. A draw's errors do not depend on its batch."""
        bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(stream, day_key)))
        intervals = 60 // step_minutes
        persistence = self.autocorrelation ** (step_minutes / 60)
        scores = errors = np.zeros((len(self.shapes), len(draws)))
        for interval in range(hour_count * intervals):
            if self.autocorrelation or interval % intervals == 0:
                fresh = self._mixing @ _normal_scores(bits, draws, len(self.shapes))
                carries_over = interval > 0 and persistence > 0
                scores = (
                    persistence * scores + math.sqrt(1 - persistence**2) * fresh if carries_over else fresh
                )
                errors = self._shaped(scores)
            yield errors

    def _shaped(self, scores: Floats) -> Floats:
        if all(isinstance(shape, Normal) for shape in self.shapes):
            return scores
        return np.array([shape.from_normal(row) for shape, row in zip(self.shapes, scores, strict=True)])


def _shapes(market: Market) -> list[Shape]:
    """A shape for each farm. Equal shapes are one object, so each is expanded once."""
    farms = market.renewables
    made: dict[tuple[str, float, str], Shape] = {}
    shapes = []
    for name, distribution, freedom in zip(
        farms.name, farms.distribution, farms.degrees_of_freedom, strict=True
    ):
        key = (distribution, freedom, name if distribution == "empirical" else "")
        if key not in made:
            made[key] = make_shape(distribution, freedom, market.error_samples.get(name))
        shapes.append(made[key])
    return shapes


# Each interval owns this many of the generator's numbers. An odd stride keeps intervals unrelated.
_INTERVAL_STRIDE = 0x9E3779B97F4A7C15F39CC0605CEDC835


def _normal_scores(bits: np.random.PCG64, draws: range, farm_count: int) -> Floats:
    """One raw number for each score, so that any draw is reached by a jump.

    NumPy keeps raw streams the same across versions, which it does not promise of its distributions.
    """
    bits.advance(draws.start * farm_count)
    raw = bits.random_raw((len(draws), farm_count))
    bits.advance(_INTERVAL_STRIDE - draws.stop * farm_count)
    return ndtri(((raw >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52).T
