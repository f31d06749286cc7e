"""Explain a day that has no commitment, by the fewest rules that would have to be lifted for it to have one."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from pyomo.core import quicksum

from scenarios.arrays import Flags, Floats
from scenarios.names import listed
from scenarios.problems import InfeasibleError
from sim.commitment.search import Search
from sim.commitment.window import Window
from sim.dayahead.limits import REACHED_MW, line_and_lost

_Suspect = TypeVar("_Suspect")
_MOST_NAMED = 3
# Columns that can leave a day with no commitment, in the order of blame, with the value that lifts each and a remedy.
_COLUMNS = {
    ("units", "must_run"): (0.0, "let it stop"),
    ("units", "min_up_h"): (1.0, "shorten it"),
    ("units", "min_down_h"): (1.0, "shorten it"),
    ("units", "start_limit_mw"): (np.inf, "raise it"),
    ("units", "stop_limit_mw"): (np.inf, "raise it"),
    ("units", "ramp_up_mw"): (np.inf, "raise it"),
    ("units", "ramp_down_mw"): (np.inf, "raise it"),
    ("generators", "ramp_up_mw"): (np.inf, "raise it"),
    ("generators", "ramp_down_mw"): (np.inf, "raise it"),
    ("reserves", "requirement_mw"): (0.0, "lower it, or give it a finite shortage_cost"),
    ("lines", "limit_mw"): (np.inf, "raise it, or move supply or demand across the line"),
}
_NOUNS = {"units": "unit", "generators": "generator", "reserves": "requirement", "lines": "line"}


class Rule(NamedTuple):
    table: str
    column: str  # or `inherited`
    row: int


def explain(window: Window, index: int) -> InfeasibleError:
    if len(window.grid.network.guarded):
        secure = window
        window = window.with_columns(
            "lines", emergency_limit_mw=np.full_like(window.day.lines.limit_mw, np.inf)
        )
        if _has_commitment(Search(window)):
            return _insecure(secure)
    suspects = list(_rules(window))
    if not _has_commitment(Search(_without(window, suspects))):
        return _imbalance(_without(window, suspects))
    blamed, has_more = _blame(suspects, lambda lifted: _has_commitment(Search(_without(window, lifted))))
    findings = [_finding(window, index, rule) for rule in blamed] + ["More rules are in the way."] * has_more
    return InfeasibleError(f"No commitment can serve {window.day.label}. {' '.join(findings)}")


def _has_commitment(search: Search) -> bool:
    search.program.minimise(0)
    return search.solve(gap=0.0) is not None


def _blame(
    suspects: list[_Suspect], is_served: Callable[[list[_Suspect]], bool]
) -> tuple[list[_Suspect], bool]:
    """A few that must be lifted, and whether more must. `is_served` is given those that are lifted."""
    blamed: list[_Suspect] = []
    # The last rule of the shortest list that serves the day is needed, whichever of those before it are lifted.
    while count := bisect_left(range(len(suspects)), True, key=lambda n: is_served(blamed + suspects[:n])):
        if len(blamed) == _MOST_NAMED:
            break
        *suspects, needed = suspects[:count]
        blamed.insert(0, needed)
    return blamed, count > 0


def _insecure(window: Window) -> InfeasibleError:
    """The suspects are the limits after a loss that the search had come to watch when it failed."""
    _has_commitment(failed := Search(window))
    names = window.day.lines.name
    suspects = list(dict.fromkeys(number for number in failed.lines.limit.tolist() if number >= len(names)))

    def is_served(lifted: list[int]) -> bool:
        search = Search(window)
        search.lines.only_after_a_loss = np.setdiff1d(suspects, lifted)
        return _has_commitment(search)

    blamed, has_more = _blame(suspects, is_served)
    findings = [
        f"After the loss of line {names[lost]}, line {names[line]} would exceed its emergency limit: raise its "
        f"emergency_limit_mw, or set the contingency of {names[lost]} to false."
        for line, lost in zip(*line_and_lost(np.array(blamed, np.int64), len(names)), strict=True)
    ] + ["More limits are in the way."] * has_more
    return InfeasibleError(
        f"No commitment can serve {window.day.label} under N-1 security. {' '.join(findings)}"
    )


def _rules(window: Window) -> Iterator[Rule]:
    def where(table: str, column: str, binds: Flags) -> Iterator[Rule]:
        return (Rule(table, column, row) for row in np.flatnonzero(np.atleast_2d(binds).any(axis=0)).tolist())

    yield from where("units", "inherited", ~np.isnan(window.before.hours))
    yield from where("generators", "inherited", ~np.isnan(window.generator_before_mw))
    yield from where("storage", "end_mwh", window.end_mwh > 0)
    yield from where("storage", "inherited", ~np.isnan(window.start_mwh))
    for (table, column), (lifted, _) in _COLUMNS.items():
        yield from where(table, column, getattr(getattr(window.day, table), column) != lifted)


def _without(window: Window, rules: Sequence[Rule]) -> Window:
    rows = defaultdict(list)
    for rule in rules:
        rows[rule.table, rule.column].append(rule.row)

    def lifted(values: Floats, key: tuple[str, str], value: float) -> Floats:
        return np.where(np.isin(range(values.shape[-1]), rows[key]), value, values)

    for (table, column), (value, _) in _COLUMNS.items():
        values = getattr(getattr(window.day, table), column)
        window = window.with_columns(table, **{column: lifted(values, (table, column), value)})
    return replace(
        window,
        before=replace(
            window.before,
            hours=lifted(window.before.hours, ("units", "inherited"), np.nan),
            generator_mw=lifted(window.generator_before_mw, ("generators", "inherited"), np.nan),
        ),
        start_mwh=lifted(window.start_mwh, ("storage", "inherited"), np.nan),
        end_mwh=lifted(window.end_mwh, ("storage", "end_mwh"), 0.0),
    )


def _finding(window: Window, index: int, rule: Rule) -> str:
    table, column, row = rule
    name, look_further = getattr(window.day, table).name[row], "see it coming with a longer --look-ahead"
    if (table, column) in _COLUMNS:
        return f"The {column} of {_NOUNS[table]} {name} is in the way: {_COLUMNS[table, column][1]}."
    if column == "end_mwh":
        return f"Store {name} cannot be left with {window.end_mwh[row]:.6g} MWh: lower its end_mwh, or add supply."
    if table == "storage":
        remedy = look_further if index and len(window.before.level_mwh) else "change its start_mwh"
        return f"Store {name} begins the day with {window.start_mwh[row]:.6g} MWh, which is in the way: {remedy}."
    if table == "generators":
        return (
            f"Generator {name} begins the day at {window.generator_before_mw[row]:.6g} MW, and with a look-ahead its "
            f"ramps hold across midnight: raise them, {look_further}, or lift that rule with --look-ahead 0."
        )
    hours, output_mw = window.before.hours[row], window.before.output_mw[row]
    state = ("on" if hours > 0 else "off") + (f" for {abs(hours):g} h" if np.isfinite(hours) else "")
    state += f", at {output_mw:.6g} MW" if hours > 0 and not np.isnan(output_mw) else ""
    remedy = look_further if index else "change its initial_h or initial_mw"
    if index and window.day.times is None:
        remedy = "give the market series, so that --look-ahead sees it coming"
    return (
        f"Unit {name} begins the day {state}, and its minimum times, ramps or start and stop limits then keep it from "
        f"what is needed: loosen them, or {remedy}."
    )


def _imbalance(window: Window) -> InfeasibleError:
    """With no rule left, the first hour that must shed load or dump output."""
    search = Search(replace(window, sheds_from=0, dumps_from=0))
    day, network, program = window.day, window.grid.network, search.program
    dispatches = list(search.m.wind.values())
    slack = [dispatches[0].shed_mw, *(d.dumped_mw for d in dispatches)]
    program.minimise(
        quicksum(mw for family in slack for (_, t), mw in family.items() if t < window.own_hours)
    )
    if (found := search.solve(window.grid.market.settings.gap)) is not None:
        shed_mw, *dumped_mw = (found.values[program.columns(mw)].reshape(-1, day.hour_count) for mw in slack)
        short_mw = network.at_buses(day.loads.bus, shed_mw) - np.max(dumped_mw, axis=0)
        for t in range(window.own_hours):
            if findings := list(_islands_out_of_balance(window, t, short_mw[:, t])):
                return InfeasibleError(
                    f"No commitment can serve {day.hour(t).label}. {' '.join(findings[:_MOST_NAMED])}"
                )
    return InfeasibleError(
        f"No commitment can serve {day.label}, even by shedding load. Add supply for the generators with a negative "
        "capacity_mw, and loosen any limit that is met exactly."
    )


def _islands_out_of_balance(window: Window, t: int, short_mw: Floats) -> Iterator[str]:
    market = window.grid.market
    island_of_bus = window.grid.network.island_of_bus
    generators = window.day.generators
    for island in np.unique(island_of_bus):
        inside = island_of_bus == island
        place = "The market" if inside.all() else f"The island of bus {market.buses[inside.argmax()]}"
        min_mw, mw = generators.min_mw[t] * inside[generators.bus], short_mw[inside].sum()
        stiff = listed(
            [generators.name[row] for row in np.argsort(-min_mw, kind="stable") if min_mw[row] > 0], 3
        )
        demand_mw = window.day.loads.demand_mw[t] @ inside[window.day.loads.bus]
        if mw > REACHED_MW:
            could_fit = generators.capacity_mw[t] @ inside[generators.bus] >= demand_mw
            remedy = (
                f"lower the min_mw of {stiff}" if stiff and could_fit else "raise a generator's capacity_mw"
            )
            yield f"{place} is short of {mw:.6g} MW: {remedy}, or lower the demand."
        elif mw < -REACHED_MW:
            exceeds_loads = mw < demand_mw - REACHED_MW  # more is left over than the loads inject
            remedy = (
                f"lower the min_mw of {stiff}" if stiff and exceeds_loads else "reduce the negative loads"
            )
            yield f"{place} has {-mw:.6g} MW that it can neither use nor turn down: {remedy}, or add demand."
