"""A matrix whose densest rows are never written out, since each entry is a difference of two known factors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.highs import with_entries

_ROUNDING_NOISE = 1e-11


def drop_noise(factors: Floats) -> Floats:
    return np.where(np.abs(factors) < _ROUNDING_NOISE, 0.0, factors)


@dataclass(frozen=True, eq=False)
class Transfers:
    """Columns that each move something from a node to their group's. A set of factors by node gives each group a row:

    sum over its columns x of (factor[source of x] - factor[sink of the group]) x  -  rise  +  fall  =  0
    """

    columns: Ints
    source: Ints  # by column
    group: Ints  # by column
    sink: Ints  # by group

    def entries(self, factors: Floats, members: Ints | slice = slice(None)) -> Floats:
        """These members' entries, as member x set, for factors as set x node."""
        return drop_noise(factors.T[self.source[members]] - factors.T[self.sink[self.group[members]]])


class TransferMatrix:
    """Stated entries, and those that the transfers' rows imply."""

    def __init__(self, transfers: Transfers, node_count: int) -> None:
        self.transfers, self.stated = transfers, sparse.csc_array((0, 0))
        self.factors = np.zeros((0, node_count))  # set x node
        self.rows = np.zeros((0, len(transfers.sink)), np.int64)  # set x group
        self.parts = np.zeros((*self.rows.shape, 2), np.int64)  # the columns of each row's rise and fall

    def add_columns(self, entries: sparse.csc_array) -> None:
        self.stated = sparse.hstack([self.stated, entries], format="csc")

    def add_rows(self, entries: sparse.csr_array) -> None:
        self.stated = sparse.vstack([self.stated, entries.tocsc()], format="csc")

    def change_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self.stated = with_entries(self.stated, rows, columns, values)

    def imply(self, factors: Floats, rows: Ints, parts: Ints) -> None:
        """Add a set of factors, whose rows state only their parts."""
        self.factors, self.rows = np.vstack([self.factors, factors]), np.vstack([self.rows, rows])
        self.parts = np.vstack([self.parts, parts[None]])

    def written_out(self, columns: Ints, is_implied: Flags) -> sparse.csr_array:
        """These columns, with the implied entries of those among them that are flagged."""
        place = np.full(self.stated.shape[1], -1)
        place[columns[is_implied]] = np.flatnonzero(is_implied)
        members = np.flatnonzero(place[self.transfers.columns] >= 0)
        entries = self.transfers.entries(self.factors, members)
        rows = self.rows.T[self.transfers.group[members]]
        at = np.repeat(place[self.transfers.columns[members]], len(self.factors))
        stated = self.stated[:, columns].tocsr()
        return stated + sparse.csr_array((entries.ravel(), (rows.ravel(), at)), shape=stated.shape)

    def sums(self, values: Floats, sets: slice) -> Floats:
        """What the transfers add to these sets' rows, as set x group."""
        moved, factors = values[self.transfers.columns], self.factors[sets]
        used, sums = np.flatnonzero(moved), np.zeros((len(self.transfers.sink), len(factors)))
        np.add.at(sums, self.transfers.group[used], self.transfers.entries(factors, used) * moved[used, None])
        return sums.T

    def weighted_rows(self, by_row: Floats) -> Floats:
        transfers, sums = self.transfers, self.stated.T @ by_row
        at_node = self.factors.T @ by_row[self.rows]  # node x group
        at_node -= at_node[transfers.sink, np.arange(len(transfers.sink))]
        sums[transfers.columns] += at_node[transfers.source, transfers.group]
        return sums
