"""What the report shows below its answers, and how to read each picture."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from matplotlib.figure import Figure

from scenarios.market.schema import ADMINISTRATOR
from sim import plots
from sim.plots.equipment import busiest
from sim.plots.subjects import at_risk, schemes_of
from sim.plots.summary import excess_cost, risk_by_kind
from sim.report import page_tables as tables
from sim.report.result_tables import equipment_tables, system_table
from sim.report.tables import Table
from sim.results.comparison import Comparison, runs_of
from sim.results.run import Run

_RISK = "The longer the bar, the more a day's profit moves with the wind."
_MONEY = "Loads' bills, net of load shed, pay for production; the rest is someone's profit."
_BALANCE = "Below zero the administrator needs credit."
_BY_BUS = "Connected buses share one price until a line reaches its limit."
_BY_ERROR = (
    "What the farm pays in real time for a MWh of shortfall, or is paid for a MWh of surplus. A line is a price "
    "fixed a day ahead, and a dot is one that the wind set."
)
_MOST_DEVICES = 2  # stores, and links, that get a picture


@dataclass(frozen=True)
class Section:
    title: str
    pictures: list[tuple[Figure, str]]  # each with its caption
    tables: list[Table] = field(default_factory=list)
    topics: tuple[str, ...] = ()  # of the findings that introduce it


def sections(result: Run | Comparison) -> list[Section]:
    """Figures that have nothing to show, and so no axes, are left out; so is a section of nothing else."""
    planned = [
        _replay(result),
        *(_of_run(result) if isinstance(result, Run) else _of_comparison(result)),
        _equipment(result),
        Section("Participants", [], tables.account_tables(result)),
    ]
    drawn = (replace(each, pictures=_drawn(each.pictures)) for each in planned)
    return [section for section in drawn if section.pictures or section.tables]


def _of_run(run: Run) -> list[Section]:
    distribution = "The bars are what was settled."
    if run.design.has_formulas:
        distribution += " The curve is exact only where profit is linear in normal errors."
    if len(run.days) > 1:
        distribution = "All days together, so the width also holds the differences between days."
    risk = [(plots.risk(run), _RISK)]
    risk += [(plots.profit_distribution(run, name), distribution) for name in _featured(run, 2)]
    over_time = "The shading runs from the cheapest bus to the dearest, day-ahead."
    prices = [(plots.prices_over_time(run), over_time), (plots.prices_by_bus(run), _BY_BUS)]
    if not run.design.fixes_prices:
        prices.append((plots.real_time_prices(run), "This price is set once the wind is known."))
    prices.append((plots.price_against_error(run), _BY_ERROR))
    crossed = "Each limit may be crossed as often as epsilon. Only a red bar breaks that promise."
    return [
        Section("Formulas", _agreement(run)),
        Section("Risk", risk),
        Section(
            "Money",
            [(plots.money_flow(run), _MONEY), (plots.balance(run), _BALANCE)],
            [tables.charges_table(run)],
            ("cost_recovery",),
        ),
        Section(
            "Prices",
            prices,
            tables.lines_tables(run),
        ),
        Section(
            "System" if run.design.holds_limits else "Limits",
            [] if run.design.holds_limits else [(plots.violations(run), crossed)],
            [system_table(run)],
            ("limits", "margins", "uncovered"),
        ),
    ]


def _agreement(run: Run) -> list[tuple[Figure, str]]:
    mean = "Where a bar crosses the line, the settled mean agrees with the prediction."
    spread = "The same for the spread. Right of the line, profit varied more than predicted."
    settling = "Where the formulas hold, the gaps fall in step with the dashed line."
    if run.valid is None:
        mean = "How far the settled mean lies from the prediction. No test applies, and a wide bar proves nothing."
        settling = "A gap that stops falling with the dashed line is not due to chance."
    return [
        (plots.agreement(run, "mean"), mean),
        (plots.agreement(run, "std"), spread),
        (plots.convergence(run), settling),
    ]


def _replay(result: Run | Comparison) -> Section:
    caption = "If the error model is right, about 19 dots in 20 fall on their grey bars."
    replays = [scheme for scheme in schemes_of(result) if scheme.run.options["replay"]]
    pictures = [
        (plots.daily_profit(run, name), caption if run is result else f"Under {label}. {caption}")
        for run, label, _ in replays
        if run.design.has_formulas
        for name in _featured(result, 3 if run is result else 1)
    ]
    return Section("Settled against predicted", pictures)


def at_a_glance(comparison: Comparison) -> list[tuple[Figure, str]]:
    """The panels of `plots.overview`, apart, so that a phone can stack them."""
    cost = "Production, reserves and load shed. Payments between participants are not costs."
    risk = "Each bar adds up its participants' spreads, with no netting between them."
    return _drawn(
        [
            (excess_cost(comparison), cost),
            (plots.balance(comparison), _BALANCE),
            (risk_by_kind(comparison), risk),
        ]
    )


def _drawn(pictures: list[tuple[Figure, str]]) -> list[tuple[Figure, str]]:
    return [pair for pair in pictures if pair[0].axes]


def _of_comparison(comparison: Comparison) -> list[Section]:
    first, *others = runs = runs_of(comparison)
    price = "How often each price comes up. Those in outline are fixed a day ahead; filled ones wait for the wind."
    prices = [
        (plots.price_against_error(comparison), _BY_ERROR),
        (plots.real_time_prices(comparison), price),
        (plots.prices_over_time(comparison), "Where one line hides another, the markets agree."),
        (plots.prices_by_bus(comparison), _BY_BUS),
    ]
    paired = "Each draw gives a dot for each scheme, one above the other. "
    paired += "A level row of dots means no risk." if len(first.days) == 1 else "All days are shown together."
    risk = [(plots.risk(comparison), _RISK)]
    risk += [(plots.paired_profits(comparison, name), paired) for name in _featured(comparison, 2)]
    gains = "Mean differences on the same wind. Black lines are 95% intervals, often too short to see."
    money = [(plots.money_flow(comparison), _MONEY)]
    money += [(plots.profit_differences(comparison, run.scheme), gains) for run in others]
    charges = [tables.charges_table(run, f" under {run.design.title}") for run in runs]
    limits = ("margins", "uncovered", *(topic for topic in comparison.findings if topic.endswith("overload")))
    return [
        Section("Prices", prices, topics=("prices",)),
        Section("Risk", risk),
        Section("Money", money, charges, ("cost_recovery",)),
        Section("System", [], [system_table(comparison)], limits),
    ]


def _equipment(result: Run | Comparison) -> Section:
    """A comparison draws them under its first scheme, and tabulates them under each."""
    runs = runs_of(result)
    level = "A store fills when its bus's price is low, and empties when it is high."
    flow = "A link runs full while the price where it delivers is above the price where it buys."
    pictures, shown = [], []
    for run in runs:
        under = "" if run is result else f" under {run.design.title}"
        shown += [table.cut(tables.MOST_ROWS) for table in equipment_tables(run.further, under).values()]
    for key, plot, caption in (("storage", plots.store_level, level), ("links", plots.link_flow, flow)):
        if key in runs[0].further:
            pictures += [(plot(runs[0], name), caption) for name in busiest(runs[0], key)[:_MOST_DEVICES]]
    return Section("Stores and links", pictures, shown, ("storage", "undelivered"))


def _featured(result: Run | Comparison, most: int) -> list[str]:
    """The administrator if it is at risk, the most exposed of each other kind, and then the next most exposed."""
    names = at_risk(result)
    kinds = result.participants.loc[names, "kind"]
    first = [name for name in names if name == ADMINISTRATOR]
    return list(dict.fromkeys([*first, *kinds.drop_duplicates().index, *names]))[:most]
