"""Units as people state them beside a table. No number is converted: another unit is refused."""
# ruff: noqa: RUF001 - words of many alphabets

from __future__ import annotations

import re
from collections.abc import Iterable

from scenarios.names import fold, listed, quoted
from scenarios.tables.frames import Origin

_CURRENCY = (
    r"(?:[a-z]{0,2}\$|[€£¥₹₽₩]|eur|euros?|usd|dollars?|gbp|chf|aud|cad|nzd|dkk|nok|sek|pln|czk|huf|ron|jpy|cny|rmb"
    r"|inr|brl|zar|krw|mxn|try|rub|uah|kr|zł|руб|元|currency)"
)
_MW, _MWH = r"(?:mw(?:_?el?|p|ac)?|megawatts?|мвт|兆瓦)", r"(?:mwh(?:_?el?)?|мвт[·*]?ч)"
# The spellings of each unit that the schema uses, without spaces and brackets.
_SPELLINGS = {
    "MW": rf"{_MW}|mwh/h",
    "MWh": _MWH,
    "per MWh": rf"{_CURRENCY}?(?:/|per){_MWH}|{_CURRENCY}",
    "per hour": rf"{_CURRENCY}?(?:/|per)(?:h|hr|hour)|{_CURRENCY}",
    "per unit": r"p\.?u\.?|per-?unit",
    "degrees": r"deg(?:rees?)?|°|grad",
    "": r"p\.?u\.?|per-?unit|share|fraction|ratio|1?/h",
}
_OTHER_SCALE = r"[kgt]wh?(?:_?el?|p)?|(?:kilo|giga|tera)watts?(?:-?hours?)?|[кг]вт[·*]?ч?"
_OTHER_UNITS = (
    r"wh?|watts?|[km]?var?|k?a|kv|ohms?|ω|%|percent|pct|rad|radians?|ct|cents?|k€|[km]eur|[km]usd|min|h"
)
_ANY_UNIT = re.compile("|".join([*_SPELLINGS.values(), _OTHER_SCALE, _OTHER_UNITS]))
_SCALE_WORD = re.compile(rf"(?<![^\W_])(?:{_OTHER_SCALE})(?!\w)", re.IGNORECASE)
_NO_UNIT = re.compile(r"[-\u2013\u2014]*|n/?a|none")


def _bare(text: str) -> str:
    return re.sub(r"^in |[\s()\[\]]", "", fold(text).strip("([ "))


def is_unit(text: str) -> bool:
    """Whether the text is a unit, or a ratio of two, be it right for any column or not."""
    bare = _bare(text)
    return bool(_ANY_UNIT.fullmatch(bare) or ("/" in bare and _ANY_UNIT.fullmatch(bare.rpartition("/")[2])))


def is_spelling_of(text: str, unit: str) -> bool:
    """Whether the text states this unit of the schema, or states none."""
    bare = _bare(text)
    return bool(_NO_UNIT.fullmatch(bare) or re.fullmatch(_SPELLINGS[unit], bare))


def _currency_of(text: str) -> str:
    found = re.match(_CURRENCY + r"(?=/|per|$)", _bare(text))
    codes = {"€": "eur", "euro": "eur", "euros": "eur", "£": "gbp", "$": "usd", "us$": "usd"}
    return codes.get(found[0], found[0]) if found else ""


def refuse_mixed_currencies(units: Iterable[str], origin: Origin, position: int | None = None) -> None:
    if len(currencies := sorted(set(map(_currency_of, set(units))) - {""})) > 1:
        cause = f"the table states several currencies ({listed(currencies).upper()})"
        raise origin.error(cause, "Convert its costs to one, and state that one", position)


def _states_scale(text: str, word: re.Match[str]) -> bool:
    """Not so in "plants over 500 kW" or "converted from kW", nor in a name or a German week, as in "KW 43"."""
    before, after = text[: word.start()].lower(), text[word.end() :]
    if re.search(r"(?:\d|\bfrom)\s?$", before):
        return False
    is_initials = word[0].isupper() and re.match(r" [\dA-Z]", after)
    return not is_initials or before.endswith("in ")


def refuse_other_scale(text: str, origin: Origin, position: int | None = None) -> None:
    """Refuse a title, note or label that says that the table is in kW or GW."""
    if any(_states_scale(text, word) for word in _SCALE_WORD.finditer(text)):
        raise origin.error(
            f"{quoted(text)} states another unit than MW and MWh, in which every number is read",
            "Convert the numbers if they need it, and then correct or remove that text",
            position,
        )
