"""What becomes of each file and column of an RTS-GMLC folder. Whatever is not declared here is named in a note."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from pathlib import Path

import pandas as pd

from scenarios.formats.assumptions import Assumptions
from scenarios.formats.offers import EITHER_WAY, TOO_LOW, note_on
from scenarios.formats.rts_gmlc.cells import FREE_TYPES, LEFT_OUT_TYPES, NO_VALUE, optional_numbers
from scenarios.formats.rts_gmlc.series import POINTER_FILE
from scenarios.names import fold, listed
from scenarios.tables.cells import RawTable

# By file, the columns that are read, or that a note of their own accounts for.
READ = {
    "gen.csv": r"GEN UID|Bus ID|Unit Type|Fuel|PM(ax|in) MW|Min (Up|Down) Time Hr|Ramp Rate MW/Min|VOM"
    r"|Start (Time \w+ Hr|Heat (Cold|Warm|Hot) MM?BTU)|Non Fuel (Start|Shutdown) Cost \$|Fuel Price \$/MMBTU"
    r"|Output_pct_\d+|HR_avg_0|HR_incr_\d+|Pump Load MW|Storage Roundtrip Efficiency|FOR|MTT[FR] Hr"
    r"|Emissions CO2 Lbs/MMBTU",
    "bus.csv": r"Bus ID|MW Load|MW Shunt G|Area|Sub Area|Zone|lat|lng",
    "branch.csv": r"UID|(From|To) Bus|X|(Cont|LTE) Rating|Tr Ratio",
    "dc_branch.csv": r"UID|(From|To) Bus|MW Load",
    "storage.csv": r"GEN UID|position|(Max|Initial) Volume GWh|Start Energy|Inflow Limit GWh",
    "reserves.csv": r"Reserve Product|Requirement \(MW\)|Direction|Timeframe \(sec\)|Eligible .+",
    "simulation_objects.csv": r"Simulation_Parameters|DAY_AHEAD|REAL_TIME",
    "initial_status.csv": r".*",
    POINTER_FILE: r"Simulation|Category|Object|Parameter|Scaling Factor|Data File",
}
# The format's other columns, in any file. A lossless DC market has no use for them.
NOT_READ = {
    "descriptions": r"Gen ID|Unit Group|Category|Bus (Name|Type)|Length|Storage|Description",
    "the AC power flow": r"MW Inj|MVAR .+|QM(ax|in) MVAR|V (Setpoint p\.u\.|Mag( kV)?|Angle)|BaseKV|B|Rating MVA",
    "losses": r"R|R Line",
    "short-term ratings": r"STE Rating",
    "maintenance": r"Scheduled Maint Weeks",
    "outages of lines": r"(Perm|Tran) OutRate|Duration|Line (FOR|Outage) .+|MTTR Line Hours",
    "emissions other than CO2": r"Emissions .+|Fuel Sulfur Content %",
    "dynamics": r"Damping Ratio|Inertia MJ/MW|Base MVA|(Transformer|Unit) X p\.u\.",
    "converter stations": r"Control Mode|R Compound|Margin|Metered end"
    r"|(From|To) (Station .+|Switching .+|Series .+|M.. Firing .+|. Commutating|baseKV|Tr Ratio|Tap .+)",
}
_FOR_COMMITMENT = ("initial_status.csv", "reserves.csv")


def left_out_equipment(tables: Mapping[str, RawTable], units: pd.DataFrame, all_equipment: bool) -> list[str]:
    names = {what: list(units["name"][units["type"] == kind]) for kind, what in LEFT_OUT_TYPES.items()}
    if links := tables.get("dc_branch.csv"):
        names["DC links"] = links.text("UID")
    if stores := tables.get("storage.csv"):
        owners = dict.fromkeys(stores.text(stores.find("GEN UID") or stores.columns[0]))
        known = set(units["name"])
        names["reservoirs of no unit in gen.csv"] = [name for name in owners if name not in known]
        limited = set(units["name"][~units["type"].isin(list(LEFT_OUT_TYPES))])
        names["reservoirs of generators"] = [name for name in owners if name in limited]
    buses = tables["bus.csv"]
    names["shunts"] = list(compress(buses.text("Bus ID"), optional_numbers(buses, "MW Shunt G", 0.0)))
    optional = ("storage", "DC links")
    if all_equipment:
        names = {what: found for what, found in names.items() if what not in optional}
    hint = ["--all-equipment adds the storage and the DC links."] if any(map(names.get, optional)) else []
    parts = [f"{what} ({listed(found, 3)})" for what, found in names.items() if found]
    return [f"Left out: {', '.join(parts)}.", *hint] if parts else []


def left_out_of_free_units(table: RawTable, units: pd.DataFrame) -> list[str]:
    is_free = units["type"].isin(["WIND", *FREE_TYPES]).to_numpy()
    lowest_mw, fuel_price, heat_rate = (
        optional_numbers(table, column, 0.0) for column in ("PMin MW", "Fuel Price $/MMBTU", "HR_avg_0")
    )
    names = list(units["name"][is_free & ((lowest_mw > 0) | (fuel_price * heat_rate > 0))])
    return note_on("The PMin MW and the fuel of wind, PV and hydro were left out", names, TOO_LOW)


def not_read(tables: Mapping[str, RawTable], unused_series: Sequence[str]) -> list[str]:
    """A note for each file with unknown columns, and one for all that is known and not read."""
    notes, kinds = [], set[str | None]()
    for file, table in tables.items():
        unread = {
            column: next((kind for kind, pattern in NOT_READ.items() if _is(pattern, column)), None)
            for at, column in enumerate(table.columns)
            if column and not _is(READ[file], column) and _holds_anything(table.part(columns=[at]))
        }
        kinds.update(unread.values())
        unknown = [column for column, kind in unread.items() if kind is None]
        notes += note_on(f"These columns of {file} are not known, and were left out", unknown, EITHER_WAY)
    day_ahead = [kind for kind in unused_series if "day_ahead" in fold(kind)]
    groups: dict[str, Collection[str]] = {
        "the series {}, which may change the cost": day_ahead,
        "the series {}": [kind for kind in unused_series if kind not in day_ahead],
        "the columns on {}": [kind for kind in NOT_READ if kind in kinds],
        "the dates and the look-ahead in {}, which options set": tables.keys() & {"simulation_objects.csv"},
    }
    if parts := [text.format(listed(names)) for text, names in groups.items() if names]:
        notes.append(f"{EITHER_WAY if day_ahead else ''} Not read: {'; '.join(parts)}.".lstrip())
    return notes


def left_out_files(
    folder: Path, tables: Mapping[str, RawTable], series_files: Collection[str], assumptions: Assumptions
) -> list[str]:
    known = {*READ, *series_files}
    unknown = sorted(path.name for path in folder.glob("*.[cC][sS][vV]") if fold(path.name) not in known)
    notes = note_on(f"Left out the files that neither the format nor {POINTER_FILE} names", unknown)
    if not assumptions.commitment:
        text = "Read only with --commitment"
        notes += note_on(text, [file for file in _FOR_COMMITMENT if tables.get(file)])
    return notes


def _is(pattern: str, column: str) -> bool:
    return re.fullmatch(pattern, fold(column), re.IGNORECASE) is not None


def _holds_anything(column: RawTable) -> bool:
    return not {"", *NO_VALUE}.issuperset(column.text(column.columns[0]))
