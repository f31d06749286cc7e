"""Tables in JSON: a list of records, alone or inside an object, or one record a line."""

import json
from typing import Any

import numpy as np

from scenarios.names import first_repeat, listed, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable, headers_of
from scenarios.tables.layout import empty_file


def _is_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _parse(text: str, source: str) -> list[Any]:
    """Every JSON value in the text."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            key = pairs[first_repeat([key for key, _ in pairs]) or 0][0]
            raise InputError(f"a record has the key {quoted(key)} twice", "Keep one of them", source)
        return record

    # NaN stays a word, to be refused or taken as missing like any other.
    decoder = json.JSONDecoder(parse_constant=str, object_pairs_hook=without_repeats)
    values, position, text = [], 0, text.rstrip()
    try:
        while position < len(text):
            while text[position].isspace():
                position += 1
            value, position = decoder.raw_decode(text, position)
            values.append(value)
        if "\\ud" in text or "\\uD" in text:
            json.dumps(values, ensure_ascii=False).encode()  # refuses half of a surrogate pair
    except (ValueError, RecursionError) as error:
        cause = f"this is not valid JSON: {getattr(error, 'msg', 'a value cannot be read')}"
        raise InputError(cause, "Export it again", source, getattr(error, "lineno", None)) from None
    return values


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """A record with the fields of its inner objects beside its own, as `outer.inner`."""
    if dict not in map(type, record.values()):
        return record
    flat = {}
    for key, value in record.items():
        is_object = isinstance(value, dict)
        flat.update({f"{key}.{name}": inner for name, inner in value.items()} if is_object else {key: value})
    return flat


def read_records(text: str, source: str, notes: list[str]) -> RawTable:
    values = _parse(text, source)
    if values in ([], [[]]):
        raise empty_file(source)
    records = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    if len(values) == 1 and isinstance(values[0], dict):
        lists = {key: value for key, value in values[0].items() if _is_records(value)}
        if len(lists) > 1:
            cause = f"there are several lists of records: {listed(lists)}"
            raise InputError(cause, "Keep one of them", source)
        records = next(iter(lists.values()), values)
    if not _is_records(records):
        cause = "this JSON is not a list of records"
        raise InputError(cause, 'Write it as [{"time": ..., ...}, ...]', source)
    records = list(map(_flat, records))
    keys = list(dict.fromkeys(key for record in records for key in record))
    cells = [[record.get(key) for record in records] for key in keys]
    return RawTable(source, headers_of(keys), np.arange(1, len(records) + 1), cells, notes)
