"""The commitment is the best of all on-off patterns."""

from dataclasses import replace

import numpy as np
import pytest

from scenarios.market.build import with_settings
from scenarios.problems import InfeasibleError
from sim.commitment.stage import commit_day, first_state
from sim.dayahead.grid import Grid
from tests.helpers.plain_commitment import PlainWindow, small_market


def days_that_match(seed):
    """How many of two days have a commitment. The hours on and off are counted here, from the plans' patterns."""
    market, foresight = small_market(seed, with_outages=seed >= 20), seed % 5 == 4
    grid, state = Grid.of(market), first_state(market)
    held_h, output_mw, was_out = market.units.initial_h, market.units.initial_mw, False
    for index in range(2):
        plain = PlainWindow(
            market, index, held_h, output_mw, state.level_mwh, foresight, state.generator_mw, was_out
        )
        plain.keep_last_resorts_least()
        least, *_ = plain.best()
        if least == np.inf and market.look_ahead_h:
            return index  # the day may yet be committed without its look-ahead
        if least == np.inf:
            with pytest.raises(InfeasibleError):
                commit_day(grid, index, state, foresight=foresight)
            return index
        plan = commit_day(grid, index, state, foresight=foresight)
        state, output_mw = plan.after, plan.after.output_mw
        plain.pin(output_mw, state.level_mwh, state.generator_mw)
        cost, own_cost, switching_cost = plain.best(plan.on)
        assert cost == pytest.approx(least, rel=1e-7)
        assert plan.cost == pytest.approx(own_cost, rel=1e-6)
        assert plan.switching_cost == pytest.approx(switching_cost)
        assert plan.gap < 1e-7

        starts = 0
        for on, available in zip(plan.on, plain.day.units.available, strict=False):
            sign = np.where(on, 1, -1)
            was_out = np.where(held_h * sign < 0, available == 0, was_out)
            starts += (on & (held_h < 0)).sum()
            held_h = np.where(
                np.isnan(held_h), sign * np.inf, np.where(held_h * sign > 0, held_h + sign, sign)
            )
        assert (state.hours.tolist(), plan.starts.sum()) == (held_h.tolist(), starts)
    return 2


@pytest.mark.parametrize("first_seed", [0, 10, 20])
def test_each_day_is_the_best_of_all_patterns(first_seed):
    assert sum(map(days_that_match, range(first_seed, first_seed + 10))) >= 12


def test_the_method_for_large_programs_finds_the_same_days(monkeypatch):
    monkeypatch.setattr("sim.commitment.program.MANY_ENTRIES", 0)
    assert sum(map(days_that_match, range(4))) >= 4


def test_foresight_s_rounded_plan_is_one_of_the_patterns_and_within_its_proved_gap(monkeypatch):
    monkeypatch.setattr("sim.commitment.search.MANY_INTEGERS", 0)
    dearer = 0
    for seed in range(16):
        market = with_settings(small_market(seed), gap=0.5)
        state = first_state(market)
        plain = PlainWindow(
            market, 0, state.hours, state.output_mw, state.level_mwh, True, state.generator_mw, False
        )
        plain.keep_last_resorts_least()
        if (least := plain.best()[0]) == np.inf:
            continue
        plan = commit_day(Grid.of(market), 0, state, foresight=True)
        plain.pin(plan.after.output_mw, plan.after.level_mwh, plan.after.generator_mw)
        cost = plain.best(plan.on)[0]
        assert plan.gap <= 0.5 and cost * (1 - plan.gap) <= least * (1 + 1e-7)
        dearer += cost > least * (1 + 1e-7)
    assert dearer


def shortages_mwh(seed, gap):
    """Of the cheapest plan, of the plan taken, and the least of any plan within the gap.

    A MW short costs more than any MW held, so each pattern's cheapest dispatch is as little short as it can be.
    """
    market = with_settings(small_market(seed), gap=gap, commit_for="forecast", headroom_sigmas=0)
    needs = replace(market.reserves, shortage_cost=np.full(3, 110.0))
    market = replace(market, reserves=replace(needs, requirement_mw=needs.requirement_mw * [0.3, 0, 1]))
    state = first_state(market)
    plain = PlainWindow(market, 0, market.units.initial_h, market.units.initial_mw, state.level_mwh)
    plain.keep_last_resorts_least()
    costs = [row[0] for row in plain.patterns()]
    if not costs:
        return None
    short_mwh = np.array([row[0] for row in plain.patterns(name="shortage")])
    plan = commit_day(Grid.of(market), 0, state)
    assert plain.best(plan.on)[0] <= min(costs) / (1 - gap) + 1e-6
    assert plan.gap <= gap + 1e-9
    is_within = np.array(costs) <= min(costs) / (1 - gap)
    return short_mwh[np.argmin(costs)], plain.least("shortage", plan.on), short_mwh[is_within].min()


@pytest.mark.parametrize("gap", [0.03, 0.15])
def test_no_plan_within_the_gap_is_less_short_than_the_one_taken(gap):
    cheapest, taken, least = np.array([mwh for seed in range(12) if (mwh := shortages_mwh(seed, gap))]).T
    assert taken == pytest.approx(least, abs=1e-5)
    assert (cheapest > least + 0.1).any()
