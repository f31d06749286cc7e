"""Under gross line room every scheme keeps its guarantees, at a cost never below that of net room."""

import numpy as np
import pytest
from pytest import approx

import sim
from scenarios import with_settings
from scenarios.market.variants import with_distribution
from settlement.actions import actions_of
from sim.dayahead.grid import Grid
from sim.schemes.cco.market import clear_cco_day
from tests.helpers.banded_markets import awkward_market, cleared_day, coupled_market
from tests.helpers.plain_banded import plain_banded_cost
from tests.helpers.plain_day import PlainCco, per_mw_sent
from tests.helpers.random_markets import random_market
from tests.sim.schemes import test_banded_claims, test_hedged
from tests.sim.schemes.test_two_margins import skewed_market


def gross(market):
    return with_settings(market, line_room="gross", balancing="system")


def banded_cost(market):
    return sum(hour.cost for hour in test_banded_claims.expected(cleared_day(market)))


@pytest.mark.parametrize("make", [lambda seed: random_market(seed, tied=seed % 2), skewed_market])
def test_under_cco_the_administrator_gets_the_rent_and_no_producer_expects_a_loss(make):
    extra_costs = []
    for seed in range(8):
        cleared = sim.clear(gross(make(seed)))
        table = cleared.participants
        assert table.loc["administrator", "profit_mean"] == approx(cleared.congestion_rent, abs=1e-5)
        assert table.loc[table["kind"] != "load", "profit_mean"].min() > -1e-5
        extra_costs.append(cleared.expected_cost - sim.clear(make(seed), balancing="system").expected_cost)
    assert min(extra_costs) > -1e-6 and max(extra_costs) > 0.01


@pytest.mark.parametrize(
    "market", [*(lambda s=s: skewed_market(s) for s in range(3)), lambda: coupled_market(0)]
)
def test_cco_costs_what_a_plain_program_does_and_no_error_within_the_margins_overloads_a_line(market):
    market = gross(market())
    assert sim.clear(market).hours["expected_cost"].sum() == approx(PlainCco(market).least_cost(), abs=1e-4)
    for cleared in clear_cco_day(Grid.of(market), market.day(0)):
        hour, controls = cleared.inputs, cleared.controls
        buses, factors = actions_of(hour).bus[controls.rows], controls.shares.T
        per_mw = [
            per_mw_sent(market, buses, bus) @ its
            for bus, its in zip(hour.renewables.bus, factors, strict=True)
        ]
        ends_mw = np.transpose(per_mw) * np.array(
            [[cleared.shortfall_margin_mw], [-cleared.surplus_margin_mw]]
        )
        for change_mw in (ends_mw.max(axis=0), ends_mw.min(axis=0)):
            assert (np.abs(cleared.flow_mw[:, 1] + change_mw.sum(axis=1)) < hour.lines.limit_mw + 1e-6).all()


def test_the_banded_market_keeps_its_claims():
    extra_costs = []
    for market in [*map(awkward_market, range(8)), coupled_market(0)]:
        test_banded_claims.check_claims(gross(market))
        extra_costs.append(banded_cost(gross(market)) - banded_cost(market))
    assert min(extra_costs) > -1e-6 and max(extra_costs) > 0.01


@pytest.mark.parametrize("seed", range(3))
def test_the_banded_market_costs_what_a_plain_program_does(seed):
    market = gross(awkward_market(seed))
    assert banded_cost(market) == approx(plain_banded_cost(market), abs=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_the_hedged_market_keeps_its_claims(seed):
    test_hedged.check_claims(gross(awkward_market(seed)))


def test_a_banded_day_of_rts_gmlc(rts):
    market = with_settings(with_distribution(rts, "beta"), start="2020-07-01")
    assert banded_cost(gross(market)) == approx(1_972_215.57, abs=0.01)


@pytest.mark.parametrize(
    ("options", "is_told"),
    [
        ({"balancing": "system"}, True),
        ({"scheme": "banded"}, True),
        ({"balancing": "bus"}, False),
        ({"scheme": "banded", "line_room": "gross"}, False),
    ],
)
def test_a_long_clearing_is_announced_with_its_remedy(monkeypatch, capsys, options, is_told):
    monkeypatch.setattr("sim.schemes.interface.MANY_PAIRS", 5)
    sim.clear(random_market(0), progress=True, **options)
    assert ("--line-room gross takes seconds" in capsys.readouterr().err) == is_told
