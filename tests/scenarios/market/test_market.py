"""Building a market from frames: its order, its defaults, its refusals and what derives from it."""

import pickle
import re
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios import InputError, Settings, build_market, market_tables, with_settings
from scenarios.limits import LIMITS
from scenarios.market.build import fingerprint, first_days
from scenarios.market.schema import DISTRIBUTIONS, PREFERRED_QUANTITIES, TABLES
from scenarios.names import natural_order
from tests.helpers.market_examples import HOURS, full_inputs, plain_inputs, table

FARMS = ["W1", "W2", "W3"]

(NO_RESERVE,) = build_market(**plain_inputs()).notes


def build(**changes):
    return build_market(**plain_inputs() | changes)


def refusal(**changes):
    with pytest.raises(InputError) as caught:
        build(**changes)
    return str(caught.value)


def hourly(index=HOURS, **columns):
    return pd.DataFrame(columns, index)


def test_rows_are_sorted_and_defaults_filled():
    market = build()
    assert market.buses == ("1", "2")
    assert market.generators.name == ("G2", "G10")
    assert market.generators.bus.tolist() == [1, 0]
    assert np.isnan(market.generators.up_cost).all()
    day = market.day(0)
    assert day.generators.up_cost[0].tolist() == [25, 20]
    assert day.renewables.schedule_limit_mw[0].tolist() == [30, 20, 10]
    assert day.lines.limit_mw[0, 0] == np.inf
    assert market.notes == (NO_RESERVE,)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.text("gG019 -", min_size=1, max_size=4), unique=True), st.randoms())
def test_the_order_of_names_is_total(names, random):
    shuffled = random.sample(names, len(names))
    assert [names[n] for n in natural_order(names)] == [shuffled[n] for n in natural_order(shuffled)]


def test_the_order_of_rows_and_columns_changes_nothing():
    inputs = full_inputs()
    flipped = {key: one.iloc[::-1, ::-1] for key, one in inputs.items() if isinstance(one, pd.DataFrame)}
    flipped["error_samples"] = inputs["error_samples"].iloc[:, ::-1]
    flipped["correlation"] = inputs["correlation"].iloc[::-1]
    flipped["series"] = {key: frame.iloc[::-1, ::-1] for key, frame in inputs["series"].items()}
    assert fingerprint(build_market(**inputs | flipped)) == fingerprint(build_market(**inputs))


def test_a_market_shares_no_memory_with_its_inputs_and_is_read_only():
    inputs = full_inputs()
    market = build_market(**inputs)
    before = fingerprint(market)
    for frames in (inputs, market_tables(market)):
        frames["series"]["loads.demand_mw"].iloc[0, 0] = -1
        frames["lines"].loc[0, "reactance"] = 7
    assert fingerprint(pickle.loads(pickle.dumps(market))) == before
    arrays = [market.correlation, market.series.actual_mw, *market.error_samples.values()]
    for holder in (*(getattr(market, key) for key in TABLES), *market.series.columns.values()):
        arrays += [one for one in vars(holder).values() if isinstance(one, np.ndarray)]
    assert not any(array.flags.writeable for array in arrays)


@pytest.mark.parametrize(
    ("key", "column", "value", "words"),
    [
        ("generators", "name", "G10", "'G10' is repeated"),
        ("generators", "name", "Administrator", "kept for the market's own account"),
        ("generators", "name", "a\nb", "line break"),
        ("generators", "name", None, "a row has no name"),
        ("generators", "owner", "administrator", "kept for the market's own account"),
        ("loads", "name", "G2", "'G2' is already used in generators"),
        ("generators", "bus", "22", "unknown bus '22', which no line reaches. Write '2'"),
        ("generators", "bus", None, "'G2' has no bus"),
        ("generators", "cost", np.nan, "cost of 'G2' is empty"),
        ("generators", "cost", "cheap", "'cheap' in the column 'cost' is not a number"),
        ("generators", "cost", 2e9, "no larger in size than 1,000,000,000"),
        ("generators", "capacity_mw", np.inf, "capacity_mw of 'G2' is inf"),
        ("generators", "capacity_mw", -5, "min_mw of 'G2' is 0.0, above its capacity_mw of -5.0"),
        ("generators", "min_mw", 51, "above its capacity_mw of 50"),
        ("generators", "down_mw", -1, "zero or more"),
        ("renewables", "sigma_mw", -1, "zero or more"),
        ("renewables", "capacity_mw", 9, "forecast_mw of 'W3' is 10.0, above its capacity_mw"),
        ("renewables", "schedule_limit_mw", np.inf, "is inf"),
        ("renewables", "distribution", "studnet", "Write 'student_t'"),
        ("renewables", "distribution", "empirical", "'W3' has an empirical distribution but no sample"),
        ("renewables", "degrees_of_freedom", 4, "more than 4"),
        ("lines", "reactance", 0, "the line 'A' has a reactance of 0"),
        ("lines", "limit_mw", -np.inf, "zero or more"),
    ],
)
def test_a_bad_cell_is_refused_with_its_file_and_row(key, column, value, words):
    frame = plain_inputs()[key].astype(object)
    frame[column] = [*frame.get(column, [None] * len(frame))[:-1], value]
    frame.index += 2
    frame.attrs["source"] = "my.csv"
    message = refusal(**{key: frame})
    assert message.startswith(f"my.csv, row {len(frame) + 1}: ")
    assert words in message


