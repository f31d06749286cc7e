"""The choices of a run that decide its result. Workers and folders are not among them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from numbers import Integral

from scenarios.limits import check_limit
from scenarios.market.model import Market
from scenarios.market.remarks import measured_without_sigma
from scenarios.market.schema import ACTUAL, ACTUAL_DEMAND
from scenarios.names import quoted
from scenarios.problems import InputError
from scenarios.wind.draws import Scenarios
from settlement.groups import grouping_column
from sim.commitment.stage import is_optimised
from sim.dayahead.carry import couples_hours
from sim.schemes import DEFAULT, MODULES
from sim.schemes.interface import SchemeOptions, scheme_called, scheme_name
from sim.words import counted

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
    scenarios: int | None  # None unless a scheme clears on them
    schemes: tuple[str, ...]
    by: str | None = None  # the column whose groups are summed
    markets: dict[str, str] = field(default_factory=dict)  # their names by key, if there are several
    stretch: int | None = None  # days that are committed in one chain; all of them by default
    skip_foresight: bool = False

    def column(self, market_key: str, scheme: str) -> str:
        """The key of a market under a scheme, from whichever of the two differ. A sole market's key is empty."""
        if not market_key:
            return scheme
        return f"{market_key}_{scheme}" if len(self.schemes) > 1 else market_key

    @property
    def columns(self) -> list[str]:
        return [self.column(key, scheme) for key in self.markets or [""] for scheme in self.schemes]

    @property
    def is_comparison(self) -> bool:
        return len(self.columns) > 1

    @property
    def has_foresight(self) -> bool:
        return self.replay and self.is_comparison and not self.skip_foresight

    @property
    def clips_wind(self) -> bool:
        """All schemes meet the same wind, so it is cut for all if any needs that."""
        return self.limits == "physical" or any(scheme_called(name).clips_wind for name in self.schemes)

    def for_scheme(self, given_scenarios: Scenarios | None = None) -> SchemeOptions:
        return SchemeOptions(
            self.seed,
            self.step_minutes,
            self.limits,
            self.replay,
            self.clips_wind,
            self.scenarios,
            given_scenarios,
        )

    def why_no_verdict(self, scheme: str) -> str:
        design = scheme_called(scheme)
        if self.replay and design.has_formulas:
            return "measured wind need not follow the error model"
        return design.why_no_verdict(self.for_scheme())


def make_options(
    markets: Market | Mapping[str, Market],
    days: int,
    draws: int | None,
    seed: int,
    step_minutes: int | None,
    limits: str | None,
    replay: bool,
    scenarios: int | None,
    schemes: tuple[str, ...] = (DEFAULT,),
    by: str | None = None,
    stretch: int | None = None,
    skip_foresight: bool = False,
) -> Options:
    """Check the user's choices against the market, or several by key, and fill those left open alike for all."""
    each = [markets] if isinstance(markets, Market) else list(markets.values())
    names = (
        {} if isinstance(markets, Market) else {key: its.settings.name for key, its in markets.items() if key}
    )
    if replay:
        measured_step = math.gcd(*(_measured_step_minutes(market, draws) for market in each))
        draws, step_minutes = 1, measured_step if step_minutes is None else step_minutes
    draws = DEFAULT_DRAWS if draws is None else draws
    step_minutes = 60 if step_minutes is None else step_minutes
    is_physical = replay or len(schemes) > 1 or scheme_called(schemes[0]).holds_limits
    limits = limits or ("physical" if is_physical else "linear")
    if limits not in ("linear", "physical"):
        raise InputError(f"the limits are {limits!r}", "Choose linear or physical")
    if replay and limits == "linear" and not all(scheme_called(name).holds_limits for name in schemes):
        for name in chain.from_iterable(map(measured_without_sigma, each)):
            cause = (
                f"linear controls cannot answer the measured demand of {quoted(name)}, which has no sigma_mw"
            )
            raise InputError(cause, "Give it one, or leave out --limits linear")
    if step_minutes not in _STEPS_MINUTES:
        cause = f"a step of {step_minutes} minutes does not divide an hour"
        raise InputError(cause, f"Choose one of {', '.join(map(str, _STEPS_MINUTES))}")
    seed = checked_seed(seed)
    days, draws = checked_count("days", days), checked_count("draws a day", draws)
    _check_same_hours(each, days)
    scenarios = min(scenario_count(market, schemes, scenarios) or 0 for market in each) or None
    by = None if by is None else grouping_column(each, by)
    stretch = None if stretch is None else _checked_stretch(each, stretch)
    later = by, names, stretch, bool(skip_foresight)
    return Options(days, draws, seed, int(step_minutes), limits, bool(replay), scenarios, schemes, *later)


