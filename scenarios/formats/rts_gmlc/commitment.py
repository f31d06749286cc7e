"""RTS-GMLC's units and its reserve requirement, which --commitment adds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scenarios.arrays import Ints
from scenarios.formats.rts_gmlc.cells import frame_of, optional_numbers
from scenarios.formats.rts_gmlc.series import Pointers, joined
from scenarios.names import listed
from scenarios.tables.cells import RawTable

REQUIREMENT = "Up"
UPWARD_SERIES = ("Spin_Up_R1", "Spin_Up_R2", "Spin_Up_R3", "Reg_Up", "Flex_Up")
_COLUMNS = ("Start Heat Cold MBTU", "Min Up Time Hr", "Min Down Time Hr")


def read_units(table: RawTable, thermal: Ints, notes: list[str]) -> pd.DataFrame:
    """The units at these positions of gen.csv. Every start is cold."""
    if missing := [column for column in _COLUMNS if not table.find(column)]:
        notes.append(f"{table.source} lacks {listed(missing)}, taken as 0.")
    heat_mmbtu, min_up_h, min_down_h = (optional_numbers(table, column, 0.0) for column in _COLUMNS)
    fuel_cost = heat_mmbtu * optional_numbers(table, "Fuel Price $/MMBTU", 0.0)
    return frame_of(
        table,
        name=table.text("GEN UID"),
        start_cost=fuel_cost + optional_numbers(table, "Non Fuel Start Cost $", 0.0),
        stop_cost=optional_numbers(table, "Non Fuel Shutdown Cost $", 0.0),
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        quick_start=[kind.upper() == "CT" for kind in table.text("Unit Type")],
    ).iloc[thermal]


def read_requirement(
    pointers: Pointers, series: dict[str, pd.DataFrame], notes: list[str]
) -> pd.DataFrame | None:
    found = {name: pointers.series("DAY_AHEAD", "Reserve", "Requirement", name) for name in UPWARD_SERIES}
    if not (parts := {name: part for name, part in found.items() if part is not None}):
        notes.append(f"No reserve is required, since there is no day-ahead series of {listed(found)}.")
        return None
    series["reserves.requirement_mw"] = joined(parts).sum(axis="columns").to_frame(REQUIREMENT)
    notes.append(f"The requirement {REQUIREMENT} is the sum of {listed(parts)}, and any unit may hold it.")
    return pd.DataFrame({"name": [REQUIREMENT], "requirement_mw": np.nan})
