"""How a run under N-1 security names its limits."""

import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, market_tables, write_market
from scenarios.limits import LIMITS
from scenarios.problems import InputError
from tests.helpers.commands import gridsettle
from tests.sim.schemes.test_security import counterflow, meshed, two_lines


def test_every_table_and_the_report_name_both_lines(tmp_path):
    buses = pd.DataFrame({"name": ["1", "2"], "x": [0, 1], "y": [0, 1]})
    write_market(two_lines(buses=buses), tmp_path / "market")
    gridsettle("run", tmp_path / "market", "--security", "n-1", "--days", "2", "--out", tmp_path / "run")
    run = sim.open_run(tmp_path / "run")
    assert run.lines.to_dict("index") == {
        "North after the loss of South": approx(
            {"binding_hours": 2, "mean_shadow_price": 30, "rent": 2250, "line": "North", "lost_line": "South"}
        )
    }
    assert run.flows["lost_line"].tolist() == ["South", ""] * 2
    assert run.flows["shadow_price"].tolist() == approx([30, 0] * 2)
    columns = ["day", "line", "lost_line", "limit_mw", "day_ahead_mw", "signed_price"]
    assert run.binding_limits.loc[1, columns].tolist() == approx([2, "North", "South", 75, 75, 30])
    gridsettle("report", tmp_path / "run")
    assert "is full after the loss of line South" in (tmp_path / "run" / "report.html").read_text()


def test_a_comparison_is_valid_lists_the_spur_and_accounts_for_all_the_rent():
    comparison = sim.compare(meshed(1), schemes=["cco", "banded"], draws=300)
    assert "would split the grid is not guarded: spur." in comparison.findings["security"]
    banded = comparison.runs["banded"]
    assert banded.valid and banded.lines["rent"].sum() == approx(
        banded.days.loc[1, "congestion_rent"], rel=1e-6
    )
    assert banded.branches.query("not guarded")["name"].tolist() == ["line1", "spur"]


def test_cco_is_valid_and_crosses_a_limit_after_a_loss_no_more_often_than_epsilon_allows():
    run = sim.run(meshed(1, epsilon=0.1), draws=4000)
    after = run.violations[run.violations["limit"].str.endswith("after_loss")]
    assert run.valid and after["crossed"].any() and not after["above_epsilon"].any()


def test_an_overload_after_a_loss_is_reported_apart():
    actual_mw = pd.DataFrame({"Farm": [15.0]}, pd.DatetimeIndex(["2030-01-01"]))
    market = build_market(**market_tables(counterflow()) | {"series": {"renewables.actual_mw": actual_mw}})
    run = sim.run(market, scheme="conventional", replay=True)
    assert run.days.loc[1, ["overload_mwh", "overload_after_loss_mwh"]].tolist() == approx([0, 10])
    assert (
        "overload_after_loss" in run.warnings and "by 10.00 MWh a day" in run.findings["overload_after_loss"]
    )


def test_too_many_outage_factors_are_refused(monkeypatch):
    monkeypatch.setitem(LIMITS, "lines times guarded lines", 3)
    with pytest.raises(InputError, match=r"4 lines times guarded lines is above.*Set contingency to false"):
        sim.clear(two_lines(), security="n-1")
