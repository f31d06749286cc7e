"""Who can answer an error, and what can err: the two tables that programs, controllers, ledger and formulas loop over.

Power that is *injected* is positive into the grid. An action's own power is never negative, and its sign turns it into
an injection. A source's power is always an injection, so a positive error is a surplus.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import accumulate
from typing import TypeVar

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from settlement.accounts import account_numbers

_Kind = TypeVar("_Kind")


class Charge(IntEnum):
    """Kinds of posting. Production costs are kept beside the others, and move no money. Stored runs hold the values."""

    DAY_AHEAD_ENERGY = 0
    UP = 1
    DOWN = 2
    IMBALANCE = 3
    CURTAILMENT = 4
    PRODUCTION_COST = 5
    HELD_RESERVE = 6
    MAKE_WHOLE_PAID = 7
    REDISPATCH = 8
    CONTRACTS = 9  # between two accounts; the market operator is on the other side of all the rest
    MARGIN = 10


MARKET_CHARGES = tuple(charge for charge in Charge if charge is not Charge.CONTRACTS)


@dataclass(frozen=True, eq=False)
class Action:
    """One way in which the rows of a market's table can move in real time."""

    name: str  # its variable is NAME_mw
    label: str  # in a statement
    table: str
    sign: int  # of its injection
    limit: str  # the column that caps it
    offer: str  # the column that says what a MWh more injected costs
    charge: Charge
    adder: str  # which of CCO's adders it is paid
    inputs: tuple[str, str]  # what the programs call its limit and its offer
    # For the last tie rule: of its variable, and what its answers add to each program's. Never change one.
    tie_seeds: tuple[int, int]
    is_reserve: bool = (
        True  # only rows that offer it have it. Otherwise it is a last resort, open to every row
    )
    is_produced: bool = True  # its offer is a cost of production, and so counts against profit

    @property
    def shown(self) -> str:
        """Its name in the results, where a store's up and down share a generator's columns."""
        return self.name.removeprefix("store_")


@dataclass(frozen=True, eq=False)
class Source:
    """The rows of a table that can err. What nobody answers is left to their `own` action, and is settled with it."""

    own: Action
    sign: int  # of its injection
    forecast: str  # a column of the same table


UP = Action(
    "up", "up", "generators", +1, "up_mw", "up_cost", Charge.UP, "up_adder",
    inputs=("up_reserve_mw", "up_cost"), tie_seeds=(3, 0),
)  # fmt: skip
DOWN = Action(
    "down", "down", "generators", -1, "down_mw", "down_saving", Charge.DOWN, "down_adder",
    inputs=("down_reserve_mw", "down_saving"), tie_seeds=(4, 1),
)  # fmt: skip
SPILL = Action(
    "spill", "wind", "renewables", -1, "forecast_mw", "cost", Charge.IMBALANCE, "renewable_adder",
    inputs=("available_mw", "wind_cost"), tie_seeds=(5, 3), is_reserve=False,
)  # fmt: skip
SHED = Action(
    "curtailment", "load shed", "loads", +1, "demand_mw", "curtailment_cost", Charge.CURTAILMENT, "load_adder",
    inputs=("curtailable_mw", "curtailment_cost"), tie_seeds=(6, 2), is_reserve=False, is_produced=False,
)  # fmt: skip
STORE_UP = Action(
    "store_up", "up", "storage", +1, "up_mw", "up_cost", Charge.UP, "up_adder",
    inputs=("store_up_offer_mw", "store_up_cost"), tie_seeds=(21, 14),
)  # fmt: skip
STORE_DOWN = Action(
    "store_down", "down", "storage", -1, "down_mw", "down_saving", Charge.DOWN, "down_adder",
    inputs=("store_down_offer_mw", "store_down_saving"), tie_seeds=(26, 19),
)  # fmt: skip
# What nobody takes of a load's surplus. Only an uncertain load has it.
UNCOVERED = Action(
    "uncovered", "uncovered surplus", "loads", -1, "largest_error_mw", "surplus_saving", Charge.IMBALANCE, "",
    inputs=("uncoverable_mw", "surplus_saving"), tie_seeds=(40, 40), is_reserve=False, is_produced=False,
)  # fmt: skip
STORE_ACTIONS = (STORE_UP, STORE_DOWN)
ACTIONS = (UP, DOWN, SPILL, SHED, UNCOVERED, *STORE_ACTIONS)

