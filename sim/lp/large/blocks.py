"""Solve (A diag(weights) A') y = b, where A's rows fall into small blocks that only a few border rows tie together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from scenarios.arrays import Flags, Floats, Ints

_DENSE_COLUMN = 8  # entries in the border
_DAMPING = 1e-13  # of the diagonal, since rows may depend on each other


@dataclass(frozen=True, eq=False)
class _Batch:
    """Blocks of one height, padded to one width."""

    rows: Ints  # block x row
    columns: Ints  # block x column
    is_real: Flags  # block x column
    entries: Floats  # block x column x row
    tied_to: Ints  # border rows
    border: sparse.csr_array  # (border row, block) x (block, column)


class Blocks:
    def __init__(self, matrix: sparse.csr_array, is_border: Flags) -> None:
        self._border_rows, self._inner_rows = np.flatnonzero(is_border), np.flatnonzero(~is_border)
        self._border, self._inner = matrix[self._border_rows].tocsc(), matrix[self._inner_rows]
        self._is_dense = np.diff(self._border.indptr) > _DENSE_COLUMN
        self._dense, self._sparse = (
            self._border[:, self._is_dense].toarray(),
            self._border[:, ~self._is_dense],
        )
        self._dense_rows = np.flatnonzero(self._dense.any(axis=1))
        self._dense = self._dense[self._dense_rows]
        count = len(self._inner_rows)
        graph = sparse.csr_array(
            (
                self._inner.data,
                self._inner.indices + count,
                np.pad(self._inner.indptr, (0, matrix.shape[1]), "edge"),
            ),
            shape=(count + matrix.shape[1],) * 2,
        )
        block_count, block = connected_components(graph, directed=False)
        self._row_block, self._column_block = block[:count], block[count:]
        self._heights = np.bincount(self._row_block, minlength=block_count)
        self._batches = [
            self._batch(self._heights == height) for height in np.unique(self._heights) if height
        ]

    def times(self, by_column: Floats) -> Floats:
        by_row = np.empty(len(self._border_rows) + len(self._inner_rows))
        by_row[self._border_rows] = self._border @ by_column
        for batch in self._batches:
            by_row[batch.rows] = (by_column[batch.columns][:, None] @ batch.entries)[:, 0]
        return by_row

    def weighted_rows(self, by_row: Floats) -> Floats:
        sums = by_row[self._border_rows] @ self._border
        for batch in self._batches:
            sums[batch.columns[batch.is_real]] += (batch.entries @ by_row[batch.rows, None])[batch.is_real, 0]
        return sums

    def factorised(self, weights: Floats) -> Callable[[Floats], Floats]:
        """Eliminate each block by its Cholesky factor, which leaves a dense system in the border alone."""
        dense = self._dense * np.sqrt(weights[self._is_dense])
        border = np.zeros((len(self._border_rows),) * 2)
        border[np.ix_(self._dense_rows, self._dense_rows)] = dense @ dense.T
        border += ((self._sparse * weights[~self._is_dense]) @ self._sparse.T).toarray()
        _damp(border)
        eliminated = []
        for batch in self._batches:
            weighted = batch.entries * weights[batch.columns][:, :, None]
            inverse = _inverse_factors(_damp(weighted.mT @ batch.entries))
            ties = batch.border @ (weighted @ inverse.mT).reshape(batch.columns.size, -1)
            ties = ties.reshape(len(batch.tied_to), batch.rows.size)
            border[np.ix_(batch.tied_to, batch.tied_to)] -= ties @ ties.T
            eliminated.append((batch, inverse, ties))
        factors = linalg.lu_factor(border, check_finite=False)

        def solve(by_row: Floats) -> Floats:
            solved, halves = by_row.copy(), []
            at_border = by_row[self._border_rows]
            for batch, inverse, ties in eliminated:
                halves.append(inverse @ by_row[batch.rows, None])
                at_border[batch.tied_to] -= ties @ halves[-1].ravel()
            solved[self._border_rows] = at_border = linalg.lu_solve(factors, at_border, check_finite=False)
            for half, (batch, inverse, ties) in zip(halves, eliminated, strict=True):
                left = half - (at_border[batch.tied_to] @ ties).reshape(half.shape)
                solved[batch.rows] = (inverse.mT @ left)[:, :, 0]
            return solved

        return solve

    def _batch(self, is_chosen: Flags) -> _Batch:
        rows, _ = _members(self._row_block, is_chosen)
        columns, is_real = _members(self._column_block, is_chosen)
        (count, height), width = rows.shape, columns.shape[1]
        slot = np.zeros(len(self._column_block), np.int64)
        slot[columns[is_real]] = np.flatnonzero(is_real)
        inner, entries = self._inner[rows.ravel()].tocoo(), np.zeros((count * width, height))
        entries[slot[inner.col], inner.row % height] = inner.data
        tied = self._border[:, columns[is_real]].tocoo()
        at = np.flatnonzero(is_real)[tied.col]
        tied_to, row = np.unique(tied.row, return_inverse=True)
        border = sparse.csr_array(
            (tied.data, (row * count + at // width, at)), shape=(len(tied_to) * count, count * width)
        )
        return _Batch(
            self._inner_rows[rows], columns, is_real, entries.reshape(count, width, height), tied_to, border
        )


def _members(block: Ints, is_chosen: Flags) -> tuple[Ints, Flags]:
    """Each chosen block's members, padded to one length, and which of those are real."""
    members = np.flatnonzero(is_chosen[block])
    counts = np.bincount(block[members], minlength=len(is_chosen))[is_chosen]
    is_real = np.arange(max(counts.max(), 1)) < counts[:, None]
    padded = np.zeros(is_real.shape, np.int64)
    padded[is_real] = members[np.argsort(block[members], kind="stable")]
    return padded, is_real


def _damp(matrices: Floats) -> Floats:
    at = np.arange(matrices.shape[-1])
    matrices[..., at, at] = matrices[..., at, at] * (1 + _DAMPING) + _DAMPING
    return matrices


def _inverse_factors(matrices: Floats) -> Floats:
    factors = np.linalg.cholesky(matrices)
    if factors.shape[1] <= _DENSE_COLUMN:
        return np.linalg.inv(factors)
    return np.array([linalg.lapack.dtrtri(factor, lower=True)[0] for factor in factors])
