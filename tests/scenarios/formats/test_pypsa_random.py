"""Networks drawn from all that the reader models, held to the cost and the prices that PyPSA finds.

PyPSA takes seconds to build a program, so each test has one seed. Any other may be added to its list.
"""

import numpy as np
import pandas as pd
import pytest

import sim
from scenarios import load_market
from scenarios.formats.pypsa.attributes import MODELLED, NO_EFFECT
from scenarios.market.build import fingerprint

pypsa = pytest.importorskip("pypsa", reason="the oldest libraries are tried without PyPSA")
pytestmark = pytest.mark.filterwarnings(
    "ignore:::pypsa.networks", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
TOWNS = ["a", "b", "c", "d", "e"]


class Drawn:
    """A network in the making. A pair among the attributes is a range to draw from."""

    def __init__(self, seed, count, hours_each=1, passes=1):
        self.random, self.network = np.random.default_rng(seed), pypsa.Network()
        self.network.set_snapshots(pd.date_range("2024-03-01 06:00", periods=count, freq=f"{hours_each}h"))
        self.network.snapshot_weightings.loc[:, :] = hours_each * passes
        self.network.snapshot_weightings["stores"] = hours_each
        self.is_hourly = hours_each == 1

    def series(self, low, high, names):
        snapshots = self.network.snapshots
        return pd.DataFrame(self.random.uniform(low, high, (len(snapshots), len(names))), snapshots, names)

    def any_of(self, choices, names):
        return list(self.random.choice(choices, len(names)))

    def add(self, kind, names, **attributes):
        ranges = {key: ends for key, ends in attributes.items() if isinstance(ends, tuple)}
        drawn = {key: self.random.uniform(*ends, len(names)) for key, ends in ranges.items()}
        self.network.add(kind, names, **attributes | drawn)

    def add_grid(self):
        """Two loops over two voltage levels, a town behind links, and a chain of them to a tank."""
        carriers = ["AC", "AC", "DC", "low voltage"]
        self.add(
            "Bus",
            TOWNS,
            v_nom=[220, 220, 220, 110, 110],
            carrier=self.any_of(carriers, TOWNS),
            x=(5, 9),
            y=(47, 52),
        )
        self.add("Bus", ["pipe", "tank"])
        lines = ["ab", "bc", "ca"]
        self.add(
            "Line",
            lines,
            bus0=["a", "b", "c"],
            bus1=["b", "c", "a"],
            x=(20, 80),
            r=(20, 80),
            s_nom=[np.inf, *self.random.uniform(20, 50, 2)],
            s_max_pu=self.series(0.6, 1, lines),
            v_ang_max=(1, 4),
            carrier=self.any_of(["", "AC", "overhead"], lines),
        )
        windings = {"x": (0.05, 0.2), "r": (0.05, 0.2), "tap_ratio": (0.9, 1.1), "phase_shift": (-1, 1)}
        self.add("Transformer", ["ab", "cd"], bus0=["b", "c"], bus1="d", s_nom=(40, 80), **windings)
        links = ["ae", "ed", "pump", "fill", "empty"]
        self.add(
            "Link",
            links,
            bus0=["a", "e", "c", "pipe", "tank"],
            bus1=["e", "d", "pipe", "tank", "c"],
            p_nom=[*self.random.uniform(10, 30, 2), np.inf, np.inf, 25],
            p_min_pu=[-1, -0.5, 0, 0, 0],
            p_max_pu=self.series(0.5, 1, links),
            efficiency=[1, *self.random.uniform(0.7, 1, 4)],
            marginal_cost=[0, *self.random.uniform(0, 2, 4)],
        )

    def add_participants(self):
        self.add("Load", TOWNS, bus=TOWNS, p_set=self.series(10, 90, TOWNS))
        self.add("Generator", TOWNS, bus=TOWNS, p_nom=np.inf, marginal_cost=self.series(60, 200, TOWNS))
        ramps = {"ramp_limit_up": (0.05, 0.2), "ramp_limit_down": (0.05, 0.2)}
        fuels = ["coal", "gas"]
        self.add("Carrier", fuels, co2_emissions=(0.2, 0.4))
        self.add(
            "Generator",
            fuels,
            bus=["a", "e"],
            carrier=fuels,
            p_nom=(80, 150),
            marginal_cost=(10, 40),
            efficiency=(0.3, 0.6),
            **ramps,
        )
        self.add("Generator", ["export"], bus="b", p_nom=np.inf, sign=-1, marginal_cost=(-25, -5))
        farm = {"carrier": "wind", "p_nom": (50, 150), "p_max_pu": self.series(0, 1, ["farm"])}
        self.add("Generator", ["farm"], bus="b", **farm)

    def add_stores(self):
        units = ["pump", "battery", "dam"]
        self.add(
            "StorageUnit",
            units,
            bus=TOWNS[1:4],
            p_nom=(10, 30),
            max_hours=[*self.random.uniform(1, 3, 2), 1e9],
            p_min_pu=(-1, -0.3),
            p_max_pu=self.series(0.5, 1, units),
            efficiency_store=(0.8, 1),
            efficiency_dispatch=(0.8, 1),
            standing_loss=(0, 0.05 * self.is_hourly),
            marginal_cost=(0, 3),
            inflow=self.series(0, 8, units) * [0, 0, 1],
            state_of_charge_initial=self.random.uniform(0, 10, 3) * [1, 0, 1],
            cyclic_state_of_charge=[False, True, False],
        )
        level = {"e_cyclic": True} if self.random.random() < 0.5 else {"e_initial": (0, 10)}
        size = self.series(0.5, 1, ["tank"]) if self.is_hourly else 0.8
        self.add(
            "Store", ["tank"], bus="tank", e_nom=self.any_of([40, np.inf], ["tank"]), e_max_pu=size, **level
        )

    def add_units(self):
        """Their start and stop limits are so low that PyPSA's ramp rows force no output up."""
        names = ["u1", "u2", "u3", "u4"]
        lowest, ramps = self.random.uniform(0.3, 0.6, 4), self.random.uniform(0.15, 0.4, (2, 4))
        starts, stops = lowest + ramps * self.random.uniform(0, 1, (2, 4))
        available = self.series(0.8, 1, names)
        available.iloc[-2, 3] = 0.0
        self.add(
            "Generator",
            names,
            bus=self.any_of(TOWNS[:4], names),
            committable=True,
            p_nom=(40, 90),
            p_min_pu=lowest,
            p_max_pu=available,
            marginal_cost=self.series(10, 90, names),
            stand_by_cost=(0, 400),
            start_up_cost=(0, 800),
            shut_down_cost=(0, 200),
            p_init=[50 * lowest[0] + 10, np.nan, np.nan, np.nan],
            ramp_limit_up=[*ramps[0, :3], np.nan],
            ramp_limit_down=[*ramps[1, :3], np.nan],
            ramp_limit_start_up=[*starts[:3], np.nan],
            ramp_limit_shut_down=[*stops[:3], np.nan],
            **{f"min_{way}_time": self.any_of(range(5), names) for way in ("up", "down")},
            up_time_before=[1, *self.any_of(range(3), names[1:])],
            down_time_before=[0, *self.any_of([0, 0, 1, 2], names[1:])],
        )
        generators = self.network.generators
        generators.loc["u1", "p_init"] = generators.loc["u1", "p_nom"] * self.random.uniform(lowest[0], 0.8)


def random_network(seed, *timing, units=False):
    drawn = Drawn(seed, *timing)
    drawn.add_grid()
    drawn.add_participants()
    drawn.add_stores()
    if units:
        drawn.add_units()
    return drawn.network


def set_all_that_is_said_to_have_no_effect(network):
    for kind in MODELLED:
        part = network.components[kind]
        for name, row in part.defaults.iterrows():
            is_number = row["status"].startswith("Input") and row["type"] != "string"
            # PyPSA fails on a p_nom_set where nothing is extendable.
            if is_number and NO_EFFECT.fullmatch(name) and not name.endswith("_nom_set"):
                part.static[name] = {"boolean": True, "int": 1}.get(row["type"], 0.37)


def optimise(network):
    options = {"log_to_console": False, "include_objective_constant": False, "mip_rel_gap": 0}
    assert network.optimize(**options) == ("ok", "optimal")


def prices_of(run):
    return run.prices.pivot(index=["day", "hour"], columns="bus", values="day_ahead_price")[TOWNS].to_numpy()


@pytest.mark.parametrize(("seed", "count", "hours_each", "passes"), [(1, 9, 3, 2)])
def test_a_network_has_the_cost_and_prices_that_pypsa_finds(tmp_path, seed, count, hours_each, passes):
    network = random_network(seed, count, hours_each, passes)
    network.export_to_netcdf(tmp_path / "network.nc")
    network.export_to_csv_folder(tmp_path / "folder")
    optimise(network)
    market = load_market(tmp_path / "network.nc")
    assert fingerprint(load_market(tmp_path / "folder")) == fingerprint(market)
    assert not [note for note in market.notes if "Not read" in note or "The cost may" in note]
    assert market.bus_coordinates[0] == pytest.approx(network.buses.loc["a", ["x", "y"]].to_numpy(float))
    run = sim.run(market, days=passes, draws=1)
    assert run.hours["expected_cost"].sum() == pytest.approx(network.objective, abs=0.01)
    prices = np.tile(network.buses_t.marginal_price[TOWNS].to_numpy().repeat(hours_each, axis=0), (passes, 1))
    assert prices_of(run) == pytest.approx(prices, abs=1e-4)


@pytest.mark.parametrize("seed", [3])
def test_the_solved_price_of_co2_gives_the_prices_under_the_cap_whatever_has_no_effect(tmp_path, seed):
    network, cap_t = random_network(seed, 6), 300
    set_all_that_is_said_to_have_no_effect(network)
    network.add("GlobalConstraint", "cap", sense="<=", constant=cap_t)
    optimise(network)
    network.export_to_netcdf(tmp_path / "network.nc")
    price = -network.global_constraints.mu["cap"]
    run = sim.run(tmp_path / "network.nc", co2_price="solved", draws=1)
    assert price > 1
    assert run.hours["expected_cost"].sum() == pytest.approx(network.objective + price * cap_t, abs=0.01)
    assert prices_of(run) == pytest.approx(network.buses_t.marginal_price[TOWNS].to_numpy(), abs=1e-4)


@pytest.mark.parametrize(("seed", "count"), [(5, 8)])
def test_committable_generators_give_pypsas_optimum_and_come_with_prices(tmp_path, seed, count):
    network, path = random_network(seed, count, units=True), tmp_path / "network.nc"
    network.export_to_netcdf(path)
    optimise(network)
    run = sim.run(path, gap=0, draws=1)
    assert not [note for note in run.notes if "Not read" in note or "The cost may" in note]
    assert run.hours["expected_cost"].sum() == pytest.approx(network.objective, abs=0.01)
    assert sim.run(path, without="commitment", draws=1).hours["expected_cost"].sum() < network.objective

    # PyPSA gives no prices with integers, so its own program is solved again with them held.
    model = network.model
    for name in ("status", "start_up", "shut_down"):
        model.variables[f"Generator-{name}"].fix()
        model.variables[f"Generator-{name}"].relax()
    network.optimize.solve_model(log_to_console=False)
    assert prices_of(run) == pytest.approx(network.buses_t.marginal_price[TOWNS].to_numpy(), abs=1e-4)
