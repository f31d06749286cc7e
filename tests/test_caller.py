"""As a library, gridsettle leaves the caller's process as it found it: its HiGHS, modules, signals and threads."""

import gc
import signal
import subprocess
import sys
import threading
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
from pyomo.contrib.appsi.solvers import Highs as PyomoHighs
from scipy import sparse
from threadpoolctl import threadpool_info

import sim
from sim.commitment.compiler import CompiledModel, all_of
from sim.commitment.program import MixedProgram
from sim.lp.solver import LinearProgram

ROOT = Path(sim.__file__).parents[1]


def python(code, folder=ROOT):
    code = f"import sys; sys.path.insert(1, {str(ROOT)!r})\n{code}"
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, timeout=120
    )


def own_solves():
    """With two threads, by HiGHS itself and through Pyomo."""
    highs, through_pyomo, m = highspy.Highs(), PyomoHighs(), pyo.ConcreteModel()
    highs.silent()
    highs.setOptionValue("threads", 2)
    highs.minimize(highs.addVariable(3, 5))
    m.x = pyo.Var(bounds=(4, 5))
    m.cost = pyo.Objective(expr=m.x)
    through_pyomo.highs_options["threads"] = 2
    through_pyomo.solve(m)
    return highs.getObjectiveValue(), m.x.value


def test_the_caller_s_highs_and_ours_do_not_meet():
    def state():
        pools = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        return signal.getsignal(signal.SIGINT), gc.isenabled(), gc.get_threshold(), pools

    alone = sim.clear("example-units", hours=4)
    assert own_solves() == (3, 4)
    before, after_theirs = state(), sim.clear("example-units", hours=4)
    assert own_solves() == (3, 4) and state() == before
    pd.testing.assert_frame_equal(after_theirs.participants, alone.participants, check_exact=True)


def long_lp(random):
    count = 6000
    lp = LinearProgram(sparse.random(count, count, 0.004, "csr", random_state=random).tocsr(), "simplex")
    lp.cost, lp.upper = -random.uniform(1, 2, count), random.uniform(1, 2, 2 * count)
    return lp.solve


def long_interior(random):
    solve = long_lp(random)

    def by_interior_point():
        with solve.__self__.engine.interior():
            solve()

    return by_interior_point


def long_mip(random):
    """Splitting several sums in half at once takes a search hours."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), within=pyo.Binary)
    sizes = random.integers(1, 100, (6, 50)).tolist()
    m.halves = all_of(sum(size * m.x[n] for n, size in enumerate(row)) == sum(row) // 2 for row in sizes)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    return lambda: MixedProgram(CompiledModel(m), None).branch(
        np.zeros(50), np.ones(50), None, time_limit=60.0
    )


@pytest.mark.parametrize("program", [long_lp, long_interior, long_mip])
def test_ctrl_c_ends_a_solve(monkeypatch, program):
    solve, run, endings = program(np.random.default_rng(0)), highspy.Highs.run, []
    has_ended = threading.Event()

    def interrupted(highs):
        threading.Timer(0.2, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT)).start()
        run(highs)
        endings.append((highs.getModelStatus(), highs.getOptionValue("time_limit")[1]))
        has_ended.set()

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve()
    finally:
        signal.signal(signal.SIGINT, inherited)
    # Once the interior point has begun, it is our callback that stops it.
    stopped = (highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kInterrupt)
    assert has_ended.wait(30) and endings in [[(status, 0)] for status in stopped]


@pytest.mark.parametrize("own", ["sim.py", "scenarios.py", "settlement.py", "sim/__init__.py"])
def test_a_file_that_hides_one_of_our_packages_is_named_and_not_run(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("print('run')")
    done, named = python("import gridsettle", tmp_path), own.removesuffix("/__init__.py")
    assert f"{tmp_path.resolve() / named} hides" in done.stderr and "Rename it" in done.stderr
    assert not done.stdout


def test_a_folder_of_data_called_scenarios_hides_nothing(tmp_path):
    (tmp_path / "scenarios").mkdir()
    assert python("import gridsettle; print('load_market' in dir(gridsettle))", tmp_path).stdout == "True\n"


def test_another_thread_never_sees_scipy_half_loaded():
    code = """
import threading
from sim.lp.imports import import_pyomo_and_scipy

def look():
    import scipy
    print(hasattr(scipy, "LowLevelCallable"))

other = threading.Thread(target=look)

def midway(event, arguments):
    if event == "import" and arguments[0].startswith("scipy.") and other.ident is None:
        other.start()
        other.join(0.2)

sys.addaudithook(midway)
import_pyomo_and_scipy()
other.join()
assert not any(type(finder).__module__.startswith("sim.") for finder in sys.meta_path)
"""
    done = python(code)
    assert (done.stdout, done.stderr) == ("True\n", "")


def test_an_interrupted_command_does_not_shut_python_down_beside_a_solver():
    """A thread of HiGHS's that returned during the shutdown would abort the process."""
    script = """
import atexit, threading, sim.cli
def interrupted(arguments):
    threading.Thread(target=threading.Event().wait, daemon=True).start()
    print("Interrupted.")
    return 130
atexit.register(print, "Shutting down.")
sim.cli._exit_status = interrupted
sim.cli.main()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (130, "Interrupted.\n")
