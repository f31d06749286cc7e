"""What the market is: its tables, its error model and the files it comes from."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.build import build_market, market_tables, with_settings
    from scenarios.io.assumptions import Assumptions
    from scenarios.io.load import load_market, write_market
    from scenarios.market import Market
    from scenarios.problems import InputError
    from scenarios.schema import Settings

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
_MODULES = ("problems", "schema", "market", "build", "io.assumptions", "io.load")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in (import_module(f"{__name__}.{path}") for path in _MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
