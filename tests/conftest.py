import pytest

from scenarios import load_market


@pytest.fixture(scope="session")
def rts():
    return load_market("rts-gmlc")


@pytest.fixture
def without_reports(monkeypatch):
    """Drawing the page is the slowest part of storing a small run, and it has tests of its own."""
    monkeypatch.setattr("sim.report.page.write_report", lambda result, path: None)
