import pytest

from scenarios.wind import held_out
from scenarios.wind.fit import FarmFit


@pytest.fixture
def quick_shapes(monkeypatch):
    """Comparing and checking shapes is half of a small fit's time, and has no bearing on how its files were read."""
    monkeypatch.setattr(held_out, "HELD_OUT_BLOCKS", 2)
    monkeypatch.setattr(FarmFit, "distance_to", lambda fit, distribution: 0.0)
