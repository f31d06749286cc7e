"""A few hundred pairs of a farm's error and the real-time price that it met, for a picture of how the two relate."""

import numpy as np

from scenarios.market.model import Day
from sim.realtime.loop import Metered
from sim.schemes.interface import Columns

PRICE_SAMPLE = "price_sample"
_MOST_ROWS = 300


class PriceSampler:
    """Watches the day's farm-hour with the widest sigma, which is the same under every scheme."""

    def __init__(self, day: Day) -> None:
        sigma_mw = day.renewables.sigma_mw
        self._hour = int(sigma_mw.max(axis=1).argmax()) if sigma_mw.any() else None
        self.columns: Columns = {}

    def record(self, metered: Metered) -> None:
        if metered.period.hour != self._hour:
            return
        farms, response = metered.controller.inputs.renewables, metered.response
        farm, actions = int(farms.sigma_mw.argmax()), response.reading.actions
        draws = slice(_MOST_ROWS * metered.period.minutes // 60)
        wind_mw = response.reading.source_mw[farm, draws]
        columns = {
            "hour": metered.period.hour + 1,
            "name": farms.name[farm],
            "sigma_mw": farms.sigma_mw[farm],
            "error_mw": wind_mw - farms.forecast_mw[farm],
            "price": response.prices.of_actions(actions, actions.errors.own[[farm]])[0, draws] + 0.0,
        }
        self.columns = _joined(
            self.columns, {key: np.full(len(wind_mw), value) for key, value in columns.items()}
        )


def with_day(kept: Columns, sample: Columns, day_number: int) -> Columns:
    """Add a day's sample to a run's, and keep the rows with the widest sigmas."""
    if not sample:
        return kept
    columns = _joined(kept, {"day": np.full(len(sample["hour"]), day_number)} | sample)
    rows = np.sort(np.argsort(-columns["sigma_mw"], kind="stable")[:_MOST_ROWS])
    return {key: values[rows] for key, values in columns.items()}


def _joined(first: Columns, second: Columns) -> Columns:
    return {key: np.concatenate([first[key], values]) for key, values in second.items()} if first else second
