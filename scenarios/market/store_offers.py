"""The prices at which stores offer to answer errors: the rules that they keep, and figures to try."""

from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.checks import over_time, rows_where
from scenarios.market.equipment import Timed
from scenarios.market.model import Market
from scenarios.market.schema import Storage
from scenarios.names import quoted
from scenarios.problems import InputError, refuse_each
from scenarios.tables.frames import Origin, each_true

_ROUNDING = 1e-9


def offer_prices(stores: Storage, value: float) -> dict[str, Floats]:
    """For stores to which each MWh of their level is worth this. Rounded outwards to cents."""
    return {
        "up_cost": np.ceil(100 * value / stores.discharge_efficiency - _ROUNDING) / 100,
        "down_saving": np.floor(100 * value * stores.charge_efficiency + _ROUNDING) / 100,
    }


def usual_price(market: Market) -> float:
    """A guess that needs no solve: the cost of the generator that meets the mean demand, less the mean wind."""

    def mean(key: str, column: str) -> Floats:
        table = getattr(market, key)
        return over_time(table, column, np.arange(len(table)), market.series_of(key)).mean(axis=0)

    cost = mean("generators", "cost")
    order, net_mw = cost.argsort(), mean("loads", "demand_mw").sum() - mean("renewables", "forecast_mw").sum()
    is_needed = mean("generators", "capacity_mw")[order].cumsum() < net_mw
    return float(cost[order[: is_needed.sum() + 1]].max(initial=0.0))


def has_offers(stores: Storage, series: Timed) -> bool:
    return bool(rows_where(stores, ("up_mw", "down_mw"), series, lambda up, down: (up > 0) | (down > 0)).size)


def check_store_offers(market: Market, origin: Origin, series: Timed) -> None:
    if market.has_store_offers:
        refuse_each(_mistakes(market, origin, series))


def _mistakes(market: Market, origin: Origin, series: Timed) -> Iterator[InputError]:
    stores, columns = market.storage, ("up_mw", "down_mw", "up_cost", "down_saving")
    up_mw, down_mw, cost, saving = np.broadcast_arrays(
        *(over_time(stores, column, np.arange(len(stores)), series) for column in columns)
    )
    for size, mw, column, price in (
        ("up_mw", up_mw, "up_cost", cost),
        ("down_mw", down_mw, "down_saving", saving),
    ):
        for at in each_true(((mw > 0) & np.isnan(price)).any(axis=0)):
            usual = usual_price(market)
            yield origin.error(
                f"the store {quoted(stores.name[at])} offers {size}, but has no {column}",
                f"Give it one, which stands for the value of its stored energy. Try "
                f"{offer_prices(stores, usual)[column][at]:.2f}, from its losses and a usual price of {usual:.4g}",
                at,
            )
    # Where up_cost is negative, giving as much as it takes would pay before making good its losses does.
    most = np.minimum(cost, cost * stores.charge_efficiency * stores.discharge_efficiency)
    earns = (up_mw > 0) & (down_mw > 0) & (saving > most + _ROUNDING)
    for at in each_true(earns.any(axis=0)):
        hour = int(earns[:, at].argmax())
        when = next((f" at {series[name].when(hour)}" for name in columns if name in series), "")
        yield origin.error(
            f"the store {quoted(stores.name[at])} has a down_saving of {saving[hour, at]:g} and an up_cost of "
            f"{cost[hour, at]:g}{when}, so after its losses it would earn by taking and giving at once",
            f"Lower down_saving to {np.floor(100 * (most[hour, at] + _ROUNDING)) / 100:g} or less, or raise up_cost",
            at,
        )
