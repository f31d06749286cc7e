"""Each kind of result as a terminal shows it: a few tables, cut to the rows that matter, then the answer."""

from dataclasses import replace
from functools import singledispatch

import pandas as pd

from sim.jobs.explain import Explanation
from sim.jobs.reproduce import Reproduction
from sim.jobs.statement import Statement
from sim.report import result_tables as tables
from sim.report.choices import described
from sim.report.columns import heading, headings
from sim.report.result_tables import equipment_tables
from sim.report.tables import LARGE, TextTable, tabled
from sim.report.terminal import MOST_ROWS, print_findings, print_sentences, print_table, show
from sim.results.clearing import HEADLINE, Clearing
from sim.results.comparison import Comparison, farm_fuels, in_its_words, runs_of
from sim.results.findings.bill import gains
from sim.results.findings.cost import cost
from sim.results.run import Run, by_plant, riskiest
from sim.results.sweep import Sweep
from sim.schemes import MODULES
from sim.schemes.interface import scheme_called
from sim.words import HALF_CENT, capitalised, counted, number, speaking_of, worded

_MOST_PROFITS, _MOST_GAINS = 16, 12
_FEWER_PROFITS = 8  # of a large market in a comparison, which has several tables of them
# The findings that are printed even if they warn of nothing.
_ALWAYS, _OF_A_RUN = (
    ("cost", "emissions", "load_payments", "solvency", "risk", "rights"),
    ("formulas", "cost_recovery", "contracts"),
)
_MORE_ROWS = {
    "administrator_mean": "Operator profit",
    "administrator_loss_probability": "% of days it loses money",
    "wind_profit": "Farms earn",
    "spill_mwh": "Curtailed wind MWh",
}
_IF_ANY = (
    "co2_t",
    "undelivered_mwh",
    "overload_mwh",
    "reserve_bill",
    "make_whole_paid",
    "load_adder",
)  # of a sweep
_EXPLAINED = {
    "parts": "The LMP as a sum. A limit adds its shadow price times the bus's shift factor",
    "offers": "Marginal offers, and each one's share in the LMP",
    "charges": "Its day by charge",
    "hours": "Its day by hour",
}
_BUS_PRICES = [
    "day_ahead_price",
    "energy_price",
    "congestion_price",
    "real_time_price",
    "real_time_price_std",
]
_EQUIPMENT = {
    "kind": "kind",
    "bus": "bus",
    "day_ahead_mw": "sold or sent, MW",
    "day_ahead_price": "day-ahead price",
    "level_mwh": "level after, MWh",
    "profit_mean": "profit",
}
_MOST_FURTHER_ROWS = 40


@singledispatch
def print_result(result: object, verbose: bool = False) -> None:
    raise TypeError(f"{type(result).__name__} is not a result")


@print_result.register
def _clearing(clearing: Clearing, verbose: bool = False) -> None:
    print_clearing(clearing)


@print_result.register
def _simulated(result: Run | Comparison, verbose: bool = False) -> None:
    with in_its_words(result):
        _print_simulated(result, verbose)


def _print_simulated(result: Run | Comparison, verbose: bool) -> None:
    """One table, the answers and the warnings, which fit a screen. Profits by group come too, if asked for."""
    print_sentences([f"{result.market}: {described(result)}"])
    if isinstance(result, Comparison):
        show(_side_by_side(result))
    elif result.design.has_formulas:
        print(f"Expected cost: {number(result.expected_cost)} a day")
    if isinstance(result, Run) or verbose:
        _print_profits(result, verbose)
    if (
        isinstance(result, Comparison)
        and result.has_several_markets
        and len(result.participants) > _MOST_PROFITS
    ):
        show(tables.answer_table(replace(gains(result), caption="Gain per day, by kind"), whole_from=LARGE))
    groups = tables.group_tables(result, MOST_ROWS, len(runs_of(result)) > 2)
    for table in (*tables.gains_tables(result, _MOST_GAINS), *groups):
        show(table)
    if verbose:
        equipment = tables.equipment_tables(result.further) if isinstance(result, Run) else {}
        for table in (*equipment.values(), tables.system_table(result)):
            show(table.cut(MOST_ROWS))
    topics = {*_ALWAYS, *result.warnings, *(_OF_A_RUN if isinstance(result, Run) else ())}
    print_findings({key: text for key, text in result.findings.items() if verbose or key in topics})
    if not verbose:
        print("\n--verbose gives every finding and more tables.")


