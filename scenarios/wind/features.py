"""Features: functions of one farm's normal score in one hour, such as its error or the fill of a band.

Two features whose scores correlate by r covary by sum(c c' r**order), over their Hermite coefficients c.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Flags, Floats, Ints

_MOST_ORDERS = 64
_REST_ORDER = 128  # all that the series leaves out is taken to fade like a term of this order
_NEGLIGIBLE = 1e-7
_MOST_SCORE = 8.5  # no draw reaches it
_PANEL_ENDS = np.linspace(-_MOST_SCORE, _MOST_SCORE, 35)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_COARSEST_GRID, _PLAIN_GRID, _FINEST_GRID = 128, 1024, 32_768  # in points
MOST_CELLS = 4_000_000  # of a working array

Values = Callable[[Floats, slice], Floats]  # scores (hour x farm x k), their hours -> hour x farm x slot x k


@dataclass(frozen=True, eq=False)
class Copula:
    """How the scores of a day's farms and intervals correlate. Over time, by the autocorrelation of the later one."""

    correlation: Floats
    autocorrelation: Floats  # by farm
    hour_count: int
    step_minutes: int

    def in_time(self, orders: Ints) -> dict[float, Floats]:
        """By autocorrelation: the mean of r**order over the pairs of intervals of two hours (order x hour x hour)."""
        return {
            each: self._in_time(orders, each) for each in np.unique(self.autocorrelation).tolist() or [0.0]
        }

    def _in_time(self, orders: Ints, autocorrelation: float) -> Floats:
        intervals = 60 // self.step_minutes
        offsets = np.arange(1 - intervals, intervals)
        pair_shares = (intervals - np.abs(offsets)) / intervals**2
        hours = np.arange(self.hour_count)
        lags = hours[:, None]
        apart_hours = np.abs(lags + offsets / intervals) if autocorrelation else lags + 0 * offsets
        by_lag = (autocorrelation**apart_hours) ** orders[:, None, None] @ pair_shares
        return by_lag[:, np.abs(lags - hours)]

    def most_in_time(self, order: int) -> Floats:
        """Hour x hour, for the farms whose errors last longest."""
        return self._in_time(np.array([order]), self.autocorrelation.max(initial=0))[0]

    @property
    def across_farms(self) -> Floats:
        """The correlations, without each farm's own."""
        return self.correlation - np.diag(self.correlation.diagonal())

    def strongest_link(self, order: int) -> float:
        """The most that a term of this order carries from one farm or hour to another."""
        in_time = self.most_in_time(order)[0, 1:].max(initial=0)
        return float(max(in_time, np.abs(self.across_farms).max(initial=0) ** order))


@dataclass(frozen=True, eq=False)
class Features:
    """What the variance and the kurtosis of a sum of features need. Each is averaged over its hour."""

    copula: Copula
    orders: Ints  # by term
    coefficients: Floats  # hour x farm x slot x term
    rest: Floats  # hour x farm x slot x slot: the covariance within a farm's hour that the terms leave out
    powers: Floats  # 4 x hour x farm x slot: the means of a feature's first four powers
    is_full_before: Flags  # slot x slot: the first is 1 wherever the second is not 0; others never overlap
    kurtosis: float | None = None  # a bound for every sum, where one is known


