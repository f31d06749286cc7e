"""The physical rule: how a gap that a design's controls have left is closed, at prices fixed a day ahead."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from scenarios.problems import InfeasibleError
from settlement.actions import DEMAND, SHED, SPILL, UNCOVERED, actions_of
from settlement.outcome import Reading, Schedule
from sim.dayahead.network import Network
from sim.realtime.gauges import UNBALANCED_MW, Gauges

_NO_GAP_MW = 1e-9


def equipment_intake(hour: Hour, schedule: Schedule) -> tuple[Ints, Floats]:
    """The buses at which stores and links take power, and how much. It is the last thing to go short."""
    buses = np.concatenate([hour.storage.bus, hour.links.from_bus, hour.links.to_bus])
    return buses, np.concatenate([schedule.charge_mw, schedule.forward_mw, schedule.backward_mw]).clip(0)


class Cover:
    """Curtailed wind closes a gap first, then load shed, then reserve taken back.

    Last, a load's surplus goes uncovered, and stores and links go short.
    """

    def __init__(
        self,
        hour: Hour,
        schedule: Schedule,
        rows: Ints,
        network: Network,
        gauges: Gauges,
        limit_mw: Floats | None = None,
    ) -> None:
        """The readings that it is given list these actions, with every farm's and load's among them.

        `limit_mw` is by action, and by default what each offers.
        """
        self._hour, self._gauges, self._rows, self._actions = (
            hour,
            gauges,
            rows,
            (actions := actions_of(hour)),
        )
        self._limit_mw = actions.limit_mw if limit_mw is None else limit_mw
        self._sign, self._is_reserve = actions.sign[rows, None], actions.is_reserve[rows, None]
        self._at_bus = _membership(actions.bus[rows], network.bus_count)
        self._at_account = _membership(actions.account[rows], actions.account.max(initial=0) + 1)
        parts, listed = actions.parts(rows), np.arange(len(rows))
        self._turns = [
            (turn, _Participants(network, actions.bus[rows[turn]], actions.account[rows[turn]]))
            for turn in (
                listed[parts[SPILL]],
                listed[parts[SHED]],
                np.flatnonzero(self._is_reserve),
                listed[parts[UNCOVERED]],
            )
            if len(turn)
        ]
        self._is_counted = np.isin(rows, actions.rows(UNCOVERED), invert=True)  # the meters count that one
        buses, self._intake_mw = equipment_intake(hour, schedule)
        self._equipment = _Participants(network, buses, np.arange(len(buses)))

    def injection_mw(self, reading: Reading) -> Floats:
        """What the sources deliver and the actions inject, as bus x draw."""
        return self._at_bus @ reading.injected_mw

    def limit_mw(self, source_mw: Floats) -> Floats:
        """Of each action, as row x draw. A source can give up no more than it has."""
        limit_mw = np.repeat(self._limit_mw[self._rows, None], source_mw.shape[1], axis=1)
        limit_mw[self._rows.searchsorted(self._actions.errors.own)] = source_mw
        if len(loads := self._hour.uncertain_loads):
            span, actions = self._actions.errors.span[DEMAND], self._actions
            below_highest_mw = source_mw[span] - self._hour.source_origin_mw[span, None]
            for action, mw in ((SHED, -source_mw[span]), (UNCOVERED, below_highest_mw)):
                limit_mw[self._rows.searchsorted(actions.rows(action)[loads])] = mw.clip(0)
        return limit_mw

    def net_mw(self, action_mw: Floats) -> Floats:
        """How far all the actions of each row's participant move it in that row's direction."""
        return self._sign * (self._at_account @ (self._sign * action_mw))[self._actions.account[self._rows]]

    def close(
        self, reading: Reading, gap_mw: Floats, only_net: bool = False
    ) -> tuple[Reading, Floats, Floats]:
        """Close a gap (bus x draw, positive where power is missing). `only_net` limits the reserve taken back.

        Returns the new reading, what it adds at each bus, and the MW by which injections rose and fell (2 x draw).
        """
        added_mw, draws = np.zeros_like(gap_mw), np.flatnonzero((np.abs(gap_mw) > _NO_GAP_MW).any(axis=0))
        rose_and_fell_mw = np.zeros((2, gap_mw.shape[1]))
        if not len(draws):
            return reading, added_mw, rose_and_fell_mw
        action_mw, gap_mw = reading.action_mw[:, draws], gap_mw[:, draws]
        rise_mw = np.where(self._is_reserve, 0.0, self.limit_mw(reading.source_mw[:, draws]) - action_mw)
        fall_mw = self.net_mw(action_mw).clip(0, action_mw) if only_net else action_mw
        more_mw = np.where(self._sign > 0, rise_mw, fall_mw)
        less_mw = np.where(self._sign > 0, fall_mw, rise_mw)
        moved_mw = np.zeros_like(action_mw)
        for turn, participants in self._turns:
            moved_mw[turn], gap_mw = participants.close(gap_mw, more_mw[turn], less_mw[turn])
        closed = replace(reading, action_mw=reading.action_mw.copy())
        closed.action_mw[:, draws] = action_mw + self._sign * moved_mw
        counted_mw = moved_mw[self._is_counted]
        rose_and_fell_mw[:, draws] = counted_mw.clip(min=0).sum(axis=0), -counted_mw.clip(max=0).sum(axis=0)
        added_mw[:, draws] = self._at_bus @ moved_mw
        if np.abs(gap_mw).max() > UNBALANCED_MW:
            added_mw[:, draws] += self._short_equipment(draws, gap_mw)
        return closed, added_mw, rose_and_fell_mw

    def _short_equipment(self, draws: Ints, gap_mw: Floats) -> Floats:
        """Returns what stores and links go without, by bus."""
        room_mw = np.repeat(self._intake_mw[:, None], len(draws), axis=1)
        short_mw, gap_mw = self._equipment.close(gap_mw, room_mw, np.zeros_like(room_mw))
        if np.abs(gap_mw).max() > UNBALANCED_MW:
            raise InfeasibleError(
                f"In real time, {self._hour.label} is out of balance by {np.abs(gap_mw).max():.6g} MW after all "
                "curtailed wind and load shed. Units with a negative min_mw draw power that the wind did not bring: "
                "raise it."
            )
        self._gauges.add_undelivered(self._hour, short_mw.sum(axis=0), draws)
        return self._equipment.at_bus @ short_mw


class _Participants:
    """They close a gap, each in proportion to its room: at the gap's own bus first, then in its island."""

    def __init__(self, network: Network, buses: Ints, accounts: Ints) -> None:
        """From the bus and the account of each of their actions."""
        _, first, self._holder = np.unique(accounts, return_index=True, return_inverse=True)
        self._buses, self._island_of_bus = buses[first], network.island_of_bus
        self._by_holder = _membership(self._holder, len(first))
        self.at_bus = _membership(self._buses, network.bus_count)
        self._in_island = _membership(network.island_of_bus, network.island_of_bus.max() + 1)

    def close(self, gap_mw: Floats, more_mw: Floats, less_mw: Floats) -> tuple[Floats, Floats]:
        """The change in each action's injection, given its room each way, and the gap that is left."""
        if np.abs(gap_mw).max() <= _NO_GAP_MW:
            return np.zeros_like(more_mw), gap_mw
        more, less = self._by_holder @ more_mw, self._by_holder @ less_mw
        moved_mw, gap_mw = self._share(gap_mw, more, less)
        return _used(moved_mw, more)[self._holder] * more_mw - _used(-moved_mw, less)[
            self._holder
        ] * less_mw, gap_mw

    def _share(self, gap_mw: Floats, more_mw: Floats, less_mw: Floats) -> tuple[Floats, Floats]:
        """The same, by participant."""
        more_at_bus, less_at_bus = self.at_bus @ more_mw, self.at_bus @ less_mw
        local = (
            _used(gap_mw, more_at_bus)[self._buses] * more_mw
            - _used(-gap_mw, less_at_bus)[self._buses] * less_mw
        )
        gap_mw = gap_mw - self.at_bus @ local
        more_mw, less_mw = more_mw - local, less_mw + local

        islands, net_mw = self._island_of_bus[self._buses], self._in_island @ gap_mw
        more_in_island, less_in_island = (
            self._in_island @ (self.at_bus @ room) for room in (more_mw, less_mw)
        )
        wide = (
            _used(net_mw, more_in_island)[islands] * more_mw
            - _used(-net_mw, less_in_island)[islands] * less_mw
        )
        left_mw = net_mw - self._in_island @ (self.at_bus @ wide)
        # What is left stays with the buses whose gaps point the same way.
        same_way = np.where(gap_mw * left_mw[self._island_of_bus] > 0, gap_mw, 0.0)
        kept = _used(np.abs(left_mw), np.abs(self._in_island @ same_way))
        return local + wide, same_way * kept[self._island_of_bus]


def _used(need_mw: Floats, room_mw: Floats) -> Floats:
    """The share of the room that a need takes."""
    return np.divide(need_mw.clip(0, room_mw), room_mw, out=np.zeros_like(need_mw), where=room_mw > 0)


def _membership(groups: Ints, group_count: int) -> sparse.csc_array:
    count = len(groups)
    return sparse.csc_array((np.ones(count), groups, np.arange(count + 1)), shape=(group_count, count))
