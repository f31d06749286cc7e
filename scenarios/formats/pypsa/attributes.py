"""What becomes of each attribute that PyPSA defines. A star marks one that may be a series."""

import math
import re

KNOWN_VERSION = (1, 4)
_BRANCH = "bus0 bus1 active type x r s_nom s_nom_extendable s_max_pu* num_parallel v_ang_max"
_POWER = "active p_nom p_nom_extendable p_min_pu* p_max_pu* marginal_cost*"
_COMMITMENT = (
    "start_up_cost* shut_down_cost* stand_by_cost* min_up_time min_down_time up_time_before down_time_before "
    "ramp_limit_start_up ramp_limit_shut_down"
)
_MAINTENANCE = "maintenance_duration maintenance_pu maintenance_events"

MODELLED = {
    "buses": "v_nom carrier x y",
    "carriers": "co2_emissions",
    "lines": f"{_BRANCH} length carrier",
    "transformers": f"{_BRANCH} tap_ratio tap_position phase_shift* phase_shift_min phase_shift_max",
    "generators": f"bus {_POWER} sign carrier efficiency* p_set* marginal_cost_quadratic* ramp_limit_up* "
    f"ramp_limit_down* committable p_init {_COMMITMENT}",
    "loads": "bus active sign p_set*",
    "storage_units": f"bus {_POWER} sign max_hours efficiency_store* efficiency_dispatch* standing_loss* inflow* "
    "state_of_charge_initial cyclic_state_of_charge",
    "stores": "bus active sign carrier e_nom e_nom_extendable e_max_pu* e_initial e_cyclic standing_loss* "
    "marginal_cost*",
    "links": f"bus0 bus1 {_POWER} efficiency*",
}

# The optimiser reads these and a market cannot hold them. Each has the value at which it does nothing. Above a
# zero it adds a cost or a floor, and below it takes one away. Any other is a constraint.
_STORE = {"p_set": math.nan, "marginal_cost_quadratic": 0.0, "marginal_cost_storage": 0.0}
UNMODELLED: dict[str, dict[str, float]] = {
    "generators": {"e_sum_min": -math.inf, "e_sum_max": math.inf, "maintainable": False},
    "storage_units": {
        **dict.fromkeys(("state_of_charge_set", "p_dispatch_set", "p_store_set"), math.nan),
        "spill_cost": 0.0,
        **_STORE,
    },
    "stores": {"e_min_pu": 0.0, "e_set": math.nan, **_STORE},
    "links": {
        "p_set": math.nan,
        **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), math.inf),
        "marginal_cost_quadratic": 0.0,
        "committable": False,
        "maintainable": False,
    },
}
# Likewise, but nobody can say which way the cost would be off. Each does nothing at zero.
REFUSED = {"links": ("delay",)}

# These count only beside one that is named or refused above.
DEPENDENT = {"generators": _MAINTENANCE, "links": f"{_MAINTENANCE} {_COMMITMENT} p_init cyclic_delay"}
# With capacities fixed and one period, these cannot move the optimum: they serve investment, AC flows or maps.
NO_EFFECT = re.compile(
    r"[pse]_nom_(?:mod|min|max|set)|(?:capital|overnight|fom)_cost|discount_rate|build_year|lifetime"
    r"|max_(?:relative_)?growth|\w+_per_period|q_set|v_mag_pu_(?:set|min|max)|v_ang_min|[bg]|tap_side|model|control"
    r"|type|carrier|unit|location|color|nice_name|weight|length|terrain_factor"
    r"|(?:bus|efficiency|delay|cyclic_delay)\d+"  # a link that uses a third port is left out whole
)
# What PyPSA works out and stores beside its inputs.
RESULTS = re.compile(
    r"[pq]\d*|[xrgb]_pu(?:_eff)?|mu_\w+|\w+_opt|marginal_price|v_ang|v_mag_pu|v_nom|sub_network|generator"
    r"|e|p_dispatch|p_store|state_of_charge|spill|status|start_up|shut_down|maintenance(?:_start)?"
)


def accounted_for(kind: str) -> tuple[set[str], set[str]]:
    """The columns, and the series, that are modelled or that have a note or a refusal of their own."""
    modelled, rest = MODELLED[kind].split(), {*UNMODELLED.get(kind, ()), *REFUSED.get(kind, ())}
    series = {name.removesuffix("*") for name in modelled if name.endswith("*")}
    return {name.removesuffix("*") for name in modelled} | rest, series | rest
