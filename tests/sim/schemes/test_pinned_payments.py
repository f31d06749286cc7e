"""Stored runs replay through the tie rules, so what those choose must never move."""

import json
from pathlib import Path

import pytest
from pytest import approx

from sim.dayahead import dispatch, equations
from sim.lp.declarations import day_ahead
from sim.realtime import program
from sim.schemes.banded import program as banded
from sim.schemes.cco import one_margin, two_margins
from tests.helpers.tied_markets import deliveries, payments, routed_market, tied_market

STORED = {
    number: json.loads(
        (Path(__file__).parents[2] / "stored" / f"tied-payments-format-{number}.json").read_text()
    )
    for number in (2, 3)
}


@pytest.fixture(scope="module")
def markets():
    return [tied_market(number) for number in range(12)]


@pytest.mark.parametrize(("number", "scheme"), [(number, key) for number in STORED for key in STORED[number]])
def test_each_format_pays_what_was_stored(markets, number, scheme):
    for market, stored in zip(markets, STORED[number][scheme], strict=True):
        assert payments(market, scheme, run_format=number) == approx(stored, abs=1e-3)


ROUTES = json.loads((Path(__file__).parents[2] / "stored" / "tied-routes-format-3.json").read_text())


@pytest.mark.parametrize("case", ROUTES)
def test_tied_links_are_paid_what_was_stored(case):
    """A tie among stores or links moves no profit, but it moves their postings."""
    scheme, distribution = case.split()
    assert deliveries(routed_market(distribution), scheme) == approx(ROUTES[case], abs=1e-3)


@pytest.fixture
def with_unused_variables(monkeypatch):
    add_inputs = equations.add_inputs

    def add_more(m, layout):
        m.empty, m.unused_mw = day_ahead([], tie_seed=0), day_ahead(range(3), tie_seed=1)
        add_inputs(m, layout)

    def forget_programs():
        for module in (dispatch, program, banded, one_margin, two_margins):
            for member in vars(module).values():
                getattr(member, "cache_clear", lambda: None)()

    monkeypatch.setattr(equations, "add_inputs", add_more)
    forget_programs()
    yield
    forget_programs()


@pytest.mark.parametrize("scheme", ["cco", "so", "conventional", "banded"])
def test_declaring_a_variable_moves_no_payment(markets, with_unused_variables, scheme):
    for market, stored in list(zip(markets, STORED[3][scheme], strict=True))[:6]:
        assert payments(market, scheme) == approx(stored, abs=1e-3)
