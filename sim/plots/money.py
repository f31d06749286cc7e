"""Who ends up with the money, and a comparison summed up in one picture."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure

from scenarios.arrays import Floats
from scenarios.market.schema import ADMINISTRATOR
from scenarios.names import quoted
from scenarios.problems import InputError
from sim.plots.canvas import (
    GREY,
    INK,
    MOST_ROWS,
    PANEL_HEIGHT_INCHES,
    PANEL_INCHES,
    PER_DAY,
    RED,
    Canvas,
    new_figure,
)
from sim.plots.labels import fitted
from sim.plots.subjects import (
    MOST_IN_DETAIL,
    STDS_IN_BAND,
    cut_note,
    expect,
    naming_fuels,
    schemes_of,
    side_by_side,
)
from sim.results.comparison import Comparison, half_width, runs_of, stds_by_kind
from sim.results.run import Run, fuels, plants, settled_in_market
from sim.words import HALF_CENT, KINDS, NOBODY_AT_RISK, about, capitalised, number, percent

_PROJECTED_DAYS = 30
_EQUIPMENT = ["storage", "link"]
_BALANCE = "Total so far (currency)"
_LOW_INCHES, _MOST_SOURCES = 2.6, 4
_SIDE_PAYMENTS = {"make_whole_paid": "uplift", "reserve_bill": "reserve"}


def money_flow(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """What loads pay each day, and how it divides into production costs and profits."""
    canvas = Canvas(panel, "Where the loads' money goes")
    has_equipment = any(run.participants["kind"].isin(_EQUIPMENT).any() for run, _, _ in schemes_of(result))
    for (run, label, color), offset, thickness in side_by_side(result):
        flows = _flows(run, has_equipment)
        at = canvas.rows(list(flows.index)) + offset
        bars = canvas.axes.barh(at, flows, thickness, color=color, label=None if run is result else label)
        if len(schemes_of(result)) <= MOST_IN_DETAIL:
            canvas.label_bars(
                bars, (number(amount, 0 if flows.abs().max() >= 100 else 2) for amount in flows)
            )
    if canvas.axes.texts:
        canvas.leave_room()
    before = ", before contracts" * any(len(each.run.contracts) for each in schemes_of(result))
    return canvas.finish(f"The first row is the sum of the others{before}", f"Mean amount ({PER_DAY})")


def _flows(run: Run, has_equipment: bool) -> pd.Series:
    profit = settled_in_market(run).groupby(run.participants["kind"]).sum()
    return pd.Series(
        {
            "Paid by loads": -profit["load"],
            "Production costs": -run.charges["production_cost"].sum(),
            "Generators' profit": profit.get("generator", 0.0),
            "Farms' profit": profit.get("renewable", 0.0),
            **({"Stores and links": profit.filter(_EQUIPMENT).sum()} if has_equipment else {}),
            "Market operator": profit["administrator"],
        }
    ).round(2)


def balance(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """The market operator's running balance, in its predicted range. A single day is projected over a month."""
    canvas, schemes = Canvas(panel, "The market operator's running balance"), schemes_of(result)
    axes, first, is_alone = canvas.axes, schemes[0].run, len(schemes) == 1
    is_projected = len(first.days) == 1 and not first.options["replay"]
    band = f"± {STDS_IN_BAND} std dev"
    axes.axhline(0, color=INK, linewidth=0.7)
    for run, title, color in schemes:
        day, expected, half_width = _predicted_balance(run, is_projected)
        own = "settled" if run.options["draws"] == 1 else "settled mean"
        own = "predicted" if is_projected and _predicts_balance(run) else own
        losses = percent(run.participants.loc[ADMINISTRATOR, "loss_probability"])
        line = expected if is_projected else np.append(0, run.days["administrator_balance"]).round(2)
        axes.plot(day, line, color=color, linewidth=1.8, label=own if is_alone else f"{title} ({losses})")
        if is_alone and not is_projected and run.design.has_formulas:
            axes.plot(day, expected, "--", color=INK, linewidth=0.9, label="predicted")
        if is_projected or (is_alone and run.design.has_formulas):
            label = band if is_alone else None
            axes.fill_between(
                day, expected - half_width, expected + half_width, color=color, alpha=0.2, lw=0, label=label
            )
    axes.margins(x=0)
    in_brackets = "In brackets: the share of days on which it loses"
    if is_projected:
        axes.set_xticks(range(0, _PROJECTED_DAYS + 1, 10))
        if is_alone:
            return canvas.finish(f"Were this day repeated {_PROJECTED_DAYS} times", "Days", _BALANCE)
        return canvas.finish(in_brackets, f"Days like this one; shaded {band}", _BALANCE)
    canvas.days(first.days["label"])
    end = number(first.days["administrator_balance"].iloc[-1], 0)
    note = f"{'Ends' if first.options['draws'] == 1 else 'Its mean ends'} at {end}"
    return canvas.finish(note if is_alone else in_brackets, "End of day", _BALANCE)


