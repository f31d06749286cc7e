"""The order in which participants, owners and groups stand in every array of money."""

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour, Market
from scenarios.market.schema import ADMINISTRATOR
from settlement.groups import KIND_OF_TABLE, group_members, participant_tables

ADMINISTRATOR_ACCOUNT = 0


def account_numbers(market: Market | Hour) -> dict[str, Ints]:
    """By table."""
    ends = np.cumsum([1, *(len(getattr(market, table)) for table in KIND_OF_TABLE)]).tolist()
    return dict(zip(KIND_OF_TABLE, map(np.arange, ends, ends[1:]), strict=True))


class Accounts:
    """The market operator, then generators, farms, loads, stores, links, and the parties who only hold contracts.

    Statistics add the owners after them, and then the groups of the column `by`.
    """

    def __init__(self, market: Market, by: str | None = None) -> None:
        tables = participant_tables(market) | {"party": market.parties}
        self.names = (ADMINISTRATOR, *(name for table in tables.values() for name in table.name))
        self.kinds = (ADMINISTRATOR, *(kind for kind, table in tables.items() for _ in table.name))
        self.generators, self.renewables, self.loads, self.storage, self.links = account_numbers(
            market
        ).values()

        unit_of = market.unit_of_generator
        in_units = np.flatnonzero(unit_of >= 0)
        _, first = np.unique(unit_of[in_units], return_index=True)
        self.first_row_of_unit = in_units[first]  # among generators
        self._account_of_unit = np.arange(len(self.generators))
        self._account_of_unit[in_units] = self.first_row_of_unit[unit_of[in_units]]

        self.owner_of = ("", *(owner for table in tables.values() for owner in table.owner))
        self.owners = tuple(dict.fromkeys(filter(None, self.owner_of)))
        members = {} if by is None else group_members(market, by)
        group_of = {name: group for group, names in members.items() for name in names}
        self.groups, self.group_of = tuple(members), tuple(group_of.get(name, "") for name in self.names)
        self.first_group_row = len(self) + len(self.owners)
        # Repeats each participant's row, then sums each owner's and each group's.
        self.with_owners = sparse.csc_array(
            sparse.vstack(
                [
                    _summing(self.names, self.names),
                    _summing(self.owners, self.owner_of),
                    _summing(self.groups, self.group_of),
                ]
            )
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def rows(self) -> list[tuple[int, str]]:
        """Each row of the statistics: its table, of participants, owners or groups, and its name."""
        return [
            (table, name)
            for table, names in enumerate((self.names, self.owners, self.groups))
            for name in names
        ]

    def netted_by_unit(self, by_generator: Floats) -> Floats:
        """Money by generator (the last axis), with that of a unit's rows gathered at its first."""
        netted = np.zeros_like(by_generator)
        np.add.at(netted.T, self._account_of_unit, by_generator.T)
        return netted

    def affected_by(self, participants: Ints) -> tuple[Ints, sparse.csr_array]:
        """The rows of these participants, their owners and their groups, and the matrix that sums into them."""
        summing = self.with_owners[:, participants]
        rows = np.unique(summing.indices).astype(np.int64)
        return rows, summing.tocsr()[rows]


def _summing(holders: tuple[str, ...], holder_of: tuple[str, ...]) -> sparse.coo_array:
    row_of = {holder: row for row, holder in enumerate(holders)}
    held = np.flatnonzero([bool(holder) for holder in holder_of])
    rows = np.array([row_of[holder_of[account]] for account in held], np.int64)
    return sparse.coo_array((np.ones(len(held), np.int64), (rows, held)), (len(holders), len(holder_of)))
