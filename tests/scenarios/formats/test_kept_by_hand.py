"""Market folders as analysts keep them: totals, units, notes, spellings and columns of their own."""

import tomllib

import pytest

import sim
from scenarios import InputError, build_market, load_market, market_tables, with_settings, write_market
from scenarios.formats.load import replace_market
from scenarios.formats.scenario_table import read_scenario_table
from scenarios.market.build import fingerprint
from sim.study.store import stored_study

GENERATORS = "name,bus,capacity_mw,cost\nG1,North,900,20\nG2,South,500,30\n"
LOADS = "name,bus,demand_mw\nCity,South,100\nSteel,South,210\nTown,North,80\n"
LINES = "name,from_bus,to_bus,reactance\nCity,North,South,0.1\n"
SERIES = "time,City,Town\n2024-01-01 00:00,90,70\n2024-01-01 01:00,110,90\n"
DEMAND = "series/loads.demand_mw.csv"


@pytest.fixture
def read(tmp_path):
    def read(files=(), **tables):
        folder = tmp_path / f"market-{len(list(tmp_path.iterdir()))}"
        (folder / "series").mkdir(parents=True)
        texts = {"generators": GENERATORS, "loads": LOADS, "lines": LINES} | tables
        named = {"market.toml": "format = 1\nhours = 2"} | {f"{key}.csv": text for key, text in texts.items()}
        for name, text in (named | dict(files)).items():
            (folder / name).write_text(text, encoding="utf-8")
        return load_market(folder)

    return read


def noted(market, words):
    return any(words in note for note in market.notes)


@pytest.mark.parametrize(
    ("before", "row"),
    [
        ("Town", "Subtotal South,South,310"),
        ("City", "South total,South,310"),
        ("Town", "Zwischensumme,South,310"),
        ("City", "All loads,North,390"),
        ("", "Total North,North,80"),
        ("", "Итого,South,390"),
        ("", "合计,South,390"),
        ("", "Total général,,390"),
        ("", "Grand Total,,#REF!"),
        ("", ",Total,390"),
        ("", ",,390"),
        ("", "Kopā,,390"),
        ("", "Average,,130"),
        ("", "Source: our survey,,"),
        ("Town", "name,bus,demand_mw"),
        ("City", ",,[MW]"),
        ("City", "Einheit,-,МВт"),
    ],
)
def test_a_row_that_is_no_load_is_left_out_with_a_note(read, before, row):
    market = read(loads=LOADS.replace(before, f"{row}\n{before}") if before else LOADS + row)
    assert fingerprint(market) == fingerprint(read())
    assert noted(market, "loads.csv: left out")


@pytest.mark.parametrize(
    ("row", "has_note"),
    [
        ("Total Energies,South,55", False),
        ("Total Energies,South,310", True),
        ("Sumner,South,80", False),
        ("All Saints,South,80", False),
        ("Total,South,15", True),
        ("Total,North,80", True),
        ("Industry total,South,305", True),
        ("South,South,310", True),
        ("Kopā,North,390", True),
    ],
)
def test_a_load_that_may_be_real_stays(read, row, has_note):
    market = read(loads=LOADS + row)
    assert (len(market.loads), noted(market, "may be a total")) == (4, has_note)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Total industry,South,310", "holds the sum"),
        ("Subtotal,South,300", "no other rows add up"),
        ("Total Energies,,55", "has no bus"),
        ("Village,,290", "has no bus"),
    ],
)
def test_a_doubtful_row_is_refused(read, row, words):
    with pytest.raises(InputError, match=f"row 5: .*{words}"):
        read(loads=LOADS + row)


@pytest.mark.parametrize(
    "tables",
    [
        {"loads": "name,bus,demand_mw\nShell,South,50\nTotal,South,50"},
        {
            "generators": "name,bus,capacity_mw,cost,up_mw\nA,North,300,9,10\nB,North,250,9,10\nTotal,North,400,9,20"
        },
    ],
)
def test_a_firm_called_total_is_not_dropped_on_a_coincidence(read, tables):
    with pytest.raises(InputError, match="another name if it is not a total"):
        read(**tables)


