"""Double-entry books for one day and a batch of draws, built from metered energy and prices alone.

Invariants: every posting has another side, which but for contracts is the administrator's,
so each charge sums to zero in each draw;
money is rounded once, in `_micros`, so balances are exact in any order.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from scenarios.problems import InputError
from settlement.accounts import ADMINISTRATOR_ACCOUNT, Accounts
from settlement.actions import ANSWERS, MARKET_CHARGES, Charge
from settlement.outcome import Reading, Schedule
from settlement.prices import Prices

Line = tuple[int, float, float, str]  # of a contract in a statement: its hour, quantity, price and detail
Lines = Callable[[int, int], Iterable[Line]]  # for a contract and a draw
MICROS = 1_000_000
_LARGEST_POSTING = 1e11  # keeps a day's sums far inside 64 bits of millionths
# Within 2**51 of this, floats are whole numbers and their bits count in ones.
_WHOLE_NUMBERS = np.float64(1.5 * 2**52)
_BITS_OF_ZERO = _WHOLE_NUMBERS.view(np.int64)


@dataclass(frozen=True)
class Period:
    """The stretch of time that one posting covers."""

    hour: int
    minute: int
    minutes: int


@dataclass(frozen=True)
class Entry:
    """A posting in one draw. The amount is what the account receives: quantity times price."""

    period: Period
    account: int
    charge: Charge
    quantity_mwh: float
    price: float
    micros: int
    detail: str = ""  # what sets it apart from other postings of its kind, such as a band


class Ledger:
    """Balances by kind of charge, account and draw. A posting that no draw alters is kept once."""

    def __init__(self, accounts: Accounts, draw_count: int, journal_draw: int | None = None) -> None:
        self.accounts = accounts
        self.draw_count = draw_count
        self.steady = np.zeros((len(Charge), len(accounts)), np.int64)
        self.varying: dict[tuple[Charge, int], Ints] = {}
        self.journal: list[Entry] = []
        self._journal_draw = journal_draw
        self._micros_by_hour: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(len(accounts)))

    def post_day_ahead(self, period: Period, hour: Hour, schedule: Schedule, prices: Prices) -> None:
        generators, accounts, output_mw = hour.generators, self.accounts, schedule.generator_mw[:, None]
        holders = np.concatenate([accounts.generators, accounts.renewables, accounts.loads])
        sold_mw = np.concatenate([schedule.generator_mw, schedule.wind_mw, -hour.loads.demand_mw])
        price = prices.of_injections(hour)[: len(holders)]
        self.post(period, Charge.DAY_AHEAD_ENERGY, holders, sold_mw[:, None], price[:, None])
        self.post(period, Charge.PRODUCTION_COST, accounts.generators, output_mw, -generators.cost[:, None])
        fixed = np.flatnonzero(generators.fixed_cost)
        each_hour = np.ones((len(fixed), 1))
        self.post(
            period,
            Charge.PRODUCTION_COST,
            accounts.generators[fixed],
            each_hour,
            -generators.fixed_cost[fixed, None],
        )
        if len(prices.margin_mw):
            payers = accounts.loads[hour.uncertain_loads]
            self.post(period, Charge.MARGIN, payers, -prices.margin_mw[:, None], prices.margin_price[:, None])
        if len(hour.storage) or len(hour.links):
            self._post_equipment(period, hour, schedule, prices.day_ahead[:, None])

    def _post_equipment(self, period: Period, hour: Hour, schedule: Schedule, price: Floats) -> None:
        """Stores and links buy and sell at the LMPs. A statement shows each way apart."""
        stores, links, energy, cost = (
            hour.storage,
            hour.links,
            Charge.DAY_AHEAD_ENERGY,
            Charge.PRODUCTION_COST,
        )
        accounts, discharged_mw = self.accounts.storage, schedule.discharge_mw[:, None]
        self.post(period, energy, accounts, -schedule.charge_mw[:, None], price[stores.bus], "charged")
        self.post(period, energy, accounts, discharged_mw, price[stores.bus], "discharged")
        self.post(period, cost, accounts, discharged_mw, -stores.cost[:, None])
        accounts = self.accounts.links
        for sent_mw, start, end in (
            (schedule.forward_mw[:, None], links.from_bus, links.to_bus),
            (schedule.backward_mw[:, None], links.to_bus, links.from_bus),
        ):
            self.post(period, energy, accounts, -sent_mw, price[start], "sent")
            self.post(period, energy, accounts, links.efficiency[:, None] * sent_mw, price[end], "delivered")
            self.post(period, cost, accounts, sent_mw, -links.cost[:, None])

    def post_real_time(
        self, period: Period, hour: Hour, schedule: Schedule, prices: Prices, meter: Reading
    ) -> None:
        actions, price = meter.actions, prices.of_actions(meter.actions, meter.rows)
        for action, part in meter.parts.items():
            rows, power_mw = meter.rows[part], meter.injected_mw[part]
            if len(rows) and action not in ANSWERS:  # it stands for its source, which sold a day ahead
                power_mw = power_mw - schedule.sold_mw(hour)[rows, None]
            self.post(period, action.charge, actions.account[rows], power_mw, price[part])
        self.post_real_time_costs(period, meter)

    def post_real_time_costs(self, period: Period, meter: Reading) -> None:
        """What reserves and wind cost to produce, whichever design pays for them."""
        for action, part in meter.parts.items():
            holders, offer = (
                meter.actions.account[meter.rows[part]],
                meter.actions.offer[meter.rows[part], None],
            )
            if action.is_produced and (action.is_reserve or offer.any()):
                self.post(period, Charge.PRODUCTION_COST, holders, meter.injected_mw[part], -offer)

    def profits(self) -> tuple[Ints, Ints, Ints]:
        """Every account's steady profit, the accounts that vary, and what each draw adds to those."""
        accounts = sorted({account for _, account in self.varying})
        row_of = {account: row for row, account in enumerate(accounts)}
        added = np.zeros((len(accounts), self.draw_count), np.int64)
        for (_, account), micros in self.varying.items():
            added[row_of[account]] += micros
        return self.steady.sum(axis=0), np.array(accounts, np.int64), added

    def total(self, charges: tuple[Charge, ...], accounts: Ints) -> Floats:
        """Money by draw on these charges, summed over these accounts."""
        micros = np.full(self.draw_count, self.steady[list(charges)][:, accounts].sum())
        wanted = set(accounts.tolist())
        for (charge, account), added in self.varying.items():
            if charge in charges and account in wanted:
                micros += added
        return micros / MICROS

    def sums_by_charge(self) -> Floats:
        """Money (charge x account) summed over the draws."""
        sums = self.steady / MICROS * self.draw_count
        for key, micros in self.varying.items():
            sums[key] += micros.sum(dtype=float) / MICROS
        return sums

    def sums_by_hour(self) -> Floats:
        """Profit (hour x account) summed over the draws."""
        hours = range(max(self._micros_by_hour) + 1)
        return np.array([self._micros_by_hour[hour] for hour in hours]) / MICROS

    def administrator_balance(self) -> Ints:
        """Its millionths so far, by draw, in the market alone."""
        return self.balances(MARKET_CHARGES, np.array([ADMINISTRATOR_ACCOUNT]))[0]

    def balances(self, charges: tuple[Charge, ...], accounts: Ints) -> Ints:
        """Millionths so far on these charges, as account x draw."""
        micros = self.steady[list(charges)].sum(axis=0)[accounts, None].repeat(self.draw_count, axis=1)
        row_of = {account: row for row, account in enumerate(accounts.tolist())}
        for (charge, account), added in self.varying.items():
            if account in row_of and charge in charges:
                micros[row_of[account]] += added
        return micros

    def post(
        self,
        period: Period,
        charge: Charge,
        accounts: Ints,
        power_mw: Floats,
        price: Floats,
        detail: str = "",
    ) -> None:
        """Pay distinct accounts for power at a price, each as account x draw or as one column for every draw."""
        if not len(accounts):
            return
        hours = period.minutes / 60
        micros = _micros(power_mw, price * hours)
        if self._journal_draw is not None:
            self._write_journal(period, charge, accounts, power_mw * hours, price, micros, detail)
        in_all_draws = micros.sum(axis=1, dtype=float) * (self.draw_count / micros.shape[1])
        self._micros_by_hour[period.hour][accounts] += in_all_draws
        if charge != Charge.PRODUCTION_COST:
            self._micros_by_hour[period.hour][ADMINISTRATOR_ACCOUNT] -= in_all_draws.sum()
        if micros.shape[1] == 1:
            self.steady[charge][accounts] += micros[:, 0]
            if charge != Charge.PRODUCTION_COST:
                self.steady[charge, ADMINISTRATOR_ACCOUNT] -= micros.sum()
            return
        for account, amounts in zip(accounts.tolist(), micros, strict=True):
            self._add(charge, account, amounts)
        if charge != Charge.PRODUCTION_COST:
            self._add(charge, ADMINISTRATOR_ACCOUNT, -micros.sum(axis=0))

    def transfer(
        self, hours: Ints, buyers: Ints, sellers: Ints, rates: Floats, figures: Floats, lines: Lines
    ) -> Floats:
        """Each buyer pays its seller rates (contract x term) times figures (term x draw). Gives the sums over draws.

        Each term falls in one of the `hours`. Their sum is rounded once, and a journal's last line takes what is left.
        """
        micros, sides = _micros(rates @ figures, np.ones((1, 1))), np.append(sellers, buyers)
        if micros.shape[1] == 1:
            np.add.at(self.steady[Charge.CONTRACTS], sides, np.append(micros, -micros))
        else:
            accounts, at = np.unique(sides, return_inverse=True)
            signs = np.repeat([1, -1], len(buyers)), (at, np.tile(np.arange(len(buyers)), 2))
            for account, amounts in zip(accounts.tolist(), sparse.csr_array(signs) @ micros, strict=True):
                self._add(Charge.CONTRACTS, account, amounts)
        in_all_draws = rates * figures.mean(axis=1) * self.draw_count
        for hour, paid in zip(hours.tolist(), in_all_draws.T * MICROS, strict=True):
            np.add.at(self._micros_by_hour[hour], sides, np.append(paid, -paid))
        if self._journal_draw is not None:
            draw = self._journal_draw if micros.shape[1] > 1 else 0
            for row, total in enumerate(micros[:, draw].tolist()):
                self._write_transfer(int(buyers[row]), int(sellers[row]), total, list(lines(row, draw)))
        return in_all_draws.sum(axis=1)

    def _write_transfer(self, buyer: int, seller: int, left: int, lines: list[Line]) -> None:
        for count, (hour, mwh, price, detail) in enumerate(lines, 1):
            left -= (micros := left if count == len(lines) else round(mwh * price * MICROS))
            for sign, account in ((1, seller), (-1, buyer)):
                posting = sign * mwh, price, sign * micros, detail
                self.journal.append(Entry(Period(hour, 0, 60), account, Charge.CONTRACTS, *posting))

    def _add(self, charge: Charge, account: int, micros: Ints) -> None:
        balance = self.varying.get((charge, account))
        if balance is None:
            self.varying[charge, account] = micros.copy()  # a view would keep the whole posting in memory
        else:
            balance += micros

    def _write_journal(
        self,
        period: Period,
        charge: Charge,
        accounts: Ints,
        energy_mwh: Floats,
        price: Floats,
        micros: Ints,
        detail: str,
    ) -> None:
        shape = (len(accounts), self.draw_count)
        columns = (
            np.broadcast_to(values, shape)[:, self._journal_draw] for values in (energy_mwh, price, micros)
        )
        for account, quantity, rate, amount in zip(
            accounts.tolist(), *(c.tolist() for c in columns), strict=True
        ):
            if quantity:
                self.journal.append(Entry(period, account, charge, quantity, rate, amount, detail))


def _micros(power_mw: Floats, money_per_mw: Floats) -> Ints:
    """The one place where money is rounded."""
    amounts = power_mw * (money_per_mw * MICROS)
    if np.vdot(amounts, amounts) < 2.0**102:  # so each is below 2**51, and can be rounded without a copy
        amounts += _WHOLE_NUMBERS
        micros = amounts.view(np.int64)
        micros -= _BITS_OF_ZERO
        return micros
    if not np.abs(amounts).max() < _LARGEST_POSTING * MICROS:
        raise InputError(
            f"one posting comes to more than {_LARGEST_POSTING:g}, which the ledger cannot hold exactly",
            "State costs in a larger currency unit, such as thousands",
        )
    return np.rint(amounts).astype(np.int64)
