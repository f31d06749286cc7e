"""One bus's day-ahead LMP in one hour of a run, taken apart in two ways.

    LMP  =  energy price  +  sum over binding limits of  shadow price x shift factor
         =  sum over marginal offers of  share x (offer + opportunity cost)

A shift factor here is what a MW more of demand at the bus adds to the limit's flow, if its island's loads make way.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Market
from sim.dayahead.limits import Limits, limit_names
from sim.dayahead.network import Network
from sim.results.clearing import energy_price
from sim.results.marginal import Candidate, Clue, candidate_offers, is_relaxed
from sim.results.run import Run
from sim.words import HALF_CENT, counted, joined, number, paragraph

_NO_SHARE = 1e-6
_MOST_NAMED = 3
_PARTS = ["term", "limit", "shadow_price", "shift_factor", "amount"]
_OFFERS = ["name", "kind", "bus", "day_ahead_mw", "share", "offer", "opportunity_cost", "cause"]


@dataclass(frozen=True, eq=False)
class Lmp:
    price: float
    parts: pd.DataFrame
    offers: pd.DataFrame  # the largest share first

    @classmethod
    def of(cls, run: Run, market: Market, day: int, hour: int, bus: int) -> Lmp:
        """Day and hour count from 1."""
        network, loads = Network(market), market.day(day - 1).hour(hour - 1).loads
        lmp, island = in_hour(run.prices, day, hour)["day_ahead_price"].to_numpy(), network.island_of_bus
        at_loads = partial(energy_price, load_bus=loads.bus, demand_mw=loads.demand_mw, island=island)
        numbers, signed_price = _binding(run, market, day, hour)
        names, factors = limit_names(numbers, market.lines.name), Limits(network, numbers).shift_factors()
        parts = [("energy", "", np.nan, np.nan, at_loads(lmp)[bus])]
        for name, price, its in zip(names, signed_price, factors, strict=True):
            if factor := np.sign(price) * (at_loads(its) - its)[bus]:
                parts.append(("congestion", name, abs(price), factor, abs(price) * factor))
        parts[1:] = sorted(parts[1:], key=lambda part: -abs(part[-1]))
        if is_relaxed(run) or lacks_limits(run):
            term = "congestion" if lacks_limits(run) else "relaxed pricing"
            parts.append((term, "", np.nan, np.nan, lmp[bus] - sum(part[-1] for part in parts)))
        offers = candidate_offers(run, market, day, hour - 1, lmp) if "dispatch" in run.trail else []
        # What a MW at each bus does to each island's balance and to each binding limit.
        effects = np.vstack([island == np.unique(island)[:, None], factors]).T
        shares = None if is_relaxed(run) or lacks_limits(run) else _shares(offers, effects, bus)
        return cls(float(lmp[bus]), pd.DataFrame(parts, columns=_PARTS), _table(offers, shares, market, lmp))

    def in_words(self) -> str:
        (_, energy), *terms = (
            (f"{part.term} on {part.limit}" if part.limit else part.term, part.amount)
            for part in self.parts.itertuples()
        )
        terms = [(name, amount) for name, amount in terms if abs(amount) > HALF_CENT]
        if rest := terms[_MOST_NAMED + 1 :] and terms[_MOST_NAMED:]:
            terms[_MOST_NAMED:] = [(counted(len(rest), "other term"), sum(amount for _, amount in rest))]
        added = joined(
            [f"{name} {'adds' if by > 0 else 'takes off'} {number(abs(by))}" for name, by in terms]
        )
        split = f"The energy price is {number(energy)}; {added}." if terms else "No congestion enters it."
        return paragraph(split, self._set_by())

    def _set_by(self) -> str:
        if self.offers.empty:
            return "No single offer is marginal."
        named = [
            f"{'load shed at ' * (row.kind == 'load')}{row.name}'s {'VOLL' if row.kind == 'load' else 'offer'} of "
            f"{number(row.offer)}"
            + f" ({'plus' if row.opportunity_cost > 0 else 'less'} {number(abs(row.opportunity_cost))} for {row.cause})"
            * bool(row.cause)
            for row in self.offers.head(_MOST_NAMED).itertuples()
        ]
        named += [counted(len(self.offers) - _MOST_NAMED, "other")] * (len(self.offers) > _MOST_NAMED)
        return (
            f"{'At the margin: ' if self.offers['share'].isna().any() else 'It is set by '}{joined(named)}."
        )


def in_hour(table: pd.DataFrame, day: int, hour: int) -> pd.DataFrame:
    return table[(table["day"] == day) & (table["hour"] == hour)]


def lacks_limits(run: Run) -> bool:
    """Folders of formats 1 to 3 do not say which way a line was full."""
    return len(run.lines) > 0 and "binding_limits" not in run.further


def _binding(run: Run, market: Market, day: int, hour: int) -> tuple[np.ndarray, Floats]:
    if "binding_limits" not in run.further:
        return np.zeros(0, np.int64), np.zeros(0)
    rows, names = in_hour(run.further["binding_limits"], day, hour), pd.Index(market.lines.name)
    line, lost = (names.get_indexer(rows[key]) for key in ("line", "lost_line"))
    return np.where(lost < 0, line, len(names) * (line + 1) + lost), rows["signed_price"].to_numpy()


def _shares(offers: list[Candidate], effects: Floats, bus: int) -> Floats | None:
    """The MW of each that would serve a MW more at the bus and leave every binding limit as it is, if any would.

    The plainest offers go first, and share equally where they are alike. Others join only as they are needed,
    the one with the most leverage first, since a weak one would take a vast share.
    """
    moves = np.array([sum(mw * effects[at] for at, mw in offer.injects.items()) for offer in offers])
    moves, evidence = moves.reshape(-1, effects.shape[1]), np.array([offer.evidence for offer in offers])
    is_chosen = evidence == Clue.PART_LOADED_AT_ITS_OFFER
    while True:
        shares = np.zeros(len(offers))
        shares[is_chosen] = np.linalg.lstsq(moves[is_chosen].T, effects[bus], rcond=1e-9)[0]
        if (size := np.linalg.norm(missing := effects[bus] - shares @ moves)) < _NO_SHARE:
            return shares
        leverage = np.abs(moves @ missing) / size * ~is_chosen
        if not len(useful := np.flatnonzero(leverage > _NO_SHARE)):
            return None
        is_chosen[useful[np.lexsort((-leverage[useful].round(9), evidence[useful]))[0]]] = True


def _table(offers: list[Candidate], shares: Floats | None, market: Market, lmp: Floats) -> pd.DataFrame:
    rows = [
        (
            *(offer.name, offer.kind, market.buses[next(iter(offer.injects))], offer.day_ahead_mw, share),
            *(offer.offer, sum(mw * lmp[at] for at, mw in offer.injects.items()) - offer.offer, offer.cause),
        )
        for offer, share in zip(
            offers, np.full(len(offers), np.nan) if shares is None else shares, strict=True
        )
        if not abs(share) < _NO_SHARE
    ]
    table = pd.DataFrame(rows, columns=_OFFERS)
    size = np.abs(table["share"].to_numpy(float)).round(6)
    return table.iloc[np.argsort(-size, kind="stable")].reset_index(drop=True)


def dearest(prices: pd.DataFrame) -> pd.Series:
    """The first of the rows with the highest day-ahead LMP, to the cent."""
    return prices.iloc[int(prices["day_ahead_price"].round(2).argmax())]


def highest(runs: list[Run]) -> tuple[Run, pd.Series]:
    """The run with the highest day-ahead LMP, and that row of its prices."""
    return max(
        ((run, dearest(run.prices)) for run in runs), key=lambda top: round(top[1]["day_ahead_price"], 2)
    )
