"""What a day's controllers measure beside money: limits crossed, and energy that the plan did not cover."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour, Market
from settlement.actions import ANSWERS
from sim.dayahead.limits import overload_after_loss_mw
from sim.dayahead.network import Network

UNBALANCED_MW = 1e-5
OVERLOAD_AFTER_LOSS = "overload_after_loss_mwh"

_ANSWERED = {a.name: (a.table, f"{a.name}_floor", f"{a.name}_ceiling") for a in ANSWERS}
# Each watched quantity: its table, and the limits below and above it. Stored runs hold counts in this order.
QUANTITIES: dict[str, tuple[str, str, str | None]] = {
    **{name: its for name, its in _ANSWERED.items() if its[0] == "generators"},
    "output": ("generators", "output_floor", "output_ceiling"),
    "spill": ("renewables", "spill_floor", None),
    "delivery": ("renewables", "spill_ceiling", None),
    "error": ("renewables", "short_of_margin", "above_margin"),
    **{name: its for name, its in _ANSWERED.items() if its[0] == "loads"},
    "flow": ("lines", "line_backward", "line_forward"),
    **_ANSWERED,
    "flow_after_loss": ("lines", "line_backward_after_loss", "line_forward_after_loss"),
    "uncovered": ("uncertain_demand", "uncovered_floor", None),
    "demand_error": ("uncertain_demand", "demand_above_margin", "demand_below_margin"),
}


class Gauges:
    """Counts by quantity and row, in the order of QUANTITIES, and energies by draw."""

    def __init__(self, market: Market, draw_count: int, step_minutes: int) -> None:
        sizes = [len(getattr(market, table)) for table, _, _ in QUANTITIES.values()]
        self.first = dict(zip(QUANTITIES, np.cumsum([0, *sizes]), strict=False))
        self.crossed = np.zeros((2, sum(sizes)), np.int64)  # below, above
        self.exposed = np.zeros(sum(sizes), np.int64)  # intervals and draws in which it moved with the wind
        self.energy_mwh: dict[str, Floats] = defaultdict(lambda: np.zeros(draw_count))
        self.undelivered_cost = np.zeros(draw_count)
        self.drift_mwh = np.zeros(
            (len(market.storage), draw_count)
        )  # which a redispatch carries through the day
        # Columns of `hours`: each the most over the draws.
        self.peaks: dict[str, list[float]] = defaultdict(list)
        self._market, self._step_minutes, self.step_hours = market, step_minutes, step_minutes / 60

    def sharing(self, energy: str) -> Gauges:
        """Spare gauges, of which only this energy counts here."""
        spare = Gauges(self._market, len(self.undelivered_cost), self._step_minutes)
        spare.energy_mwh[energy] = self.energy_mwh[energy]
        return spare

    def add_overload(self, flow_mw: Floats, limit_mw: Floats) -> None:
        """From flows as line x draw."""
        overload_mw = np.abs(flow_mw) - limit_mw
        self.add_power("overload_mwh", overload_mw.sum(axis=0, where=overload_mw > UNBALANCED_MW))

    def add_overload_after_loss(self, network: Network, flow_mw: Floats, hour: Hour) -> None:
        """From every line's flow, as line x draw."""
        if len(network.guarded):
            self.add_power(OVERLOAD_AFTER_LOSS, overload_after_loss_mw(network, flow_mw, hour.lines))

    def add_undelivered(self, hour: Hour, power_mw: Floats, draws: Ints) -> None:
        """Power that a store or a link was due and did not get. Somebody goes without, so it costs as load shed."""
        self.add_power("undelivered_mwh", power_mw, draws)
        self.undelivered_cost[draws] += power_mw * self.step_hours * hour.loads.curtailment_cost.max()

    def add_power(self, name: str, power_mw: Floats, draws: Ints | slice = slice(None)) -> None:
        self.energy_mwh[name][draws] += power_mw * self.step_hours
