"""From a grid's units to a market: offer blocks, farms, reserves and the value of lost load."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.formats.assumptions import Assumptions
from scenarios.formats.curves import Curve
from scenarios.market.build import build_market
from scenarios.market.checks import LARGEST_NUMBER
from scenarios.market.islands import islands
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from scenarios.names import listed
from scenarios.tables.frames import Origin

DEFAULT_COST_BLOCKS = 5
LEAST_DEFAULT_CURTAILMENT_COST = 1000.0
# Congestion can lift an LMP well above the dearest offer, and shedding load must stay dearer still.
CURTAILMENT_OVER_DEAREST_OFFER = 10
CURTAILMENT_OVER_DEAREST_DELIVERY = 2
# Which way the market's cost can be off from the optimum of the file's own program.
TOO_LOW, TOO_HIGH = "The cost may be too low.", "The cost may be too high."
EITHER_WAY = "The cost may be too low or too high."
NO_RAMPS = (np.full(1, math.inf), np.full(1, math.inf))
FARM_FUEL = re.compile(r"wind|solar|photovolt|(?<![a-z])(?:pv|wnd|sun)(?![a-z])", re.IGNORECASE)
LONGEST_ROUTE = 12  # links
DAY_HOURS = 24
LEAST_KEPT = 0.1  # a store that leaks more within a day is emptied sooner


@dataclass(frozen=True, eq=False)
class Unit:
    """A generating unit as its file gives it."""

    name: str
    bus: str
    row: int
    curve: Curve
    is_farm: bool
    installed_mw: float = math.inf  # of a farm, where the format knows it
    ramps_mw: tuple[Floats, Floats] = NO_RAMPS  # the most it may rise and fall from the hour before
    carrier: str = ""
    commitment: Mapping[str, Any] | None = None  # its row of the units table, if it starts and stops
    co2_t_per_mwh: Floats = field(default_factory=lambda: np.zeros(1))


@dataclass
class GridTables:
    """A market's tables as a reader fills them. A cell that may vary is an array: one value, or hourly."""

    notes: list[str]
    times: pd.DatetimeIndex | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    series: dict[str, pd.DataFrame] = field(default_factory=dict)
    taken: set[str] = field(default_factory=lambda: {ADMINISTRATOR})  # names of participants

    def new_name(self, wanted: str) -> str:
        """A name for a participant that the file does not name, such as a unit's block."""
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted

    def add(self, key: str, origin: Origin, columns: Mapping[str, Any]) -> None:
        """Add a table. Cells that vary become series, and the table keeps their first hour."""
        steady = dict(columns)
        for column, cells in columns.items():
            if isinstance(cells, list) and cells and isinstance(cells[0], np.ndarray):
                steady[column] = [cell[0] for cell in cells]
                named = zip(columns["name"], cells, strict=True)
                if varying := {name: cell for name, cell in named if (cell[1:] != cell[0]).any()}:
                    self.series[f"{key}.{column}"] = pd.DataFrame(varying, self.times)
                    self.series[f"{key}.{column}"].attrs["source"] = origin.source
        self.tables[key] = pd.DataFrame(steady, origin.rows)
        self.tables[key].attrs["source"] = origin.source

    def add_rows(self, key: str, source: str, rows: Sequence[tuple[int, Mapping[str, Any]]]) -> None:
        """Add a table from its rows, each with its place in the file."""
        headers = dict.fromkeys(column for _, cells in rows for column in cells)
        columns = {column: [cells.get(column, "") for _, cells in rows] for column in headers}
        self.add(key, Origin(source, np.array([row for row, _ in rows], dtype=np.int64)), columns)

    def note(self, text: str, names: Collection[str], effect: str = "") -> None:
        """Say something of some rows, if there are any. `effect` says which way the cost is off."""
        self.notes += note_on(text, names, effect)

    def peaks(self, key: str, column: str) -> Floats:
        """By row of a table, its largest size in any hour."""
        if not len(table := self.tables.get(key, pd.DataFrame())):
            return np.zeros(0)
        peaks = table.set_index("name")[column].abs()
        if (series := self.series.get(f"{key}.{column}")) is not None:
            peaks.update(pd.concat([series.max(), -series.min()], axis=1).max(axis=1))
        return peaks.to_numpy()

    def sent_per_mw(self) -> float:
        """The most MW that must be sent for one to arrive through the links."""
        return after_links(self.tables, 1.0, np.zeros(len(self.tables["links"])))

    def add_units(self, units: Sequence[Unit], source: str, assumptions: Assumptions) -> None:
        """Add the units, which come from the file `source`, after all other tables."""
        self.note("Left out, as they can neither produce nor consume", [u.name for u in units if _is_idle(u)])
        units = [unit for unit in units if not _is_idle(unit)]
        _note_curves(self, [unit for unit in units if not unit.is_farm], assumptions)
        self.taken.update(unit.name for unit in units)
        offers = [(unit.row, offer) for unit in units for offer in _offers(self, unit)]
        farms = [(unit.row, _farm(unit, assumptions)) for unit in units if unit.is_farm]
        _add_ramps(self, [offer for _, offer in offers], units)
        _add_reserves(self, [offer for _, offer in offers], assumptions)
        _note_farms(self, [unit for unit in units if unit.is_farm], assumptions)
        self.add_rows("generators", source, offers)
        self.add_rows("renewables", source, farms)
        self.add_rows(
            "units", source, [(u.row, {"name": u.name, **u.commitment}) for u in units if u.commitment]
        )
        if not len(self.tables["loads"]) and units:
            name = self.new_name("no load")
            self.add_rows(
                "loads", source, [(units[0].row, {"name": name, "bus": units[0].bus, "demand_mw": 0.0})]
            )
            self.notes.append(f"The grid has no fixed load and a market needs one, so '{name}' takes 0 MW.")
        self.tables["loads"]["curtailment_cost"] = _curtailment_cost(self, units, assumptions)

    def market(self, **settings: Any) -> Market:
        return build_market(
            **self.tables, series=self.series, settings=settings, notes=self.notes, verbatim=True
        )


