import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from scenarios.wind.bands import cut_bands
from scenarios.wind.draws import drawn_wind
from scenarios.wind.errors import ErrorModel
from settlement.accounts import Accounts
from settlement.moments import Exposure
from settlement.variance import profit_variance
from tests.helpers.random_markets import small_market
from tests.helpers.wind import wind_day

pytestmark = pytest.mark.filterwarnings("error")


def spread_of(market, money, features):
    """For money as account x hour x farm x slot."""
    exposures = [Exposure(np.arange(len(money)), hourly) for hourly in money.swapaxes(0, 1)]
    return profit_variance(Accounts(market), exposures, features)


def test_normal_errors_give_the_quadratic_form_and_owners_add_up():
    sigma = np.array([[3.0, 5.0], [4.0, 1.0], [2.0, 6.0]])
    market, errors, day = wind_day(np.full((3, 2), 50), sigma, "normal", -0.4, 0.7, owner="both")
    money = np.random.default_rng(0).normal(size=(4, 3, 2, 1))
    spread = spread_of(market, money, errors.error_features(day.renewables, 30))
    hours = np.arange(6) / 2
    covariance = np.kron(0.7 ** np.abs(hours[:, None] - hours), market.correlation)
    per_score = np.repeat(money[..., 0] * sigma / 2, 2, axis=1).reshape(4, -1)
    per_score = np.vstack([per_score, 0 * per_score[0], per_score[2] + per_score[3]])
    assert spread.variance == approx(np.diag(per_score @ covariance @ per_score.T), rel=1e-12)
    assert (spread.kurtosis == 3).all()


def test_one_beta_error_has_scipys_variance_and_kurtosis():
    market, errors, day = wind_day([5], 10)
    spread = spread_of(market, np.full((1, 1, 1, 1), 2.0), errors.error_features(day.renewables, 60))
    assert spread.variance[0] == approx(400, rel=1e-7)
    assert spread.kurtosis[0] == approx(3 + stats.beta(0.1875, 3.5625).stats("k"), rel=1e-6)


@pytest.mark.parametrize("correlation", [-1, -0.6, 0, 0.9, 0.99, 0.999, 1])
@pytest.mark.parametrize(("forecast", "sigma"), [([30, 60], 20), ([40, 55], 100), ([0.5, 2], 100)])
def test_two_farms_fills_against_a_double_integral(correlation, forecast, sigma):
    market, errors, day = wind_day(forecast, sigma, correlation=correlation)
    bands = cut_bands(errors, day.renewables, (1, 2, 3))
    money = np.random.default_rng(0).normal(size=(1, 1, 2, len(bands.side)))
    scores, step = np.linspace(-7, 7, 14_001, retstep=True)
    chance = stats.norm.pdf(scores) * step
    error = errors.by_hour(day.renewables).error_mw(np.tile(scores, (1, 2, 1)), slice(None))[0]
    profit = np.einsum("fs,fsz->fz", money[0, 0], bands.fills(0, np.array(forecast)[:, None] + error))
    first, second = profit - profit @ chance[:, None]
    if abs(correlation) < 1:
        kernel = stats.norm.pdf(scores, scale=np.sqrt(1 - correlation**2)) * step
        smoothed = signal.fftconvolve(np.pad(second, 7000, "edge"), kernel, "valid")
    else:
        smoothed = second
    own = (first**2 + second**2) @ chance
    expected = own + 2 * (first * np.interp(correlation * scores, scores, smoothed)) @ chance
    # Near 1 but short of it, the rest of the series fades at one rate, which is an approximation.
    tolerance = 2e-3 if 0.98 < correlation < 1 else 1e-4
    variance = spread_of(market, money, bands.features(60)).variance[0]
    assert variance == approx(expected, abs=tolerance * own)


@pytest.mark.parametrize("is_banded", [False, True])
@pytest.mark.parametrize(
    ("correlation", "autocorrelation", "step"), [(0, 0, 30), (0.6, 0.8, 15), (-0.4, 1, 60), (1, 0.98, 15)]
)
def test_a_days_spread_against_its_draws(is_banded, correlation, autocorrelation, step):
    forecast, sigma = [[5, 50, 60], [30, 90, 40], [0, 70, 50]], [[12, 60, 10], [20, 15, 8], [5, 25, 12]]
    shapes = ["beta", "beta", "laplace"]
    market, errors, day = wind_day(
        forecast, sigma, shapes, correlation, autocorrelation, schedule_limit_mw=65
    )
    bands = cut_bands(errors, day.renewables, (1, 2, 3))
    features = bands.features(step) if is_banded else errors.error_features(day.renewables, step)
    money = np.random.default_rng(0).normal(size=(5, *features.powers.shape[1:]))
    money[1] = np.abs(money[1])
    money[2, :, 1:] = 0
    if is_banded:
        money[3] *= bands.expected_fill < 0.02
    draws, profit = 30_000, 0
    for interval, wind in enumerate(drawn_wind(errors, day, 0, range(draws), step)):
        hour = interval * step // 60
        values = bands.fills(hour, wind) if is_banded else wind
        profit += money[:, hour].reshape(5, -1) @ values.reshape(-1, draws) * step / 60
    spread, kurtosis = spread_of(market, money, features), stats.kurtosis(profit, axis=1, fisher=False)
    gap = profit.var(axis=1) / spread.variance[:5] - 1
    assert (np.abs(gap) < 4 * np.sqrt((kurtosis - 1) / draws)).all()
    assert (spread.kurtosis[:5] > 0.85 * kurtosis).all()


def test_opposite_farms_cancel():
    market, errors, day = wind_day([[20, 80]], 30, correlation=-1)
    spread = spread_of(market, np.ones((1, 1, 2, 1)), errors.error_features(day.renewables, 60))
    assert spread.variance[0] < 1e-12


def test_a_market_with_no_farms_has_no_spread():
    market = small_market([("G", "1", 100, 10)], [("L", "1", 50)])
    errors, farms = ErrorModel(market), market.day(0).renewables
    for features in (errors.error_features(farms, 60), cut_bands(errors, farms, (1, 2, 3)).features(60)):
        assert not spread_of(market, np.zeros((1, *features.powers.shape[1:])), features).variance.any()
