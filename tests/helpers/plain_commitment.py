"""A window's least cost by trying every on-off pattern, written apart from the product.

There are no integers here, and no variables for starts: a pattern only moves the bounds of one plain dispatch, with bus
angles and every line.
"""

import itertools
from collections import defaultdict

import highspy
import numpy as np
import pandas as pd
from scipy.stats import norm

from scenarios import build_market

INF = np.inf


def courses(units, u, must_run, available, held_h, was_out_before=False):
    """Each way that a unit may run: on by hour, whether it was on before, and its cost of switching by hour."""
    for on in itertools.product((0, 1), repeat=len(must_run)):
        state, length = (on[0], INF) if np.isnan(held_h) else (int(held_h > 0), abs(held_h))
        was_on, costs, allowed, was_out = state, [], all(on <= available), was_out_before
        for now, may_run, must in zip(on, available, must_run, strict=True):
            is_waiting = was_out and length < units.min_down_h[u]
            allowed &= bool(now or not (must and may_run) or is_waiting)
            cost = 0
            if now != state:
                allowed &= not may_run or length >= (units.min_up_h if state else units.min_down_h)[u]
                cost = units.stop_cost[u] if state else units.start_cost[u]
                if now and length < units.cold_after_h[u]:
                    cost = units.warm_start_cost[u]
                if now and length < units.warm_after_h[u]:
                    cost = units.hot_start_cost[u]
                state, length, was_out = now, 0, not may_run
            length += 1
            costs.append(cost)
        if allowed:
            yield on, was_on, costs


