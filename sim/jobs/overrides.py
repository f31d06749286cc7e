"""The market that a job works on: any source, with the settings that the user overrides."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

import pandas as pd

from scenarios.formats.assumptions import Assumptions
from scenarios.formats.load import load_market
from scenarios.formats.scenario_table import ScenarioTable, read_scenario_table
from scenarios.market.build import with_settings
from scenarios.market.model import Market
from scenarios.market.variants import (
    kinds_named,
    with_demand_sigma_share,
    with_distribution,
    with_short_days,
    with_storage_value,
    without,
)
from scenarios.problems import InputError
from sim.dayahead.carry import couples_hours

MarketSource = str | Path | Market
ScenarioSource: TypeAlias = int | str | Path | pd.DataFrame | None
SETTING_OF_OPTION = {"look_ahead": "look_ahead_h", "headroom": "headroom_sigmas"}


class Overrides(TypedDict, total=False):
    epsilon: float | None
    balancing: str | None  # "bus" or "system"
    renewable_price: str | None  # "low" or "high"
    start: date | str | None
    hours: int | None
    distribution: str | None
    demand_sigma_share: float | None
    storage_value: float | None  # per MWh stored
    without: str | Iterable[str] | None
    look_ahead: int | None  # hours
    gap: float | None
    headroom: float | None  # sigmas
    outages: bool | None
    commit_for: str | None  # "forecast" or "three-winds"
    pricing: str | None  # "fixed" or "relaxed"
    line_room: str | None  # "net" or "gross"
    security: str | None  # "none" or "n-1"
    # The Assumptions of an import.
    sigma_share: float | None
    reserve_share: float | None
    reserve_premium: float | None
    curtailment_cost: float | None
    cost_blocks: int | None
    capacities: str | None
    all_equipment: bool
    commitment: bool
    co2_price: float | str | None  # or "solved"
    uncertain: str | None  # such as "wind,solar,hydro,demand"


def market_with(source: MarketSource, overrides: Mapping[str, Any], days: int = 1) -> Market:
    if unknown := overrides.keys() - Overrides.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    left = dict(overrides)
    assumptions = Assumptions(
        **{key.name: left.pop(key.name) for key in fields(Assumptions) if key.name in left}
    )
    kinds = kinds_named(left.pop("without", None))
    whole = load_market(source, assumptions)
    if assumptions.commitment and "commitment" in kinds:
        # The reader that took --commitment knows a closer relaxation than the general one.
        whole = load_market(source, replace(assumptions, commitment=False))
        kinds = [kind for kind in kinds if kind not in ("commitment", "reserves")]
    market = without(whole, kinds)
    if whole.long_day_note and (
        left.get("hours") is not None or days != 1 or not couples_hours(market.day(0))
    ):
        market = with_short_days(replace(market, long_day_note=whole.long_day_note), left.get("hours"))
    market = with_demand_sigma_share(market, left.pop("demand_sigma_share", None))
    market = with_storage_value(market, left.pop("storage_value", None))
    market = with_distribution(market, left.pop("distribution", None))
    return with_settings(market, **{SETTING_OF_OPTION.get(key, key): value for key, value in left.items()})


def scenarios_for(
    market: Market, scenarios: ScenarioSource, file: str | Path | None
) -> tuple[int | None, ScenarioTable | None]:
    """The number of scenarios that the user asks for, and their table if there is one."""
    if scenarios is not None and file is not None:
        raise InputError("both --scenarios and --scenario-file were given", "Choose one")
    source = scenarios if file is None else file
    if isinstance(source, str | Path | pd.DataFrame):
        table = read_scenario_table(source, market)
        return table.count, table
    return source, None
