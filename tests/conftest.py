import gc

import pytest

import scenarios
from sim.lp.compiler import kept_programs

# These go first, so that no worker is left alone with one of them at the end.
LONGEST = ("test_docs.py", "test_notebooks.py", "test_install.py", "test_workers.py")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The garbage collector need never walk the libraries."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST)


@pytest.fixture(scope="session", autouse=True)
def keep_programs():
    """The same seeded markets recur from test to test, and are too many for the few programs that a run keeps."""
    kept_programs.keep(None)


@pytest.fixture(scope="session")
def rts():
    return scenarios.load_market("rts-gmlc")


@pytest.fixture
def without_reports(monkeypatch):
    """Drawing the page is the slowest part of storing a small run, and it has tests of its own."""
    monkeypatch.setattr("sim.report.page.write_report", lambda result, path: None)