class PlainWindow:
    def __init__(
        self, market, index, held_h, output_mw, level_mwh, foresight=False, generator_mw=(), was_out=False
    ):
        self.was_out = np.broadcast_to(was_out, len(held_h))  # whether each last switched in an outage
        self.market, self.day, self.held_h = market, market.window(index), held_h
        self.own, self.hours = market.settings.hours, range(self.day.hour_count)
        self.highs, self.moved, self.own_cost = highspy.Highs(), [], []
        self.highs.silent()
        self.sums, self.generator_mw = defaultdict(list), generator_mw
        self.dearest = self.day.loads.curtailment_cost.max()
        winds, shared = self.winds(foresight), self.equipment(index, level_mwh)
        self.output = self.dispatch(
            *winds[0], shared, sheds_from=0 if foresight else self.own, is_schedule=True
        )
        for wind in winds[1:]:
            self.dispatch(*wind, shared, sheds_from=0, is_schedule=False)
        held = self.reserves()
        self.limits(held, output_mw)
        if market.settings.headroom_sigmas and not foresight:
            self.headroom(held)
        self.costs, self.caps = np.array(self.highs.getLp().col_cost_), {}
        for name in ("unbalanced", "firm", "shortage"):
            self.caps[name] = self.highs.getNumRow()
            self.highs.addRow(-INF, INF, len(self.sums[name]), self.sums[name], np.ones(len(self.sums[name])))

    def cap(self, name, most):
        self.highs.changeRowBounds(self.caps[name], -INF, most + 1e-9)

    def keep_last_resorts_least(self):
        for name in ("unbalanced", "firm"):
            self.cap(name, self.least(name))

    def least(self, name, own_on=None):
        return min((row[0] for row in self.patterns(own_on, name, good_enough=1e-9)), default=INF)

    def headroom(self, held):
        farms, needs = self.day.renewables, self.day.reserves
        for t in self.hours:
            sigma = np.sqrt(farms.sigma_mw[t] @ self.market.correlation @ farms.sigma_mw[t])
            wanted = needs.requirement_mw[t, needs.name.index("Up")]
            wanted += min(self.market.settings.headroom_sigmas * sigma, farms.forecast_mw[t].sum())
            up = sum(mw for (_, hour), mw in held.items() if hour == t)
            self.highs.addConstr(up + self.variable(0, INF, self.dearest) >= wanted)

    def variable(self, low, high, cost=0.0, weight=1.0, t=INF):
        variable = self.highs.addVariable(low, high, cost * weight)
        if t < self.own:
            self.own_cost.append((variable.index, cost))
        return variable

    def between(self, expression, bounds):
        """`bounds` takes on[unit][hour]. Hour -1 is the one before, and unit -1 is always on."""
        self.moved.append((self.highs.addConstr(expression <= INF).index, bounds))

    def winds(self, foresight):
        farms = self.day.renewables
        if foresight:
            return [(1, np.clip(self.day.actual_mw.mean(axis=1), 0, farms.capacity_mw))]
        offered = np.minimum(farms.forecast_mw, farms.schedule_limit_mw)
        if self.market.settings.commit_for == "forecast":
            return [(1, offered)]
        total = [np.sqrt(sigma @ self.market.correlation @ sigma) / sigma.sum() for sigma in farms.sigma_mw]
        away = norm.ppf(0.9) * farms.sigma_mw * np.array(total)[:, None]
        return [(0.4, offered), (0.3, farms.forecast_mw - away), (0.3, farms.forecast_mw + away)]

    def equipment(self, index, level_mwh):
        stores, links, injected, self.levels = self.day.storage, self.day.links, defaultdict(list), []
        for k in range(len(stores)):
            level = [self.variable(0, mwh) for mwh in stores.energy_mwh[:, k]]
            began, kept = stores.start_mwh[0, k], 1 - stores.standing_loss[k]
            if self.market.look_ahead_h:
                began = stores.energy_mwh[0, k] / 2 if np.isnan(began) else began
                first = kept * level_mwh[k] if index else began
            else:
                first = kept * level[-1] if np.isnan(began) else began
            end = stores.end_mwh[-1, k]
            self.highs.addConstr(level[-1] >= (np.nan_to_num(began) if np.isnan(end) else end))
            for t in self.hours:
                charge, inflow = (
                    self.variable(0, stores.charge_mw[t, k]),
                    self.variable(0, stores.inflow_mw[t, k]),
                )
                discharge = self.variable(0, stores.discharge_mw[t, k], stores.cost[t, k], t=t)
                gain = (
                    charge * stores.charge_efficiency[k]
                    - discharge * (1 / stores.discharge_efficiency[k])
                    + inflow
                )
                self.highs.addConstr(level[t] - gain - (kept * level[t - 1] if t else first) == 0)
                injected[stores.bus[k], t] += [discharge - charge]
            self.levels.append(level[self.own - 1])
        for k, t in itertools.product(range(len(links)), self.hours):
            ends = links.from_bus[k], links.to_bus[k]
            for (source, sink), limit in ((ends, links.limit_mw), (ends[::-1], links.reverse_limit_mw)):
                sent = self.variable(0, limit[t, k], links.cost[t, k], t=t)
                injected[source, t] += [-1 * sent]
                injected[sink, t] += [sent * links.efficiency[k]]
        return injected

    def dispatch(self, weight, wind_mw, shared, sheds_from, is_schedule):
        day, unit_of, output = self.day, self.market.unit_of_generator, {}
        rows, loads, lines, buses = day.generators, day.loads, day.lines, range(len(self.market.buses))
        for t in self.hours:
            injected = {n: list(shared[n, t]) for n in buses}

            def supply(bus, low, high, cost, t=t, injected=injected):
                injected[bus].append(self.variable(low, high, cost, weight, t if is_schedule else INF))
                return injected[bus][-1]

            for i, u in enumerate(unit_of):
                output[i, t] = supply(rows.bus[i], -INF, INF, rows.cost[t, i])
                sizes = rows.min_mw[t, i], rows.capacity_mw[t, i]
                self.between(output[i, t], lambda on, u=u, t=t, sizes=sizes: sizes if on[u][t] else (0, 0))
            for u in np.flatnonzero(day.units.quick_start * (not is_schedule)):
                its = unit_of == u
                size = rows.capacity_mw[t, its].sum()
                cost = (rows.cost * rows.capacity_mw + rows.fixed_cost)[t, its].sum()
                price = (cost + day.units.start_cost[u] / day.units.min_up_h[u]) / size
                answer = supply(rows.bus[its][0], 0, size, price)
                self.between(
                    answer, lambda on, u=u, t=t: (0, 0 if on[u][t] or not day.units.available[t, u] else INF)
                )
            for f, bus in enumerate(day.renewables.bus):
                supply(bus, 0, wind_mw[t, f], day.renewables.cost[t, f])
            for j, bus in enumerate(loads.bus):
                shed = supply(bus, 0, loads.demand_mw[t, j] * (t >= sheds_from), loads.curtailment_cost[t, j])
                self.sums["unbalanced"] += [shed.index] * bool(is_schedule and sheds_from)
            angle = [self.variable(-INF, INF) for _ in buses]
            for k, (a, b) in enumerate(zip(lines.from_bus, lines.to_bus, strict=True)):
                flow = self.variable(-lines.limit_mw[t, k], lines.limit_mw[t, k])
                shift = self.market.settings.base_mva * np.radians(lines.shift_deg[k])
                self.highs.addConstr(angle[a] - angle[b] - flow * lines.reactance[k] == shift)
                injected[a].append(-1 * flow)
                injected[b].append(flow)
            for n in buses:
                dumped = self.variable(0, INF if t >= self.own else 0, self.dearest, weight)
                injected[n].append(-1 * dumped)
                self.sums["unbalanced"] += [dumped.index] * is_schedule
                self.highs.addConstr(sum(injected[n]) == loads.demand_mw[t, loads.bus == n].sum())
        return output

    def reserves(self):
        rows, needs, held = self.day.generators, self.day.reserves, {"up": {}, "down": {}}
        for (i, t), mw in self.output.items():
            u, high, low = self.market.unit_of_generator[i], rows.capacity_mw[t, i], rows.min_mw[t, i]
            held["up"][i, t], held["down"][i, t] = (
                self.variable(0, rows.up_mw[t, i]),
                self.variable(0, rows.down_mw[t, i]),
            )
            self.between(mw + held["up"][i, t], lambda on, u=u, t=t, high=high: (-INF, high * on[u][t]))
            self.between(mw - held["down"][i, t], lambda on, u=u, t=t, low=low: (low * on[u][t], INF))
        for r, t in itertools.product(range(len(needs)), self.hours):
            cost = needs.shortage_cost[r]
            short = (
                self.variable(0, INF, cost)
                if cost < INF
                else self.variable(0, INF if t >= self.own else 0, self.dearest)
            )
            self.sums["shortage" if t < self.own else "firm"] += [short.index] * bool(
                t < self.own or cost == INF
            )
            holders = [held[needs.direction[r]][i, t] for i in np.flatnonzero(self.market.may_hold[r])]
            self.highs.addConstr(sum(holders) + short >= needs.requirement_mw[t, r])
        return held["up"]

    def limits(self, held, before_mw):
        rows, units, unit_of, self.totals = (
            self.day.generators,
            self.day.units,
            self.market.unit_of_generator,
            [],
        )
        for (i, t), mw in self.output.items():
            ramps = np.array([-rows.ramp_down_mw[t, i], rows.ramp_up_mw[t, i]])
            if unit_of[i] < 0 and t:
                self.between(mw - self.output[i, t - 1], lambda _, ramps=ramps: ramps)
            elif unit_of[i] < 0 and len(self.generator_mw) and not np.isnan(self.generator_mw[i]):
                self.between(mw, lambda _, sides=ramps + self.generator_mw[i]: sides)
        self.may_stop_at_once = ~(before_mw > units.stop_limit_mw + 1e-6) | (units.available[0] == 0)
        for u in range(len(units)):
            total, up = (
                [sum(mw[i, t] for i in np.flatnonzero(unit_of == u)) for t in self.hours]
                for mw in (self.output, held)
            )
            self.totals.append(total[self.own - 1])
            for t in self.hours:

                def ceiling(on, u=u, t=t):
                    starts, stops = not on[u][t - 1], t + 1 in self.hours and not on[u][t + 1]
                    stops = stops and units.available[t + 1, u]
                    return -INF, min(
                        units.start_limit_mw[u] if starts else INF, units.stop_limit_mw[u] if stops else INF
                    )

                def ramp(limit, u=u, t=t):
                    return lambda on: (-INF, limit if on[u][t] and on[u][t - 1] else INF)

                self.between(total[t] + up[t], ceiling)
                if t:
                    self.between(total[t] + up[t] - total[t - 1], ramp(units.ramp_up_mw[u]))
                    self.between(total[t - 1] - total[t], ramp(units.ramp_down_mw[u]))
                elif not np.isnan(before_mw[u] + self.held_h[u]):
                    self.between(total[t] + up[t], ramp(before_mw[u] + units.ramp_up_mw[u]))
                    self.between(-1 * total[t], ramp(units.ramp_down_mw[u] - before_mw[u]))

    def pin(self, output_mw, level_mwh, generator_mw):
        """Make the day's own hours end so."""
        for i in np.flatnonzero(~np.isnan(generator_mw)):
            self.between(self.output[i, self.own - 1], lambda _, mw=generator_mw[i]: (mw - 1e-7, mw + 1e-7))
        for term, value in zip(
            self.totals + self.levels[: len(level_mwh)], [*output_mw, *level_mwh], strict=True
        ):
            self.between(term, lambda _, value=value: (value - 1e-7, value + 1e-7))

    def best(self, own_on=None):
        """The least cost of the window, and with it the cost of its own hours and of their switches (hour x unit)."""
        return min(self.patterns(own_on), default=(INF, None, None), key=lambda row: row[0])

    def patterns(self, own_on=None, name=None, good_enough=-INF):
        """The same for each feasible pattern. With a name, the least of that sum stands for the window's cost."""
        units, columns = self.day.units, np.arange(len(self.costs))
        weights = np.isin(columns, self.sums[name]) * 1.0 if name else self.costs
        self.highs.changeColsCost(len(columns), columns, weights)
        choices = [
            [
                (on, was_on, costs)
                for on, was_on, costs in courses(
                    units, u, units.must_run[:, u], units.available[:, u], self.held_h[u], self.was_out[u]
                )
                if (own_on is None or on[: self.own] == tuple(own_on[:, u]))
                and (on[0] >= was_on or self.may_stop_at_once[u])
            ]
            for u in range(len(units))
        ]
        at = np.array([row for row, _ in self.moved])
        for pattern in itertools.product(*choices):
            on = [(*course, was_on) for course, was_on, _ in pattern] + [(1,) * len(self.hours)]
            lower, upper = np.array([bounds(on) for _, bounds in self.moved], float).T.copy()
            self.highs.changeRowsBounds(len(at), at, lower, upper)
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                continue
            assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            switching = np.array([costs for *_, costs in pattern]).T
            running = np.array([on[u][: len(self.hours)] for u in self.market.unit_of_generator]).T
            fixed = switching.sum(axis=1) + (running * self.day.generators.fixed_cost).sum(axis=1)
            cost = self.highs.getObjectiveValue() + fixed.sum() * (not name)
            values = self.highs.getSolution().col_value
            own_cost = fixed[: self.own].sum() + sum(values[n] * price for n, price in self.own_cost)
            yield cost, own_cost, switching[: self.own]
            if cost <= good_enough:
                return