WIND = Source(SPILL, +1, "forecast_mw")
DEMAND = Source(UNCOVERED, -1, "demand_mw")
SOURCES = (WIND, DEMAND)

# A source's own action takes only its own error.
ANSWERS = tuple(action for action in ACTIONS if action not in (SPILL, UNCOVERED))


def actions_in(table: str) -> list[Action]:
    return [action for action in ACTIONS if action.table == table]


class Actions:
    """An hour's table of actions: a row for each kind in ACTIONS and each row of that kind's table."""

    def __init__(self, hour: Hour) -> None:
        tables = {action: getattr(hour, action.table) for action in ACTIONS}
        accounts, sizes = account_numbers(hour), list(map(len, tables.values()))
        self.span = _spans(ACTIONS, sizes)
        self.account: Ints = np.concatenate([accounts[action.table] for action in ACTIONS])
        self.bus: Ints = np.concatenate([table.bus for table in tables.values()])
        self.offer: Floats = np.concatenate([getattr(table, a.offer) for a, table in tables.items()])
        self.limit_mw: Floats = np.concatenate([getattr(table, a.limit) for a, table in tables.items()]).clip(
            0
        )
        self.sign, self.is_reserve, self.is_produced = (
            np.repeat([getattr(action, key) for action in ACTIONS], sizes)
            for key in ("sign", "is_reserve", "is_produced")
        )
        self.errors = Errors(hour, self)

    def __len__(self) -> int:
        return len(self.bus)

    def rows(self, action: Action) -> Ints:
        return np.arange(self.span[action].start, self.span[action].stop)

    def of_stores(self, values: Floats) -> Floats:
        """Values by action, as direction x store, with up first. Further axes are kept."""
        return np.array([values[self.span[action]] for action in STORE_ACTIONS])

    @property
    def shown(self) -> dict[Action, slice]:
        """The spans that results show. Stores that only trade have none, and nor do certain loads' surpluses."""
        hidden = [] if self.of_stores(self.limit_mw).any() else [*STORE_ACTIONS]
        hidden += [] if len(self.errors.own[self.errors.span[DEMAND]]) else [UNCOVERED]
        return {action: span for action, span in self.span.items() if action not in hidden}

    def parts(self, rows: Ints) -> dict[Action, slice]:
        """Where each kind stands among these sorted rows."""
        ends = rows.searchsorted([span.stop for span in self.span.values()]).tolist()
        return dict(zip(ACTIONS, map(slice, [0, *ends], ends), strict=True))

    def listed(self, by_kind: Iterable[tuple[Action, Floats]]) -> tuple[Ints, Floats]:
        """The rows in which these matrices (row of the kind's table x anything) are not all zero, and those rows."""
        rows, kept = [], []
        for action, values in by_kind:
            used = np.flatnonzero(values.any(axis=1))
            rows.append(self.span[action].start + used)
            kept.append(values[used])
        return np.concatenate(rows), np.vstack(kept)


class Errors:
    """An hour's table of errors: a row for each farm, and then for each uncertain load."""

    def __init__(self, hour: Hour, actions: Actions) -> None:
        rows = {WIND: np.arange(len(hour.renewables)), DEMAND: hour.uncertain_loads}
        self.span, self.name = _spans(SOURCES, map(len, rows.values())), hour.sources.name
        self.own: Ints = np.concatenate([actions.rows(s.own)[rows[s]] for s in SOURCES])  # among the actions
        self.account, self.bus = actions.account[self.own], actions.bus[self.own]
        self.forecast_mw = np.concatenate(
            [s.sign * getattr(getattr(hour, s.own.table), s.forecast)[rows[s]] for s in SOURCES]
        )

    def __len__(self) -> int:
        return len(self.own)


@lru_cache(maxsize=32)  # a day's hours
def actions_of(hour: Hour) -> Actions:
    return Actions(hour)


def _spans(kinds: Iterable[_Kind], sizes: Iterable[int]) -> dict[_Kind, slice]:
    ends = list(accumulate(sizes))
    return dict(zip(kinds, map(slice, [0, *ends], ends), strict=True))
