"""The tie rule for farms. Each sells what it expects to deliver, as nearly as the optimum allows.

What is left over, and then what is curtailed, is shared in proportion to the forecasts.
"""

from typing import Any

from pyomo.core import ConcreteModel, Var

from sim.dayahead.algebra import Term, for_each
from sim.dayahead.layout import Layout
from sim.dayahead.tie_rules import Rank
from sim.lp.declarations import day_ahead, even_out, on_average, tie_rule

_SPILL_WEIGHT = 0.1  # against a MW between sale and delivery


def add_farm_rule(
    m: ConcreteModel, layout: Layout, spilled: Var | Term, sells_its_delivery: bool = False
) -> None:
    """`spilled` is each farm's curtailed wind: a variable if there is one scenario, or else a term to be averaged."""
    if not layout.has_farm_rule:
        return
    given, farms = m.given, list(m.wind_mw)
    given.mean_wind_mw, given.is_calm, given.forecast_share = (Var(farms) for _ in range(3))
    if isinstance(spilled, Var):
        spill = spilled
    else:
        m.mean_spill_mw = spill = day_ahead(farms, "renewables", is_free=True, is_for_ties=True)
        m.mean_spill = on_average(for_each(farms, lambda f: spill[f] - spilled(f) == 0))
    _share_by_forecast(m, spill, Rank.EVEN_SPILL)
    if sells_its_delivery:
        m.least_gap = tie_rule(Rank.SALE_NEAR_DELIVERY, sum(spill.values()), by_hour=True)
        return

    def oversold(f: int) -> Any:
        return m.wind_mw[f] - (given.mean_wind_mw[f] - spill[f])

    m.gap_mw = gap = day_ahead(farms, "renewables", is_for_ties=True)
    m.gap_above = for_each(farms, lambda f: gap[f] - oversold(f) >= 0)
    m.gap_below = for_each(farms, lambda f: gap[f] + oversold(f) >= 0)
    m.no_calm_sale = tie_rule(Rank.NO_SALE_WITHOUT_WIND, sum(given.is_calm[f] * gap[f] for f in farms))
    m.least_gap = tie_rule(
        Rank.SALE_NEAR_DELIVERY, sum(gap[f] + _SPILL_WEIGHT * spill[f] for f in farms), by_hour=True
    )
    _share_by_forecast(m, gap, Rank.EVEN_GAPS)


def _share_by_forecast(m: ConcreteModel, mw: Var, rank: Rank) -> None:
    if len(mw) > 1:
        name = rank.name.lower()
        m.add_component(f"{name}_level_mw", level_mw := day_ahead([0], is_for_ties=True))
        cap = for_each(mw, lambda f: m.given.forecast_share[f] * level_mw[0] - mw[f] >= 0)
        m.add_component(f"{name}_cap", cap)
        m.add_component(name, even_out(rank, mw, level_mw[0], cap))