def test_unusual_but_lawful_values_are_taken():
    market = build(
        generators=table("Name bus Capacity_MW cost min_mw", (" pump ", 1.0, -5, -3, -20)),
        loads=table("name bus demand_mw", ("L1", 2, -70)),
        lines=table("name from_bus to_bus reactance", ("L1", 1, 2, -0.1)),
    )
    assert (market.generators.name, market.generators.capacity_mw[0]) == (("pump",), -5)


def test_columns_and_keys_are_never_ignored():
    loads = plain_inputs()["loads"]
    assert "Write 'curtailment_cost'" in refusal(loads=loads.assign(curtailment=1))
    assert "the column demand_mw is missing" in refusal(loads=loads.drop(columns="demand_mw"))
    assert "appears twice" in refusal(loads=loads.assign(Bus=1))
    assert "Write 'epsilon'" in refusal(settings={"epsilom": 0.1})
    assert "Write 'loads.demand_mw'" in refusal(series={"load.demand_mw": hourly(L1=1)})
    assert "'L11' is not among the loads. Write 'L1'" in refusal(series={"loads.demand_mw": hourly(L11=1)})
    assert "no loads" in refusal(loads=loads[:0])


def test_the_rule_for_buses():
    one_bus = {key: frame.assign(bus="hub") for key, frame in plain_inputs().items()} | {"lines": None}
    assert build(**one_bus).buses == ("hub",)
    typo = one_bus | {"loads": table("name bus demand_mw", ("L1", "hbu", 1))}
    assert "unknown bus 'hbu'" in refusal(**typo)
    assert build(**typo, buses=table("name", "hub", "hbu")).buses == ("hbu", "hub")
    assert build(**one_bus, buses=table("name", "HUB")).buses == ("HUB",)
    lines = "name from_bus to_bus reactance"
    assert "'B' joins bus '2' to itself" in refusal(lines=table(lines, ("A", 1, 2, 1), ("B", 2, 2, 1)))
    assert "spelt alike" in refusal(lines=table(lines, ("A", 1, "North", 1), ("B", 2, "north", 1)))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("epsilon", 0.5, "above 0 and below 0.5"),
        ("epsilon", np.nan, "above 0 and below 0.5"),
        ("epsilon", 1e-20, "endless margin"),
        ("hours", True, "whole number"),
        ("balancing", "area", '"bus" or "system"'),
        ("timezone", "berlin", "such as Europe/Berlin"),
        ("timezone", "Europe", "no timezone called"),
        ("start", "01/02/2024", "such as 2020-07-01"),
        ("start", 86400, "such as 2020-07-01"),
        ("start", "2024-01-01", "has no series"),
    ],
)
def test_bad_settings_are_refused(key, value, words):
    assert words in refusal(settings={key: value})
    with pytest.raises(InputError, match=re.escape(words)):
        with_settings(build(), **{key: value})


def test_correlation_is_placed_by_name():
    cells = [[0.2, 1, 0.3], [1, np.nan, 0.1], [np.nan, np.nan, 1]]
    market = build(correlation=pd.DataFrame(cells, ["W3", "W1", "W2"], ["W1", "W3", "W2"]))
    assert market.correlation.tolist() == [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]
    assert "omits W2" in build_market(**full_inputs()).notes[0]
    assert build(correlation=pd.DataFrame(1.0, FARMS, FARMS)).correlation.min() == 1


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (
            [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]],
            "not positive semidefinite (an eigenvalue is -0.8)",
        ),
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "symmetric"),
        ([[1, 0, 0], [0, 0.9, 0], [0, 0, 1]], "1 on the diagonal"),
        ([[1, 50, 0], [50, 1, 0], [0, 0, 1]], "from -1 to 1"),
    ],
)
def test_impossible_correlations_are_refused(cells, words):
    assert words in refusal(correlation=pd.DataFrame(cells, FARMS, FARMS))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("L1", "day_ahead_mw", 1)], "'L1' has no quantity called 'day_ahead_mw'"),
        ([("G2", "up_mw", 1), ("g2", "Up MW", 2)], "given twice"),
        ([("G2", "up_mw", np.nan)], "is empty"),
    ],
)
def test_a_bad_preferred_dispatch_is_refused(rows, words):
    assert words in refusal(preferred_dispatch=table("name quantity value", *rows))


