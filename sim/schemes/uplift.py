"""A design's cleared day, with the money that is the same under every design: held reserve, starts and uplift."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.held import Held
from scenarios.market.model import Day, Market
from scenarios.names import listed
from scenarios.problems import InfeasibleError
from settlement.side_payments import SidePayments
from sim.dayahead.grid import Grid
from sim.dayahead.reserves import held_reserve_mw, who_serves
from sim.schemes.interface import ClearedDay, Columns, HourDone, HourPrediction, Scheme, SchemeOptions
from sim.words import paragraph

_NO_MONEY, _NO_POWER_MW = 1e-6, 1e-6


@dataclass(frozen=True, eq=False)
class DayWithUplift:
    cleared: ClearedDay
    expected: list[HourPrediction]  # by hour, with the side payments
    payments: SidePayments | None  # None without units and requirements
    tables: dict[str, Columns]

    @classmethod
    def of(cls, cleared: ClearedDay) -> DayWithUplift:
        """With no side payments."""
        return cls(cleared, [cleared.expectation(index) for index in range(len(cleared.hours))], None, {})


def clear_day(
    design: Scheme, grid: Grid, day: Day, options: SchemeOptions, on_hour: HourDone
) -> DayWithUplift:
    try:
        cleared = design.clear(grid, day, options, on_hour)
    except InfeasibleError as error:
        if day.held is None:
            raise
        cause = f"The {design.title} market cannot clear the day as it was committed."
        raise InfeasibleError(paragraph(cause, str(error), *_other_plans(grid.market, day.held))) from None
    with_uplift = replace(DayWithUplift.of(cleared), tables=_outage_table(grid.market, day))
    if len(day.units) or len(day.reserves):
        with_uplift = _with_side_payments(grid, day, with_uplift)
    if grid.market.has_store_offers:
        with_uplift.tables["store_reserve"] = _store_table(day, with_uplift)
    return with_uplift


def _store_table(day: Day, with_uplift: DayWithUplift) -> Columns:
    booked_mw = np.stack([with_uplift.cleared.booked_mw(hour) for hour in range(day.hour_count)], axis=1)
    held_mw = (
        with_uplift.payments.held_mw[..., len(day.generators) :] if with_uplift.payments else 0 * booked_mw
    )
    keys = ("held_up_mw", "held_down_mw", "booked_up_mw", "booked_down_mw")
    return _by_hour(
        "name", day.storage.name, **dict(zip(keys, np.vstack([held_mw, booked_mw]) + 0.0, strict=True))
    )


def _outage_table(market: Market, day: Day) -> dict[str, Columns]:
    """A row for each unit or generator that is out, in each such hour."""
    if day.held is None or not market.settings.outages:
        return {}
    names, is_out = np.array(list(day.held.outages), str), np.array(list(day.held.outages.values()))
    hour, who = np.nonzero(is_out.reshape(-1, day.hour_count).T)
    return {"outages": {"hour": hour + 1, "name": names[who]}}


def _other_plans(market: Market, held: Held) -> Iterator[str]:
    if held.outages:
        yield f"The day's outages are of {listed(list(held.outages), 5)}."
    if len(market.units):
        winds = "--commit-for three-winds, " * (market.settings.commit_for == "forecast")
        yield f"Or commit more units, with {winds}--headroom or a requirement in reserves.csv."
    if len(market.storage) and market.look_ahead_h:
        yield "Stores end the day at their planned levels, whatever their end_mwh, unless --look-ahead is 0."
    if len(rows := np.flatnonzero(held.limits.unit_of_generator >= 0)):
        is_pinned = (held.limits.floor_mw[-1] == held.limits.ceiling_mw[-1])[
            held.limits.unit_of_generator[rows]
        ]
        if is_pinned.any():
            yield (
                f"The day must end with {listed([market.generators.name[row] for row in rows[is_pinned]], 4)} at the "
                "planned output, so that ramps and stop limits hold across midnight. --look-ahead 0 lifts that rule."
            )


def _with_side_payments(grid: Grid, day: Day, with_uplift: DayWithUplift) -> DayWithUplift:
    cleared, expected = with_uplift.cleared, with_uplift.expected
    payments, reserves = _before_make_whole(grid, day, cleared)
    profit = np.sum([hour.profit for hour in expected], axis=0) + payments.expected(grid.accounts).sum(axis=0)
    payments = replace(payments, make_whole=_make_whole(grid, day, profit[grid.accounts.generators]))
    figures, tables = _figures(day, payments, reserves), dict(with_uplift.tables)
    if day.held is not None and len(day.units):
        tables["commitment"] = _by_hour("unit", day.units.name, on=day.held.on)
    if len(day.reserves):
        tables["reserves"] = _by_hour("name", day.reserves.name, **reserves)
    gains, costs = payments.expected(grid.accounts), (payments.start_cost + payments.stop_cost).sum(axis=1)
    expected = [
        replace(
            hour,
            profit=hour.profit + gains[n],
            cost=hour.cost + float(costs[n]),
            figures=hour.figures | {name: float(by_hour[n]) for name, by_hour in figures.items()},
        )
        for n, hour in enumerate(expected)
    ]
    return DayWithUplift(cleared, expected, payments, tables)


def _before_make_whole(grid: Grid, day: Day, cleared: ClearedDay) -> tuple[SidePayments, Columns]:
    """With each requirement's figures, as hour x requirement."""
    held_mw, serves = held_reserve_mw(grid.market, day, cleared.hours), who_serves(grid.market)
    price = np.array([hour.reserve_price for hour in cleared.hours]).clip(0)
    total_mw = np.einsum("dhg,drg->hr", held_mw, serves)
    shortage_mw = day.reserves.requirement_mw - total_mw
    switching = np.zeros((2, day.hour_count, len(day.generators)))
    if day.held is not None:
        switching = np.array([day.held.start_cost, day.held.stop_cost]) @ day.held.shares
    nothing = np.zeros(len(day.generators))
    payments = SidePayments(held_mw, price @ serves, switching[0], switching[1], nothing, day.loads.demand_mw)
    return payments, {
        "price": price,
        "held_mw": total_mw,
        "shortage_mw": shortage_mw * (shortage_mw > _NO_POWER_MW),
    }


def _make_whole(grid: Grid, day: Day, profit: Floats) -> Floats:
    """Each unit that is free to stop gets what it expects to lose over the day."""
    if day.held is None:
        return np.zeros_like(profit)
    loss = -grid.accounts.netted_by_unit(profit)[grid.accounts.first_row_of_unit]
    return (loss * (loss > _NO_MONEY) * ~day.units.must_run.any(axis=0)) @ day.held.shares


def _figures(day: Day, payments: SidePayments, reserves: Columns) -> Columns:
    none = np.zeros(day.hour_count)
    return {
        "starts": none if day.held is None else day.held.starts,
        "commitment_gap": none + (0.0 if day.held is None else day.held.gap),
        "make_whole_paid": np.append(none[1:], payments.make_whole.sum()),
        "reserve_bill": (payments.held_mw * payments.held_price).sum(axis=(0, 2)),
        "reserve_shortage_mw": reserves["shortage_mw"].sum(axis=1),
    }


def _by_hour(key: str, names: tuple[str, ...], **columns: np.ndarray) -> Columns:
    hour_count = len(next(iter(columns.values())))
    labels = {"hour": np.repeat(np.arange(hour_count) + 1, len(names)), key: np.tile(names, hour_count)}
    return labels | {name: values.ravel() for name, values in columns.items()}
