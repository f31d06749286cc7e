"""The result of `clear`: one hour's dispatch, prices and analytic profits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from settlement import moments
from settlement.accounts import Accounts
from sim.dayahead.grid import Grid
from sim.dayahead.network import sum_by
from sim.results.display import html_summary, plain, plain_value, records
from sim.results.profits import by_account, make_whole
from sim.results.run import riskiest, scalars_of
from sim.schemes.cco.market import CcoHour
from sim.schemes.cco.ranges import Ranges
from sim.study.outlook import BINDING_PRICE, demand_weights

HEADLINE = ["kind", "day_ahead_mw", "day_ahead_price", "up_price", "down_price", "real_time_price"]
HEADLINE += ["profit_mean", "profit_std"]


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

    @property
    def binding_lines(self) -> pd.DataFrame:
        binding = self.lines[self.lines["shadow_price"] > BINDING_PRICE]
        return binding.sort_values("rent", ascending=False, kind="stable")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {name: _with_ranges(getattr(self, name)) for name in ("participants", "owners", "buses")}
        lines = {"lines": plain(self.lines), "binding_lines": plain(self.binding_lines)}
        return scalars_of(self) | tables | lines | {"hours": records(self.hours.reset_index())}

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
    grid: Grid, cleared: CcoHour, ranges: Ranges | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    accounts, hour, errors = grid.accounts, cleared.inputs, grid.errors
    mean = moments.expected_profit(hour, cleared.schedule, cleared.prices, cleared.nominal)
    exposure = moments.exposure(accounts, hour, cleared.prices, cleared.controls)
    sigma_mw, covariance = errors.sigma_mw(hour.renewables)[None], errors.covariance_by_lag(1, 60)
    profits = {
        "profit_mean": accounts.with_owners @ mean,
        "profit_std": np.sqrt(moments.profit_variance(accounts, [exposure], sigma_mw, covariance)),
        "make_whole": make_whole(accounts, mean),
    }
    participants, owners = by_account(accounts, profits)
    buses = np.concatenate([hour.generators.bus, hour.renewables.bus, hour.loads.bus])
    participants.insert(2, "bus", ["", *(grid.market.buses[bus] for bus in buses)])
    for key, by_kind in _positions(cleared, ranges).items():
        participants[key] = _over_accounts(accounts, *by_kind)
    return participants, owners


def _positions(cleared: CcoHour, ranges: Ranges | None) -> dict[str, tuple[Floats | None, ...]]:
    """Each column, for generators, farms and loads."""
    schedule, nominal, prices, hour = cleared.schedule, cleared.nominal, cleared.prices, cleared.inputs
    units, farms, loads = hour.generators.bus, hour.renewables.bus, hour.loads.bus
    controls, margin_mw = cleared.controls, cleared.margin_mw
    unit_margin_mw = sum_by(controls.generators, (controls.up + controls.down) @ margin_mw, len(units))
    load_margin_mw = sum_by(controls.loads, controls.curtailment @ margin_mw, len(loads))
    columns: dict[str, tuple[Floats | None, ...]] = {
        "day_ahead_mw": (schedule.generator_mw, schedule.wind_mw, hour.loads.demand_mw),
        "day_ahead_price": (
            prices.generator_day_ahead(units),
            prices.renewable_day_ahead(farms),
            prices.load_day_ahead(loads),
        ),
        "up_price": (prices.up(units), None, None),
        "down_price": (prices.down(units), None, None),
        "real_time_price": (None, prices.renewable_real_time(farms), prices.curtailment(loads)),
        "up_mw": (nominal.up_mw, None, None),
        "down_mw": (nominal.down_mw, None, None),
        "spill_mw": (None, nominal.spill_mw, None),
        "curtailment_mw": (None, None, nominal.curtailment_mw),
        "margin_mw": (unit_margin_mw, controls.spill * margin_mw, load_margin_mw),
    }
    if ranges is None:
        return columns
    for end, word in enumerate(("low", "high")):
        columns[f"day_ahead_mw_{word}"] = (
            ranges.generator_mw[:, end],
            ranges.wind_mw[:, end],
            hour.loads.demand_mw,
        )
        columns[f"day_ahead_price_{word}"] = (
            ranges.bus_day_ahead_price[units, end],
            ranges.farm_day_ahead_price[:, end],
            None,
        )
        columns[f"real_time_price_{word}"] = (None, ranges.farm_real_time_price[:, end], None)
    return columns


def _over_accounts(accounts: Accounts, *by_kind: Floats | None) -> Floats:
    column = np.full(len(accounts), np.nan)
    for rows, values in zip((accounts.generators, accounts.renewables, accounts.loads), by_kind, strict=True):
        if values is not None:
            column[rows] = values.ravel() + 0.0
    return column


def bus_table(grid: Grid, cleared: CcoHour, ranges: Ranges | None) -> pd.DataFrame:
    """The energy price is an island's demand-weighted price, so the split needs no reference bus."""
    island, prices = grid.network.island_of_bus, cleared.prices
    weights = demand_weights(cleared.inputs, len(island))
    weights = np.where(np.bincount(island, weights)[island] > 0, weights, 1.0)
    energy = (np.bincount(island, weights * prices.day_ahead) / np.bincount(island, weights))[island]
    columns = {
        "day_ahead_price": prices.day_ahead,
        "energy_price": energy,
        "congestion_price": prices.day_ahead - energy,
        "real_time_price": prices.real_time[:, 0],
        "reserve_adder": prices.reserve_adder,
        "load_adder": prices.load_adder,
    }
    if ranges is not None:
        columns["day_ahead_price_low"], columns["day_ahead_price_high"] = ranges.bus_day_ahead_price.T
        columns["real_time_price_low"], columns["real_time_price_high"] = ranges.bus_real_time_price.T
    return pd.DataFrame(columns, pd.Index(grid.market.buses, name="name")) + 0.0


def line_table(grid: Grid, cleared: CcoHour) -> pd.DataFrame:
    lines, buses = cleared.inputs.lines, np.array(grid.market.buses)
    columns = {
        "from_bus": buses[lines.from_bus],
        "to_bus": buses[lines.to_bus],
        "day_ahead_flow_mw": cleared.flow_mw[:, 0],
        "real_time_flow_mw": cleared.flow_mw[:, 1],
        "limit_mw": lines.limit_mw,
        "shadow_price": cleared.line_price,
        "rent": cleared.line_rent,
    }
    return pd.DataFrame(columns, pd.Index(lines.name, name="name", dtype=str))
