"""The sample of a farm's errors and prices that a run keeps for its picture."""

import pandas as pd
import pytest

import sim
from tests.helpers.market_examples import table
from tests.helpers.report_examples import HOURS, one_bus


def two_farms():
    """V's sigma is the widest, and most of all in hour 2 of day 2."""
    sigma_mw = pd.DataFrame({"V": [4, 4, 4, 6, 5, 4]}, HOURS[:6])
    return one_bus(
        renewables=table("name bus forecast_mw sigma_mw", ("U", 1, 20, 0), ("V", 1, 30, 3)),
        series={"renewables.sigma_mw": sigma_mw},
    )


def test_it_holds_the_widest_farm_hour_with_the_prices_of_a_market_solved_by_hand():
    runs = sim.compare(two_farms(), schemes="conventional,cco", days=3, draws=400).runs
    sample, fixed = (run.price_sample for run in runs.values())
    assert sample[["day", "hour", "name"]].value_counts().to_dict() == {(2, 2, "V"): 300}
    assert sample["error_mw"].std() == pytest.approx(6, rel=0.15)
    assert list(fixed["error_mw"]) == pytest.approx(list(sample["error_mw"]))
    # The one unit asks 24 to rise, and gives back its cost of 20 when it falls.
    assert list(sample["price"]) == pytest.approx([24 if mw < 0 else 20 for mw in sample["error_mw"]])
    assert fixed["price"].nunique() == 1


def test_few_draws_leave_room_for_more_days_and_intervals():
    sample = sim.run(two_farms(), scheme="conventional", days=3, draws=2, step_minutes=30).price_sample
    assert sample.value_counts(["day", "hour"]).to_dict() == {(1, 1): 4, (2, 2): 4, (3, 1): 4}
