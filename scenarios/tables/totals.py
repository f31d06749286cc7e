"""A spreadsheet's totals, which would count their parts twice. They show by their names and by adding up."""
# ruff: noqa: RUF001 - words of many alphabets

import re
from collections.abc import Iterable, Sequence

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.limits import check_limit
from scenarios.names import fold, listed, quoted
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
_STATISTIC = re.compile(
    r"(?:average|avg|mean|median|min|max|minimum|maximum|peak|count|mittel(?:wert)?|durchschnitt|moyenne|media"
    r"|promedio|gemiddelde|среднее|平均)\W*"
)
# Words that say only what was summed.
_FILLER = re.compile(
    r"grand|sub|g[eé]n[eé]ral|of|for|the|per|at|de|des|du|по|system|market|bus|zone|region|area|mwh?|loads?|demand"
    r"|capacity|installed|generat\w+|units?|plants?|farms?|renewables?|lines?|links?|storage|reserves?|requirements?|last|leistung"
    r"|day|daily|week|weekly|month|monthly|year|energy"
)
_FIRM = re.compile(r"\b(?:total ?[eé]nergies?|gmbh|ag|s\.?a|se|ltd|plc|inc|llc|[bn]v|ra?e?f+iner\w+)\b")
# How much a name sounds like a total's: Town; Total Energies; Total industry; Total South; Subtotal.
_UNLIKE, _LIKE_A_FIRM, _LIKELY, _SURE, _SUBTOTAL = range(5)
_REMEDY = "Remove it, or give it another name if it is not a total"


def mentions_total(text: str) -> bool:
    return bool(_TOTAL.search(text.casefold()))


def _likeness(name: str, groups: Iterable[str] = ()) -> int:
    """`groups` are what rows may be summed by, such as the table's buses and owners."""
    if not mentions_total(folded := fold(name)) or folded.startswith("="):
        return _UNLIKE
    if re.search(_PART, folded):
        return _SUBTOTAL
    if _FIRM.search(folded):
        return _LIKE_A_FIRM
    rest = {word for word in re.findall(r"[^\W_]+", _TOTAL.sub(" ", folded)) if not _FILLER.fullmatch(word)}
    if rest <= set(re.findall(r"[^\W_]+", fold(" ".join(set(groups))))):
        return _SURE
    return _UNLIKE if folded.startswith("all ") else _LIKELY


def is_summary(text: str, groups: Iterable[str] = ()) -> bool:
    """Whether the text surely heads a total, or a statistic such as a mean."""
    return bool(_STATISTIC.fullmatch(fold(text))) or _likeness(text, groups) >= _SURE


def _is_sum(total: Floats | float, summed: Floats | float) -> Flags:
    """Within the rounding of a printed table. Zero is the sum of too much to count."""
    return np.isclose(total, summed, rtol=1e-3, atol=0) & (np.asarray(total) != 0)


def sums_the_rest(values: Floats) -> Flags:
    return _is_sum(values, np.nansum(values) - values)


def is_total_of(name: str, groups: Iterable[str], amount: float, parts: Floats) -> bool:
    likeness = _likeness(name, groups)
    return likeness >= _SURE or (likeness == _LIKELY and bool(_is_sum(amount, parts.sum())))


def refuse_totals(names: Sequence[str], columns: Iterable[Floats], origin: Origin) -> None:
    marked = {name for name in set(names) if _likeness(name) >= _SURE}
    at = next((n for n, name in enumerate(names) if name in marked), None)
    if at is not None and any(sums_the_rest(values)[at] for values in columns):
        raise origin.error(f"the row {quoted(names[at])} holds the sum of the others", _REMEDY, at)


