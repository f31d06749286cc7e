"""How long a market's note lasts. A plain one says what an import assumed, and is stored with the market."""

from __future__ import annotations

from collections.abc import Iterable


class ReadingNote(str):
    """Says how a user's own tables were read. It is untrue of a written copy, so it is not stored."""


class Remark(ReadingNote):
    """Follows from the market as it stands, so every build makes it afresh."""


def lasting(notes: Iterable[str]) -> tuple[str, ...]:
    """The notes to store, each on one line."""
    return tuple(" ".join(note.splitlines()) for note in notes if not isinstance(note, ReadingNote))


def without_remarks(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(note for note in notes if not isinstance(note, Remark))
