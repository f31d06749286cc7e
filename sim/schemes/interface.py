"""What a market design gives the rest of the simulator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Day, Hour, Market
from scenarios.names import fold_key, quoted
from scenarios.problems import InputError
from scenarios.wind.draws import Scenarios
from settlement.actions import actions_of
from settlement.contract_moments import ContractFormula
from settlement.groups import KIND_OF_TABLE
from settlement.variance import ProfitVariance
from sim.dayahead.day import DayAhead
from sim.dayahead.grid import Grid
from sim.dayahead.pairs import MANY_PAIRS
from sim.realtime.drift import StoreRoom
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Controller
from sim.schemes import MODULES
from sim.words import counted, joined

HourDone = Callable[[], None]
Columns = dict[str, np.ndarray]  # a long table
Further = Callable[[int], ContractFormula | None]  # by hour; a scheme only hands it on to the formulas
_Kept = TypeVar("_Kept")
_MANY_PAIRS_OF_LOADS = 1000  # uncertain loads times buses


@dataclass(frozen=True, eq=False)
class SchemeOptions:
    """The choices of a run that a design may heed."""

    seed: int = 0
    step_minutes: int = 60
    limits: str = "linear"
    replay: bool = False
    clips_wind: bool = False  # the wind is kept between zero and capacity
    scenario_count: int | None = None
    given_scenarios: Scenarios | None = None


@dataclass(frozen=True, eq=False)
class HourPrediction:
    """What one cleared hour promises before any wind is met."""

    profit: Floats  # by participant
    cost: float
    congestion_rent: float  # the cross-check of the market operator's profit
    action_mw: Floats  # by action
    real_time_price_mean: Floats  # by bus
    real_time_price_std: Floats
    figures: dict[str, float] = field(default_factory=dict)  # further columns of the `hours` table
    source_mw: Floats | None = None  # the mean of each source, if that is not its forecast


@dataclass(frozen=True, eq=False)
class Details:
    """What `clear` shows of an hour beyond its schedule and its LMPs."""

    participants: dict[str, dict[str, Floats]] = field(default_factory=dict)  # by column, then by kind
    buses: dict[str, Floats] = field(default_factory=dict)
    real_time_flow_mw: Floats | None = None  # expected; by default the day-ahead flow
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def action_columns(hour: Hour, action_mw: Floats, price: Floats) -> dict[str, dict[str, Floats]]:
    """The participants' `Details` for each action's power and real-time price."""
    columns: dict[str, dict[str, Floats]] = {}
    for action, span in actions_of(hour).shown.items():
        kind, priced = KIND_OF_TABLE[action.table], action.shown if action.is_reserve else "real_time"
        columns.setdefault(f"{priced}_price", {}).setdefault(
            kind, price[span]
        )  # a load's is that of its shed
        columns.setdefault(f"{action.shown}_mw", {})[kind] = action_mw[span]
    return columns


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a design's findings are drawn from. A clearing has one row of `hours`, and no other table."""

    market: Market
    options: SchemeOptions
    hours: pd.DataFrame
    day_count: int | None = None
    system_mean: pd.Series | None = None
    violations: pd.DataFrame | None = None
    charges: pd.DataFrame | None = None


class ClearedDay(ABC):
    hours: Sequence[DayAhead]

    @abstractmethod
    def controller(self, index: int, gauges: Gauges) -> Controller:
        """The hour's rule for answering the wind."""

    @abstractmethod
    def expectation(self, index: int) -> HourPrediction: ...

    @abstractmethod
    def profit_variance(self, index: int | None = None, further: Further = lambda _: None) -> ProfitVariance:
        """Of one hour's profit, or by default of the day's."""

    def booked_mw(self, index: int) -> Floats:
        """The room that the stores have booked, as direction x store, with up first."""
        return np.zeros((2, len(self.hours[index].inputs.storage)))

    @cached_property
    def store_room(self) -> StoreRoom | None:
        """For a redispatch. None if no store offers anything."""
        if not any(
            hour.inputs.storage.up_mw.any() or hour.inputs.storage.down_mw.any() for hour in self.hours
        ):
            return None
        return StoreRoom(self.hours, np.array([self.booked_mw(index) for index in range(len(self.hours))]))

    def details(self, index: int) -> Details:
        return Details()

    def ranges(self, index: int, reached: Callable[[float], None]) -> Details:
        """The columns KEY_low and KEY_high: how far each figure can move among the hour's optima."""
        cause = "the chosen scheme gives no ranges"
        raise InputError(cause, "Leave out --ranges, or choose the default scheme")

    def tables(self) -> dict[str, Columns]:
        """Long tables of the design's own for a run to keep, each with a column `hour` that counts from 1."""
        return {}


