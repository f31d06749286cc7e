"""What stands in a cell for want of a value: a word, or a number such as -9999."""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from scenarios.arrays import Flags, Floats

_WORDS = (
    *("-", "--", "---", "\u2013", "\u2014", "?", "\\n", "nan", "null", "nil", "none", "missing", "no data"),
    *("na", "n/a", "n.a.", "n/e", "nd", "n/d", "n.d.", "k.a.", "n.v.", "#n/a", "#na", "#n/d", "#nv"),
)
# Rows of nines, and the limits of a meter's 16 or 32 bits.
_SENTINEL = re.compile(r"-99(\.9+)?|-?(9{3,}(\.9+)?|8{4,}|7{4,}|3276[78]|65535|214748364[78]|4294967295)")
_CLEAR_OF_THE_REST = 1.2


def missing_words(given: Collection[str]) -> frozenset[str]:
    return frozenset([*_WORDS, *(word.strip().lower() for word in given)])


def sentinels(values: Floats, given: Collection[str]) -> Flags:
    """The numbers that the user names, and the usual ones where they lie well outside all the others."""
    marked = np.zeros(len(values), bool)
    for word in given:
        with suppress(ValueError):
            marked |= values == float(word)
    distinct = np.unique(values[np.abs(values) >= 99])
    round_enough = distinct[(np.abs(distinct) % 1 == 0) | (np.abs(distinct) % 1 > 0.89)]
    usual = np.isin(values, [one for one in round_enough if _SENTINEL.fullmatch(f"{one:.12g}")])
    rest = values[~(usual | marked | np.isnan(values))]
    lowest, highest = (_CLEAR_OF_THE_REST * edge for edge in (rest.min(initial=0), rest.max(initial=0)))
    return marked | (usual & ((values < lowest) | (values > highest)))
