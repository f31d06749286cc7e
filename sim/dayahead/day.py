"""Clear a day's program, an hour at a time or whole, and hand each row its part of the result."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from scenarios.arrays import Floats
from scenarios.market.model import Day, Hour
from settlement.outcome import Schedule
from sim.dayahead.carry import couples_hours, repeated_hours, spans, starts
from sim.dayahead.cases import CERTAIN
from sim.dayahead.diagnose import explain
from sim.dayahead.grid import Grid
from sim.dayahead.large import LargeProgram, is_large
from sim.dayahead.layout import lay_out, pooled_inputs
from sim.dayahead.limits import ratings_mw
from sim.dayahead.lines import LimitPrices
from sim.dayahead.pairs import Pairs
from sim.dayahead.pooling import pool_day
from sim.dayahead.staged import SolvedHour, StagedProgram
from sim.dayahead.warm_start import Plan, start_from_gross, warm_start
from sim.lp.activity import ACTIVITY
from sim.lp.compiler import Numbers, Program
from sim.lp.highs import NoSolutionError, Solution

_COUPLED_ADVICE = (
    "Stores and ramps tie the hours together. --without storage,ramps or fewer --hours is quicker."
)


@dataclass(frozen=True, eq=False)
class DayAhead:
    """What every design's cleared hour holds."""

    inputs: Hour
    schedule: Schedule
    day_ahead_price: Floats  # by bus
    flow_mw: Floats  # line x (day-ahead, then each real-time stage)
    limits: LimitPrices
    reserve_price: Floats  # by requirement


_Hour = TypeVar("_Hour", bound=DayAhead)
_Clear = Callable[[range], Sequence[_Hour]]


class DayProgram(ABC):
    """A day's offers, pooled and laid out for a design's program. `inputs` fill its `given` block, as hour x pool.

    Farms pool only if their `wind_sizes_mw` are in proportion. The names in `unpooled` keep variables of their own.
    """

    _advice = ""  # what would make a long clearing shorter
    _is_better_cold = False  # the rows and pairs of one hour would slow the next more than its basis helps

    def __init__(
        self, grid: Grid, day: Day, wind_sizes_mw: list[Floats], unpooled: Collection[str] = ()
    ) -> None:
        self.grid, self.day, self.spans = grid, day, spans(day)
        preferred = grid.market.preferred_dispatch
        alone = {*unpooled, *(name for name, _ in preferred)}
        self.pools = pool_day(day, wind_sizes_mw, alone, grid.farms_by_name)
        self.sources = self.pools.renewables.followed_by(len(day.uncertain_loads))
        self.layout = lay_out(grid, day, self.pools)
        self.inputs, self.rating_mw = pooled_inputs(day, self.pools), ratings_mw(day.lines)

    @abstractmethod
    def compiled(self) -> Program:
        """The design's program for this layout. Compiling is slow, so it should be cached by layout."""

    @cached_property
    def program(self) -> Program:
        return self.compiled()

    def staged(
        self, pairs: Pairs | None = None, probabilities: Sequence[Floats] | None = None
    ) -> StagedProgram:
        """The program laid over one span. It serves each span in turn, starting warm."""
        if pairs and pairs.line_room and not pairs.line_room.is_gross:
            self._advice = (
                "Net line room is slow with many farms on a large grid. --line-room gross is quicker."
            )
            self._is_better_cold = pairs.is_slow and len(self.spans) > 1
        given = starts(self.day, self.pools) if couples_hours(self.day) else None
        chances = probabilities or CERTAIN * len(self.spans[0])
        repeated = None if self.grid.farms_by_name else repeated_hours(self.day)
        return (LargeProgram if is_large(self.program) else StagedProgram)(
            self.program,
            self.grid.network,
            chances,
            self.grid.choices,
            pairs,
            given,
            repeated_hours=repeated,
        )

    def set_hours(self, staged: StagedProgram, hours: range) -> None:
        """Give a span's numbers to a program with one case an hour."""
        part = slice(hours.start, hours.stop)
        staged.set_hours(self._numbers.cases(part), self.rating_mw[part], hours.start)

    @cached_property
    def _numbers(self) -> Numbers:
        return self.program.numbers(self.inputs)

    def rough_plan(self) -> Plan:
        """A guess at what ties a coupled day's hours together, if the design has a quick one."""
        return {}

    def dispatch(self, staged: StagedProgram) -> tuple[Solution, Solution]:
        """Any optimum and the chosen one, or an error that says why there is none."""
        try:
            if len(staged.hours) > 1:
                warm_start(staged, self.rough_plan() if isinstance(staged, LargeProgram) else {})
            elif staged.pairs is not None and staged.pairs.is_slow:
                start_from_gross(staged)
            return staged.choose_dispatch()
        except NoSolutionError:
            hours = [self.day.hour(staged.first_hour + n) for n in staged.hours]
            raise explain(staged, hours, self.grid.market.buses, self.day.label, self.pools) from None

    def clear_with(
        self, clear: _Clear[_Hour], may_repeat: bool = True, afresh: _Clear[_Hour] | None = None
    ) -> Iterator[_Hour]:
        """Every hour, from a function that clears a span. Where they are alike and apart, one stands for all.

        A design with pairs also gives `afresh`, which clears a span in a new program.
        """
        clear = afresh if afresh and self._is_better_cold else clear
        day, is_coupled = self.day, len(self.spans[0]) > 1
        repeats = may_repeat and day.times is None and day.held is None and not is_coupled
        for hours in self.spans[:1] if repeats else self.spans:
            what = f"{day.label}, as one program" if is_coupled else f"hour {hours.stop} of {day.label}"
            with ACTIVITY.of(what, self._advice or _COUPLED_ADVICE * is_coupled):
                cleared = clear(hours)
            yield from cleared
        if repeats:
            yield from (replace(cleared[0], inputs=day.hour(hour)) for hour in range(1, day.hour_count))

    def day_ahead(self, index: int, solved: SolvedHour) -> DayAhead:
        schedule = Schedule(*self.by_row(index, solved.values[:, 0], Schedule.__annotations__))
        return DayAhead(
            self.day.hour(index),
            schedule,
            solved.day_ahead_price,
            solved.flow_mw,
            solved.limits,
            solved.reserve_price,
        )

    def by_row(self, index: int, values: Floats, variables: Iterable[str]) -> Iterator[Floats]:
        """Each row's share of each of these variables. Further axes of `values` are kept."""
        for name in variables:
            pools = getattr(self.pools, self.program.decisions[name].table)
            yield pools.split(index, self.program.columns[name].of(values, len(pools)))
