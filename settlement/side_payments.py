"""Money that is known a day ahead beside the price of energy: held reserve, starts and stops, and uplift.

Loads pay for held reserve and uplift, so both pass through the market operator and leave its profit as it was.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats
from settlement.accounts import Accounts
from settlement.ledger import Charge, Ledger, Period


@dataclass(frozen=True, eq=False)
class SidePayments:
    """A unit's own amounts are shared among its owners, at the first row of each."""

    held_mw: Floats  # direction x hour x generator and then store, with up first
    held_price: Floats  # likewise: the sum of the prices of the requirements that it serves
    start_cost: Floats  # hour x generator
    stop_cost: Floats
    make_whole: Floats  # by generator
    demand_mw: Floats  # hour x load

    def expected(self, accounts: Accounts) -> Floats:
        """The formula for what each account gains, as hour x account. Uplift falls in the last hour."""
        profit, shares = np.zeros((len(self.demand_mw), len(accounts))), self._payers_mw()
        shares = shares / shares.sum(axis=1, keepdims=True)
        earned = (self.held_mw * self.held_price).sum(axis=0)
        profit[:, np.append(accounts.generators, accounts.storage)] = earned
        profit[:, accounts.generators] -= self.start_cost + self.stop_cost
        profit[:, accounts.loads] = -earned.sum(axis=1, keepdims=True) * shares[:-1]
        profit[-1, accounts.generators] += self.make_whole
        profit[-1, accounts.loads] -= self.make_whole.sum() * shares[-1]
        return profit

    def post(self, ledger: Ledger) -> None:
        generators, loads, payers_mw = ledger.accounts.generators, ledger.accounts.loads, self._payers_mw()
        sellers = np.append(generators, ledger.accounts.storage)

        def pay(hour: int, charge: Charge, quantity: Floats, price: Floats, detail: str = "") -> float:
            paid = np.flatnonzero(quantity * price)
            period = Period(hour, 0, 60)
            ledger.post(period, charge, sellers[paid], quantity[paid, None], price[paid, None], detail)
            return float(quantity @ price)

        def collect(hour: int, charge: Charge, bill: float, basis_mw: Floats) -> None:
            if bill:
                price = np.full((len(loads), 1), bill / basis_mw.sum())
                ledger.post(Period(hour, 0, 60), charge, loads, -basis_mw[:, None], price)

        once = np.ones(len(generators))
        for hour in range(len(self.demand_mw)):
            pay(hour, Charge.PRODUCTION_COST, once, -self.start_cost[hour], "start")
            pay(hour, Charge.PRODUCTION_COST, once, -self.stop_cost[hour], "stop")
            bill = sum(
                pay(hour, Charge.HELD_RESERVE, self.held_mw[n, hour], self.held_price[n, hour], direction)
                for n, direction in enumerate(("up", "down"))
            )
            collect(hour, Charge.HELD_RESERVE, bill, payers_mw[hour])
        last = len(self.demand_mw) - 1
        bill = pay(last, Charge.MAKE_WHOLE_PAID, once, self.make_whole)
        collect(last, Charge.MAKE_WHOLE_PAID, bill, payers_mw[-1])

    def _payers_mw(self) -> Floats:
        """What loads pay by, for each hour and then for the day: that positive demand, else the day's, else equally."""
        hourly_mw = self.demand_mw.clip(0)
        daily_mw = hourly_mw.sum(axis=0) if hourly_mw.any() else np.ones(hourly_mw.shape[1])
        return np.vstack([np.where(hourly_mw.any(axis=1, keepdims=True), hourly_mw, daily_mw), daily_mw])
