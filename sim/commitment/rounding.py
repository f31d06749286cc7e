"""A commitment from the relaxation alone: round its largest fractions up, solve again, and repeat."""

from collections.abc import Callable

import numpy as np

from scenarios.arrays import Floats

WHOLE = 1e-6  # nearer than this to an integer
_NEARLY_ON = 0.8
_APART_H = 6  # fractions further apart hardly bear on each other, so one solve serves both


def rounded_up(counts: Floats, least: Floats, relax: Callable[[Floats], Floats]) -> Floats:
    """All are fleet x hour. `relax` gives the relaxation's counts when at least so many must run."""
    hours = np.arange(counts.shape[1])
    is_near = np.abs(hours[:, None] - hours) <= _APART_H
    while (is_open := (fraction := counts - np.floor(counts + WHOLE)) > WHOLE).any():
        largest_nearby = (is_near * fraction.max(axis=0)).max(axis=1)
        is_chosen = is_open & (fraction >= np.minimum(largest_nearby - WHOLE, _NEARLY_ON))
        least = np.where(is_chosen, np.ceil(counts), least)
        counts = relax(least)
    return counts
