"""Stores that hold reserve and answer the wind, under every scheme."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import InputError, build_market, market_tables
from scenarios.wind.draws import drawn_scenarios
from settlement.actions import Charge
from settlement.ledger import MICROS, Ledger
from sim.dayahead.dispatch import foresight_cost
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.loop import RealTimeDay
from sim.schemes import MODULES
from sim.schemes.interface import SchemeOptions, scheme_called
from sim.schemes.prediction import DayPrediction
from sim.schemes.uplift import clear_day
from tests.helpers.market_examples import table
from tests.helpers.plain_banded import _PlainBanded
from tests.helpers.plain_day import PlainCco, PlainForesight, PlainSo
from tests.helpers.random_markets import edited
from tests.helpers.responding_stores import metered_levels, responding, three_hours, with_stores


def cleared(scheme, market, limits="physical"):
    return _cleared(scheme, market, limits)


@cache
def _cleared(scheme, market, limits):
    grid, options = Grid.of(market), SchemeOptions(scenario_count=4, limits=limits)
    prospect = clear_day(scheme_called(scheme), grid, market.day(0), options, lambda: None)
    return prospect, DayPrediction.of(prospect, grid.accounts)


def expected_cost(scheme, market):
    return cleared(scheme, market)[1].hours["expected_cost"].sum()


def wild_winds(market, step_minutes, count=6):
    """A calm day, a day of full wind, and days on which the wind jumps about. A farm with no error keeps to that."""
    farms, random = market.day(0).renewables, np.random.default_rng(0)
    for forecast_mw, sigma_mw, capacity_mw in zip(
        farms.forecast_mw, farms.sigma_mw, farms.capacity_mw, strict=True
    ):
        for _ in range(60 // step_minutes):
            shares = np.column_stack(
                [0 * sigma_mw, 1 + 0 * sigma_mw, random.random((len(sigma_mw), count - 2))]
            )
            wind_mw = shares * np.minimum(capacity_mw, 3 * forecast_mw)[:, None]
            yield np.where(sigma_mw[:, None] > 0, wind_mw, forecast_mw[:, None])


class Watched:
    """A controller that keeps every interval's reading, with every action in it."""

    def __init__(self, controller, readings):
        self._controller, self._readings = controller, readings

    def __getattr__(self, name):
        return getattr(self._controller, name)

    def respond(self, source_mw):
        response, steady = self._controller.respond(source_mw), self._controller.steady
        whole = response.reading.with_rows(np.arange(len(response.reading.actions)))
        whole = replace(whole, action_mw=whole.action_mw.copy())
        if steady is not None:
            whole.action_mw[steady.rows] += steady.action_mw
        self._readings.append(whole)
        return response


def run_day(scheme, market, winds, step_minutes, limits="physical"):
    winds, day, readings = list(winds), cleared(scheme, market, limits)[0].cleared, []
    count = winds[0].shape[1]
    ledger, gauges = Ledger(Grid.of(market).accounts, count), Gauges(market, count, step_minutes)
    controllers = (Watched(day.controller(index, gauges), readings) for index in range(len(day.hours)))
    RealTimeDay(ledger, step_minutes, lambda _: None).run(controllers, iter(winds))
    return (
        ledger,
        gauges,
        metered_levels(market, [hour.schedule for hour in day.hours], readings, step_minutes),
    )


def held_market(duration_h, **more):
    return build_market(
        table("name bus capacity_mw cost up_mw", ("G1", 1, 100, 20, 50), ("G2", 1, 100, 50, 10)),
        table("name bus demand_mw", ("Load", 1, 90)),
        storage=table(
            "name bus energy_mwh discharge_mw start_mwh up_mw up_cost", ("Battery", 1, 40, 20, 15, 20, 60)
        ),
        reserves=table("name requirement_mw duration_h", ("Spin", 30, duration_h)),
        settings={"hours": 1},
        format=4,
        **more,
    )


@pytest.mark.parametrize("scheme", MODULES)
def test_a_store_holds_what_it_can_deliver_for_the_duration_and_is_paid_for_it(scheme):
    _, free = cleared(scheme, held_market(1))
    assert (free.hours["expected_cost"][0], free.tables["reserves"]["price"][0]) == approx((1800, 0))
    prospect, dear = cleared(scheme, held_market(2))
    assert (dear.hours["expected_cost"][0], dear.tables["reserves"]["price"][0]) == approx((1875, 30))
    assert (dear.day_ahead_price[0, 0], prospect.payments.held_mw[0, 0, -1]) == approx((50, 7.5))
    assert dear.mean[-1] == approx(7.5 * 30)


