"""A network's components, and what holds for all of them: PyPSA's version, and which capacities count."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.formats.offers import TOO_HIGH, note_on, without_huge
from scenarios.formats.pypsa.attributes import MODELLED
from scenarios.formats.pypsa.components import Component
from scenarios.formats.pypsa.snapshots import ONE_HOUR, read_snapshots
from scenarios.formats.pypsa.source import Source
from scenarios.market.schema import ADMINISTRATOR
from scenarios.names import listed, quoted
from scenarios.tables.frames import first_true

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


class PypsaNetwork:
    def __init__(self, source: Source, capacities: str | None, notes: list[str]) -> None:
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
            self._notes += note_on(
                f"A series of p_set was left out, as {self.optimiser} leaves it out", names
            )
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
            names = listed(component.where(extendable), 5)
            self._notes.append(
                f"Extendable {component.label} bear no capital cost, and were fixed at their {taken}: {names}."
            )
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
