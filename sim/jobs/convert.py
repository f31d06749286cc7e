"""Write any market as tables to edit."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

from scenarios.formats.load import write_market
from scenarios.market.model import Market
from sim.jobs.overrides import MarketSource, Overrides, market_with


def convert(market: MarketSource, path: str | Path, **overrides: Unpack[Overrides]) -> Market:
    """Write a new market folder, or a workbook if the path ends in .xlsx. Returns the market, with its notes."""
    market = market_with(market, overrides)
    write_market(market, path)
    return market
