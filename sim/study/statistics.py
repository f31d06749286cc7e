"""Summaries of draws that take fixed memory and can be merged, so no draw has to be kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from sim.words import HALF_CENT

TAIL_SHARE = 0.05
# Edges of the digest's bins, as shares of the draws: finer in the tails, and with TAIL_SHARE among them.
_EDGES = np.array([0, 1, 2, 5, *range(10, 70, 5), *range(70, 1000, 10), 995, 998, 999, 1000]) / 1000
BIN_SHARES = np.diff(_EDGES)
BIN_MIDDLES = (_EDGES[:-1] + _EDGES[1:]) / 2


@dataclass(frozen=True, eq=False)
class Draws:
    """A table of row x draw in which most rows are constant."""

    steady: Floats  # by row; unused for the rows that vary
    rows: Ints
    values: Floats  # varying row x draw

    @classmethod
    def of(cls, values: Floats) -> Draws:
        return cls(np.zeros(len(values)), np.arange(len(values)), values)

    @property
    def count(self) -> int:
        return self.values.shape[1]

    def dense(self) -> Floats:
        return self.merged(np.repeat(self.steady[:, None], self.count, axis=1), self.values)

    def merged(self, for_steady: np.ndarray, for_varying: np.ndarray) -> np.ndarray:
        merged = np.array(for_steady, for_varying.dtype)
        merged[self.rows] = for_varying
        return merged


@dataclass(frozen=True, eq=False)
class Sample:
    """Moments of one day's draws, by row, about a centre that is known before any draw."""

    count: int
    total: Floats  # sums of the deviations from the centre, of their squares and of their fourth powers
    squares: Floats
    fourth_powers: Floats
    farthest: Floats
    negative: Ints  # how many values, not deviations, lie below and above zero
    positive: Ints

    @classmethod
    def of(cls, draws: Draws, centre: Floats) -> Sample:
        count = draws.count
        steady = draws.steady - centre
        deviations = draws.values - centre[draws.rows, None]
        squares = deviations**2
        return cls(
            count,
            draws.merged(count * steady, deviations.sum(axis=1)),
            draws.merged(count * steady**2, squares.sum(axis=1)),
            draws.merged(count * steady**4, np.einsum("ij,ij->i", squares, squares)),
            draws.merged(np.abs(steady), np.sqrt(squares.max(axis=1))),
            draws.merged(count * (draws.steady < -HALF_CENT), (draws.values < -HALF_CENT).sum(axis=1)),
            draws.merged(count * (draws.steady > HALF_CENT), (draws.values > HALF_CENT).sum(axis=1)),
        )

    def __add__(self, other: Sample) -> Sample:
        return Sample(
            self.count + other.count,
            self.total + other.total,
            self.squares + other.squares,
            self.fourth_powers + other.fourth_powers,
            np.maximum(self.farthest, other.farthest),
            self.negative + other.negative,
            self.positive + other.positive,
        )

    @classmethod
    def stack(cls, days: Sequence[Sample]) -> Sample:
        """The same fields as day x row."""
        columns = zip(*(list(vars(day).values())[1:] for day in days), strict=True)
        return cls(days[0].count, *map(np.array, columns))

    @property
    def offset(self) -> Floats:
        """The mean's distance from the centre."""
        return self.total / self.count

    @property
    def variance(self) -> Floats:
        """Unbiased. A single draw has no variance of its own, so it is measured from the centre."""
        if self.count == 1:
            return self.squares
        about_mean = self.squares - self.total * self.offset
        return np.where(about_mean > 1e-13 * self.squares, about_mean, 0.0) / (self.count - 1)


@dataclass(frozen=True, eq=False)
class Digest:
    """Each row's distribution, as the mean value in fixed bins of rank. Exact for one batch."""

    count: int
    bin_means: Floats  # row x bin

    @classmethod
    def of(cls, draws: Draws) -> Digest:
        ordered = np.sort(draws.values, axis=1)
        rank = _EDGES * draws.count
        whole = np.minimum(rank.astype(int), draws.count - 1)
        sums = np.cumsum(ordered, axis=1)[:, whole] - ordered[:, whole] * (whole + 1 - rank)
        steady = np.repeat(draws.steady[:, None], len(BIN_SHARES), axis=1)
        return cls(draws.count, draws.merged(steady, np.diff(sums) / np.diff(rank)))

    @classmethod
    def merge(cls, digests: Sequence[Digest]) -> Digest:
        if len(digests) == 1:
            return digests[0]
        count = sum(digest.count for digest in digests)
        shares = np.concatenate([BIN_SHARES * digest.count / count for digest in digests])
        bin_means = np.empty_like(digests[0].bin_means)
        for row, means in enumerate(np.hstack([digest.bin_means for digest in digests])):
            order = np.argsort(means, kind="stable")
            reached, sums = np.cumsum(shares[order]), np.cumsum((shares * means)[order])
            bin_means[row] = (
                np.diff(np.interp(_EDGES, np.append(0, reached), np.append(0, sums))) / BIN_SHARES
            )
        return cls(count, bin_means)

    @property
    def worst_mean(self) -> Floats:
        """The mean of the lowest TAIL_SHARE of the draws."""
        tail = BIN_MIDDLES < TAIL_SHARE
        return self.bin_means[:, tail] @ BIN_SHARES[tail] / TAIL_SHARE


def checkpoints(draw_count: int) -> Ints:
    """1, 2, 5, 10, 20 and so on up to the number of draws, at which convergence is recorded."""
    ladder = np.outer(10 ** np.arange(10), [1, 2, 5]).ravel()
    return np.append(ladder[ladder < draw_count], draw_count)


def sums_to_checkpoints(draws: Draws, centre: Floats, numbers: range, draw_count: int) -> Floats:
    """Sums of deviations and of their squares (2 x row x checkpoint) over these draws, up to each checkpoint."""
    included = (checkpoints(draw_count) - numbers.start).clip(0, len(numbers))
    steady, deviations = (draws.steady - centre)[:, None], draws.values - centre[draws.rows, None]
    ends, which = np.unique(np.append(0, included), return_inverse=True)

    def running(values: Floats) -> Floats:
        pieces = np.add.reduceat(values, ends[:-1], axis=1)
        return np.hstack([np.zeros((len(values), 1)), pieces.cumsum(axis=1)])[:, which[1:]]

    return np.array([draws.merged(steady**power * included, running(deviations**power)) for power in (1, 2)])
