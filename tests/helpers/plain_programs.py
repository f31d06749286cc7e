"""The paper's two programs, written plainly and apart from the product: bus angles, every line, no pooling.

Tests hold the product's costs to them, and benchmarks its speed.
"""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo
from scipy.special import ndtri


def _solved(model):
    result = pyo.SolverFactory("highs").solve(model)
    assert pyo.check_optimal_termination(result)
    return pyo.value(model.cost)


class _Plain:
    def __init__(self, market, hour):
        self.market, self.hour, self.m = market, market.day(0).hour(hour), pyo.ConcreteModel()
        self.m.x, self.m.rules = pyo.VarList(), pyo.ConstraintList()
        self.units, self.farms, self.loads = self.hour.generators, self.hour.renewables, self.hour.loads
        self.p = self.variables(self.units.min_mw, self.units.capacity_mw)
        self.w = self.variables(0, self.farms.schedule_limit_mw)
        self.scheduled_flow = self.flows(self.at_buses(self.p, self.w, -self.loads.demand_mw))
        self.within(self.scheduled_flow, -self.hour.lines.limit_mw, self.hour.lines.limit_mw)

    def variables(self, low, high):
        made = []
        for bounds in zip(*np.broadcast_arrays(low, high), strict=True):
            made.append(self.m.x.add())
            made[-1].bounds = [float(bound) if np.isfinite(bound) else None for bound in bounds]
        return np.array(made, object)

    def within(self, terms, low, high):
        for term, *bounds in zip(*np.broadcast_arrays(terms, low, high), strict=True):
            if np.isfinite(bounds).any():
                low_mw, high_mw = (float(bound) if np.isfinite(bound) else None for bound in bounds)
                self.m.rules.add((low_mw, term, high_mw))

    def at_buses(self, by_unit, by_farm, by_load):
        injection = defaultdict(int)
        for table, terms in ((self.units, by_unit), (self.farms, by_farm), (self.loads, by_load)):
            for bus, term in zip(table.bus, terms, strict=True):
                injection[bus] += term
        return injection

    def flows(self, injection):
        lines, bus_count = self.hour.lines, len(self.market.buses)
        angle = self.variables(np.full(bus_count, -np.inf), np.inf)
        angle[0].fix(0)
        flow = (angle[lines.from_bus] - angle[lines.to_bus]) / lines.reactance
        for start, end, term in zip(lines.from_bus, lines.to_bus, flow, strict=True):
            injection[start] -= term
            injection[end] += term
        for bus in range(bus_count):
            self.m.rules.add(injection[bus] == 0)
        return flow

    def actions(self, wind_mw):
        """Up, down, spill and curtailment, with their line flows and their cost."""
        units, loads = self.units, self.loads
        up, down = self.variables(0, units.up_mw), self.variables(0, units.down_mw)
        spill, shed = self.variables(0, wind_mw), self.variables(0, loads.demand_mw)
        flow = self.flows(self.at_buses(self.p + up - down, wind_mw - spill, shed - loads.demand_mw))
        cost = units.up_cost @ up - units.down_saving @ down + loads.curtailment_cost @ shed
        return up, down, spill, shed, flow, cost + self.farms.cost @ (wind_mw - spill)

    def least_cost(self, real_time_cost):
        self.m.cost = pyo.Objective(expr=self.units.cost @ self.p + real_time_cost)
        return _solved(self.m)


def plain_dcco_cost(market, hour=0):
    """With normal errors, and a participation factor for each responder and farm."""
    plain = _Plain(market, hour)
    units, farms, loads, limit_mw = plain.units, plain.farms, plain.loads, plain.hour.lines.limit_mw
    margin_mw = np.minimum(ndtri(1 - market.settings.epsilon) * farms.sigma_mw, farms.forecast_mw)
    up, down, spill, shed, flow, cost = plain.actions(farms.forecast_mw)
    beta = plain.variables(np.zeros(len(farms)), 1)
    up_room = down_room = shed_room = swing = 0
    for farm, bus in enumerate(farms.bus):
        anywhere = market.settings.balancing == "system"
        alpha_up, alpha_down, gamma = (
            plain.variables(0, 1.0 * (anywhere | (table.bus == bus))) for table in (units, units, loads)
        )
        delivered = np.array([1 - beta[farm] if n == farm else 0 for n in range(len(farms))], object)
        change = plain.flows(plain.at_buses(-alpha_up - alpha_down, delivered, -gamma))
        size = plain.variables(np.zeros(len(change)), np.inf)
        plain.within(np.append(size - change, size + change), 0, np.inf)
        up_room, down_room = up_room + alpha_up * margin_mw[farm], down_room + alpha_down * margin_mw[farm]
        shed_room, swing = shed_room + gamma * margin_mw[farm], swing + size * margin_mw[farm]
    for quantity, room, low, high in (
        (up, up_room, 0, units.up_mw),
        (down, down_room, 0, units.down_mw),
        (plain.p + up - down, up_room + down_room, units.min_mw, units.capacity_mw),
        (shed, shed_room, 0, loads.demand_mw),
        (spill, beta * margin_mw, 0, np.inf),
        (spill, (1 - beta) * margin_mw, -np.inf, farms.forecast_mw),
        (flow, swing, -limit_mw, limit_mw),
    ):
        plain.within(quantity - room, low, np.inf)
        plain.within(quantity + room, -np.inf, high)
    return plain.least_cost(cost)


def plain_so_cost(market, wind_mw, probabilities, hour=0, schedule=None):
    """Over winds given as farm x scenario. With a schedule, the day-ahead decisions are held."""
    plain, expected = _Plain(market, hour), []
    if schedule is not None:
        for variable, mw in zip(
            [*plain.p, *plain.w], [*schedule.generator_mw, *schedule.wind_mw], strict=True
        ):
            variable.bounds = (mw - 1e-9, mw + 1e-9)
    for scenario_mw, probability in zip(wind_mw.T, probabilities, strict=True):
        up, down, _, _, flow, cost = plain.actions(scenario_mw)
        plain.within(plain.p + up - down, plain.units.min_mw, plain.units.capacity_mw)
        plain.within(flow, -plain.hour.lines.limit_mw, plain.hour.lines.limit_mw)
        expected.append(float(probability) * cost)
    return plain.least_cost(sum(expected))