def note_on(text: str, names: Collection[str], effect: str = "") -> list[str]:
    return [f"{effect} {text}: {listed(names, 5)}.".lstrip()] if len(names) else []


def reserve_prices(cost: Floats, premium: float) -> tuple[Floats, Floats]:
    """Up and down. The premium is on the offer's size, so that up stays the dearer for a negative offer too."""
    markup: Floats = premium * np.abs(cost)
    return np.minimum(cost + markup, LARGEST_NUMBER), np.maximum(cost - markup, -LARGEST_NUMBER)


def without_huge(sizes: Floats) -> Floats:
    """A size beyond any that a market takes stands for no limit."""
    return np.where(np.abs(sizes) > LARGEST_NUMBER, np.copysign(np.inf, sizes), sizes)


def block_count(assumptions: Assumptions) -> int:
    return assumptions.cost_blocks or DEFAULT_COST_BLOCKS


def _is_idle(unit: Unit) -> bool:
    return not (unit.curve.points_mw.any() or unit.curve.lowest_output_cost.any())


def _offers(grid: GridTables, unit: Unit) -> list[dict[str, Any]]:
    """The unit's rows of the generators table. A farm has one only to carry a constant cost."""
    blocks = unit.curve.blocks()
    if unit.is_farm:
        constant = unit.curve.straightened()[1]
        cells: dict[str, Any] = dict.fromkeys((*blocks, "co2_t_per_mwh"), np.zeros(1)) | {
            "fixed_cost": constant
        }
        cells |= {"bus": unit.bus, "owner": unit.name, **_labels(unit)}
        return [{"name": grid.new_name(f"{unit.name}.fixed")} | cells] if constant.any() else []
    count = len(unit.curve.slopes)
    labels = _labels(unit) | ({"unit": unit.name} if unit.commitment and count > 1 else {})
    return [
        {
            "name": grid.new_name(f"{unit.name}.{block + 1}") if count > 1 else unit.name,
            "bus": unit.bus,
            "owner": unit.name if count > 1 else "",
            "co2_t_per_mwh": unit.co2_t_per_mwh,
            **{column: values[block] for column, values in blocks.items()},
            **labels,
        }
        for block in range(count)
    ]


