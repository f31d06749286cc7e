"""Short ways to write sums and families of constraints in Pyomo."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from pyomo.core import Constraint, Var

Term = Callable[[int], Any]


def for_each(keys: Iterable[int], rule: Term) -> Constraint:
    return Constraint(list(keys), rule=lambda _, key: rule(key))


def or_zero(variable: Var) -> Term:
    """A variable that only some rows have, and that is zero for the rest."""
    members = dict(variable.items())
    return lambda key: members.get(key, 0)


def summed_by(groups: Iterable[int], term: Term) -> dict[int, Any]:
    """Sum a term over the rows of each group, such as the units at a bus. An empty group sums to zero."""
    sums: dict[int, Any] = defaultdict(int)
    for row, group in enumerate(groups):
        sums[group] += term(row)
    return sums
