"""What a Pyomo model must say of its parts, since the algebra alone does not tell. compiler.py reads it."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pyomo.core import Constraint, Expression, NonNegativeReals, Reals, Var


class PairSum(NamedTuple):
    kind: str  # of the responders that its keys count
    weight: str  # the input, by group, that each pair is multiplied by


@dataclass(frozen=True)
class Decision:
    is_day_ahead: bool  # otherwise it has a value for each scenario
    table: str = ""  # whose pooled rows its keys count
    tie_seed: int | None = None  # of its tie-break weights; stored runs need it to stay the same
    is_for_ties: bool = False  # its rows leave every other decision free, so only the tie rules need them
    sums: PairSum | None = None
    follows: str = ""  # the variable whose value of the hour before it takes
    is_cyclic: bool = False  # and the first hour follows the last
    start: float = math.nan  # or takes this value


@dataclass(frozen=True)
class TieRule:
    rank: int
    by_hour: bool = False  # an earlier hour weighs less
    evens_out: tuple[str, str] | None = None  # a variable, and the constraint that caps it


def day_ahead(keys: Iterable[int], table: str = "", *, is_free: bool = False, **more: Any) -> Var:
    """A decision made before the wind is known. Unless it is free, it is not negative."""
    return _declared(keys, is_free, Decision(True, table, **more))


def real_time(keys: Iterable[int], table: str = "", *, is_free: bool = False, **more: Any) -> Var:
    return _declared(keys, is_free, Decision(False, table, **more))


def hour_before(variable: Var, keys: Iterable[int], is_cyclic: bool = False, start: float = math.nan) -> Var:
    """A day-ahead variable as it was an hour earlier."""
    link = replace(
        variable.declared, tie_seed=None, follows=variable.local_name, is_cyclic=is_cyclic, start=start
    )
    return _declared(keys, True, link)


def sum_of_pairs(keys: Iterable[int], kind: str = "", weight: str = "") -> Var:
    """A sum of columns that the model leaves out (dayahead/pairs.py). They stand in for it, so it stays at zero."""
    return _declared(keys, True, Decision(True, sums=PairSum(kind, weight)), bounds=(0, 0))


def _declared(keys: Iterable[int], is_free: bool, decision: Decision, **more: Any) -> Var:
    variable = Var(list(keys), within=Reals if is_free else NonNegativeReals, **more)
    variable.declared = decision
    return variable


def priced(constraint: Constraint, keys: Collection[int] | None = None) -> Constraint:
    """Its duals are read, for these keys or for all. So it stays a row where a bound would do."""
    constraint.priced = constraint if keys is None else keys
    return constraint


def on_average(constraint: Constraint) -> Constraint:
    """It holds once, with each real-time variable at its mean over the scenarios."""
    constraint.is_averaged = True
    return constraint


def tie_rule(rank: int, objective: Any, by_hour: bool = False) -> Expression:
    """Among the optima of the cost and of every lower rank, minimise this."""
    rule = Expression(expr=objective)
    rule.declared = TieRule(rank, by_hour)
    return rule


def even_out(rank: int, shares: Var, level: Any, cap: Constraint) -> Expression:
    """Given `cap`, size * level >= share: make the largest share for its size least, then the next, and so on."""
    rule = Expression(expr=level)
    rule.declared = TieRule(rank, True, (shares.local_name, priced(cap).local_name))
    return rule
