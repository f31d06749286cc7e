"""The order in which participants and owners stand in every array of money."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from scenarios.arrays import Ints
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR

ADMINISTRATOR_ACCOUNT = 0


class Accounts:
    """The administrator, then generators, farms, loads, stores and links. Statistics add the owners after them."""

    def __init__(self, market: Market) -> None:
        tables: dict[str, Any] = {
            "generator": market.generators,
            "renewable": market.renewables,
            "load": market.loads,
            "storage": market.storage,
            "link": market.links,
        }
        self.names = (ADMINISTRATOR, *(name for table in tables.values() for name in table.name))
        self.kinds = (ADMINISTRATOR, *(kind for kind, table in tables.items() for _ in table.name))
        ends = np.cumsum([1, *map(len, tables.values())])
        self.generators, self.renewables, self.loads, self.storage, self.links = map(
            np.arange, ends[:-1], ends[1:]
        )

        self.owner_of = ("", *(owner for table in tables.values() for owner in table.owner))
        self.owners = tuple(dict.fromkeys(filter(None, self.owner_of)))
        row_of_owner = {owner: len(self) + row for row, owner in enumerate(self.owners)}
        owned = [account for account, owner in enumerate(self.owner_of) if owner]
        rows = [*range(len(self)), *(row_of_owner[self.owner_of[account]] for account in owned)]
        # Repeats each participant's row, then sums each owner's.
        self.with_owners = sparse.csc_array(
            (np.ones(len(rows), np.int64), (rows, [*range(len(self)), *owned]))
        )

    def __len__(self) -> int:
        return len(self.names)

    def affected_by(self, participants: Ints) -> tuple[Ints, sparse.csr_array]:
        """The rows of these participants and their owners, and the matrix that sums the one into the other."""
        summing = self.with_owners[:, participants]
        rows = np.unique(summing.indices).astype(np.int64)
        return rows, summing.tocsr()[rows]
