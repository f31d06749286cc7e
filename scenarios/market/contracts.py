"""Contracts: whom and which buses each names, and the rules that they keep."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scenarios.market.checks import rows_where
from scenarios.market.equipment import Timed
from scenarios.market.islands import islands
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR, CONTRACT_KINDS, ON_OUTPUT, PARTICIPANT_TABLES, Contracts
from scenarios.names import fold_key, listed, locate, nearest, quoted
from scenarios.problems import InputError, refuse_each
from scenarios.tables.frames import Origin

Fault = tuple[str, str]  # what is wrong with a contract, as the rest of a sentence, and the remedy


def producers(market: Market) -> dict[str, tuple[str, ...]]:
    """The rows that each seller of output stands for. A unit comes before a row of its own that shares its name."""
    units: dict[str, list[str]] = {}
    for name, unit in zip(market.generators.name, market.unit_of_generator.tolist(), strict=True):
        if unit >= 0:
            units.setdefault(market.units.name[unit], []).append(name)
    rows = {name: (name,) for name in (*market.generators.name, *market.renewables.name)}
    return rows | {unit: tuple(own) for unit, own in units.items() if unit in own or unit not in rows}


def own_buses(market: Market) -> dict[str, int]:
    """Of each participant that stands at one bus."""
    tables = (market.generators, market.renewables, market.loads, market.storage)
    return {name: bus for table in tables for name, bus in zip(table.name, table.bus.tolist(), strict=True)}


def checked_contracts(market: Market, origin: Origin, series: Timed) -> Contracts:
    """With every name spelt as the market spells it. The series are the contracts'."""
    rules = _Rules(market, series)

    def error(at: int, fault: Fault) -> InputError:
        return origin.error(f"the contract {quoted(market.contracts.name[at])} {fault[0]}", fault[1], at)

    faults = (next(rules.faults(at), None) for at in range(len(market.contracts)))
    refuse_each(error(at, fault) for at, fault in enumerate(faults) if fault)
    return rules.contracts


def _unknown(what: str, name: str, known: list[str], otherwise: str) -> Fault:
    near = nearest(name, known)
    guess = "" if near is None else f"Write {quoted(near)} if that is what you meant. "
    return f"has the unknown {what} {quoted(name)}", guess + otherwise


