"""The rules that only stores, links and beta farms keep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.market.checks import TimedColumn, check_order, rows_where
from scenarios.market.model import HourlyColumn
from scenarios.market.schema import Links, Renewables, Storage, Table
from scenarios.names import quoted
from scenarios.tables.frames import Origin, first_true


def _require(table: Table, column: str, holds: Flags, remedy: str, origin: Origin) -> None:
    if (at := first_true(~holds)) is not None:
        cause = f"{column} of {quoted(table.name[at])} is {getattr(table, column)[at]:g}"
        raise origin.error(cause, remedy, at)


def _check_storage(stores: Storage, origin: Origin, series: Mapping[str, TimedColumn]) -> None:
    for column in ("charge_efficiency", "discharge_efficiency"):
        share = getattr(stores, column)
        remedy = "Make it a share above 0 and at most 1, such as 0.9"
        _require(stores, column, (share > 0) & (share <= 1), remedy, origin)
    loss = stores.standing_loss
    remedy = "Make it a share from 0 to below 1, such as 0.001"
    _require(stores, "standing_loss", (loss >= 0) & (loss < 1), remedy, origin)
    # A level is asked for in one hour of a day, so a store whose size varies is held to its largest.
    largest_mwh = stores.energy_mwh.copy()
    if (sizes := series.get("energy_mwh")) is not None:
        largest_mwh[sizes.rows] = sizes.values.max(axis=0)
    for column in ("start_mwh", "end_mwh"):
        levels = {column: series[column]} if column in series else {}
        check_order(replace(stores, energy_mwh=largest_mwh), column, "energy_mwh", origin, levels)


def _sends_both_ways(forward_mw: Floats, reverse_mw: Floats) -> Flags:
    return (forward_mw > 0) & (reverse_mw != 0)


def _check_links(links: Links, origin: Origin, series: Mapping[str, TimedColumn]) -> None:
    _require(links, "efficiency", links.efficiency > 0, "Make it a share above 0, such as 0.97", origin)
    one_way = np.ones(len(links), dtype=bool)
    one_way[rows_where(links, ("limit_mw", "reverse_limit_mw"), series, _sends_both_ways)] = False
    remedy = (
        "Make it a share of at most 1, such as 0.97, or make the link one-way with a reverse_limit_mw of 0"
    )
    _require(links, "efficiency", one_way | (links.efficiency <= 1), remedy, origin)


def check_beta_farms(farms: Renewables, origin: Origin, series: Mapping[str, HourlyColumn]) -> None:
    for row in rows_where(farms, ("capacity_mw",), series, np.isinf).tolist():
        if farms.distribution[row] == "beta":
            cause = (
                f"{quoted(farms.name[row])} has beta errors, which end at its capacity, but no capacity_mw"
            )
            raise origin.error(
                cause, "Give it a finite capacity_mw in every hour, or another distribution", row
            )


def check_equipment(table: Table, origin: Origin, series: Mapping[str, TimedColumn]) -> None:
    """Refuse the first row that breaks a rule of its own kind. The series are the table's, by column."""
    if isinstance(table, Storage):
        _check_storage(table, origin, series)
    elif isinstance(table, Links):
        _check_links(table, origin, series)
    elif isinstance(table, Renewables) and "beta" in table.distribution:
        check_beta_farms(table, origin, series)
