"""A case against the same market written out whole."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import gridsettle
from scenarios import Assumptions, InputError, build_market, load_market, market_tables, write_market
from scenarios.builtin import BUILTIN_FOLDER
from scenarios.market.build import fingerprint
from sim.study.store import stored_study
from tests.helpers import matpower_examples, pypsa_examples
from tests.scenarios.formats.test_pglib_uc import read as read_pglib_uc
from tests.scenarios.formats.test_rts_reader import system

HOURS = pd.date_range("2030-03-04", periods=168, freq="h", name="time")


def case(path, base="example-units", settings="", **files):
    (path / "series").mkdir(parents=True)
    (path / "market.toml").write_text(f"base = {json.dumps(base)}\n{settings}")
    for key, text in files.items():
        (path / ("series" if "." in key else "") / f"{key}.csv").write_text(text)
    return path


def series(index=HOURS, **columns):
    return pd.DataFrame(columns, index).to_csv()


def assert_same(market, whole):
    assert (fingerprint(market), market.labels) == (fingerprint(whole), whole.labels)


# The case's files, and the same change as (file, old text, new text) in a copy of its base.
CHANGES = {
    "nothing": ({"loads": "name\n"}, []),
    "cells": (
        {"generators": "Name,bus,Cost,Fuel,owner\nhydro,,19.5,,\nGas 2,,,oil,\nGas 1,,,,sea co\n"},
        [
            ("generators", ",50,18,", ",50,19.5,"),
            ("generators", "48,City Co,gas", "48,City Co,oil"),
            ("generators", "41,Thermal Co", "41,Sea Co"),
        ],
    ),
    "a flag": ({"units": "name,must_run\nHeat plant,no\n"}, [("units", "2,,,,,true", "2,,,,,false")]),
    "a new row at a new bus": (
        {
            "loads": "name,bus,demand_mw\nPort,Isle,7\n",
            "lines": "name,from_bus,to_bus,reactance\nCable,City,Isle,0.2\n",
        },
        [
            ("loads", "Homes,", "Port,Isle,7,\nHomes,"),
            ("lines", "Hills-Coast", "Cable,City,Isle,0.2,\nHills-Coast"),
        ],
    ),
    "remove": (
        {"generators": "name,remove\nGas 2,true\nHydro,false\n"},
        [
            ("generators", "Gas 2,Coast,,40,110,53,300,50,50,58,48,City Co,gas\n", ""),
            ("units", "Gas 2,1200,,,4,3,,,,,false,false,-6,\n", ""),
        ],
    ),
    "scale after a cell": (
        {"storage": "name,scale,energy_mwh\nBattery,2,100\n", "units": "name,scale\nGas 1,0.5\n"},
        [("storage", "120,30", "200,60"), ("units", "100,100,120,120", "50,50,60,60")],
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_each_change_to_a_row_equals_an_edit_of_the_base(tmp_path, change):
    files, edits = CHANGES[change]
    whole = shutil.copytree(BUILTIN_FOLDER / "example-units", tmp_path / "whole")
    for key, old, new in edits:
        text = (whole / f"{key}.csv").read_text()
        assert old in text
        (whole / f"{key}.csv").write_text(text.replace(old, new))
    assert_same(load_market(case(tmp_path / "case", **files)), load_market(whole))


def test_series_settings_and_side_tables(tmp_path):
    quarters = pd.date_range(HOURS[0], periods=4 * 168, freq="15min", name="time")
    files = {
        "renewables": "name,bus,forecast_mw,sigma_mw,distribution,scale,remove\n"
        "Onshore,,,,,2,\nOffshore,,,,,,x\nNew,City,30,3,empirical,,\n",
        "loads.demand_mw": series(Industry=np.arange(168.0)),
        "renewables.actual_mw": series(quarters, New=np.arange(672.0) / 20),
        "correlation": ",onshore\nNew,0.4\n",
        "error_samples": "New\n-1\n0\n2\n",
        "preferred_dispatch": "name,quantity,value\nHydro,up_mw,3\n",
    }
    market = load_market(case(tmp_path / "windy", settings="epsilon = 0.05\noutages = true", **files))
    tables = market_tables(load_market("example-units"))
    farms = tables["renewables"].set_index("name").drop("Offshore")
    farms[["sigma_mw", "capacity_mw"]] *= 2
    farms.loc["New", ["bus", "forecast_mw", "sigma_mw", "distribution"]] = "City", 30, 3, "empirical"
    old = tables["series"]
    actual = (2 * old["renewables.actual_mw"][["Onshore"]]).reindex(quarters.tz_localize("UTC")).ffill()
    tables |= {
        "renewables": farms.reset_index(),
        "series": {
            "loads.demand_mw": old["loads.demand_mw"].assign(Industry=np.arange(168.0)),
            "renewables.forecast_mw": 2 * old["renewables.forecast_mw"][["Onshore"]],
            "renewables.actual_mw": actual.assign(New=np.arange(672.0) / 20),
        },
        "correlation": pd.DataFrame([[1, 0.4], [0.4, 1]], ["New", "Onshore"], ["New", "Onshore"]),
        "error_samples": pd.DataFrame({"New": [-1, 0, 2]}),
        "preferred_dispatch": pd.DataFrame({"name": ["Hydro"], "quantity": "up_mw", "value": 3}),
        "settings": dict(tables["settings"]) | {"epsilon": 0.05, "outages": True},
    }
    assert_same(market, build_market(**tables))
    assert market.settings.name == "windy"


def test_removing_every_row_with_a_series_keeps_the_dates(tmp_path):
    files = {"renewables": "name,remove\nOnshore,1\nOffshore,1\n", "loads": "name,remove\nHomes,1\n"}
    market = load_market(case(tmp_path, **files))
    assert (len(market.renewables), market.times) == (0, load_market("example-units").times)


def write_base(kind, path):
    """Its spelling from a case beside it, and its import options."""
    if kind in ("folder", "book.xlsx"):
        write_market(load_market("paper-3"), path / kind)
    elif kind == "small.m":
        (path / kind).write_text(matpower_examples.EVERYTHING)
    elif kind == "small.json":
        read_pglib_uc(path)
    elif kind == "RTS_Data":
        system(path)
    elif kind == "pypsa":
        (path / kind).mkdir()
        pypsa_examples.reader(path / kind)(pypsa_examples.TWO_LOADS | pypsa_examples.snapshots("0,1", "1,1"))
    else:
        case(path / kind, loads="name,scale\nHomes,0.9\n")
    return Assumptions(curtailment_cost=777 if kind in ("small.m", "pypsa") else None)


@pytest.mark.usefixtures("quick_shapes")
@pytest.mark.parametrize(
    "kind", ["folder", "book.xlsx", "small.m", "small.json", "RTS_Data", "pypsa", "case"]
)
def test_every_kind_of_base(tmp_path, kind):
    assumptions = write_base(kind, tmp_path)
    base = load_market(tmp_path / kind, assumptions)
    assert_same(load_market(case(tmp_path / "same", f"../{kind}"), assumptions), base)
    load, generator, bus = base.loads.name[0], base.generators.name[0], base.buses[0]
    files = {
        "loads": f"name,scale\n{load},0.5\n",
        "generators": f"name,fixed_cost\n{generator},4\n",
        "storage": f"name,bus,energy_mwh,discharge_mw\nAdded,{bus},8,2\n",
    }
    tables = market_tables(base)
    tables["loads"].loc[0, "demand_mw"] *= 0.5
    if load in (demand := tables["series"].get("loads.demand_mw", ())):
        demand[load] *= 0.5
    tables["generators"].loc[0, "fixed_cost"] = 4
    added = pd.DataFrame({"name": ["Added"], "bus": bus, "energy_mwh": 8, "discharge_mw": 2})
    tables["storage"] = pd.concat([tables["storage"], added])
    market = load_market(case(tmp_path / "changed", f"../{kind}", **files), assumptions)
    assert_same(market, build_market(**tables, verbatim=True))
    assert market.long_day_note == base.long_day_note


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"base": "../gone"}, r"market.toml, row 1: the base '../gone' does not exist"),
        ({"base": "."}, "the bases form a loop: case -> case"),
        ({"base": "../other"}, "the bases form a loop: case -> other -> case"),
        ({"base": 3}, "base cannot be '3'"),
        (
            {"loads": "name,remove\nHome,yes\n"},
            "loads.csv, row 2: 'Home' .* cannot be removed. Write 'Homes'",
        ),
        ({"loads": "name,scale\nHomes,1\nHome,2\n"}, "loads.csv, row 3: 'Home' .* cannot be scaled"),
        ({"loads": "name,demand_mw\nHome,2\n"}, "a new row needs its bus. Write 'Homes'"),
        ({"loads": "name,scale\nHomes,-1\n"}, "row 2: the scale of 'Homes' is -1"),
        ({"loads": "name,scael\nHomes,2\n"}, "Write 'scale'"),
        ({"loads": "name,scale\nHomes,2\nhomes,3\n"}, "row 3: the name 'Homes' is repeated"),
        ({"generators": "name,price\nHydro,3\n"}, "Write 'cost'"),
        ({"generators": "name,min_mw\nGas 1,1\nHydro,60\n"}, "case/generators.csv, row 3: min_mw of 'Hydro'"),
        ({"buses": "name,remove\nHills,1\n"}, "generators of the base example-units: 'Hydro' is at 'Hills'"),
        (
            {"loads.demand_mw": series(HOURS[:24], Industry=1)},
            "loads.demand_mw.csv: .* no row for 2030-03-05",
        ),
        ({"renewables.forecast_mw": series(Onshore=[1, 999] * 84)}, "forecast_mw.csv, row 3: forecast_mw of"),
    ],
)
def test_errors_name_the_file_and_row(tmp_path, files, message):
    case(tmp_path / "other", "../case")
    with pytest.raises(InputError, match=message):
        load_market(case(tmp_path / "case", **files))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"loads": "name,demand_mw\nHomes,1\n"}, "demand_mw of Homes changes nothing"),
        ({"units": "name,remove\nCoal,1\n"}, "now always on"),
        ({"renewables": "name,bus,forecast_mw,sigma_mw\nNew,City,9,1\n"}, "cannot be replayed"),
    ],
)
def test_surprises_are_noted(tmp_path, files, words):
    assert any(words in note for note in load_market(case(tmp_path, **files)).notes)


def test_a_run_and_convert_hold_the_case_whole(tmp_path):
    write_market(load_market("paper-1"), tmp_path / "base")
    folder = case(tmp_path / "case", "../base", "hours = 1", loads="name,bus,demand_mw\nMore,1,5\n")
    market = gridsettle.convert(folder, tmp_path / "whole")
    gridsettle.run(folder, draws=4, workers=1, out=tmp_path / "run")
    shutil.rmtree(tmp_path / "base")
    assert_same(load_market(tmp_path / "whole"), market)
    assert_same(stored_study(tmp_path / "run").market, market)
    with pytest.raises(InputError, match="a market with a base cannot be used here"):
        gridsettle.fit(BUILTIN_FOLDER / "example" / "series", into=folder)


def test_a_generator_dearer_than_every_price_changes_no_profit_on_any_draw(tmp_path):
    dear = "name,bus,capacity_mw,cost\nA dear one,City,50,9000\n"
    schemes = ["conventional", "so", "cco", "banded", "hedged"]
    options = {"schemes": schemes, "draws": 20, "workers": 1, "scenarios": 3}
    before, after = (
        gridsettle.compare(case(tmp_path / name, "example", "hours = 3", **files), **options).draws
        for name, files in (("before", {}), ("after", {"generators": dear}))
    )
    assert before["draw"].nunique() == 20
    profits = [f"{scheme}_profit" for scheme in schemes]
    before, after = (draws.set_index(["draw", "name"])[profits] for draws in (before, after))
    np.testing.assert_allclose(after.loc[before.index], before, atol=1e-4)
    assert not after.drop(before.index).any(axis=None)
