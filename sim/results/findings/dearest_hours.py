"""How much of the loads' bill, and of each difference in it, a few hours make, and what set their price."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from scenarios.market.model import Market
from sim.results.comparison import Comparison, Markets, runs_of
from sim.results.findings.answer import shared, under
from sim.results.run import Run
from sim.words import HALF_CENT, TRACE_MWH, Caution, about, counted, energy, joined, paragraph, roughly

_FEW_HOURS = 0.01  # of the hours, and at least one
_MUCH = 0.1  # of the bill or the difference
_SOLVER_PRECISION = 1e-7  # of the bill


@dataclass(frozen=True)
class DearestHours:
    """A row of the table `dearest_hours`."""

    design: str
    against: str  # the first scheme, where this is of the design's bill less that one's; otherwise empty
    hours: int
    amount: float  # a day, in all the hours
    in_dearest_hours: float  # likewise, in the few in which it is largest
    share: float
    # The dearest of them, under the scheme whose bill is the higher there.
    day: int
    hour: int
    dearer: str
    price: float
    cause: str
    curtailment_mwh: (
        float  # under whichever scheme shed more. It lowers a bill, since loads are credited for it
    )


def dearest_hours_table(markets: Markets) -> pd.DataFrame:
    """A row for each bill and each difference from the first, unless it is the same in every hour."""
    first, *others = markets
    pairs = [*((run, None) for run in markets), *((run, first) for run in others)]
    rows = filter(None, (_dearest(run, against, markets) for run, against in pairs))
    types = {field.name: str(field.type) for field in fields(DearestHours)}
    return pd.DataFrame(list(map(vars, rows)), columns=list(types)).astype(types)


def _dearest(run: Run, against: Run | None, markets: Markets) -> DearestHours | None:
    hours, bill = run.hours, run.hours["load_payments"]
    noise = HALF_CENT + _SOLVER_PRECISION * bill.abs().sum()
    amounts = bill if against is None else bill - against.hours["load_payments"]
    if abs(total := amounts.sum()) <= noise or np.ptp(amounts) <= noise:
        return None
    few = (bill if against is None else amounts.abs()).nlargest(max(int(_FEW_HOURS * len(hours)), 1)).index
    dearer = run if against is None or amounts[few[0]] > 0 else against
    part, top = amounts[few].sum(), dearer.hours.loc[few[0]]
    return DearestHours(
        run.column,
        "" if against is None else against.column,
        len(few),
        total / len(run.days),
        part / len(run.days),
        part / total,
        int(top["day"]),
        int(top["hour"]),
        dearer.column,
        top["day_ahead_price"],
        _cause(dearer, top, markets[dearer]),
        max(each.hours.loc[few[0], "curtailment_mwh"] for each in (run, against or run)),
    )


def _cause(run: Run, figures: pd.Series, market: Market) -> str:
    """What set the day-ahead price of an hour, which is the one that loads pay."""
    day, hour = int(figures["day"]), int(figures["hour"])
    lmp = run.prices.query("day == @day and hour == @hour")["day_ahead_price"].to_numpy()
    offers = market.day(day - 1).hour(hour - 1).generators
    sold = run.hourly("dispatch", [day]).query("hour == @hour and kind == 'generator'")["day_ahead_mw"]
    running_cost = np.where(sold.to_numpy() > TRACE_MWH, offers.cost, -np.inf)
    marginal_cost = np.where(np.abs(running_cost - lmp[offers.bus]) <= HALF_CENT, running_cost, -np.inf)
    is_above_every_offer = lmp.max() > running_cost.max(initial=-np.inf) + HALF_CENT
    causes = ["a reserve shortage"] if figures.get("reserve_shortage_mw", 0.0) > TRACE_MWH else []
    if is_above_every_offer and figures["expected_curtailment_mw"] > TRACE_MWH:
        causes.append("load shed at VOLL")
    if not causes and np.isfinite(marginal_cost).any():
        causes.append(f"{offers.name[marginal_cost.argmax()]}'s offer")
    if not causes and figures.get("reserve_bill", 0.0) > HALF_CENT:
        causes.append("the cost of holding reserve")
    if figures["congestion_rent"] > HALF_CENT and np.ptp(lmp) > HALF_CENT:
        causes.append("congestion")
    return joined(causes) or "no single offer"


def in_dearest_hours(result: Run | Comparison, _: object) -> str:
    """Of the bills and of the differences, it gives the cause of the largest. The table has the others'."""
    table, runs = result.dearest_hours, {run.column: run for run in runs_of(result)}
    rows = [DearestHours(**row) for row in table[table["share"].abs() > _MUCH].to_dict("records")]
    first, shares, causes = runs_of(result)[0], [], {}
    for whole, of_whole in {
        "the loads' bill": [row for row in rows if not row.against],
        f"the difference from {first.title}'s bill": [row for row in rows if row.against],
    }.items():
        if not of_whole:
            continue
        top = max(of_whole, key=lambda row: abs(row.in_dearest_hours))
        few = f"{'hour' if top.hours == 1 else counted(top.hours, 'hour')} of {len(first.hours):,}"
        each = shared((runs[row.design], _share(row.share)) for row in of_whole)
        listed = ", ".join(share + f" under {whose}" * (len(runs) > 1) for share, whose in each.items())
        shares.append(f"The share of {whole} that comes from the dearest {few} is {listed}.")
        causes[top.dearer, top.day, top.hour] = _explained(top, runs)
    opposed = "A negative share works against the other hours." * any(row.share < 0 for row in rows)
    return Caution(paragraph(*shares, opposed, *causes.values()))


def _share(share: float) -> str:
    return roughly(share) if 0 < share <= 1 else f"{share:,.0%}"


def _explained(row: DearestHours, runs: dict[str, Run]) -> str:
    run = runs[row.dearer]
    when = f"hour {row.hour} of {run.days.loc[row.day, 'label']}{under(run, list(runs.values()))}"
    shed = f" Up to {energy(row.curtailment_mwh)} of load was shed." * (row.curtailment_mwh > HALF_CENT)
    return f"In {when}, the mean LMP of {about(row.price)} was set by {row.cause}.{shed}"
