"""What the banded market hands to settlement: who answers each band of error, and at which price."""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from settlement.actions import Actions


@dataclass(frozen=True, eq=False)
class BandPlan:
    """An hour's bands. Power is that of a full band, and a band filled by half moves half of it."""

    source: Ints  # by band: whose error it is
    slot: Ints
    side: Floats  # SHORTFALL or SURPLUS
    price: Floats  # per MWh, as bus x band; NaN outside the farm's island
    rows: Ints  # the actions that answer any band
    answer_mw: Floats  # u, d or s, as row x band

    @property
    def answered_mw(self) -> Floats:
        """x, by band."""
        return self.answer_mw.sum(axis=0)

    def injections(self, actions: Actions) -> tuple[Ints, Floats]:
        """What each full band injects (row x band), with each source at the row of its own action."""
        erring = np.unique(self.source)
        delivered_mw = (erring[:, None] == self.source) * self.side * self.answered_mw
        return np.append(self.rows, actions.errors.own[erring]), np.vstack(
            [-self.side * self.answer_mw, delivered_mw]
        )


def band_prices(side: Floats, fill: Floats, rho: Floats, congestion: Floats) -> Floats:
    """Per MWh, as bus x band. `congestion` is the sum of mu H: what a MW sent to the farm's bus costs the lines.

    The duals are per MW of a full band, which delivers only `fill` MWh in expectation.
    """
    return -side * (rho - congestion) / fill


def mean_prices(plan: BandPlan, fills: Floats, day_ahead: Floats, power: int = 1) -> Floats:
    """Each bus's band prices to a power, averaged over the MWh that these fills (band x case) trade in its island.

    Where none is traded, the day-ahead price stands in. Returns bus x case.
    """
    traded_mw = plan.answered_mw[:, None] * fills
    island_mw = ~np.isnan(plan.price) @ traded_mw
    mean = np.repeat(day_ahead[:, None] ** power, fills.shape[1], axis=1)
    return np.divide(np.nan_to_num(plan.price) ** power @ traded_mw, island_mw, out=mean, where=island_mw > 0)
