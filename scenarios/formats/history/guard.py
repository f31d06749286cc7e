"""Signs in the numbers themselves that a file was misread. No value is ever shifted or scaled for them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.history.words import FORECAST, MEASURED, WARNING
from scenarios.names import quoted
from scenarios.tables.steps import HOUR, minutes
from scenarios.tables.timeline import BY_OFFSETS, Timeline
from scenarios.wind.fit import Record

_MOST_MW = 1e6  # about all the world's wind farms
_WILD = 10.0  # times the size that 90% of the values keep under
_PER_HOUR = (2, 4, 6, 12, 60)  # intervals, by which energy and power differ
_PREFIXES = (10**3, 10**6)
_FACTORS = sorted(
    {*_PER_HOUR, *_PREFIXES, 10, 100, *(1000 * n for n in _PER_HOUR), *(1000 / n for n in _PER_HOUR)}
)
_FACTOR_SLACK = 1.2  # a forecast's own bias
# Ratios of the two sides' sizes: doubtful; no pair unless they move together; no pair even then.
_UNEQUAL, _FAR_APART, _TOO_FAR_APART = 1.5, 2.0, 3.0
# What is left of the error's size. A lesser gain must also hold throughout the period.
_SHARP, _STEADY, _STEADY_IN_A_SEASON = 0.6, 0.94, 0.85
_FOLLOWING = 0.4  # the correlation of hourly changes from which a forecast says much about timing
_BLOCKS, _STANDARD_ERRORS = 20, 3.5
_FEWEST_PAIRS = 12


def doubts(name: str, record: Record, timelines: Mapping[str, Timeline]) -> list[str]:
    """`timelines` are by role."""
    factor = _factor(record)
    scaled = replace(record, measured_mw=record.measured_mw / (factor or 1))
    scale = _scale(record, scaled, factor) if factor else None
    if not factor and (sizes := _sizes_apart(record, _UNEQUAL)):
        scale = f"{sizes}. Check that they are of the same farms, and in the same --unit."
    found = [_size(record), _wild_values(scaled), scale, _shift(scaled, timelines)]
    found += [
        f"{quoted(one.in_doubt_by)} counts from 1 on another clock, so the {role} times may be ends. They were "
        f"read as starts: pass --times-mark {role}=end, or {role}=start if that is right."
        for role, one in timelines.items()
        if one.in_doubt_by and timelines[FORECAST] is not timelines[MEASURED]
    ]
    return [f"{WARNING}{name}: {doubt}" for doubt in found if doubt]


def mismatch(record: Record) -> str | None:
    """Why the two sides cannot be of the same thing. A usual factor between two that move together is a unit."""
    factor, forecast_mw = _factor(record), record.forecast_mw
    measured_mw = record.measured_mw * (_usual_mw(forecast_mw) / (_usual_mw(record.measured_mw) or 1))
    if np.std(measured_mw - forecast_mw) >= min(forecast_mw.std(), measured_mw.std()):
        return _sizes_apart(record, _FAR_APART)
    return None if factor else _sizes_apart(record, _TOO_FAR_APART)


def _usual_mw(mw: Floats) -> float:
    """The mean size, which a few wild values do not move."""
    return float(np.minimum(np.abs(mw), np.quantile(np.abs(mw), 0.95)).mean())


def _sizes_apart(record: Record, ratio: float) -> str | None:
    sizes = _usual_mw(record.forecast_mw), _usual_mw(record.measured_mw)
    if max(sizes) <= ratio * min(sizes):
        return None
    return f"the forecasts are around {sizes[0]:,.1f} MW and the measurements around {sizes[1]:,.1f} MW"


def _size(record: Record) -> str | None:
    usual_mw = max(np.median(np.abs(mw)) for mw in (record.forecast_mw, record.measured_mw))
    if usual_mw < _MOST_MW:
        return None
    return (
        f"its values are around {usual_mw:,.0f} MW, more than any power system has. Check the --unit, and "
        "whether a spreadsheet has turned decimal marks into thousands marks: if so, download the file again."
    )


def _wild_values(record: Record) -> str | None:
    sides = np.abs([record.forecast_mw, record.measured_mw])
    # Against the other side's largest too, so that a gale in a calm month is not wild.
    limits = _WILD * np.maximum(np.quantile(sides, 0.9), sides.max(axis=1)[::-1])
    values = np.array([record.forecast_mw, record.measured_mw])
    wild = values[(sides > limits[:, None]) | (values < -sides.max(initial=0, where=values > 0))]
    if not len(wild):
        return None
    worst = wild[np.abs(wild).argmax()]
    return (
        f"{len(wild):,} of its values, such as {worst:,.12g} MW, lie far outside the rest, and were kept. "
        "If they stand for missing values, pass them to --missing as the file writes them."
    )


def _relative_error(forecast_mw: Floats, measured_mw: Floats) -> float:
    """Against both sizes, so that merely shrinking a series gains nothing."""
    size = math.sqrt(np.linalg.norm(forecast_mw) * np.linalg.norm(measured_mw))
    return float(np.linalg.norm(measured_mw - forecast_mw)) / size


def _factor(record: Record) -> float | None:
    """The usual factor by which the measurements exceed the forecasts, if there is one."""
    forecast_mw, measured_mw = record.forecast_mw, record.measured_mw
    if min(forecast_mw.mean(), measured_mw.mean()) <= 0:
        return None
    ratio = measured_mw.mean() / forecast_mw.mean()
    factor = min([*_FACTORS, *(1 / one for one in _FACTORS)], key=lambda one: abs(math.log(ratio / one)))
    gain = _relative_error(forecast_mw, measured_mw / factor) / _relative_error(forecast_mw, measured_mw)
    return factor if abs(math.log(ratio / factor)) < math.log(_FACTOR_SLACK) and gain < 0.8 else None


def _scale(record: Record, scaled: Record, factor: float) -> str:
    size = round(max(factor, 1 / factor), 2)
    larger, smaller = (MEASURED, FORECAST) if factor > 1 else (FORECAST, MEASURED)
    if size in _PER_HOUR:
        cause = f"energy an interval read as power (--unit {smaller}=MWh), or power read as energy (--unit {larger}=MW)"
    elif size in _PREFIXES:
        cause = f"another prefix, as in --unit {larger}={'kW' if size == 1000 else 'W'}"
    else:
        cause = f"a lost decimal mark, or another unit, as in --unit {larger}=kWh"
    before, after = (math.sqrt(np.mean(one.error_mw**2)) for one in (record, scaled))
    return (
        f"the {larger} values are about {size:,.10g} times the {smaller} ones. Scaling the measurements to match "
        f"would take the typical error from {before:,.2f} to {after:,.2f} MW. The likely cause is {cause}. "
        "Nothing was scaled."
    )


@dataclass(frozen=True)
class _Shift:
    lag: pd.Timedelta  # by which the measurements seem late
    before_mw: float
    after_mw: float


def _lags(step: pd.Timedelta) -> list[pd.Timedelta]:
    """A few steps, any difference between zones, and a day."""
    lags = {*(step * n for n in range(1, 5)), *(HOUR / 2 * n for n in range(1, 29)), 24 * HOUR}
    return [sign * lag for lag in sorted(lags) if not lag % step for sign in (1, -1)]


def _after(record: Record, lag: pd.Timedelta) -> tuple[Flags, Ints]:
    """Which points have another so much later, and where those are."""
    times = record.times.as_unit("us").asi8
    later = times + lag // pd.Timedelta(microseconds=1)
    at = np.searchsorted(times, later).clip(max=len(times) - 1)
    return times[at] == later, at[times[at] == later]


def _best_shift(record: Record, steady_gain: float) -> _Shift | None:
    found = []
    for lag in _lags(record.step):
        paired, later = _after(record, lag)
        if len(later) < max(_FEWEST_PAIRS, len(paired) / 2):
            continue
        given = record.take(np.flatnonzero(paired))
        moved = replace(given, measured_mw=record.measured_mw[later])
        # A shift gains nothing by pushing a wild value off the end.
        before = min(given.error_mw.std(ddof=1), record.error_mw[later].std(ddof=1))
        after = moved.error_mw.std(ddof=1)
        if (
            after < _SHARP * before
            or (after < steady_gain * before and _holds_throughout(given.error_mw, moved.error_mw))
            or (after < before and abs(lag) >= HOUR / 2 and _changes_agree_better(given, moved))
        ):
            found.append(_Shift(lag, before, after))
    return min(found, key=lambda one: one.after_mw / one.before_mw, default=None)


def _changes_agree_better(given: Record, moved: Record) -> bool:
    """Hourly changes show a shift that a slow error hides, if the forecast follows them at all."""
    paired, later = _after(given, max(HOUR, given.step))
    forecast, before, after = (
        mw[later] - mw[paired] for mw in (given.forecast_mw, given.measured_mw, moved.measured_mw)
    )
    if not _holds_throughout(before - forecast, after - forecast):
        return False
    return bool(np.cov(forecast, after)[0, 1] > _FOLLOWING * forecast.std() * after.std() > 0)


def _holds_throughout(before: Floats, after: Floats) -> bool:
    """By blocks of time, since neighbouring errors are alike; and not squared, so that one storm does not decide."""
    if len(before) < 5 * _BLOCKS:
        return False
    gain = np.abs(before - before.mean()) - np.abs(after - after.mean())
    gains = [block.mean() for block in np.array_split(gain, _BLOCKS)]
    return bool(np.mean(gains) > _STANDARD_ERRORS * np.std(gains, ddof=1) / math.sqrt(_BLOCKS))


def _shift(record: Record, timelines: Mapping[str, Timeline]) -> str | None:
    if shift := _best_shift(record, _STEADY):
        return _moving(shift, "", _cause(shift.lag, record.step, timelines))
    summer = record.times.month.isin(range(4, 11))
    for season, rows in ((" from April to October", summer), (" from November to March", ~summer)):
        if 5 * _BLOCKS <= rows.sum() < len(rows):
            shift = _best_shift(record.take(np.flatnonzero(rows)), _STEADY_IN_A_SEASON)
            if shift is not None and abs(shift.lag) == HOUR:
                return _moving(shift, season, _cause(shift.lag, pd.Timedelta(0), timelines))
    return None


def _cause(lag: pd.Timedelta, step: pd.Timedelta, timelines: Mapping[str, Timeline]) -> str:
    """With only those options that would move the times."""
    late, early = (MEASURED, FORECAST) if lag > pd.Timedelta(0) else (FORECAST, MEASURED)
    causes = []
    if timelines[late] is not timelines[early]:
        marks = [f"{late}=end"] * (timelines[late].is_stamped and not timelines[late].are_ends)
        marks += [f"{early}=start"] * timelines[early].are_ends
        if marks and (abs(lag) <= step or abs(lag) < HOUR):
            causes.append(
                f"times that mark the other end of their intervals (--times-mark {', or '.join(marks)})"
            )
        zones = [f"{role}=ZONE" for role, one in timelines.items() if one.zone_basis != BY_OFFSETS]
        if zones and abs(lag) >= HOUR / 2:
            causes.append(f"another clock (--timezone {', or '.join(zones)})")
    in_the_file = "a forecast that trails the output, as persistence does, or " * (late == FORECAST)
    return ", or ".join(causes) or f"{in_the_file}values that stand in the wrong rows"


def _moving(shift: _Shift, season: str, cause: str) -> str:
    lag, way = abs(shift.lag), "earlier" if shift.lag > pd.Timedelta(0) else "later"
    span = minutes(lag) if lag <= HOUR else f"{lag / HOUR:g} hours"
    return (
        f"shifting the measurements {span} {way} would take the error's standard deviation{season} from "
        f"{shift.before_mw:,.2f} to {shift.after_mw:,.2f} MW. The likely cause is {cause}. Nothing was shifted."
    )
