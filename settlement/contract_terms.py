"""Who stands on each side of every contract, by account. The ledger and the formulas both start from this."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.contracts import own_buses, producers
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR, ON_OUTPUT, Contracts
from settlement.accounts import ADMINISTRATOR_ACCOUNT, Accounts


class Legs:
    """A row for each contract, or for each row of a unit that sells its output under one."""

    def __init__(self, market: Market, accounts: Accounts) -> None:
        contracts, rows_of, own_bus = market.contracts, producers(market), own_buses(market)
        account = {name: number for number, name in enumerate(accounts.names)}
        bus = {name: number for number, name in enumerate(market.buses)}
        legs = [
            (
                at,
                account[row],
                account[contracts.buyer[at]],
                bus[contracts.bus[at]] if contracts.bus[at] else own_bus[row],
                bus.get(contracts.to_bus[at], -1),
            )
            for at, (kind, seller) in enumerate(zip(contracts.kind, contracts.seller, strict=True))
            for row in (rows_of[seller] if kind in ON_OUTPUT else [seller or ADMINISTRATOR])
        ]
        self.contract, self.seller, self.buyer, self.bus, self.to_bus = (
            np.array(legs, np.int64).reshape(-1, 5).T
        )
        self.name, self.kind = (
            np.array(cells, str)[self.contract] for cells in (contracts.name, contracts.kind)
        )
        self.is_on_output = np.isin(self.kind, ON_OUTPUT)
        self.is_ppa, self.is_right = self.kind == "ppa", self.kind == "ftr"
        self.share = contracts.share[self.contract] * self.is_on_output
        # 1 for a right that the market operator has sold, and -1 for one that it has bought back.
        self.is_issued = self.is_right * (
            (self.seller == ADMINISTRATOR_ACCOUNT) * 1 - (self.buyer == ADMINISTRATOR_ACCOUNT)
        )

    def __len__(self) -> int:
        return len(self.contract)

    def strike_and_mw(self, by_hour: Contracts) -> tuple[Floats, Floats]:
        """Each as hour x leg, from a day's contracts. What a kind leaves empty is zero."""
        return np.nan_to_num(by_hour.strike[:, self.contract]), np.nan_to_num(by_hour.mw[:, self.contract])
