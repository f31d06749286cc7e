"""Units as people state them beside a table. No number is converted: another unit is refused."""
# ruff: noqa: RUF001 - words of many alphabets

from __future__ import annotations

import re

from scenarios.names import fold, quoted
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
# A unit after a number, as in "plants over 500 kW", says nothing about the table.
_STATED_SCALE = re.compile(rf"(?<![\w/])(?<!\d )(?:{_OTHER_SCALE})(?!\w)|/(?:{_OTHER_SCALE})(?!\w)")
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


def currency_of(text: str) -> str:
    found = re.match(_CURRENCY + r"(?=/|per|$)", _bare(text))
    codes = {"€": "eur", "euro": "eur", "euros": "eur", "£": "gbp", "$": "usd", "us$": "usd"}
    return codes.get(found[0], found[0]) if found else ""


def refuse_other_scale(text: str, origin: Origin, position: int | None = None) -> None:
    """Refuse a title, note or label that says that the table is in kW or GW."""
    if _STATED_SCALE.search(fold(text)):
        raise origin.error(
            f"{quoted(text)} states another unit than MW and MWh, in which every number is read",
            "Convert the numbers if they need it, and then correct or remove that text",
            position,
        )
