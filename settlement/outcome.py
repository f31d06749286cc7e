"""What the two stages hand to settlement: a schedule, controls and meter readings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour, Market
from settlement.actions import SOURCES, Action, Actions, actions_of


@dataclass(frozen=True, eq=False)
class Schedule:
    """An hour's day-ahead sales, and what its stores and links do."""

    generator_mw: Floats  # p
    wind_mw: Floats  # w_sched
    charge_mw: Floats
    discharge_mw: Floats
    level_mwh: Floats  # at the hour's end
    forward_mw: Floats  # by link, as sent
    backward_mw: Floats

    def injection_mw(self, hour: Hour) -> Floats:
        """At each of the `injection_buses`."""
        efficiency = hour.links.efficiency
        return np.concatenate(
            [
                self.generator_mw,
                self.wind_mw,
                -hour.loads.demand_mw,
                self.discharge_mw - self.charge_mw,
                efficiency * self.backward_mw - self.forward_mw,
                efficiency * self.forward_mw - self.backward_mw,
            ]
        )

    def sold_mw(self, hour: Hour) -> Floats:
        """By action: what a source sold a day ahead, at its own action. Real time settles the difference from it."""
        actions = actions_of(hour)
        sold_mw = np.zeros(len(actions))
        sold_mw[actions.errors.own] = self.injection_mw(hour)[actions.errors.account - 1]
        return sold_mw

    def idle_mw(self, hour: Hour) -> Floats:
        """The actions by which every schedule is met at the forecast: a farm curtails what it did not sell."""
        actions = actions_of(hour)
        unsold_mw = -self.sold_mw(hour)
        unsold_mw[actions.errors.own] += actions.errors.forecast_mw
        return -actions.sign * unsold_mw + 0.0


def injection_buses(market: Market | Hour) -> Ints:
    """Each participant's bus in the order of the accounts, a link's being its from-bus. Then each link's to-bus."""
    tables = (market.generators, market.renewables, market.loads, market.storage)
    return np.concatenate([*(table.bus for table in tables), market.links.from_bus, market.links.to_bus])


@dataclass(frozen=True, eq=False)
class Controls:
    """The affine controls: the share of each error that each action cancels."""

    rows: Ints  # the actions that answer
    shares: Floats  # alpha_u, alpha_d and gamma, as row x error
    own_share: Floats  # beta, by error: that of the source's own action

    @classmethod
    def of(cls, rows: Ints, shares: Floats) -> Controls:
        """A source takes the rest, so energy balances exactly, even if it has no margin and errs in a replay."""
        rest = 1 - shares.sum(axis=0)
        return cls(rows, shares, np.where(np.abs(rest) < 1e-12, 0.0, rest))

    def injections(self, actions: Actions) -> tuple[Ints, Floats]:
        """What a MW of each error injects (row x error), with each source at the row of its own action."""
        return np.append(self.rows, actions.errors.own), np.vstack(
            [-self.shares, np.diag(1 - self.own_share)]
        )


@dataclass(frozen=True, eq=False)
class Reading:
    """Metered power, with a column for each draw or one for them all.

    It has either every source, and then lists their own actions too, or none.
    """

    actions: Actions
    rows: Ints  # the actions that it lists, in order
    action_mw: Floats  # row x draw
    source_mw: Floats  # error x draw: what each source would inject, but for its own action

    @cached_property
    def parts(self) -> dict[Action, slice]:
        return self.actions.parts(self.rows)

    @cached_property
    def injected_mw(self) -> Floats:
        """As row x draw, with each source at the row of its own action."""
        injected_mw = self.actions.sign[self.rows, None] * self.action_mw
        for source in SOURCES:
            injected_mw[self.parts[source.own]] += self.source_mw[self.actions.errors.span[source]]
        return injected_mw

    def of(self, action: Action) -> tuple[Ints, Floats]:
        """The rows of its own table that one kind of action lists, and their power."""
        part = self.parts[action]
        return self.rows[part] - self.actions.span[action].start, self.action_mw[part]

    def with_rows(self, others: Ints) -> Reading:
        """With a row of zeros for each of these actions that it does not list."""
        if others is self.rows or len(rows := np.union1d(self.rows, others)) == len(self.rows):
            return self
        action_mw = np.zeros((len(rows), self.action_mw.shape[1]))
        action_mw[rows.searchsorted(self.rows)] = self.action_mw
        return replace(self, rows=rows, action_mw=action_mw)

    def toward(self, later: Reading, weight: float) -> Reading:
        """A step of a running mean."""
        mean, later = self.with_rows(later.rows), later.with_rows(self.rows)
        return replace(
            mean,
            action_mw=mean.action_mw + weight * (later.action_mw - mean.action_mw),
            source_mw=mean.source_mw + weight * (later.source_mw - mean.source_mw),
        )