def small_market(seed, days=2, with_outages=False):
    """Two or three units and a few hours, with each column used now and then. Bus 4 is reached by a link alone."""
    random = np.random.default_rng(seed)
    unit_count, hours, look_ahead_h = [(2, 5, 0), (2, 3, 2), (3, 3, 0), (3, 2, 1)][seed % 4]
    times = pd.date_range("2030-01-01", periods=days * hours + look_ahead_h, freq="h")

    def between(low, high, chance=1.0):
        return random.uniform(low, high) if random.random() < chance else np.nan

    def hourly(low, high, *names):
        return pd.DataFrame(random.uniform(low, high, (len(times), len(names))), times, names)

    units, rows = [], []
    for name in "ABC"[:unit_count]:
        initial_h = random.choice([np.nan, -4, -2, -1, 1, 2, 4])
        if name == "B" and seed % 3 == 0:  # a twin, but for its past
            units.append(units[0] | {"name": name, "initial_h": initial_h, "initial_mw": np.nan})
            rows += [row | {"name": "B" + row["name"], "unit": name} for row in rows]
            continue
        chance, bus, offers_all = 0.0 if seed % 6 == 0 else 0.5, random.integers(1, 4), random.random() < 0.5
        unit = {
            "name": name,
            "start_cost": between(200, 500),
            "stop_cost": between(0, 60, 0.5),
            "initial_h": initial_h,
        }
        if random.random() < chance:
            unit |= {"hot_start_cost": between(0, 50), "warm_after_h": random.integers(2, 4)}
        if random.random() < chance:
            unit |= {"warm_start_cost": between(50, 150), "cold_after_h": random.integers(4, 7)}
        unit |= {column: random.choice([1, 1, 2, 3, 4]) for column in ("min_up_h", "min_down_h")}
        unit |= {column: between(4, 25, chance) for column in ("ramp_up_mw", "ramp_down_mw")}
        unit |= {column: between(24, 50, chance) for column in ("start_limit_mw", "stop_limit_mw")}
        unit |= {"quick_start": random.random() < 0.5, "initial_mw": between(25, 40, 0.7 * (initial_h > 0))}
        units.append(unit)
        for part, (low, high) in enumerate(
            [(between(5, 20), between(25, 35)), (between(0, 4, 0.3), between(15, 30))]
        ):
            up_mw, down_mw = (high, high) if offers_all else (between(0, 25, 0.8), between(0, 25, 0.8))
            rows.append(
                {"name": f"{name}{part}", "unit": name, "bus": bus, "min_mw": low, "capacity_mw": high}
                | {
                    "cost": between(10, 50),
                    "fixed_cost": between(50, 600, 0.7),
                    "up_mw": up_mw,
                    "down_mw": down_mw,
                }
            )
    rows.append(
        {"name": "Dear", "bus": 3, "capacity_mw": 130, "cost": between(70, 90), "up_mw": 8, "fixed_cost": 7}
    )
    rows.append(
        {"name": "Slow", "bus": 4, "min_mw": -3, "capacity_mw": 20, "cost": between(20, 60), "down_mw": 5}
    )
    rows[-1] |= {"ramp_up_mw": between(2, 8), "ramp_down_mw": between(2, 8)}
    series = {
        "loads.demand_mw": hourly(20, 130, "Town"),
        "renewables.forecast_mw": hourly(10, 30, "East", "West"),
        "renewables.actual_mw": hourly(0, 45, "East", "West"),
    }
    if seed % 3 == 1:
        series["generators.min_mw"], series["generators.capacity_mw"] = (
            hourly(5, 20, "A0"),
            hourly(25, 35, "A0"),
        )
        series["generators.cost"], series["units.must_run"] = (
            hourly(10, 50, "A1"),
            hourly(0, 0.6, "B").round(),
        )
    store = {
        "name": "Store",
        "bus": 2,
        "energy_mwh": 30,
        "discharge_mw": 10,
        "charge_mw": 12,
        "cost": between(0, 3),
    }
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.95, "standing_loss": 0.02, "inflow_mw": 1}
    store |= {"start_mwh": between(0, 20, 0.5), "end_mwh": between(0, 15, 0.3)}
    if with_outages:
        series["units.available"] = hourly(0.35, 1, *"ABC"[:unit_count]).round()
    return build_market(
        pd.DataFrame(rows),
        pd.DataFrame(
            {
                "name": ["Town", "Isle"],
                "bus": [3, 4],
                "demand_mw": [np.nan, 8],
                "curtailment_cost": [300, 400],
            }
        ),
        pd.DataFrame(
            {"name": ["East", "West"], "bus": [1, 2], "sigma_mw": [4, 3], "capacity_mw": 40}
            | {"schedule_limit_mw": [22, np.nan], "cost": [0, 2]}
        ),
        pd.DataFrame(
            {
                "name": ["12", "13", "23"],
                "from_bus": [1, 1, 2],
                "to_bus": [2, 3, 3],
                "reactance": [0.1, 0.2, 0.15],
            }
            | {"limit_mw": [between(15, 60, 0.7) for _ in range(3)], "shift_deg": [0, between(-2, 2), 0]}
        ),
        buses=pd.DataFrame({"name": [1, 2, 3, 4], "zone": ["north", "north", "south", "south"]}),
        correlation=pd.DataFrame([[1, 0.3], [0.3, 1]], ["East", "West"], ["East", "West"]),
        storage=pd.DataFrame([store]),
        links=pd.DataFrame(
            [
                {
                    "name": "Cable",
                    "from_bus": 2,
                    "to_bus": 4,
                    "limit_mw": 9,
                    "reverse_limit_mw": 6,
                    "efficiency": 0.97,
                    "cost": 1,
                }
            ]
        ),
        units=pd.DataFrame(units),
        reserves=pd.DataFrame(
            {
                "name": ["Up", "South", "Down"],
                "direction": ["up", "up", "down"],
                "zone": [None, "south", None],
            }
            | {"requirement_mw": [between(5, 30), between(0, 8), between(0, 15)]}
            | {"shortage_cost": [between(30, 200), INF, between(30, 200)]}
        ),
        series=series,
        settings={
            "hours": hours,
            "look_ahead_h": look_ahead_h,
            "gap": 0,
            "headroom_sigmas": (seed % 7 > 4) * 3,
        }
        | {"commit_for": "three-winds" if seed % 5 == 2 else "forecast"},
    )
