"""A PyPSA network's components with their attributes and series, under the rules of the version that wrote them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.offers import EITHER_WAY, TOO_HIGH, note_on, without_huge
from scenarios.formats.pypsa.attributes import MODELLED
from scenarios.formats.pypsa.snapshots import ONE_HOUR, Snapshots, read_snapshots
from scenarios.formats.pypsa.source import NOT_A_NUMBER, NetworkSource
from scenarios.market.checks import LARGEST_NUMBER, badly_sized, size_problem
from scenarios.market.schema import ADMINISTRATOR
from scenarios.names import first_repeat, listed, locate, nearest, quoted, suggestion
from scenarios.tables.cells import RawTable
from scenarios.tables.frames import Origin, first_true

TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
STORES = ("storage_units", "stores")
LEFT_OUT = ("processes", "shunt_impedances", "global_constraints")
PARTICIPANTS = {
    "generators": "generator",
    "loads": "load",
    "storage_units": "storage",
    "stores": "store",
    "links": "link",
}
BRANCHES = {"lines": "line", "transformers": "transformer"}
CAPACITIES = {
    "lines": "s_nom",
    "transformers": "s_nom",
    "generators": "p_nom",
    "storage_units": "p_nom",
    "stores": "e_nom",
    "links": "p_nom",
}
# A solver leaves traces where it means zero, and an interior-point solver leaves larger ones.
TRACE, LARGEST_NEGATIVE_TRACE = 1e-6, 1e-3
# PyPSA's optimize has always heeded a series of p_set. Its lopf, which came first, never did.
OPTIMIZE_FROM, LOPF_GONE_FROM, STATIC_SET_POINTS_BIND_FROM = (0, 21), (0, 29), (1, 0)


class Component:
    """The active rows of one component, such as `generators`."""

    def __init__(self, source: NetworkSource, kind: str, snapshots: Snapshots, notes: list[str]) -> None:
        self.source, self.kind, self.snapshots, self._notes = source, kind, snapshots, notes
        self.label, self.varying = kind.replace("_", " "), source.varying(kind)
        if (table := source.table(kind)) is None:
            table = RawTable(source.place(kind), ("name",), np.zeros(0, dtype=np.int64), [[]])
        self._table, self._name_column = table, table.find("name") or table.columns[0]
        self._all_names = table.text(self._name_column)
        if (at := first_repeat(self._all_names)) is not None:
            cause = f"the name {quoted(self._all_names[at])} is repeated"
            raise self._table.origin.error(cause, "Rename one of them", at)
        self._active = np.ones(len(self._table), dtype=bool)
        self._active = self.flags("active", True)
        self.names = list(compress(self._all_names, self._active))
        self.inactive = list(compress(self._all_names, ~self._active))

    def __len__(self) -> int:
        return len(self.names)

    def leave_out(self, flags: Flags, why: str, effect: str = "") -> None:
        """Go on without some rows, and say so."""
        if flags.any():
            self._notes += note_on(f"Left out the {self.label} {why}", self.where(flags), effect)
            self._active[self._active] = ~flags
            self.names = self.where(~flags)

    @property
    def rows(self) -> list[int]:
        return self._table.rows[self._active].tolist()

    @property
    def origin(self) -> Origin:
        return Origin(self._table.source, self._table.rows[self._active])

    @property
    def columns(self) -> tuple[str, ...]:
        return self._table.columns

    def where(self, flags: Iterable[bool | np.bool_]) -> list[str]:
        return list(compress(self.names, flags))

    def text(self, attribute: str, default: str = "") -> list[str]:
        if (header := self._table.find(attribute)) is None:
            return [default] * int(self._active.sum())
        return [text or default for text in compress(self._table.text(header), self._active)]

    def flags(self, attribute: str, default: bool = False) -> Flags:
        words = self.text(attribute, str(default))
        if (at := next((n for n, word in enumerate(words) if word.lower() not in TRUTH), None)) is not None:
            raise self.origin.error(f"{attribute} is {quoted(words[at])}", "Write True or False", at)
        return np.array([TRUTH[word.lower()] for word in words], dtype=bool)

    def numbers(self, attribute: str, default: float = math.nan, unlimited: bool = False) -> Floats:
        """An empty cell takes the default. A value may be infinite if the default is, or if `unlimited`."""
        if (header := self._table.find(attribute)) is None:
            return np.full(len(self), default)
        values = self._table.numbers(header, NOT_A_NUMBER)[self._active]
        values = np.where(np.isnan(values), default, values)
        values[unlimited & (values > LARGEST_NUMBER)] = math.inf
        if (at := first_true(_unusable(values, default) & ~(unlimited & (values == math.inf)))) is not None:
            state, remedy = size_problem(values[at])
            raise self.origin.error(f"{attribute} of {quoted(self.names[at])} {state}", remedy, at)
        return values

    def by_snapshot(self, attribute: str, default: float = math.nan, static: bool = True) -> list[Floats]:
        """For each row, its series, or else its one value: the table's, or the default if not `static`."""
        cells = list((self.numbers(attribute, default) if static else np.full(len(self), default))[:, None])
        if attribute not in self.varying:
            return cells
        table = self.source.series(self.kind, attribute, self.snapshots.labels)
        rows = self._rows_with_series(table.names, attribute)
        positions = np.cumsum(self._active) - 1
        for name, values, row in compress(
            zip(table.names, table.values, rows, strict=True), np.append(self._active, False)[rows]
        ):
            if (at := first_true(_unusable(values, default))) is not None:
                state, remedy = size_problem(values[at])
                raise table.origin.error(f"{attribute} of {quoted(name)} {state}", remedy, at)
            cells[positions[row]] = values
        self._notes.extend(table.notes)
        return cells

    def _rows_with_series(self, names: Sequence[str], attribute: str) -> Ints:
        """-1 for the series of a row that is gone, which PyPSA passes over too."""
        rows, place = locate(names, self._all_names), self.source.place(self.kind, attribute)
        if (at := first_repeat(found := rows[rows >= 0].tolist())) is not None:
            cause = f"{quoted(self._all_names[found[at]])} appears twice"
            raise Origin(place).error(cause, "Keep one of them")
        if stale := list(compress(names, rows < 0)):
            meant = nearest(stale[0], set(self._all_names).difference(names))
            self._notes.append(
                f"Left out the columns of {self.varying[attribute]} that name none of the {self.label}: "
                f"{listed(stale, 5)}.{f' If {stale[0]} is {meant}, rename it.' if meant else ''}"
            )
        return rows

    def hourly(self, attribute: str, default: float = math.nan, static: bool = True) -> list[Floats]:
        return list(map(self.snapshots.by_hour, self.by_snapshot(attribute, default, static)))

    def steady(self, attribute: str, default: float) -> Floats:
        """An attribute that a market holds fixed. A series gives its mean, with a note."""
        cells = self.by_snapshot(attribute, default)
        varies = [np.ptp(cell) > 0 for cell in cells]
        if names := self.where(varies):
            self._notes.append(
                f"{EITHER_WAY} The {attribute} of these {self.label} varies, but a market's is fixed, so its "
                f"mean was taken: {listed(names, 5)}."
            )
        lengths, pairs = self.snapshots.lengths, zip(cells, varies, strict=True)
        return np.array([np.average(cell, weights=lengths) if does else cell[0] for cell, does in pairs])

    def bus_names(self, attribute: str, buses: Component) -> list[str]:
        return [buses.names[bus] for bus in self.look_up(attribute, buses)]

    def look_up(self, attribute: str, other: Component) -> Ints:
        """The position in another component of the name that each row gives."""
        wanted = self.text(attribute)
        positions = locate(wanted, other.names)
        if (at := first_true(positions < 0)) is not None:
            found = f"{attribute} of {quoted(self.names[at])} is {quoted(wanted[at])}"
            cause = f"{found}, which is not one of the {other.kind}"
            raise self.origin.error(cause, suggestion(wanted[at], other.names), at)
        return positions

    def columns_beyond(self, attributes: Iterable[str]) -> list[str]:
        """The other columns that hold anything."""
        known = {self._name_column, *map(self._table.find, attributes)}
        return [
            name
            for name in self.columns
            if name not in known and (self.columns.count(name) > 1 or any(self._table.text(name)))
        ]

    def table_notes(self) -> list[str]:
        return self._table.notes


