"""Which buses a set of branches joins."""

import numpy as np

from scenarios.arrays import Ints


def islands(bus_count: int, starts: Ints, ends: Ints) -> Ints:
    """By bus, a number that it shares with all that these branches join it to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(bus_count, bus_count))
    return connected_components(graph, directed=False)[1]
