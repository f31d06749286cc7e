"""`explain`, and `clear` on a run's own days: against markets solved by hand, finite differences and statements."""

from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, market_tables
from scenarios.market.build import with_settings
from sim.results.comparison import runs_of
from sim.results.lmp import Lmp
from sim.schemes import MODULES
from tests.helpers.commands import gridsettle
from tests.helpers.committed_markets import committed_market
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited, random_market

STORED = Path(__file__).parents[1] / "stored"
TIMES = pd.date_range("2030-01-01", periods=4, freq="h")
GENERATORS = "name bus capacity_mw cost"


pytestmark = pytest.mark.usefixtures("without_reports")


def explained(folder, market, **which):
    sim.run(market, scheme="conventional", draws=1, out=folder)
    return sim.explain(folder, **which)


def one_bus(demand_mw, generators, **more):
    series = {"loads.demand_mw": pd.DataFrame({"L": demand_mw}, TIMES[: len(demand_mw)])}
    return build_market(generators, table("name bus demand_mw", ("L", "A", 1)), series=series, **more)


def triangle(limit_mw=50, **settings):
    """With equal reactances, two thirds of what a bus sends take the direct line."""
    ends = [("AB", "A", "B", 500), ("AC", "A", "C", limit_mw), ("BC", "B", "C", 500)]
    return build_market(
        table(GENERATORS, ("Cheap", "A", 200, 10), ("Dear", "B", 200, 30)),
        table("name bus demand_mw", ("Town", "C", 90), ("Mill", "A", 30)),
        lines=table("name from_bus to_bus limit_mw", *ends).assign(reactance=0.1),
        settings={"hours": 1, **settings},
    )


def test_a_price_above_every_offer_is_worked_by_hand(tmp_path):
    """A MW more at C takes 2 more from B and 1 less from A: 50. The loads weigh 10 and 50 as 1 to 3."""
    found = explained(tmp_path, triangle())
    assert (found.bus, found.day, found.hour, found.price) == ("C", 1, 1, approx(50))
    assert found.parts["amount"].tolist() == approx([40, 10])
    assert found.parts.iloc[1].tolist() == ["congestion", "AC", approx(60), approx(2 / 3 / 4), approx(10)]
    assert found.offers.set_index("name")["share"].to_dict() == approx({"Dear": 2, "Cheap": -1})
    assert "congestion on AC adds 10.00" in repr(found) and "Dear's offer of 30.00" in repr(found)
    prices = sim.open_run(tmp_path).prices
    assert prices["energy_price"].tolist() == approx([40] * 3)
    assert prices["congestion_price"].tolist() == approx([-30, -10, 10])
    shown = gridsettle("explain", tmp_path, "--bus", "a")
    assert "congestion on AC takes off 30.00" in shown.out and "-0.50" in shown.out
    assert gridsettle("explain", tmp_path, "--json").json == found.to_dict()


def test_a_limit_after_a_loss_is_named_with_its_own_shift_factor(tmp_path):
    """Without AB, all that leaves A takes AC. So A may send only 95, and BC's loss leaves AC the town's 90."""
    tables = market_tables(triangle(95, security="n-1"))
    tables["loads"] = table("name bus demand_mw", ("Town", "C", 90), ("Mill", "B", 30))
    found = explained(tmp_path, build_market(**tables), bus="A")
    assert found.parts["amount"].tolist() == approx([30, -20])
    assert found.parts.iloc[1, 1:4].tolist() == ["AC after the loss of AB", approx(20), approx(-1)]


RAMPED = table(f"{GENERATORS} ramp_up_mw", ("Slow", "A", 200, 10, 20), ("Peak", "A", 200, 50, np.inf))
FLEXIBLE = table(f"{GENERATORS} up_mw", ("Base", "A", 100, 10, 100), ("Peak", "A", 5, 50, 0))
PAIR = table(GENERATORS, ("Base", "A", 100, 10), ("Peak", "A", 100, 50))
STORE = table("name bus energy_mwh discharge_mw charge_efficiency start_mwh", ("Store", "A", 99, 40, 0.8, 0))
RESERVE = table("name direction requirement_mw shortage_cost", ("Spin", "up", 30, 200))


