"""Forecast errors of farms and loads: their margins, their covariance and their seeded draws."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.model import Market
from scenarios.market.schema import Renewables
from scenarios.wind.beta import BetaErrors, most_sigma_mw
from scenarios.wind.distributions import HERMITE_ORDERS, ClippedNormal, Normal, Shape, make_shape
from scenarios.wind.features import Copula, Features, expand


class Stream(IntEnum):
    """Independent sources of randomness under one seed."""

    DRAWS = 0
    SCENARIOS = 1


class ScoreOrder(NamedTuple):
    """Whose scores stand in each row of the farms' stream and of the loads'. Markets that share one draw alike."""

    farms: tuple[str, ...]
    loads: tuple[str, ...]

    @classmethod
    def of(cls, market: Market) -> ScoreOrder:
        return cls(market.renewables.name, market.uncertain_demand.name)


@dataclass(frozen=True, eq=False)
class FarmErrors:
    """Each farm's error in MW. Arrays are hour x farm, and what the methods take and give has one more axis."""

    sigma_mw: Floats
    farms_of_shape: Mapping[Shape, Ints]
    beta_farms: Ints
    beta: BetaErrors  # hour x beta farm

    def error_mw(self, scores: Floats, hours: slice) -> Floats:
        """The errors of the same rank as normal scores."""
        error_mw = np.empty(scores.shape)
        for shape, farms in self.farms_of_shape.items():
            error_mw[:, farms] = self.sigma_mw[hours, farms, None] * shape.from_normal(scores[:, farms])
        error_mw[:, self.beta_farms] = self.beta.error_mw(scores[:, self.beta_farms], hours)
        return error_mw

    def beyond(self, side: Floats, size_mw: Floats) -> Floats:
        """The chance that side * error passes each size, and the mean of what lies past it, in MW."""
        both = np.empty((2, *size_mw.shape))
        for shape, farms in self.farms_of_shape.items():
            both[:, :, farms] = shape.beyond(self.sigma_mw[:, farms, None], size_mw[:, farms])
        both[:, :, self.beta_farms] = self.beta.beyond(side, size_mw[:, self.beta_farms])
        return both

    def bends(self) -> Floats:
        """Scores at which an integral over the error should be split."""
        groups = [(farms, shape.bends) for shape, farms in self.farms_of_shape.items()]
        groups.append((self.beta_farms, self.beta.bends))
        bends = np.zeros((*self.sigma_mw.shape, max(own.shape[-1] for _, own in groups)))
        for farms, own in groups:
            bends[:, farms, : own.shape[-1]] = own
        return bends


