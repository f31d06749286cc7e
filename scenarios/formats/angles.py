"""Limits on the angle across a line. In a DC grid each is a limit on the line's flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from scenarios.arrays import Floats
from scenarios.formats.offers import TOO_LOW, GridTables
from scenarios.market.checks import LARGEST_NUMBER


@dataclass(frozen=True, eq=False)
class AngleLimits:
    """By line: from-angle less to-angle, which is `shift + flow * radians_per_mw`, stays between two ends."""

    least_deg: Floats
    most_deg: Floats
    shift_deg: Floats
    radians_per_mw: Floats

    def flow_limits_mw(self, grid: GridTables, names: Sequence[str], ratings_mw: Floats) -> Floats:
        """The ratings, lowered where the angles allow less. A market's limit is the same each way."""
        with np.errstate(all="ignore"):  # a reactance of zero is refused with the market's other checks
            room_deg = np.array([self.most_deg - self.shift_deg, self.shift_deg - self.least_deg])
            room_mw = np.radians(room_deg) / np.abs(self.radians_per_mw)
        room_mw[~(room_mw <= LARGEST_NUMBER)] = np.inf
        limits_mw = np.minimum(ratings_mw, room_mw.max(axis=0))
        text = "Angle limits allow less flow than the ratings, and became the limits of these lines"
        grid.note(text, list(compress(names, limits_mw < ratings_mw)))
        grid.note(
            "A line's limit is the same each way, so these lines may pass the tighter of their two angle limits",
            list(compress(names, room_mw.min(axis=0) < limits_mw)),
            TOO_LOW,
        )
        return limits_mw