class Scheme(ABC):
    title: ClassVar[str]  # as it reads in a sentence or a legend
    in_full: ClassVar[str] = ""  # what the title stands for, if it is an abbreviation
    summary: ClassVar[str]  # a sentence or two for a reader who does not know it
    tie_rule: ClassVar[str] = ""  # how it chooses among equally cheap optima, in a sentence or two
    # The market's settings that not every design heeds, explained.
    own_settings: ClassVar[dict[str, str]] = {}
    fixes_prices: ClassVar[bool] = False  # real-time prices are known a day ahead
    has_formulas: ClassVar[bool] = True  # if not, the expected profits are only the day-ahead stage's
    # Kinds of participant whose profit the formulas cover only in part.
    unjudged_kinds: ClassVar[tuple[str, ...]] = ()
    predicts_output: ClassVar[bool] = True  # the formulas cover what is delivered, and not only the profit
    promises_every_draw: ClassVar[bool] = False  # if so, `hours` has the market operator's worst profit
    needs_scenarios: ClassVar[bool] = False
    clips_wind: ClassVar[bool] = False  # it can meet no wind below zero or above capacity
    holds_limits: ClassVar[bool] = False  # linear and physical limits are the same to it
    may_relax_prices: ClassVar[bool] = False  # no guarantee of its own rests on its own duals
    clears_as: ClassVar[str] = ""  # a design with the same day ahead, so that a comparison clears it once
    # The topics of its findings that a comparison repeats, each with its topic there. {name} is the scheme's.
    compared: ClassVar[dict[str, str]] = {}

    @abstractmethod
    def clear(self, grid: Grid, day: Day, options: SchemeOptions, on_hour: HourDone) -> ClearedDay:
        """Each day starts cold, so its result does not depend on which days a process cleared before."""

    def adopt(self, cleared: ClearedDay) -> ClearedDay:
        """Its own day, from that of the design which it `clears_as`."""
        return cleared

    @abstractmethod
    def why_no_verdict(self, options: SchemeOptions) -> str:
        """Why its formulas need not hold for drawn wind with these options. Empty where they must."""

    def keeps_line_room(self, market: Market) -> bool:
        """Whether its lines keep room for controls that answer the wind."""
        return False

    def more_postings_an_hour(self, market: Market) -> int:
        """How many it may add to a participant's usual ones. Each is rounded, which the verdict allows for."""
        return 0

    def findings(self, evidence: Evidence) -> dict[str, str]:
        """Sentences of its own, by topic. Empty ones are dropped."""
        return {}


def announced(hours: Iterable[_Kept], on_hour: HourDone) -> Iterator[_Kept]:
    for hour in hours:
        yield hour
        on_hour()


def pricing_notes(market: Market, schemes: Iterable[str]) -> list[str]:
    kept = [design.title for design in map(scheme_called, schemes) if not design.may_relax_prices]
    if market.settings.pricing != "relaxed" or not kept:
        return []
    return [
        f"Prices stay fixed under {joined(kept)}, whose guarantees need the duals of the held commitment."
    ]


def long_clearing_notes(market: Market, schemes: Iterable[str]) -> list[str]:
    slow = [design.title for design in map(scheme_called, schemes) if design.keeps_line_room(market)]
    if not slow or market.settings.line_room != "net" or np.isinf(market.lines.limit_mw).all():
        return []
    errs = market.day(0).sources.sigma_mw.any(axis=0)
    farm_count, load_count = (int(its.sum()) for its in np.split(errs, [len(market.renewables)]))
    if (farm_count + load_count) * len(market.buses) >= MANY_PAIRS:
        takes = "an hour under {} may take many minutes. --line-room gross takes seconds"
    elif load_count * len(market.buses) >= _MANY_PAIRS_OF_LOADS:
        takes = "a day under {} is slow to clear. --line-room gross is several times quicker"
    else:
        return []
    kinds = {"uncertain farm": farm_count, "uncertain load": load_count}
    sizes = joined(
        [*(counted(count, kind) for kind, count in kinds.items() if count), f"{len(market.buses):,} buses"]
    )
    return [f"With {sizes}, {takes.format(joined(slow))}, keeps every guarantee, and costs a little more."]


def scheme_name(spelling: str) -> str:
    if (name := fold_key(str(spelling))) not in MODULES:
        raise InputError(f"there is no scheme called {quoted(spelling)}", f"Choose from {', '.join(MODULES)}")
    return name


def scheme_called(name: str) -> Scheme:
    return import_module(MODULES[scheme_name(name)]).SCHEME
