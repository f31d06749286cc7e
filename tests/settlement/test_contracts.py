"""Contracts against figures from an independent program, against sums by hand, and on random congested markets."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import sim
from scenarios import build_market, load_market, market_tables, with_settings
from settlement.contract_moments import ContractFormula
from settlement.ledger import MICROS, Charge
from sim.dayahead.network import Network
from sim.jobs.simulate import planner_for
from sim.schemes import MODULES
from sim.study.options import make_options
from sim.study.plan import Key, Study
from sim.study.task import settle
from tests.helpers.banded_markets import market_with_units, one_bus_market
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited, random_market

NONE = np.nan
PARTIES = table("name owner", ("State", ""), ("Trader", "North"))


def signed(market, *rows, **more):
    contracts = table("name kind seller buyer strike mw share bus to_bus", *rows)
    return build_market(**market_tables(market) | {"contracts": contracts, "parties": PARTIES} | more)


def on_the_farm(kind, **more):
    return signed(one_bus_market(), ("C", kind, "Farm", "State", 25, NONE, NONE, "", ""), **more)


def with_every_kind(market):
    return signed(
        market,
        ("whole", "ppa", "W0", "Trader", 31, NONE, 1, "", ""),
        ("support", "cfd", "W2", "State", 55, NONE, 0.6, "1", ""),
        ("rest", "ppa", "W2", "administrator", 20, NONE, 0.4, "", ""),
        ("toll", "ppa", "G1", "L1", 45, NONE, 0.5, "", ""),
        ("plant", "cfd", "G5", "W1", 35, NONE, 1, "", ""),
        ("hedge", "forward", "G2", "L0", 40, 25, NONE, "", ""),
        ("right", "ftr", "", "G3", 1.5, 7, NONE, "0", "2"),
    )


def settled(market, scheme, draws=12):
    options = make_options(market, 1, draws, 0, 30, None, False, 4 if scheme == "so" else None, (scheme,))
    study = Study(market, options, draws)
    with planner_for({}) as planner, planner.planning([study], None) as (plans,):
        return settle(study.task(Key(0, 0), plans.of(0)), scheme, journal_draw=3)


@pytest.mark.parametrize(
    ("scheme", "kind", "wind_mw", "profit"),
    [
        ("banded", "cfd", [0, 20, 60], [-633.83, 383.09, 1089]),
        ("banded", "ppa", [0, 20, 60], [0, 500, 1375]),
        ("hedged", "cfd", [60], [1114]),
        ("hedged", "ppa", [60], [1500]),
    ],
)
def test_the_one_bus_farm_at_given_winds(scheme, kind, wind_mw, profit):
    wind = pd.DataFrame({"Farm": wind_mw}, pd.date_range("2024-01-01", periods=len(wind_mw), freq="h"))
    market = on_the_farm(kind, series={"renewables.actual_mw": wind})
    daily = sim.run(market, scheme=scheme, replay=True, days=len(wind_mw)).daily
    assert list(daily.loc[daily["name"] == "Farm", "empirical_mean"]) == pytest.approx(profit, abs=0.005)


@pytest.mark.parametrize(("kind", "moments"), [("cfd", [523.3, 489.7]), ("ppa", [717.5, 438])])
def test_the_one_bus_farm_s_mean_and_standard_deviation(kind, moments):
    run = sim.run(market := on_the_farm(kind), scheme="banded", draws=20_000)
    cleared = sim.clear(market, scheme="banded").participants.loc["Farm", ["profit_mean", "profit_std"]]
    assert list(run.participants.loc["Farm", ["analytic_mean", "analytic_std"]]) == pytest.approx(
        moments, abs=1
    )
    assert list(cleared) == pytest.approx(moments, abs=1) and run.valid


@pytest.mark.parametrize(("mw", "is_feasible"), [(90, True), (91, False)])
def test_a_right_that_takes_all_the_rent_of_the_paper_s_third_case(mw, is_feasible):
    market = load_market("paper-3")
    is_narrow = (market.lines.from_bus + market.lines.to_bus) == 3
    market = edited(market, "lines", limit_mw=np.where(is_narrow, 60, market.lines.limit_mw))
    run = sim.run(signed(market, ("R", "ftr", "", "Trader", NONE, mw, NONE, 3, 2)), scheme="banded", hours=1)
    day = run.days.iloc[0]
    assert day["rights_owed"] == pytest.approx(113.78 * mw / 90, abs=0.005)
    assert day["rights_funded"] == pytest.approx(113.78, abs=0.005)
    assert day["rights_excess_mw"] == pytest.approx((mw - 90) * 2 / 3)
    assert run.rights_feasible is is_feasible and ("rights" in run.warnings) is not is_feasible
    assert run.rights_funded_share == pytest.approx(90 / mw) and run.valid and run.revenue_adequate


def test_feasibility_counts_the_limits_after_a_loss_where_they_are_on():
    lines = table("name from_bus to_bus reactance limit_mw", ("A", 1, 2, 0.1, 60), ("B", 1, 2, 0.1, 60))
    market = build_market(
        table("name bus capacity_mw cost", ("Cheap", 1, 200, 10), ("Dear", 2, 200, 40)),
        table("name bus demand_mw", ("Town", 2, 100)),
        lines=lines.assign(emergency_limit_mw=75),
        settings={"hours": 1},
    )
    market = signed(market, ("R", "ftr", "", "Town", NONE, 100, NONE, 1, 2))
    assert sim.run(market, scheme="conventional", draws=1).rights_feasible
    run = sim.run(with_settings(market, security="n-1"), scheme="conventional", draws=1)
    assert run.rights_funded_share == pytest.approx(0.75) and run.rights_feasible is False
    assert re.search(
        "limit of . after the loss of . by 25 MW.* funds 75% .* short on day 1", run.findings["rights"]
    )


@pytest.mark.parametrize("scheme", MODULES)
@pytest.mark.parametrize("market", [lambda: random_market(2, hours=2), lambda: market_with_units(1)])
def test_contracts_only_move_money_and_a_ppa_pays_just_its_strike(scheme, market):
    market = edited(market(), "renewables", cost=2.0)
    plain, day = settled(market, scheme), settled(with_every_kind(market), scheme)
    ledger, everyone = day.ledger, np.arange(len(day.ledger.accounts))
    moved = ledger.balances((Charge.CONTRACTS,), everyone)
    assert moved.any() and not moved.sum(axis=0).any()
    for charge in set(Charge) - {Charge.CONTRACTS}:
        before = plain.ledger.balances((charge,), everyone[:-2])
        np.testing.assert_array_equal(ledger.balances((charge,), everyone[:-2]), before)
    np.testing.assert_array_equal(day.outlook.day_ahead_price, plain.outlook.day_ahead_price)
    np.testing.assert_array_equal(day.by_hour["energy_bill"], plain.by_hour["energy_bill"])

    # A farm's production cost is posted from its meter, so it shows what the farm delivered.
    farm = ledger.accounts.renewables[[market.renewables.name.index("W0")]]
    cost = -ledger.total((Charge.PRODUCTION_COST,), farm)
    assert cost.max() > 1
    np.testing.assert_allclose(ledger.total(tuple(Charge), farm) + cost, 31 * cost / 2.0, atol=1e-3)
    journal = [entry for entry in ledger.journal if entry.charge == Charge.CONTRACTS]
    np.testing.assert_array_equal(
        np.bincount([e.account for e in journal], [e.micros for e in journal], len(everyone)), moved[:, 3]
    )
    assert [e.micros / MICROS for e in journal] == pytest.approx(
        [e.quantity_mwh * e.price for e in journal], abs=1e-5
    )


@pytest.mark.parametrize("scheme", ["cco", "banded", "hedged"])
@pytest.mark.parametrize("market", [lambda: random_market(5, hours=2), lambda: market_with_units(2)])
def test_runs_end_valid_and_the_market_s_own_figures_stay(scheme, market):
    options = {"scheme": scheme, "draws": 60 if scheme == "hedged" else 4000, "by": "kind"}
    plain, run = sim.run(market(), **options), sim.run(with_every_kind(market()), **options)
    assert run.valid and (run.revenue_adequate, run.cost_recovery) == (
        plain.revenue_adequate,
        plain.cost_recovery,
    )
    pd.testing.assert_frame_equal(run.system, plain.system)
    pd.testing.assert_frame_equal(run.dispatch, plain.dispatch)
    assert run.net_load_payments == pytest.approx(plain.net_load_payments)
    assert run.groups.loc["party", "empirical_mean"] == pytest.approx(
        run.charges["contracts"].iloc[-2:].sum()
    )
    assert run.contracts.loc["support", "buyer_pays"] == pytest.approx(-run.charges.loc["State", "contracts"])
    left_out = set(
        run.participants.index[run.participants["valid"].isna() & (run.participants["kind"] != "load")]
    )
    on_output = {"W0", "Trader", "W2", "State", "administrator", "G1", "G5", "W1"}
    assert left_out == (on_output if scheme == "hedged" else set())


def test_so_s_formulas_are_sums_over_its_scenarios():
    wind_mw = [5.0, 30.0, 70.0]
    scenarios = pd.DataFrame({"scenario": [1, 2, 3], "Farm": wind_mw})
    wind = pd.DataFrame({"Farm": wind_mw}, pd.date_range("2024-01-01", periods=3, freq="h"))
    for kind in ("cfd", "ppa"):
        market = on_the_farm(kind, series={"renewables.actual_mw": wind})
        run = sim.run(market, scheme="so", scenarios=scenarios, replay=True, days=3)
        # This one's profit does not rest on the real-time price, which may tie.
        name = "State" if kind == "cfd" else "Farm"
        profit, row = run.daily.loc[run.daily["name"] == name, "empirical_mean"], run.participants.loc[name]
        assert [row["analytic_mean"], row["analytic_std"]] == pytest.approx(
            [profit.mean(), profit.std(ddof=0)]
        )


def test_payments_are_the_same_in_small_batches(monkeypatch):
    market = with_every_kind(random_market(2, hours=2))
    whole = settled(market, "banded").ledger
    monkeypatch.setattr("settlement.contracts._MOST_CELLS", 1)
    parts = settled(market, "banded").ledger
    np.testing.assert_allclose(parts.sums_by_charge(), whole.sums_by_charge(), atol=1e-4)
    np.testing.assert_allclose(
        whole.sums_by_hour().sum(axis=0), whole.sums_by_charge().sum(axis=0), atol=1e-4
    )


def test_a_wrong_formula_fails_the_verdict(monkeypatch):
    exposure = ContractFormula.exposure
    monkeypatch.setattr(
        ContractFormula, "exposure", lambda its, who, mw, paid: exposure(its, who, mw, 0.8 * paid)
    )
    assert sim.run(on_the_farm("ppa"), scheme="banded", draws=20_000).valid is False


@cache
def funding_of_the_dearest_feasible_rights(seed, scheme):
    """A right from each bus to bus 0 or back, sized by a linear program of its own."""
    market, options = random_market(seed, balancing="system"), {"scheme": scheme}
    options |= {"scenarios": 4} if scheme == "so" else {}
    price = sim.clear(market, **options).buses["day_ahead_price"].to_numpy()
    factors = Network(market).shift_factors(np.arange(len(market.lines)))[:, 1:]
    best = linprog(
        price[1:] - price[0],
        np.vstack([factors, -factors]),
        np.tile(market.lines.limit_mw, 2),
        bounds=(None, None),
    )
    rights = [
        (f"R{bus}", "ftr", "", "Trader", NONE, abs(mw), NONE, *((bus, 0) if mw > 0 else (0, bus)))
        for bus, mw in enumerate(best.x, 1)
    ]
    run = sim.run(signed(market, *rights), draws=2, **options)
    assert run.rights_feasible and run.days["rights_owed"].iloc[0] == pytest.approx(-best.fun, abs=1e-6)
    return run.days.iloc[0]


@pytest.mark.parametrize("seed", range(4))
def test_feasible_rights_are_funded_by_the_conventional_banded_and_hedged_markets(seed):
    for scheme in ("conventional", "banded", "hedged"):
        day = funding_of_the_dearest_feasible_rights(seed, scheme)
        assert day["rights_funded"] == pytest.approx(day["rights_owed"], abs=1e-4)
    day = funding_of_the_dearest_feasible_rights(seed, "conventional")
    assert day["congestion_rent"] == pytest.approx(day["rights_owed"], abs=1e-4)


def test_cco_does_not_fund_a_full_set_of_rights():
    days = pd.DataFrame([funding_of_the_dearest_feasible_rights(seed, "cco") for seed in range(4)])
    assert (days["rights_funded"] < days["rights_owed"] - 0.01).sum() >= 3


def test_a_unit_sells_all_its_rows_and_a_stored_statement_shows_each_contract(tmp_path):
    times = pd.date_range("2024-01-01", periods=2, freq="h")
    market = build_market(
        table("name bus capacity_mw cost unit", ("A", 1, 30, 10, "Plant"), ("B", 1, 90, 20, "Plant")),
        table("name bus demand_mw", ("Town", 1, 50)),
        units=table("name", ("Plant",)),
        contracts=table(
            "name kind seller buyer strike",
            ("Floor", "cfd", "plant", "Town", NONE),
            ("Swap", "forward", "Town", "administrator", 23),
        ),
        series={
            "contracts.strike": pd.DataFrame({"Floor": [25, 18]}, times),
            "contracts.mw": pd.DataFrame({"Swap": [10, 4]}, times),
        },
    )
    for without in (None, "commitment"):
        run = sim.run(market, draws=2, without=without, out=None if without else tmp_path)
        assert run.charges["contracts"].to_dict() == {"administrator": -42, "A": 90, "B": 60, "Town": -108}
    assert list(sim.open_run(tmp_path).contracts["volume_mwh"]) == [100, 14]
    for name, amounts in (
        ("Town", {"Floor (cfd)": -150, "Swap (forward)": 42}),
        ("administrator", {"Swap (forward)": -42}),
    ):
        lines = sim.statement(tmp_path, name).lines
        assert lines[lines["charge"] == "contracts"].groupby("detail")["amount"].sum().to_dict() == amounts
    assert "Contracts and transmission rights" in (tmp_path / "report.html").read_text(encoding="utf-8")
