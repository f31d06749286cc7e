"""A PyPSA network's storage units and stores, as a market's storage table."""

from typing import Any

import numpy as np

from scenarios.arrays import Floats
from scenarios.formats.offers import EITHER_WAY, TOO_HIGH, TOO_LOW, GridTables
from scenarios.formats.pypsa.carbon import CarbonPrice
from scenarios.formats.pypsa.components import TRACE, Component, PypsaNetwork, scaled
from scenarios.market.checks import LARGEST_NUMBER

Columns = dict[str, Any]


def add_storage(grid: GridTables, network: PypsaNetwork, carbon: CarbonPrice) -> None:
    units, stores = network["storage_units"], network["stores"]
    for component in (units, stores):
        component.leave_out(component.numbers("sign", 1.0) != 1, "whose sign is not 1", TOO_HIGH)
        loss = component.steady("standing_loss", 0.0)
        component.leave_out(
            (loss < 0) | (loss >= 1), "whose standing_loss is negative, or 1 or more", TOO_HIGH
        )
    stored, released = (units.steady(f"efficiency_{way}", 1.0) for way in ("store", "dispatch"))
    is_odd = (stored < 0) | (stored > 1) | (released <= 0) | (released > 1)
    units.leave_out(is_odd, "whose efficiencies are not between 0 and 1", TOO_HIGH)
    rows = _rows(grid, network, units, _storage_units(grid, network))
    rows += _rows(grid, network, stores, _stores(grid, network, carbon))
    grid.add_rows("storage", (units if len(units) else stores).origin.source, rows)


def _capacities(network: PypsaNetwork, component: Component, attribute: str) -> Floats:
    values = network.capacity(component, attribute)
    component.leave_out(values == 0, "of no capacity")
    return values[values != 0]


def _storage_units(grid: GridTables, network: PypsaNetwork) -> Columns:
    units = network["storage_units"]
    nominal = _capacities(network, units, "p_nom")
    low_pu, high_pu = units.hourly("p_min_pu", -1.0), units.hourly("p_max_pu", 1.0)
    stored = units.steady("efficiency_store", 1.0)
    # A reservoir is often written with an efficiency_store of 0.
    grid.note(
        "Storage units with an efficiency_store of 0 were not let charge",
        units.where([share == 0 and (low < 0).any() for share, low in zip(stored, low_pu, strict=True)]),
        TOO_HIGH,
    )
    grid.note(
        "A store can always stand idle, so a p_min_pu above 0 or a p_max_pu below 0 was left out",
        units.where([(low > 0).any() or (high < 0).any() for low, high in zip(low_pu, high_pu, strict=True)]),
        TOO_LOW,
    )
    return {
        "energy_mwh": list(map(scaled, nominal, units.numbers("max_hours", 1.0, unlimited=True)[:, None])),
        "discharge_mw": [
            scaled(mw, np.maximum(high, 0.0)) for mw, high in zip(nominal, high_pu, strict=True)
        ],
        "charge_mw": [
            scaled(mw, np.maximum(-low, 0.0))
            for mw, low in zip(np.where(stored == 0, 0.0, nominal), low_pu, strict=True)
        ],
        "charge_efficiency": np.where(stored == 0, 1.0, stored),
        "discharge_efficiency": units.steady("efficiency_dispatch", 1.0),
        "cost": units.hourly("marginal_cost", 0.0),
        "inflow_mw": [np.where(np.abs(mw) < TRACE, 0.0, mw) for mw in units.hourly("inflow", 0.0)],
        "start_mwh": _initial_mwh(units, "state_of_charge_initial", "cyclic_state_of_charge"),
    }


