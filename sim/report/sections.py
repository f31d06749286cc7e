"""What the report shows below its answers, and how to read each picture."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from matplotlib.figure import Figure

from scenarios.market.schema import ADMINISTRATOR
from sim import plots
from sim.plots.subjects import at_risk, schemes_of
from sim.report import page_tables as tables
from sim.results.comparison import Comparison
from sim.results.run import Run

_RISK = "The longer the bar, the more a day's profit moves with the wind."
_MONEY = "Loads' bills, net of curtailment, pay for production; the rest is someone's profit."
_BALANCE = "Below zero the administrator needs credit. The formulas put about 19 outcomes in 20 in the band."
_BY_BUS = "Connected buses share one price until a line reaches its limit."


@dataclass(frozen=True)
class Section:
    title: str
    pictures: list[tuple[Figure, str]]  # each with its caption
    tables: list[tables.Table] = field(default_factory=list)
    topics: tuple[str, ...] = ()  # of the findings that introduce it


def sections(result: Run | Comparison) -> list[Section]:
    """Figures that have nothing to show, and so no axes, are left out; so is a section of nothing else."""
    planned = [
        _replay(result),
        *(_of_run(result) if isinstance(result, Run) else _of_comparison(result)),
        Section("Participants", [], tables.profit_tables(result)),
    ]
    drawn = (replace(each, pictures=[pair for pair in each.pictures if pair[0].axes]) for each in planned)
    return [section for section in drawn if section.pictures or section.tables]


def _of_run(run: Run) -> list[Section]:
    distribution = "The bars are what was settled. The curve is exact for normal errors and linear limits."
    if len(run.days) > 1:
        distribution = "All days together, so the width also holds the differences between days."
    risk = [(plots.risk(run), _RISK)]
    risk += [(plots.profit_distribution(run, name), distribution) for name in _featured(run, 2)]
    over_time = "The band runs from the cheapest bus to the dearest, day-ahead."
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
            [(plots.prices_over_time(run), over_time), (plots.prices_by_bus(run), _BY_BUS)],
            tables.lines_tables(run),
        ),
        Section(
            "Limits",
            [(plots.violations(run), crossed)],
            [tables.system_table(run)],
            ("limits", "margins", "uncovered"),
        ),
    ]


def _agreement(run: Run) -> list[tuple[Figure, str]]:
    mean = "Where a bar crosses the line, the ledger's mean agrees with the formula."
    spread = "The same for the spread. Right of the line, profit varied more than predicted."
    settling = "Where the formulas hold, the gaps fall in step with the dashed line."
    if run.valid is None:
        mean = (
            "How far the ledger's mean lies from the formula. No test applies, and a wide bar proves nothing."
        )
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
        for name in _featured(result, 3 if run is result else 1)
    ]
    return Section("Realised against predicted", pictures)


def _of_comparison(comparison: Comparison) -> list[Section]:
    cco, so = comparison.cco, comparison.so
    price = "CCO announces each hour's real-time price a day ahead. SO's waits for the wind."
    prices = [
        (plots.real_time_prices(comparison), price),
        (plots.prices_over_time(comparison), "Where one line hides the other, the markets agree."),
        (plots.prices_by_bus(comparison), _BY_BUS),
    ]
    paired = "Each draw gives two dots, one above the other. "
    paired += "A level row of dots means no risk." if len(cco.days) == 1 else "All days are shown together."
    risk = [(plots.risk(comparison), _RISK)]
    risk += [(plots.paired_profits(comparison, name), paired) for name in _featured(comparison, 5)]
    gains = "Mean differences on the same wind. Black lines are 95% intervals, often too short to see."
    money = [
        (plots.money_flow(comparison), _MONEY),
        (plots.profit_differences(comparison), gains),
        (plots.balance(comparison), _BALANCE),
    ]
    charges = [tables.charges_table(cco, " under CCO"), tables.charges_table(so, " under SO")]
    return [
        Section("Prices", prices, topics=("prices",)),
        Section("Risk", risk),
        Section("Money", money, charges, ("cost_recovery",)),
        Section("System", [], [tables.system_table(comparison)], ("margins", "uncovered", "overload")),
    ]


def _featured(result: Run | Comparison, most: int) -> list[str]:
    """The administrator if it is at risk, the most exposed of each other kind, and then the next most exposed."""
    names = at_risk(result)
    kinds = result.participants.loc[names, "kind"]
    first = [name for name in names if name == ADMINISTRATOR]
    return list(dict.fromkeys([*first, *kinds.drop_duplicates().index, *names]))[:most]
