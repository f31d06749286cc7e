"""Sentences on what shaped a CCO result: crossed limits, choices among optima, cut sigmas and curtailed wind."""

import pandas as pd

from scenarios.market.model import Market
from sim.schemes.interface import Evidence
from sim.schemes.wind_findings import beta_remedy, sigma_cut
from sim.words import HALF_CENT, TRACE_MWH, Caution, energy, number, paragraph, percent

_HEAVY_SPILL = 0.4  # of the expected wind
_FAR_TOO_OFTEN = 3  # times epsilon
_MARGINS = ("short_of_margin", "above_margin")
_LIMIT_WORDS = {
    "up_floor": "up reserve below zero",
    "up_ceiling": "up reserve above its offer",
    "down_floor": "down reserve below zero",
    "down_ceiling": "down reserve above its offer",
    "output_floor": "output below its minimum",
    "output_ceiling": "output above its capacity",
    "spill_floor": "curtailed wind below zero",
    "spill_ceiling": "curtailed wind above its output",
    "curtailment_floor": "load shed below zero",
    "curtailment_ceiling": "load shed above its demand",
    "store_up_floor": "up reserve below zero",
    "store_up_ceiling": "up reserve above its booked room",
    "store_down_floor": "down reserve below zero",
    "store_down_ceiling": "down reserve above its booked room",
    "uncovered_floor": "uncovered surplus below zero",
    "line_backward": "backward flow above its limit",
    "line_forward": "forward flow above its limit",
    "line_backward_after_loss": "backward flow above its emergency limit after a loss",
    "line_forward_after_loss": "forward flow above its emergency limit after a loss",
}


def cco_findings(evidence: Evidence) -> dict[str, str]:
    market, hours, options, sentences = evidence.market, evidence.hours, evidence.options, {}
    if evidence.violations is not None and evidence.system_mean is not None:
        sentences = {
            "limits": _limits(evidence.violations, market.settings.epsilon, options.replay),
            "margins": _margins(evidence.violations, market) if options.replay else "",
            "uncovered": _uncovered(evidence.system_mean) if options.limits == "physical" else "",
        }
    return sentences | {
        "renewable_price": _renewable_price(market, hours, evidence.day_count),
        "load_adder": _load_adder(hours) if evidence.day_count is None else "",
        "sigma_cut": sigma_cut(evidence),
        "spill": _spill(market, hours),
    }


def _limits(violations: pd.DataFrame, epsilon: float, is_replay: bool) -> str:
    limits = violations[~violations["limit"].str.endswith("_margin")]
    if limits.empty:
        return ""
    if not limits["crossed"].any():
        return "No limit was crossed."
    above = limits[limits["above_epsilon"]]
    top = (above if len(above) else limits).iloc[0]
    highest = f"the highest rate is {percent(top['rate'])} ({top['name']}'s {_LIMIT_WORDS[top['limit']]})"
    if len(above):
        count = f"{len(above):,} of {len(limits):,} limits"
        return Caution(f"The controls crossed {count} more often than epsilon = {epsilon:g}; {highest}.")
    by = "" if is_replay else " by more than chance"
    return f"No limit's crossing rate exceeds epsilon = {epsilon:g}{by}; {highest}."


def _margins(violations: pd.DataFrame, market: Market) -> str:
    counts, epsilon = violations.groupby("limit")[["crossed", "intervals"]].sum(), market.settings.epsilon
    if _MARGINS[0] not in counts.index:
        return ""
    short, above = (counts.loc[key, "crossed"] / counts.loc[key, "intervals"] for key in _MARGINS)
    remedy = ""
    if max(short, above) > _FAR_TOO_OFTEN * epsilon:
        often = violations["limit"].isin(_MARGINS) & (violations["rate"] > _FAR_TOO_OFTEN * epsilon)
        remedy = beta_remedy(market, sorted(set(violations.loc[often, "name"])))
        remedy = remedy or "If that lasts over more days, fit the error model again with `fit`."
    return paragraph(
        f"Measured wind fell short of its margin {percent(short)} of the time and exceeded it {percent(above)} of "
        f"the time, where epsilon allows {percent(epsilon)} each.",
        Caution(remedy),
    )


def _uncovered(mean: pd.Series) -> str:
    if mean.filter(regex="uncovered|overload").max() <= TRACE_MWH:
        return "The controls covered every error, and no line was overloaded."
    return Caution(
        f"The controls could not cover {number(mean['uncovered_shortfall_mwh'])} MWh a day of shortfall, "
        f"or {number(mean['uncovered_surplus_mwh'])} MWh of surplus. Lines were overloaded by "
        f"{energy(mean['overload_mwh'])} a day."
    )


def _load_adder(hours: pd.DataFrame) -> str:
    if abs(adder := hours["load_adder"].iloc[0]) < HALF_CENT:
        return ""
    return (
        f"Loads pay their LMP {'plus' if adder > 0 else 'less'} a load adder of {number(abs(adder))} per MWh. "
        "It passes on what reserves earn above their LMPs, less what farms earn below theirs."
    )


def _renewable_price(market: Market, hours: pd.DataFrame, days: int | None) -> str:
    between = hours["renewable_price_range_money"]
    if not (open_hours := int((between > HALF_CENT).sum())):
        return ""
    end = market.settings.renewable_price
    other, way = ("high", "more") if end == "low" else ("low", "less")
    when = "" if len(hours) == 1 else f" in {open_hours:,} of {len(hours):,} hours"
    money = f"{number(between.sum() / (days or 1))} {way}{' a day' if days else ''}"
    return Caution(
        f"The renewable price is not unique{when}: this is its {end} end, "
        f"and --renewable-price {other} would pay the farms {money}."
    )


def _spill(market: Market, hours: pd.DataFrame) -> str:
    spill_mwh, wind_mwh = hours["expected_spill_mw"].sum(), hours["forecast_mw"].sum()
    if market.settings.balancing != "bus" or not market.lines or not 0 < _HEAVY_SPILL * wind_mwh < spill_mwh:
        return ""
    return Caution(
        f"{percent(spill_mwh / wind_mwh)} of the expected wind is curtailed. Only a farm's own bus may answer its "
        "error here; --balancing system lets the whole grid answer."
    )
