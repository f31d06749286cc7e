"""Contracts on the ledger: each hour the buyer pays the seller, by that hour's meters and postings."""

from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.model import Hour
from scenarios.market.schema import Contracts
from settlement.actions import MARKET_CHARGES, Charge, actions_of
from settlement.contract_terms import Legs
from settlement.ledger import MICROS, Ledger, Period
from settlement.outcome import Reading, Schedule

_NOT_FOR_ENERGY = (Charge.HELD_RESERVE, Charge.MAKE_WHOLE_PAID, Charge.PRODUCTION_COST)
_FOR_ENERGY = tuple(charge for charge in MARKET_CHARGES if charge not in _NOT_FOR_ENERGY)
_CELLS_A_POSTING = 2**20  # so that memory does not grow with contracts times draws


class ContractBook:
    """A day's contracts, for a batch of draws. Give it an hour's readings, and then post that hour."""

    def __init__(self, legs: Legs, by_hour: Contracts, ledger: Ledger) -> None:
        self._legs, self._ledger = legs, ledger
        self._strike, self._mw = legs.strike_and_mw(by_hour)
        self._sellers, self._ppa_sellers = (
            np.unique(legs.seller[its]) for its in (legs.is_on_output, legs.is_ppa)
        )
        self._delivered_mwh = np.zeros((len(self._sellers), ledger.draw_count))
        self._paid_so_far = ledger.balances(_FOR_ENERGY, self._ppa_sellers)
        self.mwh, self.paid = np.zeros((2, len(legs)))  # by leg, summed over the hours and draws

    def meter(self, reading: Reading, hours: float) -> None:
        accounts = reading.actions.account[reading.rows]
        for part in reading.parts.values():  # an account has one action of each kind
            rows = part.start + np.flatnonzero(np.isin(accounts[part], self._sellers))
            self._delivered_mwh[self._sellers.searchsorted(accounts[rows])] += (
                hours * reading.injected_mw[rows]
            )

    def post(self, index: int, hour: Hour, schedule: Schedule, price: Floats) -> None:
        """`price` is each bus's, a day ahead. The market's own postings for the hour must all be made."""
        legs, period, scheduled_mw = self._legs, Period(index, 0, 60), schedule.injection_mw(hour)
        scheduled_mw[actions_of(hour).errors.account - 1] = 0.0  # a source's readings hold all its power
        self._delivered_mwh += scheduled_mw[self._sellers - 1, None]
        reference = np.select(
            [legs.is_ppa, legs.is_right], [0.0, price[legs.to_bus] - price[legs.bus]], price[legs.bus]
        )
        per_mwh = self._strike[index] - reference

        fixed = np.flatnonzero(~legs.is_on_output)
        self._pay(period, fixed, self._mw[index, fixed, None], per_mwh[fixed, None])
        self.mwh[fixed] += self._mw[index, fixed] * self._ledger.draw_count
        for some, mwh in self._batches(legs.is_on_output, self._sellers, self._delivered_mwh):
            self._pay(period, some, mwh, per_mwh[some, None])
            self.mwh[some] += mwh.mean(axis=1) * self._ledger.draw_count
        before, self._paid_so_far = self._paid_so_far, self._ledger.balances(_FOR_ENERGY, self._ppa_sellers)
        for some, micros in self._batches(legs.is_ppa, self._ppa_sellers, self._paid_so_far - before):
            self._pay(period, some, np.ones((len(some), 1)), micros / -MICROS, ", market receipts")
        self._delivered_mwh[:] = 0.0

    def _batches(
        self, is_chosen: Flags, sellers: Ints, by_seller: np.ndarray
    ) -> Iterator[tuple[Ints, Floats]]:
        """Some legs, with their shares of their sellers' figures: leg x draw, or one column if no draw alters them."""
        chosen, size = np.flatnonzero(is_chosen), max(1, _CELLS_A_POSTING // by_seller.shape[1])
        place, share = sellers.searchsorted(self._legs.seller[chosen]), self._legs.share[chosen, None]
        varies = (by_seller != by_seller[:, :1]).any(axis=1)[place]
        yield chosen[~varies], share[~varies] * by_seller[place[~varies], :1]
        for first in range(0, varies.sum(), size):
            some = np.flatnonzero(varies)[first : first + size]
            yield chosen[some], share[some] * by_seller[place[some]]

    def _pay(self, period: Period, some: Ints, mwh: Floats, price: Floats, what: str = "") -> None:
        legs = self._legs
        details = (f"{legs.name[leg]} ({legs.kind[leg]}{what})" for leg in some)
        self.paid[some] += self._ledger.transfer(
            period, legs.buyer[some], legs.seller[some], mwh, price, details
        )
