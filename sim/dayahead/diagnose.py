"""Explain an infeasible hour or day by the least relaxation that would clear it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from scenarios.problems import InfeasibleError
from sim.dayahead.grid import SolverChoices
from sim.dayahead.limits import REACHED_MW
from sim.dayahead.pooling import DayPools
from sim.dayahead.staged import StagedProgram
from sim.lp.highs import NoSolutionError, Solution
from sim.lp.solver import LinearProgram

# An overload costs 1. Imbalance is far dearer, so that a line takes the blame wherever the power exists.
_IMBALANCE_COST = 1000.0
# Far cheaper, so that a store or a ramp takes it wherever each hour could be served by itself.
_CARRY_COST = 0.001
_MOST_NAMED = 5


def explain(
    staged: StagedProgram, hours: Sequence[Hour], bus_names: tuple[str, ...], day_label: str, pools: DayPools
) -> InfeasibleError:
    rating_mw, count = staged.rating_mw.copy(), staged.network.line_count
    if len(staged.network.guarded):
        with suppress(NoSolutionError):
            return _insecure(_relaxed(staged, rating_mw), hours)
    rating_mw[:, count:] = np.inf  # it has no dispatch even if no line is lost
    relaxed = _relaxed(staged, rating_mw)
    balances = [_loosen(relaxed.lp, _balances(relaxed, n), _IMBALANCE_COST) for n in range(len(hours))]
    carried = {
        name: _loosen(relaxed.lp, rows, _CARRY_COST)
        for name, rows in relaxed.link_rows.items()
        if staged.program.decisions[name].table in _CARRIED
    }
    unheld = _loosen(relaxed.lp, relaxed.rows_by_hour("requirement"), _CARRY_COST)
    least = relaxed.solve_cheapest()

    (_, excess_mw), what, findings = next(relaxed.lines.excesses(least)), day_label, []
    for n, hour in enumerate(hours):
        its_excess_mw = excess_mw[:, :, relaxed.lines.hour_of_stage == n].max(axis=(0, 2))
        findings = _imbalances(staged, hour, bus_names, balances[n](least)) + _overloads(hour, its_excess_mw)
        findings += _requirements(hour, unheld(least)[:, n])
        if findings or len(hours) == 1:
            what = hour.label
            break
    for name, added in () if findings else carried.items():
        table, keys = staged.program.decisions[name].table, staged.program.columns[name].keys
        findings += _CARRIED[table](hours, getattr(pools, table).first[keys], added(least))
    return _error(what, findings, hours)


def _relaxed(staged: StagedProgram, rating_mw: Floats) -> StagedProgram:
    """The same program, in which only overloads have a cost."""
    relaxed = StagedProgram(
        staged.program,
        staged.network,
        staged.probabilities,
        SolverChoices(),
        staged.pairs,
        staged.starts,
        1.0,
    )
    free = replace(staged.numbers, cost=np.zeros_like(staged.numbers.cost))
    relaxed.set_hours(free, rating_mw, staged.first_hour)
    return relaxed


def _insecure(relaxed: StagedProgram, hours: Sequence[Hour]) -> InfeasibleError:
    """Each line's worst loss in the hour of the largest overload. There is no solution unless N-1 is the cause."""
    relaxed.lines.overloads_only_after_a_loss = True
    _, (limits, excess_mw) = relaxed.lines.excesses(relaxed.solve_cheapest())
    n = relaxed.lines.hour_of_stage[excess_mw.max(axis=(0, 1), initial=0.0).argmax()]
    lines, over_mw = hours[n].lines, excess_mw[:, :, relaxed.lines.hour_of_stage == n].max(axis=(0, 2))
    findings: dict[int, str] = {}
    for at in np.argsort(-over_mw, kind="stable")[: (over_mw > REACHED_MW).sum()]:
        line, lost = limits.line[at], lines.name[limits.lost[at]]
        limit_mw = lines.emergency_limit_mw[line]
        findings.setdefault(
            line,
            f"After the loss of line {lost}, line {lines.name[line]} would have to carry {over_mw[at]:.6g} MW more "
            f"than its emergency limit of {limit_mw:.6g} MW: raise its emergency_limit_mw to "
            f"{limit_mw + over_mw[at]:.6g}, or set the contingency of {lost} to false.",
        )
    return _error(f"{hours[n].label} under N-1 security", list(findings.values()), hours)


def _error(what: str, findings: list[str], hours: Sequence[Hour]) -> InfeasibleError:
    if len(findings) > _MOST_NAMED:
        findings[_MOST_NAMED:] = [f"{len(findings) - _MOST_NAMED} more limits are in the way."]
    findings += _forecast_rule(hours) if any("is short of" in finding for finding in findings) else []
    findings = findings or [
        "It misses by less than the solver's tolerance. Loosen any limit that is met exactly."
    ]
    return InfeasibleError(f"No dispatch can serve {what}. {' '.join(findings)}")


def _balances(staged: StagedProgram, hour: int) -> Ints:
    """An hour's rows of bus balance, as bus x stage."""
    cases = staged.hour_of_case == hour
    real_time = [staged.rows("real_time_balance")[:, cases]] if staged.has_real_time else []
    return np.hstack([staged.rows("day_ahead_balance")[:, cases][:, :1], *real_time])


