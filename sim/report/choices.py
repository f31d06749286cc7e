"""The options and settings behind a result."""

from typing import Any

from scenarios.market.schema import Settings
from sim.report.columns import heading
from sim.report.tables import cell
from sim.results.comparison import Comparison, runs_of
from sim.results.run import Run
from sim.words import capitalised, counted, joined, worded

_CHOICES = {
    "days": ("Days", "Each is cleared and settled by itself"),
    "draws": ("Draws", "Winds that each day is settled on"),
    "seed": ("Seed", "The same seed gives the same draws"),
    "replay": ("Replay", "Whether measured wind takes the place of draws"),
    "scenarios": ("Scenarios", "Winds that a stochastic market plans for"),
    "step_minutes": ("Step", "Minutes between meter readings"),
    "limits": ("Limits", "Linear counts each crossed limit; physical enforces it"),
    "stretch": ("Stretch", "Days that are committed in one chain, apart from the others"),
    "epsilon": ("Epsilon", "Sets each farm's margin, and so how far its sigma may be cut"),
    "autocorrelation": ("Autocorrelation", "Of wind errors an hour apart"),
    "hours": ("Hours", "In a day"),
    "start": ("Start", "The first day"),
    "timezone": ("Time zone", "Where days begin and end"),
    "base_mva": ("Base MVA", "The base of the lines' reactances"),
    "fitted_from": ("Fitted from", "Start of the history behind the error model"),
    "fitted_to": ("Fitted to", "End of that history"),
}
# Listed only where a market departs from the default.
_OPTIONAL = {
    "gap": ("Gap", "How near the cheapest each day's commitment is proved to be"),
    "look_ahead_h": ("Look-ahead", "Hours past a day that its commitment sees"),
    "commit_for": ("Committed for", "The wind that units are committed for"),
    "headroom_sigmas": ("Headroom", "More up reserve that the commitment holds, in sigmas"),
    "outages": ("Outages", "Whether one history of outages is drawn"),
    "security": ("Security", "Under n-1, limits also hold after the loss of any one line"),
    "co2_price": ("CO2 price", "Added to offers, for each tonne"),
}


def period(run: Run) -> str:
    return counted(len(run.days), "day") + (
        f" from {run.days['label'].iloc[0]}" if "time" in run.hours else ""
    )


def described(result: Run | Comparison) -> str:
    """The main choices, in one line."""
    runs = runs_of(result)
    options = runs[0].options
    parts = [
        period(runs[0]),
        worded("measured wind")
        if options["replay"]
        else f"{counted(options['draws'], 'draw')} (seed {options['seed']})",
        *([] if options["scenarios"] is None else [counted(options["scenarios"], "scenario")]),
        f"{options['step_minutes']}-minute steps",
        f"{options['limits']} limits",
        *(f"{heading(key)} {_setting(runs, key)}" for key in _own_settings(runs) if key in runs[0].settings),
    ]
    return f"{joined(list(dict.fromkeys(run.design.title for run in runs)))}; {', '.join(parts)}"


def choices(result: Run | Comparison) -> list[tuple[str, str, str]]:
    """Each setting's name, value and meaning."""
    runs = runs_of(result)
    chosen = runs[0].options | runs[0].settings
    if chosen["replay"]:  # nothing is drawn but scenarios
        chosen |= {"draws": None} | ({} if chosen["scenarios"] else {"seed": None})
    own = {key: (capitalised(heading(key)), meaning) for key, meaning in _own_settings(runs).items()}
    own |= {
        key: words
        for key, words in _OPTIONAL.items()
        if any(run.settings.get(key) not in (None, Settings.model_fields[key].default) for run in runs)
    }
    return [
        (label, str(chosen[key]) if key == "seed" else _setting(runs, key), meaning)
        for key, (label, meaning) in (_CHOICES | own).items()
        if chosen.get(key) is not None or key in own.keys() & _OPTIONAL
    ]


def _setting(runs: list[Run], key: str) -> str:
    """Or an option. Where the markets differ, each one's."""
    values = {run.market: _shown((run.options | run.settings)[key]) for run in runs}
    if len(set(values.values())) == 1:
        return values[runs[0].market]
    return joined([f"{value or 'none'} in {name}" for name, value in values.items()])


def _own_settings(runs: list[Run]) -> dict[str, str]:
    return {key: meaning for run in runs for key, meaning in run.design.own_settings.items()}


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return "/".join(map(_shown, value))
    return f"{value:g}" if isinstance(value, float) else cell(value)
