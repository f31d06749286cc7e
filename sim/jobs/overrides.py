"""The market that a job works on: any source, with the settings that the user overrides."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TypedDict

from scenarios.formats.load import load_market
from scenarios.market.build import with_settings
from scenarios.market.model import Market

MarketSource = str | Path | Market


class Overrides(TypedDict, total=False):
    epsilon: float | None
    balancing: str | None  # "bus" or "system"
    renewable_price: str | None  # "low" or "high"
    start: date | str | None


def market_with(source: MarketSource, overrides: Mapping[str, object]) -> Market:
    if unknown := overrides.keys() - Overrides.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    return with_settings(load_market(source), **overrides)