def _unusable(values: Floats, default: float) -> Flags:
    if math.isnan(default):
        return badly_sized(values) & ~np.isnan(values)
    return badly_sized(values) & math.isfinite(default)


class PypsaNetwork:
    def __init__(self, source: NetworkSource, capacities: str | None, notes: list[str]) -> None:
        self.source, self._notes, self._is_as_built = source, notes, capacities == "existing"
        self.taken: set[str] = set()
        if (scenarios := source.table("scenarios")) is not None and len(scenarios):
            remedy = "Export one of them, as network.get_scenario gives it"
            raise scenarios.origin.error("the network has scenarios", remedy)
        self._attributes = source.table("network")
        has_stores = any(len(Component(source, kind, ONE_HOUR, [])) for kind in STORES)
        self.snapshots = read_snapshots(source, has_stores, notes)
        self._parts = {
            kind: Component(source, kind, self.snapshots, notes) for kind in (*MODELLED, *LEFT_OUT)
        }
        self._names = self._unique_names(PARTICIPANTS, self.taken) | self._unique_names(BRANCHES, set())

    def __getitem__(self, kind: str) -> Component:
        return self._parts[kind]

    def _unique_names(self, words: Mapping[str, str], taken: set[str]) -> dict[str, dict[str, str]]:
        """By kind, each row's name in the market. PyPSA lets two kinds share a name, so the later gains a word."""
        given = {name for kind in words for name in self[kind].names}
        names: dict[str, dict[str, str]] = {}
        for kind, word in words.items():
            names[kind] = {}
            for name in self[kind].names:
                new = f"{word} {name}" if name in taken or name.lower() == ADMINISTRATOR else name
                while new != name and (new in taken or new in given):
                    new += "_"
                names[kind][name] = new
                taken.add(new)
            if renamed := [new for name, new in names[kind].items() if new != name]:
                self._notes.append(f"Renamed, as their names were in use: {listed(renamed, 5)}.")
        return names

    def names(self, component: Component) -> list[str]:
        """The market's names for the rows that are still kept."""
        return [self._names[component.kind][name] for name in component.names]

    def attribute(self, name: str) -> str:
        table = self._attributes
        return table.text(name)[0] if table and table.find(name) else ""

    @property
    def version(self) -> tuple[float, float]:
        """Of the PyPSA that wrote the network. One that does not say is taken for the newest."""
        match = re.match(r"v?([0-9]{1,9})(?:[.,]([0-9]{1,9}))?", self.attribute("pypsa_version"))
        return (int(match[1]), int(match[2] or 0)) if match else (math.inf, 0)

    @property
    def optimiser(self) -> str:
        return f"the optimisation of PyPSA {self.attribute('pypsa_version')}"

    def set_points(self, component: Component) -> list[Floats]:
        """The p_set that binds, by hour, with NaN where none does."""
        static = self.version >= STATIC_SET_POINTS_BIND_FROM
        if not static and (names := component.where(component.numbers("p_set", 0.0) != 0)):
            self._notes.append(
                f"A static p_set was left out, as {self.optimiser} leaves it out: {listed(names, 5)}."
            )
        points = component.hourly("p_set", static=static)
        names = component.where(not np.isnan(point).all() for point in points)
        if self.version < OPTIMIZE_FROM:
            text = f"A series of p_set was left out, as {self.optimiser} leaves it out"
            self._notes += note_on(text, names)
            return list(np.full((len(component), 1), np.nan))
        if self.version < LOPF_GONE_FROM and component.kind == "generators":
            text = "A series of p_set binds, as in this PyPSA's optimize. Its lopf left it out"
            self._notes += note_on(text, names, TOO_HIGH)
        return points

    @cached_property
    def is_optimised(self) -> bool:
        """A power flow stores a dispatch too, but no objective, price or capacity.

        PyPSA exports no column that is all zeros, so no one sign is enough.
        """
        objective = self.attribute("_objective") or self.attribute("objective")
        return (
            objective.lower() not in ("", "nan", "none")
            or "marginal_price" in self["buses"].varying
            or any(_chosen(self[kind], attribute).any() for kind, attribute in CAPACITIES.items())
        )

    def capacity(self, component: Component, attribute: str, built: Floats | None = None) -> Floats:
        """The capacity as built or, where it is extendable, as PyPSA last chose it. It may be infinite."""
        values = component.numbers(attribute, 0.0, unlimited=True) if built is None else built
        extendable = component.flags(f"{attribute}_extendable")
        if extendable.any():
            taken = attribute if self._is_as_built else f"{attribute}_opt"
            text = f"Extendable {component.label} bear no capital cost, and were fixed at their {taken}"
            self._notes += note_on(text, component.where(extendable))
            if not self._is_as_built:
                self._check_optimised(component, attribute)
                values = np.where(extendable, _chosen(component, attribute), values)
        return np.where((values > -LARGEST_NEGATIVE_TRACE) & (values < TRACE), 0.0, values)

    def _check_optimised(self, component: Component, attribute: str) -> None:
        """A capacity below its own minimum is that of a row added since the optimisation."""
        least = component.numbers(f"{attribute}_min", -math.inf)
        unchosen = (_chosen(component, attribute) == 0) & (least > LARGEST_NEGATIVE_TRACE)
        extendable = component.flags(f"{attribute}_extendable")
        if (at := first_true(extendable & (unchosen | (not self.is_optimised)))) is not None:
            raise component.origin.error(
                f"{quoted(component.names[at])} is extendable, and the network holds no optimised capacity for it",
                f"Optimise the network before exporting it, or pass --capacities existing to take its {attribute}",
                at,
            )


