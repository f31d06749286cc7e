"""Against Prescient, on the week of its own network test. Each side is one whole process, at the same gap."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.measure import Ratio, check_same, median_ratio, output_of

_FOLDER, _GAP = "GRIDSETTLE_PRESCIENT", 0.001
# Those of its test, but for the gap, which is zero there.
_OPTIONS = {
    "input_format": "rts-gmlc",
    "simulate_out_of_sample": True,
    "run_sced_with_persistent_forecast_errors": True,
    "start_date": "07-10-2020",
    "num_days": 7,
    "ruc_horizon": 36,
    "ruc_mipgap": _GAP,
    "reserve_factor": 0.0,
    "sced_horizon": 4,
    "sced_frequency_minutes": 60,
    "deterministic_ruc_solver": "cbc",
    "deterministic_ruc_solver_options": "feas=off DivingG=on",
    "sced_solver": "cbc",
    "enforce_sced_shutdown_ramprate": True,
    "no_startup_shutdown_curves": True,
    "disable_stackgraphs": True,
}
_SIMULATE = """
import json, sys
from prescient.simulator import Prescient
Prescient().simulate(**json.loads(sys.argv[1]))
"""
_OURS = (
    "--commitment --uncertain wind,solar,hydro,demand --scheme conventional --replay --days 7 --look-ahead 12"
)


def against_prescient() -> Iterator[Ratio]:
    if not (folder := os.environ.get(_FOLDER)) or not shutil.which("cbc"):
        print(
            f"       Prescient is skipped: install CBC, and set {_FOLDER} to the folder that holds its week"
        )
        return
    week, costs = Path(folder, "week"), {}

    def ours() -> None:
        costs["ours"] = 7 * output_of(f"run {_OURS} --gap {_GAP}", week)["system"]["cost"]["mean"]

    def theirs() -> None:
        with TemporaryDirectory() as out:
            options = _OPTIONS | {"data_path": str(week), "output_directory": out}
            subprocess.run(
                [sys.executable, "-c", _SIMULATE, json.dumps(options)], capture_output=True, check=True
            )
            costs["theirs"] = pd.read_csv(Path(out, "overall_simulation_output.csv"))["Total costs"].item()

    ratio = median_ratio("a week of one area of RTS-GMLC, against Prescient", ours, theirs, 0.1)
    check_same(costs["ours"], costs["theirs"], 0.02)
    print(f"       It costs {costs['ours']:,.0f} here, and {costs['theirs']:,.0f} in Prescient.")
    yield ratio
