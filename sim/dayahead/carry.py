"""What one hour hands to the next. For each variable that a model declares as `hour_before(x)`:

before[t] = x[t - 1]          in every hour but the first
before[0] = start             where a start is given, such as a store's `start_mwh`, or declared
before[0] = x[last]           otherwise if it is cyclic, as a store's level is; else before[0] is free
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day
from sim.dayahead.cases import Cases
from sim.dayahead.pooling import DayPools, has_ramp
from sim.lp.solver import LinearProgram

Starts = Mapping[str, Floats]  # by `hour_before` variable and member; NaN where there is none


def spans(day: Day) -> list[range]:
    """The runs of hours that clear as one program: each hour alone, or the whole day."""
    hours = range(day.hour_count)
    return [hours] if couples_hours(day) else [range(hour, hour + 1) for hour in hours]


def couples_hours(day: Day) -> bool:
    if day.held is None:
        by_units = len(day.units) > 0
    else:
        by_units = bool(np.isfinite([day.held.limits.ramp_up_mw, day.held.limits.ramp_down_mw]).any())
    return bool(by_units or len(day.storage) or has_ramp(day.generators).any())


def repeated_hours(day: Day) -> Ints:
    """Hours with the demand of the one before, and a ramp of zero from it, as within a long snapshot.

    The optimum may fix only the sum of their prices.
    """
    rows, demand_mw = day.generators, day.loads.demand_mw
    is_tied = ((np.minimum(rows.ramp_up_mw, rows.ramp_down_mw) == 0) & has_ramp(rows)).any(axis=1)
    return 1 + np.flatnonzero(is_tied[1:] & (demand_mw[1:] == demand_mw[:-1]).all(axis=1))


def add_price_steps(lp: LinearProgram, balances: Ints, hours: Ints) -> Ints:
    """Columns fixed at zero, whose duals are each bus's change of price into these hours."""
    pick = sparse.eye_array(lp.row_count, format="csc")
    entries = pick[:, balances[:, hours].ravel()] - pick[:, balances[:, hours - 1].ravel()]
    return lp.add_columns(entries.shape[1], 0.0, 0.0, entries)


def starts(day: Day, pools: DayPools) -> Starts:
    # Raised by the first hour's standing loss, which a given start does not bear.
    start_mwh = day.storage.start_mwh[0] / (1 - day.storage.standing_loss)
    return {"level_before_mwh": pools.storage.total(start_mwh)}


def link_hours(lp: LinearProgram, cases: Cases, given: Starts) -> dict[str, Ints]:
    """Add the equations above. Returns each variable's rows, as member x hour."""
    rows, columns = {}, cases.program.columns
    for name, decision in cases.program.decisions.items():
        if not decision.follows or not (before := cases.columns_by_hour(name)).size:
            continue
        members = columns[decision.follows].keys.searchsorted(columns[name].keys)
        earlier = np.roll(cases.columns_by_hour(decision.follows)[members], 1, axis=1)
        start = np.full(before.shape, np.nan)
        start[:, 0] = given.get(name, decision.start)
        leeway = np.zeros(before.shape)
        leeway[:, 0] = np.where(np.isnan(start[:, 0]) & (not decision.is_cyclic), np.inf, 0.0)
        pick = sparse.eye_array(lp.column_count, format="csr")
        entries = pick[before.ravel()] - pick[earlier.ravel()] * np.isnan(start).reshape(-1, 1)
        bounds = (np.ravel(np.nan_to_num(start) + side * leeway) for side in (-1, 1))
        rows[name] = lp.add_rows(sparse.csr_array(entries), *bounds).reshape(before.shape)
    return rows
