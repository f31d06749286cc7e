"""Explain an infeasible hour by the least relaxation that would clear it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats
from scenarios.market.model import Hour
from scenarios.problems import InfeasibleError
from sim.dayahead.lines import REACHED_MW
from sim.dayahead.two_stage import SolverChoices, TwoStageProgram
from sim.lp.highs import Solution

# Far dearer than an overload, so that a line takes the blame wherever the power exists.
_IMBALANCE_COST = 1000.0
_MOST_NAMED = 5


def explain(stages: TwoStageProgram, hour: Hour, bus_names: tuple[str, ...]) -> InfeasibleError:
    relaxed = TwoStageProgram(
        stages.program,
        stages.network,
        stages.probabilities,
        SolverChoices(),
        stages.answers,
        overload_cost=1.0,
    )
    relaxed.set_hour(replace(stages.numbers, cost=np.zeros_like(stages.numbers.cost)), stages.limit_mw)
    balances = np.hstack([relaxed.rows("day_ahead_balance")[:, :1], relaxed.rows("real_time_balance")])
    added = sparse.eye_array(relaxed.lp.row_count, format="csc")[:, balances.ravel()]
    missing = relaxed.lp.add_columns(balances.size, _IMBALANCE_COST, np.inf, added).reshape(balances.shape)
    surplus = relaxed.lp.add_columns(balances.size, _IMBALANCE_COST, np.inf, -added).reshape(balances.shape)
    least = relaxed.solve_cheapest()

    imbalance_mw = least.values[missing] - least.values[surplus]
    findings = _imbalances(stages, hour, bus_names, imbalance_mw) + _overloads(relaxed, hour, least)
    if len(findings) > _MOST_NAMED:
        findings[_MOST_NAMED:] = [f"{len(findings) - _MOST_NAMED} more limits are in the way."]
    findings = findings or [
        "It misses by less than the solver's tolerance. Loosen any limit that is met exactly."
    ]
    return InfeasibleError(f"No dispatch can serve {hour.label}. {' '.join(findings)}")


def _overloads(relaxed: TwoStageProgram, hour: Hour, least: Solution) -> list[str]:
    excess_mw, lines = relaxed.lines.excess_mw(least).max(axis=(0, 2)), hour.lines
    return [
        f"Line {lines.name[line]} would have to carry {excess_mw[line]:.6g} MW more than its limit of "
        f"{lines.limit_mw[line]:.6g} MW: raise its limit_mw to {lines.limit_mw[line] + excess_mw[line]:.6g}, "
        "or move supply or demand across it."
        for line in np.argsort(-excess_mw, kind="stable")
        if excess_mw[line] > REACHED_MW
    ]


def _imbalances(
    stages: TwoStageProgram, hour: Hour, bus_names: tuple[str, ...], imbalance_mw: Floats
) -> list[str]:
    island_of_bus, findings = stages.network.island_of_bus, []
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
