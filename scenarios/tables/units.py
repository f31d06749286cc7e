"""Units as people state them in a header or beside a table."""
# ruff: noqa: RUF001 - words of many alphabets

import re
from collections.abc import Iterable

from scenarios.names import fold, listed, quoted
from scenarios.tables.frames import Origin

_CURRENCY = (
    r"(?:[a-z]{0,2}\$|[€£¥₹₽₩]|eur|euros?|usd|dollars?|gbp|chf|aud|cad|nzd|dkk|nok|sek|pln|czk|huf|ron|jpy|cny|rmb"
    r"|inr|brl|zar|krw|mxn|try|rub|uah|kr|zł|руб|元|currency)"
)
_PREFIXES = {"k": "k|kilo|к", "M": "m|mega|м|兆", "G": "g|giga|г", "T": "t|tera"}
_KILO, _MEGA, _GIGA, _TERA = _PREFIXES.values()
_WATTS, _HOURS = "(?:watts?|w|вт|瓦)", "(?:(?<=tt)[ -]?hours?|h|[·*]?ч)"
_OF_WHAT = "(?:_?el?|p|ac)?"  # electric, peak or alternating
_MW, _MWH = (f"(?:(?:{_MEGA}){_WATTS}{hours}{_OF_WHAT})" for hours in ("", _HOURS))
# No table is in terawatts, and TW is more often a name.
_OTHER_SCALE = f"(?:(?:{_KILO}|{_GIGA}){_WATTS}{_HOURS}?|(?:{_TERA}){_WATTS}{_HOURS}){_OF_WHAT}"
POWER = f"(?:{_MWH}|{_MW}|{_OTHER_SCALE})"  # or energy
PER_HOUR = r" ?(?:/|per |_per_) ?h(?:ou)?r?"
_SIZES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3}
# In MW or MWh.
UNITS = {f"{prefix}{base}": size for base in ("W", "Wh") for prefix, size in _SIZES.items()} | {"TWh": 1e6}
# As a word of its own, or closing a run of words such as `OnshoreWindMWh`. `100MW` is a size, not a unit.
_IN_TEXT = rf"((?<![^\W_])(?i:{POWER})|(?<=[a-z])[KMG][Ww][Hh]?|(?<=[(\[])Wh?(?=[)\]/]))((?i:{PER_HOUR}))?(?![^\W\d_])"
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

_OTHER_UNITS = (
    r"wh?|watts?|[km]?var?|k?a|kv|ohms?|ω|%|percent|pct|rad|radians?|ct|cents?|k€|[km]eur|[km]usd|min|h"
)
_ANY_UNIT = "|".join([*_SPELLINGS.values(), _OTHER_SCALE, _OTHER_UNITS])
# These count only under their own columns: elsewhere, `hours` is a word of a header and not its unit.
_SPELLINGS |= {
    "MW/h": rf"{_MW}(?:(?:/|per)(?:h|hr|hour))?|mwh/h",
    "hours": r"h|hrs?|hours?",
    "per start": rf"{_CURRENCY}?(?:/|per)start|{_CURRENCY}",
    "per stop": rf"{_CURRENCY}?(?:/|per)stop|{_CURRENCY}",
    "per MW and hour": rf"{_CURRENCY}?(?:/|per){_MW}(?:/?h|andhour)?|{_CURRENCY}",
}
_SCALE_WORD = rf"(?i)(?<![^\W_]){_OTHER_SCALE}(?!\w)"
_NO_UNIT = re.compile(r"[-\u2013\u2014]*|n/?a|none")


def unit_of(text: str) -> str | None:
    """The key of UNITS that a text states: one in brackets, else the last. MWh/h is power."""
    found = [
        one for one in re.finditer(_IN_TEXT, text) if not re.search(r"(^|[\s<>=])\d+ $", text[: one.start()])
    ]
    if not found:
        return None
    bracketed = [one for one in found if text[: one.start()].endswith(("(", "["))]
    word, rate = (bracketed or found)[-1].groups()
    prefix = next((name for name, forms in _PREFIXES.items() if re.match(forms, word.lower())), "")
    is_energy = re.search(f"{_WATTS}{_HOURS}", word.lower()) and (not rate or prefix == "T")
    return f"{prefix}Wh" if is_energy else f"{prefix}W"


def _bare(text: str) -> str:
    return re.sub(r"^in |[\s()\[\]]", "", fold(text).strip("([ "))


def is_unit(text: str) -> bool:
    """Whether the text is a unit, or a ratio of two, be it right for any column or not."""
    bare = _bare(text)
    return not _NO_UNIT.fullmatch(bare) and any(
        re.fullmatch(_ANY_UNIT, part) for part in (bare, bare.rpartition("/")[2])
    )


def states_unit(text: str, unit: str) -> bool:
    """Whether the text states this unit of the schema."""
    spellings = _SPELLINGS.get(unit) or re.escape(_bare(unit)).replace("per", "(?:/|per)")
    return bool(re.fullmatch(spellings, _bare(text)))


def is_spelling_of(text: str, unit: str) -> bool:
    """Whether the text states this unit, or states none."""
    return bool(_NO_UNIT.fullmatch(_bare(text))) or states_unit(text, unit)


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
    if re.search(r"(?:\d|\bfrom|\bby)\s?$", before):
        return False
    is_initials = word[0].isupper() and re.match(r" [\dA-Z]", after)
    return not is_initials or before.endswith("in ")


def refuse_other_scale(text: str, origin: Origin, position: int | None = None) -> None:
    """Refuse a title, note or label that says that the table is in kW or GW."""
    if any(_states_scale(text, word) for word in re.finditer(_SCALE_WORD, text)):
        cause = f"{quoted(text)} states another unit than MW and MWh, in which every number is read"
        remedy = "Convert the numbers if they need it, and then correct or remove that text"
        raise origin.error(cause, remedy, position)


def refuse_energy(texts: Iterable[str], origin: Origin) -> None:
    """Refuse a title that gives a series in MWh, which is the same as MW only by the hour."""
    if text := next((text for text in texts if unit_of(text) == "MWh"), None):
        cause = f"{quoted(text)} states energy, but the series is read in MW, and its step is not an hour"
        remedy = "Convert the numbers to mean MW if they need it, and then correct or remove that text"
        raise origin.error(cause, remedy)
