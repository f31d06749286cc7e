"""The result of `clear`: one hour's dispatch, prices and predicted profits."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from sim.dayahead.day import DayAhead
from sim.dayahead.grid import Grid
from sim.dayahead.limits import Limits, limit_names
from sim.results.display import html_summary, plain, plain_value, records
from sim.results.profits import by_account
from sim.results.run import member, riskiest, scalars_of
from sim.schemes import DEFAULT
from sim.schemes.interface import Details, HourPrediction
from sim.schemes.prediction import BINDING_PRICE

HEADLINE = ["kind", "day_ahead_mw", "day_ahead_price", "up_price", "down_price", "real_time_price"]
HEADLINE += ["profit_mean", "profit_std"]
_REAL_TIME_COLUMNS = (
    "up_price",
    "down_price",
    "real_time_price",
    "up_mw",
    "down_mw",
    "spill_mw",
    "curtailment_mw",
)


@dataclass(frozen=True, eq=False, repr=False)
class Clearing:
    """Money is for the hour. With ranges, `KEY_low` and `KEY_high` stand beside a column."""

    market: str
    hour: str
    settings: dict[str, Any]
    expected_cost: float
    congestion_rent: float
    findings: dict[str, str]
    notes: list[str]

    participants: pd.DataFrame
    owners: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    hours: pd.DataFrame  # the whole day's system figures
    scheme: str = DEFAULT
    further: dict[str, pd.DataFrame] = field(default_factory=dict)  # tables that only some clearings have

    def __getattr__(self, name: str) -> pd.DataFrame:
        return member(self, "further", name)

    @property
    def binding_lines(self) -> pd.DataFrame:
        binding = self.lines[self.lines["shadow_price"] > BINDING_PRICE]
        return binding.sort_values("rent", ascending=False, kind="stable")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {name: _with_ranges(getattr(self, name)) for name in ("participants", "owners", "buses")}
        lines = {"lines": plain(self.lines), "binding_lines": plain(self.binding_lines)}
        listed = {
            name: records(table)
            for name, table in ({"hours": self.hours.reset_index()} | self.further).items()
        }
        return scalars_of(self) | tables | lines | listed

    def __repr__(self) -> str:
        return "\n".join([f"Clearing of {self.market}, {self.hour}", *self.findings.values()])

    def _repr_html_(self) -> str:
        tables = {"Participants": riskiest(self.participants, ["profit_std"])[HEADLINE], "Buses": self.buses}
        return html_summary(self.findings.values(), tables)


def _with_ranges(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Rows without the keys that their kind lacks, and with each pair of ends as one KEY_range."""
    rows = {}
    for name, cells in table.to_dict("index").items():
        row = rows[name] = {key: plain_value(value) for key, value in cells.items() if not pd.isna(value)}
        for key in [key.removesuffix("_low") for key in row if key.endswith("_low")]:
            row[f"{key}_range"] = [row.pop(f"{key}_low"), row.pop(f"{key}_high")]
    return rows


def participant_tables(
    grid: Grid, cleared: DayAhead, profits: dict[str, Floats], details: list[Details]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    accounts, hour = grid.accounts, cleared.inputs
    participants, owners, _ = by_account(accounts, profits)
    bus_of = {"generator": hour.generators.bus, "renewable": hour.renewables.bus, "load": hour.loads.bus}
    bus_of |= {"storage": hour.storage.bus, "link": hour.links.from_bus}
    participants.insert(
        2,
        "bus",
        [
            "",
            *(grid.market.buses[bus] for bus in np.concatenate(list(bus_of.values()))),
            *[""] * len(hour.parties),
        ],
    )
    prices = {kind: cleared.day_ahead_price[buses] for kind, buses in bus_of.items()}
    columns = {"day_ahead_mw": _scheduled_mw(cleared), "day_ahead_price": prices}
    columns |= {key: {} for key in _REAL_TIME_COLUMNS}
    if len(hour.storage):
        columns["level_mwh"] = {"storage": cleared.schedule.level_mwh}
    for key, by_kind in (item for detail in details for item in detail.participants.items()):
        columns[key] = columns.get(key, {}) | by_kind
    figures, kinds = np.full((len(columns), len(accounts)), np.nan), np.array(accounts.kinds)
    for column, by_kind in zip(figures, columns.values(), strict=True):
        for kind, values in by_kind.items():
            column[kinds == kind] = values.ravel() + 0.0
    return participants.join(pd.DataFrame(figures.T, participants.index, list(columns))), owners


def _scheduled_mw(cleared: DayAhead) -> dict[str, Floats]:
    schedule = cleared.schedule
    return {
        "generator": schedule.generator_mw,
        "renewable": schedule.wind_mw,
        "load": cleared.inputs.loads.demand_mw,
        "storage": schedule.discharge_mw - schedule.charge_mw,
        "link": schedule.forward_mw - schedule.backward_mw,
    }


def energy_price(price: Floats, load_bus: Ints, demand_mw: Floats, island: Ints) -> Floats:
    """By bus: its island's demand-weighted price, so that splitting off congestion needs no reference bus."""
    weights = np.bincount(load_bus, np.abs(demand_mw), len(island))
    weights = np.where(np.bincount(island, weights)[island] > 0, weights, 1.0)
    return (np.bincount(island, weights * price) / np.bincount(island, weights))[island]


def bus_table(
    grid: Grid, cleared: DayAhead, expected: HourPrediction, details: list[Details]
) -> pd.DataFrame:
    price, loads = cleared.day_ahead_price, cleared.inputs.loads
    energy = energy_price(price, loads.bus, loads.demand_mw, grid.network.island_of_bus)
    columns = {
        "day_ahead_price": price,
        "energy_price": energy,
        "congestion_price": price - energy,
        "real_time_price": expected.real_time_price_mean,
    }
    for detail in details:
        columns |= detail.buses
    return pd.DataFrame(columns, pd.Index(grid.market.buses, name="name")) + 0.0


def line_table(grid: Grid, cleared: DayAhead, real_time_flow_mw: Floats | None) -> pd.DataFrame:
    """A row for each line, and then one for each limit after a loss that binds."""
    lines, buses, priced = cleared.inputs.lines, np.array(grid.market.buses), cleared.limits
    limits = Limits(grid.network, priced.numbers)
    settled_mw = priced.flow_mw if real_time_flow_mw is None else limits.of(real_time_flow_mw[:, None])[:, 0]
    columns = {
        "from_bus": buses[lines.from_bus[limits.line]],
        "to_bus": buses[lines.to_bus[limits.line]],
        "day_ahead_flow_mw": priced.flow_mw,
        "real_time_flow_mw": settled_mw,
        "limit_mw": priced.limit_mw,
        "shadow_price": priced.shadow_price,
        "rent": priced.rent,
    }
    table = pd.DataFrame(columns, pd.Index(limit_names(limits.numbers, lines.name), name="name", dtype=str))
    return table[(limits.lost < 0) | (priced.shadow_price > BINDING_PRICE)]
