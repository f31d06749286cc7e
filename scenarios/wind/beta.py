"""Beta errors: output over capacity is a beta variable with the forecast's mean and a given sigma."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.special import betainc, betaincc, betainccinv, betaincinv, betaln, expit, log_expit, ndtri

from scenarios.arrays import Floats
from scenarios.wind.distributions import Normal

MOST_VARIANCE_SHARE = 0.95  # of m (1 - m), at which the output would be all or nothing
_NORMAL_FROM = 1e7  # with both parameters above this the skew is under 0.001, and the normal stands in
_KNOTS, _BENDS = 128, 16
_ROW_SPACING = 100.0  # wider than any row's scores, so that one sorted array holds every row's


def most_sigma_mw(forecast_mw: Floats, capacity_mw: Floats) -> Floats:
    """capacity * sqrt(0.95 m (1 - m)), where m is forecast over capacity."""
    return np.sqrt(MOST_VARIANCE_SHARE * (forecast_mw * (capacity_mw - forecast_mw)).clip(0))


def beta_errors(forecast_mw: Floats, sigma_mw: Floats, capacity_mw: Floats) -> BetaErrors:
    """From a sigma that has not been cut yet."""
    return BetaErrors(forecast_mw, np.minimum(sigma_mw, most_sigma_mw(forecast_mw, capacity_mw)), capacity_mw)


class BetaErrors:
    """A beta error for each element of arrays of one shape. Sigma must be at most `most_sigma_mw`.

    Each is measured from its nearer bound, so a forecast a hair under capacity keeps its digits, and a <= b.
    """

    def __init__(self, forecast_mw: Floats, sigma_mw: Floats, capacity_mw: Floats) -> None:
        near_mw = np.minimum(forecast_mw, capacity_mw - forecast_mw)
        self.sigma_mw = sigma_mw
        self._sign = np.where(near_mw < forecast_mw, -1.0, 1.0)
        self._is_normal = (near_mw**2 >= 2 * _NORMAL_FROM * sigma_mw**2) | (near_mw <= 1e-30 * capacity_mw)
        # Where the normal stands in, as it does for a certain output, any harmless beta fills the place.
        self._near_mw = np.where(self._is_normal, 1.0, near_mw)
        self._capacity_mw = np.where(self._is_normal, 2.0, capacity_mw)
        self._far_mw = far_mw = np.where(
            self._is_normal, 1.0, np.maximum(forecast_mw, capacity_mw - forecast_mw)
        )
        total = self._near_mw * far_mw / np.where(self._is_normal, 0.5, sigma_mw) ** 2 - 1
        self.a, self.b = total * self._near_mw / self._capacity_mw, total * far_mw / self._capacity_mw

    def margins_mw(self, epsilon: float) -> tuple[Floats, Floats]:
        """The shortfall and the surplus that are each passed with chance epsilon, and at least zero."""
        inward = self._near_mw - self._capacity_mw * betaincinv(self.a, self.b, epsilon)
        share = betainccinv(self.a, self.b, epsilon)
        # A margin that reaches a bound must not miss it by rounding.
        outward = np.where(share < 1, self._capacity_mw * share - self._near_mw, self._far_mw)
        inward, outward = np.where(self._is_normal, -ndtri(epsilon) * self.sigma_mw, [inward, outward]).clip(
            0
        )
        return np.where(self._sign > 0, inward, outward), np.where(self._sign > 0, outward, inward)

    def beyond(self, side: Floats, size_mw: Floats) -> tuple[Floats, Floats]:
        """The chance that side * error passes each size (a last axis), and the mean of what lies past it."""
        a, b, near_mw, capacity_mw = (
            x[..., None] for x in (self.a, self.b, self._near_mw, self._capacity_mw)
        )
        outward = side * self._sign[..., None]
        share = ((near_mw + outward * size_mw) / capacity_mw).clip(0, 1)
        chance, weighted_chance = (
            np.where(outward > 0, betaincc(first, b, share), betainc(first, b, share)) for first in (a, a + 1)
        )
        excess_mw = outward * near_mw * (weighted_chance - chance) - size_mw * chance
        is_normal, normal = self._is_normal[..., None], Normal().beyond(self.sigma_mw[..., None], size_mw)
        return np.where(is_normal, normal[0], chance), np.where(is_normal, normal[1], excess_mw)

    def error_mw(self, scores: Floats, rows: int | slice = slice(None)) -> Floats:
        """The errors of the same rank as normal scores (a last axis), for these rows of the first axis."""
        knots, cubics = self._table[0][rows], self._table[1][:, rows]
        sign = self._sign[rows][..., None]
        inside = np.minimum(np.maximum(sign * scores, knots[..., :1]), knots[..., -1:])
        offsets = _ROW_SPACING * np.arange(sign.size).reshape(sign.shape)
        piece = np.searchsorted((knots + offsets).ravel(), inside + offsets, side="right") - 1
        past = inside - knots.take(piece)
        logit = cubics[3].take(piece)
        for power in (2, 1, 0):
            logit = logit * past + cubics[power].take(piece)
        error_mw = sign * (self._capacity_mw[rows][..., None] * expit(logit) - self._near_mw[rows][..., None])
        return np.where(self._is_normal[rows][..., None], self.sigma_mw[rows][..., None] * scores, error_mw)

    @property
    def bends(self) -> Floats:
        """Scores between which the error is smooth, however sharply it turns from nothing to all."""
        return self._sign[..., None] * self._table[0][..., :: _KNOTS // _BENDS]

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Scores, and from each the cubic that gives logit(output / capacity) with the true value and slope.

        The knots are chosen as outputs, since the score of an output is far cheaper than the reverse.
        """
        a, b = self.a[..., None], self.b[..., None]
        logit = _logit_knots(a, b)
        scores = _scores(*np.broadcast_arrays(a, b, logit))
        log_density = a * log_expit(logit) + b * log_expit(-logit) - betaln(a, b)
        slope = np.exp(-(scores**2) / 2 - log_density) / np.sqrt(2 * np.pi)
        step = np.diff(scores)
        chord, left, right = np.diff(logit) / step, slope[..., :-1], slope[..., 1:]
        cubics = np.zeros((4, *scores.shape))
        cubics[0], cubics[1] = logit, slope
        cubics[2, ..., :-1] = (3 * chord - 2 * left - right) / step
        cubics[3, ..., :-1] = (left + right - 2 * chord) / step**2
        return scores, cubics


