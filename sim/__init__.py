"""gridsettle's Python API. Every name here is public; the other modules beneath are not."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sim.lp.imports import import_pyomo_and_scipy

if TYPE_CHECKING:
    from scenarios.problems import GridsettleError as GridsettleError
    from scenarios.problems import InfeasibleError as InfeasibleError
    from scenarios.problems import InputError as InputError
    from sim import plots as plots
    from sim.jobs.clear import clear as clear
    from sim.jobs.convert import convert as convert
    from sim.jobs.explain import Explanation as Explanation
    from sim.jobs.explain import explain as explain
    from sim.jobs.export import export as export
    from sim.jobs.fit import Fit as Fit
    from sim.jobs.fit import fit as fit
    from sim.jobs.reproduce import Reproduction as Reproduction
    from sim.jobs.reproduce import reproduce as reproduce
    from sim.jobs.simulate import compare as compare
    from sim.jobs.simulate import run as run
    from sim.jobs.statement import Statement as Statement
    from sim.jobs.statement import statement as statement
    from sim.jobs.sweep import sweep as sweep
    from sim.report.page import write_report as write_report
    from sim.results.clearing import Clearing as Clearing
    from sim.results.comparison import Comparison as Comparison
    from sim.results.folder import open_run as open_run
    from sim.results.run import Run as Run
    from sim.results.sweep import Sweep as Sweep

# Imported on first use, so that the command line starts without the solver.
_NAMES_BY_MODULE = {
    "scenarios.problems": ("GridsettleError", "InfeasibleError", "InputError"),
    "sim.jobs.clear": ("clear",),
    "sim.jobs.convert": ("convert",),
    "sim.jobs.explain": ("Explanation", "explain"),
    "sim.jobs.export": ("export",),
    "sim.jobs.fit": ("Fit", "fit"),
    "sim.jobs.reproduce": ("Reproduction", "reproduce"),
    "sim.jobs.simulate": ("compare", "run"),
    "sim.jobs.statement": ("Statement", "statement"),
    "sim.jobs.sweep": ("sweep",),
    "sim.report.page": ("write_report",),
    "sim.results.clearing": ("Clearing",),
    "sim.results.comparison": ("Comparison",),
    "sim.results.folder": ("open_run",),
    "sim.results.run": ("Run",),
    "sim.results.sweep": ("Sweep",),
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = sorted([*_MODULE_OF, "plots"])


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import_pyomo_and_scipy()
    return import_module("sim.plots") if name == "plots" else getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
