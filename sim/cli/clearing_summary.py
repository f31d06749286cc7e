"""One cleared hour as a terminal shows it."""

from __future__ import annotations

import pandas as pd

from sim.report.columns import heading
from sim.report.result_tables import equipment_tables
from sim.report.tables import tabled
from sim.report.terminal import MOST_ROWS, print_findings, print_sentences, print_table, show
from sim.results.clearing import HEADLINE, Clearing
from sim.results.run import riskiest
from sim.schemes.interface import scheme_called
from sim.words import HALF_CENT, capitalised, number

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
