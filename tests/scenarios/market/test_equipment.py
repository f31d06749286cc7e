"""Stores, links, ramps, beta errors and band edges as inputs, and the format that they are written in."""

import tomllib

import numpy as np
import pytest

from scenarios import InputError, build_market, load_market, with_settings, write_market
from scenarios.market.build import fingerprint
from scenarios.market.variants import with_distribution, without
from tests.helpers.market_examples import equipped_inputs, full_inputs, plain_inputs, table

STORE = table("name bus energy_mwh discharge_mw", ("S", 1, 40, 10))
LINK = table("name from_bus to_bus limit_mw", ("DC", 1, 2, 10))


def build(**changes):
    return build_market(**plain_inputs() | changes)


def test_a_day_fills_the_defaults_of_stores_and_links():
    market = build_market(**equipped_inputs())
    day = market.day(0)
    assert market.buses == ("1", "2", "3", "island")
    assert day.hour(3).storage.charge_mw.tolist() == [np.inf, 5]
    assert day.hour(3).links.reverse_limit_mw.tolist() == [3]
    assert day.hour(3).generators.ramp_down_mw.tolist() == [20, np.inf]
    np.testing.assert_equal(day.storage.start_mwh[:2], [[np.nan, 5], [np.nan, np.nan]])
    assert build().day(0).storage.energy_mwh.shape == (24, 0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"storage": STORE.assign(charge_efficiency=90)}, "charge_efficiency of 'S' is 90"),
        ({"storage": STORE.assign(discharge_efficiency=0)}, "discharge_efficiency of 'S' is 0"),
        ({"storage": STORE.assign(standing_loss=1)}, "standing_loss of 'S' is 1"),
        ({"storage": STORE.assign(end_mwh=41)}, "above its energy_mwh"),
        ({"storage": STORE.assign(inflow_mw=np.inf)}, "inflow_mw of 'S' is inf"),
        ({"storage": STORE.assign(name="W1")}, "already used in renewables"),
        ({"links": LINK.assign(name="G2")}, "already used in generators"),
        ({"links": LINK.assign(to_bus=1)}, "the link 'DC' joins bus '1' to itself"),
        ({"links": LINK.assign(efficiency=3)}, "one-way"),
        ({"generators": plain_inputs()["generators"].assign(ramp_up_mw=-1)}, "zero or more"),
        ({"renewables": plain_inputs()["renewables"].assign(distribution="beta")}, "no capacity_mw"),
        *(
            ({"settings": {"band_edges": bad}}, "rising")
            for bad in ([], [0, 1], [2, 1], "1,5", "x", [np.nan])
        ),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        build(**changes)


def test_a_one_way_link_may_gain():
    assert build(links=LINK.assign(efficiency=3, reverse_limit_mw=0)).links.efficiency == [3]


@pytest.mark.parametrize("edges", [[1.5, 3], "1.5, 3", "[1.5 3]", "1,5; 3"])
def test_band_edges_as_typed(edges):
    assert with_settings(build(), band_edges=edges).settings.band_edges == (1.5, 3)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_every_input_reads_back(tmp_path, name):
    market = build_market(**equipped_inputs())
    write_market(market, tmp_path / name)
    assert fingerprint(load_market(tmp_path / name)) == fingerprint(market)


def test_only_a_later_input_raises_the_format_or_moves_the_fingerprint(tmp_path):
    inputs = plain_inputs()
    markets = [
        build(generators=inputs["generators"].assign(ramp_up_mw=np.inf), storage=STORE[:0]),
        build(storage=STORE),
        build(links=LINK),
        build(generators=inputs["generators"].assign(ramp_down_mw=5)),
        build(renewables=inputs["renewables"].assign(distribution="beta", capacity_mw=50)),
        build(settings={"band_edges": 2}),
    ]
    for number, market in enumerate(markets):
        write_market(market, tmp_path / str(number))
        stored = tomllib.loads((tmp_path / str(number) / "market.toml").read_text())
        assert stored["format"] == (2 if number else 1)
    assert fingerprint(markets[0]) == fingerprint(build())
    assert len(set(map(fingerprint, markets))) == len(markets)
    written = " ".join(path.name + path.read_text() for path in (tmp_path / "0").iterdir())
    assert [word for word in ("ramp", "band_edges", "storage", "links") if word in written] == []


def test_without():
    market = build_market(**equipped_inputs())
    bare = without(market, "Ramps, storage,links")
    assert (len(bare.storage), len(bare.links), bare.buses) == (0, 0, market.buses)
    assert set(bare.series.columns) | {"renewables.actual_mw"} == set(full_inputs()["series"])
    assert np.isinf(bare.generators.ramp_up_mw).all()
    assert "Left out on request: the ramps (G2, G10)." in bare.notes
    assert len(without(market, ["links"]).storage) == 2
    with pytest.raises(InputError, match="Write 'links'"):
        without(market, "link")


def test_without_keeps_the_dates_of_the_only_series():
    series = {"generators.ramp_down_mw": equipped_inputs()["series"]["generators.ramp_down_mw"]}
    assert without(build(series=series), "ramps").times == build(series=series).times


def test_with_distribution_checks_again():
    assert with_distribution(build(), "Laplace").renewables.distribution == ("laplace",) * 3
    for name, words in {"beta": "no capacity_mw", "betta": "Write 'beta'"}.items():
        with pytest.raises(InputError, match=words):
            with_distribution(build(), name)
