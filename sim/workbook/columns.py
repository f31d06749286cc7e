"""What a reader is told of a column: its words, its unit, and how its numbers are shown."""

from __future__ import annotations

import re
from dataclasses import dataclass

from sim.report.tables import heading
from sim.results.comparison import Comparison, paired_columns

A_DAY, IN_THE_HOUR = "money a day", "money in the hour"
_PRICE, _SHARE, _COUNT = "money per MWh", "share", "count"
# The first pattern that a key matches gives its unit. Any other figure is money.
_UNITS = {
    r"^(day|hour|draw)$": "from 1",
    r"^(hours|binding_hours|draws|crossed|intervals|farms_with_cut_sigma)$": _COUNT,
    r"(probability|share|rate|fill|_pays_more|_pays_less)$": _SHARE,
    r"_mw$": "MW",
    r"_mwh$": "MWh",
    r"(price|adder)(_mean|_std)?$": _PRICE,
    r"balance$": "money so far",
}
_FORMATS = {"from 1": "0", _COUNT: "#,##0", _SHARE: "0.00%"}
_WORDS = {
    "analytic_mean": "mean profit, predicted",
    "analytic_std": "spread, predicted",
    "empirical_mean": "mean profit, settled",
    "empirical_std": "spread, settled",
    "mean_low": "settled mean: interval from",
    "mean_high": "settled mean: interval to",
    "std_low": "settled spread: interval from",
    "std_high": "settled spread: interval to",
    "valid": "settled agrees with predicted",
    "worst_5pct_mean": "worst 5%",
    "make_whole": "make-whole",
    "up": "reserve moved up",
    "down": "reserve moved down",
    "label": "date or label",
    "cost": "cost of serving load",
    "load_payments": "paid by loads",
    "wind_mwh": "wind available",
    "overload_mwh": "line overload",
    "administrator_analytic_mean": "administrator's profit, predicted",
    "administrator_analytic_std": "administrator's spread, predicted",
    "administrator_empirical_mean": "administrator's profit, settled",
    "administrator_balance": "administrator's balance",
    "administrator_mean": "administrator's profit",
    "administrator_loss_probability": "administrator's losing days",
    "administrator_worst": "administrator's worst profit",
    "over_foresight_share": "over foresight",
    "renewable_price_range_money": "farms' revenue: high less low price",
    "from_price": "price at from-bus",
    "to_price": "price at to-bus",
}


@dataclass(frozen=True)
class Column:
    key: str
    words: str
    unit: str = ""

    @property
    def number_format(self) -> str:
        return _FORMATS.get(self.unit, "#,##0.00")


def words_for(key: str) -> str:
    return _WORDS.get(key) or heading(re.sub(r"_mwh?$", "", key))


def unit_of(key: str, money: str) -> str:
    """`money` is the unit of the table's sums of money, which also says what its energies are summed over."""
    unit = next((unit for pattern, unit in _UNITS.items() if re.search(pattern, key)), money)
    return "MWh a day" if unit == "MWh" and money == A_DAY else unit


def paired_words(comparison: Comparison) -> dict[str, str]:
    """For the columns whose keys hold a scheme's name."""
    titles = {name: run.design.title for name, run in comparison.runs.items()}
    words = {
        f"{name}_{key}": f"{words_for(key)}, {title}"
        for name, title in titles.items()
        for key in ("mean", "std", "loss_probability", "worst_5pct_mean", "profit")
    }
    (_, first), *others = titles.items()
    for name, title in others:
        keys, gap = paired_columns(tuple(titles), name), f"{first} less {title}"
        words |= {
            keys["difference"]: gap,
            keys["difference_low"]: f"{gap}: 95% from",
            keys["difference_high"]: f"{gap}: 95% to",
            keys["first_pays_more"]: f"draws better under {first} than {title}",
            keys["other_pays_more"]: f"draws better under {title} than {first}",
        }
    return words
