"""Contracts on the ledger: each hour the buyer pays the seller, by that hour's meters and postings."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from scenarios.market.schema import Contracts
from settlement.actions import MARKET_CHARGES, Charge, actions_of
from settlement.contract_terms import Legs
from settlement.ledger import MICROS, Ledger
from settlement.outcome import Reading, Schedule

_NOT_FOR_ENERGY = (Charge.HELD_RESERVE, Charge.MAKE_WHOLE_PAID, Charge.PRODUCTION_COST)
_FOR_ENERGY = tuple(charge for charge in MARKET_CHARGES if charge not in _NOT_FOR_ENERGY)
_MOST_CELLS = 2**21  # waiting, or in one posting, so that memory does not grow with contracts times draws


class ContractBook:
    """A day's contracts, for a batch of draws. Give it an hour's readings, and then post that hour.

    Payments that differ between draws wait, and many hours of them are posted as one product of matrices.
    """

    def __init__(self, legs: Legs, by_hour: Contracts, ledger: Ledger) -> None:
        self._legs, self._ledger = legs, ledger
        self._strike, self._mw = legs.strike_and_mw(by_hour)
        self._per_mwh = np.zeros_like(self._strike)  # hour x leg, as far as the hours are posted
        self._sellers, self._ppa_sellers = (
            np.unique(legs.seller[its]) for its in (legs.is_on_output, legs.is_ppa)
        )
        self._place = np.full(len(ledger.accounts), -1)  # of each account among the sellers
        self._place[self._sellers] = np.arange(len(self._sellers))
        self._delivered_mwh = np.zeros((len(self._sellers), ledger.draw_count))
        self._paid_so_far = ledger.balances(_FOR_ENERGY, self._ppa_sellers)
        # By seller: an hour, whether the figure is its receipts or else its MWh, and that figure by draw.
        self._waiting: defaultdict[int, list[tuple[int, bool, Floats]]] = defaultdict(list)
        self.mwh, self.paid = np.zeros((2, len(legs)))  # by leg, summed over the hours and draws

    def meter(self, reading: Reading, hours: float) -> None:
        place = self._place[reading.actions.account[reading.rows]]
        for part in reading.parts.values():  # an account has one action of each kind
            if len(rows := part.start + np.flatnonzero(place[part] >= 0)):
                self._delivered_mwh[place[rows]] += hours * reading.injected_mw[rows]

    def post(self, index: int, hour: Hour, schedule: Schedule, price: Floats) -> None:
        """`price` is each bus's, a day ahead. The market's own postings for the hour must all be made."""
        legs, count, scheduled_mw = self._legs, self._ledger.draw_count, schedule.injection_mw(hour)
        scheduled_mw[actions_of(hour).errors.account - 1] = 0.0  # a source's readings hold all its power
        delivered_mwh = self._delivered_mwh + scheduled_mw[self._sellers - 1, None]
        self._delivered_mwh[:] = 0.0
        before, self._paid_so_far = self._paid_so_far, self._ledger.balances(_FOR_ENERGY, self._ppa_sellers)
        receipts = (self._paid_so_far - before) / MICROS
        reference = np.where(legs.is_right, price[legs.to_bus] - price[legs.bus], price[legs.bus])
        self._per_mwh[index] = self._strike[index] - reference * ~legs.is_ppa

        mwh = self._mw[index] + legs.share * self._steady(index, False, self._sellers, delivered_mwh)
        passed_on = legs.share * legs.is_ppa * self._steady(index, True, self._ppa_sellers, receipts)
        self._pay(np.arange(len(legs)), [(index, False)], mwh[:, None], np.ones((1, 1)))
        self._pay(
            np.flatnonzero(passed_on), [(index, True)], passed_on[passed_on != 0, None], np.ones((1, 1))
        )
        if index + 1 == len(self._strike) or count * sum(map(len, self._waiting.values())) > _MOST_CELLS:
            self._post_waiting()

    def _steady(self, index: int, are_receipts: bool, sellers: Ints, figures: Floats) -> Floats:
        """By leg, its seller's figure (seller x draw) if no draw alters that. Any other waits, and is zero here."""
        varies, steady = (figures != figures[:, :1]).any(axis=1), np.zeros(len(self._place))
        for seller, by_draw in zip(sellers[varies].tolist(), figures[varies], strict=True):
            self._waiting[seller].append((index, are_receipts, by_draw))
        steady[sellers[~varies]] = figures[~varies, 0]
        return steady[self._legs.seller]

    def _post_waiting(self) -> None:
        legs, size = self._legs, max(1, _MOST_CELLS // self._ledger.draw_count)
        for seller, waiting in self._waiting.items():
            terms, figures = [term[:2] for term in waiting], np.array([term[2] for term in waiting])
            own = np.flatnonzero(legs.is_on_output & (legs.seller == seller))
            for some in np.split(own, range(size, len(own), size)):
                applies = legs.is_ppa[some, None] | [not are_receipts for _, are_receipts in terms]
                self._pay(some, terms, legs.share[some, None] * applies, figures)
        self._waiting.clear()

    def _pay(self, some: Ints, terms: list[tuple[int, bool]], shares: Floats, figures: Floats) -> None:
        """These legs pay for shares (leg x term) of figures (term x draw): MWh at their price, and receipts back."""
        legs, (hours, are_receipts) = self._legs, map(np.array, zip(*terms, strict=True))
        price = np.where(are_receipts, -1.0, self._per_mwh[hours][:, some].T)

        def lines(row: int, draw: int) -> Iterator[tuple[int, float, float, str]]:
            name, kind = legs.name[some[row]], legs.kind[some[row]]
            for at in np.flatnonzero(amounts := shares[row] * figures[:, draw]):
                if are_receipts[at]:
                    yield int(hours[at]), 1.0, -amounts[at], f"{name} ({kind}, market receipts)"
                else:
                    yield int(hours[at]), amounts[at], price[row, at], f"{name} ({kind})"

        self.paid[some] += self._ledger.transfer(
            hours, legs.buyer[some], legs.seller[some], shares * price, figures, lines
        )
        self.mwh[some] += shares @ (figures.mean(axis=1) * ~are_receipts) * self._ledger.draw_count
