"""A whole day with its stores, links and ramps, written plainly and apart from the product: bus angles, every line."""

import numpy as np
import pyomo.environ as pyo

from scenarios.wind.errors import ErrorModel


class PlainDay:
    def __init__(self, market):
        self.market, self.day, self.m = market, market.day(0), pyo.ConcreteModel()
        self.m.x, self.m.rules = pyo.VarList(), pyo.ConstraintList()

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

    def least_cost(self):
        units = self.day.generators
        output, (stored, cost) = self.variables(units.min_mw, units.capacity_mw), self.stores()
        rise = output[1:] - output[:-1]
        self.at_most([rise, -rise], [units.ramp_up_mw[1:], units.ramp_down_mw[1:]])
        for index, hour in enumerate(map(self.day.hour, range(len(output)))):
            links = hour.links
            forward, backward = self.variables(0, links.limit_mw), self.variables(0, links.reverse_limit_mw)
            scheduled = [
                (hour.generators.bus, output[index]),
                (hour.loads.bus, -hour.loads.demand_mw),
                (hour.storage.bus, stored[index]),
                (links.from_bus, backward * links.efficiency - forward),
                (links.to_bus, forward * links.efficiency - backward),
            ]
            cost += hour.generators.cost @ output[index] + hour.generators.fixed_cost.sum()
            cost += links.cost @ (forward + backward) + self.wind_cost(index, hour, output[index], scheduled)
        self.m.cost = pyo.Objective(expr=cost)
        assert pyo.check_optimal_termination(pyo.SolverFactory("highs").solve(self.m))
        return pyo.value(self.m.cost)

    def wind_cost(self, index, hour, output, scheduled):
        """Add the wind to what else is scheduled, with all that answers it. Here it is certain."""
        farms = hour.renewables
        wind = self.variables(0, np.minimum(farms.forecast_mw, farms.schedule_limit_mw))
        self.limited_flows([*scheduled, (farms.bus, wind)], hour)
        return farms.cost @ wind

    def limited_flows(self, injections, hour):
        flow = self.flows(injections, hour.lines.shift_deg)
        self.at_most([flow, -flow], hour.lines.limit_mw)
        return flow

    def redispatch(self, hour, output, scheduled, wind_mw):
        """Up, down, spill and curtailment for one wind, with their flows and their cost."""
        units, farms, loads = hour.generators, hour.renewables, hour.loads
        up, down, spill, shed = (
            self.variables(0, most) for most in (units.up_mw, units.down_mw, wind_mw, loads.demand_mw)
        )
        moved = [(units.bus, up - down), (farms.bus, wind_mw - spill), (loads.bus, shed)]
        self.at_most([output + up - down, down - up - output], [units.capacity_mw, -units.min_mw])
        cost = units.up_cost @ up - units.down_saving @ down + loads.curtailment_cost @ shed
        return (
            up,
            down,
            spill,
            shed,
            self.limited_flows(scheduled + moved, hour),
            cost + farms.cost @ (wind_mw - spill),
        )

    def sell_wind(self, hour, scheduled):
        wind = self.variables(0, hour.renewables.schedule_limit_mw)
        self.limited_flows([*scheduled, (hour.renewables.bus, wind)], hour)


def per_mw_sent(market, buses, to_bus):
    """The flows (line x bus) for a MW sent from each of these buses, by a load flow of the test's own."""
    one = np.eye(len(market.buses))
    incidence = one[market.lines.from_bus] - one[market.lines.to_bus]
    per_angle = incidence / market.lines.reactance[:, None]
    ptdf = per_angle @ np.linalg.pinv(incidence.T @ per_angle)
    return ptdf[:, buses] - ptdf[:, [to_bus]]


class PlainSo(PlainDay):
    def __init__(self, market, scenarios):
        super().__init__(market)
        self.scenarios = scenarios

    def wind_cost(self, index, hour, output, scheduled):
        self.sell_wind(hour, scheduled)
        cases = zip(self.scenarios.wind_mw[index].T, self.scenarios.probabilities.tolist(), strict=True)
        return sum(
            chance * self.redispatch(hour, output, scheduled, wind_mw)[-1] for wind_mw, chance in cases
        )


class PlainForesight(PlainDay):
    def wind_cost(self, index, hour, output, scheduled):
        return self.redispatch(hour, output, scheduled, self.day.actual_mw[index].mean(axis=0))[-1]


class PlainCco(PlainDay):
    """With a factor for each responder and farm, and two margins, which are all that it takes from the product."""

    def wind_cost(self, index, hour, output, scheduled):
        units, farms, loads = hour.generators, hour.renewables, hour.loads
        short, long = ErrorModel(self.market).margins_mw(farms)
        self.sell_wind(hour, scheduled)
        up, down, spill, shed, flow, cost = self.redispatch(hour, output, scheduled, farms.forecast_mw)
        anywhere, answered = self.market.settings.balancing == "system", np.minimum(short, long) > 0
        au, ad, g = (
            self.variables(0, 1.0 * answered * (anywhere | (rows.bus[:, None] == farms.bus)))
            for rows in (units, units, loads)
        )
        b, room = (
            self.variables(np.zeros(len(farms)), 1),
            self.variables(np.zeros((len(farms), 2, len(flow))), np.inf),
        )
        for m in range(len(farms)):
            change = self.flows(
                [(units.bus, (au + ad)[:, m]), (loads.bus, g[:, m]), (farms.bus[[m]], b[[m]] - 1)]
            )
            both_ways = np.array([change, -change])
            if self.market.settings.line_room == "gross":
                each = per_mw_sent(self.market, np.append(units.bus, loads.bus), farms.bus[m])
                each = np.maximum(np.array([each, -each]) * short[m], np.array([-each, each]) * long[m])
                self.at_most(each @ np.append((au + ad)[:, m], g[:, m]) - room[m], 0)
            self.at_most([both_ways * short[m] - room[m], -both_ways * long[m] - room[m]], 0)
        for quantity, falls, rises, low, high in (
            (up, au @ long, au @ short, 0, units.up_mw),
            (down, ad @ short, ad @ long, 0, units.down_mw),
            (output + up - down, (au + ad) @ long, (au + ad) @ short, units.min_mw, units.capacity_mw),
            (shed, g @ long, g @ short, 0, loads.demand_mw),
            (spill, b * short, (1 - b) * short, 0, farms.forecast_mw),
        ):
            self.at_most(falls - quantity, -low)
            self.at_most(quantity + rises, high)
        self.at_most([room.sum(axis=0), room.sum(axis=0) + np.array([flow, -flow])], hour.lines.limit_mw)
        return cost
