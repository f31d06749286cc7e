"""The commitment is the best of all on-off patterns."""

import numpy as np
import pytest

from scenarios.problems import InfeasibleError
from sim.commitment.stage import commit_day, first_state
from sim.dayahead.grid import Grid
from tests.helpers.plain_commitment import PlainWindow, small_market


def days_that_match(seed):
    """How many of two days have a commitment. The hours on and off are counted here, from the plans' patterns."""
    market, foresight = small_market(seed), seed % 5 == 4
    grid, state = Grid.of(market), first_state(market)
    held_h, output_mw = market.units.initial_h, market.units.initial_mw
    for index in range(2):
        plain = PlainWindow(market, index, held_h, output_mw, state.level_mwh, foresight)
        least, *_ = plain.best()
        if least == np.inf and market.look_ahead_h:
            return index  # the day may yet be committed without its look-ahead
        if least == np.inf:
            with pytest.raises(InfeasibleError):
                commit_day(grid, index, state, foresight=foresight)
            return index
        plan = commit_day(grid, index, state, foresight=foresight)
        state, output_mw = plan.after, plan.after.output_mw
        plain.pin(output_mw, state.level_mwh)
        cost, own_cost, switching_cost = plain.best(plan.on)
        assert cost == pytest.approx(least, rel=1e-7)
        assert plan.cost == pytest.approx(own_cost, rel=1e-6)
        assert plan.switching_cost == pytest.approx(switching_cost)
        assert plan.gap < 1e-7

        starts = 0
        for on in plan.on:
            sign = np.where(on, 1, -1)
            starts += (on & (held_h < 0)).sum()
            held_h = np.where(
                np.isnan(held_h), sign * np.inf, np.where(held_h * sign > 0, held_h + sign, sign)
            )
        assert (state.hours.tolist(), plan.starts.sum()) == (held_h.tolist(), starts)
    return 2


@pytest.mark.parametrize("first_seed", [0, 10])
def test_each_day_is_the_best_of_all_patterns(first_seed):
    assert sum(map(days_that_match, range(first_seed, first_seed + 10))) >= 12
