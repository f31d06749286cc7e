"""Notes on what is allowed in a market but may surprise its author, and how long each kind of note lasts.

A plain note says what an import assumed, and is stored with the market.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.checks import over_time, rows_where
from scenarios.market.commitment import hours_below_minimum
from scenarios.market.labels import belongs_to_units, label_column
from scenarios.market.model import Market
from scenarios.market.schema import LOAD_ERROR_SIGMAS, PARTICIPANT_TABLES
from scenarios.market.spellings import alike_notes
from scenarios.names import SPREADSHEET_ERROR, fold_key, listed, locate, quoted

_NO_RESERVE = "No unit offers reserve"
_SWITCHES = ("status", "active", "in_service", "enabled", "available", "online", "include")
_OFF = (
    "0",
    "false",
    "no",
    "n",
    "off",
    "inactive",
    "offline",
    "out",
    "out_of_service",
    "retired",
    "mothballed",
)


class ReadingNote(str):
    """Says how a user's own tables were read. It is untrue of a written copy, so it is not stored."""


class Remark(ReadingNote):
    """Follows from the market as it stands, so every build makes it afresh."""


def lasting(notes: Iterable[str]) -> tuple[str, ...]:
    """The notes to store, each on one line."""
    return tuple(" ".join(note.splitlines()) for note in notes if not isinstance(note, ReadingNote))


