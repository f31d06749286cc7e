"""A run compiles its commitment once, and a kept program is the one that each window would have had by itself."""

from dataclasses import replace

import numpy as np
import pytest

from scenarios import Assumptions, load_market, with_settings
from sim.commitment.model import compiled
from sim.commitment.search import Search
from sim.commitment.stage import first_state
from sim.commitment.window import Window
from sim.dayahead.grid import Grid
from tests.helpers.plain_commitment import small_market

# What differs between days, and must cost no compiling.
NUMBERS = {
    "loads": ["demand_mw"],
    "reserves": ["requirement_mw"],
    "storage": ["charge_mw", "discharge_mw", "energy_mwh", "inflow_mw"],
    "links": ["limit_mw", "reverse_limit_mw"],
}


def arrays(window):
    program = Search(window).program
    lp = program.lp
    return [lp.engine.matrix.toarray(), lp.cost, lp.lower, lp.upper, program.lower, program.upper]


def with_other_numbers(window, random):
    for table, columns in NUMBERS.items():
        old = {column: getattr(getattr(window.day, table), column) for column in columns}
        scaled = {column: mw * random.uniform(0.5, 1, mw.shape) for column, mw in old.items()}
        window = window.with_columns(table, **scaled)
    rows, is_outside = window.day.generators, window.grid.market.unit_of_generator < 0
    scale = np.where(is_outside, random.uniform(0.9, 1, rows.min_mw.shape), 1)
    sizes = ("min_mw", "capacity_mw", "up_mw", "down_mw", "ramp_up_mw", "ramp_down_mw")
    window = window.with_columns("generators", **{column: getattr(rows, column) * scale for column in sizes})
    count = len(window.day.units)
    before = replace(
        window.before,
        hours=random.choice([-3.0, -1, 1, 2], count),
        output_mw=random.uniform(24, 40, count),
        generator_mw=np.where(is_outside, random.uniform(0, 10, len(is_outside)), np.nan),
    )
    return replace(
        window,
        before=before,
        winds=tuple(wind._replace(available_mw=wind.available_mw * random.random()) for wind in window.winds),
        start_mwh=window.start_mwh * random.random(),
        end_mwh=window.end_mwh * random.random(),
        headroom_mw=random.uniform(1, 9, len(window.hours)),
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_kept_program_holds_nothing_of_the_window_that_it_was_compiled_for(seed):
    market, random = small_market(seed), np.random.default_rng(seed)
    window = Window.of(Grid.of(market), 0, first_state(market), foresight=False)
    first, second = (with_other_numbers(window, random) for _ in range(2))
    compiled.cache_clear()
    fresh = arrays(second)
    compiled.cache_clear()
    earlier, kept = arrays(first), arrays(second)
    assert compiled.cache_info().misses == 1
    assert all(map(np.array_equal, kept, fresh))
    assert not all(map(np.array_equal, earlier, fresh))


def test_every_season_of_rts_gmlc_and_its_foresight_share_one_program():
    market = load_market("rts-gmlc", Assumptions(commitment=True, all_equipment=True))
    market = with_settings(market, start="2020-01-01")
    grid, free = Grid.of(market), first_state(market)
    known = replace(free, hours=np.random.default_rng(0).choice([-30.0, -1, 1, 9], len(free.hours)))
    compiled.cache_clear()
    for index, state, foresight in [
        (0, free, False),
        (100, known, True),
        (200, known, False),
        (300, free, True),
    ]:
        Search(Window.of(grid, index, state, foresight))
    assert compiled.cache_info().misses == 1