def test_error_samples():
    samples = build_market(**full_inputs()).error_samples
    assert {name: sample.tolist() for name, sample in samples.items()} == {
        "W1": [-1.5, 2],
        "W3": [0.1, -4, 7],
    }
    flat = pd.DataFrame(1.0, range(3), FARMS)
    assert "left out W1, W2, W3" in build(error_samples=flat).notes[0]
    farms = plain_inputs()["renewables"].assign(distribution="Empirical")
    assert "do not vary" in refusal(renewables=farms, error_samples=flat)


@pytest.mark.parametrize(
    ("first_day", "lengths"), [("2024-10-26", [24, 25, 24]), ("2024-03-30", [24, 23, 24])]
)
def test_days_follow_the_local_clock(first_day, lengths):
    times = pd.date_range(first_day, periods=sum(lengths), freq="h", tz="Europe/Berlin")
    series = {"loads.demand_mw": hourly(times.tz_localize(None), L1=range(len(times)))}
    market = build(series=series, settings={"timezone": "Europe/Berlin"})
    assert [market.day(n).hour_count for n in range(3)] == lengths
    assert market.day(1).loads.demand_mw.T.tolist() == [list(range(24, 24 + lengths[1])), [30] * lengths[1]]
    assert market.notes == (NO_RESERVE,)


def test_measured_output_is_cut_into_hours():
    inputs = full_inputs()
    given = inputs["series"]["renewables.actual_mw"]
    actual = build_market(**inputs).day(1).actual_mw
    assert actual.shape == (25, 4, 3)
    assert actual[1, 2, 0] == given.loc["2024-10-27 01:30+02:00", "W1"]


QUARTERS = pd.date_range(HOURS[0], periods=291, freq="15min")
SEVENTHS = pd.date_range(HOURS[0], periods=9, freq="7min")


@pytest.mark.parametrize(
    ("key", "frame", "words"),
    [
        ("generators.cost", hourly(HOURS[1:], G2=1), "no row for 2024-10-26 00:00 CEST"),
        ("generators.cost", hourly(HOURS[:-2], G2=1), "no row for 2024-10-28 22:00 CET"),
        ("generators.cost", hourly(HOURS.delete([27, 40]), G2=1), "no row for 2024-10-27 02:00 CET"),
        ("generators.cost", hourly(HOURS.insert(0, HOURS[5]), G2=1), "2024-10-26 05:00 CEST is repeated"),
        ("generators.cost", hourly(HOURS.insert(0, QUARTERS[1]), G2=1), "00:15 CEST lies between"),
        ("generators.cost", hourly(QUARTERS, G2=1), "no row for 2024-10-28 23:45 CET"),
        ("generators.cost", hourly(range(3), G2=1), "not indexed by time"),
        (
            "generators.cost",
            hourly(G2=[1, np.nan] + [1] * 71),
            "cost of 'G2' at 2024-10-26 01:00 CEST is empty",
        ),
        (
            "generators.min_mw",
            hourly(G2=range(73)),
            "is 51.0, above its capacity_mw of 50.0, at 2024-10-28 02",
        ),
        ("renewables.capacity_mw", hourly(W2=[20] * 72 + [19]), "forecast_mw of 'W2' is 20.0, above"),
        ("renewables.sigma_mw", hourly(W2=-1), "zero or more"),
        ("renewables.actual_mw", hourly(W1=1, W3=1), "'W2' has no measured output"),
        ("renewables.actual_mw", hourly(QUARTERS, W1=1, W2=1, W3=1), "no row for 2024-10-28 23:45 CET"),
        ("renewables.actual_mw", hourly(SEVENTHS, W1=1, W2=1, W3=1), "divides an hour"),
    ],
)
def test_a_bad_series_is_refused_with_its_time(key, frame, words):
    series = {"loads.demand_mw": hourly(L1=1), key: frame}
    assert words in refusal(series=series, settings={"timezone": "Europe/Berlin"})


def test_a_series_takes_the_place_of_its_static_value_in_the_checks():
    generators = plain_inputs()["generators"].assign(min_mw=[0, 60])
    market = build(generators=generators, series={"generators.capacity_mw": hourly(G2=60)})
    assert market.day(0).generators.capacity_mw[0].tolist() == [60, 100]


def test_surprises_are_noted():
    generators = plain_inputs()["generators"].assign(up_mw=1, down_mw=1, down_saving=[21, 24])
    assert "above up_cost for G10," in build(generators=generators).notes[0]
    cheap_hour = {"generators.cost": hourly(G2=[25] * 72 + [23])}
    assert "above up_cost for G2, G10," in build(generators=generators, series=cheap_hour).notes[0]
    assert "lets nothing flow on A" in build(lines=plain_inputs()["lines"].assign(limit_mw=0)).notes[0]


