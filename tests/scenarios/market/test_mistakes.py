"""Mistakes are reported together, and inputs that would mislead or never end are named."""

import pickle

import pandas as pd
import pytest

import sim
from scenarios import InputError, build_market, load_market, with_settings
from scenarios.formats.load import replace_market
from tests.helpers.market_examples import plain_inputs, table

FILES = {
    "market.toml": "format = 1\nepsilon = 0.02\nhours = 2",
    "generators.csv": "name,bus,capacity_mw,cost,up_mw\nG1,North,90,20,5\nG2,South,50,30,6",
    "loads.csv": "name,bus\nTown,South",
    "renewables.csv": "name,bus,forecast_mw,sigma_mw\nWind,North,30,3",
    "lines.csv": "name,from_bus,to_bus,reactance\nA,North,South,0.1",
    "storage.csv": "name,bus,energy_mwh,discharge_mw,charge_efficiency\nCell,South,8,4,0.9",
    "units.csv": "name,start_cost\nG1,100",
    "series/loads.demand_mw.csv": "time,Town\n2024-01-01 00:00,70\n2024-01-01 01:00,80",
}
# Each is a file, an edit and the words that report it.
EDITS = [
    ("market.toml", "0.02", "2", "market.toml, row 2: epsilon"),
    ("generators.csv", "90,", "ninety,", "generators.csv, row 2: 'ninety'"),
    ("generators.csv", "G2,South", "G2,Suoth", "row 3: 'G2' is at the unknown bus"),
    ("generators.csv", "20,5", "20,-5", "row 2: up_mw of 'G1' is -5"),
    ("generators.csv", "30,6", "30,-6", "row 3: up_mw of 'G2' is -6"),
    ("renewables.csv", "sigma_mw", "sigam_mw", "no column called 'sigam_mw'"),
    ("lines.csv", "0.1", "0", "lines.csv, row 2: the line 'A' has a reactance of 0"),
    ("storage.csv", "0.9", "90", "storage.csv, row 2: charge_efficiency"),
    ("units.csv", "G1", "G7", "units.csv, row 2: the unit 'G7' has no row"),
    ("series/loads.demand_mw.csv", ",80", ",lots", "demand_mw.csv, row 3: 'lots'"),
]
# These leave a table unread, or nearly so, and must bring no false report from those that refer to it.
FATAL_EDITS = [
    ("market.toml", "hours = 2", 'timezone = "Mars"', "Mars"),
    ("generators.csv", "G2", "G1", "'G1' is repeated"),
    ("generators.csv", "name", "nmae", "no column called 'nmae'"),
    ("loads.csv", "Town,South", "Town,South\nTown,North", "'Town' is repeated"),
    ("lines.csv", "from_bus", "form_bus", "no column called 'form_bus'"),
    ("series/loads.demand_mw.csv", "01:00", "03:00", "no row for 2024-01-01 01:00"),
]


def refusal(folder, edits):
    (folder / "series").mkdir()
    texts = dict(FILES)
    for name, old, new, _ in edits:
        texts[name] = texts[name].replace(old, new)
    for name, text in texts.items():
        (folder / name).write_text(text)
    with pytest.raises(InputError) as caught:
        load_market(folder)
    return str(pickle.loads(pickle.dumps(caught.value)))


def test_all_of_a_folders_mistakes_are_reported_together(tmp_path):
    _, *lines = refusal(tmp_path, EDITS).splitlines()
    assert len(lines) == len(EDITS)
    assert [words for *_, words in EDITS if not any(words in line for line in lines)] == []


@pytest.mark.parametrize("edit", EDITS + FATAL_EDITS)
def test_one_mistake_brings_no_others_with_it(tmp_path, edit):
    (line,) = refusal(tmp_path, [edit]).splitlines()
    assert edit[-1] in line


def build(**changes):
    offering = {"generators": plain_inputs()["generators"].assign(down_mw=5)}
    return build_market(**plain_inputs() | offering | changes)


@pytest.mark.parametrize("header", ["power_mw", "Power"])
def test_a_column_of_numbers_is_not_taken_for_a_misspelt_owner(header):
    with pytest.raises(InputError, match=f"^storage: the column discharge_mw is missing.*'{header}'"):
        build(storage=table(f"name bus energy_mwh {header} owner", ("S", 1, 10, 5, "Acme")))


@pytest.mark.parametrize(
    "header", ["start_cost", "min_up_hours", "min_up_h", "Startup cost (EUR)", "must_run"]
)
def test_a_generators_column_that_belongs_to_units_points_there(header):
    market = build(generators=plain_inputs()["generators"].assign(**{header: 3}))
    assert any(repr(header) in note and "units.csv" in note for note in market.notes)


