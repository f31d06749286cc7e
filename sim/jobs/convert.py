"""Write any market as tables to edit."""

from pathlib import Path
from typing import Unpack

from scenarios.builtin import EXAMPLES
from scenarios.formats.load import is_builtin, write_market
from scenarios.market.build import with_settings
from scenarios.market.model import Market
from scenarios.names import UNPRINTABLE
from scenarios.paths import user_path
from sim.jobs.overrides import MarketSource, Overrides, market_with


def convert(market: MarketSource, path: str | Path, **overrides: Unpack[Overrides]) -> Market:
    """Write a new market folder, or a workbook if the path ends in .xlsx. Returns the market, with its notes.

    A copy of a built-in example takes the name of its folder or workbook. Any other market keeps its own.
    """
    is_example = market in EXAMPLES and is_builtin(market)
    market = market_with(market, overrides)
    if is_example:
        market = with_settings(market, name=_name_of(user_path(path)))
    write_market(market, path)
    return market


def _name_of(path: Path) -> str:
    name = path.stem if path.suffix.lower() == ".xlsx" else path.absolute().name
    return UNPRINTABLE.sub(" ", name)
