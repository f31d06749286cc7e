import pytest

from scenarios.wind.fit import FarmFit


@pytest.fixture
def quick_shapes(monkeypatch):
    """Comparing shapes is half of a small fit's time, and has no bearing on how its files were read."""
    monkeypatch.setattr(FarmFit, "distance_to", lambda fit, distribution: 0.0)