def _labels(unit: Unit) -> dict[str, Any]:
    return {"carrier": unit.carrier} if unit.carrier else {}


def _farm(unit: Unit, assumptions: Assumptions) -> dict[str, Any]:
    forecast_mw = unit.curve.points_mw[-1]
    cost, constant = unit.curve.straightened()
    return {
        "name": unit.name,
        "bus": unit.bus,
        "owner": unit.name if constant.any() else "",
        "forecast_mw": forecast_mw,
        "sigma_mw": forecast_mw * (assumptions.sigma_share or 0.0),
        "capacity_mw": max(unit.installed_mw, forecast_mw.max()),
        "cost": cost,
        **_labels(unit),
    }


def _add_ramps(grid: GridTables, offers: Sequence[dict[str, Any]], units: Sequence[Unit]) -> None:
    """A ramp limits one offer, so it cannot hold the sum of a unit's blocks."""
    ramped = [unit for unit in units if any(np.isfinite(ramp).any() for ramp in unit.ramps_mw)]
    held = {unit.name: unit.ramps_mw for unit in ramped if not unit.is_farm and len(unit.curve.slopes) == 1}
    text = "Ramp limits were left out for farms, and for units cut into blocks (--cost-blocks 1 keeps theirs)"
    grid.note(text, [unit.name for unit in ramped if unit.name not in held], TOO_LOW)
    for offer in offers if held else ():
        offer["ramp_up_mw"], offer["ramp_down_mw"] = held.get(offer["name"], NO_RAMPS)


def _add_reserves(grid: GridTables, offers: Sequence[dict[str, Any]], assumptions: Assumptions) -> None:
    share, premium = assumptions.reserve_share, assumptions.premium
    if not share:
        unused = "" if assumptions.reserve_premium is None else " --reserve-premium has no effect without it."
        grid.notes.append(f"No unit offers reserve; --reserve-share gives them some.{unused}")
        return
    for offer in offers:
        size_mw: Floats = np.maximum(offer["capacity_mw"], -offer["min_mw"])
        offer["up_mw"] = offer["down_mw"] = share * size_mw
        offer["up_cost"], offer["down_saving"] = reserve_prices(offer["cost"], premium)
    grid.notes.append(
        f"Reserve each way is {100 * share:g}% of capacity (--reserve-share); up costs {100 * premium:g}% "
        "above the offer and down saves as much below it (--reserve-premium)."
    )


def _dearest_delivery(grid: GridTables, units: Sequence[Unit]) -> float:
    """What one MWh can cost with a unit started for it, after a store and the worst chain of links."""
    made = max((float(unit.curve.slopes.max()) + _cost_of_a_run(unit) for unit in units), default=0.0)
    stored = max(made, 0.0) + grid.peaks("storage", "cost").max(initial=0.0)
    return after_links(grid.tables, stored, grid.peaks("links", "cost")) / worst_store_yield(grid.tables)


def _cost_of_a_run(unit: Unit) -> float:
    if (rules := unit.commitment) is None:
        return 0.0
    running = unit.curve.lowest_output_cost.max(initial=0.0)
    return rules["start_cost"] + rules["stop_cost"] + max(rules["min_up_h"], 1) * running


def _curtailment_cost(grid: GridTables, units: Sequence[Unit], assumptions: Assumptions) -> float:
    dearest = max((float(unit.curve.slopes.max()) for unit in units), default=0.0)
    delivered, cost = _dearest_delivery(grid, units), assumptions.curtailment_cost
    if cost is None:
        ample = max(CURTAILMENT_OVER_DEAREST_OFFER * dearest, CURTAILMENT_OVER_DEAREST_DELIVERY * delivered)
        cost = max(LEAST_DEFAULT_CURTAILMENT_COST, math.ceil(min(ample, LARGEST_NUMBER)))
    warning = f" {TOO_LOW} Serving load can cost {delivered:,.2f}." if cost < delivered else ""
    if cost < dearest:
        warning = f" That is below the dearest offer, {dearest:,.2f}."
    grid.notes.append(f"Shedding load costs {cost:,.10g} per MWh (--curtailment-cost).{warning}")
    return cost