class ErrorModel:
    """Normal scores, correlated across farms and in time, put in each farm's shape.

    A beta's shape differs by hour, so `shapes` and `draw` leave its scores normal, and `by_hour` shapes them.
    The `farms` that the methods take are a Day's or an Hour's `sources`, among which its uncertain loads stand.
    """

    def __init__(self, market: Market, score_order: ScoreOrder | None = None) -> None:
        self._sources, self._score_order = ScoreOrder.of(market), score_order or ScoreOrder.of(market)
        self.farm_count, load_count = len(market.renewables), len(market.uncertain_loads)
        self.shapes, self._has_loads = _shapes(market) + [ClippedNormal()] * load_count, load_count > 0
        is_beta = np.array(
            [name == "beta" for name in market.renewables.distribution] + [False] * load_count, bool
        )
        self.beta_farms = np.flatnonzero(is_beta)
        self._farms_of_shape = {
            shape: np.flatnonzero(~is_beta & [shape is own for own in self.shapes])
            for shape in dict.fromkeys(self.shapes)
        }
        self._latest: tuple[Renewables, FarmErrors] | None = None
        self.epsilon = market.settings.epsilon
        self.correlation = market.correlation
        self.autocorrelations = market.settings.autocorrelations
        self.margin_per_sigma = np.array(
            [shape.quantile(1 - market.settings.epsilon) for shape in self.shapes]
        )

    @cached_property
    def _mixing(self) -> Floats:
        return _root(self.correlation[: self.farm_count, : self.farm_count])

    @property
    def is_symmetric(self) -> bool:
        """Whether every farm's two margins are the same in every hour."""
        return not len(self.beta_farms)

    @property
    def kurtosis(self) -> float:
        """Of the heaviest-tailed symmetric shape, and never below the normal's. A beta's differs by hour."""
        return max([Normal.kurtosis, *(shape.kurtosis for shape in self.shapes)])

    def margins_mw(self, farms: Renewables) -> tuple[Floats, Floats]:
        """q- and q+: the shortfall and the surplus that are each passed with chance epsilon.

        A symmetric margin is cut to the forecast, above which no dispatch exists.
        """
        shortfall_mw = np.minimum(farms.sigma_mw * self.margin_per_sigma, farms.forecast_mw)
        surplus_mw, beta = shortfall_mw.copy(), (..., self.beta_farms)
        if not self.is_symmetric:
            shortfall_mw[beta], surplus_mw[beta] = self.by_hour(farms).beta.margins_mw(self.epsilon)
        return shortfall_mw, surplus_mw

    def sigma_mw(self, farms: Renewables) -> Floats:
        """Sigma after its cut. The program, the draws and the formulas all use this one."""
        return np.where(self.is_cut(farms), self._most_sigma_mw(farms), farms.sigma_mw)

    def is_cut(self, farms: Renewables) -> Flags:
        is_cut, beta = farms.sigma_mw * self.margin_per_sigma > farms.forecast_mw, (..., self.beta_farms)
        is_cut[beta] = farms.sigma_mw[beta] > self._most_sigma_mw(farms)[beta]
        return is_cut

    def _most_sigma_mw(self, farms: Renewables) -> Floats:
        most_mw = farms.forecast_mw / np.where(self.margin_per_sigma > 0, self.margin_per_sigma, np.inf)
        beta = (..., self.beta_farms)
        most_mw[beta] = most_sigma_mw(farms.forecast_mw[beta], farms.capacity_mw[beta])
        return most_mw

    def by_hour(self, farms: Renewables) -> FarmErrors:
        """The errors of a Day's farms, or of an Hour's as a day of one hour."""
        # A day's draws, bands and variance share its tables.
        if self._latest is None or self._latest[0] is not farms:
            columns = np.atleast_2d(farms.forecast_mw, self.sigma_mw(farms), farms.capacity_mw)
            beta = BetaErrors(*(column[:, self.beta_farms] for column in columns))
            self._latest = farms, FarmErrors(columns[1], self._farms_of_shape, self.beta_farms, beta)
        return self._latest[1]

    def copula(self, hour_count: int, step_minutes: int) -> Copula:
        by_source = np.repeat(self.autocorrelations, [self.farm_count, len(self.shapes) - self.farm_count])
        return Copula(self.correlation, by_source, hour_count, step_minutes)

    def error_features(self, farms: Renewables, step_minutes: int) -> Features:
        """Each farm's error in MW, as `settlement.variance.profit_spread` takes it."""
        errors, one_slot = self.by_hour(farms), np.zeros((1, 1), bool)
        copula = self.copula(len(errors.sigma_mw), step_minutes)
        if not self.is_symmetric:
            return expand(
                copula, lambda *where: errors.error_mw(*where)[:, :, None], errors.bends(), one_slot
            )
        hermite = np.array([shape.hermite for shape in self.shapes]).reshape(-1, len(HERMITE_ORDERS))
        sigma_mw, is_used = errors.sigma_mw[..., None], hermite.any(axis=0)
        kurtosis = np.array([shape.kurtosis for shape in self.shapes])[:, None]
        powers = np.array([0 * sigma_mw, sigma_mw**2, 0 * sigma_mw, kurtosis * sigma_mw**4])
        terms, rest = (sigma_mw * hermite[:, is_used])[:, :, None], np.zeros((*sigma_mw.shape, 1))
        return Features(copula, HERMITE_ORDERS[is_used], terms, rest, powers, one_slot, self.kurtosis)

    def draw(
        self, seed: int, stream: Stream, day_key: int, draws: range, hour_count: int, step_minutes: int
    ) -> Iterator[Floats]:
        """Errors (source x draw) for each interval of a day. A draw's errors do not depend on its batch."""
        of_farms, of_loads = self.independent_scores(seed, stream, day_key, draws)
        farm, load = (each ** (step_minutes / 60) for each in self.autocorrelations)
        # What keeps a farm and a load as correlated as they began, while they fade at different rates.
        gain = (1 - farm * load) / (math.sqrt((1 - farm**2) * (1 - load**2)) or 1) if farm != load else 1.0
        load_mixings = self._load_mixing(1.0), self._load_mixing(gain)
        free = farms = loads = errors = np.zeros((0, len(draws)))
        for interval in range(hour_count * 60 // step_minutes):
            is_new_hour, is_later = interval * step_minutes % 60 == 0, interval > 0
            if farm or is_new_hour:
                farms = _faded(farms, farm * is_later, self._mixing @ (free := next(of_farms)))
                errors = self._shaped(farms)
            if self._has_loads and (load or is_new_hour):
                fresh = load_mixings[is_later] @ np.vstack([free, next(of_loads)])
                loads = _faded(loads, load * is_later, fresh)
            yield np.vstack([errors, self.shapes[-1].from_normal(loads)]) if self._has_loads else errors

    def independent_scores(
        self, seed: int, stream: Stream, day_key: int, draws: range
    ) -> tuple[Iterator[Floats], Iterator[Floats]]:
        """Before any correlation: the farms' (farm x draw) without end, and the loads' from a stream of their own."""
        return (
            _scores_by_name(seed, (stream, day_key), draws, self._score_order.farms, self._sources.farms),
            _scores_by_name(seed, (stream, day_key, 1), draws, self._score_order.loads, self._sources.loads),
        )

    def _load_mixing(self, gain: float) -> Floats:
        """Load x source. Loads follow the farms' scores and never move them, so the wind stays as it was."""
        count = self.farm_count
        follows = gain * self.correlation[count:, :count]
        if follows.any():
            follows = follows @ np.linalg.pinv(self._mixing, 1e-6)
        return np.hstack([follows, _root(self.correlation[count:, count:] - follows @ follows.T)])

    def _shaped(self, scores: Floats) -> Floats:
        shapes = self.shapes[: self.farm_count]
        if all(isinstance(shape, Normal) for shape in shapes):
            return scores
        return np.array([shape.from_normal(row) for shape, row in zip(shapes, scores, strict=True)])


def _root(correlation: Floats) -> Floats:
    """The symmetric root, which is unique and exists for a singular table too."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    return (vectors * np.sqrt(eigenvalues.clip(0))) @ vectors.T


def _faded(scores: Floats, persistence: float, fresh: Floats) -> Floats:
    return persistence * scores + math.sqrt(1 - persistence**2) * fresh if persistence else fresh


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
            sample = market.error_samples.get(name)
            made[key] = Normal() if distribution == "beta" else make_shape(distribution, freedom, sample)
        shapes.append(made[key])
    return shapes


def _scores_by_name(
    seed: int, key: tuple[int, ...], draws: range, order: tuple[str, ...], names: tuple[str, ...]
) -> Iterator[Floats]:
    """Each name takes its row of the stream. One that has none gets a stream of its own, from the name alone."""
    shared = _normal_scores(seed, key, draws, len(order))
    if names == order:
        return shared
    row_of = {name: row for row, name in enumerate(dict.fromkeys(order + names))}
    own = [
        _normal_scores(seed, (*key, int.from_bytes(hashlib.sha256(name.encode()).digest())), draws, 1)
        for name in list(row_of)[len(order) :]
    ]
    rows = [row_of[name] for name in names]
    return (np.vstack(scores)[rows] for scores in zip(shared, *own, strict=True))


# Each interval owns this many of the generator's numbers. An odd stride keeps intervals unrelated.
_INTERVAL_STRIDE = 0x9E3779B97F4A7C15F39CC0605CEDC835


def _normal_scores(seed: int, key: tuple[int, ...], draws: range, count: int) -> Iterator[Floats]:
    """One raw number for each score, so that any draw is reached by a jump.

    NumPy keeps raw streams the same across versions, which it does not promise of its distributions.
    """
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))
    while True:
        bits.advance(draws.start * count)
        raw = bits.random_raw((len(draws), count))
        bits.advance(_INTERVAL_STRIDE - draws.stop * count)
        yield ndtri(((raw >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52).T
