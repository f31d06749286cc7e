import gc
import math
from functools import cache

import pytest

from scenarios import load_market
from sim.dayahead import dispatch
from sim.lp import garbage
from sim.schemes.banded import program
from sim.schemes.cco import certain, one_margin, two_margins

# These go first, so that no worker is left alone with one of them at the end.
LONGEST = ("test_docs.py", "test_notebooks.py", "test_install.py", "test_workers.py")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST)


@pytest.fixture(scope="session", autouse=True)
def spare_the_collector():
    """Its own rounds suffice for these small programs, and they need not walk the libraries."""
    garbage._due_seconds = math.inf
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def keep_programs():
    """The same seeded markets recur from test to test, and are too many for the few programs that a run keeps."""
    for module in (dispatch, program, certain, one_margin, two_margins):
        module._compiled = cache(module._compiled.__wrapped__)


@pytest.fixture(scope="session")
def rts():
    return load_market("rts-gmlc")


@pytest.fixture
def without_reports(monkeypatch):
    """Drawing the page is the slowest part of storing a small run, and it has tests of its own."""
    monkeypatch.setattr("sim.report.page.write_report", lambda result, path: None)