@pytest.mark.parametrize(
    ("market", "hour", "name", "offer", "opportunity_cost", "cause"),
    [
        # A MW more in the first hour lets Slow replace a MW of Peak in the second.
        (one_bus([50, 100], RAMPED), 1, "Slow", 10, -40, "its ramp, start or stop limit"),
        (one_bus([50, 100], RAMPED), 2, "Peak", 50, 0, ""),
        (one_bus([50, 120], PAIR, storage=STORE), 2, "Store", 0, 10 / 0.8, "stored energy"),
        (one_bus([50, 90], FLEXIBLE, reserves=RESERVE), 2, "Base", 10, 200, "the price of reserve Spin"),
    ],
)
def test_a_ramp_a_store_or_reserve_is_named_only_where_it_enters_the_price(
    tmp_path, market, hour, name, offer, opportunity_cost, cause
):
    found = explained(tmp_path, market, hour=hour)
    (row,) = found.offers.itertuples()
    assert (row.name, row.share, row.offer) == (name, approx(1), offer)
    assert row.opportunity_cost == approx(opportunity_cost) and found.price == approx(
        offer + opportunity_cost
    )
    assert cause in row.cause and bool(cause) == bool(row.cause)
    assert ("Spin has a price of 200.00, and is 15.00 MW short" in repr(found)) == ("reserve" in cause)


def test_a_link_carries_the_price_of_another_island(tmp_path):
    market = build_market(
        table(GENERATORS, ("Far", "A", 200, 18), ("Near", "B", 200, 50)),
        table("name bus demand_mw", ("L", "B", 45)),
        links=table("name from_bus to_bus limit_mw efficiency", ("Cable", "A", "B", 80, 0.9)),
        settings={"hours": 1},
    )
    found = explained(tmp_path, market)
    assert found.parts["amount"].tolist() == approx([20])
    assert found.offers.set_index("name")["share"].to_dict() == approx({"Far": 1 / 0.9, "Cable": 1 / 0.9})


@pytest.mark.parametrize("seed", range(2))
def test_shares_and_shadow_prices_are_finite_differences(seed):
    market, step, clear = random_market(seed), 0.01, partial(sim.clear, scheme="conventional")
    run, before = sim.run(market, scheme="conventional", draws=1), clear(market)
    for bus in (0, 2):
        lmp, demand_mw = (
            Lmp.of(run, market, 1, 1, bus),
            market.loads.demand_mw + step * (market.loads.bus == bus),
        )
        after = clear(edited(market, "loads", demand_mw=demand_mw))
        moved = (after.participants["day_ahead_mw"] - before.participants["day_ahead_mw"]) / step
        moved = moved[moved.abs() > 1e-4].filter(regex="^[GW]").to_dict()
        assert lmp.offers.set_index("name")["share"].to_dict() == approx(moved, abs=1e-4)
    assert len(lmp.parts) > 1
    for part in lmp.parts[1:].itertuples():
        wider = market.lines.limit_mw + step * (np.array(market.lines.name) == part.limit)
        saving = before.expected_cost - clear(edited(market, "lines", limit_mw=wider)).expected_cost
        assert part.shadow_price == approx(saving / step, abs=1e-4)


@cache
def compared(seed):
    """Two days of a congested market with units, ramps, a store, requirements and N-1 limits."""
    market, folder = committed_market(seed, days=2, security="n-1"), TemporaryDirectory()
    market = edited(market, "lines", emergency_limit_mw=1.3 * market.lines.limit_mw)
    options = {"days": 2, "draws": 2, "scenarios": 3, "step_minutes": 30, "hours": 4, "workers": 1}
    return market, folder, sim.compare(market, schemes=list(MODULES), out=folder.name, **options)


