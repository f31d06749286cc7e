"""The rules that every design shares for choosing one dispatch and one set of prices. docs/model.md lists them.

Stored runs are replayed through these weights, so their seeds must not change.
"""

from enum import IntEnum

import numpy as np

from scenarios.arrays import Floats, Ints
from sim.dayahead.cases import Cases
from sim.dayahead.lines import LineLimits
from sim.lp.compiler import Program
from sim.lp.ties import DualGoal, PrimalGoal
from sim.lp.weights import rising_by_name


class Rank(IntEnum):
    """The order of the dispatch rules that a model may declare. Names come after them all."""

    EXPECTED_ACTION = 0
    PREFERRED_DISPATCH = 1
    NO_SALE_WITHOUT_WIND = 2
    LEAST_ACTION = 3
    LEAST_EQUIPMENT = 4
    SALE_NEAR_DELIVERY = 5
    EVEN_GAPS = 6
    EVEN_SPILL = 7
    LATEST_BOOKING = 8


class DispatchRules:
    """A program's own rules, then earlier names and hours first."""

    def __init__(self, cases: Cases) -> None:
        lateness = rising_by_name(len(cases.hours), tie_seed=7)
        self._by_hour = (1 + 0.1 * (lateness - lateness[0]))[cases.hour_of_case, None]
        self._by_name = PrimalGoal(cases.over_cases(self._by_hour * _by_name(cases.program)))
        self._latest: dict[int, tuple[Floats, PrimalGoal]] = {}

    def goals(self, cases: Cases, given: Floats) -> list[PrimalGoal]:
        """For these inputs (case x input). A rule that weighs nothing is left out."""
        goals = []
        for rule, weights in cases.program.tie_rules.items():
            read = given[:, weights.indices]
            if rule.rank not in self._latest or not np.array_equal(self._latest[rule.rank][0], read):
                total = cases.over_cases((weights @ given.T).T * (self._by_hour if rule.by_hour else 1))
                evened = []
                if rule.evens_out is not None:
                    shares, caps = rule.evens_out
                    evened = [cases.columns_by_hour(shares).ravel(), cases.rows_by_hour(caps).ravel()]
                self._latest[rule.rank] = read, PrimalGoal(total, *evened)
            goals.append(self._latest[rule.rank][1])
        return [*(goal for goal in goals if goal.weights.any()), self._by_name]


def _by_name(program: Program) -> Floats:
    weights = np.zeros(program.matrix.shape[1])
    for name, decision in program.decisions.items():
        if decision.tie_seed is not None:
            at = program.columns[name].at
            weights[at] = rising_by_name(len(at), decision.tie_seed)
    if "answers_by_name" in program.columns:
        weights[program.columns["answers_by_name"].at] = 1.0
    return weights


def day_ahead_prices_by_name(at: Ints) -> DualGoal:
    return DualGoal.lowest(at, rising_by_name(len(at), tie_seed=1))


def reserve_prices(at: Ints) -> DualGoal:
    return DualGoal.lowest(at, 1 + 0.01 * rising_by_name(len(at), tie_seed=11))


def real_time_prices_by_name(at: Ints) -> DualGoal:
    return DualGoal.lowest(at, rising_by_name(len(at), tie_seed=2))


def line_prices_by_name(lines: LineLimits, line_count: int) -> DualGoal:
    """A line's own limit takes a price before one after a loss does."""
    line, lost = lines.limits.line, lines.limits.lost
    weights = rising_by_name(line_count, tie_seed=3)[line]
    weights = weights * np.where(lost < 0, 1.0, 11 * rising_by_name(line_count, tie_seed=4)[lost])
    weights = weights * (1 + 0.1 * lines.side + 0.3 * lines.is_real_time[lines.stage])
    return DualGoal.least_magnitude(lines.duals_at, weights * (1 + 0.01 * lines.hour_of_stage[lines.stage]))
