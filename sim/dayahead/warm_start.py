"""Head starts for long solves. They decide nothing.

A coupled day takes its first basis from its hours, solved apart with the stores idle.
An hour that starts from the one before takes a tenth of the pivots of a cold one, each on a program 24 times smaller.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from sim.dayahead.lines import REACHED_MW
from sim.dayahead.staged import StagedProgram
from sim.lp.highs import NoSolutionError, RoundingError, Solution


def warm_start(day: StagedProgram) -> None:
    day.perturb()
    perturbed = day.lp.cost, day.lp.lower, day.lp.upper
    numbers = [[values[at[at < len(values)]] for values in perturbed] for at in map(day.positions, day.hours)]
    with day.lp.growing():
        bases = list(_bases_apart(day, numbers))
    pairs = np.hstack([np.zeros((3, 0), np.int64), *(its_pairs for *_, its_pairs in bases)])
    basic_pairs = day.answers.columns_of(*pairs) if day.answers else pairs[0]
    count = len(day.lp.lower)
    is_basic, at_upper = np.arange(count) >= day.lp.column_count, np.zeros(count, bool)
    is_basic[basic_pairs] = True
    for hour, its_basic, its_upper, _ in bases:
        at = np.append(day.positions(hour), day.lines.positions(hour, like=day.lines, its_hour=hour))
        is_basic[at], at_upper[at] = its_basic, its_upper
    day.lp.engine.start_from(is_basic, at_upper)


def _bases_apart(day: StagedProgram, numbers: list[list[Floats]]) -> Iterator[tuple[int, Flags, Flags, Ints]]:
    """Each hour with its basis, and the pairs in that. The day comes to watch the lines that bind in it."""
    apart = None
    for hour, chances in enumerate(day.probabilities):
        if apart is None or not np.array_equal(chances, apart.probabilities[0]):
            apart = StagedProgram(day.program, day.network, [chances], day.choices, day.pairs)
        apart.set_hours(
            day.numbers.cases(day.cases(hour)), day.limit_mw[hour : hour + 1], day.first_hour + hour
        )
        try:
            solution = _solve(apart, *numbers[hour])
        except (NoSolutionError, RoundingError):  # the hour may need its stores
            continue
        is_basic = np.zeros(len(solution.values), bool)
        is_basic[apart.lp.engine.basic()] = True
        day.lines.watch_like(apart.lines, ~is_basic[apart.lp.column_count + apart.lines.rows], hour)
        at = np.append(apart.positions(0), apart.lines.positions(0, like=day.lines, its_hour=hour))
        pairs = np.zeros((3, 0), np.int64)
        if (answers := apart.answers) is not None:
            pairs = np.array([answers.hour + hour, answers.responder, answers.group])[
                :, is_basic[answers.columns]
            ]
        yield hour, is_basic[at], solution.duals[at] < 0, pairs


def _solve(hour: StagedProgram, cost: Floats, lower: Floats, upper: Floats) -> Solution:
    lp, idle = hour.lp, np.append(hour.columns("charge_mw"), hour.columns("discharge_mw"))
    while True:
        hour.reset()
        at = hour.positions(0)
        lp.cost[at[: len(cost)]], lp.lower[at], lp.upper[at] = cost, lower, upper
        lp.upper[idle] = 0.0
        lp.set_cost(lp.cost)
        with lp.engine.perturbed():
            solution = lp.solve()
        if not hour.lines.watch(solution, -REACHED_MW):
            return solution


def start_from_gross(net: StagedProgram) -> None:
    """Gross room is quick to solve, and finds most of the pairs and lines that an hour of net room will use."""
    assert net.answers is not None and net.pairs is not None and net.pairs.line_room is not None
    pairs = replace(net.pairs, line_room=replace(net.pairs.line_room, is_gross=True))
    gross = StagedProgram(net.program, net.network, net.probabilities, net.choices, pairs)
    gross.set_hours(net.numbers, net.limit_mw, net.first_hour)
    with suppress(NoSolutionError, RoundingError):  # the hour may need its answers to cancel
        solution, answers = gross.solve_cheapest(perturbed=True), gross.answers
        assert answers is not None
        used = solution.values[answers.columns] > 0
        net.answers.columns_of(answers.hour[used], answers.responder[used], answers.group[used])
        with net.lp.growing():
            net.lines.watch_like(gross.lines, solution.duals[gross.lines.duals_at] != 0, 0)
