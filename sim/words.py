"""Numbers and names as they read in a sentence."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from scenarios.market.schema import ADMINISTRATOR

HALF_CENT = 0.005  # a loss or a difference below this is the ledger's rounding
TRACE_MWH = 1e-6  # and energy below this is the solver's
KINDS = {
    "administrator": "market operator",
    "generator": "generators",
    "renewable": "farms",
    "storage": "stores",
    "link": "links",
    "load": "loads",
    "party": "other parties",
}
PARTIES = KINDS | {ADMINISTRATOR: "the market operator"}
NOBODY_AT_RISK = "Nobody's profit depends on the wind."


class Caution(str):
    """A finding that warns against taking the figures as they stand."""


_FUELS = {"wind": "wind", "solar": r"sol|pv", "hydro": r"hydro|water|\bror\b"}
_phrases: ContextVar[Mapping[str, str] | None] = ContextVar("phrases", default=None)


@contextmanager
def speaking_of(farm_labels: Iterable[str], has_demand: bool = False) -> Iterator[None]:
    """Sentences are written for wind. Inside this, `worded` names what errs: the farms of these fuels, and demand."""
    of_farms = {
        next((k for k, its in _FUELS.items() if re.search(its, text, re.I)), "wind") for text in farm_labels
    }
    fuels, phrases = [fuel for fuel in _FUELS if fuel in of_farms], {}
    if (erring := fuels + ["demand"] * has_demand) not in ([], ["wind"]):
        farms = joined(fuels or ["wind"])
        phrases = {
            "curtailed wind": f"curtailed {farms}",
            "wind available": f"{farms} available",
            "expected wind": "expected output of the farms",
            "measured wind": f"measured {joined(erring)}",
            "the wind between": "each farm between",
            "the wind can": "the output can",
            "the wind": "the forecast error",
        }
    token = _phrases.set(phrases | {capitalised(old): capitalised(new) for old, new in phrases.items()})
    try:
        yield
    finally:
        _phrases.reset(token)


def worded(text: str) -> str:
    if not (phrases := _phrases.get()):
        return text
    return re.sub(rf"\b({'|'.join(phrases)})\b", lambda found: phrases[found[0]], text)


def number(value: float, decimals: int = 2) -> str:
    return f"{value:z,.{decimals}f}"


def about(value: float) -> str:
    """Three significant figures, and no less than a cent."""
    value = float(f"{value:.3g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,.10g} {word}"
    return f"{round(value, 2):z,.10g}"


def roughly(share: float) -> str:
    """A percentage that is 0% or 100% only if the share is."""
    if 0 < share < 0.1:
        return f"{100 * share:.2g}%" if share >= 1e-4 else "under 0.01%"
    return "over 99%" if 0.995 <= share < 1 - 1e-9 else f"{share:z.0%}"


def energy(mwh: float) -> str:
    return f"{number(mwh) if mwh >= 0.01 else format(mwh, '.2g')} MWh"


def percent(share: float) -> str:
    """Small shares keep a second decimal, to be read against epsilon."""
    return f"{share:z.2%}" if 0 < share < 0.1 else f"{share:z.0%}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun if count == 1 else noun + 's'}"


def called(name: str) -> str:
    return PARTIES[name] if name == ADMINISTRATOR else name


def joined(parts: Sequence[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def paragraph(*sentences: str) -> str:
    """It is a caution if any of its sentences is."""
    spoken = list(filter(None, sentences))
    return (Caution if any(isinstance(each, Caution) for each in spoken) else str)(" ".join(spoken))


def said(findings: Mapping[str, str]) -> dict[str, str]:
    """Without the topics on which there is nothing to say."""
    return {topic: str(text) for topic, text in findings.items() if text}
