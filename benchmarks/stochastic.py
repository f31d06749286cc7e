"""The SO market against its plain program, and reused bases against an LP for every draw."""

from collections.abc import Iterator

from benchmarks.measure import Ratio, check_same, side_by_side
from scenarios import load_market, with_settings
from scenarios.wind.draws import drawn_scenarios, drawn_wind
from sim.dayahead.grid import Grid
from sim.lp.compiler import kept_programs
from sim.realtime.gauges import Gauges
from sim.realtime.redispatch import Redispatch
from sim.schemes.so.scheme import SoDay, clear_so_day
from tests.helpers.plain_programs import plain_so_cost

_DRAWS = 100_000


def clearing() -> Iterator[Ratio]:
    """One cold hour. Both sides' times include stating the program in Pyomo."""
    grid = Grid.of(with_settings(load_market("rts-gmlc"), hours=1))
    day, costs = grid.market.day(0), {}
    scenarios = drawn_scenarios(grid.errors, day, 0, 100)

    def ours() -> None:
        kept_programs.keep(2)  # and so forget those that were compiled before
        costs["ours"] = SoDay(grid, day, scenarios).expectation(0).cost

    def plain() -> None:
        costs["plain"] = plain_so_cost(grid.market, scenarios.wind_mw[0], scenarios.probabilities)

    seconds = side_by_side(ours, plain)
    check_same(costs["ours"], costs["plain"], 1e-8)
    yield Ratio("an SO hour of RTS-GMLC with 100 scenarios, against the plain program", *seconds, 1 / 5)


def redispatch() -> Iterator[Ratio]:
    """The reference is the quickest LP there is: the same compiled program, solved warm, with no tie rules."""
    grid = Grid.of(load_market("paper-4"))
    day = grid.market.day(0)
    (cleared,) = clear_so_day(grid, day, drawn_scenarios(grid.errors, day, 0, 1000))
    wind_mw = next(drawn_wind(grid.errors, day, 0, range(_DRAWS), 60)).clip(0)

    def reused() -> None:
        Redispatch(cleared, Gauges(grid.market, _DRAWS, 60)).respond(wind_mw)

    def fresh() -> None:
        controller = Redispatch(cleared, Gauges(grid.market, _DRAWS, 60))
        staged = cleared.problem.new_solver()
        for draw in range(_DRAWS):
            controller.hold_schedule(staged, wind_mw[:, draw : draw + 1])
            staged.solve_cheapest()

    (ours,), (reference,) = side_by_side(reused), side_by_side(fresh, repeats=1)
    yield Ratio(
        f"SO redispatch of {_DRAWS:,} draws of paper-4, against an LP for each", ours, reference, 1 / 100
    )
