"""What each store earned, by source, and the energy that its profit leaves out."""

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.checks import over_time
from scenarios.market.model import Market
from settlement.accounts import account_numbers
from settlement.actions import Charge
from sim.commitment.window import opening_level_mwh
from sim.study.totals import SchemeTotals


def store_tables(
    market: Market, days: list[int], totals: SchemeTotals, tables: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """`stores` has means a day. `store_reserve` gains the answers, as means over the draws."""
    if not len(stores := market.storage):
        return {}
    schedule, draws, found = tables["storage"], totals.profit[0].count, {}
    up_mw, down_mw, offered = np.zeros((3, len(schedule) // len(stores), len(stores)))
    if market.has_store_offers:
        up_mw, down_mw, offered = np.vstack(totals.store_answers).swapaxes(0, 1) / draws
    moved_mwh = stores.charge_efficiency * down_mw - up_mw / stores.discharge_efficiency
    day, level_mwh, price = (
        schedule[key].to_numpy().reshape(up_mw.shape) for key in ("day", "level_mwh", "price")
    )
    each_day = pd.DataFrame(moved_mwh).groupby(day[:, 0])
    if market.has_store_offers:
        answers = {"up_mw": up_mw, "down_mw": down_mw, "drift_mwh": each_day.cumsum().to_numpy()}
        found["store_reserve"] = tables["store_reserve"].assign(
            **{k: v.ravel() + 0.0 for k, v in answers.items()}
        )

    money = totals.sums["line_sums"][:, account_numbers(market)["storage"]] / (draws * len(days))
    answer_cost = offered.sum(axis=0) / len(days)
    drift_value = (each_day.sum() * pd.DataFrame(price).groupby(day[:, 0]).mean()).mean().to_numpy()
    stored_mwh = _stored_mwh(market, days, level_mwh[each_day.tail(1).index]) / len(days)
    columns = {
        "arbitrage": money[Charge.DAY_AHEAD_ENERGY] + money[Charge.PRODUCTION_COST] + answer_cost,
        "held_reserve": money[Charge.HELD_RESERVE],
        "answering": money[[Charge.UP, Charge.DOWN, Charge.REDISPATCH]].sum(axis=0) - answer_cost,
        "drift_mwh": moved_mwh.sum(axis=0) / len(days),
        "drift_value": drift_value,
        "drift_at_offers": -answer_cost,
        "stored_mwh": stored_mwh,
        "stored_value": stored_mwh * price.mean(axis=0),
    }
    return found | {"stores": pd.DataFrame({"name": stores.name} | {k: v + 0.0 for k, v in columns.items()})}


def _stored_mwh(market: Market, days: list[int], end_mwh: Floats) -> Floats:
    """What the run added to each level, from those at the days' ends. A day with no start ends where it began."""
    if market.look_ahead_h:
        return end_mwh[-1] - opening_level_mwh(market)
    start_mwh = over_time(
        market.storage, "start_mwh", np.arange(len(market.storage)), market.series_of("storage")
    )
    if len(start_mwh) > 1:
        start_mwh = start_mwh[[market.day_hours[day].start for day in days]]
    return np.nansum(end_mwh - start_mwh, axis=0)
