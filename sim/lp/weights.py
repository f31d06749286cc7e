"""Fixed weights that leave no tie."""

from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats


@lru_cache(maxsize=256)
def irregular(count: int, tie_seed: int) -> Floats:
    """Fixed numbers in (0, 1) with no pattern, so that no two sums of them tie."""
    return np.random.PCG64(tie_seed).random_raw(count) / 2.0**64


@lru_cache(maxsize=256)
def rising_by_name(count: int, tie_seed: int) -> Floats:
    """Weights in (1, 11) that rise with the order of names, and leave no tie."""
    weights = 1 + 10 * (np.arange(count) + irregular(count, tie_seed)) / max(count, 1)
    weights.flags.writeable = False  # every caller gets the same array
    return weights
