"""Symmetric error shapes of unit variance, each made from a standard normal score."""

import math
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betaln, log_ndtr, ndtr, ndtri, stdtr, stdtrit

from scenarios.arrays import Floats
from scenarios.market.schema import LOAD_ERROR_SIGMAS

HERMITE_ORDERS = np.arange(1, 400, 2)  # a symmetric shape has odd terms only


class Shape(ABC):
    """A distribution with mean 0 and variance 1."""

    kurtosis: float
    bends: Floats = np.zeros(1)  # scores at which the shape turns sharply

    @abstractmethod
    def magnitude(self, score: Floats) -> Floats:
        """The value with the same rank as a normal score of zero or more."""

    @abstractmethod
    def tail(self, size: Floats) -> tuple[Floats, Floats]:
        """The chance of passing a size of zero or more, and the mean of max(value - size, 0)."""

    def beyond(self, sigma_mw: Floats, size_mw: Floats) -> tuple[Floats, Floats]:
        """`tail` in MW, for a size of either sign and a sigma that may be zero."""
        chance, excess = self.tail(np.abs(size_mw) / np.maximum(sigma_mw, 1e-100))
        return np.where(size_mw < 0, 1 - chance, chance), sigma_mw * excess + np.maximum(-size_mw, 0)

    def from_normal(self, score: Floats) -> Floats:
        return np.copysign(self.magnitude(np.abs(score)), score)

    def quantile(self, probability: float | Floats) -> Floats:
        return self.from_normal(ndtri(probability))

    @cached_property
    def hermite(self) -> Floats:
        """Coefficients h such that two shapes whose scores correlate by r covary by sum(h h' r**order)."""
        score, step = np.linspace(0.0, 12.0, 48_001, retstep=True)
        weighted = self.magnitude(score) * np.exp(-(score**2) / 2) * step * math.sqrt(2 / math.pi)
        previous, current = np.ones_like(score), score
        coefficients = []
        for order in range(1, HERMITE_ORDERS[-1] + 1):
            if order % 2:
                coefficients.append(weighted @ current)
            previous, current = (
                current,
                (score * current - math.sqrt(order) * previous) / math.sqrt(order + 1),
            )
        # The last term takes what the series leaves out, so that the variance is exactly 1.
        head = np.array(coefficients[:-1])
        return np.append(head, math.sqrt(max(0.0, 1.0 - float(head @ head))))


class Normal(Shape):
    kurtosis = 3.0

    def magnitude(self, score: Floats) -> Floats:
        return score

    def tail(self, size: Floats) -> tuple[Floats, Floats]:
        chance = ndtr(-size)
        return chance, np.exp(-(size**2) / 2) / math.sqrt(2 * math.pi) - size * chance

    def from_normal(self, score: Floats) -> Floats:
        return score

    @cached_property
    def hermite(self) -> Floats:
        return (HERMITE_ORDERS == 1).astype(float)


class ClippedNormal(Normal):
    """A load's error: the normal, kept within a few sigmas. That takes a ten-thousandth off its variance."""

    def from_normal(self, score: Floats) -> Floats:
        return np.clip(score, -LOAD_ERROR_SIGMAS, LOAD_ERROR_SIGMAS)

    @cached_property
    def hermite(self) -> Floats:
        """Taken as linear in its score, with the variance that is drawn."""
        chance, excess = self.tail(np.array(LOAD_ERROR_SIGMAS))
        return (HERMITE_ORDERS == 1) * np.sqrt(1 - 2 * (chance + LOAD_ERROR_SIGMAS * excess))


class Uniform(Shape):
    kurtosis = 1.8

    def magnitude(self, score: Floats) -> Floats:
        return math.sqrt(3) * (1 - 2 * ndtr(-score))

    def tail(self, size: Floats) -> tuple[Floats, Floats]:
        chance = (1 - size / math.sqrt(3)).clip(0) / 2
        return chance, math.sqrt(3) * chance**2


class Laplace(Shape):
    kurtosis = 6.0

    def magnitude(self, score: Floats) -> Floats:
        return -(math.log(2) + log_ndtr(-score)) / math.sqrt(2)

    def tail(self, size: Floats) -> tuple[Floats, Floats]:
        chance = np.exp(-math.sqrt(2) * size) / 2
        return chance, chance / math.sqrt(2)


class StudentT(Shape):
    """Needs more than 4 degrees of freedom: below that a sample variance has no finite standard deviation."""

    def __init__(self, degrees_of_freedom: float) -> None:
        self.degrees_of_freedom = degrees_of_freedom
        self.kurtosis = 3 + 6 / (degrees_of_freedom - 4)

    def magnitude(self, score: Floats) -> Floats:
        freedom = self.degrees_of_freedom
        return -stdtrit(freedom, ndtr(-score)) * math.sqrt((freedom - 2) / freedom)

    def tail(self, size: Floats) -> tuple[Floats, Floats]:
        freedom = self.degrees_of_freedom
        chance = stdtr(freedom, -size * math.sqrt(freedom / (freedom - 2)))
        log_height = (1 - freedom) / 2 * np.log1p(size**2 / (freedom - 2)) - betaln(0.5, freedom / 2)
        return chance, math.sqrt(freedom - 2) / (freedom - 1) * np.exp(log_height) - size * chance


class Empirical(Shape):
    """A sample, centred and mirrored, with straight lines between its sorted magnitudes."""

    def __init__(self, sample: Floats) -> None:
        knots = np.append(0.0, np.sort(np.abs(sample - sample.mean())))
        low, high = knots[:-1], knots[1:]
        variance = np.mean(low**2 + low * high + high**2) / 3
        fourth_moment = np.mean(sum(low**power * high ** (4 - power) for power in range(5))) / 5
        self.knots = knots / math.sqrt(variance)
        self.kurtosis = float(fourth_moment / variance**2)
        # Every knot of a small sample. Of a large one, all the outermost, which lie farthest apart.
        ranks = np.union1d(np.arange(1, 33).clip(max=len(sample)), np.linspace(1, len(sample), 48).round())
        scores = ndtri(ranks / (2 * len(sample)))
        self.bends = np.append(scores, -scores)

    def magnitude(self, score: Floats) -> Floats:
        return np.interp(1 - 2 * ndtr(-score), np.linspace(0, 1, len(self.knots)), self.knots)

    def tail(self, size: Floats) -> tuple[Floats, Floats]:
        knots, chances = self.knots, np.linspace(0.5, 0, len(self.knots))
        areas = np.diff(knots) * (chances[:-1] + chances[1:]) / 2
        past_knot = np.append(np.cumsum(areas[::-1])[::-1], 0.0)
        chance = np.interp(size, knots, chances)
        after = np.searchsorted(knots, size, side="right").clip(max=len(knots) - 1)
        return chance, past_knot[after] + (knots[after] - size).clip(0) * (chance + chances[after]) / 2


def make_shape(distribution: str, degrees_of_freedom: float = 5.0, sample: Floats | None = None) -> Shape:
    """The shape that a farm's `distribution` names."""
    if distribution == "empirical":
        assert sample is not None, "a checked market has a sample for every empirical farm"
        return Empirical(sample)
    return _shared_shape(distribution, degrees_of_freedom)


@lru_cache(maxsize=32)
def _shared_shape(distribution: str, degrees_of_freedom: float) -> Shape:
    """Its Hermite series is slow to work out."""
    if distribution == "student_t":
        return StudentT(degrees_of_freedom)
    plain: dict[str, Shape] = {"normal": Normal(), "uniform": Uniform(), "laplace": Laplace()}
    return plain[distribution]
