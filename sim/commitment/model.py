"""The commitment's program, in Pyomo: the day-ahead dispatch over a window's hours, with the units' rules.

`m.fleet[k]` says how many run. `m.wind[w]` is a dispatch, and the first of them is the schedule. Line limits are in
lines.py, and a unit's own equations in units.py.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Block, ConcreteModel, ConstraintList, NonNegativeReals, Objective, Var, quicksum

from scenarios.arrays import Floats
from sim.commitment import units
from sim.commitment.fleets import Fleet, Offer, form_fleets
from sim.commitment.program import all_of
from sim.commitment.window import Wind, Window
from sim.dayahead.layout import energy_before_mwh
from sim.dayahead.store_room import StoreHour

Terms = defaultdict[Any, list[Any]]  # to be summed, by hour or by bus and hour


class CommitmentModel:
    def __init__(self, window: Window, for_prices: bool = False) -> None:
        self.window, self.day, self.hours = window, window.day, window.hours
        self.fleets = form_fleets(window)
        outside = np.flatnonzero(window.grid.market.unit_of_generator < 0)
        self.others = [Offer.of(self.day.generators, row) for row in outside.tolist()]
        self.m = m = ConcreteModel()

        m.fleet, switching_cost = Block(range(len(self.fleets))), []
        for u, fleet in zip(m.fleet.values(), self.fleets, strict=True):
            units.add_switching(u, fleet, self.hours)
            switching_cost.append(units.add_switching_cost(u, fleet, self.hours))

        shared_mw: Terms = defaultdict(list)
        shared_cost: Terms = defaultdict(list)
        self._add_minimum_outputs(shared_mw, shared_cost)
        self._add_stores(shared_mw, shared_cost)
        self._add_links(shared_mw, shared_cost)

        m.wind = Block(range(len(window.winds)))
        costs = [self._add_dispatch(m.wind[w], wind, shared_mw) for w, wind in enumerate(window.winds)]
        self._add_other_ramps(m.wind[0])
        held = self._add_reserves_and_limits(m.wind[0])
        self._add_stored_reserve(m.wind[0], held)
        shortage_cost = self._add_requirements(held, for_prices) + self._add_headroom(held)
        self._add_totals(m.wind[0])

        def total(cost: Terms, hours: range = self.hours) -> Any:
            return quicksum(term for t in hours for term in cost[t])

        expected = quicksum(wind.weight * total(cost) for wind, cost in zip(window.winds, costs, strict=True))
        m.cost = Objective(expr=quicksum(switching_cost) + total(shared_cost) + expected + shortage_cost)
        own = range(window.own_hours)
        self.running_cost = total(shared_cost, own) + total(costs[0], own)

    def above_mw(self, fleet: Fleet, t: int) -> Any:
        """What a fleet is scheduled to give above its minimum."""
        return quicksum(self.m.wind[0].above_mw[offer.row, t] for offer in fleet.offers if offer.range_mw[t])

    def output_mw(self, offer: Offer, t: int) -> Any:
        """What a generator outside a unit is scheduled to give."""
        return offer.min_mw[t] + (self.m.wind[0].above_mw[offer.row, t] if offer.range_mw[t] else 0)

    def _offers(self) -> Iterator[tuple[Offer, Any]]:
        """Each offer, with how many of it run in each hour."""
        for u, fleet in zip(self.m.fleet.values(), self.fleets, strict=True):
            yield from ((offer, u.on) for offer in fleet.offers)
        yield from ((offer, [1] * len(self.hours)) for offer in self.others)

    def _add_minimum_outputs(self, injected: Terms, cost: Terms) -> None:
        for offer, on in self._offers():
            for t in self.hours:
                if offer.min_mw[t] or offer.idling_cost[t]:
                    injected[offer.bus, t].append(offer.min_mw[t] * on[t])
                    cost[t].append(offer.idling_cost[t] * on[t])

    def _add_stores(self, injected: Terms, cost: Terms) -> None:
        m, stores, window, last = self.m, self.day.storage, self.window, self.hours[-1]
        m.charge_mw, m.discharge_mw = _up_to(stores.charge_mw), _up_to(stores.discharge_mw)
        m.level_mwh, m.overflow_mw = _up_to(stores.energy_mwh), _up_to(stores.inflow_mw)

        def kept_mwh(k: int, t: int) -> Any:
            if t == 0 and not math.isnan(window.start_mwh[k]):
                return window.start_mwh[k]
            return (1 - stores.standing_loss[k]) * m.level_mwh[k, t - 1 if t else last]

        m.store_balance = all_of(
            m.level_mwh[k, t]
            == kept_mwh(k, t)
            + stores.charge_efficiency[k] * m.charge_mw[k, t]
            - m.discharge_mw[k, t] / stores.discharge_efficiency[k]
            + stores.inflow_mw[t, k]
            - m.overflow_mw[k, t]
            for k, t in m.level_mwh
        )
        m.store_end = all_of(m.level_mwh[k, last] >= window.end_mwh[k] for k in range(len(stores)))
        for k, t in m.level_mwh:
            injected[stores.bus[k], t].append(m.discharge_mw[k, t] - m.charge_mw[k, t])
            cost[t].append(stores.cost[t, k] * m.discharge_mw[k, t])

    def _add_links(self, injected: Terms, cost: Terms) -> None:
        m, links = self.m, self.day.links
        m.forward_mw, m.backward_mw = _up_to(links.limit_mw), _up_to(links.reverse_limit_mw)
        for k, t in m.forward_mw:
            forward, backward = m.forward_mw[k, t], m.backward_mw[k, t]
            injected[links.from_bus[k], t].append(links.efficiency[k] * backward - forward)
            injected[links.to_bus[k], t].append(links.efficiency[k] * forward - backward)
            cost[t].append(links.cost[t, k] * (forward + backward))

    def _add_dispatch(self, d: Block, wind: Wind, shared_mw: Terms) -> Terms:
        """Serve the load in one wind. Returns the cost by hour."""
        farms, loads, network = self.day.renewables, self.day.loads, self.window.grid.network
        injected = defaultdict(list, {place: list(terms) for place, terms in shared_mw.items()})
        cost: Terms = defaultdict(list)
        is_schedule, buses = wind is self.window.winds[0], range(network.bus_count)

        def supply(bus: int, t: int, mw: Any, price: float) -> None:
            injected[bus, t].append(mw)
            cost[t].append(price * mw)

        offers = {offer.row: offer for offer, _ in self._offers()}
        flexible = [(row, t) for row, offer in offers.items() for t in self.hours if offer.range_mw[t]]
        d.above_mw, d.fleet = Var(flexible, within=NonNegativeReals), Block(range(len(self.fleets)))
        for (row, t), mw in d.above_mw.items():
            supply(offers[row].bus, t, mw, offers[row].cost[t])
        for offer in self.others:
            for t in np.flatnonzero(offer.range_mw).tolist():
                d.above_mw[offer.row, t].setub(offer.range_mw[t])
        for k, fleet in enumerate(self.fleets):
            u, is_limited = self.m.fleet[k], is_schedule and fleet.has_limits
            units.add_offer_ceilings(d.fleet[k], u, fleet, d.above_mw, self.hours, is_limited)
            if fleet.rules.quick_start and not is_schedule:
                for t, mw, price in units.add_quick_start(d.fleet[k], u, fleet, self.hours):
                    supply(fleet.offers[0].bus, t, mw, price)

        d.wind_mw = _up_to(wind.available_mw)
        for (f, t), mw in d.wind_mw.items():
            supply(farms.bus[f], t, mw, float(farms.cost[t, f]))
        load_mw = loads.demand_mw + wind.more_demand_mw
        d.shed_mw = _up_to(load_mw.clip(0), self.window.sheds_from if is_schedule else 0)
        for (j, t), mw in d.shed_mw.items():
            supply(loads.bus[j], t, mw, float(loads.curtailment_cost[t, j]))
        # A load's surplus may go uncovered in any hour.
        dumps_from = 0 if np.any(wind.more_demand_mw) else self.window.dumps_from
        d.dumped_mw = Var(buses, self.hours[dumps_from:], within=NonNegativeReals)
        dumping_cost = self.window.slack_cost
        for (n, t), mw in d.dumped_mw.items():
            supply(n, t, -mw, -dumping_cost)

        demand_mw = network.at_buses(loads.bus, load_mw.T).tolist()
        islands = [
            np.flatnonzero(network.island_of_bus == i).tolist() for i in np.unique(network.island_of_bus)
        ]
        d.export_mw = Var(buses, self.hours)
        d.balance = all_of(
            quicksum(injected[n, t]) - d.export_mw[n, t] == demand_mw[n][t] for n, t in d.export_mw
        )
        d.island = all_of(
            quicksum(d.export_mw[n, t] for n in island) == 0 for island in islands for t in self.hours
        )
        d.line_limit = ConstraintList()
        if is_schedule:
            self._supplied = [[term for n in buses for term in injected[n, t]] for t in self.hours]
        return cost

    def _add_other_ramps(self, d: Block) -> None:
        """Those of generators outside a unit."""
        generators, before_mw, d.ramp = self.day.generators, self.window.generator_before_mw, ConstraintList()
        is_ramped = np.isfinite(generators.ramp_up_mw) | np.isfinite(generators.ramp_down_mw)
        is_ramped[0] &= ~np.isnan(before_mw)

        def output_mw(offer: Offer, t: int) -> Any:
            return self.output_mw(offer, t) if t >= 0 else float(before_mw[offer.row])

        d.rise_mw = Var(
            [(o.row, t) for o in self.others for t in self.hours if is_ramped[t, o.row]],
            bounds=lambda _, row, t: (-generators.ramp_down_mw[t, row], generators.ramp_up_mw[t, row]),
        )
        offers = {offer.row: offer for offer in self.others}
        for (row, t), rise_mw in d.rise_mw.items():
            d.ramp.add(rise_mw == output_mw(offers[row], t) - output_mw(offers[row], t - 1))

    def _add_reserves_and_limits(self, d: Block) -> dict[str, dict[int, list[Any]]]:
        """What each row can hold, by direction, row and hour. A unit with limits holds it all on its first row.

        Holding costs nothing, so a row whose offer covers its range needs no variable: it holds all its room.
        """
        d.held_mw, d.held_ceiling = Var(AnyIndex, dense=False, within=NonNegativeReals), ConstraintList()

        def holdable_mw(way: str, offer: Offer, on: Any, t: int) -> Any:
            size_mw, offered_mw = offer.range_mw[t], offer.reserve_mw[way][t]
            if not (size_mw and offered_mw):
                return 0
            above = d.above_mw[offer.row, t]
            room = size_mw * on[t] - above if way == "up" else above
            if offered_mw >= size_mw:
                return room
            held = d.held_mw[way, offer.row, t]
            d.held_ceiling.add(held <= room)
            d.held_ceiling.add(held <= offered_mw * on[t])
            return held

        held = {
            way: {
                offer.row: [holdable_mw(way, offer, on, t) for t in self.hours]
                for offer, on in self._offers()
            }
            for way in sorted({*self.day.reserves.direction, *["up"] * bool(self.window.headroom_mw.any())})
        }
        for k, fleet in enumerate(self.fleets):
            if not fleet.has_limits:
                continue
            reach_mw = above_mw = [self.above_mw(fleet, t) for t in self.hours]
            if "up" in held:
                holdable = [held["up"].pop(offer.row) for offer in fleet.offers]
                reach_mw = units.add_reach(d.fleet[k], fleet, above_mw, holdable, self.hours)
                held["up"][fleet.offers[0].row] = [reach_mw[t] - above_mw[t] for t in self.hours]
            units.add_limits(d.fleet[k], self.m.fleet[k], fleet, above_mw, reach_mw, self.hours)
        return held

    def _add_stored_reserve(self, d: Block, held: dict[str, dict[int, list[Any]]]) -> None:
        """Stores join `held`, after the generators' rows."""
        m, stores, start_mwh = self.m, self.day.storage, self.window.start_mwh
        before_mwh = energy_before_mwh(stores.energy_mwh, start_mwh)

        def store(k: int, t: int) -> StoreHour:
            is_given = t == 0 and not math.isnan(start_mwh[k])
            return StoreHour(
                stores.up_mw[t, k],
                stores.down_mw[t, k],
                stores.discharge_mw[t, k],
                stores.charge_mw[t, k],
                stores.charge_efficiency[k],
                stores.discharge_efficiency[k],
                m.discharge_mw[k, t] - m.charge_mw[k, t],
                (start_mwh[k] if is_given else m.level_mwh[k, self.hours[t - 1]], m.level_mwh[k, t]),
                (before_mwh[t, k], stores.energy_mwh[t, k]),
            )

        for way, by_row in held.items():
            duration_h = self.window.grid.market.holding_h(way)
            for k in np.flatnonzero(getattr(stores, f"{way}_mw").any(axis=0)).tolist():
                row = len(self.day.generators) + k
                by_row[row] = [d.held_mw[way, row, t] for t in self.hours]
                for t, held_mw in enumerate(by_row[row]):
                    for most, used in store(k, t).holding_limits(way == "up", duration_h[k]):
                        if math.isfinite(most):
                            d.held_ceiling.add(held_mw + used <= most)

    def _add_requirements(self, held: dict[str, dict[int, list[Any]]], for_prices: bool) -> Any:
        """Returns the cost of shortage. A requirement that may not fall short is firm in the day's own hours alone."""
        m, reserves, market = self.m, self.day.reserves, self.window.grid.market
        may_hold = np.hstack([market.may_hold, market.store_may_hold]).tolist()
        is_firm = np.isinf(reserves.shortage_cost)
        is_own = np.array(self.hours)[:, None] < self.window.own_hours
        m.shortage_mw = _up_to(np.where(is_firm & is_own, 0.0, np.inf))

        def held_mw(r: int, t: int) -> Any:
            return quicksum(mw[t] for row, mw in held[reserves.direction[r]].items() if may_hold[r][row])

        def surplus_mw(r: int, t: int) -> Any:
            is_system_up = reserves.direction[r] == "up" and market.may_hold[r].all()
            return self._surplus_mw(t) if is_system_up and not for_prices else 0

        m.requirement = all_of(
            held_mw(r, t) + m.shortage_mw[r, t] + surplus_mw(r, t) >= reserves.requirement_mw[t, r]
            for r, t in m.shortage_mw
        )
        cost = np.where(is_firm, self.window.slack_cost, reserves.shortage_cost).tolist()
        return quicksum(cost[r] * mw for (r, _), mw in m.shortage_mw.items())

    def _add_headroom(self, held: dict[str, dict[int, list[Any]]]) -> Any:
        """Up reserve anywhere in the system, which only the commitment holds. Returns the cost of what it lacks."""
        m, wanted_mw = self.m, self.window.headroom_mw
        m.no_headroom_mw = Var(np.flatnonzero(wanted_mw).tolist(), within=NonNegativeReals)
        m.headroom = all_of(
            quicksum(mw[t] for mw in held["up"].values()) + lacking_mw + self._surplus_mw(t) >= wanted_mw[t]
            for t, lacking_mw in m.no_headroom_mw.items()
        )
        return self.window.slack_cost * quicksum(m.no_headroom_mw.values())

    def _surplus_mw(self, t: int) -> Any:
        """Supply less demand, which is zero. Added to up reserve, it cancels the outputs and leaves running capacity.

        HiGHS finds far better cuts in that form, but its duals are not the prices.
        """
        return quicksum(self._supplied[t]) - float(self.day.loads.demand_mw[t].sum())

    def _add_totals(self, d: Block) -> None:
        """What priorities.py ranks plans by. Foresight may shed load in any hour, so that is no last resort to it."""
        m, own, is_firm = self.m, self.window.own_hours, np.isinf(self.day.reserves.shortage_cost)
        terms = {
            "unbalanced_mwh": [
                *d.dumped_mw.values(),
                *(d.shed_mw.values() if self.window.sheds_from else ()),
            ],
            "firm_shortage_mwh": [mw for (r, _), mw in m.shortage_mw.items() if is_firm[r]],
            "shortage_mwh": [mw for (_, t), mw in m.shortage_mw.items() if t < own],
        }
        for name in terms:
            m.add_component(name, Var(within=NonNegativeReals))
        m.totals = all_of(m.component(name) == quicksum(mw) for name, mw in terms.items())


def _up_to(most: Floats, first_hour: int = 0) -> Var:
    """A variable by row and hour, from zero to these bounds (hour x row)."""
    bounds = most.T.tolist()
    return Var(
        range(most.shape[1]), range(first_hour, len(most)), bounds=lambda _, row, t: (0, bounds[row][t])
    )