@pytest.mark.parametrize(("duration_h", "starts"), [(1, 0), (2, 1)])
def test_a_store_that_holds_reserve_saves_a_start(duration_h, starts):
    tables = market_tables(held_market(duration_h, units=table("name start_cost initial_h", ("G2", 100, -5))))
    tables["reserves"]["requirement_mw"] = 25
    run = sim.run(build_market(**tables), scheme="conventional", days=1, draws=1)
    assert run.days["starts"].sum() == starts
    assert run.days["reserve_shortage_mwh"].sum() == 0


def test_a_store_outside_the_zone_holds_nothing():
    tables = market_tables(held_market(1))
    tables["storage"]["bus"], tables["reserves"]["zone"] = "2", "west"
    tables["lines"] = table("name from_bus to_bus reactance", ("tie", 1, 2, 0.1))
    for zone, cost in (("west", 1800), ("east", 2100)):
        market = build_market(**tables | {"buses": table("name zone", (1, "west"), (2, zone))})
        assert expected_cost("conventional", market) == approx(cost)


@pytest.mark.parametrize(
    ("offers", "cco", "banded", "prices", "conventional"),
    [
        (False, 6221.91, 5376.92, [27.06, 33.41, 27.06], 5320),
        (True, 5863.11, 5232.09, [20, 24.62, 22.87], 5050),
    ],
)
def test_the_three_hours_of_one_bus(offers, cco, banded, prices, conventional):
    market = three_hours(offers)
    assert (expected_cost("cco", market), expected_cost("banded", market)) == approx((cco, banded), abs=0.005)
    assert cleared("banded", market)[1].day_ahead_price[:, 0] == approx(prices, abs=0.005)
    costs = sim.compare(market, schemes=["conventional", "hedged"], replay=True, days=1).system.loc["cost"]
    assert costs["conventional_mean"] == approx(conventional)
    assert not offers or costs["hedged_mean"] == approx(5200)


@pytest.mark.parametrize("seed", range(2))
def test_the_cost_is_that_of_a_plain_pyomo_program(seed):
    market = responding(seed)
    scenarios = drawn_scenarios(Grid.of(market).errors, market.day(0), 0, 4)
    plain = {"cco": (PlainCco,), "banded": (_PlainBanded,), "so": (PlainSo, scenarios)}
    for scheme, (program, *more) in plain.items():
        assert expected_cost(scheme, market) == approx(
            with_stores(program)(market, *more).least_cost(), abs=1e-4
        )


@pytest.mark.parametrize("seed", range(2))
def test_foresight_uses_the_offers(seed):
    market = responding(seed)
    winds = [wind_mw[:, 2:3] for wind_mw in wild_winds(market, 60)]
    day = replace(market.day(0), actual_mw=np.array(winds).swapaxes(1, 2))
    plain = with_stores(PlainForesight, is_foresight=True)(market)
    plain.day = day
    assert foresight_cost(Grid.of(market), day) == approx(least := plain.least_cost(), abs=1e-4)
    trading = edited(market, "storage", up_mw=0, down_mw=0)
    assert least < foresight_cost(Grid.of(trading), replace(day, storage=trading.day(0).storage)) - 1


@pytest.mark.parametrize("scheme", ["cco", "banded"])
def test_offering_never_raises_the_cost_and_nobody_expects_a_loss(scheme):
    def cost_with_shortage(market):
        shortage_mw = cleared(scheme, market)[1].tables["reserves"]["shortage_mw"]
        return expected_cost(scheme, market) + 25 * shortage_mw.sum()

    for seed in (2, 3):
        market = responding(seed, requirements=True)
        assert cost_with_shortage(market) < cost_with_shortage(edited(market, "storage", up_mw=0, down_mw=0))
        outlook, accounts = cleared(scheme, market)[1], Grid.of(market).accounts
        assert outlook.mean[[0, *accounts.storage]].min() > -1e-6
        assert outlook.mean[0] == approx(outlook.hours["congestion_rent"].sum(), abs=1e-5)


@pytest.mark.parametrize("scheme", MODULES)
def test_every_level_stays_in_range_and_the_books_balance(scheme):
    spreads_mwh = []
    for seed, step_minutes in enumerate((60, 30, 5)):
        market = responding(seed)
        winds = wild_winds(market, step_minutes, count=3 if step_minutes == 5 else 6)
        ledger, _, levels = run_day(scheme, market, winds, step_minutes)
        spreads_mwh.append(np.ptp(levels.mwh, axis=2).max())
        assert levels.mwh.min() > -1e-6 and (levels.mwh - market.storage.energy_mwh[:, None]).max() < 1e-6
        money = tuple(set(Charge) - {Charge.PRODUCTION_COST})
        assert not ledger.total(money, np.arange(len(ledger.accounts))).any()
        if scheme in ("banded", "hedged"):
            assert ledger.administrator_balance().min() / MICROS > -1e-3
    assert np.median(spreads_mwh) > 1  # the stores did answer


