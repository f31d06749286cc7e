"""What every day of a market shares."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from scenarios.market.model import Market
from scenarios.wind.errors import ErrorModel, ScoreOrder
from settlement.accounts import Accounts
from settlement.contract_terms import Legs
from sim.dayahead.network import Network


@dataclass(frozen=True)
class SolverChoices:
    """Choices that must not change the answer."""

    method: str = "simplex"
    warm_start: bool = True


@dataclass(frozen=True, eq=False)
class Grid:
    market: Market
    network: Network
    errors: ErrorModel
    accounts: Accounts
    choices: SolverChoices
    # How runs of formats 1 and 2 broke ties: among farms, and among repeated hours.
    farms_by_name: bool = False
    # Runs of formats 1 to 3 had no pricing run, so the penalty on an overload or a shortage entered real-time prices.
    prices_penalties: bool = False

    @cached_property
    def legs(self) -> Legs:
        return Legs(self.market, self.accounts)

    @classmethod
    def of(
        cls,
        market: Market,
        by: str | None = None,
        score_order: ScoreOrder | None = None,
    ) -> Grid:
        errors = ErrorModel(market, score_order)
        return cls(market, Network(market), errors, Accounts(market, by), SolverChoices())
