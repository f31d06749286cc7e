"""A small market that uses every input, for the tests of building, reading and writing."""

import numpy as np
import pandas as pd

# Berlin's clocks go back on the second day, which has 25 hours.
HOURS = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin")


def table(columns, *rows):
    return pd.DataFrame(list(rows), columns=columns.split())


def plain_inputs():
    return {
        "generators": table("name bus capacity_mw cost", ("G10", 1, 100, 20), ("G2", 2, 50, 25)),
        "loads": table("name bus demand_mw", ("L1", 2, 70), ("L2", 1, 30)),
        "renewables": table(
            "name bus forecast_mw sigma_mw", ("W1", 1, 30, 3), ("W2", 2, 20, 2), ("W3", 2, 10, 1)
        ),
        "lines": table("name from_bus to_bus reactance", ("A", 1, 2, 0.1)),
    }


def full_inputs():
    random = np.random.default_rng(1)
    inputs = plain_inputs()
    quarters = pd.date_range(HOURS[0], periods=4 * len(HOURS), freq="15min")
    return {
        "generators": inputs["generators"].assign(up_mw=5, up_cost=[21, np.nan], owner=["=Süd, AG", None]),
        "loads": inputs["loads"].assign(demand_mw=[np.nan, 30]),
        "renewables": inputs["renewables"].assign(
            distribution=["empirical", "student_t", "empirical"], capacity_mw=[60, np.nan, 40]
        ),
        "lines": inputs["lines"].assign(reactance=0.1 + 0.2, shift_deg=-2.5),
        "buses": table("name", "island"),
        "correlation": pd.DataFrame([[1, 1 / 3], [1 / 3, 1]], ["W3", "W1"], ["W3", "W1"]),
        "series": {
            "loads.demand_mw": pd.DataFrame({"L1": 70 * random.random(73)}, HOURS),
            "lines.limit_mw": pd.DataFrame({"A": [np.inf, *range(1, 73)]}, HOURS),
            "renewables.actual_mw": pd.DataFrame(random.random((292, 3)), quarters, ["W3", "W1", "W2"]),
        },
        "preferred_dispatch": table("name quantity value", ("W1", "spill_mw", 1.5), ("G2", "up_mw", 0)),
        "error_samples": pd.DataFrame({"W1": [-1.5, 2, np.nan], "W3": [0.1, -4, 7]}),
        "settings": {
            "name": "=autumn",
            "timezone": "Europe/Berlin",
            "start": "2024-10-26",
            "epsilon": 0.1 / 3,
            "fitted_from": "2023-01-01T00:00",
        },
    }


def equipped_inputs():
    """Every input of format 2. Bus 3 is reached by the link alone."""
    inputs = full_inputs()
    inputs["generators"]["ramp_up_mw"] = [30, np.nan]
    inputs["renewables"].loc[2, "distribution"] = "beta"
    inputs["series"] |= {
        "generators.ramp_down_mw": pd.DataFrame({"G2": 20.0}, HOURS),
        "storage.start_mwh": pd.DataFrame({"S2": [5, *[np.nan] * 72]}, HOURS),
        "links.limit_mw": pd.DataFrame({"DC": np.arange(73.0)}, HOURS),
    }
    return inputs | {
        "storage": table(
            "name bus energy_mwh discharge_mw charge_mw",
            ("S1", 3, 40, 10, np.inf),
            ("S2", 1, np.inf, 5, None),
        ),
        "links": table("name from_bus to_bus efficiency", ("DC", 2, 3, 0.97)),
        "error_samples": inputs["error_samples"][["W1"]],
        "settings": inputs["settings"] | {"band_edges": [0.5, 2]},
    }


def format_2_inputs():
    """What tests/stored/format-2/market holds: each input that format 2 added. It must not change."""
    hours = HOURS[:6]
    return {
        "generators": table(
            "name bus capacity_mw cost up_mw down_mw up_cost ramp_up_mw ramp_down_mw owner fuel",
            ("G1", 1, 100, 20, 20, 20, 24, 15, 25, "North", "coal"),
            ("G2", 2, 120, 45, 40, 40, 52, None, None, "South", "=gas"),
        ),
        "loads": table("name bus demand_mw", ("L2", 2, None), ("L3", 3, 12)),
        "renewables": table(
            "name bus forecast_mw sigma_mw capacity_mw distribution owner fuel",
            ("W1", 1, 30, 6, 70, "beta", "North", "wind"),
            ("W2", 2, 20, 3, 50, "normal", None, "wind"),
        ),
        "lines": table("name from_bus to_bus reactance limit_mw voltage", ("A", 1, 2, 0.1, 90, "380")),
        "buses": table("name zone", (1, "west"), (2, "east"), (3, "east")),
        "storage": table(
            "name bus energy_mwh discharge_mw charge_mw charge_efficiency discharge_efficiency cost "
            "standing_loss inflow_mw start_mwh end_mwh owner",
            ("S1", 2, 30, 10, 8, 0.9, 0.95, 1, 0.01, 0.5, 5, 6, "South"),
        ),
        "links": table(
            "name from_bus to_bus limit_mw reverse_limit_mw efficiency cost owner",
            ("DC", 2, 3, None, 5, 0.97, 0.5, "South"),
        ),
        "series": {
            "loads.demand_mw": pd.DataFrame({"L2": [60, 110, 170, 150, 70, 160]}, hours),
            "generators.ramp_down_mw": pd.DataFrame({"G2": 80}, hours),
            "storage.inflow_mw": pd.DataFrame({"S1": [0.5, 1, 0, 0, 2, 0]}, hours),
            "links.limit_mw": pd.DataFrame({"DC": range(20, 26)}, hours),
        },
        "settings": {
            "name": "equipped",
            "timezone": "Europe/Berlin",
            "balancing": "system",
            "autocorrelation": 0.5,
            "band_edges": [0.5, 2],
        },
        "notes": ["These figures are made up."],
    }


def format_3_inputs():
    """What tests/stored/format-3/market holds: units, a requirement and their settings. It must not change."""
    hours = HOURS[:7]
    return {
        "generators": table(
            "name bus unit min_mw capacity_mw cost fixed_cost up_mw down_mw",
            ("Coal base", 1, "Coal", 20, 60, 20, 50, 10, 20),
            ("Coal top", 1, "Coal", 0, 30, 26, 0, 15, 15),
            ("Peaker", 1, None, 10, 60, 70, 30, 40, 40),
        ),
        "loads": table("name bus demand_mw", ("Town", 1, None)),
        "renewables": table("name bus forecast_mw sigma_mw capacity_mw", ("Wind", 1, 20, 3, 50)),
        "buses": table("name zone", (1, "west")),
        "units": table(
            "name start_cost hot_start_cost warm_after_h stop_cost min_up_h ramp_up_mw quick_start "
            "initial_h initial_mw",
            ("Coal", 900, None, None, 0, 4, 35, False, 5, 40),
            ("Peaker", 300, 200, 2, 15, 2, None, True, -3, None),
        ),
        "reserves": table("name direction shortage_cost zone", ("Spin", "up", 400, "west")),
        "series": {
            "loads.demand_mw": pd.DataFrame({"Town": [60, 85, 130, 105, 70, 125, 90]}, hours),
            "reserves.requirement_mw": pd.DataFrame({"Spin": [8, 8, 12, 20, 8, 70, 8]}, hours),
        },
        "settings": {
            "name": "committed",
            "timezone": "Europe/Berlin",
            "hours": 3,
            "look_ahead_h": 1,
            "gap": 0,
        },
    }
