"""What a result must say before its bills and costs are quoted, on markets worked out by hand."""

import textwrap
from html import unescape

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from pytest import approx
from scipy.optimize import linprog

import sim
from scenarios import build_market, market_tables
from sim.cli.summaries import print_result
from sim.report.terminal import print_notes
from sim.results.findings import answers
from sim.results.findings.cost import idle_capacity
from sim.schemes import MODULES
from sim.study.recorder import _replaced
from tests.helpers.market_examples import table
from tests.helpers.report_examples import example
from tests.sim.results.test_findings import FARM, replayed, with_a_unit

OFFER = "name bus capacity_mw cost up_mw down_mw up_cost"


def with_a_peak(peak_mw, hours=24, peaker=(50, 500), peaker_bus="a", up_mw=0, **tables):
    """Demand is 100 MW, but for hour 3. Base has 110 MW at 20."""
    demand_mw = np.where(np.arange(hours) == 2, peak_mw, 100.0)
    times = pd.date_range("2024-01-01", periods=hours, freq="h")
    return build_market(
        table(OFFER, ("base", "a", 110, 20, up_mw, 0, 20), ("peaker", peaker_bus, *peaker, 0, 0, peaker[1])),
        table("name bus curtailment_cost", ("town", peaker_bus, 1000)),
        series={"loads.demand_mw": pd.DataFrame({"town": demand_mw}, times)},
        **tables,
    )


def test_a_dear_offer_in_one_hour_is_named_with_its_share():
    run = sim.run(with_a_peak(120), scheme="conventional", draws=2)
    (row,) = run.to_dict()["dearest_hours"]
    assert (row["hour"], row["price"], row["cause"]) == (3, approx(500), "peaker's offer")
    assert (row["in_dearest_hours"], row["amount"]) == approx((60_000, 60_000 + 23 * 2000))
    assert "dearest hour of 24 is 57%" in run.findings["dearest_hours"] and "dearest_hours" in run.warnings


@pytest.mark.parametrize(("price", "speaks"), [(42, False), (43, True)])
def test_the_dearest_hour_is_mentioned_only_above_a_tenth(price, speaks):
    """The other hours make 46,000, so the line lies at 5,111 for these 120 MWh."""
    run = sim.run(with_a_peak(120, peaker=(50, price)), scheme="conventional", draws=1)
    assert ("dearest_hours" in run.findings) == speaks


def test_no_hour_is_dearest_among_equals():
    assert "dearest_hours" not in sim.run(with_a_peak(100), hours=4, draws=1).findings


def test_a_hundredth_of_the_hours_are_taken():
    run = sim.run(with_a_peak(120, hours=200), scheme="conventional", days=2, hours=100, draws=1)
    assert run.dearest_hours[["hours", "in_dearest_hours"]].iloc[0].tolist() == approx([2, 62_000 / 2])


@pytest.mark.parametrize(
    ("market", "scheme", "price", "cause"),
    [
        (
            with_a_peak(
                105, up_mw=110, reserves=table("name requirement_mw shortage_cost", ("spin", 8, 300))
            ),
            "conventional",
            320,
            "a reserve shortage",
        ),
        (
            with_a_peak(
                108,
                peaker_bus="b",
                lines=table("name from_bus to_bus reactance limit_mw", ("ab", "a", "b", 0.1, 105)),
            ),
            "conventional",
            500,
            "peaker's offer and congestion",
        ),
        (
            with_a_peak(170, renewables=table(FARM, ("W", "a", 1, 0, 40, "normal"))),
            "cco",
            1000,
            "load shed at VOLL",
        ),
    ],
)
def test_what_set_the_price(market, scheme, price, cause):
    row = sim.run(market, scheme=scheme, draws=1).dearest_hours.iloc[0]
    assert (row["hour"], row["price"], row["cause"]) == (3, approx(price), cause)


