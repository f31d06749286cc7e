import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from scenarios.market.schema import DISTRIBUTIONS
from scenarios.wind.bands import cut_bands
from scenarios.wind.draws import drawn_wind
from tests.helpers.wind import hard_cases, wind_day

pytestmark = pytest.mark.filterwarnings("error")
EDGES = (1, 2, 3)


def bands_of(*arguments, **keywords):
    _, errors, day = wind_day(*arguments, **keywords)
    return cut_bands(errors, day.renewables, EDGES)


def test_the_one_bus_farm():
    bands = bands_of([30], 20)
    assert bands.side.tolist() == [-1] * 4 + [1] * 4
    assert bands.width_mw[0, 0] == approx([20, 10, 0, 0, 20, 20, 20, 10])
    fills = [0.372579, 0.079601, 0, 0, 0.297970, 0.098703, 0.015499, 0.000414]
    assert bands.expected_fill[0, 0] == approx(fills, abs=5e-7)


@pytest.mark.parametrize(
    ("distribution", "sigma", "columns", "shortfall", "surplus"),
    [
        ("normal", 10, {}, [10, 10, 10, 20], [10, 10, 10, 20]),
        ("normal", 10, {"capacity_mw": np.inf}, [10, 10, 10, 20], [10, 10, 10]),
        ("normal", 10, {"capacity_mw": 50}, [10, 10, 10, 20], []),
        ("normal", 10, {"schedule_limit_mw": 35}, [5, 10, 20], [5, 10, 10, 10, 10, 20]),
        ("normal", 10, {"schedule_limit_mw": 0}, [], [20, 10, 10, 10, 10, 10, 10, 20]),
        ("normal", 0, {"schedule_limit_mw": 35}, [], []),
        ("uniform", 10, {}, [10, 40], [10, 40]),
    ],
)
def test_where_the_edges_fall(distribution, sigma, columns, shortfall, surplus):
    bands = bands_of([50], sigma, distribution, **columns)
    assert bands.border_mw.item() == columns.get("schedule_limit_mw", 50)
    for side, expected in ((-1, shortfall), (1, surplus)):
        width = bands.width_mw[0, 0, bands.side == side]
        assert width[width > 0].tolist() == approx(expected)


@pytest.mark.parametrize(
    ("distribution", "reference"),
    [
        ("normal", stats.norm(70, 12)),
        ("uniform", stats.uniform(70 - 12 * 3**0.5, 24 * 3**0.5)),
        ("laplace", stats.laplace(70, 12 / 2**0.5)),
        ("student_t", stats.t(5, 70, 12 * 0.6**0.5)),
        ("beta", stats.beta(0.7 * (0.21 / 0.0144 - 1), 0.3 * (0.21 / 0.0144 - 1), scale=100)),
    ],
)
def test_expected_fills_are_integrals_of_scipys_tails(distribution, reference):
    bands = bands_of([70], 12, distribution, schedule_limit_mw=52)
    for side, start, width, fill in zip(
        bands.side, bands.start_mw[0, 0], bands.width_mw[0, 0], bands.expected_fill[0, 0], strict=True
    ):
        outputs = 52 + side * np.linspace(start, start + width, 20_001)
        tail = reference.sf(outputs) if side > 0 else reference.cdf(outputs)
        assert fill == approx(integrate.simpson(tail, dx=1 / 20_000) if width else 0, abs=1e-8)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("limit", [100, 20, 0])
def test_fills_add_up_to_the_wind_and_average_as_expected(distribution, limit):
    forecast, sigma = hard_cases()
    _, errors, day = wind_day(forecast[::2], sigma[::2], distribution, schedule_limit_mw=limit)
    bands = cut_bands(errors, day.renewables, EDGES)
    for hour, wind in enumerate(drawn_wind(errors, day, 0, range(20), 60)):
        signed_width = (bands.side * bands.width_mw[hour])[..., None]
        rebuilt = bands.border_mw[hour, :, None] + (signed_width * bands.fills(hour, wind)).sum(axis=1)
        errs = bands.width_mw[hour].any(axis=1)
        assert np.allclose(rebuilt[errs], wind[errs].clip(0, 100), rtol=0, atol=1e-9)
    # The features integrate what is drawn, and the expected fills come from closed forms.
    assert np.abs(bands.features(60).powers[0] - bands.expected_fill).max() < 2e-7