def _loosen(lp: LinearProgram, rows: Ints, cost: float) -> Callable[[Solution], Floats]:
    """Let anything be added to these rows, at a cost. Returns a reader of how much was."""
    added = sparse.eye_array(lp.row_count, format="csc")[:, rows.ravel()]
    more, less = (
        lp.add_columns(rows.size, cost, np.inf, sign * added).reshape(rows.shape) for sign in (1, -1)
    )
    return lambda solution: solution.values[more] - solution.values[less]


def _stores(hours: Sequence[Hour], rows: Ints, lost_mwh: Floats) -> list[str]:
    findings = []
    for row, by_hour in zip(rows, lost_mwh, strict=True):
        name = hours[0].storage.name[row]
        short_mwh = -by_hour.clip(max=0).sum()
        over_mwh = by_hour.clip(0).sum()
        if short_mwh > REACHED_MW:
            findings.append(
                f"Store {name} would need {short_mwh:.6g} MWh more than it can take in or keep, to serve the day and "
                "end it as full as it must: lower its end_mwh, raise its energy_mwh or charge_mw, or add supply."
            )
        if over_mwh > REACHED_MW:
            findings.append(
                f"Store {name} would have to be rid of {over_mwh:.6g} MWh that nothing can take: raise its energy_mwh, "
                "give it a lower start_mwh, or lower the min_mw of the units that fill it."
            )
    return findings


def _ramps(hours: Sequence[Hour], rows: Ints, added_mw: Floats) -> list[str]:
    findings = []
    for unit, step in zip(*np.nonzero(np.abs(added_mw) > REACHED_MW), strict=True):
        hour, beyond_mw = hours[step], abs(added_mw[unit, step])
        way, column = ("rise", "ramp_up_mw") if added_mw[unit, step] < 0 else ("fall", "ramp_down_mw")
        limit_mw = getattr(hour.generators, column)[rows[unit]]
        findings.append(
            f"Generator {hour.generators.name[rows[unit]]} would have to {way} {beyond_mw:.6g} MW more than its ramp "
            f"limit of {limit_mw:.6g} MW into {hour.label}: raise its {column} to {limit_mw + beyond_mw:.6g}, "
            "or add a faster unit."
        )
    return findings


_CARRIED = {"storage": _stores, "generators": _ramps}


def _requirements(hour: Hour, short_mw: Floats) -> list[str]:
    return [
        f"The requirement {name} is short of {mw:.6g} MW: lower its requirement_mw, give it a finite shortage_cost, "
        f"or raise the generators' or the stores' {direction}_mw."
        for name, direction, mw in zip(hour.reserves.name, hour.reserves.direction, short_mw, strict=True)
        if mw > REACHED_MW
    ]


def _forecast_rule(hours: Sequence[Hour]) -> list[str]:
    is_up = [direction == "up" for direction in hours[0].reserves.direction]
    if not any(
        hour.renewables.forecast_mw.size and hour.reserves.requirement_mw[is_up].any() for hour in hours
    ):
        return []
    return [
        "In an hour that requires up reserve, no farm may sell more than its forecast, whatever its "
        "schedule_limit_mw. To allow that, make the hour's requirement_mw 0, or run --without reserves."
    ]


def _overloads(hour: Hour, excess_mw: Floats) -> list[str]:
    lines = hour.lines
    return [
        f"Line {lines.name[line]} would have to carry {excess_mw[line]:.6g} MW more than its limit of "
        f"{lines.limit_mw[line]:.6g} MW: raise its limit_mw to {lines.limit_mw[line] + excess_mw[line]:.6g}, "
        "or move supply or demand across it."
        for line in np.argsort(-excess_mw, kind="stable")
        if excess_mw[line] > REACHED_MW
    ]


def _imbalances(
    staged: StagedProgram, hour: Hour, bus_names: tuple[str, ...], imbalance_mw: Floats
) -> list[str]:
    island_of_bus, findings = staged.network.island_of_bus, []
    for island in np.unique(island_of_bus):
        inside = island_of_bus == island
        by_stage = imbalance_mw[inside].sum(axis=0)
        stage = np.abs(by_stage).argmax()
        place = "The market" if inside.all() else f"The island of bus {bus_names[inside.argmax()]}"
        if by_stage[stage] > REACHED_MW:
            loads = _largest(hour.loads.name, hour.loads.demand_mw * inside[hour.loads.bus])
            need = "in real time" if stage else "day-ahead, where all demand must be scheduled"
            findings.append(
                f"{place} is short of {by_stage[stage]:.6g} MW {need}: raise a generator's capacity_mw or a farm's "
                f"schedule_limit_mw{', or lower the demand_mw of ' + loads if loads else ''}."
            )
        elif by_stage[stage] < -REACHED_MW:
            units = _largest(hour.generators.name, hour.generators.min_mw * inside[hour.generators.bus])
            findings.append(
                f"{place} has {-by_stage[stage]:.6g} MW that it can neither use nor turn down: "
                f"{'lower the min_mw of ' + units if units else 'reduce the negative loads'}, or add demand."
            )
    return findings


def _largest(names: tuple[str, ...], size_mw: Floats) -> str:
    return ", ".join(names[row] for row in np.argsort(-size_mw, kind="stable")[:3] if size_mw[row] > 0)
