"""Where a load's error comes from: its own columns, a share, a fitted history, or a folder in RTS-GMLC's format."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios import Assumptions, InputError, build_market, load_market, with_settings, write_market
from scenarios.market.build import fingerprint, first_days, lowest_format
from sim import fit
from sim.jobs.overrides import market_with
from tests.helpers.market_examples import table

HOURS = pd.date_range("2024-01-01", periods=480, freq="h", tz="UTC")
RANDOM = np.random.default_rng(0)
FORECAST = 1000 + 300 * np.sin(np.arange(len(HOURS)) * np.pi / 12)
SHARE = 0.01 + 0.02 * pd.Series(RANDOM.normal(size=len(HOURS))).rolling(4, min_periods=1).sum().to_numpy() / 2


def market(sigma_mw=(4, 0, 0), **more):
    return build_market(
        table("name bus capacity_mw cost up_mw down_mw", ("G", 1, 5000, 20, 50, 50)),
        table("name bus demand_mw", ("A", 1, 80), ("B", 1, 100), ("C", 1, 50)).assign(sigma_mw=sigma_mw),
        table("name bus forecast_mw sigma_mw capacity_mw", ("W", 1, 20, 2, 50)),
        **more,
    )


def between(first, second, value):
    return pd.DataFrame([[1, value], [value, 1]], [first, second], [first, second])


def test_a_market_with_measured_demand_is_written_and_read_back(tmp_path):
    quarters = pd.date_range(HOURS[0], periods=4 * 48, freq="15min")
    measured = pd.DataFrame({"C": np.arange(len(quarters), dtype=float)}, quarters)
    whole = market(correlation=between("A", "W", -0.3), series={"loads.actual_mw": measured})
    write_market(day := first_days(whole, 1), tmp_path / "market")
    assert (lowest_format(day), day.source_names) == (4, ("W", "A", "C"))
    assert fingerprint(load_market(tmp_path / "market")) == fingerprint(day)
    assert whole.day(1).actual_demand_mw[0].T.tolist() == [[80] * 4, [96, 97, 98, 99]]
    assert fingerprint(market(series={"loads.actual_mw": measured + 1})) != fingerprint(
        market(series={"loads.actual_mw": measured})
    )


def test_a_sigma_is_cut_to_a_quarter_of_the_demand_with_a_note():
    cut = market((30, 25, 0))
    assert cut.day(0).sources.sigma_mw[0].tolist() == [2, 20, 25]
    assert [note for note in cut.notes if "was cut" in note and "of A " in note]


def test_a_correlation_that_names_nobody_or_cannot_last_is_refused():
    with pytest.raises(InputError, match="'Z' is not among the farms or the loads"):
        market(correlation=between("A", "Z", 0.5))
    assert any("left out B" in note for note in market(correlation=between("A", "B", 0.5)).notes)
    with pytest.raises(InputError, match="Bring autocorrelation and demand_autocorrelation closer"):
        with_settings(
            market(correlation=between("A", "W", 0.9)), autocorrelation=0.3, demand_autocorrelation=0.95
        )


def test_a_share_gives_a_sigma_to_each_load_that_has_none():
    series = {"loads.demand_mw": pd.DataFrame({"C": [50, -10]}, HOURS[:2])}
    shared = market_with(
        market(series=series, correlation=between("A", "W", 0.2)), {"demand_sigma_share": 0.1}
    )
    assert shared.day(0).loads.sigma_mw.tolist() == [[4, 10, 5], [4, 10, 0]]
    assert shared.correlation.tolist() == [[1, 0.2, 0, 0], [0.2, 1, 0, 0], [0, 0, 1, 0.5], [0, 0, 0.5, 1]]
    with pytest.raises(InputError, match="a share from 0 to"):
        market_with(market(), {"demand_sigma_share": 2})


@pytest.mark.usefixtures("quick_shapes")
def test_a_load_takes_a_history_of_demand_as_shares_and_a_second_fit_changes_nothing(tmp_path):
    history = pd.DataFrame({"time": HOURS, "load forecast": FORECAST, "load actual": FORECAST * (1 + SHARE)})
    history.to_csv(path := tmp_path / "history.csv", index=False)
    write_market(market(settings={"autocorrelation": 0.3}), folder := tmp_path / "market")
    with pytest.raises(InputError, match="Pass --load LOAD=SERIES"):
        fit(path, into=folder)
    fit(path, into=folder, load={"B": "load"})
    fitted = load_market(folder)
    assert fitted.loads.demand_mw[1] == approx(100 * (1 + SHARE.mean()))
    assert fitted.loads.sigma_mw.tolist() == approx([4, 100 * SHARE.std(ddof=1), 0])
    assert fitted.settings.autocorrelations == approx((0.3, 0.75), abs=0.06)

    for _ in range(2):
        fit(path, into=folder, load={"C": "load"}, with_series=True)
        day, scale = load_market(folder).day(0), 50 / FORECAST.mean()
        assert day.loads.demand_mw[:, 2] == approx(scale * FORECAST[:24] * (1 + SHARE.mean()))
        assert day.actual_demand_mw[:, 0, 2] == approx(scale * history["load actual"][:24])


def rts_folder(path, measured_demand_mw):
    sun_mw = 40 * np.sin(np.arange(len(HOURS)) * np.pi / 12).clip(0).round(6)
    clock = {"Year": HOURS.year, "Month": HOURS.month, "Day": HOURS.day, "Period": HOURS.hour + 1}
    files = {
        "gen": pd.DataFrame(
            {"GEN UID": ["Sun", "Mill"], "Bus ID": 1, "Unit Type": ["PV", "WIND"], "PMax MW": 50}
        ),
        "bus": pd.DataFrame({"Bus ID": [1, 2], "MW Load": [30, 10], "Area": "1"}),
        "branch": pd.DataFrame({"UID": ["A"], "From Bus": 1, "To Bus": 2, "X": 0.1, "Cont Rating": 900}),
        "DAY_AHEAD": pd.DataFrame(clock | {"1": FORECAST, "Sun": sun_mw, "Mill": 20}),
        "REAL_TIME": pd.DataFrame(
            clock | {"1": measured_demand_mw, "Sun": sun_mw * (1 + SHARE[::-1]), "Mill": 25}
        ),
        "timeseries_pointers": pd.DataFrame(
            [
                (run, *what, f"{run}.csv")
                for run in ("DAY_AHEAD", "REAL_TIME")
                for what in (
                    ("Area", "1", "MW Load"),
                    ("Generator", "Sun", "PMax MW"),
                    ("Generator", "Mill", "PMax MW"),
                )
            ],
            columns=["Simulation", "Category", "Object", "Parameter", "Data File"],
        ),
    }
    for name, frame in files.items():
        frame.to_csv(path / f"{name}.csv", index=False)
    return path


def test_uncertain_says_whose_real_time_series_are_read(tmp_path):
    folder = rts_folder(tmp_path, FORECAST * (1 + SHARE))
    assert load_market(folder).source_names == ("Mill",)
    read = load_market(folder, Assumptions(uncertain="solar, demand"))
    day = read.day(0)
    assert (read.source_names, read.labels["fuel"]["Sun"]) == (("Mill", "Sun", "load_1", "load_2"), "Solar")
    assert (day.actual_mw[:, 0, 0] == 20).all()  # the wind was not asked for, and meets its forecast
    assert ((day.renewables.sigma_mw[:, 1] > 0) == (day.actual_mw[:, 0, 1] > 0)).all()
    assert day.loads.sigma_mw[:, 1] == approx(FORECAST[:24] / 4 * np.hypot(SHARE.mean(), SHARE.std(ddof=1)))
    assert day.actual_demand_mw[:, 0].sum(axis=1) == approx((FORECAST * (1 + SHARE))[:24])
    with pytest.raises(InputError, match="any of wind,solar,hydro,demand"):
        Assumptions(uncertain="load")


def test_real_time_demand_that_is_a_multiple_of_the_forecast_is_called_a_defect(tmp_path):
    read = load_market(rts_folder(tmp_path, (0.92 * FORECAST).round(2)), Assumptions(uncertain="demand"))
    assert any("times a constant" in note for note in read.notes)
    assert read.day(0).loads.demand_mw.sum(axis=1) == approx(FORECAST[:24])
