"""One history, written in many ways at random, gives one fit or a refusal, and never another number."""

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError
from sim import fit
from tests.helpers.histories import HOUR, clock, smooth, written

pytestmark = pytest.mark.usefixtures("quick_shapes")

# A zone, and how a header names it.
ZONES = {
    "UTC": "GMT",
    "Europe/Berlin": "CET/CEST",
    "Europe/London": "GMT/BST",
    "America/Chicago": "CPT",
    "Etc/GMT+5": "EST",
    "Australia/Sydney": "AEST/AEDT",
}
# Each holds a clock change of one of them, but for the first.
STARTS = ["2024-06-01", "2024-03-09", "2024-03-29", "2024-04-05", "2024-10-04", "2024-10-25", "2024-11-01"]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y"]
MARKERS = ["", "n/e", "N/A", "-", "ND", -9999, 999999]
PER_MW = {"MW": 1, "kW": 1e3, "GW": 1e-3, "MWh/h": 1}


def pick(random, options):
    return list(options)[random.integers(len(options))]


def time_columns(random, starts, step, zone, named):
    date, local = pick(random, DATES), starts.tz_convert(zone)
    form = f"{date} {pick(random, ['%H:%M', '%H:%M:%S', '%I:%M %p'])}"
    layouts = [
        lambda: {f"time{named}": clock(starts, zone, form)},
        lambda: {f"Interval End{named}": clock(starts + step, zone, form)},
        lambda: {f"Period ending{named}": (local.tz_localize(None) + step).strftime(form)},
        lambda: {f"MTU{named}": clock(starts, zone, form) + " - " + clock(starts + step, zone, form)},
        lambda: {"Date": local.strftime(date), f"From{named}": local.strftime("%H:%M")},
        lambda: {"time": [time.isoformat() for time in local]},
        lambda: {"interval_end": [time.isoformat() for time in local + step]},
        lambda: {"Date": local.strftime(date), f"Period{named}": (local - local.normalize()) // step + 1},
    ]
    if step == HOUR:
        layouts.append(lambda: {"Date": local.strftime(date), f"Hour Ending{named}": local.hour + 1})
    return pick(random, layouts)()


def spelt(random, path, mw, parts, zone_given):
    """Hourly values as a file, at a step, in a unit and on a clock of its own."""
    zone = pick(random, [zone_given, *ZONES])
    starts = pd.date_range(mw.index[0], periods=len(mw) * parts, freq=HOUR / parts)
    named = "" if zone == zone_given and random.random() < 0.7 else f" ({ZONES[zone]})"
    wiggles = random.normal(0, 30, (len(mw), parts))
    values = (mw.to_numpy()[:, None] + wiggles - wiggles.mean(axis=1, keepdims=True)).ravel()
    unit, per_mw = pick(random, [*PER_MW.items(), ("MWh", 1 / parts), ("kWh", 1e3 / parts)])
    cells = (
        pd.Series(values * per_mw)
        .astype(object)
        .mask(np.isnan(values), pick(random, MARKERS[: 6 + (per_mw <= 1)]))
    )
    table = pd.DataFrame(time_columns(random, starts, HOUR / parts, zone, named) | {f"Wind [{unit}]": cells})
    return written(path, table[:: pick(random, [1, 1, -1])], sep=pick(random, ",;\t"))


def outcome(folder, seed):
    """Whether the history was read. If it was, it must be the one written."""
    random = np.random.default_rng(seed)
    forecast, measured = smooth(pick(random, STARTS), 96, seed=seed)
    measured.iloc[random.integers(1, 95)] = np.nan
    zone = pick(random, ZONES)
    parts = random.permutation([1, pick(random, [1, 2, 4])])  # two short steps would be another history
    sides = zip(("forecast", "actual"), (forecast, measured), parts.tolist(), strict=True)
    files = [spelt(random, folder / f"{name}.csv", mw, count, zone) for name, mw, count in sides]
    try:
        row = fit(files, timezone=zone).errors.iloc[0]
    except InputError:
        return False
    errors = (measured - forecast).dropna()
    assert [row["points"], row["mean_mw"], row["std_mw"]] == pytest.approx(
        [95, errors.mean(), errors.std()]
    ), seed
    assert pd.Timestamp(row["start"]) == errors.index[0], seed
    return True


def test_every_spelling_gives_the_same_fit_or_is_refused(tmp_path):
    read = [outcome(tmp_path, seed) for seed in range(40)]
    assert np.mean(read) > 0.9  # refusing everything would pass too
