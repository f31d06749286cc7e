"""What keeps run folders of earlier formats working."""

from dataclasses import replace
from typing import Any

from scenarios.market.build import with_settings
from scenarios.market.model import Market
from sim.dayahead.grid import Grid

NEWEST_RUN_FORMAT = 4
_RUN, _COMPARISON = ("cco",), ("cco", "so")


def with_later_options(options: dict[str, Any]) -> dict[str, Any]:
    """A stored run's options, with those that it implies. Format 1 knows two kinds of run, and names neither."""
    return {
        "schemes": list(_RUN if options.get("scenarios") is None else _COMPARISON),
        "by": None,
        "markets": {},
        "stretch": None,
        "skip_foresight": False,
    } | options


def under_rules_of(run_format: int, grid: Grid) -> Grid:
    return replace(grid, farms_by_name=run_format < 3, prices_penalties=run_format < 4)


def as_committed(market: Market, run_format: int) -> Market:
    """Before format 4, a look-ahead meant nothing to a market with neither units nor stores."""
    had_plans = run_format >= 4 or len(market.units) or len(market.storage)
    return market if had_plans or not market.look_ahead_h else with_settings(market, look_ahead_h=0)
