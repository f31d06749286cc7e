"""The same run at several values of one parameter."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Unpack

import pandas as pd

from scenarios.market.build import build_market, market_tables, with_settings
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from scenarios.names import fold_key, quoted
from scenarios.problems import InfeasibleError, InputError
from sim.jobs.overrides import MarketSource, Overrides
from sim.jobs.simulate import RunOptions, market_for, run
from sim.results.display import html_summary, plain, records
from sim.results.run import Run, scalars_of
from sim.schemes import DEFAULT
from sim.schemes.interface import scheme_name
from sim.study.progress import show_progress

_SCALED = {"sigma_scale": ("renewables", ["sigma_mw"]), "reserve_scale": ("generators", ["up_mw", "down_mw"])}
_PARAMETERS = ("epsilon", *_SCALED)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """Money is per day. A value at which the market is infeasible has a reason instead of rows."""

    market: str
    parameter: str
    infeasible: dict[str, str]
    notes: list[str]

    summary: pd.DataFrame  # by value
    participants: pd.DataFrame  # by value and name
    scheme: str = DEFAULT

    def to_dict(self) -> dict[str, Any]:
        points = records(self.summary.reset_index(names="value"))
        for point in points:
            point["participants"] = plain(self.participants.loc[point["value"]])
        return scalars_of(self) | {"points": points}

    def __repr__(self) -> str:
        return f"Sweep of {self.parameter} on {self.market}\n{self.summary}"

    def _repr_html_(self) -> str:
        labelled = self.summary.rename(index="{:g}".format)
        return html_summary(
            [*self.infeasible.values(), *self.notes], {f"Sweep of {self.parameter}": labelled}
        )


def sweep(
    market: MarketSource,
    parameter: str,
    values: Iterable[float],
    *,
    scheme: str = DEFAULT,
    **options: Unpack[RunOptions],
) -> Sweep:
    """Run the market at each value of "epsilon", "sigma_scale" or "reserve_scale", on the same draws.

    The options are those of `run`, without `out` and `by`.
    """
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"the values to sweep are {values!r}", "Give a list of numbers")
    parameter, values = fold_key(parameter), list(dict.fromkeys(map(float, values)))
    _check(parameter, values, options)
    market = market_for(market, options)
    own: Any = {key: value for key, value in options.items() if key not in Overrides.__annotations__}
    varied = {value: _varied(market, parameter, value) for value in values}
    runs, infeasible = {}, {}
    with show_progress("Sweeping", options.get("progress", False)) as reached:
        for done, (value, variant) in enumerate(varied.items(), 1):
            try:
                runs[value] = run(variant, scheme=scheme, **own | {"progress": False})
            except InfeasibleError as error:
                infeasible[f"{value:g}"] = f"At {parameter} {value:g}: {error}"
            reached(done / len(values))
    if not runs:
        raise InfeasibleError(next(iter(infeasible.values())))
    cuts = [
        f"At {parameter} {value:g}: {result.findings[topic]}"
        for value, result in runs.items()
        for topic in ("sigma_cut", "load_shed")
        if topic in result.findings
    ]
    return Sweep(
        market.settings.name,
        parameter,
        infeasible,
        [*market.notes, *cuts],
        pd.DataFrame(map(_summary, runs.values()), pd.Index(runs, name=parameter)).astype(
            {"valid": "boolean"}
        ),
        pd.concat({value: result.participants for value, result in runs.items()}, names=[parameter]),
        scheme_name(scheme),
    )


def _check(parameter: str, values: list[float], options: RunOptions) -> None:
    if parameter not in _PARAMETERS:
        raise InputError(f"{quoted(parameter)} cannot be swept", f"Choose one of {', '.join(_PARAMETERS)}")
    if not values or not all(0 <= value < math.inf for value in values):
        raise InputError(f"the values to sweep are {values}", "Give one or more numbers, none below zero")
    if options.get("out") is not None:
        raise InputError("a sweep keeps no run folder", "Leave out `out`, and save the tables it returns")
    if options.get("by") is not None:
        raise InputError("a sweep sums profits by kind alone", "Leave out `by`, or call run at each value")
    if parameter == "epsilon" and options.get("epsilon") is not None:
        raise InputError("epsilon is both swept and fixed", "Leave out --epsilon")


def _varied(market: Market, parameter: str, value: float) -> Market:
    if parameter == "epsilon":
        return with_settings(market, epsilon=value)
    tables, (table, columns) = market_tables(market), _SCALED[parameter]
    for column in columns:
        tables[table][column] *= value
        if f"{table}.{column}" in tables["series"]:
            tables["series"][f"{table}.{column}"] *= value
    return build_market(**tables)


def _summary(result: Run) -> dict[str, Any]:
    hours, table = result.hours, result.participants
    source = "analytic" if result.design.has_formulas else "empirical"
    administrator, by_kind = table.loc[ADMINISTRATOR], table.groupby("kind")[f"{source}_mean"].sum()
    wind_mwh, real_time_price = hours["forecast_mw"].sum(), hours["real_time_price"].mean()
    spill_mwh, curtailment_mwh = hours[["expected_spill_mw", "expected_curtailment_mw"]].sum()
    if source == "empirical":
        spill_mwh, curtailment_mwh = result.days[["spill_mwh", "curtailment_mwh"]].sum()
        real_time_price = result.price_distribution.prod(axis=1).sum()
    kinds = ("generator", "renewable", "load", *(kind for kind in ("storage", "link") if kind in by_kind))
    return {
        "expected_cost": result.expected_cost,
        "day_ahead_price": hours["day_ahead_price"].mean(),
        "real_time_price": real_time_price,
        "load_adder": hours["load_adder"].mean() if "load_adder" in hours else 0.0,
        "spill_share": spill_mwh / wind_mwh if wind_mwh else 0.0,
        "curtailment_mwh": curtailment_mwh / len(result.days),
        **{f"{kind}_profit": by_kind.get(kind, 0.0) for kind in (*kinds, ADMINISTRATOR)},
        "administrator_std": administrator[f"{source}_std"],
        "administrator_loss_probability": administrator["loss_probability"],
        "administrator_worst_5pct_mean": administrator["worst_5pct_mean"],
        "highest_violation_rate": result.violations["rate"].to_numpy().max(initial=0.0),
        "days": len(result.days),
        "valid": result.valid,
    }
