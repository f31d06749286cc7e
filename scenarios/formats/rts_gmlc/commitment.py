"""What --commitment adds to RTS-GMLC: its units, and its reserve products as one upward requirement."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.offers import TOO_LOW, note_on, without_huge
from scenarios.formats.rts_gmlc.cells import NO_VALUE, co2_t_per_mmbtu, frame_of, optional_numbers
from scenarios.formats.rts_gmlc.series import Pointers, joined
from scenarios.names import first_repeat, fold, listed, locate, quoted
from scenarios.tables.cells import RawTable
from scenarios.tables.frames import first_true

# The coldest first. The published tables write MBTU where their description writes MMBTU, for the same unit.
_START_HEATS = [
    f"Start Heat {state} {unit}" for state in ("Cold", "Warm", "Hot") for unit in ("MBTU", "MMBTU")
]
_TIMES = ("Min Up Time Hr", "Min Down Time Hr")
REQUIREMENT = "Up"
SHORTAGE_COST = 500.0
_UPWARD = re.compile(r"(?<![a-z])up(?![a-z])", re.IGNORECASE)


def read_units(
    tables: Mapping[str, RawTable], thermal: Ints, offers: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """The units at these positions of gen.csv. Every start costs what the unit's coldest does."""
    table = tables["gen.csv"]
    heat_mmbtu = np.full(len(table), np.nan)
    for column in _START_HEATS:
        heat_mmbtu = np.where(np.isnan(heat_mmbtu), optional_numbers(table, column, np.nan), heat_mmbtu)
    min_up_h, min_down_h = (optional_numbers(table, column, np.nan) for column in _TIMES)
    names = np.array(table.text("GEN UID"), dtype=object)[thermal]
    for what, values in zip(("Start Heat", *_TIMES), (heat_mmbtu, min_up_h, min_down_h), strict=True):
        notes += note_on(f"A missing {what} was taken as 0", names[np.isnan(values[thermal])])
    fuel_cost = np.nan_to_num(heat_mmbtu) * optional_numbers(table, "Fuel Price $/MMBTU", 0.0)
    units = frame_of(
        table,
        name=table.text("GEN UID"),
        start_cost=fuel_cost + optional_numbers(table, "Non Fuel Start Cost $", 0.0),
        stop_cost=optional_numbers(table, "Non Fuel Shutdown Cost $", 0.0),
        start_co2_t=np.nan_to_num(heat_mmbtu) * co2_t_per_mmbtu(table),
        min_up_h=np.nan_to_num(min_up_h),
        min_down_h=np.nan_to_num(min_down_h),
        quick_start=[kind.upper() == "CT" for kind in table.text("Unit Type")],
    ).iloc[thermal]
    # A ramp that cannot bind would only slow the commitment.
    range_mw = (offers["capacity_mw"] - offers["min_mw"]).groupby(offers["owner"]).sum()[names].to_numpy()
    ramp_mw = without_huge(60 * optional_numbers(table, "Ramp Rate MW/Min", np.inf)[thermal])
    ramp_mw[ramp_mw >= range_mw] = np.inf
    text = "Ramps hold between two hours on, and not at a start or a stop, for"
    notes += note_on(text, names[np.isfinite(ramp_mw)])
    initial_h, initial_mw = _initial_state(tables.get("initial_status.csv"), list(names), notes)
    return units.assign(ramp_up_mw=ramp_mw, ramp_down_mw=ramp_mw, initial_h=initial_h, initial_mw=initial_mw)


def read_outages(table: RawTable, is_farm: Flags, notes: list[str]) -> pd.DataFrame:
    """By GEN UID, the columns that --outages draws from."""
    rate, repair_h = optional_numbers(table, "FOR", 0.0), optional_numbers(table, "MTTR Hr", 0.0)
    is_usable, names = (rate > 0) & (rate < 1) & (repair_h >= 1), pd.Index(table.text("GEN UID"))
    text = "A FOR was left out for farms, and where it is no share below 1 with an MTTR Hr of 1 or more"
    notes += note_on(text, names[(rate != 0) & (is_farm | ~is_usable)])
    outages = pd.DataFrame({"outage_rate": rate, "repair_h": repair_h}, names)
    return outages[is_usable & ~names.duplicated()]