def test_the_hedged_market_pays_a_store_its_banded_profit_and_the_operator_no_less():
    for market in map(responding, range(2)):
        banded, hedged = (
            run_day(scheme, market, wild_winds(market, 30), 30)[0] for scheme in ("banded", "hedged")
        )
        for store in banded.accounts.storage[:, None]:
            assert hedged.total(tuple(Charge), store) == approx(banded.total(tuple(Charge), store), abs=1e-3)
        assert hedged.total((Charge.REDISPATCH,), banded.accounts.storage).any()
        assert (hedged.administrator_balance() - banded.administrator_balance()).min() / MICROS > -1e-3


def test_each_draw_carries_its_own_level_whatever_the_others_do():
    market = responding(1)
    winds = list(wild_winds(market, 30))
    _, gauges, together = run_day("conventional", market, winds, 30)
    assert np.ptp(gauges.drift_mwh, axis=1).min() > 1
    for draw in (1, 4):
        alone = run_day("conventional", market, [wind_mw[:, [draw]] for wind_mw in winds], 30)[2]
        assert alone.mwh[..., 0] == approx(together.mwh[..., draw], abs=1e-6)


def test_a_redispatch_empties_a_store_at_full_power_and_then_stops():
    market = three_hours(up_cost=5, down_saving=0)
    given_mw = run_day("conventional", market, [np.zeros((1, 1))] * 36, 5)[2].given_mw[:, 0, 0]
    assert given_mw == approx([20] * 10 + [16] + [0] * 25)  # 20 MWh at 90%


def test_linear_limits_count_a_store_that_is_asked_past_its_booked_room():
    market = three_hours()
    _, gauges, levels = run_day("cco", market, [np.array([[0.0, 30, 100]])] * 3, 60, "linear")
    booked_mw = np.array([cleared("cco", market)[0].cleared.booked_mw(hour) for hour in range(3)])
    for way, asked_mw in enumerate((levels.given_mw, levels.taken_mw)):
        past = (asked_mw > booked_mw[:, way, :, None] + 1e-6).sum()
        assert gauges.crossed[1, gauges.first[("store_up", "store_down")[way]]] == past
    assert gauges.crossed[1, gauges.first["store_up"] :].sum() > 0


def test_a_level_that_carries_over_leaves_room_to_take_in_the_last_hour():
    tables = market_tables(three_hours())
    tables["settings"] = dict(tables["settings"]) | {"look_ahead_h": 3}
    assert sim.run(build_market(**tables), scheme="banded", draws=2, days=1).expected_cost == approx(
        5232.09, abs=0.005
    )


@pytest.mark.parametrize("scheme", MODULES)
def test_twin_stores_and_unlimited_ones_clear_as_one_large_store(scheme):
    few = {"scenarios": 4} if scheme == "so" else {}

    def cost(storage):
        market = build_market(**market_tables(three_hours()) | {"storage": storage})
        return sim.run(market, scheme=scheme, replay=True, days=1, **few).system["mean"]["cost"]

    one, sizes = market_tables(three_hours())["storage"], ["energy_mwh", "discharge_mw", "up_mw", "down_mw"]
    half = one.assign(**{key: one[key] / 2 for key in (*sizes, "start_mwh")})
    assert cost(pd.concat([half, half.assign(name="Twin")])) == approx(cost(one))
    assert cost(one.assign(**dict.fromkeys(sizes, np.inf))) == approx(
        cost(one.assign(**dict.fromkeys(sizes, 1e4)))
    )


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"up_cost": np.nan}, r"'Battery' offers up_mw, but has no up_cost.*Try 22.23"),
        ({"down_saving": np.nan}, r"'Battery' offers down_mw, but has no down_saving.*Try 18.00"),
        ({"down_saving": 25}, r"earn by taking and giving at once.*Lower down_saving to 24.3 or less"),
        ({"up_cost": -10, "down_saving": -9}, r"Lower down_saving to -10 or less"),
        ({"up_mw": -1}, r"up_mw of 'Battery' is -1"),
    ],
)
def test_a_missing_or_impossible_offer_is_refused_with_a_figure_to_try(cells, message):
    with pytest.raises(InputError, match=message):
        three_hours(**cells)


def test_a_duration_must_be_positive():
    with pytest.raises(InputError, match="duration_h of 'Spin' is 0"):
        held_market(0)
