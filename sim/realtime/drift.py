"""How far a redispatch may move each store, given the drift of its level in each draw.

It may go as far as it can still keep the rest of its schedule, and deliver all that it has booked for later.
"""

from collections.abc import Sequence

import numpy as np

from scenarios.arrays import Floats
from sim.dayahead.day import DayAhead
from sim.dayahead.store_room import StoreHour, room_mw

# A redispatch holds each limit as a value, so none can be infinite.
_UNLIMITED_MW, _UNLIMITED_MWH = 1e7, 1e10


class StoreRoom:
    """A day's stores. Arrays are hour x direction x store, with up first."""

    def __init__(self, hours: Sequence[DayAhead], booked_mw: Floats) -> None:
        stores = StoreHour.scheduled(hours)
        self._power_mw = np.stack([room_mw(stores.power_limits(is_up)) for is_up in (True, False)], axis=1)
        self._per_mwh = np.stack([stores.mwh_per_mwh(is_up) for is_up in (True, False)], axis=1)
        self._booked_mwh = booked_mw * self._per_mwh
        self._so_far_mwh = self._booked_mwh.cumsum(axis=0)
        # To the end of its range, as scheduled.
        self._before_mwh, self._after_mwh = (
            np.stack([level, np.minimum(energy, _UNLIMITED_MWH) - level], axis=1)
            for level, energy in zip(stores.level_mwh, stores.energy_mwh, strict=True)
        )
        # The least that is left after this or any later hour, if all the day's bookings are called.
        self._least_mwh = np.minimum.accumulate((self._after_mwh - self._so_far_mwh)[::-1])[::-1]

    def limit_mw(self, hour: int, interval: int, step_hours: float, drift_mwh: Floats) -> Floats:
        """In one interval of an hour, as direction x store x draw.

        All moves linearly within an hour, so only this interval's end and the hours' ends can bind.
        """
        to_come = 1 - (interval + 1) * step_hours
        now_mwh = self._after_mwh[hour] + to_come * (self._before_mwh[hour] - self._after_mwh[hour])
        later_mwh = self._least_mwh[hour] + self._so_far_mwh[hour] - to_come * self._booked_mwh[hour]
        free_mwh = np.minimum(now_mwh, later_mwh)[..., None] + [drift_mwh, -drift_mwh]
        most_mw = np.minimum(self._power_mw[hour], _UNLIMITED_MW)[..., None]
        return (free_mwh / (step_hours * self._per_mwh[hour, ..., None])).clip(0, most_mw)

    def drift_mw(self, hour: int, up_mw: Floats, down_mw: Floats) -> Floats:
        """How fast these answers (store x draw) move the levels."""
        lost, gained = self._per_mwh[hour, ..., None]
        return gained * down_mw - lost * up_mw
