"""The error of every farm in every hour of a day, in MW, whatever its distribution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.wind.beta import BetaErrors
from scenarios.wind.distributions import Shape


@dataclass(frozen=True, eq=False)
class FarmErrors:
    """Arrays are hour x farm, and what the methods take and give has one more axis."""

    sigma_mw: Floats
    farms_of_shape: Mapping[Shape, Ints]
    beta_farms: Ints
    beta: BetaErrors  # hour x beta farm

    def error_mw(self, scores: Floats, hours: slice) -> Floats:
        """The errors of the same rank as normal scores."""
        error_mw = np.empty(scores.shape)
        for shape, farms in self.farms_of_shape.items():
            error_mw[:, farms] = self.sigma_mw[hours, farms, None] * shape.from_normal(scores[:, farms])
        error_mw[:, self.beta_farms] = self.beta.error_mw(scores[:, self.beta_farms], hours)
        return error_mw

    def beyond(self, side: Floats, size_mw: Floats) -> Floats:
        """The chance that side * error passes each size, and the mean of what lies past it, in MW."""
        both = np.empty((2, *size_mw.shape))
        for shape, farms in self.farms_of_shape.items():
            both[:, :, farms] = shape.beyond(self.sigma_mw[:, farms, None], size_mw[:, farms])
        both[:, :, self.beta_farms] = self.beta.beyond(side, size_mw[:, self.beta_farms])
        return both

    def bends(self) -> Floats:
        """Scores at which an integral over the error should be split."""
        groups = [(farms, shape.bends) for shape, farms in self.farms_of_shape.items()]
        groups.append((self.beta_farms, self.beta.bends))
        bends = np.zeros((*self.sigma_mw.shape, max(own.shape[-1] for _, own in groups)))
        for farms, own in groups:
            bends[:, farms, : own.shape[-1]] = own
        return bends
