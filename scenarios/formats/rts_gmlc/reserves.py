"""RTS-GMLC's reserve products, as the one upward requirement that --commitment adds."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from scenarios.formats.offers import TOO_LOW, note_on
from scenarios.formats.rts_gmlc.cells import optional_numbers
from scenarios.formats.rts_gmlc.series import Pointers, joined
from scenarios.names import first_repeat, fold, listed
from scenarios.tables.cells import RawTable
from scenarios.tables.frames import first_true

REQUIREMENT = "Up"
SHORTAGE_COST = 500.0
_UPWARD = re.compile(r"(?<![a-z])up(?![a-z])", re.IGNORECASE)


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