class _Rules:
    """Only a contract's first fault is asked for, so each rule may rely on those before it."""

    def __init__(self, market: Market, series: Timed) -> None:
        tables, given = [getattr(market, key) for key in PARTICIPANT_TABLES], market.contracts
        self._accounts = {ADMINISTRATOR, *(name for table in tables for name in table.name)}
        self._owners = {owner for table in tables for owner in table.owner}
        self._producers, self._own_bus, self._buses = producers(market), own_buses(market), market.buses
        island = islands(len(market.buses), market.lines.from_bus, market.lines.to_bus)
        self._island = dict(zip(market.buses, island.tolist(), strict=True))
        self._sold = Counter[str]()  # each row's shares so far

        def respelt(names: tuple[str, ...], known: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(
                known[at] if at >= 0 else own for own, at in zip(names, locate(names, known), strict=True)
            )

        names = tuple(self._accounts.union(self._producers))
        self.contracts = replace(
            given,
            kind=tuple(map(fold_key, given.kind)),
            seller=respelt(given.seller, names),
            buyer=respelt(given.buyer, names),
            bus=respelt(given.bus, market.buses),
            to_bus=respelt(given.to_bus, market.buses),
        )
        self._lacking = {key: set(rows_where(given, (key,), series, np.isnan)) for key in ("strike", "mw")}
        self._hourly = {key: set(series[key].rows) if key in series else set() for key in self._lacking}

    def faults(self, at: int) -> Iterator[Fault]:
        if (kind := self.contracts.kind[at]) not in CONTRACT_KINDS:
            yield f"has the unknown kind {quoted(kind)}", f"Write one of {listed(CONTRACT_KINDS)}"
        seller = self.contracts.seller[at] or ADMINISTRATOR * (kind == "ftr")
        rows = self._producers.get(seller, ()) if kind in ON_OUTPUT else (seller,)
        yield from self._of_parties(kind, seller, rows, self.contracts.buyer[at])
        yield from self._of_numbers(at, kind, rows)
        yield from self._of_buses(kind, rows[0], self.contracts.bus[at], self.contracts.to_bus[at])

    def _of_parties(self, kind: str, seller: str, rows: tuple[str, ...], buyer: str) -> Iterator[Fault]:
        if not seller:
            yield (
                "has no seller",
                "Name one. Only an ftr has a seller by default: administrator, the market operator",
            )
        for side, name in (("seller", seller), ("buyer", buyer)):
            if name in self._accounts or (side == "seller" and kind in ON_OUTPUT and rows):
                continue
            if name in self._producers:
                remedy = f"Name one of its rows, such as {quoted(self._producers[name][0])}"
                yield (
                    f"has the unit {quoted(name)} as its {side}, but a unit can only sell a cfd or a ppa",
                    remedy,
                )
            if name in self._owners:
                remedy = "Name one of its participants, or a row of the parties table (parties.csv) with that owner"
                yield f"has the owner {quoted(name)} as its {side}", remedy
            remedy = "Name a participant or the administrator, or list it in the parties table (parties.csv)"
            yield _unknown(side, name, sorted(self._accounts.union(self._producers)), remedy)
        if not rows:
            remedy = "Name a farm, a generator or a unit as its seller, or make it a forward"
            yield f"is a {kind} on the output of {quoted(seller)}, which produces none", remedy
        if buyer in rows:
            yield f"is between {quoted(buyer)} and itself", "Name another buyer or another seller"

    def _of_numbers(self, at: int, kind: str, rows: tuple[str, ...]) -> Iterator[Fault]:
        is_needed = {"strike": kind != "ftr", "mw": kind not in ON_OUTPUT}
        for key, lacking in self._lacking.items():
            if at in lacking and at in self._hourly[key]:
                yield f"has an empty cell in the series contracts.{key}", "Give a number for every hour"
            if at in lacking and is_needed[key]:
                yield f"has no {key}", f"Fill it in, or give it a column in the series contracts.{key}"
        share = self.contracts.share[at]
        if kind not in ON_OUTPUT:
            if share not in (0, 1):
                yield "has a share, which only a cfd or a ppa has", "Empty that cell: its size is its mw"
            return
        if self.contracts.mw[at] > 0 or at in self._hourly["mw"]:
            yield (
                f"has an mw, but a {kind} is on its seller's output",
                "Give a share instead, or make it a forward",
            )
        self._sold.update(dict.fromkeys(rows, share))
        if self._sold[most := max(rows, key=self._sold.__getitem__)] > 1 + 1e-9:
            yield (
                f"takes the shares of {quoted(most)}'s output to {self._sold[most]:g}",
                "Make one seller's shares sum to at most 1, with 0.4 for 40%. An empty share is 1",
            )

    def _of_buses(self, kind: str, seller: str, bus: str, to_bus: str) -> Iterator[Fault]:
        for column, name in (("bus", bus), ("to_bus", to_bus)):
            if name and name not in self._island:
                yield _unknown(column, name, list(self._buses), f"The market has {listed(self._buses, 5)}")
        own = self._buses[self._own_bus[seller]] if seller in self._own_bus else ""
        if not (bus or own):
            yield f"has no bus, and nor has its seller {quoted(seller)}", "Give the bus whose price is meant"
        if kind == "ppa" and bus not in ("", own):
            yield (
                "has a bus, but a ppa passes on its seller's own receipts",
                "Empty that cell, or make it a cfd",
            )
        if kind != "ftr" and to_bus:
            yield "has a to_bus, which only an ftr has", "Empty that cell"
        if kind == "ftr" and to_bus in ("", bus or own):
            yield "has no to_bus other than its bus", "Give the bus at which the right ends"
        if kind == "ftr" and self._island[bus or own] != self._island[to_bus]:
            yield (
                f"is a right between {quoted(bus or own)} and {quoted(to_bus)}, which lie on two islands",
                "Choose buses that lines join. A link keeps its own rent, and funds no right",
            )
