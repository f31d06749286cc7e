"""`fit`'s warnings from the numbers alone: they fire on planted faults, and change nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from scenarios.formats.history import Selection, read_history
from sim import fit
from tests.helpers.commands import gridsettle
from tests.helpers.histories import HOUR, clock, smooth, written

FORECAST, MEASURED = smooth("2024-06-13", 48)


def history(tmp_path, forecast, measured):
    table = pd.concat({"forecast": forecast, "actual": measured}, axis=1, sort=True)
    return written(tmp_path / "wind.csv", {"time": clock(table.index), **table})


def warnings_of(path):
    return [note for note in read_history([path], [], Selection(), {}).notes if note.startswith("Warning")]


@pytest.mark.parametrize(
    ("hours", "words"), [(1, "60 minutes earlier"), (-1, "60 minutes later"), (6, "6 hours earlier")]
)
def test_a_planted_shift_is_named_and_not_undone(tmp_path, hours, words):
    moved = MEASURED.shift(freq=hours * HOUR)
    sides = {"forecast": FORECAST, "actual": moved}
    result = fit(
        [written(tmp_path / f"{name}.csv", {"time": clock(mw.index), "MW": mw}) for name, mw in sides.items()]
    )
    (warning,) = result.warnings
    assert words in warning and "--timezone" in warning
    assert result.errors["std_mw"].iloc[0] == pytest.approx((moved - FORECAST).std())


@pytest.mark.parametrize(
    ("factor", "words"),
    [(4, "measured values are about 4 times"), (0.25, "--unit measured=MWh"), (1000, "measured=kW")],
)
def test_a_planted_factor_is_named_and_not_undone(tmp_path, factor, words):
    result = fit(history(tmp_path, FORECAST, factor * MEASURED))
    (warning,) = result.warnings
    assert words in warning
    assert result.errors["mean_mw"].iloc[0] == pytest.approx((factor * MEASURED - FORECAST).mean())


def test_the_command_ends_with_the_warning_and_its_remedy_works(tmp_path):
    forecast, measured = smooth("2024-06-13", 48, "15min")
    path = str(history(tmp_path, forecast, measured / 4))
    said = gridsettle("fit", path).err.splitlines()
    assert (
        "48 rows, timed by 'time'" in said[0]
        and said[-1].startswith("Warning: ")
        and "--unit measured=MWh" in said[-1]
    )
    mended = gridsettle("fit", path, "--unit", "measured=MWh")
    assert "Warning" not in mended.err and f"{(measured - forecast).std():.2f}" in mended.out


def slow_wind(seed):
    """Half a year with a slow error, which a shift of an hour makes only a little larger."""
    random, times = np.random.default_rng(seed), pd.date_range("2024-01-01", periods=4400, freq="h", tz="UTC")
    forecast, error = (signal.lfilter([size], [1, -0.95], random.normal(size=4400)) for size in (30, 20))
    return pd.Series(500 + forecast, times), pd.Series(500 + forecast + error, times)


@pytest.mark.parametrize("seed", range(3))
def test_a_shift_shows_through_a_slow_error_and_in_summer_alone(tmp_path, seed):
    forecast, measured = slow_wind(seed)
    assert not warnings_of(history(tmp_path, forecast, measured))
    assert "60 minutes earlier" in warnings_of(history(tmp_path, forecast, measured.shift()))[0]
    in_summer = measured.where(measured.index.month < 4, measured.shift())
    assert "60 minutes earlier" in warnings_of(history(tmp_path, forecast, in_summer))[0]


def test_a_wild_value_is_kept_and_warned_of(tmp_path):
    (warning,) = warnings_of(
        history(tmp_path, FORECAST, MEASURED.mask(MEASURED.index == MEASURED.index[5], -1234))
    )
    assert "-1,234 MW" in warning and "--missing" in warning