def test_one_hour_can_make_a_whole_difference_and_little_of_either_bill():
    """In hour 3 a farm forecasts 20 MW and may sell only 5. SO counts on the rest, and so needs no peaker."""
    times, is_peak = pd.date_range("2024-01-01", periods=24, freq="h"), np.arange(24) == 2
    market = build_market(
        table(OFFER, ("base", "a", 110, 20, 0, 0, 20), ("peaker", "a", 50, 30, 50, 50, 30)),
        table("name bus", ("town", "a")),
        table("name bus schedule_limit_mw sigma_mw capacity_mw", ("wind", "a", 40, 0, 40)),
        series={
            "loads.demand_mw": pd.DataFrame({"town": 100 + 20.0 * is_peak}, times),
            "renewables.forecast_mw": pd.DataFrame({"wind": 5.0 * is_peak}, times),
        },
    )
    scenarios = pd.DataFrame({"scenario": 1, "time": times, "wind": 20.0 * is_peak})
    comparison = sim.compare(market, schemes="conventional,so", scenarios=scenarios, draws=1)
    row = comparison.dearest_hours.iloc[-1]
    assert (row["design"], row["against"], row["dearer"]) == ("so", "conventional", "conventional")
    assert (row["share"], row["price"], row["cause"]) == (approx(1), approx(30), "peaker's offer")
    said = comparison.findings["dearest_hours"]
    assert said.startswith("The share of the difference from conventional's bill") and "100% under SO" in said


def test_the_hours_bills_add_up_to_the_ledgers_under_every_scheme():
    for market, options in ((with_a_unit(), {}), ("example", {"hours": 2, "step_minutes": 30})):
        for run in sim.compare(market, schemes=MODULES, scenarios=2, draws=3, **options).runs.values():
            loads = run.participants.query("kind == 'load'")["empirical_mean"].sum()
            assert run.hours["load_payments"].sum() == approx(-loads)


def failing_wind(sun_up_mw=0, gas_up_mw=100, sun_bus="b", lines=None, sun_mw=90):
    """Wind at 0 sells 40 MW and brings 10. The sun, at 5, sells the other 60 and has 30 MW to spare."""
    offers = table(
        OFFER, ("sun", sun_bus, sun_mw, 5, sun_up_mw, 0, 5), ("gas", "b", 200, 30, gas_up_mw, 0, 45)
    )
    market = replayed(
        offers, [("wind", "b", 40, 0, 80, "normal")], {"renewables.actual_mw": {"wind": [10]}}, lines
    )
    return sim.compare(market, schemes="conventional,hedged", replay=True)


@pytest.mark.parametrize(("sun_mw", "idle_mwh"), [(90, 30), (70, 10), (200, 30)])
def test_idle_capacity_is_what_could_have_replaced_dearer_reserve(sun_mw, idle_mwh):
    comparison = failing_wind(sun_mw=sun_mw)
    for run in comparison.runs.values():
        assert run.days[["idle_mwh", "idle_value"]].iloc[0].tolist() == approx([idle_mwh, 40 * idle_mwh])
    said = comparison.findings["idle_capacity"]
    assert f"{idle_mwh} MWh a day" in said and "up_mw" in said and "idle_capacity" in comparison.warnings


def test_the_remedy_saves_what_the_idle_capacity_was_worth():
    before, after = failing_wind(gas_up_mw=10), failing_wind(gas_up_mw=10, sun_up_mw=30)
    assert before.conventional.days["curtailment_mwh"].item() == approx(20)
    saving = (before.overview["cost"] - after.overview["cost"])["conventional"]
    assert (
        before.conventional.days["idle_value"].item() == approx(saving)
        and "idle_capacity" not in after.findings
    )


def test_capacity_behind_a_full_line_is_not_idle_for_want_of_an_offer():
    line = table("name from_bus to_bus reactance limit_mw", ("ab", "a", "b", 0.1, 50))
    comparison = failing_wind(sun_bus="a", lines=line)
    assert "idle_capacity" not in comparison.findings
    assert [run.days["idle_mwh"].item() for run in comparison.runs.values()] == [0, 0]


@pytest.mark.parametrize(("gap", "speaks"), [(11_900, True), (12_100, False)])
def test_idle_capacity_is_mentioned_only_above_a_tenth_of_the_difference(gap, speaks):
    comparison = failing_wind()  # it is worth 1,200
    comparison.hedged.system.loc["cost", "mean"] = comparison.conventional.system.loc["cost", "mean"] + gap
    assert bool(idle_capacity(comparison, None)) == speaks