@pytest.mark.parametrize("scheme", MODULES)
def test_both_sums_give_the_stored_price_with_no_remainder(scheme):
    market, _, comparison = compared(1)
    run, limits, determined = comparison.runs[scheme], set(), 0
    rows = run.prices.iloc[::5]
    for row in rows.itertuples():
        lmp = Lmp.of(run, market, row.day, row.hour, market.buses.index(row.bus))
        energy, *congestion = lmp.parts["amount"]
        assert lmp.parts["term"].tolist() == ["energy", *["congestion"] * len(congestion)]
        assert (energy, sum(congestion)) == approx((row.energy_price, row.congestion_price), abs=1e-5)
        assert energy + sum(congestion) == approx(row.day_ahead_price, abs=1e-5)
        limits |= set(lmp.parts["limit"])
        offers = lmp.offers
        assert ((offers["opportunity_cost"].abs() > 0.005) == (offers["cause"] != "")).all()
        if len(offers) and offers["share"].notna().all():
            determined += 1
            assert offers["share"] @ (offers["offer"] + offers["opportunity_cost"]) == approx(
                lmp.price, abs=1e-4
            )
    assert any("after the loss of" in limit for limit in limits) and determined > len(rows) / 2


def test_relaxed_pricing_is_one_more_named_term():
    market = with_settings(compared(1)[0], pricing="relaxed")
    run = sim.run(market, scheme="conventional", draws=1)
    parts = [Lmp.of(run, market, 1, hour, 0).parts for hour in range(1, 5)]
    stored = run.prices.query("bus == '0'")["day_ahead_price"].tolist()
    assert [each["amount"].sum() for each in parts] == approx(stored)
    assert all(each["term"].iloc[-1] == "relaxed pricing" for each in parts)
    assert max(abs(each["amount"].iloc[-1]) for each in parts) > 0.01


@pytest.mark.parametrize(
    ("scheme", "name"),
    [("cco", "A"), ("so", "Store"), ("conventional", "W0"), ("banded", "L1"), ("hedged", "administrator")],
)
def test_a_participants_charges_and_hours_are_those_of_its_statements(scheme, name):
    market, folder, comparison = compared(1)
    found, run = sim.explain(folder.name, name=name, scheme=scheme), comparison.runs[scheme]
    lines = pd.concat(
        sim.statement(folder.name, name, day=found.day, draw=n, scheme=scheme).lines for n in (1, 2)
    )
    assert found.profit == approx(lines["amount"].sum() / 2, abs=1e-4)
    usual = run.participants.loc[
        [*np.array(market.generators.name)[market.unit_of_generator == 0]] if name == "A" else [name],
        "empirical_mean",
    ].sum()
    for key, shown in (("charge", found.charges), ("hour", found.hours)):
        mean = lines.groupby(key)["amount"].sum().reindex(shown[key], fill_value=0) / 2
        assert shown["amount"].tolist() == approx(mean.tolist(), abs=1e-4)
        assert shown["usual"].sum() == approx(usual, abs=1e-4) and found.profit <= usual + 0.01


def test_the_hour_that_made_the_difference_is_named(tmp_path):
    market = one_bus([150, 150, 150, 50], PAIR, settings={"hours": 2})
    sim.run(market, days=2, draws=1, out=tmp_path)
    shown = gridsettle("explain", tmp_path, "--name", "base", "--hour", 1).out
    assert (
        "Base made a profit of 4,000.00. Its usual day, the mean of the run's 2 days, makes 6,000.00."
        in shown
    )
    assert "By hour, it differs most in hour 2 (-2,000.00)." in shown
    assert "In hour 1 it made 4,000.00, against a usual 4,000.00." in shown


