"""Tables of how the system ran: by day, hour, bus, line and limit."""

import numpy as np
import pandas as pd

from scenarios.market.islands import islands
from scenarios.market.model import Market
from settlement.accounts import ADMINISTRATOR_ACCOUNT
from sim.dayahead.limits import limit_names, line_and_lost
from sim.dayahead.network import Network
from sim.realtime.gauges import OVERLOAD_AFTER_LOSS, QUANTITIES
from sim.results.clearing import energy_price
from sim.results.profits import Profits
from sim.results.stores import store_tables
from sim.study.long_table import by_day, dated, long_table
from sim.study.part import SYSTEM_MEASURES
from sim.study.price_sample import PRICE_SAMPLE
from sim.study.statistics import Sample
from sim.study.totals import SchemeTotals
from sim.study.verdict import exceeds_epsilon

_BUS_PRICES = ("day_ahead_price", "real_time_price_mean", "real_time_price_std")
# Columns of `days` that only some markets have, each from a column of `hours`.
_OF_UNITS_AND_RESERVES = {
    "starts": ("starts", "sum"),
    "commitment_gap": ("commitment_gap", "max"),
    "make_whole_paid": ("make_whole_paid", "sum"),
    "reserve_bill": ("reserve_bill", "sum"),
    "reserve_shortage_mwh": ("reserve_shortage_mw", "sum"),
}


def hours_table(market: Market, days: list[int], totals: SchemeTotals) -> pd.DataFrame:
    outlooks = totals.outlooks
    counts = [len(outlook.day_ahead_price) for outlook in outlooks]
    columns = {"day": np.repeat(days, counts) + 1, "hour": np.concatenate(list(map(np.arange, counts))) + 1}
    figures = {
        name: np.concatenate([outlook.hours[name] for outlook in outlooks]) for name in outlooks[0].hours
    }
    figures["curtailment_mwh"] = np.concatenate(totals.shed_by_hour_mwh) / totals.profit[0].count
    if len(worst := np.concatenate(totals.administrator_worst)):
        figures["administrator_worst"] = worst
    figures |= {name: np.concatenate(by_day) for name, by_day in totals.peaks.items()}
    figures |= {name: np.concatenate(sums) / totals.profit[0].count for name, sums in totals.by_hour.items()}
    table = pd.DataFrame(columns | figures)
    table["load_payments"] = table.pop("energy_bill") + _side_payments(table)
    return dated(table, market)


def _side_payments(hours: pd.DataFrame) -> pd.Series | float:
    """Uplift is posted in a day's last hour, and is no fault of that hour's. So it is shared out by demand."""
    if "reserve_bill" not in hours:
        return 0.0
    demand_mw, day = hours["demand_mw"].clip(lower=0), hours["day"]
    weights = demand_mw.where(demand_mw.groupby(day).transform("sum") > 0, 1.0)
    uplift = hours["make_whole_paid"].groupby(day).transform("sum")
    return hours["reserve_bill"] + uplift * weights / weights.groupby(day).transform("sum")


def further_tables(market: Market, days: list[int], totals: SchemeTotals) -> dict[str, pd.DataFrame]:
    """The tables that only some markets and schemes have."""
    tables = {PRICE_SAMPLE: pd.DataFrame(totals.price_sample)} if totals.price_sample else {}
    for name in totals.outlooks[0].tables:
        tables[name] = by_day(days, [outlook.tables[name] for outlook in totals.outlooks])
    if len(binding := _binding_table(market, days, totals)):
        tables["binding_limits"] = binding.drop(columns="numbers")
    branches = {"branches": _branches(market)} if len(market.lines) or len(market.links) else {}
    tables = {name: dated(table, market) for name, table in tables.items()}
    return tables | store_tables(market, days, totals, tables) | branches