def _logit_knots(a: Floats, b: Floats) -> Floats:
    """Dense where the density turns, and out to where the chance or the distance to a bound is nothing."""
    mode, sides = np.log(a / b), np.array([-1.0, 1.0])
    inner, outer = mode + 0 * sides, np.where(sides < 0, mode - 23, 23.0)
    for _ in range(24):
        middle = (inner + outer) / 2
        fall = a * (log_expit(mode) - log_expit(middle)) + b * (log_expit(-mode) - log_expit(-middle))
        inner, outer = np.where(fall < 38, middle, inner), np.where(fall < 38, outer, middle)
    centre, scale = np.log((a + 1) / (b + 1)), np.sqrt(1 / (a + 1) + 1 / (b + 1))
    ends = np.arcsinh((outer - centre) / scale)
    return centre + scale * np.sinh(np.linspace(ends[..., 0], ends[..., 1], _KNOTS, axis=-1))


def _scores(a: Floats, b: Floats, logit: Floats) -> Floats:
    """The normal score of each output, from whichever tail keeps its digits."""
    is_low, share = logit < 0, expit(-np.abs(logit))
    first, second = np.where(is_low, a, b), np.where(is_low, b, a)
    scores = ndtri(betainc(first, second, share))
    far = scores > 4
    scores[far] = -ndtri(betaincc(first[far], second[far], share[far]))
    return np.where(is_low, scores, -scores)
