"""The two-stage stochastic (SO) program, stated for one scenario. two_stage.py repeats its real-time stage."""

from __future__ import annotations

from pyomo.core import ConcreteModel

from sim.dayahead import equations
from sim.dayahead.layout import Layout


def so_model(layout: Layout) -> ConcreteModel:
    """A scenario's wind is known when its actions are chosen, so no limit needs a margin."""
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout)
    equations.add_real_time_stage(m, layout)
    equations.add_generator_limits(m, _no_margin, _no_margin)
    equations.add_spill_limits(m, _no_margin, _no_margin)
    equations.add_curtailment_limits(m, _no_margin)
    equations.add_expected_cost(m)
    equations.add_tie_breakers(
        m, (wish for wish in layout.preferred if wish[0] in equations.DAY_AHEAD_VARIABLES)
    )
    return m


def _no_margin(_: int) -> int:
    return 0
