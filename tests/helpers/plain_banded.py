"""The banded market's program, written plainly and apart from the product: bus angles, every line, no pooling.

It takes only the bands' widths and fills from the product, and tests/scenarios/wind holds those to SciPy.
"""

import numpy as np
import pyomo.environ as pyo

from scenarios.wind.bands import cut_bands
from scenarios.wind.errors import ErrorModel


class _PlainDay:
    def __init__(self, market):
        self.market, self.day, self.m = market, market.day(0), pyo.ConcreteModel()
        self.m.x, self.m.rules = pyo.VarList(), pyo.ConstraintList()
        self.bands = cut_bands(ErrorModel(market), self.day.renewables, market.settings.band_edges)

    def variables(self, low, high):
        low, high = np.broadcast_arrays(low, high)
        made = np.array([self.m.x.add() for _ in range(low.size)], object)
        for variable, *bounds in zip(made, low.flat, high.flat, strict=True):
            variable.bounds = [float(bound) if np.isfinite(bound) else None for bound in bounds]
        return made.reshape(low.shape)

    def at_most(self, terms, limits):
        for term, limit in zip(*map(np.ravel, np.broadcast_arrays(terms, limits)), strict=True):
            if np.isfinite(limit):
                self.m.rules.add(self.variables(-np.inf, limit).item() == term)

    def flows(self, injections, shift_deg=0.0):
        """From pairs of buses and what is injected there."""
        lines, bus_count = self.market.lines, len(self.market.buses)
        angle = self.variables(np.full(bus_count, -np.inf), np.inf)
        shift = self.market.settings.base_mva * np.radians(shift_deg)
        flow = (angle[lines.from_bus] - angle[lines.to_bus] - shift) / lines.reactance
        net = self.variables(np.zeros(bus_count), 0)
        for buses, terms in (*injections, (lines.from_bus, -flow), (lines.to_bus, flow)):
            np.add.at(net, buses, terms)
        for term in net:
            self.m.rules.add(term == 0)
        return flow

    def stores(self):
        """Net discharge (hour x store), and its cost."""
        stores = self.day.storage
        charge, discharge, spill, level = (
            self.variables(0, most)
            for most in (stores.charge_mw, stores.discharge_mw, stores.inflow_mw, stores.energy_mwh)
        )
        kept = np.roll(level, 1, axis=0) * (1 - stores.standing_loss)
        kept[0] = np.where(np.isnan(stores.start_mwh[0]), kept[0], stores.start_mwh[0])
        moved = charge * stores.charge_efficiency - discharge / stores.discharge_efficiency
        for term in (kept + moved + stores.inflow_mw - spill - level).flat:
            self.m.rules.add(term == 0)
        self.at_most(
            -level[-1], -np.where(np.isnan(stores.end_mwh[-1]), stores.start_mwh[0], stores.end_mwh[-1])
        )
        return discharge - charge, (discharge * stores.cost).sum()

    def hour_cost(self, index, output, stored):
        hour, bands = self.day.hour(index), self.bands
        units, farms, loads, links, lines = (
            hour.generators,
            hour.renewables,
            hour.loads,
            hour.links,
            hour.lines,
        )
        forward, backward = self.variables(0, links.limit_mw), self.variables(0, links.reverse_limit_mw)
        wind = self.variables(0, np.minimum(farms.forecast_mw, farms.schedule_limit_mw))
        cost = (
            units.cost @ output
            + farms.cost @ wind
            + links.cost @ (forward + backward)
            + units.fixed_cost.sum()
        )
        up, down, shed = (self.variables(np.zeros(len(table)), 0) for table in (units, units, loads))
        room = self.variables(np.zeros((len(farms), 2, len(lines))), np.inf)  # t
        for farm in np.flatnonzero(bands.width_mw[index].any(axis=1)):
            for side in (-1, 1):
                backed, pushed = 0, np.zeros((2, len(lines)), object)
                for slot in np.flatnonzero((bands.side == side) & (bands.width_mw[index, farm] > 0)):
                    x = self.variables(0, bands.width_mw[index, farm, [slot]])
                    reserve = self.variables(np.zeros(len(units)), np.inf)
                    cut = self.variables(np.zeros(len(loads)), np.inf if side < 0 else 0)
                    change = self.flows(
                        [(units.bus, -side * reserve), (loads.bus, cut), (farms.bus[[farm]], side * x)]
                    )
                    positive = self.variables(np.zeros(pushed.shape), np.inf)
                    self.at_most(np.array([change, -change]) - positive, 0)
                    backed, pushed, shed = backed + x[0], pushed + positive, shed + cut
                    up, down = (up + reserve, down) if side < 0 else (up, down + reserve)
                    offers = (units.up_cost if side < 0 else -units.down_saving) @ reserve
                    full_cost = offers + loads.curtailment_cost @ cut + side * farms.cost[farm] * x[0]
                    cost += bands.expected_fill[index, farm, slot] * full_cost
                self.at_most(pushed - room[farm], 0)
                if side < 0:
                    self.m.rules.add(wind[farm] == backed)

        self.at_most([up, output + up], [units.up_mw, units.capacity_mw])
        self.at_most([down, down - output], [units.down_mw, -units.min_mw])
        self.at_most(shed, loads.demand_mw.clip(0))
        injections = [
            (units.bus, output),
            (farms.bus, wind),
            (loads.bus, -loads.demand_mw),
            (hour.storage.bus, stored),
        ]
        injections += [(links.from_bus, backward * links.efficiency - forward)]
        injections += [(links.to_bus, forward * links.efficiency - backward)]
        flow = self.flows(injections, lines.shift_deg)
        self.at_most([room.sum(axis=0), room.sum(axis=0) + np.array([flow, -flow])], lines.limit_mw)
        return cost


def plain_banded_cost(market):
    """The first day's least expected cost, as one program."""
    plain = _PlainDay(market)
    units = plain.day.generators
    output, (stored, cost) = plain.variables(units.min_mw, units.capacity_mw), plain.stores()
    rise = output[1:] - output[:-1]
    plain.at_most([rise, -rise], [units.ramp_up_mw[1:], units.ramp_down_mw[1:]])
    cost += sum(plain.hour_cost(index, output[index], stored[index]) for index in range(len(output)))
    plain.m.cost = pyo.Objective(expr=cost)
    assert pyo.check_optimal_termination(pyo.SolverFactory("highs").solve(plain.m))
    return pyo.value(plain.m.cost)
