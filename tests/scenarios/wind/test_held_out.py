import numpy as np
import pandas as pd
from pytest import approx
from scipy import stats

from scenarios.wind.fit import Record, correlation_of, fit_farm
from scenarios.wind.held_out import held_out_coverage, recommended_distribution

COUNT = 10_000


def record(forecast, measured):
    times = pd.date_range("2024", periods=COUNT, freq="h", tz="UTC")
    return Record(times, pd.Timedelta(hours=1), forecast, measured, np.full(COUNT, 100.0))


def beta_record(random, scores):
    mean = random.choice([0.1, 0.3, 0.9], COUNT)
    return record(100 * mean, 100 * stats.beta.ppf(stats.norm.cdf(scores), 8 * mean, 8 * (1 - mean)))


def test_skewed_history_gets_beta_recommended():
    random = np.random.default_rng(0)
    history = beta_record(random, random.normal(size=COUNT))
    coverage = held_out_coverage(history, 0.01)
    assert coverage.loc["beta"].tolist() == approx([0.01] * 4, abs=0.004)
    assert recommended_distribution(coverage, 0.01, "normal") == "beta"
    fit = fit_farm(history, "beta")
    assert fit.distance_to("beta") < fit.distance_to("normal") / 3
    assert fit_farm(history).distribution != "beta"


def test_symmetric_history_keeps_its_distribution():
    history = record(np.full(COUNT, 50.0), np.random.default_rng(0).normal(50, 5, COUNT))
    assert recommended_distribution(held_out_coverage(history, 0.01), 0.01, "normal") == "normal"


def test_a_beta_fit_finds_the_correlation_of_the_scores():
    random = np.random.default_rng(0)
    scores = random.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], COUNT).T
    fits = {name: fit_farm(beta_record(random, own), "beta") for name, own in zip("ab", scores, strict=True)}
    assert correlation_of(fits).loc["a", "b"] == approx(0.8, abs=0.015)
