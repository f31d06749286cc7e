"""Each file and column of an RTS-GMLC folder is read, named in a note, or refused."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import sim
from scenarios import Assumptions, InputError, load_market, market_tables
from scenarios.formats.rts_gmlc import left_out
from scenarios.tables.files import read_table

COAL = {"GEN UID": "coal", "Bus ID": 1, "Unit Type": "STEAM", "PMax MW": 80, "Fuel Price $/MMBTU": 2}
COAL |= {"Output_pct_0": 0.5, "Output_pct_1": 1, "HR_avg_0": 10_000, "HR_incr_1": 10_000}
GAS = COAL | {"GEN UID": "gas", "Fuel Price $/MMBTU": 7, "Output_pct_0": 0.125}
DAM = {"GEN UID": "dam", "Bus ID": 1, "Unit Type": "HYDRO", "PMax MW": 5}
BRANCH = "UID,From Bus,To Bus,X,Cont Rating\nA,1,2,0.1,"


def read(folder, coal=(), others=(), series=(), files=(), load_mw=60, **options):
    """Coal at 20 from 40 to 80 MW, and gas at 70 from 10 MW. A series is its first hours, and holds the last."""
    pd.DataFrame([COAL | dict(coal), GAS, *others]).to_csv(folder / "gen.csv", index=False)
    pointers, hours = "Simulation,Category,Object,Parameter,Data File", {}
    for key, values in ({"Area,East,MW Load": load_mw} | dict(series)).items():
        pointers += f"\nDAY_AHEAD,{key},day.csv"
        hours[key.split(",")[1]] = np.pad(np.ravel(values), (0, 24 - np.size(values)), "edge")
    day = pd.DataFrame({"Year": 2030, "Month": 5, "Day": 1, "Period": range(1, 25)} | hours)
    texts = {"bus": "Bus ID,MW Load,Area\n1,0,West\n2,9,East", "branch": BRANCH + "500"}
    texts |= {"timeseries_pointers": pointers, "day": day.to_csv(index=False)}
    for name, text in (texts | dict(files)).items():
        (folder / (name if "." in name else f"{name}.csv")).write_text(text + "\n")
    return load_market(folder, Assumptions(**{"commitment": True} | options))


STEADY = 24 * 60 * 20
WAS_OFF = {"initial_status": "coal,gas\n-1,4\n0,60"}
RESERVE = "Reserve Product,Requirement (MW),Direction\n"
HOLDING = 24 * (50 * 20 + 10 * 70)  # gas runs too
COSTS = {
    "as it stands": ({}, STEADY),
    "only a hot start": ({"coal": {"Start Heat Hot MBTU": 90}, "files": WAS_OFF}, STEADY + 180),
    "the coldest start": (
        {"coal": {"Start Heat Hot MBTU": 90, "Start Heat Warm MMBTU": 150}, "files": WAS_OFF},
        STEADY + 300,
    ),
    "time owed from before": ({"coal": {"Min Down Time Hr": 4}, "files": WAS_OFF}, STEADY + 3 * 60 * 50),
    "a minimum below the first point": ({"coal": {"PMin MW": 15}, "load_mw": 20}, 24 * 20 * 20),
    "a minimum above it": ({"coal": {"PMin MW": 65}}, 24 * 60 * 70),
    "its average cost": ({"coal": {"PMin MW": 60, "HR_incr_1": 15_000}}, 24 * (40 * 20 + 20 * 30)),
    "a ramp": ({"coal": {"Ramp Rate MW/Min": 0.25}, "load_mw": [40, 70]}, 800 + 23 * 1400 + 15 * 50),
    "a steady requirement": ({"files": {"reserves": RESERVE + "Spin_Up_REast,25,"}}, HOLDING),
    "by its direction": ({"files": {"reserves": RESERVE + "Primary,25,Up"}}, HOLDING),
    "a series of any name": ({"series": {"Reserve,Fast_Up,Requirement": 25}}, HOLDING),
    "a series in its place": (
        {"files": {"reserves": RESERVE + "Reg_Up,25,"}, "series": {"Reserve,Reg_Up,Requirement": 5}},
        STEADY,
    ),
    "a series beside it": (
        {"files": {"reserves": RESERVE + "Reg_Up,15,"}, "series": {"Reserve,Flex_Up,Requirement": 15}},
        HOLDING,
    ),
    "a product that is not scheduled": (
        {
            "files": {
                "reserves": RESERVE + "Reg_Up,25,",
                "simulation_objects": 'Simulation_Parameters,DAY_AHEAD\nReserve_Products,"(Spin_Up, Reg_Down)"',
            }
        },
        STEADY,
    ),
    "a rating of 0": ({"files": {"branch": BRANCH + "0"}}, STEADY),
    "hydro's running cost": ({"others": [DAM | {"VOM": 3}]}, 24 * (55 * 20 + 5 * 3)),
    "a derated unit": ({"series": {"Generator,coal,PMax MW": [45, 80]}}, STEADY + 15 * 50),
}


@pytest.mark.parametrize("name", COSTS)
def test_the_day_costs_what_the_files_say(tmp_path, name):
    changes, cost = COSTS[name]
    cleared = sim.clear(read(tmp_path, **changes), scheme="conventional", gap=0, look_ahead=0)
    assert cleared.hours["expected_cost"].sum() == pytest.approx(cost)


def test_a_series_below_the_minimum_takes_the_unit_out(tmp_path):
    day = read(tmp_path, series={"Generator,coal,PMax MW": [0, 39, 40, 90]}).day(0)
    assert day.units.available[:4, 0].tolist() == [0, 0, 1, 1]
    assert day.generators.capacity_mw[2:4, :2].tolist() == [[40, 0], [40, 50]]


def test_outage_rates_go_to_units_and_to_hydro(tmp_path):
    coal, dam = {"FOR": 0.04, "MTTR Hr": 30}, DAM | {"FOR": 0.01, "MTTR Hr": 12}
    tables = market_tables(read(tmp_path, coal, [dam]))
    found = pd.concat([tables["units"], tables["generators"]]).query("outage_rate > 0")
    assert found[["name", "outage_rate", "repair_h"]].to_numpy().tolist() == [
        ["coal", 0.04, 30],
        ["dam", 0.01, 12],
    ]


def test_load_is_not_shed_for_being_cheaper_than_an_offer(tmp_path):
    dear = {"Fuel Price $/MMBTU": 150}
    assert read(tmp_path, dear).loads.curtailment_cost[0] == 3000
    assert "below the dearest offer" in " ".join(read(tmp_path, dear, curtailment_cost=900).notes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"coal": {"Must Run": 1}},
            "too high. These columns of gen.csv are not known, and were left out: Must Run",
        ),
        ({"coal": {"Emissions SO2 Lbs/MMBTU": 2}}, "Not read: the columns on emissions other than CO2."),
        ({"coal": {"HR_incr_1": 9000, "PMin MW": 10}}, "convex hull up to PMax MW was taken: coal."),
        ({"coal": {"FOR": 4, "MTTR Hr": 30}}, "MTTR Hr of 1 or more: coal."),
        ({"coal": {"Min Up Time Hr": 2}}, "A missing Min Up Time Hr was taken as 0: gas."),
        ({"others": [DAM | {"PMin MW": 2}]}, "too low. The PMin MW and the fuel of wind, PV and hydro"),
        (
            {"series": {"Generator,coal,PMin MW": 70}},
            "too high. Not read: the series DAY_AHEAD Generator PMin MW",
        ),
        ({"series": {"Area,West,MW Load": 7}}, "no MW Load to share it by: Area West."),
        ({"files": {"reserves": RESERVE + "Reg_Down,5,"}}, "marks as Up: Reg_Down."),
        ({"files": {"interfaces": "name,limit\nA,5"}}, "names: interfaces.csv."),
        ({"files": {"storage": "GEN UID,Max Volume GWh\npond,1"}}, "no unit in gen.csv (pond)"),
        ({"files": {"initial_status": "coal,oil\n3,3"}}, "name no thermal unit: oil."),
        ({"files": WAS_OFF, "commitment": False}, "Read only with --commitment: initial_status.csv."),
    ],
)
def test_what_is_left_out_is_named(tmp_path, changes, words):
    assert words in " ".join(read(tmp_path, **changes).notes)


def test_units_without_a_rating_share_one_note(tmp_path):
    dams = [DAM | {"GEN UID": name, "PMax MW": None} for name in "abc"]
    market = read(tmp_path, others=dams, series={f"Generator,{name},PMax MW": 4 for name in "abc"})
    assert [note for note in market.notes if "peak" in note] == [
        "Units with no PMax MW took the peak of their series: a, b, c."
    ]


def test_every_published_file_and_column_is_known():
    folder = files("dispatches_data.packages.rts_gmlc") / "SourceData"
    tables = {name: read_table(folder / name) for name in left_out.READ if (folder / name).exists()}
    assert set(tables) == {path.name for path in folder.glob("*.csv")}
    assert [note[:8] for note in left_out.not_read(tables, [])] == ["Not read"]


def test_all_that_is_known_and_not_read_shares_one_note(tmp_path):
    files = {"simulation_objects": "Simulation_Parameters,DAY_AHEAD\nDate_From,1/1/2030"}
    market = read(tmp_path, {"Damping Ratio": 2}, series={"Generator,coal,PMin MW": 70}, files=files)
    assert [note for note in market.notes if "Not read" in note] == [
        "The cost may be too low or too high. Not read: the series DAY_AHEAD Generator PMin MW (1), which may "
        "change the cost; the columns on dynamics; the dates and the look-ahead in simulation_objects.csv, "
        "which options set."
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"coal": {"Output_pct_0": 50, "Output_pct_1": 100}}, "gen.csv, row 2: an Output_pct is 100"),
        ({"coal": {"PMin MW": 81}}, "gen.csv, row 2: PMin MW is 81"),
        ({"files": {"initial_status": "coal\n0"}}, "initial_status.csv, row 2: the status of 'coal' is 0"),
        ({"files": {"reserves": RESERVE + "Reg_Up,1,\nReg_Up,2,"}}, "reserves.csv, row 3: an earlier row"),
        ({"files": {"bus": "number,name\n1,a", "user_descriptors.yaml": "bus:"}}, "tables of Sienna"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, **changes)


def test_a_folder_without_pointers_is_told_what_it_needs(tmp_path):
    read(tmp_path)
    (tmp_path / "timeseries_pointers.csv").unlink()
    with pytest.raises(InputError, match=r"no timeseries_pointers\.csv beside"):
        load_market(tmp_path)
    (tmp_path / "timeseries_pointers_da.json").write_text("[]")
    with pytest.raises(InputError, match="Sienna"):
        load_market(tmp_path)
