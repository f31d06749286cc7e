"""Notes on all that a PyPSA network holds and a market cannot."""

from __future__ import annotations

import math

from scenarios.formats.offers import GridTables
from scenarios.formats.pypsa.parts import LEFT_OUT, READ, Network
from scenarios.names import listed

_STORE_COSTS = {"marginal_cost_quadratic": 0.0, "marginal_cost_storage": 0.0}
# Attributes that move PyPSA's optimum, each with the value at which it does not.
UNMODELLED = {
    "generators": {"e_sum_min": -math.inf, "e_sum_max": math.inf, "p_init": math.nan},
    "storage_units": {
        **dict.fromkeys(("state_of_charge_set", "p_dispatch_set", "p_store_set"), math.nan),
        "spill_cost": 0.0,
        **_STORE_COSTS,
    },
    "stores": {"e_min_pu": 0.0, "e_set": math.nan, **_STORE_COSTS},
    "links": {
        **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), math.nan),
        "marginal_cost_quadratic": 0.0,
        "delay": 0.0,
    },
}
MOST_ATTRIBUTES_LISTED = 60


def note_left_out(grid: GridTables, network: Network) -> None:
    for kind, attributes in UNMODELLED.items():
        part = network[kind]
        for attribute, default in attributes.items():
            grid.note(_heeded(attribute, part.label), part.where(part.differs(attribute, default)))
    for part in (network["storage_units"], network["stores"]):
        is_set = [not all(map(math.isnan, point)) for point in network.set_points(part)]
        grid.note(_heeded("p_set", part.label), part.where(is_set))
    for part in (network["generators"], network["links"]):
        committable = part.where(part.flags("committable"))
        grid.note("Commitment, with its minimum outputs, start-up ramps and costs, was left out", committable)
        grid.note("Maintenance was left out", part.where(part.flags("maintainable")))
    for kind in LEFT_OUT:
        grid.note(f"Left out the {network[kind].label}", network[kind].names)
    for part in map(network.__getitem__, READ):
        grid.note(f"Left out the inactive {part.label}", part.inactive)
        grid.notes.extend(part.table_notes())
        if unread := part.unread():
            grid.notes.append(f"Not read of the {part.label}: {listed(unread, MOST_ATTRIBUTES_LISTED)}.")


def _heeded(attribute: str, label: str) -> str:
    return f"{attribute} was left out, so the cost may differ from PyPSA's, for these {label}"
