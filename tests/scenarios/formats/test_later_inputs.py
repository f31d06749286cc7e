"""Inputs of format 4: read where the format has them, and harmless to what people kept before."""

import pandas as pd
import pytest

from scenarios import InputError, build_market, load_market, market_tables, with_settings, write_market
from scenarios.formats.folder import read_folder
from scenarios.market.build import fingerprint

GENERATORS = "name,bus,capacity_mw,cost,outage_rate,repair_h\nG,1,100,10,0.05,20\n"
AVAILABLE = "time,G\n2024-01-01 00:00,yes\n2024-01-01 01:00,no\n"


def folder(path, number, settings="", **files):
    files = {"generators": GENERATORS, "loads": "name,bus,demand_mw\nL,1,50\n"} | files
    (path / "series").mkdir(parents=True)
    (path / "market.toml").write_text(f"format = {number}\n{settings}")
    for key, text in files.items():
        (path / ("series" if "." in key else "") / f"{key}.csv").write_text(text)
    return path


@pytest.mark.parametrize("copy", ["copy", "copy.xlsx"])
def test_format_4_reads_back_exactly(tmp_path, copy):
    files = {
        "generators": "name,bus,capacity_mw,cost\nG,1,100,10\n",
        "units": "name,outage_rate,repair_h\nG,0.1,5\n",
        "units.available": AVAILABLE,
    }
    market = load_market(folder(tmp_path / "m", 4, "outages = true\nheadroom_sigmas = 0.5", **files))
    assert market.day(0).units.available.tolist() == [[1], [0]]
    assert (market.settings.outages, market.units.outage_rate[0]) == (True, 0.1)
    write_market(market, tmp_path / copy)
    assert fingerprint(load_market(tmp_path / copy)) == fingerprint(market)


def test_an_older_folder_keeps_its_labels_and_leaves_out_later_files(tmp_path):
    market = load_market(folder(tmp_path, 3, units="name\nG\n", **{"units.available": AVAILABLE}))
    assert market.labels["outage_rate"] == {"G": "0.05"}
    assert market.series is None and not market.generators.outage_rate.any()
    assert sum("Set format = 4" in note for note in market.notes) == 2


@pytest.mark.parametrize("header", ["outage_rate", "Outage Rate", "repair_cost", "rate", "label:x"])
@pytest.mark.parametrize(("headroom", "number"), [(0, 2), (1, 4)])
def test_an_older_label_stays_one_through_every_copy(tmp_path, header, headroom, number):
    old = load_market(
        folder(tmp_path / "m", 2, generators=f"name,bus,capacity_mw,cost,{header}\nG,1,99,9,5\n")
    )
    market = with_settings(old, headroom_sigmas=headroom)
    write_market(market, tmp_path / "copy")
    assert f"format = {number}" in (tmp_path / "copy/market.toml").read_text()
    for copy in (read_folder(tmp_path / "copy", verbatim=True), build_market(**market_tables(market))):
        assert copy.labels == {header: {"G": "5"}}
        assert fingerprint(copy) == fingerprint(market)


def test_frames_that_once_made_a_market_still_do():
    generators = pd.DataFrame({"name": ["G"], "bus": 1, "capacity_mw": 99, "cost": 9, "outage_rate": 0.05})
    loads = pd.DataFrame({"name": ["L"], "bus": 1, "demand_mw": 50})
    with pytest.warns(UserWarning, match="kept as labels.*repair_h"):
        assert "outage_rate" in build_market(generators, loads).labels
    assert "outage_rate" in build_market(generators.assign(repair_h=5), loads, format=3).labels
    assert build_market(generators.assign(repair_h=5), loads).generators.outage_rate[0] == 0.05
    for newer in ({"format": 4}, {"settings": {"outages": True}}):
        with pytest.raises(InputError, match="Give its repair_h"):
            build_market(generators, loads, **newer)


def test_numbers_in_a_new_column_of_a_frame_are_checked_and_words_stay_labels():
    generators = pd.DataFrame({"name": ["G"], "bus": 1, "capacity_mw": 99, "cost": 9})
    loads = pd.DataFrame({"name": ["L"], "bus": 1, "demand_mw": 50})
    store = pd.DataFrame({"name": ["S"], "bus": 1, "energy_mwh": 9, "discharge_mw": 9, "up_mw": 9})
    with pytest.raises(InputError, match="up_cost"):
        build_market(generators, loads, storage=store)
    with pytest.raises(InputError, match="outage_rate of 'G' is 5"):
        build_market(generators.assign(outage_rate=5, repair_h=9), loads)
    with pytest.warns(UserWarning, match="kept as labels"):
        assert "sigma_mw" in build_market(generators, loads.assign(sigma_mw="unknown")).labels


@pytest.mark.parametrize(
    ("number", "settings", "files", "message"),
    [
        (4, "headroom_sigmas = -1", {}, "headroom_sigmas cannot be"),
        (4, "headroom_sigmas = nan", {}, "headroom_sigmas cannot be"),
        (4, "outages = 2", {}, "outages cannot be '2'. Make it true or false"),
        (4, "", {"generators": GENERATORS.replace("0.05", "1")}, "row 2: outage_rate of 'G' is 1"),
        (4, "", {"generators": GENERATORS.replace("20", "0.5")}, "repair_h of 'G' is 0.5"),
        (4, "", {"units": "name\nG\n"}, "'G' has its own outage_rate"),
        (3, "", {"units": "name,available\nG,no\n"}, "Set format = 4"),
    ],
)
def test_refusals(tmp_path, number, settings, files, message):
    with pytest.raises(InputError, match=message):
        load_market(folder(tmp_path, number, settings, **files))