def test_notes_on_partial_days_follow_the_settings():
    market = build(series={"loads.demand_mw": hourly(L1=1)}, notes=["kept"])
    assert market.notes == (
        "kept",
        NO_RESERVE,
        "The first day, 2024-10-25, is partial: the series hold 2 of its hours.",
        "The last day, 2024-10-28, is partial: the series hold 23 of its hours.",
    )
    assert with_settings(market, timezone="Europe/Berlin").notes == ("kept", NO_RESERVE)
    assert build_market(**market_tables(market)).notes == market.notes


def test_with_settings_changes_only_what_is_given():
    market = build_market(**full_inputs())
    changed = with_settings(market, start="2024-10-27", epsilon=None, balancing="System")
    assert dict(changed.settings) == dict(market.settings) | {
        "start": date(2024, 10, 27),
        "balancing": "system",
    }
    assert changed.settings.fitted_from == datetime(2022, 12, 31, 23, tzinfo=UTC)
    assert changed.day(0).seed_key == market.day(1).seed_key


@pytest.mark.parametrize("hours", [24, 7])
def test_first_days_keeps_those_days_exactly(hours):
    market = with_settings(build_market(**full_inputs()), start="2024-10-27", hours=hours)
    cut = first_days(market, 2)
    assert cut.series.hour_count == {24: 49, 7: 14}[hours]
    for whole, part in ((market.day(n), cut.day(n)) for n in range(2)):
        assert (whole.label, whole.seed_key, whole.times) == (part.label, part.seed_key, part.times)
        np.testing.assert_array_equal(whole.actual_mw, part.actual_mw)
        for key in TABLES:
            np.testing.assert_equal(vars(getattr(whole, key)), vars(getattr(part, key)))
    with pytest.raises(InputError, match="3 days are needed"):
        first_days(cut, 3)


def test_the_fingerprint_sees_every_input_but_name_and_notes():
    market = build_market(**full_inputs())
    assert fingerprint(build_market(**market_tables(market) | {"notes": ["new"]})) == fingerprint(market)
    assert fingerprint(with_settings(market, name="other")) == fingerprint(market)
    seen = [fingerprint(market), fingerprint(with_settings(market, epsilon=0.02))]
    for key in (*plain_inputs(), "preferred_dispatch", "error_samples", *full_inputs()["series"]):
        tables = market_tables(market)
        frame = (tables | tables["series"])[key]
        cells = frame.select_dtypes(float).iloc[:, 0]
        frame.loc[cells.last_valid_index(), cells.name] *= 1 + 1e-15
        seen.append(fingerprint(build_market(**tables)))
    shifted = {key: frame.shift(-1, "h") for key, frame in market_tables(market)["series"].items()}
    for change in ({"correlation": None}, {"buses": None}, {"series": shifted}):
        seen.append(fingerprint(build_market(**market_tables(market) | change)))
    assert len(set(seen)) == len(seen)


def test_too_many_farms_are_refused():
    names = [f"W{n}" for n in range(LIMITS["farms"] + 1)]
    farms = pd.DataFrame({"name": names, "bus": 1, "forecast_mw": 1, "sigma_mw": 0})
    assert "farms is above the limit" in refusal(renewables=farms)


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, scenarios.problems; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_manual_covers_the_schema():
    page = (Path(__file__).parents[3] / "docs" / "inputs.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^#+ ([^\n]+)\n(.*?)(?=^#+ |\Z)", page, re.MULTILINE | re.DOTALL))

    def rows(section):
        found = re.findall(r"^\| (`[\w`, ]+`) \|(.*)", sections[section], re.MULTILINE)
        return {name: rest for names, rest in found for name in re.findall(r"\w+", names)}

    assert list(rows("market.toml")) == ["format", *Settings.model_fields]
    for key, declared in TABLES.items():
        documented = rows(f"{key}.csv")
        shared = ("name", "owner", "bus", "from_bus", "to_bus")  # stated once, for all tables
        own = {name: column for name, column in declared.columns().items() if name not in shared}
        assert documented.keys() == own.keys()
        for name, column in own.items():
            unit, default, by_hour = (cell.strip() for cell in documented[name].split("|")[:3])
            assert (unit, default == "required", by_hour == "yes") == (
                column.unit,
                column.default is None,
                column.hourly,
            )
    words = [*DISTRIBUTIONS, *(name for names in PREFERRED_QUANTITIES.values() for name in names)]
    assert [word for word in words if f"`{word}`" not in page] == []
    assert [what for what, most in LIMITS.items() if f" {most:,} {what}" not in page] == []
