"""The tables of a run and of a comparison, each declared once for JSON, the run folder, the report and the workbook."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from sim.results.display import plain, records

A_DAY, IN_THE_HOUR = "money a day", "money in the hour"


class ResultTable(NamedTuple):
    title: str  # {by} is the column that profits were summed by, and {label} is "scheme" or "market"
    # A "short" one is in JSON and is stored as CSV. A "long" one is not, and is stored as Parquet.
    size: Literal["short", "long"]
    money: str = A_DAY  # the unit of its sums of money
    in_report: bool = False  # as it is; the report lays out profits and charges itself


_DEAREST_HOURS = ResultTable("What the dearest hours add to the loads' bill", "short", in_report=True)
# In the workbook's order. A design's own table needs no line here.
RUN_TABLES = {
    "participants": ResultTable(
        "Each participant's profit and risk. A load's profit is minus its bill", "short"
    ),
    "lines": ResultTable("Lines at their limit", "short", in_report=True),
    "days": ResultTable("Each day, as a mean over its draws", "short"),
    "contracts": ResultTable("Each contract's volume, and what its buyer pays its seller", "short"),
    "charges": ResultTable(
        "What each participant receives, by charge. A row sums to its settled profit", "short"
    ),
    "system": ResultTable("Cost and energy of the whole system", "short"),
    "groups": ResultTable("Profit summed by {by}. A group's risk is that of its summed profit", "short"),
    "owners": ResultTable("Each owner's profit and risk", "short"),
    "buses": ResultTable("Each bus's LMPs, as means over the hours", "short"),
    "branches": ResultTable("The buses that each line and link joins", "long"),
    "violations": ResultTable("How often each limit that moves with the wind was crossed", "short"),
    "shed_loads": ResultTable("Load shed a day", "short", in_report=True),
    "dearest_hours": _DEAREST_HOURS,
    "months": ResultTable(
        "Each participant's and owner's settled profit by month", "long", "money in the month"
    ),
    "daily": ResultTable("Each participant's profit on each day", "long"),
    "hours": ResultTable("Each hour. Prices are weighted by demand", "long", IN_THE_HOUR),
    "prices": ResultTable("Each bus's LMPs in each hour", "long", IN_THE_HOUR),
    "storage": ResultTable("Each store's schedule", "long", IN_THE_HOUR),
    "stores": ResultTable("Each store's income by source, its drift, and the change in its level", "long"),
    "store_reserve": ResultTable("What each store holds, books and answers", "long", IN_THE_HOUR),
    "links": ResultTable("Each link's schedule", "long", IN_THE_HOUR),
    "dispatch": ResultTable(
        "What each participant injects. Loads and charging are negative, and a link has a row at each end",
        "long",
        IN_THE_HOUR,
    ),
    "flows": ResultTable("Each line's flow, from its from-bus to its to-bus", "long", IN_THE_HOUR),
    "binding_limits": ResultTable(
        "Each limit that binds, on the whole grid or after a loss", "long", IN_THE_HOUR
    ),
    "commitment": ResultTable("Which units are on", "long", IN_THE_HOUR),
    "outages": ResultTable("The units and generators that were drawn to be out", "long", IN_THE_HOUR),
    "seams": ResultTable("What jumps where one stretch of committed days follows another", "long"),
    "reserves": ResultTable("Each reserve requirement's price, and what is held", "long", IN_THE_HOUR),
    "price_distribution": ResultTable(
        "The share of the time at each real-time price, weighted by demand", "short"
    ),
    "quantiles": ResultTable("The profit below which each share of the days lies", "long"),
    "convergence": ResultTable("Each profit's mean and standard deviation as the draws add up", "long"),
}
COMPARISON_TABLES = {
    "overview": ResultTable("The {label}s side by side", "short"),
    "groups": ResultTable("Profit summed by {by}, under each {label}", "short"),
    "owners": ResultTable("Each owner's profit under each {label}", "short"),
    "participants": ResultTable("Each participant's profit under each {label}", "short"),
    "system": ResultTable("Cost and energy under each {label}", "short"),
    "dearest_hours": _DEAREST_HOURS,
    "draws": ResultTable("Each participant's profit in the first draws of each day", "long"),
}


def short_tables(result: Any, declared: Mapping[str, ResultTable]) -> dict[str, Any]:
    """As JSON: an object by name where the rows have names, and otherwise a list."""
    frames = {key: getattr(result, key) for key, table in declared.items() if table.size == "short"}
    return {key: plain(frame) if frame.index.name else records(frame) for key, frame in frames.items()}