def _predicts_balance(run: Run) -> bool:
    """The hedged market's formulas leave out what the market operator saves."""
    return run.design.has_formulas and ADMINISTRATOR not in run.design.unjudged_kinds


def _predicted_balance(run: Run, is_projected: bool) -> tuple[np.ndarray, Floats, Floats]:
    """Each day's number, the balance expected by then, and how far it may stray. Without formulas, from the draws."""
    days = run.days.iloc[[0] * _PROJECTED_DAYS] if is_projected else run.days
    day = np.arange(_PROJECTED_DAYS + 1) if is_projected else np.append(days.index[0] - 1, days.index)
    mean, std = days["administrator_analytic_mean"], days["administrator_analytic_std"]
    if is_projected and not _predicts_balance(run):
        mean = days["administrator_empirical_mean"]
        std = np.full(len(days), run.participants.loc[ADMINISTRATOR, "empirical_std"])
    half_width = STDS_IN_BAND * np.sqrt(np.append(0, (std**2).cumsum())).round(2)
    return day, np.append(0, mean.cumsum()).round(2), half_width


def profit_differences(
    comparison: Comparison, scheme: str | None = None, *, panel: SubFigure | None = None
) -> Figure:
    """Who gains from which scheme: the first one's profit less that under `scheme`, by default the second."""
    first, *others = schemes_of(expect(Comparison, comparison))
    by_name = {each.run.column: each for each in others}
    if scheme is not None and scheme not in by_name:
        cause = f"{quoted(scheme)} is not set against {first.label} here"
        raise InputError(cause, f"Choose {' or '.join(by_name)}")
    other = others[0] if scheme is None else by_name[scheme]
    canvas = Canvas(panel, f"Who gains: {first.label} or {other.label}")
    table = comparison.against_first(comparison.participants, other.run.column)
    table = table[table["difference"].abs() > HALF_CENT]
    if table.empty:
        return canvas.blank(f"Everyone's mean profit is the same under {first.label} and {other.label}.")
    shown = table.loc[table["difference"].abs().nlargest(MOST_ROWS).index]
    shown = shown.sort_values("difference", ascending=False, kind="stable")
    at, gap = canvas.rows([fitted(name) for name in shown.index]), shown["difference"].to_numpy()
    for rows, (_, label, color) in ((gap < 0, other), (gap > 0, first)):
        if rows.any():
            canvas.axes.barh(at[rows], gap[rows], 0.65, color=color, label=f"better under {label}")
    canvas.axes.hlines(at, shown["difference_low"], shown["difference_high"], color=INK, linewidth=1.4)
    canvas.axes.axvline(0, color=INK, linewidth=0.7)
    note = cut_note(len(table), "largest differences", "Everyone whose mean profit differs")
    return canvas.finish(note, f"{capitalised(first.label)} less {other.label} ({PER_DAY})")


@naming_fuels
def overview(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    """What each scheme costs, the market operator's running balance, and who carries the risk.

    Where loads pay for uplift or held reserve, a fourth panel gives their bill.
    """
    has_bill = (expect(Comparison, comparison).overview[list(_SIDE_PAYMENTS)] > HALF_CENT).any(axis=None)
    plots = (excess_cost, *[loads_bill] * int(has_bill), balance, risk_by_kind)
    rows = 2 if has_bill and panel is None else 1
    whole = panel or new_figure(len(plots) // rows * PANEL_INCHES, rows * PANEL_HEIGHT_INCHES)
    for plot, part in zip(plots, np.asarray(whole.subfigures(rows, len(plots) // rows)).flat, strict=True):
        plot(comparison, panel=part)
    return whole.figure


def loads_bill(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    canvas, table = Canvas(panel, "What loads pay in all"), comparison.overview
    at, left = canvas.rows([capitalised(scheme.label) for scheme in schemes_of(comparison)]), 0.0
    parts = table[list(_SIDE_PAYMENTS)].rename(columns=_SIDE_PAYMENTS)
    parts.insert(0, "energy", table["load_payments"] - parts.sum(axis=1))
    for (label, amounts), color in zip(parts.round(2).items(), (GREY, RED, INK), strict=True):
        canvas.axes.barh(at, amounts, 0.6, left=left, color=color, label=label)
        left = left + amounts.clip(lower=0)
    ends = canvas.axes.barh(at, left, 0.6, fill=False, linewidth=0)
    canvas.label_bars(ends, (number(amount, 0) for amount in table["load_payments"]))
    canvas.leave_room()
    return canvas.finish("With uplift and held reserve", f"Mean payment ({PER_DAY})")


def excess_cost(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Over perfect foresight in a replay, and otherwise over the cheapest scheme."""
    schemes, cost, base = schemes_of(comparison), comparison.overview["cost"], comparison.foresight_cost
    base = None if comparison.has_several_markets else base  # each has its own
    canvas = Canvas(
        panel or new_figure(height_inches=_LOW_INCHES),
        f"Cost over the cheapest {comparison.label}" if base is None else "Cost over perfect foresight",
    )
    whose = "The cheapest costs" if base is None else "Had the wind been known:"
    cheapest, margins = comparison.runs[cost.idxmin()], np.zeros(len(schemes))
    if base is None:
        base = cost.min()
        margins += [
            0 if run is cheapest else half_width(comparison, "cost", cheapest, run) for run, *_ in schemes
        ]
    is_share = base > HALF_CENT  # a share of a cost that is not positive would mislead
    scale = 100 / base if is_share else 1
    excess, margins = (cost - base).round(2) * scale, np.nan_to_num(margins) * scale
    at = canvas.rows([_spelled_out(scheme.run) for scheme in schemes])
    canvas.axes.barh(at, excess, 0.6, color=[scheme.color for scheme in schemes])
    canvas.axes.hlines(at, excess - margins, excess + margins, color=INK, linewidth=1.2)
    ends = canvas.axes.barh(at, excess + margins, 0.6, fill=False, linewidth=0)
    canvas.label_bars(ends, (number(value) + "%" * bool(is_share) for value in excess))
    canvas.axes.axvline(0, color=INK, linewidth=0.7)
    canvas.axes.set_xlim(min(1.05 * (excess - margins).min(), 0), max((excess + margins).max(), 0.1))
    canvas.leave_room()
    unit = "%" if is_share else PER_DAY
    label = (
        f"Extra cost ({unit}), with its 95% interval"
        if margins.any()
        else f"Extra cost of serving the load ({unit})"
    )
    return canvas.finish(f"{whose} {number(base, 0)} a day", label)


def cost_by_source(run: Run) -> Figure:
    canvas = Canvas(new_figure(height_inches=_LOW_INCHES - 0.4), "What the cost is made of")
    costs = -run.charges["production_cost"].groupby(fuels(run, plants(run.participants))).sum()
    shown = costs[costs.abs().nlargest(_MOST_SOURCES).index].rename(index=fitted)
    rest = {
        "Other producers": costs.sum() - shown.sum(),
        "Load shed": run.system.loc["cost", "mean"] - costs.sum(),
    }
    if (shown := pd.concat([shown, pd.Series(rest)])[lambda cost: cost.abs() > HALF_CENT]).empty:
        return canvas.blank("Serving the load costs nothing.")
    bars = canvas.axes.barh(canvas.rows(list(shown.index)), shown, 0.6, color=schemes_of(run)[0].color)
    canvas.label_bars(bars, map(about, shown))
    canvas.leave_room()
    return canvas.finish(f"As settled, in {PER_DAY}", "")


def _spelled_out(run: Run) -> str:
    if run.options["markets"]:
        return fitted(run.title)
    design = run.design
    return f"{capitalised(design.in_full)}\n({design.title})" if design.in_full else capitalised(design.title)


def risk_by_kind(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    canvas = Canvas(panel, "Who carries the wind's risk")
    stds = stds_by_kind(runs_of(comparison))
    if stds.max(axis=None) <= HALF_CENT:
        return canvas.blank(NOBODY_AT_RISK)
    at = canvas.rows([capitalised(KINDS[kind]) for kind in stds.index])
    for (_, label, color), offset, thickness in side_by_side(comparison):
        canvas.axes.barh(at + offset, stds[label], thickness, color=color, label=label)
    return canvas.finish(
        "How far a day's profit strays from the plan", f"Standard deviations, summed ({PER_DAY})"
    )