@pytest.mark.parametrize(
    ("loads", "series"),
    [
        (LOADS, SERIES + "Summe,200,160"),
        (LOADS, SERIES + ",200,160"),
        (LOADS, SERIES + "Total 2024-01-01,200,160\nMax,110,90\nSource: meter 12,,"),
        (LOADS, SERIES.replace("Town\n", "Town\nlocal,MW,MW\n")),
        (
            LOADS,
            "time,City,Town,Total,Comment\n2024-01-01 00:00,90,70,160,cold\n2024-01-01 01:00,110,90,200,",
        ),
        (LOADS + "Sum,South,", "time,City,Town,Sum\n2024-01-01 00:00,90,70,370\n2024-01-01 01:00,110,90,410"),
    ],
)
def test_totals_and_notes_in_a_series(read, loads, series):
    market = read({DEMAND: series}, loads=loads)
    assert fingerprint(market) == fingerprint(read({DEMAND: SERIES}))
    assert noted(market, "demand_mw.csv: left out")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("generators.csv", GENERATORS.replace("G1", ",,kW,EUR/MWh\nG1")),
        ("generators.csv", GENERATORS.replace("G1", "unit,,(GW),\nG1")),
        ("generators.csv", GENERATORS.replace("G1", ",,MW,ct/kWh\nG1")),
        ("generators.csv", GENERATORS.replace("G1", ",,MW,kEUR/MWh\nG1")),
        ("generators.csv", ",,GW,\n" + GENERATORS),
        ("generators.csv", GENERATORS + "All figures in kW"),
        ("loads.csv", "name,bus,demand_mw,unit\nCity,South,100,MW\nTown,North,80000,kW"),
        ("loads.csv", "name,bus,demand_mw,,\nCity,South,100,,in GW"),
        ("loads.csv", "name,bus,demand_mw,,all in kW\nCity,South,100,,"),
        ("generators.csv", "name,bus,capacity_mw,cost,paid\nG1,North,900,20,EUR\nG2,South,5,30,DKK"),
        ("lines.csv", LINES.replace("City", ",,,Ohm\nCity")),
        (DEMAND, SERIES.replace("Town\n", "Town\n,MW,kW\n")),
        (DEMAND, "Demand [kW]\n" + SERIES),
        (DEMAND, "Demand in MWh\n" + SERIES.replace("01:00", "00:30")),
    ],
)
def test_another_unit_is_never_read_as_ours(read, name, text):
    with pytest.raises(InputError, match="Convert"):
        read({name: text})


@pytest.mark.parametrize(
    "title", ["Plants over 500 kW", "Kraftwerke KW 43", "GW Energy", "Converted from kW", "Prepared by KW"]
)
def test_a_title_may_mention_kw_without_being_in_it(read, title):
    assert fingerprint(read(generators=f"{title}\n{GENERATORS}")) == fingerprint(read())


def test_a_cell_split_by_its_separator_is_no_side_note(read):
    with pytest.raises(InputError, match="put quotes"):
        read(loads="name,bus,demand_mw,owner\nCity,South,1,100,Acme")


OWNED = "name,bus,demand_mw,owner\nA,South,1,{}\nB,South,2,{}\nC,North,4,{}\n"


def test_an_owner_has_one_spelling(read):
    market = read(loads=OWNED.format("stadt  werke", "Stadt Werke", "Stadt Werke"))
    assert market.loads.owner == ("Stadt Werke",) * 3 and noted(market, "taken as one")
    units = read(loads="name,bus,demand_mw,owner\ngas.1,South,1,gas\nGas.1,South,2,Gas")
    assert len(set(units.loads.owner)) == 2


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        ("E.ON", "EON SE", True),
        ("Süd", "Sued", True),
        ("Stadtwerke", "Stadwerke", True),
        ("Utility A", "Utility B", False),
        ("Zone 1-12", "Zone 11-2", False),
    ],
)
def test_owners_and_buses_spelt_alike_are_noted(read, one, other, alike):
    assert noted(read(loads=OWNED.format(one, other, "")), "owners are spelt alike") == alike
    ends = [(bus, end) for bus in (one, other) for end in ("North", "South")]
    lines = LINES + "\n".join(f"{number},{bus},{end},1" for number, (bus, end) in enumerate(ends))
    assert noted(read(lines=lines), "buses are spelt alike") == alike


