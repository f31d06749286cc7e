"""Findings where contracts, emissions and a responding store meet in a comparison of markets."""

import numpy as np
import pytest

import sim
from scenarios import build_market, load_market, market_tables, with_settings
from sim.results.comparison import half_width
from sim.results.findings import answers
from sim.results.findings.bill import _margins
from tests.helpers.market_examples import table


@pytest.fixture(scope="module")
def compared():
    base = load_market("example-battery")
    tables = market_tables(base)
    tables["generators"]["co2_t_per_mwh"] = 0.5
    tables["contracts"] = table(
        "name kind seller buyer strike mw",
        ("wind", "ppa", "Offshore", "Homes", 10, np.nan),
        ("gift", "forward", "Coal", "Industry", 0, 200),
    )
    signed = with_settings(build_market(**tables), name="signed")
    return sim.compare(base, signed, schemes="conventional", draws=10, hours=2)


def test_a_store_that_responds_is_among_those_who_carry_risk(compared):
    figures = answers(compared)["risk"].figures
    assert figures.loc["Stores", "signed"] == compared.signed.participants.loc["Battery", "empirical_std"] > 1


def test_a_market_without_rates_is_not_called_clean_without_a_word(compared):
    assert compared.findings["emissions"].endswith("But no generator in example-battery has a co2_t_per_mwh.")


def test_a_loss_under_a_contract_is_not_laid_to_the_design(compared):
    assert "As settled, contracts included, Coal lost" in compared.findings["cost_recovery"]
    assert "contracts" not in compared.first.findings["cost_recovery"]


def test_the_interval_of_the_loads_gain_counts_their_contracts(compared):
    homes = compared.participants.loc["Homes"]
    assert half_width(compared, "load_payments", compared.first, compared.signed) < 0.01
    margin = _margins(compared, compared.signed)["load"]
    assert margin == pytest.approx(homes["difference_high"] - homes["difference"], abs=0.01)
    assert margin > 1
