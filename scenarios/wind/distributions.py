"""Symmetric error shapes of unit variance, each made from a standard normal score."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, stdtrit

from scenarios.arrays import Floats

HERMITE_ORDERS = np.arange(1, 400, 2)  # a symmetric shape has odd terms only


class Shape(ABC):
    """A distribution with mean 0 and variance 1."""

    kurtosis: float

    @abstractmethod
    def magnitude(self, score: Floats) -> Floats:
        """The value with the same rank as a normal score of zero or more."""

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

    def from_normal(self, score: Floats) -> Floats:
        return score

    @cached_property
    def hermite(self) -> Floats:
        return (HERMITE_ORDERS == 1).astype(float)


class Uniform(Shape):
    kurtosis = 1.8

    def magnitude(self, score: Floats) -> Floats:
        return math.sqrt(3) * (1 - 2 * ndtr(-score))


class Laplace(Shape):
    kurtosis = 6.0

    def magnitude(self, score: Floats) -> Floats:
        return -(math.log(2) + log_ndtr(-score)) / math.sqrt(2)


class StudentT(Shape):
    """Needs more than 4 degrees of freedom: below that a sample variance has no finite spread."""

    def __init__(self, degrees_of_freedom: float) -> None:
        self.degrees_of_freedom = degrees_of_freedom
        self.kurtosis = 3 + 6 / (degrees_of_freedom - 4)

    def magnitude(self, score: Floats) -> Floats:
        freedom = self.degrees_of_freedom
        return -stdtrit(freedom, ndtr(-score)) * math.sqrt((freedom - 2) / freedom)


class Empirical(Shape):
    """A sample, centred and mirrored, with straight lines between its sorted magnitudes."""

    def __init__(self, sample: Floats) -> None:
        knots = np.append(0.0, np.sort(np.abs(sample - sample.mean())))
        low, high = knots[:-1], knots[1:]
        variance = np.mean(low**2 + low * high + high**2) / 3
        fourth_moment = np.mean(sum(low**power * high ** (4 - power) for power in range(5))) / 5
        self.knots = knots / math.sqrt(variance)
        self.kurtosis = float(fourth_moment / variance**2)

    def magnitude(self, score: Floats) -> Floats:
        return np.interp(1 - 2 * ndtr(-score), np.linspace(0, 1, len(self.knots)), self.knots)


def make_shape(distribution: str, degrees_of_freedom: float = 5.0, sample: Floats | None = None) -> Shape:
    """The shape that a farm's `distribution` names."""
    if distribution == "student_t":
        return StudentT(degrees_of_freedom)
    if distribution == "empirical":
        assert sample is not None, "a checked market has a sample for every empirical farm"
        return Empirical(sample)
    plain: dict[str, Shape] = {"normal": Normal(), "uniform": Uniform(), "laplace": Laplace()}
    return plain[distribution]
