"""The verdict catches planted faults, and stays quiet without them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import sim
from scenarios import build_market, load_market, market_tables
from scenarios.wind.errors import ErrorModel
from settlement.ledger import Ledger
from sim.schemes.cco import market as cco_market
from sim.schemes.cco.agc import LinearAgc
from sim.study.statistics import Digest, Draws, Sample
from sim.study.verdict import FALSE_ALARM_RATE, judge
from tests.helpers.commands import gridsettle
from tests.helpers.random_markets import random_market

DISTRIBUTIONS = ["normal", "uniform", "laplace", "student_t", "empirical"]


def with_distributions(market, distributions):
    tables = market_tables(market)
    farms = tables["renewables"] = tables["renewables"].assign(distribution=distributions)
    skewed = np.random.default_rng(0).gamma(2, size=500)
    samples = dict.fromkeys(farms.loc[farms["distribution"] == "empirical", "name"], skewed)
    return build_market(**tables | {"error_samples": pd.DataFrame(samples) if samples else None})


def failing(run):
    assert run.valid is False and "NOT VALID" in run.findings["formulas"]
    return set(run.participants.index[~run.participants["valid"]])


def test_a_wrong_price_in_the_ledger_is_caught(monkeypatch):
    post = Ledger.post_day_ahead

    def a_cent_too_much(self, period, hour, schedule, prices):
        post(self, period, hour, schedule, replace(prices, load_adder=prices.load_adder + 0.01))

    monkeypatch.setattr(Ledger, "post_day_ahead", a_cent_too_much)
    assert failing(sim.run("paper-1")) == {"L2", "L3"}
    assert gridsettle("run", "paper-1").status == 1


def test_a_wrong_price_that_ledger_and_formulas_share_is_caught_by_the_congestion_rent(monkeypatch):
    right = cco_market.cco_prices

    def without_the_load_adder(*arguments):
        prices = right(*arguments)
        return replace(prices, load_adder=0 * prices.load_adder)

    monkeypatch.setattr(cco_market, "cco_prices", without_the_load_adder)
    run = sim.run("paper-1")
    assert failing(run) == set() and "not the congestion rent" in run.findings["formulas"]


def test_a_wrong_control_is_caught(monkeypatch):
    start = LinearAgc.__init__

    def five_percent_too_strong(self, cleared, *others):
        controls = replace(cleared.controls, shares=1.05 * cleared.controls.shares)
        start(self, replace(cleared, controls=controls), *others)

    monkeypatch.setattr(LinearAgc, "__init__", five_percent_too_strong)
    assert failing(sim.run("paper-1", draws=20_000)) == {"administrator", "G3", "G4"}


@pytest.mark.parametrize("ignored", ["across farms", "in time"])
def test_an_ignored_correlation_is_caught(monkeypatch, ignored):
    tables = market_tables(load_market("paper-1"))
    tables["correlation"] = pd.DataFrame([[1, 0.5], [0.5, 1]], ["W2", "W3"], ["W2", "W3"])
    market = build_market(
        **tables | {"settings": dict(tables["settings"]) | {"hours": 3, "autocorrelation": 0.5}}
    )
    assert sim.run(market, draws=5000).valid
    right = ErrorModel.copula
    wrong = {"correlation": np.eye(2)} if ignored == "across farms" else {"autocorrelation": np.zeros(2)}
    monkeypatch.setattr(ErrorModel, "copula", lambda *arguments: replace(right(*arguments), **wrong))
    assert "administrator" in failing(sim.run(market, draws=5000))


@pytest.mark.parametrize("distributions", [*DISTRIBUTIONS, ["uniform", "student_t", "empirical"]], ids=str)
def test_every_distribution_validates_with_correlated_farms_at_five_minute_steps(distributions):
    market = random_market(2, hours=3, autocorrelation=0.8, balancing="system")
    run = sim.run(with_distributions(market, distributions), draws=15_000, step_minutes=5)
    assert run.valid
    margins = run.violations[run.violations["limit"].isin(["short_of_margin", "above_margin"])]
    assert margins["rate"].tolist() == approx([0.01] * 6, abs=0.0025)


@pytest.mark.parametrize(
    ("distribution", "reference"),
    [
        ("normal", stats.norm()),
        ("uniform", stats.uniform(-1, 2)),
        ("laplace", stats.laplace()),
        ("student_t", stats.t(5)),
    ],
)
def test_margins_are_scipys_quantiles(distribution, reference):
    errors = ErrorModel(with_distributions(random_market(0, epsilon=0.03), distribution))
    assert errors.margin_per_sigma == approx(reference.ppf(0.97) / reference.std())


def test_whole_runs_do_not_cry_wolf():
    market = with_distributions(random_market(1, balancing="system"), "laplace")
    assert all(sim.run(market, draws=300, seed=seed).valid for seed in range(40))


@pytest.mark.parametrize("draws", [1, 30, 1000])
@pytest.mark.parametrize(
    "shape", [stats.norm(), stats.uniform(-1, 2), stats.laplace(), stats.t(5)], ids=lambda s: s.dist.name
)
def test_the_false_alarm_rate_holds_over_many_tables(shape, draws):
    tables, rows, days, random = 3000, 3, 40 if draws == 1 else 1, np.random.default_rng(0)
    kurtosis, alarms = max(3, 3 + shape.stats("k")), 0
    values = shape.rvs((tables * days * rows, draws), random) / shape.std()
    whole = Sample.of(Draws.of(values), np.zeros(len(values)))
    columns = [column.reshape(tables, days, rows) for column in list(vars(whole).values())[1:]]
    for table in range(tables):
        sample = Sample(draws, *(column[table] for column in columns))
        alarms += not judge(
            np.zeros((days, rows)), np.ones((days, rows)), sample, kurtosis, np.zeros(rows)
        ).valid.all()
    assert alarms <= stats.binom(tables, FALSE_ALARM_RATE).ppf(0.995)


def test_streamed_statistics_are_those_of_all_the_draws():
    values = np.random.default_rng(0).standard_t(5, size=(2, 20_000)) * [[1], [50]] + [[0], [1e6]]
    blocks, centre = [Draws.of(block) for block in np.array_split(values, 7, axis=1)], np.array([0, 1e6])
    sample = sum((Sample.of(block, centre) for block in blocks[1:]), Sample.of(blocks[0], centre))
    assert centre + sample.offset == approx(values.mean(axis=1))
    assert sample.variance == approx(values.var(axis=1, ddof=1))
    assert sample.negative.tolist() == (values < -0.005).sum(axis=1).tolist()
    worst = np.sort(values, axis=1)[:, :1000].mean(axis=1)
    assert Digest.merge([Digest.of(block) for block in blocks]).worst_mean - centre == approx(
        worst - centre, rel=0.002
    )
