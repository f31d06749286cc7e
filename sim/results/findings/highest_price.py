"""The highest day-ahead LMP: its hour, its bus and its cause."""

from scenarios.market.model import Market
from sim.results.comparison import Comparison, Markets, runs_of
from sim.results.findings.answer import Answer, under
from sim.results.lmp import Lmp, highest
from sim.results.run import Run
from sim.words import number

_HIGHEST = "The highest day-ahead LMP is"


def highest_price(result: Run | Comparison) -> Answer:
    """A folder of formats 1 to 3 has no finding on it, and so no cause."""
    run, row = highest(runs_of(result))
    when = f"hour {row['hour']} of {run.days.loc[row['day'], 'label']}{under(run, runs_of(result))}"
    short = f"{number(row['day_ahead_price'])} at bus {row['bus']}, in {when}"
    cause = result.findings.get("highest_price", "").removeprefix(f"{_HIGHEST} {short}. ")
    return Answer("When and where is the LMP highest?", short, cause)


def highest_price_and_cause(result: Run | Comparison, markets: Market | Markets) -> str:
    run, row = highest(runs_of(result))
    market = markets if isinstance(markets, Market) else markets[run]
    lmp = Lmp.of(run, market, int(row["day"]), int(row["hour"]), market.buses.index(row["bus"]))
    return f"{_HIGHEST} {highest_price(result).short}. {lmp.in_words()}"