def _note_curves(grid: GridTables, units: Sequence[Unit], assumptions: Assumptions) -> None:
    if curved := [unit for unit in units if unit.curve.chord_error]:
        grid.note(
            f"Polynomial costs were cut into {block_count(assumptions)} blocks each (--cost-blocks), which "
            f"moves the total cost by at most about {sum(u.curve.chord_error for u in curved):,.2f} an hour",
            [unit.name for unit in curved],
            TOO_HIGH,
        )
    if lowered := [unit for unit in units if unit.curve.hull_error]:
        grid.note(
            "Cost curves that are not convex were replaced by their lower convex hulls, which lowers "
            f"the total cost by at most {sum(unit.curve.hull_error for unit in lowered):,.6g} an hour",
            [unit.name for unit in lowered],
        )


def _note_farms(grid: GridTables, farms: Sequence[Unit], assumptions: Assumptions) -> None:
    share = assumptions.sigma_share
    if not farms:
        unused = "" if share is None else ", so --sigma-share has no effect"
        grid.notes.append(f"No unit in service is marked as wind or solar: there are no farms{unused}.")
        return
    grid.note("A farm's CO2 is not counted", [farm.name for farm in farms if farm.co2_t_per_mwh.any()])
    sigma = f"sigma is {100 * share:g}% of that" if share else "there is no forecast error"
    text = f"Wind and solar units are farms, whose forecast is their upper limit; {sigma} (--sigma-share)"
    grid.note(text, [farm.name for farm in farms])
    text = "A farm's wind can always be curtailed, so its minimum output was left out"
    grid.note(text, [farm.name for farm in farms if farm.curve.points_mw[0].any()], TOO_LOW)
    grid.note(
        "A farm has one cost per MWh, so its cost curve became the line through its two ends",
        [farm.name for farm in farms if len(farm.curve.slopes) > 1 or farm.curve.hull_error],
        TOO_HIGH,
    )


def after_links(tables: Mapping[str, pd.DataFrame], sent: float, tolls: Iterable[float]) -> float:
    """The most that a MWh costs on arrival, if it costs `sent` at first and each link adds its toll.

    No route enters an island twice. Only the dearest way into each is followed further.
    """
    links, lines = tables["links"], tables["lines"]
    if not len(links):
        return sent
    buses = pd.Index(tables["buses"]["name"])
    island = islands(len(buses), *(buses.get_indexer(lines[end]) for end in ("from_bus", "to_bus")))
    starts, ends = (island[buses.get_indexer(links[end])].tolist() for end in ("from_bus", "to_bus"))
    steps = list(zip(starts, ends, links["efficiency"], tolls, strict=True))
    is_two_way = links["reverse_limit_mw"] > 0
    steps += [(end, start, share, toll) for start, end, share, toll in compress(steps, is_two_way)]
    dearest = {start: (sent, {start}) for start in (*starts, *ends)}
    for _ in range(LONGEST_ROUTE):
        before = dict(dearest)
        for start, end, efficiency, toll in steps:
            cost, passed = before[start]
            if end not in passed and (cost + toll) / efficiency > dearest[end][0]:
                dearest[end] = ((cost + toll) / efficiency, passed | {end})
    alone = ((sent + toll) / efficiency for *_, efficiency, toll in steps)
    return max(*alone, *(cost for cost, _ in dearest.values()))


def worst_store_yield(tables: Mapping[str, pd.DataFrame]) -> float:
    """The least share of a MWh that a store gives back a day later."""
    if not len(stores := tables.get("storage", pd.DataFrame())):
        return 1.0
    kept: Floats = (1 - stores["standing_loss"].to_numpy()) ** DAY_HOURS
    shares = stores["charge_efficiency"] * stores["discharge_efficiency"] * np.maximum(kept, LEAST_KEPT)
    return float(shares.min())