def test_a_stored_run_keeps_the_market_that_it_ran(read, tmp_path):
    tables = market_tables(read(loads=OWNED.format("x", "y", "z")))
    tables["loads"] = tables["loads"].assign(
        owner=["Acme", "acme", ""], name=["A", "B", "Sum"], demand_mw=[1, 2, 3]
    )
    market = build_market(**tables, verbatim=True)
    sim.run(market, draws=2, out=tmp_path / "run")
    assert (
        fingerprint(stored_study(tmp_path / "run").market)
        == fingerprint(market)
        != fingerprint(build_market(**tables))
    )


LABELLED = {
    "generators": 'name,bus,capacity_mw,cost,Fuel,built\nG1,North,900,20,=gas,"1,5"\nG2,South,500,30,,"2,5"\n',
    "loads": 'name,bus,demand_mw,fuel\nCity,South,100,"two\nlines"\nSteel,South,210,\nTown,North,80,\n',
    "lines": "name,from_bus,to_bus,reactance,fuel\nCity,North,South,0.1,none\n",
    "buses": "name,zone\nNorth,DE\nSouth,\n",
}


def labels(market):
    return market.labels, market.line_labels, market.bus_labels


def test_own_columns_are_kept_as_labels(read, tmp_path):
    market = read(**LABELLED)
    assert labels(market) == (
        {"built": {"G1": "1,5", "G2": "2,5"}, "Fuel": {"G1": "=gas", "City": "two lines"}},
        {"fuel": {"City": "none"}},
        {"zone": {"North": "DE"}},
    )
    assert fingerprint(market) == fingerprint(read()) and noted(market, "'built', 'Fuel'")
    tables = market_tables(market)
    tables["generators"]["cost"] = 1.125  # which the commas in `built` must not turn into 1125
    market = build_market(**tables)
    sim.run(market, draws=2, out=tmp_path / "run")
    write_market(market, tmp_path / "book.xlsx")
    for copy in map(load_market, (tmp_path / "run" / "market", tmp_path / "book.xlsx")):
        assert (labels(copy), fingerprint(copy)) == (labels(read(**LABELLED)), fingerprint(market))
    assert tomllib.loads((tmp_path / "run" / "market" / "market.toml").read_text())["format"] == 2


@pytest.mark.parametrize(
    ("key", "column", "meant"),
    [
        ("generators", "up_kw", "up_mw"),
        ("generators", "Min (GW)", "min_mw"),
        ("generators", "capacity_gw", "capacity_mw"),
        ("generators", "reserve_down", "down_mw"),
        ("generators", "ramp", "ramp_up_mw"),
        ("generators", "onwer", "owner"),
        ("generators", "cost_eur_per_mwh", "cost"),
        ("generators", "P min (MW)", "min_mw"),
        ("generators", "ramp_rate", "ramp_up_mw"),
        ("lines", "limit", "limit_mw"),
        ("lines", "rating_mva", "limit_mw"),
        ("lines", "thermal_rating_mw", "limit_mw"),
        ("lines", "flow_max", "limit_mw"),
        ("loads", "VOLL", "curtailment_cost"),
        ("generators", "min_up_time", None),
        ("generators", "cost_centre", None),
        ("generators", "co2_t_per_mwh", None),
        ("lines", "length_km", None),
    ],
)
def test_a_column_like_a_real_one_is_refused(read, key, column, meant):
    header, *rows = {"generators": GENERATORS, "loads": LOADS, "lines": LINES}[key].split()
    tables = {key: "\n".join([f"{header},{column}", *(f"{row},5" for row in rows)])}
    if meant is None:
        assert noted(read(**tables), repr(column))
    else:
        with pytest.raises(InputError, match=f"no column called .*{meant}"):
            read(**tables)


