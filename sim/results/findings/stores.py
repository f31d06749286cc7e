"""Energy that a store's profit leaves out: its drift, which is dropped at midnight, and the change in its level."""

import pandas as pd

from scenarios.market.model import Market
from scenarios.names import listed
from sim.results.comparison import Comparison, Markets, runs_of
from sim.results.findings.answer import under_each
from sim.results.run import Run
from sim.words import HALF_CENT, TRACE_MWH, Caution, about, counted, energy, joined, paragraph

_MUCH = 0.1  # of a store's profit
_MOST_NAMED = 3


def drift(run: Run, _: Market) -> str:
    if (stores := _stores(run, "drift_mwh", "drift_at_offers")).empty:
        return ""
    each = [
        f"{name} {energy(abs(its.drift_mwh))} {'above' if its.drift_mwh > 0 else 'below'} its schedule, "
        f"worth {about(abs(its.drift_value))}"
        for name, its in stores.iterrows()
    ]
    sentence = (
        f"On average, a day's answers leave {_few(each)}. That drift is valued at the day's mean day-ahead price, and "
        "the next day starts as planned."
    )
    gain = _unpriced(stores)
    if (gain := gain[gain.abs() > (_MUCH * stores["profit"].abs()).clip(lower=HALF_CENT)]).empty:
        return sentence
    each = [
        f"{name}'s profit of {about(stores['profit'][name])} a day would be {about(stores['profit'][name] - amount)}"
        for name, amount in gain.items()
    ]
    return Caution(
        f"{sentence} With its drift at that price, and not at its own offers, {_few(each)}. "
        "Bring up_cost and down_saving nearer to the price, since an up_cost below it is free energy each day."
    )


def drift_and_ranking(comparison: Comparison, _: dict[Run, Market]) -> str:
    costs = {run: run.system.loc["cost", "mean"] for run in runs_of(comparison)}
    priced = {
        run: costs[run] + _unpriced(run.stores).sum() if "stores" in run.further else costs[run]
        for run in costs
    }
    if not any(
        costs[a] < costs[b] - HALF_CENT and priced[a] > priced[b] + HALF_CENT for a in costs for b in costs
    ):
        return ""
    order = [f"{run.title} ({about(priced[run])})" for run in sorted(priced, key=priced.__getitem__)]
    return Caution(
        "The ranking rests on the stores' offers. With the energy that their answers use up at the day's mean "
        f"day-ahead price, the order from the cheapest would be {joined(order)}."
    )


def stored_energy(run: Run, _: Market) -> str:
    if (stores := _stores(run, "stored_mwh")).empty:
        return ""
    whole = stores * len(run.days)
    each = [
        f"{name} {'stored' if its.stored_mwh > 0 else 'used up'} {energy(abs(its.stored_mwh))}, worth "
        f"{about(abs(its.stored_value))} beside its profit of {about(its.profit)}"
        for name, its in whole.iterrows()
    ]
    is_much = (whole["stored_value"].abs() > (_MUCH * whole["profit"].abs()).clip(lower=HALF_CENT)).any()
    return (Caution if is_much else str)(
        paragraph(
            f"Stored energy is not profit. Over the whole run, {_few(each)}.",
            "That is at the run's mean day-ahead price, and no profit or cost counts it.",
        )
    )


def stored_energy_compared(_: Comparison, markets: Markets) -> str:
    """A market's schemes share its planned levels, so one of them speaks for all. A warning comes first."""
    texts: dict[str, tuple[Run, str]] = {}
    for run in sorted(markets, key=lambda run: "stored_energy" not in run.warnings):
        texts.setdefault(run.market, (run, stored_energy(run, markets[run])))
    return paragraph(*under_each(texts.values()))


def charging_days(market: Market, losers: pd.Index) -> str:
    """To follow a sentence that names these as having lost money."""
    if not market.look_ahead_h or not (names := [name for name in market.storage.name if name in losers]):
        return ""
    return f"Levels carry over, so a day's loss for {listed(names, _MOST_NAMED)} may be energy bought for a later day."


def _stores(run: Run, *keys: str) -> pd.DataFrame:
    """Those for which any of these columns is more than a trace, the largest first, with their profits."""
    if "stores" not in run.further:
        return pd.DataFrame()
    table = run.stores.set_index("name").assign(profit=run.participants["empirical_mean"])
    table = table[(table[list(keys)].abs() > TRACE_MWH).any(axis=1)]
    return table.sort_values(keys[0], key=abs, ascending=False, kind="stable")


def _unpriced(stores: pd.DataFrame) -> pd.Series:
    """What each store gains, and the cost leaves out, because its offers price its drift and the market does not."""
    return stores["drift_at_offers"] - stores["drift_value"]


def _few(phrases: list[str]) -> str:
    rest = len(phrases) - _MOST_NAMED
    return "; ".join(
        phrases[:_MOST_NAMED] + [f"the table `stores` has {counted(rest, 'other')}"] * (rest > 0)
    )
