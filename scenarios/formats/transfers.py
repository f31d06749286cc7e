"""A controllable flow, as PyPSA and MATPOWER state it, as rows of a market's links table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.arrays import Floats
from scenarios.formats.offers import TOO_LOW, GridTables, without_huge


@dataclass(frozen=True, eq=False)
class Transfer:
    """It takes p at one bus, gives `efficiency * p` at the other and costs `cost * p`, whatever p's sign."""

    name: str
    row: int
    from_bus: str
    to_bus: str
    min_mw: Floats
    max_mw: Floats
    efficiency: float
    cost: Floats

    @property
    def forward_mw(self) -> Floats:
        return np.maximum(self.max_mw, 0.0)

    @property
    def backward_mw(self) -> Floats:
        return np.maximum(-self.min_mw, 0.0)

    @property
    def is_lopsided(self) -> bool:
        """Run backwards it gains what it would lose, or earns what it would cost. A market's link does not."""
        return bool(self.backward_mw.any() and (self.efficiency != 1 or self.cost.any()))


def add_transfers(grid: GridTables, source: str, transfers: Sequence[Transfer]) -> None:
    grid.note(
        "A link can always stand idle, so a flow that it must carry was left out",
        [one.name for one in transfers if (one.min_mw > 0).any() or (one.max_mw < 0).any()],
        TOO_LOW,
    )
    grid.note(
        "Run backwards, these turn their loss into a gain and their cost into an income, as the format "
        "defines them. That direction is a link of its own, NAME.reverse",
        [one.name for one in transfers if one.is_lopsided],
    )
    grid.add_rows("links", source, [(one.row, link) for one in transfers for link in _links(grid, one)])


def _links(grid: GridTables, one: Transfer) -> list[dict[str, Any]]:
    forward = {
        "name": one.name,
        "from_bus": one.from_bus,
        "to_bus": one.to_bus,
        "limit_mw": one.forward_mw,
        "reverse_limit_mw": np.zeros(1) if one.is_lopsided else one.backward_mw,
        "efficiency": one.efficiency,
        "cost": one.cost,
        "owner": one.name if one.is_lopsided else "",
    }
    if not one.is_lopsided:
        return [forward]
    backward = forward | {
        "name": grid.new_name(f"{one.name}.reverse"),
        "from_bus": one.to_bus,
        "to_bus": one.from_bus,
        "limit_mw": without_huge(one.backward_mw * one.efficiency),
        "efficiency": 1 / one.efficiency,
        "cost": 0.0 - one.cost / one.efficiency,
    }
    return [forward, backward]
