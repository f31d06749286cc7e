"""RTS-GMLC's storage units and DC links, which --all-equipment adds."""

import numpy as np
import pandas as pd

from scenarios.formats.rts_gmlc.cells import frame_of, optional_numbers
from scenarios.formats.rts_gmlc.series import filled_numbers
from scenarios.names import listed, quoted
from scenarios.tables.cells import RawTable
from scenarios.tables.frames import first_true


def read_storage(volumes: RawTable | None, units: RawTable, notes: list[str]) -> pd.DataFrame | None:
    """The loss of a round trip falls equally on its two ways, and a day ends at the level it began with."""
    is_store = np.array([kind.upper() == "STORAGE" for kind in units.text("Unit Type")], dtype=bool)
    if not is_store.any():
        return None
    names, volumes_mwh = units.text("GEN UID"), _volumes_mwh(volumes)
    energy_mwh = np.array([volumes_mwh.get(name, np.nan) for name in names])
    if (at := first_true(is_store & np.isnan(energy_mwh))) is not None:
        cause = f"the storage unit {quoted(names[at])} has no volume"
        raise units.origin.error(cause, "Give its Max Volume GWh in a row of storage.csv", at)
    round_trip = optional_numbers(units, "Storage Roundtrip Efficiency", 100.0)
    if (at := first_true(is_store & ~((round_trip > 1) & (round_trip <= 100)))) is not None:
        cause = f"the Storage Roundtrip Efficiency of {quoted(names[at])} is {round_trip[at]:g}"
        raise units.origin.error(cause, "Write it in percent, such as 85", at)
    discharge_mw = optional_numbers(units, "PMax MW", np.nan)
    charge_mw = optional_numbers(units, "Pump Load MW", np.nan)
    efficiency = np.sqrt(np.where(is_store, round_trip, 100.0) / 100)
    stores = frame_of(
        units,
        name=names,
        bus=units.text("Bus ID"),
        energy_mwh=energy_mwh,
        discharge_mw=discharge_mw,
        charge_mw=charge_mw,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        cost=optional_numbers(units, "VOM", 0.0),
    )[is_store]
    notes.append(
        "Storage ends each day at the level it began with, which the market chooses; its initial volume, "
        f"minimum power, start costs and any inflow are left out: {listed(list(stores['name']), 5)}."
    )
    return stores


def _volumes_mwh(table: RawTable | None) -> dict[str, float]:
    """A unit's energy is that of its head reservoir. The tail only takes what the head lets go."""
    if not table:
        return {}
    positions = table.text("position") if table.find("position") else [""] * len(table)
    rows = zip(
        table.text("GEN UID"), optional_numbers(table, "Max Volume GWh", np.nan), positions, strict=True
    )
    return {name: 1000 * gwh for name, gwh, position in rows if position.lower() != "tail"}


def read_links(table: RawTable | None, notes: list[str]) -> pd.DataFrame | None:
    if not table:
        return None
    links = frame_of(
        table,
        name=table.text("UID"),
        from_bus=table.text("From Bus"),
        to_bus=table.text("To Bus"),
        limit_mw=np.abs(filled_numbers(table, "MW Load")),
    )
    notes.append(
        f"DC links carry up to their MW Load either way, without loss: {listed(table.text('UID'), 5)}."
    )
    return links
