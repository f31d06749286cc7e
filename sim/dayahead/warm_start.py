"""Head starts for long solves. They decide nothing.

A coupled day takes its first basis from its hours, solved apart to a rough plan or with the stores idle.
An hour that starts from the one before takes a tenth of the pivots of a cold one, each on a program 24 times smaller.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from sim.dayahead.limits import REACHED_MW
from sim.dayahead.staged import StagedProgram
from sim.lp.highs import NoSolutionError, RoundingError, Solution
from sim.lp.sifting import sift

Plan = Mapping[str, tuple[Ints, Floats]]  # by variable: some members, and their values as member x hour


class _Apart(NamedTuple):
    """An hour solved by itself. Its states are each position's value, and whether it is basic or at its upper bound."""

    hour: int
    states: Floats
    pairs: Ints  # the basic ones' hours, responders and groups
    pair_mw: Floats


def warm_start(day: StagedProgram, plan: Plan) -> None:
    day.relax()
    lp, lower, upper = day.lp, day.lp.lower.copy(), day.lp.upper.copy()
    upper[day.columns("charge_mw")] = upper[day.columns("discharge_mw")] = 0.0
    for name, decision in day.program.decisions.items():
        if not np.isnan(decision.start):  # left free, a store's drift would give each hour energy without end
            lower[day.columns(name)] = upper[day.columns(name)] = decision.start
    for name, (members, values) in plan.items():
        at = day.columns_by_hour(name)[members]
        lower[at] = upper[at] = values
    numbers = [
        [its[at[at < len(its)]] for its in (lp.cost, lower, upper)] for at in map(day.positions, day.hours)
    ]
    with lp.growing():
        hours = list(_solve_apart(day, numbers))
    pairs = [day.answers.columns_of(*its.pairs) if day.answers else its.pairs[0] for its in hours]
    states = np.zeros((3, len(lp.lower)))
    states[1, lp.column_count :] = True
    for (hour, its_states, _, pair_mw), at in zip(hours, pairs, strict=True):
        states[0, at], states[1, at] = pair_mw, True
        states[
            :, np.append(day.positions(hour), day.lines.positions(hour, like=day.lines, its_hour=hour))
        ] = its_states
    is_basic, at_upper = states[1:] != 0
    if plan and len(hours) == len(day.hours):
        sift(lp, states[0, : lp.column_count], is_basic, partial(day.lines.watch, above_mw=-REACHED_MW))
    else:
        lp.engine.start_from(is_basic, at_upper)


def _solve_apart(day: StagedProgram, numbers: list[list[Floats]]) -> Iterator[_Apart]:
    """The day comes to watch the lines that bind in each hour."""
    apart = None
    for hour, chances in enumerate(day.probabilities):
        if apart is None or not np.array_equal(chances, apart.probabilities[0]):
            apart = StagedProgram(day.program, day.network, [chances], day.choices, day.pairs)
        apart.set_hours(
            day.numbers.cases(day.cases(hour)), day.rating_mw[hour : hour + 1], day.first_hour + hour
        )
        try:
            solution = _solve(apart, *numbers[hour])
        except (NoSolutionError, RoundingError):  # the hour may need its stores
            continue
        is_basic = np.zeros(len(solution.values), bool)
        is_basic[apart.lp.engine.basic()] = True
        day.lines.watch_like(apart.lines, ~is_basic[apart.lp.column_count + apart.lines.rows], hour)
        at = np.append(apart.positions(0), apart.lines.positions(0, like=day.lines, its_hour=hour))
        pairs = np.zeros((4, 0), np.int64)
        if (its := apart.answers) is not None:
            pairs = np.array([its.hour + hour, its.responder, its.group, its.columns])[
                :, is_basic[its.columns]
            ]
        at_upper = solution.duals < 0
        yield _Apart(
            hour, np.array([solution.values, is_basic, at_upper])[:, at], pairs[:3], solution.values[pairs[3]]
        )


def _solve(hour: StagedProgram, cost: Floats, lower: Floats, upper: Floats) -> Solution:
    lp = hour.lp
    while True:
        hour.reset()
        at = hour.positions(0)
        lp.cost[at[: len(cost)]], lp.lower[at], lp.upper[at] = cost, lower, upper
        lp.set_cost(lp.cost)
        with lp.engine.unperturbed():
            solution = lp.solve()
        if not hour.lines.watch(solution, -REACHED_MW):
            return solution


def start_from_gross(net: StagedProgram) -> None:
    """Gross room is quick to solve, and finds most of the pairs and lines that an hour of net room will use."""
    assert net.answers is not None and net.pairs is not None and net.pairs.line_room is not None
    pairs = replace(net.pairs, line_room=replace(net.pairs.line_room, is_gross=True))
    gross = type(net)(net.program, net.network, net.probabilities, net.choices, pairs)
    gross.set_hours(net.numbers, net.rating_mw, net.first_hour)
    with suppress(NoSolutionError, RoundingError):  # the hour may need its answers to cancel
        solution, answers = gross.solve_cheapest(relaxed_first=True), gross.answers
        assert answers is not None
        used = solution.values[answers.columns] > 0
        net.answers.columns_of(answers.hour[used], answers.responder[used], answers.group[used])
        with net.lp.growing():
            net.lines.watch_like(gross.lines, solution.duals[gross.lines.duals_at] != 0, 0)