def _side_by_side(comparison: Comparison) -> TextTable:
    """The report's first table, and a few rows more."""
    answer, overview = cost(comparison), comparison.overview
    overview["administrator_loss_probability"] *= 100
    more = (
        overview[list(_MORE_ROWS)]
        .rename(columns=lambda key: worded(_MORE_ROWS[key]))
        .set_axis(answer.figures.columns)
        .T
    )
    whole = replace(
        answer,
        caption=f"The {comparison.label}s side by side: means per day",
        figures=pd.concat([answer.figures, more]),
    )
    return tables.answer_table(whole, whole_from=LARGE)


def _print_profits(result: Run | Comparison, verbose: bool) -> None:
    is_brief, is_large = len(runs_of(result)) > 2, len(result.participants) > _MOST_PROFITS
    most = _FEWER_PROFITS if is_large and isinstance(result, Comparison) else _MOST_PROFITS
    accounts = by_plant(result) if is_large else result.participants
    noun = "participants" + ", with a plant's offers as one" * (len(accounts) < len(result.participants))
    for table in tables.profit_tables(result, accounts, noun, most, is_brief):
        show(table)
    if verbose and is_large:
        show(tables.kinds_table(result))
    if verbose and (is_brief or is_large):
        print("\n--json, or the report that --out writes, gives every participant and every measure of risk.")


@print_result.register
def _sweep(sweep: Sweep, verbose: bool = False) -> None:
    summary = sweep.labelled.rename_axis(index={sweep.parameter: "value"})
    whose = "Expected" if len(sweep.schemes) == 1 and scheme_called(sweep.scheme).has_formulas else "Settled"
    rare = [key for key in _IF_ANY if summary[key].abs().max() > HALF_CENT]
    costs = headings(
        "settled_cost",
        "expected_cost",
        "load_payments",
        "net_load_payments",
        *(key for key in rare if key != "load_adder"),
    )
    prices = headings("day_ahead_price", "real_time_price", *(key for key in rare if key == "load_adder"))
    with speaking_of(farm_fuels(sweep.participants)):
        prices |= headings("spill_share", "curtailment_mwh")
    title = f"{sweep.market}, by {sweep.parameter}: cost per day, and mean prices"
    show(tabled(title, summary, costs, prices, rounded=True))
    show(
        tabled(
            f"{whose} profit per day", summary.loc[:, "generator_profit":"administrator_profit"], rounded=True
        )
    )
    show(tabled("Risk", summary.loc[:, "administrator_std":"valid"]))
    print_findings(sweep.findings | sweep.infeasible)


@print_result.register
def _reproduction(reproduction: Reproduction, verbose: bool = False) -> None:
    for scheme, table in vars(reproduction).items():
        if scheme not in MODULES:
            continue
        cells = [
            f"{number(row['computed'])}{' +/- ' + number(row['spread']) if 'spread' in row else ''} "
            f"({number(row['published'])}){'' if row['agrees'] else ' *'}"
            for row in table.to_dict("records")
        ]
        by_case = table.assign(cell=cells).pivot_table(
            "cell", ["figure", "name"], "case", "first", sort=False
        )
        print_table(
            f"{scheme_called(scheme).title}: ours (the paper's); * marks a difference",
            by_case,
            most_rows=None,
        )
    print_findings(reproduction.findings)


@print_result.register
def _statement(statement: Statement, verbose: bool = False) -> None:
    lines = statement.lines.assign(charge=statement.lines["charge"].map(heading))
    if lines["name"].nunique() > MOST_ROWS:
        by_charge = lines.groupby("charge", sort=False)[["quantity_mwh", "amount"]].sum()
        show(tabled(f"{counted(len(lines), 'posting')}, summed by charge; --json lists them", by_charge))
    else:
        show(tabled("Postings", lines.drop(columns=["hour", "minute"] if "time" in lines else [])))
    print_sentences(["", repr(statement)])


@print_result.register
def _explanation(explanation: Explanation, verbose: bool = False) -> None:
    print_sentences(explanation.findings.values())
    for key, title in _EXPLAINED.items():
        if len(table := explanation.further.get(key, pd.DataFrame())):
            table = table.assign(charge=table["charge"].map(heading)) if key == "charges" else table
            show(tabled(title, table, shares=["share"]).cut(_MOST_FURTHER_ROWS))