def _checked_stretch(markets: list[Market], days: int) -> int:
    if not any(map(is_optimised, markets)):
        cause = "--stretch cuts the commitment into stretches, and nothing is committed here"
        raise InputError(cause, "Leave it out: the days already run side by side with --workers")
    return checked_count("days", days, "days in a stretch")


def _check_same_hours(markets: list[Market], days: int) -> None:
    first, *others = markets
    first.check_days(days)
    for market in others:
        for day in range(days if first.series else 1):
            if (own := _span(market, day)) != (wanted := _span(first, day)):
                raise InputError(
                    f"the markets do not cover the same hours: day {day + 1} has {wanted} in "
                    f"{quoted(first.settings.name)}, and {own} in {quoted(market.settings.name)}",
                    "Choose days that all of them hold, with --start, --hours and --days",
                )


def _span(market: Market, day: int) -> str:
    if market.series is None:
        return f"{counted(market.settings.hours, 'hour')} without dates"
    if day >= len(market.day_hours):
        return "no hours"
    hours = market.day_hours[day]
    return f"{counted(len(hours), 'hour')} from {market.times[hours.start].isoformat(' ', 'minutes')}"


def checked_seed(seed: int) -> int:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed is {seed!r}", "Give a whole number, zero or more")
    return int(seed)


def checked_count(what: str, count: int, called: str = "") -> int:
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"the number of {called or what} is {count!r}", "Give a whole number, 1 or more")
    check_limit(what, count)
    return int(count)


def scheme_names(schemes: str | Iterable[str], market_count: int = 1) -> tuple[str, ...]:
    """Different schemes, enough for a comparison, from a list or from text with commas between."""
    spellings = schemes.split(",") if isinstance(schemes, str) else schemes
    names = tuple(scheme_name(spelling) for spelling in spellings if str(spelling).strip())
    if market_count * len(names) < 2 or len(set(names)) < len(names):
        raise InputError(
            f"a comparison needs {'one' if market_count > 1 else 'two'} or more different schemes, "
            f"and has {', '.join(names) or 'none'}",
            f"Name each once, as in --schemes {','.join(MODULES)}; for one alone, use run --scheme",
        )
    return names


def scenario_count(market: Market, schemes: tuple[str, ...], given: int | None) -> int | None:
    if not any(scheme_called(name).needs_scenarios for name in schemes):
        if given is not None:
            takers = [name for name in MODULES if scheme_called(name).needs_scenarios]
            cause = f"scenarios were given, but only the scheme {' or '.join(takers)} clears on them"
            raise InputError(cause, "Leave them out, or choose that scheme")
        return None
    if given is not None:
        count, day = checked_count("scenarios", given), market.day(0)
        if couples_hours(day):
            remedy = "Give fewer --scenarios or --hours, or run --without storage,ramps,commitment"
            check_limit(
                "scenarios times hours in a day with stores, ramps or units",
                count * day.hour_count,
                None,
                remedy,
            )
        return count
    offers = len(market.generators) + len(market.renewables) + len(market.loads)
    # With stores, ramps or units, all the hours' scenarios may be in one program.
    is_small = offers <= _SMALL_MARKET_OFFERS and not couples_hours(market.day(0))
    return _SCENARIOS_FOR_SMALL if is_small else _SCENARIOS_FOR_LARGE


def _measured_step_minutes(market: Market, draws: int | None) -> int:
    wind_mw, demand = (
        (market.series.actual_mw, market.series.actual_demand) if market.series else (None, None)
    )
    if wind_mw is None and (demand is None or len(market.renewables)):
        missing = ACTUAL if len(market.renewables) or not len(market.uncertain_loads) else ACTUAL_DEMAND
        cause = f"a replay needs measured output, and the market {quoted(market.settings.name)} has none"
        raise InputError(cause, f"Add series/{missing}.csv to the market, or leave out --replay")
    if draws not in (None, 1):
        raise InputError(f"a replay meets one wind, not {draws} draws", "Leave out --draws or --replay")
    readings = math.lcm(
        *(mw.shape[1] for mw in (wind_mw, demand.values if demand else None) if mw is not None)
    )
    return 60 // math.gcd(60, readings)  # the shortest that holds whole readings
