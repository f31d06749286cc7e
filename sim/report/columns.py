"""What a reader is told of a column, in the terminal, the report and the workbook: its words and its unit."""

import re

from sim.results.tables import A_DAY
from sim.words import worded

SHARE, COUNT, FROM_ONE = "share", "count", "from 1"
# The first pattern that a key matches gives its unit. Any other figure is money.
_UNITS = {
    r"^(day|hour|draw)$": FROM_ONE,
    r"^(hours|days|binding_hours|starts|draws|crossed|intervals|farms_with_cut_sigma)$": COUNT,
    r"(probability|share|rate|fill|_gap|_pays_more|_pays_less)$": SHARE,
    r"^(x|y)$": "",
    r"_mw$": "MW",
    r"_mwh$": "MWh",
    r"^co2_t$": "tonnes",
    r"(price|adder)$|^(real_time|settled)_price_(mean|std)$": "money per MWh",
    r"_balance$": "money so far",
}
# Whole keys. In a terminal, a comma starts a new line.
_WORDS = {
    "analytic_mean": "mean, predicted",
    "analytic_std": "std dev, predicted",
    "empirical_mean": "mean, settled",
    "empirical_std": "std dev, settled",
    "mean_low": "settled mean: interval from",
    "mean_high": "settled mean: interval to",
    "std_low": "settled std dev: interval from",
    "std_high": "settled std dev: interval to",
    "valid": "agrees",
    "rights_funded": "rights funded, as expected",
    "rights_funded_settled": "rights funded, as settled",
    "administrator_contracts": "operator's contracts, predicted",
    "co2_t": "CO2",
    "total_std": "std dev, over all days",
    "worst_5pct_mean": "CVaR 5%",
    "up": "reserve moved up",
    "down": "reserve moved down",
    "label": "date or label",
    "load_payments": "loads pay",
    "net_load_payments": "loads pay, net",
    "make_whole_paid": "uplift paid",
    "idle_mwh": "cheaper capacity left idle",
    "idle_value": "worth of idle capacity",
    "wind_profit": "farms earn",
    "wind_mwh": "wind available",
    "undelivered_mwh": "undelivered energy",
    "overload_mwh": "line overload",
    "overload_after_loss_mwh": "overload after a loss",
    "administrator_mean": "operator profit",
    "administrator_loss_probability": "its losing days",
    "administrator_worst_5pct_mean": "its CVaR 5%",
    "administrator_worst": "operator's worst profit",
    "renewable_price_range_money": "farms' revenue: high less low price",
    "drift_value": "worth of drift",
    "drift_at_offers": "drift at its offers",
    "stored_mwh": "change in level",
    "stored_value": "worth of that change",
    "from_price": "LMP at from-bus",
    "to_price": "LMP at to-bus",
}
# Parts of any other key.
_PARTS = {
    "day_ahead": "day-ahead",
    "real_time": "real-time",
    "make_whole": "make-whole",
    "analytic": "predicted",
    "empirical": "settled",
    "std": "std dev",
    "curtailment": "load shed",
    "spill": "curtailed wind",
    "administrator": "operator",
    "loss_probability": "losing days",
    "_": " ",
}
_POWER = re.compile(r"_mwh?$")


def words_for(key: str) -> str:
    words = _WORDS.get(key) or re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], _POWER.sub("", key))
    return worded(words)


def unit_of(key: str, money: str = "") -> str:
    """`money` is the unit of the table's sums of money, which also says what its energies are summed over."""
    unit = next((unit for pattern, unit in _UNITS.items() if re.search(pattern, key)), money)
    return f"{unit} a day" if unit in ("MWh", "tonnes") and money == A_DAY else unit


def heading(key: str) -> str:
    """For a table with no row of units."""
    return f"{words_for(key)} {unit_of(key)}" if _POWER.search(key) or key == "co2_t" else words_for(key)


def heading_with_span(key: str, money: str) -> str:
    """For a table in which totals stand beside figures per day."""
    unit = unit_of(key, money)
    span = " in all" if unit == COUNT else " a day" if unit.endswith(" a day") else ""
    return heading(key) + span


def headings(*keys: str) -> dict[str, str]:
    return {key: heading(key) for key in keys}
