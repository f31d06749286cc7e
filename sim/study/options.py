"""The choices of a run that decide its result. Workers and folders are not among them."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral

from scenarios.limits import check_limit
from scenarios.market.model import Market
from scenarios.problems import InputError

DEFAULT_DRAWS = 1000
_STEPS_MINUTES = tuple(minutes for minutes in range(1, 61) if 60 % minutes == 0)
_SMALL_MARKET_OFFERS = 30
_SCENARIOS_FOR_SMALL, _SCENARIOS_FOR_LARGE = 1000, 50


@dataclass(frozen=True)
class Options:
    days: int
    draws: int
    seed: int
    step_minutes: int
    limits: str
    replay: bool
    scenarios: int | None  # None unless SO is compared

    @property
    def schemes(self) -> tuple[str, ...]:
        return ("cco",) if self.scenarios is None else ("cco", "so")

    @property
    def clips_wind(self) -> bool:
        return self.limits == "physical" or self.scenarios is not None

    @property
    def has_verdict(self) -> bool:
        """The formulas hold exactly only for drawn errors that nothing clips."""
        return not (self.clips_wind or self.replay)


def make_options(
    market: Market,
    days: int,
    draws: int | None,
    seed: int,
    step_minutes: int | None,
    limits: str | None,
    replay: bool,
    scenarios: int | None,
) -> Options:
    """Check the user's choices against the market, and fill those left open."""
    if replay:
        measured_step = _measured_step_minutes(market, draws)
        draws, step_minutes = 1, measured_step if step_minutes is None else step_minutes
    draws = DEFAULT_DRAWS if draws is None else draws
    step_minutes = 60 if step_minutes is None else step_minutes
    limits = limits or ("physical" if replay or scenarios is not None else "linear")
    if limits not in ("linear", "physical"):
        raise InputError(f"the limits are {limits!r}", "Choose linear or physical")
    if step_minutes not in _STEPS_MINUTES:
        raise InputError(
            f"a step of {step_minutes} minutes does not divide an hour",
            f"Choose one of {', '.join(map(str, _STEPS_MINUTES))}",
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed is {seed!r}", "Give a whole number, zero or more")
    days, draws = checked_count("days", days), checked_count("draws a day", draws)
    market.check_days(days)
    scenarios = None if scenarios is None else checked_count("scenarios", scenarios)
    return Options(days, draws, int(seed), int(step_minutes), limits, bool(replay), scenarios)


def checked_count(what: str, count: int) -> int:
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"the number of {what} is {count!r}", "Give a whole number, 1 or more")
    check_limit(what, count)
    return int(count)


def default_scenarios(market: Market) -> int:
    offers = len(market.generators) + len(market.renewables) + len(market.loads)
    return _SCENARIOS_FOR_SMALL if offers <= _SMALL_MARKET_OFFERS else _SCENARIOS_FOR_LARGE


def _measured_step_minutes(market: Market, draws: int | None) -> int:
    if market.series is None or market.series.actual_mw is None:
        raise InputError(
            "a replay needs measured output, and this market has none",
            "Add series/renewables.actual_mw.csv to the market, or leave out --replay",
        )
    if draws not in (None, 1):
        raise InputError(f"a replay meets one wind, not {draws} draws", "Leave out --draws or --replay")
    return max(60 // market.series.actual_mw.shape[1], 1)