def without_remarks(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(note for note in notes if not isinstance(note, Remark))


def _saves_more_than_it_costs(
    cost: Floats, up_cost: Floats, saving: Floats, up: Floats, down: Floats
) -> Flags:
    up_cost, saving = (np.where(np.isnan(price), cost, price) for price in (up_cost, saving))
    return (saving > up_cost) & (up > 0) & (down > 0)


def _offer_notes(market: Market) -> list[str]:
    series = market.series_of("generators")
    notes = []
    if {"up_cost", "down_saving"} & series.keys() or not (
        np.isnan(market.generators.up_cost).all() and np.isnan(market.generators.down_saving).all()
    ):
        columns = ("cost", "up_cost", "down_saving", "up_mw", "down_mw")
        rows = rows_where(market.generators, columns, series, _saves_more_than_it_costs)
        if names := [market.generators.name[row] for row in rows]:
            notes.append(
                f"down_saving is above up_cost for {listed(names, 5)}, "
                "so the market will deploy upward and downward reserve there at once."
            )
    if closed := _named_where(market, "lines", ("limit_mw",), lambda mw: mw == 0):
        notes.append(
            f"A limit_mw of 0 lets nothing flow on {closed}, but is not an outage: it holds both ends at one angle, "
            "which also chokes any parallel path. To take a line out, remove its row, here or in a case. "
            "For no limit, write inf."
        )
    farms = market.renewables
    unused = (farms.degrees_of_freedom != farms.columns()["degrees_of_freedom"].default) & (
        np.array(farms.distribution, str) != "student_t"
    )
    if names := [farms.name[row] for row in np.flatnonzero(unused)]:
        notes.append(
            f"degrees_of_freedom does nothing for {listed(names, 5)}, whose distribution is not student_t."
        )
    return notes


def _named_where(market: Market, key: str, columns: Sequence[str], test: Callable[..., Flags]) -> str:
    """For a note: the rows of a table that pass a test in any hour."""
    table, series = getattr(market, key), market.series_of(key)
    if not len(table) or (columns[0] not in series and np.isnan(getattr(table, columns[0])).all()):
        return ""
    return listed([table.name[row] for row in rows_where(table, columns, series, test)], 5)


def _acts_as_store(min_mw: Floats, capacity_mw: Floats, up_mw: Floats, down_mw: Floats) -> Flags:
    return (min_mw < 0) & ((capacity_mw > 0) | (up_mw > 0) | (down_mw > 0))


def _exceeds_a_quarter(sigma_mw: Floats, demand_mw: Floats) -> Flags:
    return LOAD_ERROR_SIGMAS * sigma_mw > demand_mw.clip(0)


def measured_without_sigma(market: Market) -> list[str]:
    if market.series is None or (measured := market.series.actual_demand) is None:
        return []
    erring = rows_where(market.loads, ("sigma_mw",), market.series_of("loads"), lambda mw: mw > 0)
    return [market.loads.name[row] for row in np.setdiff1d(measured.rows, erring)]


def _limit_notes(market: Market) -> list[str]:
    notes = []
    if names := _named_where(
        market, "generators", ("min_mw", "capacity_mw", "up_mw", "down_mw"), _acts_as_store
    ):
        notes.append(
            f"With a negative min_mw, {names} can take in or give out energy without end, since a generator has "
            "no level. A battery or pumped hydro belongs in storage.csv."
        )
    if names := _named_where(market, "renewables", ("schedule_limit_mw", "forecast_mw"), np.less):
        notes.append(
            f"schedule_limit_mw is below the forecast of {names}, and caps what is sold day-ahead. "
            "Empty that cell if no such limit is meant."
        )
    if names := _named_where(market, "loads", ("sigma_mw", "demand_mw"), _exceeds_a_quarter):
        notes.append(
            f"The sigma_mw of {names} was cut to a quarter of the demand, so that no error takes demand below zero."
        )
    if measured := measured_without_sigma(market):
        notes.append(
            f"The demand of {listed(measured, 5)} is measured, but has no sigma_mw. In a replay, a design that answers "
            "errors by fixed shares holds no reserve for it, and sheds all its excess. Give it a sigma, or use fit."
        )
    return notes


def _label_notes(market: Market) -> list[str]:
    used = ["unit"] if len(market.units) else []
    used_at_buses = ["zone"] if any(market.reserves.zone) else []
    used_at_buses += [] if market.bus_coordinates is None else ["x", "y"]
    headers = dict.fromkeys(
        header
        for labels, known in (
            (market.labels, used),
            (market.line_labels, []),
            (market.bus_labels, used_at_buses),
        )
        for header in labels
        if fold_key(header) not in known
    )
    notes = [f"Kept as labels, which change no result: the columns {listed(list(map(quoted, headers)))}."]
    for header, texts in market.labels.items():
        words = [text for text in set(texts.values()) if any(map(str.isalpha, text))]
        notes += alike_notes(f"values of {quoted(header)}", words, market.units.name)
    for header, texts in [*market.labels.items(), *market.line_labels.items()]:
        off = [name for name, text in texts.items() if fold_key(text) in _OFF]
        if off and fold_key(header) in _SWITCHES:
            notes.append(
                f"{quoted(header)} switches nothing off: remove the rows of {listed(off, 5)} to leave them out."
            )
    return notes if headers else []


def _reserve_notes(market: Market) -> list[str]:
    generators = market.generators

    def rows(key: str, way: str) -> Ints:
        return rows_where(getattr(market, key), (f"{way}_mw",), market.series_of(key), lambda mw: mw > 0)

    offering = {
        way: np.append(rows("generators", way), len(generators) + rows("storage", way))
        for way in ("up", "down")
    }
    notes = [
        f"Nobody can hold the requirement {quoted(name)}: no generator or store{' in its zone' if zone else ''} has "
        f"any {way}_mw. Fill in that column, or leave the requirement out."
        for name, way, zone, may_hold in zip(
            market.reserves.name,
            market.reserves.direction,
            market.reserves.zone,
            np.hstack([market.may_hold, market.store_may_hold]),
            strict=True,
        )
        if not may_hold[offering[way]].any()
    ]
    is_uncertain = len(market.uncertain_loads) or len(
        rows_where(market.renewables, ("sigma_mw",), market.series_of("renewables"), lambda mw: mw > 0)
    )
    can_answer = any(map(len, offering.values())) or market.units.quick_start.any()
    # An import says this itself, with its own remedy.
    if (
        is_uncertain
        and len(generators)
        and not can_answer
        and not any(note.startswith(f"{_NO_RESERVE};") for note in market.notes)
    ):
        notes.append(
            f"{_NO_RESERVE}, so only load shed and curtailed wind can answer a forecast error, even beside "
            "idle units. Give the generators up_mw and down_mw."
        )
    return notes


def _unit_notes(market: Market) -> list[str]:
    notes, units, names = [], market.units, market.generators.name
    if misplaced := [quoted(header) for header in market.labels if belongs_to_units(header)]:
        notes.append(
            f"No unit starts or stops by the {'column' if len(misplaced) == 1 else 'columns'} {listed(misplaced)}. "
            "Start costs and minimum times belong in units.csv, as start_cost, min_up_h and min_down_h, with a "
            "row for each generator that may stop."
        )
    if not len(units):
        return notes
    stated, outside = label_column(market.labels, "unit"), np.flatnonzero(market.unit_of_generator < 0)
    if unlisted := dict.fromkeys(quoted(stated[names[row]]) for row in outside if names[row] in stated):
        notes.append(f"The units table does not list {listed(unlisted, 5)}, so their rows are always on.")
    counts = hours_below_minimum(market).sum(axis=0)
    if out := [f"{units.name[at]} ({counts[at]:,} h)" for at in np.flatnonzero(counts)]:
        notes.append(f"A unit is out while its capacity_mw is below its min_mw: {listed(out, 5)}.")
    rows = np.flatnonzero(market.unit_of_generator >= 0)
    lowest_mw = over_time(market.generators, "min_mw", rows, market.series_of("generators")).min(axis=0)
    lowest_mw = np.bincount(market.unit_of_generator[rows], lowest_mw)
    for verb, limit_mw in (("start", units.start_limit_mw), ("stop", units.stop_limit_mw)):
        if stuck := [units.name[at] for at in np.flatnonzero(limit_mw < lowest_mw * (1 - 1e-9))]:
            notes.append(
                f"{verb}_limit_mw is below the minimum output of {listed(stuck, 5)}, which can never {verb}."
            )
    return notes


def _empty_island_notes(market: Market) -> list[str]:
    """On buses from which no line leads to any participant."""
    lines, links = market.lines, market.links
    tables = (market.generators, market.renewables, market.loads, market.storage)
    is_reached = np.zeros(len(market.buses), dtype=bool)
    is_reached[np.concatenate([links.from_bus, links.to_bus, *(table.bus for table in tables)])] = True
    ends = np.array([lines.from_bus, lines.to_bus])
    neighbours = defaultdict(list)
    for one, other in ends[:, ~is_reached[ends].all(axis=0)].T.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    front = [bus for bus in neighbours if is_reached[bus]]
    while front:
        for bus in neighbours[front.pop()]:
            if not is_reached[bus]:
                is_reached[bus] = True
                front.append(bus)
    if not (names := [quoted(market.buses[bus]) for bus in np.flatnonzero(~is_reached)]):
        return []
    return [
        f"Nothing is at {listed(names, 5)}, and no line joins {'it' if len(names) == 1 else 'them'} to a participant, "
        "so a price there means nothing. Add what is missing, or remove such buses."
    ]


def _error_text_notes(market: Market) -> list[str]:
    tables = [getattr(market, key) for key in PARTICIPANT_TABLES]
    texts = {*market.buses, *(text for table in tables for text in (*table.name, *table.owner))}
    texts.update(text for column in market.labels.values() for text in column.values())
    errors = listed([quoted(text) for text in sorted(texts) if SPREADSHEET_ERROR.fullmatch(text)], 5)
    return [f"{errors} was read as a name, though it looks like a spreadsheet's error."] if errors else []


def table_notes(market: Market) -> list[str]:
    makers = (
        _offer_notes,
        _reserve_notes,
        _limit_notes,
        _label_notes,
        _unit_notes,
        _empty_island_notes,
        _error_text_notes,
    )
    return [note for notes_on in makers for note in notes_on(market)]


def overridden_cell_notes(market: Market) -> list[str]:
    """On cells that were filled in, but count for nothing."""
    notes = []
    for key, series in (market.series.columns if market.series else {}).items():
        table, column = getattr(market, key.partition(".")[0]), key.partition(".")[2]
        cells = getattr(table, column)[series.rows]
        lost = (
            ~np.isnan(cells)
            & (cells != table.columns()[column].default)
            & (cells != series.values).any(axis=0)
        )
        if names := [table.name[row] for row in series.rows[lost]]:
            notes.append(
                f"The series {key} is used in place of the table's own {column} for {listed(names, 5)}."
            )
    return notes


def dead_end_notes(market: Market, declared: Sequence[str]) -> list[str]:
    """A bus that is named once, at the end of a line or link, is most likely a slip of the pen."""
    lines, links = market.lines, market.links
    tables = (market.generators, market.renewables, market.loads, market.storage)
    used = np.concatenate([locate(declared, market.buses), *(table.bus for table in tables)])
    ends = np.hstack([[lines.from_bus, lines.to_bus], [links.from_bus, links.to_bus]])
    alone = np.setdiff1d(np.flatnonzero(np.bincount(ends.ravel()) == 1), used)
    if not len(alone):
        return []
    names = (*lines.name, *links.name)
    dead = [names[row] for row in np.flatnonzero(np.isin(ends, alone).any(axis=0))]
    buses = listed([quoted(market.buses[bus]) for bus in alone], 5)
    return [
        f"Nothing can flow on {listed(dead, 5)}, since nothing else is at {buses}. "
        "Check that spelling, or list the bus in the buses table."
    ]


def _calendar_notes(market: Market) -> list[str]:
    """On days that are partial, or an hour long. Refuses a start date that the series lack."""
    days, notes = market.day_hours, []
    if market.settings.hours == 1 and (len(days) > 1 or len(market.storage)):
        effect = (
            "each hour of the series counts as a day of its own"
            if len(days) > 1
            else "a store can shift nothing"
        )
        notes.append(f"The market has hours = 1, so {effect}. Set hours = 24 for whole days.")
    if not days:
        return notes
    for which, hours in {"first": days[0], "last": days[-1]}.items():
        first, last = market.times[hours[0]], market.times[hours[-1]]
        if market.settings.hours == 24:
            # In real time, since some zones change their clocks at midnight.
            before = first.fromtimestamp(first.timestamp() - 3600, first.tzinfo)
            after = last.fromtimestamp(last.timestamp() + 3600, last.tzinfo)
            partial = first.date() in (before.date(), after.date())
        else:
            partial = len(hours) < market.settings.hours
        if partial and not (which == "last" and len(days) == 1):
            notes.append(
                f"The {which} day, {first:%Y-%m-%d}, is partial: the series hold {len(hours)} of its hours."
            )
    return notes


def setting_notes(market: Market) -> list[str]:
    """All that a change of the settings can make true or false."""
    settings, notes = market.settings, _calendar_notes(market)
    if not settings.co2_price or settings.co2_price_in_offers is not None:
        return notes
    if (
        _named_where(market, "generators", ("co2_t_per_mwh",), lambda t: t != 0)
        or market.units.start_co2_t.any()
    ):
        return [
            *notes,
            f"Offers and starts bear a CO2 price of {settings.co2_price:,g} per tonne; the cost includes it.",
        ]
    return [
        *notes,
        "The CO2 price changes nothing, since no generator has a co2_t_per_mwh and no unit a start_co2_t.",
    ]
