"""What the market is: its tables, its error model and the files it comes from."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.formats.assumptions import Assumptions
    from scenarios.formats.load import load_market, write_market
    from scenarios.market.build import build_market, market_tables, with_settings
    from scenarios.market.model import Market
    from scenarios.market.schema import Settings
    from scenarios.problems import InputError

__all__ = [
    "Assumptions",
    "InputError",
    "Market",
    "Settings",
    "build_market",
    "load_market",
    "market_tables",
    "with_settings",
    "write_market",
]
# Imported on first use, so that the command line starts without pandas.
_MODULES = (
    "problems",
    "market.schema",
    "market.model",
    "market.build",
    "formats.assumptions",
    "formats.load",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in (import_module(f"{__name__}.{path}") for path in _MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
