"""A design that the product does not have: it schedules half the forecast, and redispatches for the rest."""

from dataclasses import replace
from typing import ClassVar

from sim.schemes.conventional.scheme import ConventionalDay
from sim.schemes.interface import Scheme


class Cautious(Scheme):
    title = "cautious"
    summary = "It trusts half of the forecast."
    has_formulas, clips_wind = False, True
    compared: ClassVar = {"caution": "caution"}

    def clear(self, grid, day, options, on_hour):
        farms = replace(day.renewables, schedule_limit_mw=day.renewables.forecast_mw / 2)
        return ConventionalDay(grid, replace(day, renewables=farms), on_hour)

    def why_no_verdict(self, options):
        return "caution has no formula"

    def findings(self, evidence):
        return {"caution": f"It left {evidence.hours['expected_spill_mw'].sum():.2f} MWh unsold."}


SCHEME = Cautious()
