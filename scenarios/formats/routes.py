"""How dear and how lossy a grid's links and stores can make a MWh. Defaults that must not bind rest on this."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import compress

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.islands import islands

LONGEST_ROUTE = 12  # links
DAY_HOURS = 24
LEAST_KEPT = 0.1  # a store that leaks more within a day is emptied sooner


def after_links(tables: Mapping[str, pd.DataFrame], sent: float, tolls: Iterable[float]) -> float:
    """The most that a MWh costs on arrival, if it costs `sent` at first and each link adds its toll.

    No route enters an island twice. Only the dearest way into each is followed further.
    """
    links, lines = tables["links"], tables["lines"]
    if not len(links):
        return sent
    buses = pd.Index(tables["buses"]["name"])
    island = islands(len(buses), *(buses.get_indexer(lines[end]) for end in ("from_bus", "to_bus")))
    starts, ends = (island[buses.get_indexer(links[end])].tolist() for end in ("from_bus", "to_bus"))
    steps = list(zip(starts, ends, links["efficiency"], tolls, strict=True))
    is_two_way = links["reverse_limit_mw"] > 0
    steps += [(end, start, share, toll) for start, end, share, toll in compress(steps, is_two_way)]
    dearest = {start: (sent, {start}) for start in (*starts, *ends)}
    for _ in range(LONGEST_ROUTE):
        before = dict(dearest)
        for start, end, efficiency, toll in steps:
            cost, passed = before[start]
            if end not in passed and (cost + toll) / efficiency > dearest[end][0]:
                dearest[end] = ((cost + toll) / efficiency, passed | {end})
    alone = ((sent + toll) / efficiency for *_, efficiency, toll in steps)
    return max(*alone, *(cost for cost, _ in dearest.values()))


def worst_store_yield(tables: Mapping[str, pd.DataFrame]) -> float:
    """The least share of a MWh that a store gives back a day later."""
    if not len(stores := tables.get("storage", pd.DataFrame())):
        return 1.0
    kept: Floats = (1 - stores["standing_loss"].to_numpy()) ** DAY_HOURS
    shares = stores["charge_efficiency"] * stores["discharge_efficiency"] * np.maximum(kept, LEAST_KEPT)
    return float(shares.min())
