"""Results for the tests of the report: ordinary ones, and each odd kind that a page must survive."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import sim
from scenarios import build_market
from sim.schemes import MODULES
from tests.helpers.market_examples import table

SCRIPT, FORMULA = "<script>", "$x^$ & co"
LONG = "Offshore wind farm Borkum Riffgrund, second stage, eastern string 2"
MARKET_NAME = "</title><script>alert(1)</script>"
HOURS = pd.date_range("2024-03-01", periods=9 * 24, freq="h", tz="UTC")


def one_bus(**changes):
    inputs = {
        "generators": table("name bus capacity_mw cost up_mw down_mw up_cost", ("G", 1, 200, 20, 40, 40, 24)),
        "loads": table("name bus demand_mw", ("L", 1, 100)),
        "renewables": table("name bus forecast_mw sigma_mw", ("W", 1, 30, 3)),
        "settings": {"hours": 2},
    }
    return build_market(**inputs | changes)


@cache
def oddly_named():
    """Nine days with measured wind. The third has more load than the market can serve."""
    random = np.random.default_rng(0)
    demand_mw = 110 + 30 * np.sin(np.arange(len(HOURS)) / 4)
    demand_mw[50] = 5000
    farms = [SCRIPT, FORMULA, LONG]
    return build_market(
        generators=table(
            "name bus capacity_mw cost up_mw down_mw up_cost down_saving owner",
            ("G1", "<b>", 200, 20, 40, 40, 24, 17, "<img src=x>"),
            ("G2", "$a_$", 200, 30, 40, 40, 35, 26, "<img src=x>"),
        ),
        loads=table("name bus demand_mw", ("東京", "$a_$", 100)),
        renewables=table(
            "name bus forecast_mw sigma_mw",
            (SCRIPT, "<b>", 20, 4),
            (FORMULA, "$a_$", 20, 2),
            (LONG, "$a_$", 20, 1),
        ),
        lines=table("name from_bus to_bus reactance limit_mw", ("<i>", "<b>", "$a_$", 0.1, 60)),
        series={
            "loads.demand_mw": pd.DataFrame({"東京": demand_mw}, HOURS),
            "renewables.actual_mw": pd.DataFrame(random.uniform(10, 30, (len(HOURS), 3)), HOURS, farms),
        },
        settings={"name": MARKET_NAME},
    )


def equipped():
    """Six hours in which a store evens out the demand, and a link feeds a dear bus until it is full."""
    demand_mw = np.repeat([40.0, 150.0], 3)
    return build_market(
        generators=table(
            "name bus capacity_mw cost up_mw down_mw up_cost down_saving fuel",
            ("Cheap", "A", 200, 20, 40, 40, 24, 17, "gas"),
            ("Dear", "B", 200, 50, 40, 40, 55, 45, "gas"),
        ),
        loads=table("name bus demand_mw", ("Town", "B", 100), ("Mill", "A", 30)),
        renewables=table("name bus forecast_mw sigma_mw capacity_mw", ("W", "A", 30, 8, 60)),
        storage=table("name bus energy_mwh discharge_mw start_mwh", (SCRIPT, "B", 30, 10, 0)),
        links=table("name from_bus to_bus limit_mw", (FORMULA, "A", "B", 80)),
        series={"loads.demand_mw": pd.DataFrame({"Town": demand_mw}, HOURS[:6])},
    )


_EXAMPLES = {
    "paper": lambda: sim.run("paper-1", draws=2000),
    "comparison": lambda: sim.compare("paper-3", draws=200, scenarios=50),
    "four": lambda: sim.compare(
        equipped(), schemes="conventional,cco,so,banded", draws=40, scenarios=3, by="fuel"
    ),
    "five with units": lambda: sim.compare(
        "example-units", schemes=list(MODULES), draws=2, scenarios=2, look_ahead=0, gap=0.2
    ),
    "conventional alone": lambda: example("four").conventional,
    "rts-gmlc": lambda: sim.run("rts-gmlc", draws=20),
    "skipped day": lambda: sim.run(oddly_named(), days=4, draws=50, skip_infeasible=True),
    "replay": lambda: sim.run(oddly_named(), days=9, replay=True, skip_infeasible=True),
    "compared replay": lambda: sim.compare(oddly_named(), schemes="banded,so", replay=True, scenarios=5),
    "one draw": lambda: sim.run(one_bus(), draws=1, limits="physical"),
    "no farms": lambda: sim.run(one_bus(renewables=None), draws=2),
    "no farms compared": lambda: sim.compare(one_bus(renewables=None), draws=2, scenarios=2),
}
EXAMPLES = list(_EXAMPLES)


@cache
def example(name):
    return _EXAMPLES[name]()


@cache
def report_html(result):
    with TemporaryDirectory() as folder:
        sim.write_report(result, path := Path(folder, "report.html"))
        return path.read_text(encoding="utf-8")
