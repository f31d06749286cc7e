"""How far a design's real-time controls can move each line's flow, whatever the wind does within its range.

A column sends power from its bus to a farm's, and belongs to a group, such as a farm or one of its bands:

    D[l, g] = sum over the group's columns x of (PTDF[l, bus of x] - PTDF[l, bus of g]) x

A design says how the groups' D add up to the room that a line must keep.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.dayahead.network import Network
from sim.lp.highs import DEVEX, Highs
from sim.lp.large.reduction import Pivots
from sim.lp.large.transfers import TransferMatrix, Transfers
from sim.lp.large.working_set import WorkingSet
from sim.lp.sifting import Sifting
from sim.lp.solver import Engine, LinearProgram, RowTerms

FEW_COLUMNS = 500  # below this, sifting costs more than it saves
MANY_COLUMNS = 40_000  # from here on, most of a program is better kept from HiGHS


@dataclass(frozen=True, eq=False)
class LineRoom(ABC):
    columns: Ints  # of the compiled program
    bus: Ints  # by column
    group: Ints  # by column
    group_bus: Ints  # by group

    # Whether the room must also fit in the limit by itself, as in max(flow, 0) + room <= limit.
    ignores_counterflow: ClassVar[bool] = False
    changes_by_hour: ClassVar[bool] = False  # if so, `room` is asked again each hour, and must add nothing

    @abstractmethod
    def room_mw(self, change_mw: Floats, hour: int) -> Floats:
        """The room that a line must keep in one direction, from D in that direction (line x group)."""

    @abstractmethod
    def room(self, lp: LinearProgram, rises: Ints, falls: Ints, hour: int) -> RowTerms:
        """The same as a sum of columns, from those that hold each D's positive and negative part."""

    def engine(self, method: str, columns: Ints, exports: list[Pivots]) -> Engine:
        """What solves a program with these columns (member x hour), few of which are ever used."""
        if len(columns) >= MANY_COLUMNS and columns.shape[1] == 1:
            return WorkingSet(
                method, TransferMatrix(self._transfers(columns[:, 0]), len(exports[0].rows)), exports
            )
        if columns.size < FEW_COLUMNS:
            return Highs(method, **DEVEX)
        return Sifting(method, columns[self.bus != self.group_bus[self.group]].ravel())

    def change_mw(self, network: Network, sent_mw: Floats) -> Floats:
        """D as line x group, from the columns' values."""
        groups, used = np.arange(len(self.group_bus)), np.flatnonzero(sent_mw)
        moved_mw = np.zeros((network.bus_count, len(groups)))
        np.add.at(moved_mw, (self.bus[used], self.group[used]), sent_mw[used])
        moved_mw[self.group_bus, groups] -= moved_mw.sum(axis=0)
        return network.flow_change_mw(moved_mw)

    def add_parts(self, lp: LinearProgram, columns: Ints, factors: Floats) -> tuple[Ints, Ints]:
        """For one line: columns for each D's parts (group x rise, fall), and the rows D - rise + fall = 0."""
        count = len(self.group_bus)
        parts = lp.add_columns(2 * count, 0.0, np.inf).reshape(count, 2)
        if isinstance(lp.engine, WorkingSet):
            entries = (np.tile([-1.0, 1.0], count), parts.ravel(), 2 * np.arange(count + 1))
            added = lp.add_rows(sparse.csr_array(entries, (count, lp.column_count)), *np.zeros((2, count)))
            lp.engine.matrix.imply(factors, added, parts)
            return parts, added
        per_mw = self._transfers(columns).entries(factors)
        order = np.argsort(self.group, kind="stable")
        members = np.split(order, np.searchsorted(self.group[order], np.arange(1, count)))
        rows: list[list[RowTerms]] = [
            [(columns[its], per_mw[its]), (pair, np.array([-1.0, 1.0]))]
            for its, pair in zip(members, parts, strict=True)
        ]
        return parts, lp.add_rows_of_terms(rows, 0.0, 0.0)

    def _transfers(self, columns: Ints) -> Transfers:
        return Transfers(columns, self.bus, self.group, self.group_bus)
