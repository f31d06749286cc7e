"""One owner, bus or label under two spellings, which would be settled as two."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from scenarios.market.rows import Draft
from scenarios.names import fold, listed, quoted

_LEGAL_FORM = re.compile(r"\W+(?:gmbh|ag|se|s\.?a|ltd|limited|plc|inc|llc|corp|[bn]\.?v|a/?s|ab|oy)\.?$")
_SHORTEST_WITH_A_SLIP = 6


def _groups(texts: Iterable[str], key: Callable[[str], str]) -> list[list[str]]:
    by_key = defaultdict(list)
    for text in sorted(set(texts)):
        by_key[key(text)].append(text)
    return [group for group in by_key.values() if len(group) > 1]


def _skeleton(name: str) -> str:
    """A name without its accents, legal form, punctuation and leading zeros. 1-12 and 11-2 stay apart."""
    text = _LEGAL_FORM.sub("", fold(name))
    if not text.isascii():
        text = "".join(mark for mark in unicodedata.normalize("NFD", text) if not unicodedata.combining(mark))
    text = re.sub(r"([aou])e", r"\1", text)  # as umlauts are written out
    return "".join(
        f"{part.lstrip('0')}." if part.isdecimal() else part for part in re.findall(r"\d+|[^\W\d_]+", text)
    )


def _slips(names: Iterable[str]) -> list[list[str]]:
    """Pairs of which one lacks a letter of the other, or has two letters swapped."""
    by_fold = {fold(name): name for name in sorted(set(names)) if len(name) >= _SHORTEST_WITH_A_SLIP}
    pairs = set()
    for text, name in by_fold.items():
        for word in re.finditer(r"[^\W\d_]{5,}", text[:100]):
            for at in range(word.start() + 1, word.end()):
                for slip in (
                    text[:at] + text[at + 1 :],
                    text[: at - 1] + text[at] + text[at - 1] + text[at + 1 :],
                ):
                    if slip != text and slip in by_fold:
                        pairs.add(tuple(sorted((name, by_fold[slip]))))
    return list(map(list, sorted(pairs)))


def alike_notes(what: str, names: Sequence[str], settled: Iterable[str] = ()) -> list[str]:
    """On names that may be one. Two that are both `settled` are known to be two."""
    sure = set(settled)
    if sure.issuperset(names):
        return []
    groups = dict.fromkeys(map(tuple, [*_groups(names, _skeleton), *_slips(names)]))
    alike = [" and ".join(map(quoted, group)) for group in groups if not sure.issuperset(group)]
    return [f"These {what} are spelt alike, but count as different: {listed(alike, 5)}."] if alike else []


def _own_unit_owners(names: Sequence[str], owners: Sequence[str]) -> set[str]:
    """Owners that stand for one unit, as for the steps G.1 and G.2 of an imported offer."""
    return {
        owner for name, owner in zip(names, owners, strict=True) if owner in (name, name.rpartition(".")[0])
    }


def with_one_spelling_of_owners(drafts: Sequence[Draft], notes: list[str]) -> list[Draft]:
    """Owners that differ only in letter case or spaces take their commonest spelling."""
    owners = [owner for draft in drafts for owner in draft.cells["owner"]]
    units = _own_unit_owners([name for draft in drafts for name in draft.names], owners)
    counts = Counter(filter(None, owners))
    chosen: dict[str, str] = {}
    for group in _groups(counts, fold):
        if not units.issuperset(group):
            spelling = max(group, key=counts.__getitem__)
            chosen |= dict.fromkeys(group, spelling)
            notes.append(
                f"The owners {' and '.join(map(quoted, group))} were taken as one, {quoted(spelling)}."
            )
    notes.extend(alike_notes("owners", [chosen.get(owner, owner) for owner in counts], units))
    respelt = (tuple(chosen.get(owner, owner) for owner in draft.cells["owner"]) for draft in drafts)
    return [
        replace(draft, cells=draft.cells | {"owner": cells})
        for draft, cells in zip(drafts, respelt, strict=True)
    ]