def test_traps_of_editing_are_noted(read):
    assert read().notes == ()
    assert noted(read({DEMAND: SERIES}), "in place of the table's own demand_mw for City, Town")
    assert noted(with_settings(read({DEMAND: SERIES}), hours=1), "Set hours = 24")
    assert noted(read(generators="name,bus,capacity_mw,cost,min_mw\nB,North,50,1,-50"), "storage.csv")
    assert not read(generators="name,bus,capacity_mw,cost,min_mw\nPump,North,0,1,-50").notes
    farms = "name,bus,forecast_mw,sigma_mw,schedule_limit_mw\nW1,North,50,1,34.5\nW2,North,5,1,5"
    assert noted(read(renewables=farms), "below the forecast of W1, and")
    assert noted(read(loads=OWNED.format("#N/A", "", "")), "spreadsheet's error")
    market = read(preferred_dispatch="name,quantity,value\nG7,up_mw,1\nG8,up_mw,1\nG1,up_mw,2")
    assert market.preferred_dispatch == {("G1", "up_mw"): 2}
    assert noted(market, "'G7', 'G8'") and noted(market, "can be deleted")


def test_a_label_that_looks_like_a_switch_is_said_to_be_none(read):
    market = read(
        generators="name,bus,capacity_mw,cost,In service\nG1,North,900,20,TRUE\nG2,South,5,30,FALSE"
    )
    assert len(market.generators) == 2 and noted(market, "remove the rows of G2 to")


@pytest.mark.parametrize(
    ("series", "first_hour"),
    [
        ("Demand in MWh (UTC+2)\n" + SERIES, "2023-12-31 22:00"),
        (SERIES.replace("Town\n", "Town\nCET,MW,MW\n"), "2023-12-31 23:00"),
        ("Demand by hour ending\n" + SERIES, "2023-12-31 23:00"),
        ("Saved 2 May, 10:15 (CEST)\n" + SERIES, "2024-01-01 00:00"),
        ("Demand (IST) in WEST, period ending 31 March\n" + SERIES, "2024-01-01 00:00"),
    ],
)
def test_what_a_title_or_a_row_of_units_says_of_the_times_is_heeded(read, series, first_hour):
    assert f"{read({DEMAND: series}).times[0]:%Y-%m-%d %H:%M}" == first_hour


def test_a_load_may_be_called_like_a_count_of_hours(read):
    market = read({DEMAND: "time,HE,SP\n2024-01-01,7,12"}, loads="name,bus\nHE,South\nSP,North")
    assert market.day(0).loads.demand_mw.tolist() == [[7, 12]]


def test_what_an_import_assumed_survives_without_piling_up(read, tmp_path):
    assumed = ("Reserve is 10% of capacity.", "=Left out: shunts.")
    tables = market_tables(read(generators="Title\nname,bus,capacity_mw,cost,min_mw\nB,North,500,1,-50"))
    market = build_market(**tables | {"notes": (*assumed, *tables["notes"])})
    for name in ("one", "two.xlsx", "three"):
        write_market(market, tmp_path / name)
        market = load_market(tmp_path / name)
        assert market.notes[:-1] == assumed and "storage.csv" in market.notes[-1]
    assert "format = 1" in (tmp_path / "three" / "market.toml").read_text()
    replace_market(with_settings(market, epsilon=0.1), tmp_path / "three")
    sim.run(tmp_path / "three", draws=2, out=tmp_path / "run")
    assert load_market(tmp_path / "run" / "market").notes == market.notes


def test_a_table_of_scenarios_is_held_to_mw_too(read, tmp_path):
    market = read(renewables="name,bus,forecast_mw,sigma_mw\nW,North,50,1")
    (tmp_path / "wind.csv").write_text("Wind in GW\nscenario,W\n1,0.04\n2,0.06\n")
    with pytest.raises(InputError, match="Convert"):
        read_scenario_table(tmp_path / "wind.csv", market)