def _adds_up(at: int, name: str, likeness: int, groups: np.ndarray, parts: Flags, amounts: Floats) -> bool:
    """To all the other parts, a group of them or a run of neighbours. A sure name needs only its first amount to."""
    others, words = parts & (np.arange(len(parts)) != at), f" {fold(name)} "
    # Being equal to one other row shows nothing, unless the name says that it is a subtotal, or of that group.
    fewest = 1 if likeness == _SUBTOTAL else 2
    sets = [(others, fewest), *((others & (texts == texts[at]), fewest) for texts in groups if texts[at])]
    sets += [
        (others & (texts == one), 1)
        for texts in groups
        for one in set(texts) - {""}
        if f" {fold(one)} " in words
    ]
    sums = [amounts[members].sum(axis=0) for members, least in sets if members.sum() >= least]
    sums += [run.cumsum(axis=0)[1:] for run in (amounts[:at][others[:at]][::-1], amounts[at:][others[at:]])]
    filled = np.flatnonzero(amounts[at])[: 1 if likeness >= _SURE else None]
    return len(filled) > 0 and bool(
        _is_sum(amounts[at, filled], np.vstack(sums)[:, filled]).all(axis=1).any()
    )


def rows_to_keep(
    names: Sequence[str],
    texts: Sequence[Sequence[str]],
    readings: Sequence[Floats],
    origin: Origin,
    notes: list[str],
    may_refuse: bool = True,
) -> Flags:
    """All but the rows that surely are totals. One that may be is refused or noted, by how likely it is.

    `texts` are the columns that rows may be summed by, the buses first. A total may add up in any of the
    `readings`, each of which is row x column of MW or MWh.
    """
    groups, row_names = np.array(texts, dtype=object), np.array(names, dtype=object)
    buses, amounts, kept = groups[0], readings[0], np.ones(len(names), dtype=bool)
    likeness = np.zeros(len(names), dtype=int)
    if mentions_total("\n".join(names)):
        marked = np.array(list(map(mentions_total, names)))
        check_limit("totals in a table", int(marked.sum()), origin.source, "Remove them")
        likeness[marked] = [_likeness(name, groups[:, ~marked].flat) for name in row_names[marked]]
    placed = (row_names != "") & (buses != "")
    if not (parts := placed & (likeness < _SURE)).any():
        return kept
    first = np.where(parts, amounts[:, 0], 0)
    doubtful = sums_the_rest(first) & (np.count_nonzero(first) > 3)
    for at in np.flatnonzero(row_names == buses).tolist():
        if not names[at].isdecimal() and (there := buses == names[at]).sum() > 2:
            doubtful[at] |= sums_the_rest(first * there)[at]
    for at in np.flatnonzero(~placed | (likeness > _UNLIKE)).tolist():
        name, is_sure, is_likely = names[at], likeness[at] >= _SURE, likeness[at] == _LIKELY
        adds_up = any(_adds_up(at, name, likeness[at], groups, parts, reading) for reading in readings)
        of_all = _is_sum(amounts[at], amounts[parts].sum(axis=0)).any()
        if not placed[at]:
            if not (is_sure or (adds_up and (is_likely or of_all or not name or name in buses))):
                break  # it may be a participant whose bus was forgotten, and is refused for that
            kept[at] = False
        elif is_sure and adds_up:
            kept[at] = False
        elif not may_refuse:
            doubtful[at] |= adds_up
        elif (is_likely and adds_up) or (is_sure and of_all):
            raise origin.error(f"the row {quoted(name)} holds the sum of others", _REMEDY, at)
        elif likeness[at] == _SUBTOTAL and (buses == buses[at]).sum() > 1:
            cause = f"the row {quoted(name)} is called a subtotal, but no other rows add up to it"
            raise origin.error(cause, _REMEDY, at)
        else:
            doubtful[at] |= is_sure or is_likely or adds_up
    for rows, words in (
        (doubtful, "kept {}, which may be a total of other rows. Remove it if so."),
        (~kept, "left out {} as a total of other rows; give it another name if it is not a total."),
    ):
        if shown := [quoted(name or "(no name)") for name in row_names[rows]]:
            notes.append(f"{origin.source}: {words.format(listed(shown, 5))}")
    return kept
