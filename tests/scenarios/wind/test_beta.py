import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scenarios.wind.draws import drawn_scenarios, drawn_wind
from tests.helpers.wind import hard_cases, wind_day

pytestmark = pytest.mark.filterwarnings("error")


def scipys(forecast, sigma):
    mean = forecast / 100
    total = mean * (1 - mean) / (sigma / 100) ** 2 - 1
    return stats.beta(mean * total, (1 - mean) * total, scale=100)


def test_the_one_bus_farm():
    _, errors, day = wind_day([30], 20)
    beta = errors.by_hour(day.renewables).beta
    assert (beta.a.item(), beta.b.item()) == approx((1.275, 2.975))
    assert np.ravel(errors.margins_mw(day.hour(0).renewables)) == approx([29.0214, 51.5101], abs=5e-5)
    assert not errors.is_symmetric


def test_margins_and_draws_are_scipys_quantiles():
    forecast, sigma = np.meshgrid([0.01, 0.5, 3, 30, 50, 80, 99.5], [0.05, 1, 10, 30, 60])
    _, errors, day = wind_day(forecast, sigma)
    most = np.sqrt(0.95 * forecast * (100 - forecast))
    assert (errors.is_cut(day.renewables) == (sigma > most)).all()
    reference = scipys(forecast, np.minimum(sigma, most))
    shortfall, surplus = errors.margins_mw(day.renewables)
    assert shortfall == approx((forecast - reference.ppf(0.01)).clip(0), abs=1e-9)
    assert surplus == approx((reference.ppf(0.99) - forecast).clip(0), abs=1e-9)
    scores = np.linspace(-4.5, 4.5, 181)
    drawn = errors.by_hour(day.renewables).error_mw(np.tile(scores, (*forecast.shape, 1)), slice(None))
    expected = reference.ppf(stats.norm.cdf(scores)[:, None, None]) - forecast
    assert np.abs(np.moveaxis(drawn, -1, 0) - expected).max() < 5e-5


def test_forecasts_and_sigmas_at_and_near_their_bounds():
    forecast, sigma = hard_cases()
    _, errors, day = wind_day(forecast, sigma)
    sigma = errors.sigma_mw(day.renewables)
    shortfall, surplus = errors.margins_mw(day.renewables)
    assert ((shortfall >= 0) & (shortfall <= forecast) & (surplus >= 0) & (surplus <= 100 - forecast)).all()
    wind = np.array(list(drawn_wind(errors, day, 0, range(50), 60)))
    assert ((wind >= 0) & (wind <= 100)).all()
    assert (wind[sigma == 0] == forecast[sigma == 0][:, None]).all()
    mean, square = errors.error_features(day.renewables, 60).powers[:2, ..., 0]
    assert (np.abs(mean) <= 1e-7 * sigma).all()
    assert np.sqrt(square) == approx(sigma, rel=1e-6, abs=1e-8)


def test_a_beta_farm_keeps_its_scores_and_leaves_the_others_draws_alone():
    def wind(distributions):
        _, errors, day = wind_day([[30, 60], [80, 50]], 10, distributions, 0.5, 0.8)
        assert errors.is_symmetric == ("beta" not in distributions)
        return np.array(list(drawn_wind(errors, day, 1, range(200), 30)))

    mixed, symmetric = wind(["beta", "laplace"]), wind(["normal", "laplace"])
    assert (mixed[:, 1] == symmetric[:, 1]).all()
    forecast = np.array([30, 30, 80, 80])[:, None]
    assert scipys(forecast, 10).cdf(mixed[:, 0]) == approx(
        stats.norm.cdf(symmetric[:, 0], forecast, 10), abs=1e-7
    )


def test_scenarios_follow_the_beta():
    _, errors, day = wind_day([10], 15)
    assert (
        stats.kstest(drawn_scenarios(errors, day, 0, 4000).wind_mw.ravel(), scipys(10, 15).cdf).pvalue > 0.001
    )
