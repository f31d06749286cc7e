"""The day-ahead stage alone."""

from __future__ import annotations

from numbers import Integral
from typing import Unpack

import pandas as pd

from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from scenarios.problems import InputError
from sim.dayahead.grid import Grid
from sim.jobs.overrides import MarketSource, Overrides, market_with
from sim.results.cautions import clearing_cautions, cost_recovery, deficit_cause
from sim.results.clearing import Clearing, bus_table, line_table, participant_tables
from sim.results.display import number
from sim.schemes.cco.market import clear_cco_day
from sim.schemes.cco.ranges import optimal_ranges
from sim.study.outlook import cco_figures
from sim.study.part import one_thread
from sim.study.progress import show_progress
from sim.study.statistics import HALF_CENT


def clear(
    market: MarketSource,
    *,
    hour: int = 1,
    ranges: bool = False,
    progress: bool = False,
    **overrides: Unpack[Overrides],
) -> Clearing:
    """Clear the first day, and give the dispatch, prices and analytic profits of one hour, counted from 1.

    ranges: add each price's and day-ahead quantity's interval over all optima.
    epsilon, balancing, renewable_price, start: override the market's settings.
    """
    market = market_with(market, overrides)
    grid, day = Grid.of(market), market.day(0)
    if not isinstance(hour, Integral) or not 1 <= hour <= day.hour_count:
        raise InputError(f"{day.label} has no hour {hour}", f"Choose one from 1 to {day.hour_count}")
    with one_thread(), show_progress("Finding ranges", progress and ranges) as reached:
        day_cleared = clear_cco_day(grid, day)
        found = optimal_ranges(grid, day, hour - 1, reached) if ranges else None
    cleared = day_cleared[hour - 1]
    hours = pd.DataFrame(
        [cco_figures(grid, h) for h in day_cleared], pd.RangeIndex(1, day.hour_count + 1, name="hour")
    )
    participants, owners = participant_tables(grid, cleared, found)
    findings = {
        "solvency": _solvency(market, participants.loc[ADMINISTRATOR]),
        "cost_recovery": cost_recovery(market, participants, owners),
        **clearing_cautions(market, hours.loc[[hour]], None),
    }
    return Clearing(
        market.settings.name,
        cleared.inputs.label,
        market.settings.model_dump(mode="json", exclude={"name"}),
        float(hours.loc[hour, "expected_cost"]),
        float(hours.loc[hour, "congestion_rent"]),
        findings,
        list(market.notes),
        participants,
        owners,
        bus_table(grid, cleared, found),
        line_table(grid, cleared),
        hours,
    )


def _solvency(market: Market, administrator: pd.Series) -> str:
    mean, std = administrator["profit_mean"], administrator["profit_std"]
    cause = deficit_cause(market) if mean < -HALF_CENT else ""
    return f"The administrator expects {number(mean)}, with a standard deviation of {number(std)}. {cause}".strip()
