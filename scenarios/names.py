"""Users' names: their order, how they are matched, and what was meant by a misspelt one."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from scenarios.arrays import Ints

# Spaces, and the invisible marks that come along with pasted text.
BLANKS = " \t\n\r\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|DIV/0!|[A-Z]{3,7}[!?])")
_DIGITS = re.compile(r"0*([0-9]+)")


def _sortable_number(digits: re.Match[str]) -> str:
    return f"0{chr(len(digits[1]) + 1)}{digits[1]}"


def natural_order(names: Sequence[str]) -> list[int]:
    """The positions of the names once sorted, with G2 before G10. Only equal names tie."""
    keys = [f"{_DIGITS.sub(_sortable_number, name.casefold())}\0{name}" for name in names]
    return sorted(range(len(keys)), key=keys.__getitem__)


def tidy(text: str) -> str:
    """Text spelt one way where two look the same: composed accents, and plain spaces."""
    return unicodedata.normalize("NFC", text.strip(BLANKS)).replace("\u00a0", " ")


def fold(name: str) -> str:
    """A name without its letter case and stray spaces, or the `.0` that exports add to a whole number."""
    folded = " ".join(unicodedata.normalize("NFKC", name).strip(BLANKS).casefold().split())
    return folded[:-2] if folded.endswith(".0") and folded[:-2].isdecimal() else folded


def fold_key(key: str) -> str:
    """A column, key or keyword as the format spells it: `Capacity MW` is `capacity_mw`."""
    return fold(key).replace(" ", "_").replace("-", "_")


def locate(wanted: Sequence[str], known: Sequence[str]) -> Ints:
    """Where each wanted name is among the known, or -1. Letter case counts only to tell two apart."""
    exact = {name: position for position, name in enumerate(known)}
    positions = np.array([exact.get(name, -1) for name in wanted], dtype=np.int64)
    if (positions < 0).any():
        folded: dict[str, int] = {}
        for position, name in enumerate(map(fold, known)):
            folded[name] = -1 if name in folded else position
        for index in np.flatnonzero(positions < 0).tolist():
            positions[index] = folded.get(fold(wanted[index]), -1)
    return positions


def first_repeat(names: Sequence[object]) -> int | None:
    """The position of the first name that has come before."""
    if len(set(names)) == len(names):
        return None
    first_seen: dict[object, int] = {}
    return next(n for n, name in enumerate(names) if first_seen.setdefault(name, n) != n)


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that was most likely meant."""
    by_fold = {fold(candidate): candidate for candidate in known}
    folded = fold(name)[:100]
    matches = get_close_matches(folded, by_fold, n=1)
    matches += [other for other in by_fold if len(other) > 2 and folded.startswith(other)]
    return by_fold[matches[0]] if matches else None


def misspelling_of(name: str, known: Iterable[str]) -> str | None:
    """The known name that this one is no more than a slip away from."""
    return next(iter(get_close_matches(fold_key(name), list(known), n=1, cutoff=0.8)), None)


def quoted(text: object) -> str:
    """Users' text for a message: short, and with control characters spelt out."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:57] + "...")


def listed(names: Collection[str], most: int = 12) -> str:
    """Names for a message, with a count in place of a long tail."""
    shown = ", ".join(list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggestion(name: str, known: Collection[str]) -> str:
    """The remedy for an unknown name."""
    near = nearest(name, known)
    if near is not None:
        return f"Write {quoted(near)} if that is what you meant"
    return f"Use one of {listed(known)}, or remove it" if known else "Remove it"
