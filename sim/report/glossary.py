"""The words of the terminal, the report and the manual. `python -m sim.report.glossary` writes docs/glossary.md."""

from collections.abc import Iterable

from sim.schemes import MODULES
from sim.schemes.interface import Scheme, scheme_called
from sim.words import capitalised

_TERMS = {
    "Adder": (
        "An amount per MWh on top of an LMP. A reserve adder pays for room held against the wind's errors. The "
        "load adder passes the other adders on to loads, and can be negative."
    ),
    "Band": (
        "A stretch of a farm's error, such as a shortfall of one to two sigma, with its own responders and its own "
        "price. Its fill is the share of it that the error is expected to use."
    ),
    "Bus": "A point of the grid, with an LMP of its own.",
    "Commitment": (
        "Unit commitment: which units are on in each hour. It is decided a day ahead, once for all the schemes. Its "
        "gap is how far its cost may lie above the best possible."
    ),
    "Controls": "Rules, fixed a day ahead, that say how far each responder moves for each MW of a farm's error.",
    "Cost": (
        "What it takes to serve the load: production with its starts and stops, reserves that move, and the value "
        "of load shed. Payments between participants are not in it."
    ),
    "Curtailed wind": "Wind that was there and was not used. Columns and JSON keys call it spill.",
    "Dispatch": "What each participant puts into the grid in each hour.",
    "Draw": "One simulated course of the wind through a day.",
    "Epsilon": "The chance with which a chance-constrained market lets each limit be crossed.",
    "Error": (
        "A farm's output less its forecast, or a load's forecast less its demand. "
        "Below zero it is a shortfall, and above zero a surplus."
    ),
    "Farm": "A wind farm, or any other renewable that has a forecast.",
    "Floor and ceiling": (
        "The limits on a generator's output, on the reserve it moves up or down, on curtailed wind or on load shed."
    ),
    "Foresight": (
        "The cheapest dispatch of each hour's mean measured wind, had it been known a day ahead. It is the yardstick "
        "for a replay's costs."
    ),
    "Held reserve": (
        "An ancillary service: room that generators and stores keep free to meet a reserve requirement. "
        "It is paid the requirement's price whether or "
        "not it moves, and loads pay for it in the reserve bill."
    ),
    "Interval": (
        "How far chance alone could move a figure. That of a difference between schemes is the usual 95%. Those "
        "against the formulas hold all at once, so they are wider."
    ),
    "Link": "A connection whose flow is chosen, such as a DC cable. It buys at one bus and sells at the other.",
    "Load shed": "Demand that is not served, at a cost of its VOLL. Columns and JSON keys call it curtailment.",
    "VOLL": "The value of lost load: the cost of a MWh that is shed. It is each load's curtailment_cost.",
    "Look-ahead": "The hours past a day's end that its commitment takes into account.",
    "Losing days": "The share of days, over all draws, that end with a loss.",
    "Uplift": (
        "Make-whole: what lifts a day's expected loss to zero. Loads pay it to each unit that was free to stop. For "
        "anyone else it is reported, and never paid. Columns and JSON keys call it make_whole."
    ),
    "Market operator": (
        "The party that runs the market, such as an ISO. Everyone pays it or is paid by it, and it keeps the "
        "difference. Its account is named administrator."
    ),
    "LMP": "Locational marginal price: what one more MWh of demand at a bus would cost.",
    "Net bill": "What loads pay, less the market operator's profit, which real markets hand back to them.",
    "Margin": (
        "The error that a market holds room for. The error passes it, on each side, with a chance of epsilon."
    ),
    "Nominal": "What a responder does in real time if the wind meets its forecast exactly.",
    "Overload": "Energy that lines carried above their limits. It is in no cost, so it flatters a scheme.",
    "Predicted": "What the formulas give before any wind blows. Columns and JSON keys call it analytic.",
    "Profit": "Receipts less payments and production costs. A load's profit is minus its bill.",
    "Quick start": "A unit that can answer the wind from rest.",
    "Redispatch": "The cheapest change to the day-ahead schedule that meets the wind as it came.",
    "Rent": "Congestion rent: what is earned by carrying power over full lines from cheap buses to dear ones.",
    "Replay": "A run that meets measured wind in place of draws.",
    "Responder": "A generator, a store or a load that moves in real time to answer an error.",
    "Scenario": "One of the winds that a stochastic market plans for. Draws are made apart from them.",
    "Scheme": "A market design: how the day is cleared, how errors are answered, and at which prices.",
    "Settled": (
        "What the ledger gives, from metered energy and prices alone. Columns and JSON keys call it empirical."
    ),
    "Shadow price": "What one more MW of a line's limit would save.",
    "Sigma": "The standard deviation of a farm's or a load's error.",
    "Standard deviation": (
        "In tables, std dev. That of a profit is what the wind gives one day, without the differences between days; "
        "in a replay it is taken about what was expected a day ahead. Columns and JSON keys call it std."
    ),
    "Store": "A battery or other storage. Its level is the energy it holds. With offers it also answers errors.",
    "Drift": "How far a store's answers have moved its level from the schedule since the day began.",
    "Uncovered": "The part of an error that the controls could not answer within the limits.",
    "Undelivered": "Energy that a store or a link bought from wind that did not come, and nothing could replace.",
    "Unit": "One or more generators' offers that start and stop together, with start costs and minimum times.",
    "Verdict": (
        "Whether every settled mean and standard deviation agrees with its prediction. Valid checks the "
        "arithmetic, not whether the market or its wind is realistic."
    ),
    "CVaR": "Conditional value at risk, at 5%: the mean profit of the worst twentieth of days.",
}
_INTRODUCTION = """# Glossary

The terminal, the report, the workbook and this manual use these words. Columns and JSON keys have some older names:
`curtailment` is load shed, `spill` is curtailed wind, and `administrator` is the market operator.

| Term | Meaning |
|---|---|
"""


def terms(designs: Iterable[Scheme]) -> dict[str, str]:
    """The common words and these designs, in alphabetical order."""
    entries = _TERMS | {capitalised(design.title): design.summary for design in designs}
    return {term: entries[term] for term in sorted(entries, key=str.casefold)}


def manual_page() -> str:
    entries = terms(map(scheme_called, MODULES))
    return _INTRODUCTION + "".join(f"| {term} | {meaning} |\n" for term, meaning in entries.items())


if __name__ == "__main__":
    print(manual_page(), end="")