def _binding_table(market: Market, days: list[int], totals: SchemeTotals) -> pd.DataFrame:
    table = by_day(days, [outlook.binding for outlook in totals.outlooks])
    line, lost = line_and_lost(table["numbers"].to_numpy(), len(market.lines))
    for key, at in (("lost_line", lost), ("line", line)):
        table.insert(2, key, pd.Categorical.from_codes(at + 1, ["", *market.lines.name]))
    return table.rename(columns={"flow_mw": "day_ahead_mw"})


def prices_table(market: Market, hours: pd.DataFrame, totals: SchemeTotals) -> pd.DataFrame:
    columns = {
        name: np.vstack([getattr(outlook, name) for outlook in totals.outlooks]) for name in _BUS_PRICES
    }
    columns["settled_price_mean"] = np.vstack(totals.price_by_hour) / totals.profit[0].count + 0.0
    island = islands(len(market.buses), market.lines.from_bus, market.lines.to_bus)
    demand_mw = np.vstack([market.day(day - 1).loads.demand_mw for day in hours["day"].unique()])
    by_hour = zip(columns["day_ahead_price"], demand_mw, strict=True)
    columns["energy_price"] = np.array(
        [energy_price(lmp, market.loads.bus, mw, island) for lmp, mw in by_hour]
    )
    columns["congestion_price"] = columns["day_ahead_price"] - columns["energy_price"]
    when = {key: hours[key].to_numpy(np.int32)[:, None] for key in ("day", "hour")}
    table = long_table({"row": range(len(hours)), "bus": market.buses}, when | columns)
    return dated(table[["day", "hour", "bus", *columns]].copy(), market)


def days_table(
    market: Market, labels: list[str], hours: pd.DataFrame, profits: Profits, totals: SchemeTotals
) -> pd.DataFrame:
    each_day = hours.groupby("day")
    table = each_day[["expected_cost", "congestion_rent"]].sum()
    table.insert(0, "label", labels)
    table.insert(1, "hours", each_day.size())
    table["administrator_analytic_mean"] = expected = profits.mean[:, ADMINISTRATOR_ACCOUNT]
    table["administrator_analytic_std"] = np.sqrt(profits.variance[:, ADMINISTRATOR_ACCOUNT])
    table["administrator_empirical_mean"] = settled = (
        expected + profits.sample.offset[:, ADMINISTRATOR_ACCOUNT]
    )
    table["administrator_balance"] = settled.cumsum()
    table["administrator_contracts"] = profits.contracts[:, ADMINISTRATOR_ACCOUNT]
    table[list(SYSTEM_MEASURES)] = Sample.stack(totals.system).offset
    table["undelivered_mwh"] = np.array(totals.undelivered_mwh) / totals.profit[0].count
    if market.settings.security == "n-1":
        table[OVERLOAD_AFTER_LOSS] = np.array(totals.overload_after_loss_mwh) / totals.profit[0].count
    table[["idle_mwh", "idle_value"]] = each_day[["idle_mwh", "idle_value"]].sum()
    for key, (hourly, how) in _OF_UNITS_AND_RESERVES.items():
        if hourly in hours:
            table[key] = each_day[hourly].agg(how)
    return table


def system_table(totals: SchemeTotals) -> pd.DataFrame:
    sample = Sample.stack(totals.system)
    std = np.sqrt(sample.variance.mean(axis=0)) if sample.count > 1 else np.nan
    return pd.DataFrame(
        {"mean": sample.offset.mean(axis=0), "std": std}, pd.Index(SYSTEM_MEASURES, name="measure")
    )


def buses_table(market: Market, prices: pd.DataFrame, totals: SchemeTotals) -> pd.DataFrame:
    """Means over the hours. The settled price's standard deviation covers hours and draws together."""
    day_ahead, mean, std, settled = (
        prices[name].to_numpy().reshape(-1, len(market.buses))
        for name in (*_BUS_PRICES, "settled_price_mean")
    )
    square = totals.sums["price_squares"] / (len(settled) * totals.profit[0].count)
    variance = square - settled.mean(axis=0) ** 2
    columns = {
        "day_ahead_price": day_ahead.mean(axis=0),
        "real_time_price_mean": mean.mean(axis=0),
        "real_time_price_std": np.sqrt((std**2).mean(axis=0)),
        "settled_price_mean": settled.mean(axis=0),
        "settled_price_std": np.sqrt(np.where(variance > 1e-12 * square, variance, 0.0)),
    }
    if (places := market.bus_coordinates) is not None:
        columns |= dict(zip("xy", places.T, strict=True))
    return pd.DataFrame(columns, pd.Index(market.buses, name="name"))


