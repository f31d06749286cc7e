"""Groups of options that several commands share. Each group is a function, and its result is one argument."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sim.schemes import MODULES

SchemeName = Annotated[str, Option(metavar="|".join(MODULES), help="The market design.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, unrounded.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Keep the tables and a report here. The same command resumes.")
]
By = Annotated[
    str | None,
    Option(
        metavar="COLUMN",
        help="Also sum profits by a column of your own, such as fuel, or by kind, owner, unit or bus.",
    ),
]
_IMPORTS = "For MATPOWER and PyPSA: "


def sharing(**groups: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Put each group's parameters in place of the command's parameter of the same name."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        members = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @wraps(command)
        def with_groups(**given: Any) -> None:
            made = {
                name: groups[name](**{key: given.pop(key) for key in keys}) for name, keys in members.items()
            }
            command(**made, **given)

        parameters = [
            member.replace(kind=member.KEYWORD_ONLY)
            for name, parameter in inspect.signature(command).parameters.items()
            for member in members.get(name, {name: parameter}).values()
        ]
        with_groups.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_groups.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_groups

    return decorate


def market_source(
    market: Annotated[
        str,
        Argument(
            metavar="MARKET",
            help="example, example-units, example-contracts, example-battery, paper-1 to paper-4, rts-gmlc, "
            "a market folder or workbook, a MATPOWER .m file, a PyPSA .nc file, a pglib-uc .json file, "
            "or an RTS-GMLC or PyPSA folder.",
        ),
    ],
    sigma_share: Annotated[float | None, Option(help=f"{_IMPORTS}sigma as a share of the forecast.")] = None,
    reserve_share: Annotated[float | None, Option(help=f"{_IMPORTS}reserve as a share of capacity.")] = None,
    reserve_premium: Annotated[
        float | None, Option(help="For MATPOWER, PyPSA and RTS-GMLC: reserve's price premium, a share.")
    ] = None,
    curtailment_cost: Annotated[
        float | None, Option(help="For MATPOWER, PyPSA and RTS-GMLC: the value of lost load (VOLL), per MWh.")
    ] = None,
    cost_blocks: Annotated[int | None, Option(help=f"{_IMPORTS}offer blocks for a quadratic cost.")] = None,
    capacities: Annotated[
        str | None,
        Option(
            metavar="existing|optimised",
            help="For PyPSA: extendable capacity as built, or as optimised (default).",
        ),
    ] = None,
    co2_price: Annotated[
        str | None,
        Option(
            metavar="X|solved", help="Add this price per tonne of CO2, or a PyPSA network's own, to offers."
        ),
    ] = None,
    all_equipment: Annotated[
        bool, Option("--all-equipment", help="For RTS-GMLC: add the battery and the DC link.")
    ] = False,
    commitment: Annotated[
        bool, Option("--commitment", help="For RTS-GMLC: start and stop its units, and require reserve.")
    ] = False,
    uncertain: Annotated[
        str | None,
        Option(
            metavar="KINDS",
            help="For RTS-GMLC: any of wind,solar,hydro,demand to measure and fit.  [default: wind]",
        ),
    ] = None,
) -> dict[str, Any]:
    return locals()


def market_overrides(
    epsilon: Annotated[float | None, Option(help="Chance of crossing any one limit.")] = None,
    balancing: Annotated[str | None, Option(metavar="bus|system", help="Who answers a farm's error.")] = None,
    renewable_price: Annotated[
        str | None, Option(metavar="low|high", help="Which end to take where the price is not unique.")
    ] = None,
    start: Annotated[str | None, Option(metavar="DATE", help="First day, such as 2020-07-01.")] = None,
    hours: Annotated[
        int | None, Option(help="Length of a day, over which stores and ramps are planned.")
    ] = None,
    distribution: Annotated[
        str | None,
        Option(metavar="NAME", help="Of every farm's error: normal, or beta for a skewed one, and others."),
    ] = None,
    demand_sigma_share: Annotated[
        float | None,
        Option(metavar="SHARE", help="Give each load that has none a sigma of this share of its demand."),
    ] = None,
    storage_value: Annotated[
        float | None,
        Option(
            metavar="PRICE", help="Let stores hold reserve and answer errors, valuing a stored MWh at this."
        ),
    ] = None,
    without: Annotated[
        str | None,
        Option(
            metavar="KINDS",
            help="Leave out any of storage,links,ramps,commitment,reserves,contracts, to see what it is worth.",
        ),
    ] = None,
    look_ahead: Annotated[
        int | None,
        Option(
            metavar="HOURS", help="How far past a day its commitment sees.  [default: 24 with units, or 0]"
        ),
    ] = None,
    gap: Annotated[
        float | None, Option(help="Relative gap that each day's commitment must prove.  [default: 0.01]")
    ] = None,
    headroom: Annotated[
        float | None,
        Option(
            metavar="SIGMAS",
            help="Commit units for this many sigmas of the summed errors, on top of the reserve.  [default: 0]",
        ),
    ] = None,
    outages: Annotated[
        bool | None,
        Option("--outages", help="Draw one history of outages, from each outage_rate and the seed."),
    ] = None,
    commit_for: Annotated[
        str | None, Option(metavar="forecast|three-winds", help="The wind that units are committed for.")
    ] = None,
    pricing: Annotated[
        str | None,
        Option(metavar="fixed|relaxed", help="Conventional prices: with the commitment held, or relaxed."),
    ] = None,
    line_room: Annotated[
        str | None,
        Option(metavar="net|gross", help="Room kept on lines for answers to the wind. Gross is quicker."),
    ] = None,
    security: Annotated[
        str | None,
        Option(metavar="none|n-1", help="Keep every line within its limit after the loss of any other."),
    ] = None,
) -> dict[str, Any]:
    return locals()


def scenario_options(
    scenarios: Annotated[
        int | None,
        Option(
            help="Scenarios for SO to clear on.  [default: 1000, or 50 on a large grid or with stores, "
            "ramps or units]"
        ),
    ] = None,
    scenario_file: Annotated[Path | None, Option(metavar="FILE", help="Your own scenarios instead.")] = None,
) -> dict[str, Any]:
    return locals()


def run_options(
    days: Annotated[int, Option(help="Days to settle.")] = 1,
    draws: Annotated[int | None, Option(help="Replications of each day.  [default: 1000]")] = None,
    seed: Annotated[int, Option(help="Seed of the wind errors.")] = 0,
    step_minutes: Annotated[
        int | None, Option("--step", metavar="MINUTES", help="Real-time step; 60, or the data's in a replay.")
    ] = None,
    limits: Annotated[
        str | None,
        Option(
            metavar="linear|physical",
            help="Count crossed limits, or enforce them. Physical by default in a replay or among several schemes.",
        ),
    ] = None,
    replay: Annotated[bool, Option("--replay", help="Meet measured wind instead of drawn errors.")] = False,
    skip_infeasible: Annotated[
        bool, Option("--skip-infeasible", help="List infeasible days and go on.")
    ] = False,
    skip_foresight: Annotated[
        bool, Option("--skip-foresight", help="In a compared replay, save the time of perfect foresight.")
    ] = False,
    stretch: Annotated[
        int | None,
        Option(
            metavar="DAYS", help="Commit stretches of so many days apart, so that workers can share them."
        ),
    ] = None,
    workers: Annotated[int, Option(help="Local processes.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
) -> dict[str, Any]:
    return locals() | {"progress": True}