def expand(copula: Copula, values: Values, bends: Floats, is_full_before: Flags) -> Features:
    """Integrate features over their scores, in panels that end at `bends` (hour x farm x any)."""
    hour_count, farm_count, slot_count = *bends.shape[:2], len(is_full_before)
    orders = np.arange(1, _order_count(copula) + 1)
    cells = max(1, farm_count * slot_count * (len(_PANEL_ENDS) + bends.shape[2]) * len(_NODES))
    stride = max(1, MOST_CELLS // cells)
    parts = [
        _integrate(values, bends, slice(first, first + stride), len(orders))
        for first in range(0, hour_count, stride)
    ]
    coefficients, covariance, powers = (np.concatenate(each) for each in zip(*parts, strict=True))
    powers = np.moveaxis(powers, -1, 0)

    points = _grid_points(copula, hour_count * farm_count * slot_count)
    if points:
        orders = np.append(orders, np.repeat([_REST_ORDER, _REST_ORDER + 1], points // 2))
        coefficients = np.concatenate(
            [coefficients, _rest_on_grid(values, powers[0], coefficients, points)], -1
        )
    rest = covariance - coefficients @ coefficients.swapaxes(-1, -2)
    # A fine grid leaves out too little to be worth spoiling the exact cancelling of opposite farms.
    for each, in_time in copula.in_time(np.array([_rest_order(copula)])).items():
        rest[:, copula.autocorrelation == each] *= 0.0 if points > 4 * _PLAIN_GRID else in_time[0, 0, 0]
    return Features(copula, orders, coefficients, rest, powers, is_full_before)


def _order_count(copula: Copula) -> int:
    """Enough terms for the closest two scores that are not the same one."""
    closest = max(
        copula.autocorrelation.max(initial=0) ** (copula.step_minutes / 60), copula.strongest_link(1)
    )
    if closest**_MOST_ORDERS > _NEGLIGIBLE:
        return _MOST_ORDERS
    return math.ceil(math.log(_NEGLIGIBLE) / math.log(closest)) if closest else 0


def _grid_points(copula: Copula, feature_count: int) -> int:
    """None unless the rest of the series links farms or hours; then as many as it needs and memory allows."""
    link = copula.strongest_link(_REST_ORDER)
    if link < 0.005:
        return 0
    affordable = max(_COARSEST_GRID, 2 * (MOST_CELLS // max(1, feature_count)))
    return min(affordable, _FINEST_GRID if link > 0.5 else _PLAIN_GRID)


def _rest_order(copula: Copula) -> int:
    return max(1, _order_count(copula) * _REST_ORDER // _MOST_ORDERS)


def _integrate(
    values: Values, bends: Floats, hours: slice, order_count: int
) -> tuple[Floats, Floats, Floats]:
    """Hermite coefficients, the covariance of a farm's slots at one score, and the first four powers."""
    own_ends = bends[hours].clip(-_MOST_SCORE, _MOST_SCORE)
    shared_ends = np.broadcast_to(_PANEL_ENDS, (*own_ends.shape[:2], len(_PANEL_ENDS)))
    ends = np.sort(np.concatenate([shared_ends, own_ends], axis=-1))
    half, shape = np.diff(ends)[..., None] / 2, (*ends.shape[:2], (ends.shape[2] - 1) * len(_NODES))
    scores = (ends[..., :-1, None] + half * (1 + _NODES)).reshape(shape)
    chances = (half * _WEIGHTS).reshape(shape) * np.exp(-(scores**2) / 2)
    chances /= chances.sum(axis=-1, keepdims=True)

    value = values(scores, hours)
    square = value * value
    powers = np.concatenate([x @ chances[..., None] for x in (value, square, square * value, square**2)], -1)
    centred = value - powers[..., :1]
    weighted = centred * chances[..., None, :]
    coefficients = np.empty((*value.shape[:3], order_count))
    # A few rows at a time, so that the polynomials stay in the processor's cache.
    for hour in range(len(scores)):
        for first in range(0, scores.shape[1], 16):
            rows = hour, slice(first, first + 16)
            coefficients[rows] = weighted[rows] @ np.moveaxis(_hermite(scores[rows], order_count), 0, -1)
    return coefficients, weighted @ centred.swapaxes(-1, -2), powers


def _hermite(scores: Floats, order_count: int) -> Floats:
    """The Hermite polynomials of unit variance, from order 1 (order x the scores' shape)."""
    rows = np.empty((order_count + 2, *scores.shape))
    rows[0], rows[1] = 0.0, 1.0
    for order in range(order_count):
        np.multiply(scores, rows[order + 1], out=rows[order + 2])
        rows[order + 2] -= order * rows[order]
    norms = np.sqrt(np.cumprod(np.arange(1.0, order_count + 1)))
    return rows[2:] / norms.reshape(-1, *[1] * scores.ndim)


def _rest_on_grid(values: Values, mean: Floats, coefficients: Floats, points: int) -> Floats:
    """What the series leaves out, on one grid of scores for all, as further terms: even ones, then odd.

    It matters only where different farms or hours have nearly the same score, or nearly the opposite.
    """
    # Dense in the middle, where features turn, and out past the last swing of the highest polynomial.
    step = math.asinh(math.sqrt(_MOST_ORDERS) + 1) / (points // 2)
    positive = 2 * np.sinh((np.arange(points // 2) + 0.5) * step)
    scores = np.append(positive, -positive)
    drawable = np.broadcast_to(scores.clip(-_MOST_SCORE, _MOST_SCORE), (*mean.shape[:2], points))
    rest = values(drawable, slice(None)) - mean[..., None]
    rest -= coefficients @ _hermite(scores, coefficients.shape[-1])
    rest *= np.sqrt(np.exp(-(scores**2) / 2) * np.hypot(scores, 2) * step / math.sqrt(8 * math.pi))
    above, below = np.split(rest, 2, axis=-1)
    return np.concatenate([above + below, above - below], axis=-1)
