"""The benchmarks are too long to run here, but a rename in the product must not leave them broken."""

from benchmarks.__main__ import main
from benchmarks.measure import Ratio


def test_every_group_loads_and_an_unknown_one_is_refused(capsys):
    assert main(["nonsense"]) == 2
    assert "month" in capsys.readouterr().err


def test_a_ratio_over_its_target_is_missed():
    assert str(Ratio("a job", 3, 2, at_most=1)).startswith("MISSED")
    assert Ratio("a job", 2, 2, at_most=1).is_met