def _initial_state(table: RawTable | None, names: list[str], notes: list[str]) -> tuple[Floats, Floats]:
    """Prescient's file has a column for each unit: its hours on or off, then its MW, then its MVAR."""
    hours, output_mw = np.full((2, len(names)), np.nan)
    if not table:
        return hours, output_mw
    if len(table) > 3:
        remedy = "Give a column for each unit, with its hours on (above 0) or off (below 0) and then its MW"
        raise table.origin.error("there are more than three rows", remedy, 3)
    units = dict(zip(table.columns, locate(table.columns, names), strict=True))
    for column, unit in units.items():
        if unit >= 0:
            hours[unit], output_mw[unit], *_ = *table.numbers(column, NO_VALUE), np.nan
            if hours[unit] == 0:
                remedy = "Give its hours on, such as 5, or off, such as -5"
                raise table.origin.error(f"the status of {quoted(column)} is 0", remedy, 0)
    others = [column for column, unit in units.items() if unit < 0]
    notes += note_on("Left out the columns of initial_status.csv that name no thermal unit", others)
    free = [name for name, held_h in zip(names, hours, strict=True) if np.isnan(held_h)]
    but = f", but for {listed(free, 5)}, whose first hour is free" if free else ""
    notes.append(f"A run begins as initial_status.csv says, in whole hours, on whichever day it starts{but}.")
    return np.sign(hours) * np.maximum(np.floor(np.abs(hours)), 1), np.where(hours > 0, output_mw, np.nan)


def read_requirement(
    tables: Mapping[str, RawTable], pointers: Pointers, series: dict[str, pd.DataFrame], notes: list[str]
) -> pd.DataFrame | None:
    """The sum of the upward products. A product's series takes the place of its value in reserves.csv."""
    steady_mw, directions = _products(tables.get("reserves.csv"))
    hourly = {fold(name): name for name in pointers.objects("DAY_AHEAD", "Reserve", "Requirement")}
    steady = [name for name, mw in steady_mw.items() if mw and fold(name) not in hourly]
    scheduled = [name for name in steady if _is_scheduled(name, tables.get("simulation_objects.csv"))]
    unscheduled = [name for name in steady if name not in scheduled]
    notes += note_on("Left out, as the day-ahead Reserve_Products do not list them", unscheduled)
    products = [*hourly.values(), *scheduled]
    upward = [name for name in products if _UPWARD.search(directions.get(fold(name)) or name)]
    text = "Left out the reserve products that neither their name nor their Direction marks as Up"
    notes += note_on(text, [name for name in products if name not in upward], TOO_LOW)
    if not upward:
        notes.append("No reserve is required, since no upward product has a day-ahead requirement.")
        return None
    requirement_mw = sum(steady_mw[name] for name in upward if name in scheduled)
    found = {name: pointers.series("DAY_AHEAD", "Reserve", "Requirement", name) for name in upward}
    if parts := {name: part for name, part in found.items() if part is not None}:
        total_mw = joined(parts).sum(axis="columns") + requirement_mw
        series["reserves.requirement_mw"], requirement_mw = total_mw.to_frame(REQUIREMENT), np.nan
    notes.append(
        f"The requirement {REQUIREMENT} is the sum of {listed(upward)}. Any unit may hold it, whatever its area, "
        f"kind and speed, and a shortage is assumed to cost {SHORTAGE_COST:,.0f}."
    )
    return pd.DataFrame(
        {"name": [REQUIREMENT], "requirement_mw": requirement_mw, "shortage_cost": SHORTAGE_COST}
    )


def _products(table: RawTable | None) -> tuple[dict[str, float], dict[str, str]]:
    """Each product's steady requirement, and its direction by its folded name."""
    if not table:
        return {}, {}
    names, steady_mw = table.text("Reserve Product"), optional_numbers(table, "Requirement (MW)", 0.0)
    if (at := first_repeat(list(map(fold, names)))) is not None:
        raise table.origin.error("an earlier row has the same Reserve Product", "Keep one", at)
    if (at := first_true(steady_mw < 0)) is not None:
        raise table.origin.error("the Requirement (MW) is negative", "Write 0 or more", at)
    directions = table.text("Direction") if table.find("Direction") else [""] * len(names)
    return dict(zip(names, steady_mw, strict=True)), dict(zip(map(fold, names), directions, strict=True))


def _is_scheduled(product: str, settings: RawTable | None) -> bool:
    """As in Prescient, a list of Reserve_Products picks among the steady requirements. `_R` begins an area."""
    if not settings or "Reserve_Products" not in (keys := settings.text(settings.columns[0])):
        return True
    wanted = re.split(r"[(),]", settings.text("DAY_AHEAD")[keys.index("Reserve_Products")])
    return not {fold(product), fold(product.split("_R")[0])}.isdisjoint(map(fold, wanted))