def _chosen(component: Component, attribute: str) -> Floats:
    return component.numbers(f"{attribute}_opt", 0.0, unlimited=True)


def scaled(capacity: float, per_unit: Floats) -> Floats:
    """As in PyPSA, none of an infinite capacity is nothing."""
    return without_huge(np.where(per_unit == 0, 0.0, capacity) * per_unit + 0.0)


def power_limits(component: Component, nominal: Floats, relaxed: Flags) -> list[tuple[Floats, Floats]]:
    """Each generator's or link's lowest and highest p. A `relaxed` one may stand anywhere down to zero.

    Only a committable one can have them crossed, in the hours when it must be off.
    """
    committable = component.flags("committable")
    low_pu, high_pu = component.hourly("p_min_pu", 0.0), component.hourly("p_max_pu", 1.0)
    limits = []
    for row, capacity in enumerate(nominal):
        low, high = scaled(capacity, low_pu[row]), scaled(capacity, high_pu[row])
        if relaxed[row]:
            low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)
        is_crossed = low > high + TRACE
        if is_crossed.any() and not committable[row]:
            cause = f"p_min_pu times p_nom of {quoted(component.names[row])} is above p_max_pu times p_nom"
            raise component.origin.error(cause, "Lower p_min_pu or raise p_max_pu, in any series too", row)
        limits.append((low, np.where(is_crossed, high, np.maximum(low, high))))
    return limits