def test_the_matching_saves_what_a_linear_program_does():
    random = np.random.default_rng(0)
    for _ in range(20):
        idle_cost, used_cost = random.integers(0, 9, (2, 4)) * 1.0
        idle_mw, used_mw = random.random((2, 4, 1))
        balance = [[1] * 4 + [-1] * 4]
        bounds = [(0, mw) for mw in np.append(idle_mw, used_mw)]
        best = linprog(np.append(idle_cost + 1e-6, -used_cost), A_eq=balance, b_eq=[0], bounds=bounds)
        found = _replaced(idle_cost, idle_mw, used_cost, used_mw).ravel()
        assert found == approx([best.x[:4].sum(), -best.fun], abs=1e-5)


def test_every_output_has_the_same_sentences_and_the_net_bill(tmp_path, capsys):
    """105 MW cross a line from 20 to 500 in hour 3, so the market operator keeps 50,400 of the 100,000."""
    line = table("name from_bus to_bus reactance limit_mw", ("ab", "a", "b", 0.1, 105))
    market = with_a_peak(108, peaker_bus="b", lines=line)
    comparison = sim.compare(market, schemes="conventional,banded", draws=2, out=tmp_path / "run")
    assert comparison.overview["net_load_payments"].tolist() == approx([49_600] * 2)
    assert comparison.to_dict()["banded"]["net_load_payments"] == approx(49_600)
    assert "they pay 49,600" in comparison.banded.findings["load_payments"]
    print_result(comparison)
    sim.export(tmp_path / "run", tmp_path / "a.xlsx")
    cells = " ".join(
        str(cell) for row in load_workbook(tmp_path / "a.xlsx")["Answers"].values for cell in row
    )
    page = unescape((tmp_path / "run" / "report.html").read_text(encoding="utf-8")).partition(
        "Every finding"
    )[0]
    for shown in (capsys.readouterr().out, cells, page):
        for topic in ("cost", "load_payments", "solvency", "risk", "dearest_hours"):
            assert comparison.findings[topic] in shown
        assert "Bill net of operator profit" in shown


def test_nobody_is_said_not_to_lose_above_a_table_in_which_somebody_does():
    offers = table(OFFER, ("G", "a", 200, 20, 200, 200, 70))
    farms = table("name bus forecast_mw sigma_mw capacity_mw", ("W", "a", 40, 18, 120))
    market = build_market(offers, table("name bus demand_mw", ("L", "a", 100)), farms, settings={"hours": 1})
    comparison = sim.compare(market, schemes="conventional,so", scenarios=20, draws=200)
    share = comparison.conventional.participants.loc["W", "loss_probability"]
    assert share > 0.1
    for said in (comparison.findings["cost_recovery"], comparison.conventional.findings["cost_recovery"]):
        assert f"W loses money on {share:.0%} of days" in said and "lost money on any day" not in said


def test_five_schemes_fit_a_screen_and_their_differences_have_one_sign(capsys):
    comparison = example("five with units")
    print_notes(comparison.notes, fold=True)
    print_result(comparison)
    out, notes = capsys.readouterr()
    lines = (out + notes).splitlines()
    assert sum(len(textwrap.wrap(line, 80, subsequent_indent="  ")) or 1 for line in lines) <= 60
    paid, figures = comparison.overview["load_payments"], answers(comparison)["cost"].figures
    assert figures.filter(like="Bill less", axis=0).iloc[0].tolist() == approx((paid - paid.iloc[0]).tolist())
    assert comparison.system.loc["load_payments", "difference"] == approx(paid.iloc[0] - paid.iloc[1])


def test_notes_of_one_kind_are_folded(capsys):
    notes = [f"{name} has no PMax MW." for name in ("1_PV", "2_PV", "3_HYDRO")] + [
        "Bus 1 is alone.",
        "Bus 2 is alone.",
    ]
    print_notes(notes, fold=True)
    first, *others = capsys.readouterr().err.splitlines()
    assert "1_PV" in first and "2 more notes" in first and others == [f"Note: {note}" for note in notes[3:]]


def test_drawn_outages_are_counted_from_their_table():
    market = with_a_peak(100, peaker=(200, 30))
    tables = market_tables(market)
    tables["generators"] = tables["generators"].assign(outage_rate=[0.5, 0], repair_h=2)
    run = sim.run(build_market(**tables), scheme="conventional", draws=1, outages=True)
    hours_out = (run.dispatch.query("name == 'base'")["day_ahead_mw"] == 0).sum()
    assert 0 < hours_out < 24 and f"base longest, for {hours_out}." in run.findings["outages"]
