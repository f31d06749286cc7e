"""What an owner asks across days, against sums over a comparison's stored draws and its hourly dispatch."""

import numpy as np
import pandas as pd
import pytest

import sim
from scenarios import build_market, market_tables
from tests.helpers.random_markets import random_market


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Five days of two hours, of which two lie in January."""
    tables, folder = market_tables(random_market(4, hours=2)), tmp_path_factory.mktemp("months") / "run"
    times = pd.date_range("2024-01-31 20:00", periods=10, freq="h")
    demand = pd.DataFrame({"L0": np.linspace(20, 90, 10)}, times)
    market = build_market(**tables | {"series": {"loads.demand_mw": demand}})
    sim.compare(market, schemes="banded,conventional", days=5, draws=40, by="kind", out=folder)
    return sim.open_run(folder), pd.read_parquet(folder / "draws").astype({"name": str})


@pytest.mark.parametrize("scheme", ["banded", "conventional"])
@pytest.mark.parametrize("by_owner", [False, True])
def test_months_and_total_risk_are_those_of_the_stored_draws(stored, scheme, by_owner):
    run, draws = stored[0].runs[scheme], stored[1]
    holder = draws["name"].map(run.participants["owner"]) if by_owner else draws["name"]
    profit = (
        draws[f"{scheme}_profit"]
        .groupby([holder, draws["day"], draws["draw"]])
        .sum()
        .drop("", errors="ignore")
    )
    daily = profit.groupby(["name", "day"]).agg(["mean", "var"]).reset_index()
    daily["month"] = np.where(daily["day"] <= 2, "2024-01", "2024-02")
    expected = daily.groupby(["month", "name"])[["mean", "var"]].sum()
    months = run.months[(run.months["kind"] == "owner") == by_owner].set_index(["month", "name"]).sort_index()
    assert list(months.index) == list(expected.index) and set(months.loc["2024-02", "days"]) == {3}
    np.testing.assert_allclose(months["mean"], expected["mean"], atol=1e-6)
    np.testing.assert_allclose(months["std"], expected["var"] ** 0.5, atol=1e-5)
    table = run.owners if by_owner else run.participants
    np.testing.assert_allclose(table["total_std"], profit.groupby("name").std()[table.index], atol=1e-5)
    assert months["std"].max() > 1 and (table["total_std"] > table["empirical_std"] + 1).any()


def test_output_is_the_dispatch_and_the_capture_price_is_receipts_over_it(stored):
    run = stored[0].banded
    table = run.participants[run.participants["kind"].isin(["generator", "renewable"])]
    output_mwh = run.dispatch.groupby("name", observed=True)["settled_mw"].sum()[table.index] / 5
    receipts = (table["empirical_mean"] - run.charges["production_cost"])[table.index]
    np.testing.assert_allclose(table["output_mwh"], output_mwh, atol=1e-9)
    np.testing.assert_allclose(table["capture_price"], receipts / output_mwh.where(output_mwh > 1e-6).values)
    for sums, members in (
        (run.owners.loc["North"], table["owner"] == "North"),
        (run.groups.loc["renewable"], table["kind"] == "renewable"),
    ):
        assert sums["capture_price"] == pytest.approx(
            receipts[members].sum() / output_mwh[members.values].sum()
        )
    assert (
        run.participants.loc[["administrator", "L0"], ["output_mwh", "capture_price"]].isna().all(axis=None)
    )


def test_one_draw_shows_no_risk_and_undated_days_make_months_of_thirty():
    months = sim.run(random_market(4), days=31, draws=1).months
    assert months["std"].isna().all()
    assert months.groupby("month")["days"].first().to_dict() == {"month 1": 30, "month 2": 1}
