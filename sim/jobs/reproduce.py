"""The paper's tables beside ours. The published figures are read only to be compared with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scenarios.builtin import PAPER_CASES, published_figures
from scenarios.formats.load import load_market
from scenarios.market.build import build_market, market_tables, with_settings
from scenarios.market.model import Market
from scenarios.problems import InputError
from scenarios.wind.draws import drawn_scenarios
from sim.dayahead.grid import Grid
from sim.jobs.clear import clear
from sim.results.display import html_summary, records
from sim.results.run import scalars_of
from sim.schemes.prediction import DayPrediction, demand_weights
from sim.schemes.so.scheme import SoDay
from sim.schemes.uplift import DayWithUplift
from sim.study.progress import show_progress

TOLERANCE = 0.01  # the paper prints cents
STDS_ALLOWED = 3
_PAPER_SCENARIOS = 1000
_ENOUGH_SEEDS = 10
_KEYS = ["case", "figure", "name"]


def _reversed(table: str, columns: list[str]) -> Callable[[Market], Market]:
    def swap(market: Market) -> Market:
        tables = market_tables(market)
        for column in columns:
            tables[table][column] = tables[table][column].to_numpy()[::-1]
        return build_market(**tables)

    return swap


# What the paper prints, what its results need, and how to put the printed input back.
_CORRECTIONS: list[tuple[str, str, Callable[[Market], Market]]] = [
    ("epsilon = 0.025", "epsilon = 0.01", lambda market: with_settings(market, epsilon=0.025)),
    (
        "W2 = 80 MW and W3 = 34.5 MW",
        "W2 = 34.5 MW and W3 = 80 MW",
        _reversed("renewables", ["forecast_mw", "sigma_mw", "schedule_limit_mw"]),
    ),
    ("the 70 MW load at bus 2", "it at bus 3, and the 200 MW load at bus 2", _reversed("loads", ["bus"])),
]


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    valid: bool  # every CCO figure agrees
    findings: dict[str, str]

    cco: pd.DataFrame
    corrections: pd.DataFrame
    so: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        return scalars_of(self) | {
            name: records(getattr(self, name)) for name in ("cco", "corrections", "so")
        }

    def __repr__(self) -> str:
        return "\n".join(self.findings.values())

    def _repr_html_(self) -> str:
        return html_summary(self.findings.values(), {"CCO": self.cco, "SO": self.so})


def reproduce(*, seeds: int = 12, progress: bool = False) -> Reproduction:
    """Compute every figure that the paper prints. SO's are averaged over `seeds` samples of 1,000 scenarios."""
    if seeds < 2:
        raise InputError(f"a standard deviation cannot come from {seeds} seeds", "Ask for two or more")
    markets = {case: load_market(case) for case in PAPER_CASES}
    cco = _cco_table(markets)
    rows = []
    for printed, needed, undo in _CORRECTIONS:
        as_printed = _cco_table({case: undo(market) for case, market in markets.items()})
        rows.append((printed, needed, as_printed["agrees"].sum()))
    corrections = pd.DataFrame(rows, columns=["printed", "needed", "figures_agreeing_as_printed"])
    with show_progress("Sampling SO", progress) as reached:
        so = _so_table(markets, seeds, reached)
    findings = {
        "cco": _cco_finding(cco),
        **_correction_findings(corrections, len(cco)),
        "so": _so_finding(so, seeds),
    }
    return Reproduction(bool(cco["agrees"].all()), findings, cco, corrections, so)


def _published(scheme: str) -> pd.DataFrame:
    cases = published_figures()
    rows = [
        (case, figure, name, float(value))
        for case in PAPER_CASES
        for figure, values in cases[case][scheme].items()
        for name, value in (values.items() if isinstance(values, dict) else [("", values)])
    ]
    return pd.DataFrame(rows, columns=[*_KEYS, "published"])


def _cco_table(markets: dict[str, Market]) -> pd.DataFrame:
    cleared = {case: clear(market).participants for case, market in markets.items()}
    table = _published("cco")
    table["computed"] = [cleared[case].loc[name, figure] for case, figure, name in table[_KEYS].to_numpy()]
    table["agrees"] = (table["computed"] - table["published"]).abs() <= TOLERANCE
    return table


def _so_table(markets: dict[str, Market], seeds: int, reached: Callable[[float], None]) -> pd.DataFrame:
    samples: dict[str, list[dict[tuple[str, str], float]]] = {case: [] for case in markets}
    for seed in range(seeds):
        for case, market in markets.items():
            samples[case].append(_so_figures(market, seed))
        reached((seed + 1) / seeds)
    table = _published("so")
    values = np.array(
        [[one[figure, name] for one in samples[case]] for case, figure, name in table[_KEYS].to_numpy()]
    )
    table["computed"], table["spread"] = values.mean(axis=1), values.std(axis=1, ddof=1)
    gap = (table["computed"] - table["published"]).abs()
    table["agrees"] = gap <= STDS_ALLOWED * table["spread"] + TOLERANCE
    return table


def _so_figures(market: Market, seed: int) -> dict[tuple[str, str], float]:
    grid, day = Grid.of(market), market.day(0)
    scenarios = drawn_scenarios(grid.errors, day, seed, _PAPER_SCENARIOS)
    predicted = DayPrediction.of(DayWithUplift.of(SoDay(grid, day, scenarios)), grid.accounts)
    weights = demand_weights(day.hour(0), len(market.buses))
    figures = {
        ("real_time_price_mean", ""): weights @ predicted.real_time_price_mean[0],
        ("real_time_price_std", ""): weights @ predicted.real_time_price_std[0],
    }
    for account, name in enumerate(grid.accounts.names):
        figures["profit_mean", name] = predicted.mean[account]
        figures["profit_std", name] = np.sqrt(predicted.variance[account])
    return figures


def _cco_finding(cco: pd.DataFrame) -> str:
    widest = (cco["computed"] - cco["published"]).abs().max()
    return (
        f"{cco['agrees'].sum()} of the paper's {len(cco)} CCO figures are reproduced to within {TOLERANCE}; "
        f"the widest gap is {widest:.4f}. That takes three corrections to its printed inputs."
    )


def _correction_findings(corrections: pd.DataFrame, figure_count: int) -> dict[str, str]:
    return {
        f"correction_{n}": f"{n}. The paper prints {printed}, but its results need {needed}: "
        f"as printed, {figure_count - agreeing} of its figures do not come out."
        for n, (printed, needed, agreeing) in enumerate(corrections.itertuples(index=False), 1)
    }


def _so_finding(so: pd.DataFrame, seeds: int) -> str:
    apart = so[~so["agrees"]]
    by_case = [
        f"in {case}, {', '.join((rows['name'] + ' ' + rows['figure']).str.strip())}"
        for case, rows in apart.groupby("case")
    ]
    differing = f" These do not: {'; '.join(by_case)}." if by_case else ""
    if by_case and seeds < _ENOUGH_SEEDS:
        differing += (
            " A standard deviation from so few samples is rough, so chance puts some figures on this list."
        )
    return (
        f"The paper's SO tables rest on {_PAPER_SCENARIOS:,} unpublished scenarios, so ours are means over {seeds} "
        f"such samples. {so['agrees'].sum()} of its {len(so)} figures lie within {STDS_ALLOWED} standard "
        f"deviations of ours.{differing}"
    )