def shed_loads_table(market: Market, totals: SchemeTotals) -> pd.DataFrame:
    table = pd.DataFrame(
        {"curtailment_mwh": totals.shed_by_load_mwh}, pd.Index(market.loads.name, name="name")
    )
    return table[table["curtailment_mwh"] > 0]


def _branches(market: Market) -> pd.DataFrame:
    """The ends of every line, and then of every link."""
    rows = [
        (name, kind, market.buses[start], market.buses[end])
        for kind, table in (("line", market.lines), ("link", market.links))
        for name, start, end in zip(table.name, table.from_bus, table.to_bus, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["name", "kind", "from_bus", "to_bus"], dtype=str)
    if market.settings.security == "n-1":
        table["guarded"] = table.index.isin(Network(market).guarded)
    return table


def lines_table(market: Market, days: list[int], totals: SchemeTotals) -> pd.DataFrame:
    """The limits that were ever binding, by rent."""
    hours, price, rent = (
        sum(getattr(outlook, name) for outlook in totals.outlooks)
        for name in ("binding_hours", "line_price_sum", "line_rent")
    )
    binding = _binding_table(market, days, totals)
    after = binding[binding["lost_line"] != ""].groupby("numbers")
    numbers = np.append(np.arange(len(market.lines)), after.size().index)
    hours, price = np.append(hours, after.size()), np.append(price, after["shadow_price"].sum())
    rent = np.append(rent, after["rent"].sum())
    columns = {
        "binding_hours": np.asarray(hours, np.int64),
        "mean_shadow_price": price / np.maximum(hours, 1),
        "rent": rent / len(totals.outlooks),
    }
    table = pd.DataFrame(columns, pd.Index(limit_names(numbers, market.lines.name), name="name", dtype=str))
    if market.settings.security == "n-1":
        table[["line", "lost_line"]] = np.array([*market.lines.name, ""])[
            np.transpose(line_and_lost(numbers, len(market.lines)))
        ]
    return table[table["binding_hours"] > 0].sort_values("rent", ascending=False, kind="stable")


def violations_table(market: Market, totals: SchemeTotals, is_replay: bool) -> pd.DataFrame:
    """Each limit that moved with the wind, the most often crossed first. A replay's rates are facts, not samples."""
    watched = [
        (name, limits) for table, *limits in QUANTITIES.values() for name in getattr(market, table).name
    ]
    crossed, exposed = totals.sums["crossed"], totals.sums["exposed"]
    rows = [
        (watched[at][0], limit, crossed[side, at], exposed[at], totals.independent_trials[at])
        for at in np.flatnonzero(exposed)
        for side, limit in enumerate(watched[at][1])
        if limit is not None
    ]
    dtypes = {"name": str, "limit": str, "crossed": np.int64, "intervals": np.int64, "trials": float}
    table = pd.DataFrame(rows, columns=list(dtypes)).astype(dtypes)
    table["rate"] = table["crossed"] / table["intervals"]
    rate, trials, epsilon = table["rate"].to_numpy(), table.pop("trials").to_numpy(), market.settings.epsilon
    table["above_epsilon"] = rate > epsilon if is_replay else exceeds_epsilon(rate, trials, epsilon)
    return table.sort_values("rate", ascending=False, kind="stable", ignore_index=True)


def price_distribution_table(totals: SchemeTotals) -> pd.DataFrame:
    price, hours = np.array(sorted(totals.price_hours.items())).T
    return pd.DataFrame({"price": price, "share": hours / hours.sum()})