def print_clearing(clearing: Clearing) -> None:
    design, everyone = scheme_called(clearing.scheme), clearing.participants
    cost = "Expected cost" if design.has_formulas else "Cost of the day-ahead schedule"
    print_sentences(
        [
            f"{clearing.market}, {clearing.hour}, under {design.title}",
            f"{cost}: {number(clearing.expected_cost)}",
        ]
    )
    shown, title = riskiest(everyone, ["profit_std", "profit_mean"]), "Participants"
    if len(shown) < len(everyone):
        title += f": the {len(shown)} of {len(everyone):,} with the largest risks or profits; --json gives them all"
    show(tabled(title, shown[HEADLINE]))
    _print_buses(clearing.buses)
    if len(clearing.binding_lines):
        show(tabled("Lines at their limit, by rent", clearing.binding_lines).cut(MOST_ROWS))
    else:
        print_sentences(["", "No line is at its limit."])
    if len(equipment := everyone[everyone["kind"].isin(("storage", "link"))]):
        show(tabled("Stores and links in this hour", equipment, _EQUIPMENT).cut(MOST_ROWS))
    _print_commitment(clearing)
    _print_further({name: table for name, table in clearing.further.items() if name != "commitment"})
    if "day_ahead_price_low" in clearing.buses:
        _print_ranges(clearing)
    print_findings(clearing.findings)


def _print_buses(buses: pd.DataFrame) -> None:
    is_skewed = "up_adder" in buses and (buses["up_adder"] - buses["down_adder"]).abs().max() > HALF_CENT
    adders = [*(["up_adder", "down_adder"] if is_skewed else ["reserve_adder"]), "load_adder"]
    prices, title = buses.filter([*_BUS_PRICES, *adders]), "Buses and their LMPs"
    if len(buses) > MOST_ROWS:
        prices = prices.sort_values("day_ahead_price", kind="stable").iloc[[*range(5), *range(-5, 0)]]
        title = f"The 5 cheapest and 5 dearest of {len(buses):,} buses"
    show(tabled(title, prices))
    if "load_adder" in buses:
        print_sentences(
            [
                "Up reserve is paid the real-time price plus its adder, and down reserve buys back at that price less "
                "its adder.",
                "Loads pay the day-ahead price plus the load adder.",
            ]
        )


def _print_commitment(clearing: Clearing) -> None:
    if "commitment" in clearing.further:
        marks = clearing.commitment.assign(mark=clearing.commitment["on"].map({True: "#", False: "."}))
        hours_on = marks.groupby("unit", sort=False)["mark"].sum().rename("hours").to_frame()
        running = hours_on[hours_on["hours"].str.contains("#")]
        title = f"Hours on (#) and off (.) of the units that run: {len(running):,} of {len(hours_on):,}"
        show(tabled(title, running).cut(_MOST_FURTHER_ROWS))
    held = clearing.participants.filter(regex="^held_")
    if len(holders := held[(held.filter(like="_mw") > HALF_CENT).any(axis=1)]):
        largest_first = holders.sort_values(holders.columns[0], ascending=False, kind="stable")
        show(tabled("Reserve held in this hour", largest_first).cut(MOST_ROWS))


def _print_further(further: dict[str, pd.DataFrame]) -> None:
    """Each table whole if it is short. Otherwise its summary, if it has one, or else its first rows."""
    summaries = equipment_tables(further)
    for name, table in further.items():
        if name in summaries and len(table) > _MOST_FURTHER_ROWS:
            show(summaries[name].cut(MOST_ROWS))
        elif len(table):
            by_hour = ", hour by hour" if "hour" in table and table["hour"].nunique() > 1 else ""
            show(tabled(capitalised(heading(name)) + by_hour, table).cut(_MOST_FURTHER_ROWS))


def _print_ranges(clearing: Clearing) -> None:
    participants = clearing.participants
    farms = participants[participants["kind"] == "renewable"]
    rows = [
        (f"{prefix}{name}", heading(key), *ends)
        for prefix, table, keys in (
            ("bus ", clearing.buses, ["day_ahead_price", "real_time_price"]),
            ("", farms, ["day_ahead_price", "real_time_price"]),
            ("", participants, ["day_ahead_mw"]),
        )
        for key in keys
        for name, *ends in table[[f"{key}_low", key, f"{key}_high"]].itertuples()
        if ends[2] - ends[0] > 1e-4
    ]
    if rows:
        table = pd.DataFrame(rows, columns=["name", "figure", "low", "chosen", "high"])
        print_table("Ranges over all optima; all other LMPs, farm prices and schedules are unique", table)
    else:
        print_sentences(["", "All LMPs, farm prices and schedules are unique."])
