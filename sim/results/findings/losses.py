"""Which sellers lose money: in expectation, as a mean over a day's draws, and on single draws."""

import numpy as np
import pandas as pd

from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from scenarios.market.variants import ramped_generators
from scenarios.names import listed
from sim.results.comparison import Comparison, Markets, column_noun
from sim.results.findings.answer import under_each
from sim.results.findings.stores import charging_days
from sim.results.run import Run
from sim.words import HALF_CENT, counted, joined, number, paragraph, percent

_CHANCE_ERRORS = 4  # standard errors by which the mean of a day's draws may lie below its expectation
_MOST_NAMED = 3
_BUYERS = (ADMINISTRATOR, "load", "party")


def cost_recovery(run: Run, market: Market) -> str:
    if not run.design.has_formulas:
        return _as_settled(run, market)
    daily = _sellers_days(run, market)
    losing = daily.loc[daily["analytic_mean"] < -HALF_CENT, "day"].nunique()
    when = " before contracts" if len(market.contracts) else _on_days(losing, run)
    expected = expected_losses(market, run.participants, run.owners, " a day", when)
    return paragraph(
        expected, ("" if run.valid else settled_losses(run, market)) or _losing_draws(run, market)
    )


def under_each_scheme(comparison: Comparison, markets: Markets) -> str:
    texts = {run: _as_settled(run, market) for run, market in markets.items()}
    if len(set(texts.values())) == 1:
        whose = "both" if len(texts) == 2 else f"every {column_noun(list(texts))}"
        return f"Under {whose}: {texts[comparison.first]}"
    return paragraph(*under_each(texts.items()))


def _as_settled(run: Run, market: Market) -> str:
    """It denies a loss only as far as the table of participants does."""
    if losses := settled_losses(run, market):
        return losses
    table, units = run.participants, units_of_rows(market)
    losers = table.index[~table["kind"].isin(_BUYERS) & (table["loss_probability"] > 0)]
    whole = ", with each unit's offers taken together" * bool(losers.isin(units).any())
    whole += _with_contracts(market)
    if losers.empty or run.options["draws"] == 1:
        return f"No {_sellers(market)} lost money on any day{whole}."
    none = f"No {_sellers(market)} has a mean loss beyond chance on any day{whole}."
    return paragraph(none, _losing_draws(run, market))


def _losing_draws(run: Run, market: Market) -> str:
    """One offer of a unit can lose while the unit gains, so such offers are not named."""
    units, table = pd.Series(units_of_rows(market), dtype=str), run.participants
    stands_alone = ~table["kind"].isin(_BUYERS) & ~table.index.isin(units.index[units.duplicated(keep=False)])
    shares = table.loc[stands_alone & (table["loss_probability"] > 0), "loss_probability"]
    if shares.empty or run.options["draws"] == 1:
        return ""
    who = [
        f"{name} loses money on {percent(share)} of days"
        for name, share in shares.nlargest(_MOST_NAMED).items()
    ]
    if len(shares) > _MOST_NAMED:
        who.append(f"{counted(len(shares) - _MOST_NAMED, 'other')} no more often")
    return f"Over all the draws{_with_contracts(market)}, {joined(who)}."


def _sellers_days(run: Run, market: Market) -> pd.DataFrame:
    """`daily` without those who only pay, and with each unit's rows summed. That overstates a unit's std."""
    kinds, daily, units = run.participants["kind"], run.daily, units_of_rows(market)
    daily = daily[daily["name"].isin(kinds.index[~kinds.isin(_BUYERS)])]
    if not units:
        return daily
    daily = daily.assign(
        is_unit=daily["name"].isin(units), name=daily["name"].map(lambda row: units.get(row, row))
    )
    return daily.groupby(["day", "name", "is_unit"], observed=True, as_index=False).sum()


def settled_losses(run: Run, market: Market) -> str:
    """The same test under every scheme: a seller's settled profit on a day, as a mean over the draws."""
    daily, draws = _sellers_days(run, market), run.options["draws"]
    chance = _CHANCE_ERRORS * daily["empirical_std"] / np.sqrt(draws) if draws > 1 else 0.0
    if (lost := daily[daily["empirical_mean"] + chance < -HALF_CENT]).empty:
        return ""
    losses = lost.groupby("name", observed=True)["empirical_mean"].agg(["sum", "size"]).sort_values("sum")
    who = [
        f"{name} lost {number(-total)}{' in all' * (days > 1)}{_on_days(days, run)}"
        for name, total, days in losses[:3].itertuples()
    ]
    if len(losses) > 3:
        who.append(f"{counted(len(losses) - 3, 'other')} lost {number(-losses['sum'][3:].sum())} in all")
    return paragraph(
        f"As settled{_with_contracts(market)}, {joined(who)}.", charging_days(market, losses.index)
    )


def _with_contracts(market: Market) -> str:
    """A contract can cause a loss or hide one, and neither is the design's doing."""
    return ", contracts included" * (len(market.contracts) > 0)


def _on_days(count: int, run: Run) -> str:
    return f" on {count:,} of {len(run.days):,} days" if len(run.days) > 1 else ""


def _sellers(market: Market) -> str:
    return (
        "generator, farm, store or link" if len(market.storage) or len(market.links) else "generator or farm"
    )


def units_of_rows(market: Market) -> dict[str, str]:
    """A unit's rows gain and lose as one, so a sentence names the unit."""
    rows = zip(market.generators.name, market.unit_of_generator, strict=False)
    return {name: market.units.name[unit] for name, unit in rows if unit >= 0}


def expected_losses(
    market: Market, participants: pd.DataFrame, owners: pd.DataFrame, per: str = "", when: str = ""
) -> str:
    short = participants[participants["make_whole"] > 0].sort_values("make_whole", ascending=False)
    if short.empty:
        alone = " before contracts" * (len(market.contracts) > 0)
        return (
            f"No {_sellers(market)} expects a loss{alone}{', once uplift is paid' * (len(market.units) > 0)}."
        )
    netted = owners["make_whole"].sum() + short.loc[short["owner"] == "", "make_whole"].sum()
    units = units_of_rows(market)
    who = listed([units.get(name, name) for name in short.index], 4)
    total = short["make_whole"].sum()
    within = (
        f", or {number(netted)} once each owner's profits are netted" if total - netted > HALF_CENT else ""
    )
    return (
        f"{who} {'expects' if len(short) == 1 else 'expect'} a loss{when}, because of "
        f"{_causes(market, set(short.index))}. Making them whole would take {number(total)}{per}{within}, "
        "which the market does not post."
    )


def _causes(market: Market, names: set[str]) -> str:
    hours = range(1 if market.series is None else market.series.hour_count)
    generators = market.by_hour(market.generators, hours)
    short = np.array([name in names for name in generators.name], bool)
    in_unit = market.unit_of_generator >= 0
    rows = short & ~in_unit
    found = {
        "a minimum output": (generators.min_mw[:, rows] > 0).any(),
        "a capacity below zero": (generators.capacity_mw[:, rows] < 0).any(),
        "a fixed cost": (generators.fixed_cost[:, rows] > 0).any(),
        "an output that is held at midnight": bool(
            market.look_ahead_h and names & set(ramped_generators(market))
        ),
        "a unit that must run": (short & in_unit).any(),
        "relaxed prices": market.settings.pricing == "relaxed" and len(market.units) > 0,
        "energy that a store buys for a later day"
        if market.look_ahead_h
        else "a level that a store must start or end at": bool(names & set(market.storage.name)),
    }
    return " or ".join(cause for cause, holds in found.items() if holds) or "a cause that is not known"
