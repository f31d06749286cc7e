"""Markets that try the banded design, and a way to meet them with a chosen wind."""

from functools import cache
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd

from scenarios import build_market, market_tables
from settlement.ledger import MICROS, Ledger
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.loop import RealTimeDay
from sim.schemes.banded.scheme import BandedDay
from sim.schemes.interface import SchemeOptions
from tests.helpers.market_examples import table
from tests.helpers.random_markets import random_market
from tests.helpers.readings import spelt_out


def one_bus_market(**farm):
    return build_market(
        table(
            "name bus capacity_mw cost up_mw up_cost down_mw down_saving",
            ("Base", 1, 100, 20, 25, 24, 30, 16),
            ("Peak", 1, 100, 50, 60, 60, 60, 45),
        ),
        table("name bus demand_mw curtailment_cost", ("Load", 1, 100, 1000)),
        table(
            "name bus forecast_mw sigma_mw capacity_mw distribution", ("Farm", 1, 30, 20, 100, "beta")
        ).assign(**farm),
        settings={"hours": 1},
    )


@cache
def awkward_market(seed, **settings):
    """Congested, with tied offers if the seed is odd. Its farms bear costs. W1 has no error, W2 has no capacity, and
    W3 has a schedule limit under its forecast."""
    tables = market_tables(random_market(seed, tied=seed % 2, farms=4, **settings))
    random, farms = np.random.default_rng(seed), tables["renewables"]
    tables["renewables"] = farms.assign(
        sigma_mw=farms["sigma_mw"] * [2, 0, 1, 1.5],
        capacity_mw=[100, 100, np.inf, 100],
        schedule_limit_mw=farms["forecast_mw"] * [1, 1, 1, random.uniform(0.3, 1)],
        cost=farms["cost"] * [1, 1, 1, 8],
        distribution=["beta", "normal", *random.choice(["normal", "uniform", "laplace", "student_t"], 2)],
    )
    return build_market(**tables)


@cache
def coupled_market(seed, hours=3):
    """The same over changing hours, with two stores, ramps, and links to bus 2 and to an island with its own farm."""
    tables, random = market_tables(awkward_market(seed, hours=hours)), np.random.default_rng(seed)
    for key, row in {
        "generators": table("name bus capacity_mw cost up_mw down_mw", ("Diesel", "isle", 60, 70, 10, 10)),
        "loads": table("name bus demand_mw", ("Village", "isle", 30)),
        "renewables": table("name bus forecast_mw sigma_mw capacity_mw", ("Mill", "isle", 20, 5, 40)),
    }.items():
        tables[key] = pd.concat([tables[key], row])
    units, times = tables["generators"], pd.date_range("2024-01-01", periods=hours, freq="h")
    units["ramp_up_mw"] = units["ramp_down_mw"] = np.where(units["cost"] < 35, 12, np.inf)

    def changing(key, column, low):
        rows = tables[key].set_index("name")[column]
        return pd.DataFrame(random.uniform(low, 1, (hours, len(rows))) * rows.to_numpy(), times, rows.index)

    series = {"loads.demand_mw": changing("loads", "demand_mw", 0.3)}
    series["renewables.sigma_mw"] = changing("renewables", "sigma_mw", -0.3).clip(lower=0)
    storage = table(
        "name bus energy_mwh discharge_mw charge_efficiency standing_loss start_mwh",
        ("Battery", "1", 30, 15, 0.9, 0.01, np.nan),
        ("Dam", "2", 50, 10, 1.0, 0.0, 0.0),
    )
    links = table(
        "name from_bus to_bus limit_mw efficiency", ("Cable", "0", "isle", 8, 0.95), ("DC", "1", "2", 5, 1)
    )
    return build_market(**tables | {"series": series, "storage": storage, "links": links, "buses": None})


@cache
def market_with_units(seed):
    """The coupled market with a requirement each way. Most generators are units, and every other one starts quickly."""
    tables, random = market_tables(coupled_market(seed)), np.random.default_rng(seed)
    generators = tables["generators"]
    is_unit = (generators["name"] != "Diesel") & (generators.index % 4 != 0)
    count = is_unit.sum()
    generators.loc[is_unit, "min_mw"] = random.uniform(2, 12, count)
    generators.loc[is_unit, "fixed_cost"] = random.uniform(0, 60, count)
    generators.loc[is_unit, ["ramp_up_mw", "ramp_down_mw"]] = np.inf
    units = generators.loc[is_unit, ["name"]].assign(
        start_cost=random.uniform(0, 300, count),
        min_up_h=random.integers(1, 3, count),
        ramp_up_mw=random.choice([15, np.inf], count),
        quick_start=np.arange(count) % 2 == 0,
        initial_h=-5,
    )
    reserves = table("name direction requirement_mw", ("Up", "up", 25), ("Down", "down", 10))
    return build_market(**tables | {"units": units, "reserves": reserves})


def winds_to_try(cleared):
    """For each hour, every corner of the wind's range and winds inside it. A farm with no error keeps to that."""
    for hour, width_mw in zip(cleared.hours, cleared.bands.width_mw, strict=True):
        farms = hour.inputs.renewables
        top_mw = np.minimum(farms.capacity_mw, 3 * farms.forecast_mw)[:, None]
        corners = np.array(list(product((0, 1), repeat=len(farms)))).T
        shares = np.hstack([corners, np.random.default_rng(0).random((len(farms), 100))])
        yield np.where(width_mw.any(axis=1)[:, None], shares * top_mw, farms.forecast_mw[:, None])


def met_by(cleared, market, winds_mw):
    """Each hour of a cleared day through the SimPy loop, on its own books: what was metered, and the profits."""
    hours = []
    for index, wind_mw in enumerate(winds_mw):
        count, periods = wind_mw.shape[1], []
        ledger, gauges = Ledger(Grid.of(market).accounts, count), Gauges(market, count, 60)
        RealTimeDay(ledger, 60, periods.append).run([cleared.controller(index, gauges)], iter([wind_mw]))
        steady, varying, added = ledger.profits()
        micros = np.repeat(steady[:, None], count, axis=1)
        micros[varying] += added
        profit = dict(zip(ledger.accounts.names, micros / MICROS, strict=True))
        hours.append(
            SimpleNamespace(
                reading=spelt_out(periods[0].response.reading), profit=profit, gauged=gauges.energy_mwh
            )
        )
    return hours


def cleared_day(market, grid=None, **options):
    return BandedDay(grid or Grid.of(market), market.day(0), SchemeOptions(**options))