def _stores(grid: GridTables, network: PypsaNetwork, carbon: CarbonPrice) -> Columns:
    """A store has no limit on its power, so it may fill or empty within an hour."""
    stores = network["stores"]
    energy_mwh = list(map(scaled, _capacities(network, stores, "e_nom"), stores.hourly("e_max_pu", 1.0)))
    power_mw = [energy.max(keepdims=True) for energy in energy_mwh]
    start_mwh, costs = _initial_mwh(stores, "e_initial", "e_cyclic"), stores.hourly("marginal_cost", 0.0)
    costs = list(map(np.add, costs, carbon.on_stores()))
    # PyPSA credits the cost back on charging, so it nets to little for a store that must first be filled.
    is_stocked = start_mwh > 0
    effects = np.array([_effect_of_no_credit(cost) for cost in costs], dtype=str)
    for effect in (TOO_HIGH, TOO_LOW, EITHER_WAY):
        text = "The marginal_cost of these stores is paid on discharge, without PyPSA's credit for charging"
        grid.note(text, stores.where((effects == effect) & is_stocked), effect)
        text = "The marginal_cost of these stores, which PyPSA credits back on charging, was left out"
        grid.note(text, stores.where((effects == effect) & ~is_stocked), effect)
    return {
        "energy_mwh": energy_mwh,
        "discharge_mw": power_mw,
        "charge_mw": power_mw,
        "charge_efficiency": np.ones(len(stores)),
        "discharge_efficiency": np.ones(len(stores)),
        "cost": [cost * stocked for cost, stocked in zip(costs, is_stocked, strict=True)],
        "inflow_mw": list(np.zeros((len(stores), 1))),
        "start_mwh": start_mwh,
    }


def _effect_of_no_credit(cost: Floats) -> str:
    if np.ptp(cost):
        return EITHER_WAY
    return TOO_HIGH if cost[0] > 0 else TOO_LOW if cost[0] < 0 else ""


def _initial_mwh(component: Component, level: str, is_cyclic: str) -> Floats:
    level_mwh = np.minimum(component.numbers(level, 0.0, unlimited=True), LARGEST_NUMBER)
    return np.where(component.flags(is_cyclic), np.nan, level_mwh)


def _rows(
    grid: GridTables, network: PypsaNetwork, component: Component, columns: Columns
) -> list[tuple[int, Columns]]:
    loss, initial_mwh = component.steady("standing_loss", 0.0), columns["start_mwh"]
    held_mwh = np.clip(initial_mwh, 0.0, [energy.max() for energy in columns["energy_mwh"]])
    text = "An initial level was brought between 0 and the store's capacity"
    grid.note(text, component.where(np.abs(held_mwh - initial_mwh) > TRACE), EITHER_WAY)
    varies = np.array([len(energy) > 1 for energy in columns["energy_mwh"]], dtype=bool)
    text = "Standing losses and changes of size apply hour by hour here, and by snapshot in PyPSA"
    grid.note(text, component.where(((loss > 0) | varies) & (not network.snapshots.is_hourly)), EITHER_WAY)
    levels = [_planned_levels_mwh(network, *store) for store in zip(held_mwh, loss, strict=True)]
    columns = columns | {
        "name": network.names(component),
        "bus": component.bus_names("bus", network["buses"]),
        "standing_loss": loss,
        "start_mwh": [start for start, _ in levels],
        "end_mwh": [end for _, end in levels],
    }
    return [
        (row, {name: cells[at] for name, cells in columns.items()}) for at, row in enumerate(component.rows)
    ]


def _planned_levels_mwh(network: PypsaNetwork, initial_mwh: float, loss: float) -> tuple[Floats, Floats]:
    """The level before and after each hour, which a day reads at its two ends.

    PyPSA lets a store end empty. The plan runs evenly down to that, so that however the hours are cut into
    days, the initial energy is spent only once. A store that stands idle never falls below it.
    """
    if not initial_mwh > 0:
        return np.full(1, initial_mwh), np.full(1, initial_mwh)
    snapshots = network.snapshots
    hours = np.arange(snapshots.pass_hours + 1)
    levels_mwh = initial_mwh * (1 - hours / hours[-1]) * (1 - loss) ** hours
    return snapshots.repeated(levels_mwh[:-1]), snapshots.repeated(levels_mwh[1:])
