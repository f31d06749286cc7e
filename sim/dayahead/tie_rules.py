"""The rules that every design shares for choosing one dispatch and one set of prices. docs/model.md lists them.

Stored runs are replayed through these weights, so their salts must not change.
"""

from __future__ import annotations

import numpy as np

from scenarios.arrays import Floats, Ints
from sim.dayahead import equipment
from sim.dayahead.cases import Cases
from sim.dayahead.lines import LineLimits
from sim.lp.compiler import Program
from sim.lp.ties import DualGoal
from sim.lp.weights import irregular, rising_by_name

_NOT_A_DECISION = ("day_ahead_export_mw", "real_time_export_mw", "distance_mw", *equipment.CARRIED)


def dispatch_rules(cases: Cases) -> list[Floats]:
    """The program's own objectives, then the least use of stores and links, then earlier names and hours first."""
    program = cases.program
    moved = np.zeros(program.matrix.shape[1])
    moved[np.concatenate([program.columns[name].at for name in equipment.MOVED])] = 1.0
    rules = [cases.over_cases(rule[None]) for rule in (*program.tie_breakers.values(), moved) if rule.any()]
    lateness = rising_by_name(len(cases.hours), salt=7)
    by_hour = 1 + 0.1 * (lateness - lateness[0])
    return [*rules, cases.over_cases(by_hour[cases.hour_of_case, None] * _by_name(program))]


def _by_name(program: Program) -> Floats:
    """The last tie-breaker: an earlier name is used first."""
    weights = np.zeros(program.matrix.shape[1])
    for salt, name in enumerate(sorted(program.columns, key=lambda name: name in equipment.VARIABLES)):
        at = program.columns[name].at
        if name in program.by_pair:  # rising weights would nearly tie when two farms swap responders
            weights[at] = irregular(len(at), salt)
        elif name not in _NOT_A_DECISION:
            weights[at] = rising_by_name(len(at), salt)
    return weights


def day_ahead_prices_by_name(at: Ints) -> DualGoal:
    return DualGoal.lowest(at, rising_by_name(len(at), salt=1))


def real_time_prices_by_name(at: Ints) -> DualGoal:
    return DualGoal.lowest(at, rising_by_name(len(at), salt=2))


def line_prices_by_name(lines: LineLimits, line_count: int, column_count: int) -> DualGoal:
    weights = rising_by_name(line_count, salt=3)[lines.line]
    weights = weights * (1 + 0.1 * lines.side + 0.3 * lines.is_real_time[lines.stage])
    return DualGoal.least_magnitude(
        column_count + lines.rows, weights * (1 + 0.01 * lines.hour_of_stage[lines.stage])
    )
