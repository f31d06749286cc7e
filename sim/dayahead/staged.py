"""A program laid over its cases and the network, and solved to one optimum by the tie rules."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.dayahead import tie_rules
from sim.dayahead.carry import Starts, add_price_steps, link_hours
from sim.dayahead.cases import Cases
from sim.dayahead.grid import SolverChoices
from sim.dayahead.limits import REACHED_MW
from sim.dayahead.lines import LimitPrices, LineLimits, Stages
from sim.dayahead.network import Network
from sim.dayahead.pairs import Answers, Pairs
from sim.lp import at_once, ties
from sim.lp.compiler import Numbers, Program
from sim.lp.highs import DEVEX, UNSCALED, NoSolutionError, RoundingError, Solution
from sim.lp.solver import LinearProgram
from sim.lp.ties import DualGoal, PrimalGoal


@dataclass(frozen=True, eq=False)
class SolvedHour:
    """One hour of an optimum, in the compiled program's own numbering."""

    values: Floats  # column x scenario
    duals: Floats  # row x scenario, per MW in that scenario
    day_ahead_price: Floats  # by bus
    flow_mw: Floats  # line x (day-ahead, then each scenario)
    limits: LimitPrices
    reserve_price: Floats  # by requirement


class StagedProgram(Cases):
    """With `starts`, each hour is linked to the one before."""

    def __init__(
        self,
        program: Program,
        network: Network,
        probabilities: Sequence[Floats],
        choices: SolverChoices,
        pairs: Pairs | None = None,
        starts: Starts | None = None,
        overload_cost: float | None = None,
        repeated_hours: Ints | None = None,
    ) -> None:
        super().__init__(program, probabilities)
        self.network, self.choices, self.pairs, self.starts = network, choices, pairs, starts
        options = DEVEX if pairs or len(self.hours) > 1 else {}
        if pairs is not None and pairs.is_slow:
            options = options | UNSCALED
        self.lp = LinearProgram(self._repeated_matrix(), choices.method, **options)
        self._row_count = self.lp.row_count
        self._price_gaps = self._add_price_gaps() if self.has_real_time else np.zeros(0, np.int64)
        self.link_rows = {} if starts is None else link_hours(self.lp, self, starts)
        self._even_prices: list[list[DualGoal]] = []
        if repeated_hours is not None and len(repeated_hours):
            steps = add_price_steps(self.lp, self.rows_by_hour("day_ahead_balance"), repeated_hours)
            self._even_prices = [[DualGoal.least_magnitude(steps)]]
        self._dispatch_rules = tie_rules.DispatchRules(self)
        self.answers = None if pairs is None else Answers(self.lp, self, network, pairs)
        self.lp.waiting = self.answers and weakref.proxy(self.answers)  # since they hold the program
        room = self.answers.room if self.answers else None
        self.lines = LineLimits(self.lp, network, self._stages(), room, overload_cost)
        self._may_relax = True
        self._own_rules: tuple[int, list[list[DualGoal]], list[DualGoal]] = (0, [], [])  # for so many rows
        self._latest_goals: tuple[int, Sequence[list[DualGoal]], Sequence[DualGoal]] = (0, (), ())

    @property
    def has_all_columns(self) -> bool:
        return self.answers is None or bool(self.answers.has_all)

    def duals_at(self, constraint: str) -> Ints:
        """Where a constraint's duals stand in a solution, until more lines are watched."""
        return self.lp.row_positions(self.rows(constraint))

    def positions(self, hour: int) -> Ints:
        """Where an hour's columns and then its rows stand, but for those of lines."""
        cases = self.cases(hour)
        gaps = self._price_gaps.reshape(-1, len(self.hour_of_case))[:, cases]
        return np.vstack(
            [self._column_at[:, cases], gaps, self.lp.column_count + self._row_at[:, cases]]
        ).ravel()

    def set_hours(self, numbers: Numbers, rating_mw: Floats, first_hour: int = 0) -> None:
        """Take each case's costs and bounds, and the `ratings_mw` of each hour from this one of the day."""
        self.numbers, self.rating_mw, self.first_hour = numbers, rating_mw, first_hour
        self._as_reset: Sequence[Floats] | None = None  # until the program grows
        count = len(self._column_at)
        self._cost = self.over_cases(numbers.cost)
        self._bounds = np.empty((2, len(self._cost) + self._row_count))
        self._bounds[:, self._column_at] = numbers.lower[:, :count].T, numbers.upper[:, :count].T
        self._bounds[:, len(self._cost) + self._row_at] = (
            numbers.lower[:, count:].T,
            numbers.upper[:, count:].T,
        )
        if numbers.entries.size:
            places = self.program.varying_rows, self.program.varying_columns
            self.lp.engine.change_entries(*self._repeated(*places, numbers.entries.T))
        self.tie_breakers = self._dispatch_rules.goals(self, numbers.given)
        self.lines.set_hours(rating_mw)
        if self.answers is not None:
            self.answers.set_hours(first_hour)
        if not self.choices.warm_start:
            self.lp.engine.forget_basis()

    def reset(self) -> None:
        """Undo what tie rules did to the costs and bounds."""
        lp, count = self.lp, len(self._cost)
        if self._as_reset is not None and len(self._as_reset[1]) == len(lp.lower):
            lp.restore(self._as_reset)
            return
        lp.restore()
        lp.cost[:count] = self._cost
        lp.set_cost(lp.cost)
        for bounds, given in zip((lp.lower, lp.upper), self._bounds, strict=True):
            bounds[:count], bounds[lp.column_count :][: self._row_count] = given[:count], given[count:]
        self.lines.apply()
        self._as_reset = lp.cost.copy(), lp.lower.copy(), lp.upper.copy()

    def relax(self) -> None:
        """Reset, to a nearby program whose basis is a good start: this one is perturbed by the tie rules."""
        self.reset()
        ties.perturb_toward(self.lp, self.tie_breakers, self._likely_price_rules())

    def expect_goals(self, later: Sequence[list[DualGoal]], last: Sequence[DualGoal]) -> None:
        """Say what `solve_prices` is likely to be given. By default it is what it was given last."""
        self._latest_goals = self.lp.row_count, later, last

    def solve_cheapest(self, relaxed_first: bool = False) -> Solution:
        """Any optimum. Limits it merely touches are added too, since they may carry a dual."""
        if relaxed_first and self._may_relax:
            self._solve_relaxed()
        return self._solve_within_limits(self.reset)

    def _solve_within_limits(self, reset: Callable[[], None], may_stop_short: bool = False) -> Solution:
        while True:
            reset()
            solution = self.lp.solve(may_stop_short)
            if not self.lines.watch(solution, -REACHED_MW):
                return solution

    def _solve_relaxed(self) -> None:
        """Lines and pairs join together, since each changes which of the others are needed."""
        try:
            while True:
                self.relax()
                with self.lp.engine.unperturbed():
                    near = self.lp.solve(may_stop_short=True)
                if self.lines.watch(near, -REACHED_MW):
                    continue
                if not (self.answers and self.answers.add_promising(near)):
                    return
        except (NoSolutionError, RoundingError):
            self._may_relax = False

    def choose_dispatch(self) -> tuple[Solution, Solution]:
        """As `solve_dispatch`, for a caller that needs no basis or bounds afterwards."""
        cheapest = self.solve_cheapest(relaxed_first=True)
        if self.has_all_columns and at_once.meets_dispatch_rules(self.lp, cheapest, self.tie_breakers):
            return cheapest, cheapest
        return cheapest, self._break_dispatch_ties(cheapest, self.tie_breakers)

    def solve_dispatch(self, objectives: Sequence[PrimalGoal] | None = None) -> tuple[Solution, Solution]:
        """Any optimum, and the one that the dispatch rules (or these objectives) choose. Their bounds stay."""
        cheapest = self.solve_cheapest()
        return cheapest, self._break_dispatch_ties(cheapest, objectives or self.tie_breakers)

    def _break_dispatch_ties(self, cheapest: Solution, goals: Sequence[PrimalGoal]) -> Solution:
        lp, latest = self.lp, cheapest

        def solve_within_limits() -> Solution:
            nonlocal latest
            while True:
                earlier, latest, count = latest, lp.solve(), lp.column_count
                if np.array_equal(latest.values, earlier.values) or not self.lines.watch(latest, REACHED_MW):
                    return latest
                lp.upper[count + np.flatnonzero(lp.cost[count:])] = 0.0  # a new overload would raise the cost

        return ties.break_dispatch_ties(lp, cheapest, goals, solve_within_limits)

    def solve_prices(
        self, cheapest: Solution, later: Sequence[list[DualGoal]] = (), last: Sequence[DualGoal] = ()
    ) -> Solution:
        """Duals with the least day-ahead prices and the real-time prices nearest them, then the later goals."""
        self.expect_goals(later, last)
        return self._break_price_ties(cheapest, self._price_rules(later, last))

    def _break_price_ties(self, cheapest: Solution, rules: Sequence[list[DualGoal]]) -> Solution:
        self.reset()
        priced = at_once.prices_if_met(self.lp, cheapest, rules) if self.has_all_columns else None
        return priced or ties.break_price_ties(self.lp, cheapest, rules)

    def _likely_price_rules(self) -> list[list[DualGoal]]:
        old_count, later, last = self._latest_goals
        *later, last = (
            [goal.after_more_rows(self.lp.row_count - old_count) for goal in goals]
            for goals in (*later, last)
        )
        return self._price_rules(later, last)

    def _price_rules(self, later: Sequence[list[DualGoal]], last: Sequence[DualGoal]) -> list[list[DualGoal]]:
        if self._own_rules[0] != self.lp.row_count:
            self._own_rules = self.lp.row_count, self._first_price_rules(), self._prices_by_name()
        _, stages, by_name = self._own_rules
        rules = [*stages, *later, [*by_name, *last]]
        return [its for goals in rules if (its := [goal for goal in goals if len(goal.at)])]

    def _first_price_rules(self) -> list[list[DualGoal]]:
        return [
            [DualGoal.least_magnitude(self._day_ahead_prices_at())],
            *self._even_prices,
            [tie_rules.reserve_prices(self.duals_at("requirement")[:, self._first_cases].ravel())],
            [DualGoal.least_magnitude(self._price_gaps)],
        ]

    def _prices_by_name(self) -> list[DualGoal]:
        return [
            self.day_ahead_prices_by_name(),
            *([self._real_time_prices_by_name()] if self.has_real_time else []),
            tie_rules.line_prices_by_name(self.lines, self.network.line_count),
        ]

    def solve_real_time_prices(
        self, cheapest: Solution, day_ahead_price: Floats, rounding_mw: float, given: Ints | None = None
    ) -> Solution:
        """With the day-ahead stage held and one wind: the duals with real-time prices nearest to these.

        A bound within `rounding_mw` counts as reached. The `given` columns are held, so their costs set no price.
        """
        self.reset()
        if given is not None:
            self.lp.lower[given] = self.lp.upper[given] = cheapest.values[given]
        if rounding_mw:
            cheapest = ties.onto_near_bounds(self.lp, cheapest, rounding_mw)
        self.lp.cost[self._price_gaps] = day_ahead_price
        stages = [[DualGoal.least_magnitude(self._price_gaps)], [self._real_time_prices_by_name()]]
        return ties.break_price_ties(self.lp, cheapest, stages)

    def day_ahead_prices_by_name(self) -> DualGoal:
        return tie_rules.day_ahead_prices_by_name(self._day_ahead_prices_at())

    def solved_hours(self, chosen: Solution, priced: Solution) -> list[SolvedHour]:
        """The chosen dispatch at these duals, hour by hour."""
        flow_mw, hours = self.lines.flow_mw(chosen.values), []
        values, duals = chosen.values[self._column_at], priced.row_duals[self._row_at]
        day_ahead = duals[self.program.rows["day_ahead_balance"].at] / self.cost_scale
        for hour, first in enumerate(self._first_cases):
            cases = self.cases(hour)
            hours.append(
                SolvedHour(
                    values[:, cases],
                    duals[:, cases] / self._weights[cases],
                    day_ahead[:, first],
                    flow_mw[:, self.lines.flow_stages(hour)],
                    self.lines.prices(priced, flow_mw, hour, self.cost_scale),
                    duals[self.program.rows["requirement"].at, first] / self.cost_scale,
                )
            )
        return hours

    def _day_ahead_prices_at(self) -> Ints:
        return self.lp.row_positions(self.rows_by_hour("day_ahead_balance").ravel())

    def _real_time_prices_by_name(self) -> DualGoal:
        return tie_rules.real_time_prices_by_name(self.duals_at("real_time_balance").ravel())

    def _stages(self) -> Stages:
        exports, hour = self.columns_by_hour("day_ahead_export_mw"), np.arange(len(self._first_cases))
        if self.has_real_time:
            exports = np.hstack([exports, self.columns("real_time_export_mw")])
            hour = np.append(hour, self.hour_of_case)
        order = np.argsort(hour, kind="stable")
        return Stages(exports[:, order], hour[order], order >= len(self._first_cases))

    def _add_price_gaps(self) -> Ints:
        """Columns fixed at zero, whose duals are the day-ahead price less each scenario's real-time price."""
        real_time, chances = self.rows("real_time_balance"), np.concatenate(self.probabilities)
        rows = np.stack([self.rows("day_ahead_balance"), real_time], axis=2)
        values = np.stack(np.broadcast_arrays(-chances, np.ones(real_time.shape)), axis=2)
        starts = 2 * np.arange(real_time.size + 1)
        entries = sparse.csc_array(
            (values.ravel(), rows.ravel(), starts), shape=(self.lp.row_count, real_time.size)
        )
        return self.lp.add_columns(real_time.size, 0.0, 0.0, entries)
