"""What the markets of a comparison are called: a name that a person reads, and a key for tables and files."""

import re
from collections.abc import Sequence
from pathlib import Path

from scenarios.market.build import with_settings
from scenarios.market.model import Market
from scenarios.names import fold
from sim.jobs.overrides import MarketSource
from sim.results.comparison import Comparison

# A key stands beside these: as an attribute, in JSON and in the run folder.
_TAKEN = {*dir(Comparison), *Comparison.__annotations__, "tables", "parts", "wind"}
_MOST_LETTERS = 60


def by_key(markets: Sequence[Market], sources: Sequence[MarketSource]) -> dict[str, Market]:
    """Markets that share a name take that of their file or folder, and then their number. A sole one has no key."""
    if len(markets) == 1:
        return {"": markets[0]}
    own, keyed = [fold(market.settings.name) for market in markets], dict[str, Market]()
    for number, (market, source) in enumerate(zip(markets, sources, strict=True), 1):
        name = market.settings.name
        if own.count(fold(name)) > 1 and not isinstance(source, Market):
            name = Path(source).absolute().name
        while fold(name) in (fold(other.settings.name) for other in keyed.values()):
            name += f" {number}"
        key = "_".join(re.findall(r"[^\W_]+", fold(name)))[:_MOST_LETTERS] or "market"
        while key in _TAKEN or key in keyed:
            key += f"_{number}"
        keyed[key] = market if name == market.settings.name else with_settings(market, name=name)
    return keyed