def test_a_quick_start_is_named(tmp_path):
    market = build_market(
        table(
            f"{GENERATORS} unit fixed_cost", ("Base", "A", 70, 10, "", 0), ("Jet", "A", 50, 80, "Jet", 100)
        ),
        table("name bus demand_mw", ("L", "A", 100)),
        table("name bus forecast_mw sigma_mw", ("W", "A", 30, 5)),
        units=table("name quick_start initial_h", ("Jet", True, -9)),
        series={"renewables.actual_mw": pd.DataFrame({"W": [22.0, 22.0]}, TIMES[:2])},
    )
    sim.run(market, scheme="conventional", replay=True, out=tmp_path)
    assert (
        "8.00 MWh from a quick start of Jet. That does not enter"
        in sim.explain(tmp_path).findings["real_time"]
    )


def test_a_run_folder_is_explained_and_cleared_with_no_new_commitment(monkeypatch):
    market, folder, comparison = compared(1)
    own = sim.clear(market, day=2, hour=3, scheme="conventional")
    monkeypatch.setattr("sim.commitment.day.plan_day", None)
    assert sim.explain(folder.name).price == comparison.first.prices["day_ahead_price"].max()
    for scheme in ("so", "conventional"):
        cleared = gridsettle("clear", folder.name, "--day", 2, "--hour", 3, "--scheme", scheme, "--json").json
        stored = comparison.runs[scheme].prices.query("day == 2 and hour == 3")
        for key in ("day_ahead_price", "energy_price", "congestion_price"):
            assert [bus[key] for bus in cleared["buses"].values()] == approx(stored[key].tolist(), abs=1e-6)
    assert own.buses["day_ahead_price"].tolist() == approx(stored["day_ahead_price"].tolist())


def test_each_market_of_a_comparison_is_explained_by_its_own_grid(tmp_path):
    sim.compare(triangle(name="narrow"), triangle(500, name="wide"), schemes="cco", draws=1, out=tmp_path)
    assert [sim.explain(tmp_path, bus="C", market=name).price for name in (None, "wide")] == approx([50, 10])
    assert sim.explain(tmp_path, name="Town", market="wide").profit == approx(-900)
    assert sim.clear(tmp_path, in_market="wide").buses["day_ahead_price"].tolist() == approx([10] * 3)


@pytest.mark.parametrize("name", ["format-1/run", "format-2/comparison", "format-3/run"])
def test_an_older_folder_is_explained_as_far_as_it_goes(name):
    run = runs_of(sim.open_run(folder := STORED / name))[0]
    price, profit = sim.explain(folder), sim.explain(folder, name="administrator", day=1)
    assert price.parts["amount"].sum() == approx(run.prices["day_ahead_price"].max(), abs=0.005)
    assert ("each binding limit" in "".join(price.notes)) == (len(run.lines) > 0)
    assert profit.profit == approx(run.days.loc[1, "administrator_empirical_mean"], abs=1e-4)
    assert profit.hours.empty and "too old to give profit by hour" in profit.notes[0]
    cleared = sim.clear(folder, day=price.day, hour=price.hour)
    assert cleared.buses.loc[price.bus, "day_ahead_price"] == approx(price.price)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("explain --bus 99", "no bus '99'"),
        ("explain --name Stor", "Write 'Store'"),
        ("explain --bus 0 --name A", "Choose one"),
        ("explain --owner", "--name"),
        ("explain --day 3", "from 1 to 2"),
        ("explain --hour 0", "from 1 to 4"),
        ("explain --scheme best", "no scheme 'best'"),
        ("clear --day 3", "from 1 to 2"),
        ("clear --epsilon 0.1", "--epsilon does not apply"),
    ],
)
def test_a_wrong_question_gets_a_remedy(arguments, message):
    command, *options = arguments.split()
    outcome = gridsettle(command, compared(1)[1].name, *options)
    assert outcome.status == 2 and message in " ".join(outcome.err.split())
