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
    hours = np.where(
        np.isnan(window.before.hours), np.nan, random.choice([-3, -1, 1, 2], len(window.day.units))
    )
    return replace(
        window,
        before=replace(window.before, hours=hours, output_mw=np.full(len(hours), np.nan)),
        winds=tuple(wind._replace(available_mw=wind.available_mw / 2) for wind in window.winds),
        end_mwh=window.end_mwh / 2,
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
