"""From frames to a checked Market. Each step goes on past a mistake, so that all are reported together."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Ints
from scenarios.market import commitment
from scenarios.market.checks import TimedColumn, check_emergency_limits, check_numbers
from scenarios.market.contracts import checked_contracts
from scenarios.market.equipment import Check, check_bounded_links, equipment_checks
from scenarios.market.hourly import join_series, timed_column
from scenarios.market.labels import Labels, joined_labels
from scenarios.market.model import Market, series_of
from scenarios.market.remarks import ReadingNote, dead_end_notes
from scenarios.market.rows import (
    Draft,
    check_participant_names,
    draft_table,
    finish_table,
    known_buses,
    listed_buses,
    series_but_totals,
)
from scenarios.market.schema import PARTICIPANT_TABLES, SERIES_KEYS, TABLES, Loads, Settings
from scenarios.market.side_tables import correlation_matrix, preferred_values, samples_by_farm
from scenarios.market.spellings import alike_notes, with_one_spelling_of_owners
from scenarios.market.store_offers import check_store_offers, has_offers
from scenarios.problems import Mistakes
from scenarios.tables.frames import Origin
from scenarios.tables.zones import time_zone

Frames = Mapping[str, pd.DataFrame | None]  # by the name of a table or a series
# The columns that the rules of a table's own kind read.
_RULED_TOGETHER = {
    "generators": ("outage_rate", "repair_h"),
    "renewables": ("capacity_mw", "degrees_of_freedom"),
    "storage": (
        "energy_mwh",
        "charge_efficiency",
        "discharge_efficiency",
        "standing_loss",
        "start_mwh",
        "end_mwh",
    ),
    "links": ("efficiency", "limit_mw", "reverse_limit_mw"),
    "units": (
        "start_cost",
        "hot_start_cost",
        "warm_start_cost",
        "warm_after_h",
        "cold_after_h",
        "initial_h",
        "outage_rate",
        "repair_h",
    ),
}


def _uncertain_loads(loads: Loads, series: Mapping[str, TimedColumn]) -> Ints:
    """A series counts whatever its values, so that a market which is cut to some days keeps its draws."""
    timed = (series[name].rows for name in ("sigma_mw", "actual_mw") if name in series)
    return np.unique(np.concatenate([np.flatnonzero(loads.sigma_mw > 0), *timed]))


class Assembly:
    """One market in the making. A table that cannot be read stands empty, and checks that need it are skipped."""

    def __init__(
        self, frames: Frames, settings: Settings, mistakes: Mistakes, verbatim: bool, at_format: int
    ) -> None:
        self._format = at_format
        self._frames, self._settings, self._mistakes, self._verbatim = frames, settings, mistakes, verbatim
        self._series = {key: frame for key in SERIES_KEYS if (frame := frames.get(key)) is not None}
        self._found: list[str] = []  # notes on how the tables were read
        self._assumed: list[str] = []  # notes that stay true of a written copy

    def market(self) -> Market:
        """With the notes made on the way."""
        drafts = {key: self._draft(key) for key in TABLES}
        self._check_participants(drafts)
        if not self._verbatim:
            respelt = with_one_spelling_of_owners([drafts[key] for key in PARTICIPANT_TABLES], self._found)
            drafts |= zip(PARTICIPANT_TABLES, respelt, strict=True)
        buses, declared, bus_labels = self._buses(drafts)
        tables: dict[str, Any] = {
            key: finish_table(key, drafts[key], buses, self._mistakes) for key in TABLES
        }
        timed = self._timed(drafts)
        series = None
        with self._mistakes.gathering():
            series = join_series(timed, tables["renewables"].name, tables["loads"].name)
        if series is None:  # those that cover different hours cannot be set side by side
            self._mistakes.unread.update(timed)
            timed = {}
        self._check_tables(tables, drafts, buses, timed)
        unrounded = {name: getattr(tables["units"], name) for name in ("min_up_h", "min_down_h")}
        tables["units"] = commitment.with_whole_hours(tables["units"])
        if self._mistakes.has_read("buses"):
            with self._mistakes.gathering():
                tables["reserves"] = commitment.with_known_zones(
                    tables["reserves"], bus_labels, drafts["reserves"].origin
                )
        uncertain = _uncertain_loads(tables["loads"], series_of("loads", timed))
        market = Market(
            self._settings,
            buses,
            **tables,
            **self._side_tables(tables, uncertain, drafts["renewables"].origin),
            series=series,
            labels=joined_labels(drafts[key].labels for key in PARTICIPANT_TABLES),
            line_labels=joined_labels([drafts["lines"].labels]),
            bus_labels=joined_labels([bus_labels]),
            unit_of_generator=commitment.unit_positions(
                tables["generators"], drafts["generators"].labels, tables["units"]
            ),
            is_dated=series is not None,
            unrounded_units=unrounded,
            has_store_offers=has_offers(tables["storage"], series_of("storage", timed)),
            uncertain_loads=uncertain,
        )
        if self._mistakes.has_read("generators"):
            rows, hourly = drafts["generators"], series_of("generators", timed)
            self._gather(commitment.membership_checks(market, rows, drafts["units"].origin, hourly))
            if self._mistakes.has_read("generators.min_mw", "generators.capacity_mw"):
                with self._mistakes.gathering():
                    commitment.check_minimums(market, rows.origin, hourly)
        # A contract may name anything, so its rules wait until all else could be read.
        if len(market.contracts) and not self._mistakes.unread:
            with self._mistakes.gathering():
                checked = checked_contracts(market, drafts["contracts"].origin, series_of("contracts", timed))
                market = replace(market, contracts=checked)
        self._mistakes.refuse()
        check_store_offers(market, drafts["storage"].origin, series_of("storage", timed))
        check_emergency_limits(
            self._settings, market.lines, drafts["lines"].origin, market.series_of("lines")
        )
        self._found += [*dead_end_notes(market, declared), *alike_notes("buses", buses, declared)]
        return replace(
            market,
            may_hold=commitment.holders(market.generators, buses, bus_labels, market.reserves),
            store_may_hold=commitment.holders(market.storage, buses, bus_labels, market.reserves),
            notes=(*self._assumed, *map(ReadingNote, self._found)),
        )

    def _gather(self, checks: Iterable[Check]) -> None:
        for check in checks:
            with self._mistakes.gathering():
                check()

    def _draft(self, key: str) -> Draft:
        mistakes, series = self._mistakes, series_of(key, self._series)
        if mistakes.has_read(key):
            with mistakes.gathering(key):
                return draft_table(
                    key, self._frames.get(key), series, self._found, self._verbatim, mistakes, self._format
                )
        return draft_table(key, None, {}, [], True, Mistakes(), self._format)

    def _check_participants(self, drafts: Mapping[str, Draft]) -> None:
        needs = {
            ("loads",): ("the market has no loads, so it has nobody to charge", "Add a load"),
            ("generators", "renewables", "storage"): ("the market has no generators and no farms", "Add one"),
        }
        for keys, message in needs.items():
            if self._mistakes.has_read(*keys) and not any(drafts[key].names for key in keys):
                self._mistakes.found.append(drafts[keys[0]].origin.error(*message))
                self._mistakes.unread.add(keys[0])
        with self._mistakes.gathering():
            check_participant_names([drafts[key] for key in PARTICIPANT_TABLES])

    def _buses(self, drafts: Mapping[str, Draft]) -> tuple[tuple[str, ...], list[str], Labels]:
        """All the buses, those that the user lists, and their labels."""
        with self._mistakes.gathering("buses"):
            declared, labels = listed_buses(self._frames.get("buses"), self._mistakes, self._format)
            participants = [drafts[key] for key in PARTICIPANT_TABLES]
            buses = known_buses(declared, [drafts["lines"], drafts["links"]], participants)
            if not self._mistakes.has_read("lines", "links"):
                self._mistakes.unread.add("buses")
            return buses, declared, labels
        self._mistakes.unread.update(("lines", "links"))
        return (), [], {}

    def _timed(self, drafts: Mapping[str, Draft]) -> dict[str, TimedColumn]:
        timed, zone = {}, time_zone(self._settings.timezone)
        for key, frame in self._series.items():
            if not self._mistakes.has_read(table := key.partition(".")[0]):
                continue
            draft = drafts[table]
            with self._mistakes.gathering(key):
                parts = series_but_totals(frame, draft, Origin.of(frame, f"series {key}"), self._found)
                if np.shape(parts)[1:] != (0,):
                    timed[key] = timed_column(key, parts, draft.names, zone, self._assumed)
        return timed

    def _check_tables(
        self,
        tables: Mapping[str, Any],
        drafts: Mapping[str, Draft],
        buses: tuple[str, ...],
        timed: Mapping[str, TimedColumn],
    ) -> None:
        for key in filter(self._mistakes.has_read, TABLES):
            table, origin, series = tables[key], drafts[key].origin, series_of(key, timed)
            check_numbers(key, table, origin, series, self._mistakes)
            # A column that is wrong already would break the other rules too, for no cause of their own.
            if self._mistakes.has_read(*(f"{key}.{name}" for name in _RULED_TOGETHER.get(key, ()))):
                self._gather(equipment_checks(table, buses, origin, series))
                if key == "units":
                    self._gather(commitment.unit_checks(table, origin))
        if self._mistakes.has_read(
            "buses", "links.from_bus", "links.to_bus", "lines.from_bus", "lines.to_bus"
        ):
            with self._mistakes.gathering():
                check_bounded_links(
                    tables["links"], tables["lines"], len(buses), drafts["links"].origin, timed
                )
        with self._mistakes.gathering():
            commitment.check_directions(tables["reserves"], drafts["reserves"].origin)

    def _side_tables(self, tables: Mapping[str, Any], uncertain: Ints, farm_origin: Origin) -> dict[str, Any]:
        farms, frames, found = tables["renewables"], self._frames, self._found
        readers = {
            "correlation": lambda frame: correlation_matrix(frame, farms, tables["loads"], uncertain, found),
            "preferred_dispatch": lambda frame: preferred_values(frame, tables, found),
            "error_samples": lambda frame: samples_by_farm(frame, farms, farm_origin, found),
        }
        read: dict[str, Any] = dict.fromkeys(readers)
        for key, reader in readers.items():
            if self._mistakes.has_read(key, "renewables", *["loads"] * (key == "correlation")):
                with self._mistakes.gathering():
                    read[key] = reader(frames.get(key))
        return read
