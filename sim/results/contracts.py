"""Tables of contracts: what each pays, and whether the market operator's rights are feasible and funded."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from settlement.contract_terms import Legs
from sim.dayahead.limits import Excess, worst_excess
from sim.dayahead.network import Network
from sim.study.totals import SchemeTotals
from sim.words import HALF_CENT


def contracts_table(market: Market, legs: Legs, totals: SchemeTotals) -> pd.DataFrame:
    """Settled means a day."""
    contracts, outcomes = market.contracts, sum(day.count for day in totals.profit)
    mwh, paid = (
        np.bincount(legs.contract, sums, len(contracts)) / outcomes for sums in totals.sums["contract_sums"]
    )
    columns = {
        "kind": contracts.kind,
        "seller": [seller or ADMINISTRATOR for seller in contracts.seller],
        "buyer": contracts.buyer,
        "volume_mwh": mwh,
        "buyer_pays": paid,
    }
    return pd.DataFrame(columns, pd.Index(contracts.name, str, name="name"))


def feasibility(market: Market, legs: Legs, days: Iterable[int]) -> dict[str, list[float] | list[str]]:
    """Columns by day: the most by which the operator's rights alone pass a limit, and which limit that is."""
    network, rights = Network(market), np.flatnonzero(legs.is_issued)
    ends = np.append(legs.bus[rights], legs.to_bus[rights])
    worst = []
    for day in map(market.day, days):
        sent_mw = (legs.strike_and_mw(day.contracts)[1] * legs.is_issued).T[rights]
        excess = worst_excess(network, day.lines, network.at_buses(ends, np.vstack([sent_mw, -sent_mw])))
        worst.append(excess or Excess(0.0, "", 0))
    return {"rights_excess_mw": [day.mw for day in worst], "rights_limit": [day.limit for day in worst]}


def funding(days: pd.DataFrame, hours: pd.DataFrame, totals: SchemeTotals) -> dict[str, Floats]:
    """Columns by day. A day's rights are funded from the market's own profit of that day, and from nothing else."""
    owed = hours.groupby("day")["rights_owed"].sum().to_numpy()
    expected = days["administrator_analytic_mean"] - days["administrator_contracts"]
    settled = (
        days["administrator_empirical_mean"]
        - np.array(totals.administrator_contracts) / totals.profit[0].count
    )
    return {
        "rights_owed": owed,
        "rights_funded": expected.to_numpy().clip(0, owed.clip(0)),
        "rights_funded_settled": settled.to_numpy().clip(0, owed.clip(0)),
    }


def funded_share(days: pd.DataFrame, column: str = "rights_funded") -> float:
    owed = days["rights_owed"].clip(lower=0).sum()
    return float(days[column].sum() / owed) if owed > HALF_CENT else 1.0
