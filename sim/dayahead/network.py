"""The DC network: islands, line flows, shift factors (PTDF) and line outage distribution factors (LODF)."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from scenarios.arrays import Floats, Ints
from scenarios.limits import check_limit
from scenarios.market.model import Market
from scenarios.names import listed
from scenarios.problems import InputError
from sim.lp.weights import irregular

_FEW_BUSES = 150  # up to here, a product with the whole PTDF is quicker than a sparse solve
_MOST_FLOW_PER_MW = 1e6
_ROUNDING_NOISE = 1e-11
_NO_OTHER_PATH = 1e-7  # the share of a transfer between a line's ends that goes round it


class Network:
    """Flow = base_mva * (from-angle - to-angle - shift) / reactance, solved through one sparse factorisation."""

    def __init__(self, market: Market, reference_bus: int = 0) -> None:
        lines, bus_count = market.lines, len(market.buses)
        ends = (np.tile(np.arange(len(lines)), 2), np.concatenate([lines.from_bus, lines.to_bus]))
        incidence = sparse.csr_array(
            (np.repeat([1.0, -1.0], len(lines)), ends), shape=(len(lines), bus_count)
        )
        _, islands = connected_components(abs(incidence.T) @ abs(incidence), directed=False)
        self.island_of_bus: Ints = islands.astype(np.int64)

        links = market.links
        joined = sparse.csr_array(
            (np.ones(len(links)), (islands[links.from_bus], islands[links.to_bus])),
            shape=(islands.max() + 1,) * 2,
        )
        # Islands that links join trade with each other, though each balances by itself.
        self.zone_of_bus: Ints = connected_components(joined, directed=False)[1][islands].astype(np.int64)

        references = np.unique(islands, return_index=True)[1]
        references[islands[reference_bus]] = reference_bus
        self._free_buses = np.setdiff1d(np.arange(bus_count), references)
        mw_per_radian = market.settings.base_mva / lines.reactance
        reduced = incidence[:, self._free_buses]
        self._flow_per_angle = sparse.csr_array(reduced * mw_per_radian[:, None])
        self._factors = _factorised(reduced, mw_per_radian, lines.name)
        self._ptdf = self.shift_factors(np.arange(len(lines))) if bus_count <= _FEW_BUSES else None
        shifted_mw = (-mw_per_radian * np.radians(lines.shift_deg))[:, None]
        # What phase shifters drive round the loops when no bus exports.
        self.loop_flow_mw: Floats = shifted_mw - self.flow_change_mw(incidence.T @ shifted_mw)

        self.line_count, is_secure = len(lines), market.settings.security == "n-1"
        # The lines whose loss is guarded against, and the share of each one's flow that every line then takes.
        self.guarded, self.outage_factors = self._losses(
            incidence, np.flatnonzero(lines.contingency * is_secure)
        )

    def _losses(self, incidence: sparse.csr_array, lost: Ints) -> tuple[Ints, Floats]:
        """Those of these lines whose loss would not split the grid, and their LODF as line x lost line."""
        remedy = "Set contingency to false for the lines whose loss matters least"
        check_limit("lines times guarded lines", self.line_count * len(lost), remedy=remedy)
        if not len(lost):
            return lost, np.zeros((self.line_count, 0))
        factors, own = self.flow_change_mw(incidence[lost].T.toarray()), (lost, np.arange(len(lost)))
        round_it = 1 - factors[own]
        factors[own] = 0.0  # a lost line has no limit left to keep
        holds = np.abs(round_it) > _NO_OTHER_PATH
        return lost[holds], drop_noise(factors[:, holds] / round_it[holds])

    @property
    def bus_count(self) -> int:
        return len(self.island_of_bus)

    def flow_change_mw(self, export_mw: Floats) -> Floats:
        """PTDF times exports (bus x case) that balance within each island."""
        if self._ptdf is not None:
            return self._ptdf @ export_mw
        return self._flow_per_angle @ self._factors.solve(export_mw[self._free_buses])

    def flow_mw(self, export_mw: Floats) -> Floats:
        return self.flow_change_mw(export_mw) + self.loop_flow_mw

    def shift_factors(self, lines: Ints) -> Floats:
        """Rows of the PTDF (line x bus)."""
        factors = np.zeros((len(lines), self.bus_count))
        factors[:, self._free_buses] = self._factors.solve(self._flow_per_angle[lines].T.toarray()).T
        return drop_noise(factors)

    def at_buses(self, buses: Ints, values: Floats) -> Floats:
        """Sum rows (row x case) by the bus that each stands at."""
        return sum_by(buses, values, self.bus_count)


def _factorised(incidence: sparse.csr_array, mw_per_radian: Floats, names: tuple[str, ...]) -> SuperLU:
    """SuperLU raises only for a pivot of exactly zero. Near one, a MW drives a vast flow round the loop."""
    flow_per_angle = sparse.csr_array(incidence * mw_per_radian[:, None])
    suspects = mw_per_radian < 0
    with suppress(RuntimeError):
        factors = splu(sparse.csc_array(incidence.T @ flow_per_angle))
        if not suspects.any():
            return factors
        export_mw = irregular(incidence.shape[1], tie_seed=8)
        is_vast = ~(np.abs(flow_per_angle @ factors.solve(export_mw)) < _MOST_FLOW_PER_MW * export_mw.sum())
        if not is_vast.any():
            return factors
        suspects = suspects & is_vast if (suspects & is_vast).any() else suspects
    raise InputError(
        "positive and negative reactances cancel, so the lines' flows are undetermined",
        f"Check the negative values in the lines' reactance column: {listed(np.array(names)[suspects].tolist(), 5)}",
    )


def drop_noise(factors: Floats) -> Floats:
    return np.where(np.abs(factors) < _ROUNDING_NOISE, 0.0, factors)


def sum_by(groups: Ints, values: Floats, group_count: int) -> Floats:
    """Sum the rows of `values` that share a group."""
    sums = np.zeros((group_count, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums
