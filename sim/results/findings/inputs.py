"""Findings on the days and the measurements that a run was given."""

import numpy as np

from scenarios.market.model import Market
from scenarios.names import listed
from sim.results.run import Run
from sim.study.options import Options
from sim.words import Caution, counted, number, percent


def impossible_readings(run: Run, market: Market) -> str:
    """Output below zero or above capacity is often a wrong unit, or a marker for a missing value."""
    count, farthest_mw, example = 0, 0.0, ""
    for day in map(market.day, run.days.index - 1 if run.options["replay"] else ()):
        if day.actual_mw is None:  # only demand was measured
            break
        beyond_mw = np.maximum(-day.actual_mw, day.actual_mw - day.renewables.capacity_mw[:, None])
        count += int((beyond_mw > 0).sum())
        if beyond_mw.max(initial=0.0) > farthest_mw:
            at = np.unravel_index(beyond_mw.argmax(), beyond_mw.shape)
            farthest_mw, farm = beyond_mw[at], market.renewables.name[at[2]]
            example = f"{number(day.actual_mw[at])} MW from {farm} in {day.hour(int(at[0])).label}"
    if not count:
        return ""
    treated = "cut to that range" if Options(**run.options).clips_wind else "settled as it is"
    return Caution(
        f"Measured output lies below zero or above capacity in {counted(count, 'reading')}, and was "
        f"{treated}. The farthest is {example}: "
        "check the unit of actual_mw, and any marker for a missing value."
    )


def fitted(run: Run, market: Market) -> str:
    if not run.options["replay"] or not run.design.has_formulas:
        return ""
    start, end, times = market.settings.fitted_from, market.settings.fitted_to, run.hours["time"]
    if start is None or end is None:
        return "The market does not say which period its error model was fitted on."
    if not (inside := ((times >= start) & (times < end)).mean()):
        return "The error model was fitted on another period, so this replay is out of sample."
    part = "the period replayed" if inside == 1 else f"{percent(inside)} of the hours replayed"
    return Caution(f"The error model was fitted on {part}, which flatters it.")


def unused_days(run: Run, market: Market) -> str:
    if not run.options["replay"] or run.options["days"] > 1 or (count := len(market.day_hours)) == 1:
        return ""
    return Caution(
        f"Only {market.day_label(0)} was replayed, which leaves {counted(count - 1, 'later measured day')} unused. "
        f"--days {count} replays them all."
    )


def outages(run: Run, _: Market) -> str:
    if (table := run.further.get("outages")) is None:
        return ""
    if table.empty:
        return "The draw of outages left nothing out on these days."
    hours_out = table["name"].value_counts().sort_index()
    return Caution(
        f"Drawn outages took out {len(hours_out):,} of the units and generators, for {counted(len(table), 'hour')} in "
        f"all, and {hours_out.idxmax()} longest, for {hours_out.max():,}. Every figure rests on this one history."
    )


def skipped(run: Run, _: Market) -> str:
    if not run.skipped_days:
        return ""
    return Caution(
        f"Skipped as infeasible, and in no figure here: {listed(run.skipped_days, 8)}. "
        f"{next(iter(run.skipped_days.values()))}"
    )
