"""The formulas for contracts. Each payment is a constant, plus a multiple of what its seller delivers and is paid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.schema import Contracts
from settlement.contract_terms import Legs


@dataclass(frozen=True, eq=False)
class ContractFormula:
    """One hour's payments from buyers to sellers, by leg."""

    legs: Legs
    constant: Floats
    per_mwh: Floats  # that the seller delivers
    owed_on_rights: float  # by the market operator, before any strike

    @classmethod
    def by_hour(cls, legs: Legs, contracts: Contracts, price: Floats) -> list[ContractFormula]:
        """From a day's contracts, and its day-ahead prices as hour x bus."""
        strike, mw = legs.strike_and_mw(contracts)
        at_bus = price[:, legs.bus]
        congestion = (price[:, legs.to_bus] - at_bus) * legs.is_right
        constant = mw * (strike - congestion - at_bus * ~legs.is_right)
        per_mwh = legs.share * (strike - at_bus * ~legs.is_ppa)
        return [
            cls(legs, *hour)
            for hour in zip(constant, per_mwh, (mw * congestion) @ legs.is_issued, strict=True)
        ]

    def expected(self, delivered_mwh: Floats, receipts: Floats) -> Floats:
        """What each account gains, from what each expects to deliver and to be paid for its energy."""
        legs = self.legs
        paid = self.constant + self.per_mwh * delivered_mwh[legs.seller]
        paid -= legs.share * legs.is_ppa * receipts[legs.seller]
        gains = np.zeros_like(receipts)
        np.add.at(gains, np.append(legs.seller, legs.buyer), np.append(paid, -paid))
        return gains

    def exposure(self, accounts: Ints, injected_mw: Floats, receipts: Floats) -> tuple[Ints, Floats]:
        """Whose profit moves with these accounts' actions, and how. Each array has a row for an action."""
        legs = self.legs
        moved = np.flatnonzero(legs.is_on_output & np.isin(legs.seller, accounts))
        leg, action = np.nonzero(legs.seller[moved, None] == accounts)
        leg = moved[leg]
        holders, side = np.unique(np.append(legs.seller[leg], legs.buyer[leg]), return_inverse=True)

        def gained(rate: Floats) -> sparse.csr_array:
            cells = np.append(rate[leg], -rate[leg]), (side, np.tile(action, 2))
            return sparse.csr_array(cells, (len(holders), len(accounts)))

        return holders, gained(self.per_mwh) @ injected_mw - gained(legs.share * legs.is_ppa) @ receipts
