"""Tonnes against sums from the dispatch, and a price of CO2 that is borne once, whichever way it comes."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sim
from scenarios import Assumptions, InputError, build_market, load_market, market_tables
from sim.schemes import MODULES
from tests.helpers.banded_markets import market_with_units
from tests.helpers.market_examples import table
from tests.helpers.pypsa_examples import reader
from tests.helpers.random_markets import edited


def emitting():
    market = market_with_units(1)
    market = edited(market, "generators", co2_t_per_mwh=np.linspace(0.2, 1, len(market.generators)))
    return edited(market, "units", start_co2_t=np.arange(len(market.units)) + 1.0)


def test_tonnes_are_metered_output_and_starts_under_every_scheme():
    market = emitting()
    comparison = sim.compare(market, schemes=MODULES, draws=6, scenarios=3, step_minutes=30)
    rates = pd.Series(market.generators.co2_t_per_mwh, market.generators.name)
    on = comparison.first.commitment.pivot(index="hour", columns="unit", values="on")[list(market.units.name)]
    starts_t = (np.diff(on.to_numpy(int), axis=0, prepend=0) > 0).sum(axis=0) @ market.units.start_co2_t
    for scheme, run in comparison.runs.items():
        output_mwh = run.dispatch.groupby("name", observed=True)["settled_mw"].sum()[rates.index]
        assert comparison.overview.loc[scheme, "co2_t"] == pytest.approx(output_mwh.values @ rates + starts_t)
    assert starts_t > 0 and comparison.system.loc["co2_t", "difference"] != 0
    assert "emit least under" in comparison.findings["emissions"]


def test_a_price_is_the_same_as_dearer_offers_and_starts():
    tables = market_tables(emitting())
    rows, units = tables["generators"], tables["units"]
    for column in ("cost", "up_cost", "down_saving"):
        rows[column] += 30 * rows["co2_t_per_mwh"]
    units["start_cost"] += 30 * units["start_co2_t"]
    by_hand, priced = sim.run(build_market(**tables), draws=5), sim.run(emitting(), draws=5, co2_price=30)
    pd.testing.assert_frame_equal(priced.charges, by_hand.charges)


def test_a_stored_or_converted_price_is_borne_once_and_can_be_swept(tmp_path):
    market = build_market(
        table("name bus capacity_mw cost co2_t_per_mwh", ("Coal", 1, 100, 20, 1), ("Gas", 1, 100, 50, 0.4)),
        table("name bus demand_mw", ("Town", 1, 10)),
        settings={"hours": 1},
    )
    sim.convert(market, tmp_path / "priced", co2_price=10)
    assert sim.run(tmp_path / "priced", draws=1, co2_price=10, out=tmp_path / "run").expected_cost == 300
    assert sim.statement(tmp_path / "run", "Coal").production_cost == 300
    assert sim.run(tmp_path / "run" / "market", draws=1).expected_cost == 300
    summary = sim.sweep(tmp_path / "priced", "co2_price", [0, 10, 100], draws=1).summary
    assert summary[["settled_cost", "co2_t"]].to_numpy().tolist() == [[200, 10], [300, 10], [900, 4]]


def test_without_rates_a_note_says_so_and_only_pypsa_has_a_solved_price():
    assert "changes nothing" in " ".join(load_market("paper-1", Assumptions(co2_price=80)).notes)
    with pytest.raises(InputError, match="only PyPSA networks take --co2-price solved"):
        load_market("paper-1", Assumptions(co2_price="solved"))


def test_pypsa_s_rates_are_read_and_its_priced_offers_take_no_second_price(tmp_path):
    files = {
        "generators": "name,bus,p_nom,marginal_cost,carrier,efficiency\ng,a,100,10,coal,0.4",
        "carriers": "name,co2_emissions\ncoal,0.36",
    }
    plain, priced = (reader(tmp_path)(files, co2_price=price) for price in (None, 10))
    for market in (plain, priced):
        again = load_market(market, Assumptions(co2_price=10)).day(0).generators
        assert (again.co2_t_per_mwh[0, 0], again.cost[0, 0]) == pytest.approx((0.9, 19))
    assert priced.generators.cost[0] == pytest.approx(19)
    with pytest.raises(InputError, match="imported with one of 10"):
        load_market(priced, Assumptions(co2_price=20))


def test_rts_gmlc_s_tonnes_follow_its_own_heat_rates():
    """Each unit's whole output is looked up on its published curve, whatever offers it was cut into."""
    source = Path(find_spec("dispatches_data.packages.rts_gmlc").submodule_search_locations[0], "SourceData")
    units = pd.read_csv(source / "gen.csv", index_col="GEN UID").query("`Emissions CO2 Lbs/MMBTU` > 0")
    run = sim.run(
        "rts-gmlc", commitment=True, hours=4, look_ahead=0, gap=0.05, scheme="conventional", draws=1
    )
    dispatch = run.dispatch.astype({"name": str})
    output_mw = dispatch.groupby([dispatch["name"].map(run.participants["owner"]), "hour"])[
        "settled_mw"
    ].sum()
    pounds = 0.0
    for name, unit in units.iterrows():
        points_mw = np.append(0, unit.filter(like="Output_pct").dropna().to_numpy(float)) * unit["PMax MW"]
        rates = unit.filter(regex="HR_avg_0|HR_incr").to_numpy(float)[: len(points_mw) - 1] / 1000
        mmbtu = np.interp(
            output_mw[name], points_mw, np.append(0, np.cumsum(np.diff(points_mw) * rates))
        ).sum()
        on = run.commitment.loc[run.commitment["unit"] == name, "on"].to_numpy(int)
        mmbtu += (np.diff(on) > 0).sum() * unit["Start Heat Cold MBTU"]
        pounds += mmbtu * unit["Emissions CO2 Lbs/MMBTU"]
    assert run.system.loc["co2_t", "mean"] == pytest.approx(pounds / 2204.62262, rel=1e-6)
