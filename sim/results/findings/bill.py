"""What loads pay, who receives it, at what real-time prices, and how much of it the dearest hours make."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from sim.results.comparison import Comparison, Markets, column_noun, commitment_gaps, half_width, runs_of
from sim.results.findings.answer import Answer, by_scheme, for_each, from_to, shared, under
from sim.results.lmp import Lmp
from sim.results.run import Run, by_plant, fuels, plants, settled_in_market
from sim.words import (
    HALF_CENT,
    KINDS,
    PARTIES,
    TRACE_MWH,
    Caution,
    about,
    called,
    capitalised,
    counted,
    energy,
    joined,
    number,
    paragraph,
    roughly,
)

_MOST_MEMBERS = 3
_NET = "Net of the market operator's profit, which real markets hand back to them,"
_FEW_HOURS = 0.01  # of the hours, and at least one
_MUCH = 0.1  # of the bill or the difference
_SOLVER_PRECISION = 1e-7  # of the bill


def earnings(run: Run) -> Answer:
    profit = settled_in_market(run).groupby(run.participants["kind"], sort=False).sum()
    paid, profit = -profit.pop("load"), profit[profit.abs() > HALF_CENT].sort_values(ascending=False)
    profits = joined([f"{about(amount)} for {PARTIES[kind]}" for kind, amount in profit.items()])
    short = f"Loads pay {about(paid)} a day"
    text = paragraph(
        f"{short}. {_NET} they pay {about(run.net_load_payments)}.",
        f"Of their bill, {about(-run.charges['production_cost'].sum())} covers production.",
        f"The rest is profit{', before contracts' * (not run.contracts.empty)}: {profits}."
        if profits
        else "",
    )
    figures = by_scheme([run], [profit]).rename(index=_row_name)
    return Answer("Who pays, and who earns?", short, text, "Profit a day", figures)


def gains(comparison: Comparison) -> Answer:
    runs, table = runs_of(comparison), comparison.participants
    (first, *others), kinds = runs, table["kind"]
    gain = by_scheme(others, (table[f"{run.column}_mean"] - table[f"{first.column}_mean"] for run in others))
    question = f"Who wins and who loses, against {first.title}?"
    if gain.abs().max(axis=None) <= HALF_CENT:
        same = f"Everyone's mean profit is the same under each {column_noun(runs)}."
        return Answer(question, "Nobody", paragraph(_bills(comparison), same))
    by_kind, rows = gain.groupby(kinds, sort=False).sum(), []
    members = pd.concat(fuels(run, plants(run.participants)) for run in runs)  # a fuel says more than a name
    members = members[~members.index.duplicated()]
    for kind in by_kind.abs().max(axis=1).sort_values(ascending=False, kind="stable").index:
        rows.append(by_kind.loc[[kind]].rename(index=_row_name))
        parts = gain[kinds == kind].groupby(members).sum()
        if kind in ("generator", "renewable") and len(parts) > 1:
            size = parts.abs().max(axis=1).nlargest(_MOST_MEMBERS)
            named = parts.loc[size.index[size > HALF_CENT]]
            if (rest := parts.sum() - named.sum()).abs().max() > HALF_CENT:
                named = pd.concat([named, rest.to_frame("the rest").T])
            rows.append(named.rename(index="of which {}".format))
    short = for_each(others, [_sides(by_kind[run.title], _margins(comparison, run)) for run in others])
    caption = (
        f"Gain a day against {first.title}. Loads gain when their bill falls. Apart from any change in cost, "
        "what one side gains another loses"
    )
    text = paragraph(_bills(comparison), _by_name(comparison) if comparison.has_several_markets else "")
    return Answer(question, short, text, caption, pd.concat(rows))


def _by_name(comparison: Comparison) -> str:
    """The largest gain and the largest loss against the first column, each with its interval."""
    (first, *others), texts = runs_of(comparison), {}
    for run in others:
        table = comparison.against_first(by_plant(comparison), run.column)
        gain, margin = -table["difference"], table["difference_high"] - table["difference"]
        moved = [
            f"{called(name)} {verb} most, {about(abs(gain[name]))} a day{_give_or_take(gain[name], margin[name])}"
            for name, verb, sign in ((gain.idxmax(), "gains", 1), (gain.idxmin(), "loses", -1))
            if sign * gain[name] > HALF_CENT
        ]
        texts[run] = f"Under {run.title}, {'; '.join(moved)}." if moved else ""
    has_gaps = any(commitment_gaps(first, run) > HALF_CENT for run in others)
    return paragraph(
        *texts.values(),
        "Other commitments within the gap could move these by more than their intervals." * has_gaps,
    )


def _give_or_take(amount: float, margin: float) -> str:
    if not margin >= HALF_CENT:
        return ""
    return f" (give or take {about(margin)}{', so it may be chance' * bool(abs(amount) <= margin)})"


def _bills(comparison: Comparison) -> str:
    (first, *others), table = runs_of(comparison), comparison.overview
    paid, net = (
        table[key].rename(lambda scheme: comparison.runs[scheme].title)
        for key in ("load_payments", "net_load_payments")
    )
    changes = (paid - paid.iloc[0]).abs()
    chance = [
        run.title
        for run in others
        if HALF_CENT < changes[run.title] <= half_width(comparison, "load_payments", first, run)
    ]
    return paragraph(
        f"Loads pay {from_to(paid)}. {_NET} they pay {from_to(net)}.",
        f"Under {joined(chance)}, the change in their bill may be chance." if chance else "",
    )


def _row_name(kind: str) -> str:
    return capitalised(KINDS[kind])


def _margins(comparison: Comparison, run: Run) -> pd.Series:
    """Half of the 95% interval of each kind's gain. Draws give only a bound on it, but for that of the loads' bill."""
    first, kinds = comparison.first, comparison.participants["kind"]
    if run.options["draws"] == 1:
        after, before = (
            daily.groupby(["day", daily["name"].astype(str).map(kinds)])["empirical_mean"].sum()
            for daily in (run.daily, first.daily)
        )
        return stdtrit(len(run.days) - 1, 0.975) * after.sub(before, fill_value=0.0).unstack().sem()
    table = comparison.against_first(comparison.participants, run.column)
    margins = (table["difference_high"] - table["difference"]).groupby(kinds).sum()
    if any(
        each.charges.loc[each.participants["kind"] == "load", "contracts"].any()
        for each in (first, run)
        if len(each.contracts)
    ):
        return margins  # their gain is then more than the fall in their bill
    return margins.mask(margins.index == "load", half_width(comparison, "load_payments", first, run))


def _sides(gain: pd.Series, margin: pd.Series) -> str:
    """Of gains by kind. One whose interval includes zero, or that has none, is not stated flatly."""
    ends = [(gain.idxmax(), "gain", gain.max()), (gain.idxmin(), "lose", -gain.min())]
    moved = [
        f"{PARTIES[kind]} {verb}{'s' * (kind == ADMINISTRATOR)} most"
        if by > margin.get(kind, np.nan)
        else f"{PARTIES[kind]} may {verb} most"
        for kind, verb, by in ends
        if by > HALF_CENT
    ]
    return ", ".join(moved) or "no side gains"


def real_time_prices(comparison: Comparison, _: Markets) -> str:
    runs = runs_of(comparison)
    fixed = joined([run.title for run in runs if run.design.fixes_prices])
    return paragraph(
        *(_price_range(run) for run in runs if not run.design.fixes_prices),
        f"Under {fixed}, real-time prices are fixed before the wind is known." if fixed else "",
    )


def _price_range(run: Run) -> str:
    whose, table = f"Under {run.title}", run.price_distribution
    reached = table["share"].cumsum()
    low, high = (number(table["price"].iloc[reached.searchsorted(share)]) for share in (0.005, 0.995))
    where = f"is {low}" if low == high else f"lies between {low} and {high}"
    source = f", from {counted(run.options['scenarios'], 'scenario')}," if run.design.needs_scenarios else ""
    return f"{whose}, the demand-weighted real-time LMP{source} {where} for 99% of the time."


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
    if abs(amounts[few].sum()) <= _MUCH * abs(total) < abs(amounts[few[0]]):
        few = few[:1]  # the others work against it, and would hide it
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
    if not causes:
        for offer in Lmp.of(run, market, day, hour, int(lmp.argmax())).offers.head(1).itertuples():
            causes += filter(None, [f"{offer.name}'s offer", offer.cause])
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
