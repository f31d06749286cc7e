"""The banded market's program, written plainly and apart from the product: bus angles, every line, no pooling.

It takes only the bands' widths and fills from the product, and tests/scenarios/wind holds those to SciPy.
"""

import numpy as np

from scenarios.wind.bands import cut_bands
from scenarios.wind.errors import ErrorModel
from tests.helpers.plain_day import PlainDay, per_mw_sent


class _PlainBanded(PlainDay):
    def wind_cost(self, index, hour, output, scheduled):
        bands = cut_bands(ErrorModel(self.market), self.day.renewables, self.market.settings.band_edges)
        units, farms, loads, lines = hour.generators, hour.renewables, hour.loads, hour.lines
        wind = self.variables(0, np.minimum(farms.forecast_mw, farms.schedule_limit_mw))
        cost = farms.cost @ wind
        up, down, shed = (self.variables(np.zeros(len(table)), 0) for table in (units, units, loads))
        room = self.variables(np.zeros((len(farms), 2, len(lines))), np.inf)  # t
        for farm in np.flatnonzero(bands.width_mw[index].any(axis=1)):
            each = per_mw_sent(self.market, np.append(units.bus, loads.bus), farms.bus[farm])
            gross = np.zeros((2, len(lines)), object)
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
                    gross = gross + np.array([-side * each, side * each]).clip(0) @ np.append(reserve, cut)
                    up, down = (up + reserve, down) if side < 0 else (up, down + reserve)
                    offers = (units.up_cost if side < 0 else -units.down_saving) @ reserve
                    full_cost = offers + loads.curtailment_cost @ cut + side * farms.cost[farm] * x[0]
                    cost += bands.expected_fill[index, farm, slot] * full_cost
                self.at_most(pushed - room[farm], 0)
                if side < 0:
                    self.m.rules.add(wind[farm] == backed)
            if self.market.settings.line_room == "gross":
                self.at_most(gross - room[farm], 0)

        self.at_most([up, output + up], [units.up_mw, units.capacity_mw])
        self.at_most([down, down - output], [units.down_mw, -units.min_mw])
        self.at_most(shed, loads.demand_mw.clip(0))
        flow = self.flows([*scheduled, (farms.bus, wind)], lines.shift_deg)
        self.at_most([room.sum(axis=0), room.sum(axis=0) + np.array([flow, -flow])], lines.limit_mw)
        return cost


def plain_banded_cost(market):
    """The first day's least expected cost, as one program."""
    return _PlainBanded(market).least_cost()
