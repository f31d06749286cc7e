"""A user's table of wind scenarios."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from scenarios import InputError, build_market, with_settings
from scenarios.formats.scenario_table import read_scenario_table
from scenarios.limits import LIMITS
from scenarios.tables.files import write_csv
from tests.helpers.damage import DAMAGES, damaged
from tests.helpers.market_examples import HOURS, full_inputs, plain_inputs, table

DATED = build_market(**full_inputs())
TWO_HOURS = build_market(
    **plain_inputs() | {"renewables": full_inputs()["renewables"].drop(columns="distribution")},
    settings={"hours": 2},
)
BY_HOUR = (
    "scenario,probability,hour,W1,W2,W3\n"
    "calm,0.25,1,1,2,3\ncalm,0.25,2,4,5,6\nwindy,0.75,1,7,8,9\nwindy,0.75,2,60,11.5,0\n"
)
STEADY = table("scenario W1 W2 W3", (10, 1, 2, 3), (2, 4, 5, 6))


def by_time(times=HOURS):
    steps = np.arange(len(times)) / 3
    paths = {"=low": steps, "high": steps + 1}
    return pd.concat(
        pd.DataFrame({"scenario": name, "time": times, "W1": mw, "W2": 2 * mw, "W3": 0})
        for name, mw in paths.items()
    )


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenarios") / "wind.csv"

    def read(content, market=TWO_HOURS):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_scenario_table(path, market)

    return read


def test_wind_is_placed_by_hour_farm_and_scenario(read):
    scenarios = read(BY_HOUR)
    assert (scenarios.count, scenarios.notes) == (2, ())
    day = pickle.loads(pickle.dumps(scenarios)).for_day(TWO_HOURS.day(5))
    assert day.wind_mw.tolist() == [[[1, 7], [2, 8], [3, 9]], [[4, 60], [5, 11.5], [6, 0]]]
    assert day.probabilities.tolist() == [0.25, 0.75]


def test_without_hours_every_hour_is_alike_and_chances_are_equal():
    day = read_scenario_table(STEADY.set_index("scenario"), DATED).for_day(DATED.day(1))
    assert day.wind_mw.tolist() == [[[4, 1], [5, 2], [6, 3]]] * 25
    assert day.probabilities.tolist() == [0.5, 0.5]


def test_rounded_probabilities_are_made_to_sum_to_one():
    scenarios = read_scenario_table(STEADY.assign(probability=[0.5, 0.4999995]), TWO_HOURS)
    assert scenarios.for_day(TWO_HOURS.day(0)).probabilities.sum() == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize("times", [HOURS, HOURS.tz_convert("UTC"), HOURS.strftime("%d.%m.%Y %H:%M")])
def test_times_follow_the_market_through_a_clock_change(times):
    wind_mw = read_scenario_table(by_time(times), DATED).for_day(DATED.day(1)).wind_mw
    assert wind_mw[:, 0].tolist() == [[hour / 3, hour / 3 + 1] for hour in range(24, 49)]


def test_order_spelling_and_kind_of_file_change_nothing(read, tmp_path):
    clean = read(BY_HOUR)
    shuffled = clean.frame().iloc[[3, 0, 2, 1], ::-1].rename(columns=str.swapcase)
    shuffled.loc[0, "SCENARIO"] = " Calm"
    shuffled.to_excel(tmp_path / "wind.xlsx", index=False)
    shuffled.to_json(tmp_path / "wind.json", orient="records")
    shuffled.to_csv(tmp_path / "wind.csv", sep=";", decimal=",", encoding="utf-16")
    for source in (shuffled, *tmp_path.iterdir()):
        assert read_scenario_table(source, TWO_HOURS).fingerprint == clean.fingerprint


def test_the_fingerprint_sees_wind_probabilities_and_hours(read):
    texts = [BY_HOUR, BY_HOUR.replace("11.5", "11.6"), BY_HOUR.replace("calm", "zephyr")]
    texts += [BY_HOUR.replace("0.25", "0.5").replace("0.75", "0.5")]
    texts += [BY_HOUR.replace("5,2,", "5,3,")]
    assert len({read(text, DATED).fingerprint for text in texts}) == len(texts)


@pytest.mark.parametrize("frame", [STEADY, STEADY.assign(hour=3), by_time()])
def test_the_canonical_table_reads_back_the_same(tmp_path, frame):
    scenarios = read_scenario_table(frame, DATED)
    write_csv(scenarios.frame(), tmp_path / "wind.csv")
    again = read_scenario_table(tmp_path / "wind.csv", DATED)
    assert (again.fingerprint, again.notes) == (scenarios.fingerprint, ())
    pd.testing.assert_frame_equal(again.frame(), scenarios.frame())


@pytest.mark.parametrize(
    ("old", "new", "row", "words"),
    [
        ("probability", "probabilty", None, "Write 'probability'"),
        ("W3", "w2", None, "'W2' appears twice"),
        ("probability", "time", None, "both hour and time"),
        ("calm,0.25,2", ",0.25,2", 3, "a row has no scenario"),
        ("calm,0.25,2", "calm,0.25,1", 3, "'calm' has a second row for hour 1"),
        ("calm,0.25,2,4,5,6\n", "", None, "'calm' has no row for hour 2"),
        ("calm,0.25,2", "calm,0.25,0", 3, "the hour is 0"),
        ("calm,0.25,2", "calm,0.25,1.5", 3, "the hour is 1.5"),
        ("5,2,", "5,3,", None, "no scenarios for hour 2, which day 1 needs"),
        ("calm,0.25,2", "calm,0.3,2", 3, "the probabilities 0.25 and 0.3"),
        ("calm,0.25,2", "calm,,2", 3, "the probability is empty"),
        ("0.25", "0", 2, "the probability is 0"),
        ("0.25", "0.250002", None, "sum to 1.000002"),
        ("11.5", "-1", 5, "the wind of 'W2' is -1"),
        ("11.5", "inf", 5, "the wind of 'W2' is inf"),
        ("11.5", "", 5, "the wind of 'W2' is empty"),
        ("4,5,6", "4,5,41", 3, "'W3' is 41.0 MW, above its capacity of 40.0 MW in hour 2"),
        ("11.5,0\n", "11.5,0\nTotal,2,6,72,26.5,18\n", 6, "holds the sum"),
    ],
)
def test_mistakes_are_named_by_row(read, old, new, row, words):
    with pytest.raises(InputError) as caught:
        read(BY_HOUR.replace(old, new))
    assert (caught.value.file.endswith("wind.csv"), caught.value.row) == (True, row)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("frame", "market", "words"),
    [
        (STEADY.drop(columns="W2"), DATED, "'W2' has no column"),
        (STEADY.drop(columns="scenario"), DATED, "scenario is missing"),
        (STEADY.assign(scenario=1), DATED, "add a column hour or time"),
        (STEADY[:0], DATED, "has no scenarios"),
        (pd.DataFrame(), DATED, "has no columns"),
        (STEADY, build_market(**plain_inputs() | {"renewables": None}), "has no farms"),
        (by_time(), TWO_HOURS, "the market has no series"),
        (by_time(HOURS + pd.Timedelta(minutes=30)), DATED, "not the start of one of the market's hours"),
    ],
)
def test_a_table_that_does_not_suit_the_market_is_refused(frame, market, words):
    with pytest.raises(InputError, match=words):
        read_scenario_table(frame, market)


def test_a_day_names_the_first_hour_that_it_lacks():
    hours = pd.concat(STEADY.assign(hour=hour) for hour in range(1, 25))
    for frame, words in ((hours, "hour 25"), (by_time(HOURS[:27]), "2024-10-27 02:00 CET")):
        scenarios = read_scenario_table(frame, DATED)
        assert scenarios.for_day(DATED.day(0)).wind_mw.shape == (24, 3, 2)
        with pytest.raises(InputError, match=f"no scenarios for {words}, which 2024-10-27 needs"):
            scenarios.for_day(DATED.day(1))


def test_hours_that_the_market_lacks_are_noted(read):
    assert "left out the rows for hour 2," in read(BY_HOUR, with_settings(TWO_HOURS, hours=1)).notes[0]
    (note,) = read_scenario_table(by_time(HOURS.shift(-3)), DATED).notes
    assert "2024-10-25 21:00 CEST and 2 more" in note


def test_too_many_scenarios_are_refused(read, monkeypatch):
    monkeypatch.setitem(LIMITS, "scenarios", 1)
    with pytest.raises(InputError, match="2 scenarios is above the limit of 1"):
        read(BY_HOUR)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(DAMAGES)
def test_damaged_text_ends_in_scenarios_or_a_clear_error(read, damages):
    try:
        day = read(damaged(BY_HOUR.encode(), damages)).for_day(TWO_HOURS.day(0))
    except InputError as error:
        assert error.file and error.cause and error.remedy
    else:
        assert day.probabilities.sum() == pytest.approx(1)
        assert 0 <= day.wind_mw.min() <= day.wind_mw[:, 0].max() <= 60