def test_a_market_in_which_no_unit_can_answer_the_wind_says_so():
    rigid = plain_inputs()["generators"]
    assert "Give the generators up_mw and down_mw" in build(generators=rigid).notes[0]
    assert not build(generators=rigid, renewables=plain_inputs()["renewables"].assign(sigma_mw=0)).notes


def test_buses_that_no_line_joins_to_a_participant_are_noted():
    ends = [("A", 1, 2), ("B", 2, 3), ("C", 3, 4), ("D", 6, 7)]
    lines = table("name from_bus to_bus", *ends).assign(reactance=0.1)
    (note,) = build(lines=lines, buses=pd.DataFrame({"name": range(1, 8)})).notes
    assert note.startswith("Nothing is at '5', '6', '7',")


def test_what_would_earn_without_end_is_named():
    store = table("name bus energy_mwh discharge_mw cost", ("S", 1, 10, "inf", -1))
    with pytest.raises(InputError, match="the store 'S' has a negative cost"):
        build(storage=store)
    assert len(build(storage=store.assign(charge_mw=5)).storage) == 1
    ring = table("name from_bus to_bus cost", ("X", 1, 2, -3), ("Y", 2, 3, 1), ("Z", 3, 1, 1))
    ring = ring.assign(limit_mw="inf", reverse_limit_mw=0)
    for links in (ring, ring[:1].assign(reverse_limit_mw=None)):
        with pytest.raises(InputError, match="negative cost on 'X'"):
            build(links=links)
    for links in (ring.assign(cost=[-3, 2, 1]), ring.assign(limit_mw=["inf", 9, "inf"])):
        assert len(build(links=links, lines=None).links) == 3


def test_sizes_that_would_never_end_are_refused():
    with pytest.raises(InputError, match="100,000 band edges is above the limit"):
        with_settings(build(), band_edges=list(range(1, 100_001)))
    stored = build(storage=table("name bus energy_mwh discharge_mw", ("S", 1, 10, 5)))
    for job in (sim.clear, sim.run):
        with pytest.raises(InputError, match="16,800,000 scenarios times hours"):
            job(stored, scheme="so", scenarios=100_000, hours=168)


def test_a_loop_through_lines_is_refused_only_where_no_limit_bounds_it():
    link = table("name from_bus to_bus cost limit_mw reverse_limit_mw", ("X", 1, 2, -3, "inf", 0))
    lines = table(
        "name from_bus to_bus reactance limit_mw", ("A", 1, 2, 1, "inf"), ("B", 2, 3, 1, 9), ("C", 3, 1, 1, 9)
    )
    with pytest.raises(InputError, match="negative cost on 'X'"):
        build(links=link, lines=lines[:2])
    for bounding in (lines, lines[1:]):
        assert len(build(links=link, lines=bounding).links) == 1


def folder_with(path, files):
    for name, text in (FILES | files).items():
        (path / name).parent.mkdir(exist_ok=True)
        (path / name).write_text(text)
    return path


def test_a_stray_table_of_units_or_reserves_stops_no_market_of_an_earlier_format(tmp_path):
    strays = {"units.csv": "quantity,unit\ncost,EUR/MWh", "reserves.csv": "name,up_mw\nG1,5"}
    market = load_market(folder_with(tmp_path, strays))
    assert sum("left out, as its columns" in note for note in market.notes) == 2
    replace_market(with_settings(market, epsilon=0.03), tmp_path)
    assert (tmp_path / "units.csv").read_text() == strays["units.csv"]
    for meant in ({"units.csv": "name,startup_cost\nG1,9"}, strays | {"market.toml": "format = 3"}):
        with pytest.raises(InputError, match="there is no column called"):
            load_market(folder_with(tmp_path, meant))


def test_a_series_in_utc_may_have_a_column_of_zones(tmp_path):
    series = "time_utc,timezone,Town\n2024-01-01 00:00,CET,70\n2024-01-01 01:00,CET,80"
    market = load_market(folder_with(tmp_path, {"series/loads.demand_mw.csv": series}))
    assert market.series.first_hour == pd.Timestamp("2024-01-01", tz="UTC")


def test_a_total_needs_no_number_for_its_cost():
    rows = table("name bus capacity_mw cost", ("A", 1, 10, 1), ("B", 1, 20, 2), ("Total", None, 30, "-"))
    assert build(generators=rows).generators.name == ("A", "B")
