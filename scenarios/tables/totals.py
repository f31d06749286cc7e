"""A spreadsheet's totals and subtotals: what they are called, and whether a number is a sum of others."""
# ruff: noqa: RUF001 - words of many alphabets

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from enum import IntEnum

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.names import fold, quoted
from scenarios.tables.frames import Origin

_PART = (
    r"sub-?totale?s?|sous-tota(?:l|ux)|subtotaal|zwischen(?:summe|ergebnis)|teil(?:summe|ergebnis)|delsumm?a?"
    r"|mezisoučet|välisumma|подытог|小计|小計|소계"
)
_WHOLE = (
    r"tota(?:l|ls|le|les|li|lt|al|ux|is)|tot|ttl|sum|sums|summ?a|soma|somm[ae]|\w*summe|(?:ins)?gesamt\w*|ergebnis"
    r"|eindtotaal|razem|ogółem|łącznie|celkem|součet|spolu|összesen|yhteensä|i ?alt|toplam|ukupno|skupaj|jumlah"
    r"|итого?|всего|сумма|разом|усього|общо|σύνολο|συνολο|σ|∑|합계|총계"
)
_TOTAL = re.compile(rf"(?<![^\W_])(?:{_PART}|{_WHOLE}|all|overall|aggregate)(?![^\W_])|[小合总總][计計]|总和")
_PART_WORD = re.compile(_PART)
_STATISTIC = re.compile(
    r"(?:average|avg|mean|median|min|max|minimum|maximum|peak|count|mittel(?:wert)?|durchschnitt|moyenne|media"
    r"|promedio|gemiddelde|среднее|平均)\W*"
)
# Words that say only what was summed.
_FILLER = re.compile(
    r"grand|sub|g[eé]n[eé]ral|of|for|the|per|at|de|des|du|по|system|market|bus|zone|region|area|mwh?|loads?|demand"
    r"|capacity|installed|generat\w+|units?|plants?|farms?|renewables?|lines?|links?|storage|last|leistung"
    r"|day|daily|week|weekly|month|monthly|year|energy"
)
_FIRM = re.compile(r"\b(?:total ?[eé]nergies?|gmbh|ag|s\.?a|se|ltd|plc|inc|llc|[bn]v|ra?e?f+iner\w+)\b")


class Likeness(IntEnum):
    """How much a name sounds like a total's."""

    NONE = 0
    FIRM = 1  # Total Energies
    PARTLY = 2  # Total Industry
    WHOLLY = 3  # Total, or Total South where South is a bus
    SUBTOTAL = 4  # which nobody calls a participant


def mentions_total(text: str) -> bool:
    return bool(_TOTAL.search(text.casefold()))


def is_statistic(text: str) -> bool:
    return bool(_STATISTIC.fullmatch(fold(text)))


def likeness(name: str, groups: Iterable[str] = ()) -> Likeness:
    """`groups` are what rows may be summed by, such as the table's buses and owners."""
    folded = fold(name)
    if not mentions_total(folded) or folded.startswith("="):
        return Likeness.NONE
    if _PART_WORD.search(folded):
        return Likeness.SUBTOTAL
    if _FIRM.search(folded):
        return Likeness.FIRM
    rest = {word for word in re.findall(r"[^\W_]+", _TOTAL.sub(" ", folded)) if not _FILLER.fullmatch(word)}
    if not rest or rest <= set(re.findall(r"[^\W_]+", fold(" ".join(set(groups))))):
        return Likeness.WHOLLY
    return Likeness.NONE if folded.startswith("all ") else Likeness.PARTLY


def is_sum(total: Floats | float, summed: Floats | float) -> Flags:
    """Within the rounding of a printed table. Zero is the sum of too much to count."""
    return np.isclose(total, summed, rtol=1e-3, atol=0) & (np.asarray(total) != 0)


def refuse_totals(names: Sequence[str], columns: Collection[Floats], origin: Origin) -> None:
    """Refuse a row of totals, which would count everything twice."""
    marked = {name for name in set(names) if likeness(name) >= Likeness.WHOLLY}
    at = next((n for n, name in enumerate(names) if name in marked), None)
    if at is not None and any(is_sum(values[at], np.nansum(np.delete(values, at))) for values in columns):
        cause = f"the row {quoted(names[at])} holds the sum of the others"
        raise origin.error(cause, "Remove it, or give it another name if it is not a total", at)
