"""The DC network: islands, flows and shift factors from one sparse factorization."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.errors import InputError
from clearing.system.scenario import Scenario
from clearing.system.timeline import Timeline


class Grid:
    """The network with some branches out. A *line* is a branch in service or an interface, in that order."""

    def __init__(self, scenario: Scenario, out: frozenset[str] = frozenset()) -> None:
        table = scenario.tables["branches"]
        table = table[~table["branch"].isin(out)]
        self.bus_count, self.branch_count = len(scenario.buses), len(table)
        self.is_dc = table["is_dc"].to_numpy(dtype=bool)
        self.ends = np.array(
            [[scenario.bus_position[bus] for bus in table[end]] for end in ("from_bus", "to_bus")], int
        )
        rows = np.tile(np.arange(len(table)), 2)
        self.incidence = sparse.csr_array(
            (np.repeat([1.0, -1.0], len(table)), (rows, self.ends.ravel())), shape=(len(table), self.bus_count)
        )
        susceptance = np.where(self.is_dc, 0, 1 / np.where(self.is_dc, 1, table["reactance"].to_numpy(dtype=float)))
        self._flow_per_angle = (
            sparse.diags_array(susceptance).tocsr() @ self.incidence if len(table) else self.incidence
        )
        radians = np.radians(table["shift_degrees"].to_numpy(dtype=float))
        self._shift_mw = -susceptance * radians * scenario.settings.network.base_mva

        interfaces = scenario.tables["interfaces"]
        limits = interfaces.groupby("interface")["limit_mw"].first()
        self.names: list[str] = [*table["branch"], *limits.index]
        self.position = {name: row for row, name in enumerate(self.names)}
        self.limit_mw = np.nan_to_num(np.concatenate([table["limit_mw"], limits]), nan=np.inf, posinf=np.inf)
        self.emergency_limit_mw = np.nan_to_num(table["emergency_limit_mw"].to_numpy(dtype=float), nan=np.inf)
        weights = sparse.eye_array(len(self.names), len(table), format="lil")
        for row in interfaces[~interfaces["branch"].isin(out)].itertuples():
            weights[self.position[row.interface], self.position[row.branch]] = row.weight
        # Each line as a weighted sum of branches.
        self.weights = weights.tocsr()
        self.island = self._islands()
        self.spread = self.island_shares(_mean_load_mw(scenario))

    def _islands(self) -> np.ndarray:
        if not self.branch_count:
            return np.arange(self.bus_count)
        from scipy.sparse.csgraph import connected_components

        links = abs(self.incidence[~self.is_dc])
        return connected_components(links.T @ links, directed=False)[1]

    def island_shares(self, load_mw: np.ndarray) -> np.ndarray:
        """Each bus's share of its island's load, or an equal share where the island has none."""
        load_mw = np.maximum(load_mw, 0)
        load_mw = np.where(np.bincount(self.island, load_mw)[self.island] > 0, load_mw, 1.0)
        return load_mw / np.bincount(self.island, load_mw)[self.island]

    def island_mean(self, by_bus: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """At each bus, the weighted mean over its island."""
        return np.bincount(self.island, by_bus * shares)[self.island]

    @cached_property
    def _factors(self) -> tuple[np.ndarray, Any]:
        from scipy.sparse.linalg import splu

        others = np.setdiff1d(np.arange(self.bus_count), np.unique(self.island, return_index=True)[1])
        matrix = (self.incidence.T @ self._flow_per_angle).tocsr()[others][:, others]
        try:
            # The matrix is symmetric, and an ordering that knows so has half the fill.
            options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.1, "options": {"SymmetricMode": True}}
            return others, splu(matrix.tocsc(), **options) if len(others) else None
        except RuntimeError:
            raise InputError("branches: the reactances cancel out, so flows are undefined; check their signs") from None

    def _angles(self, injection_mw: np.ndarray) -> np.ndarray:
        others, factors = self._factors
        angles = np.zeros(injection_mw.shape)
        if factors is not None:
            angles[others] = factors.solve(np.ascontiguousarray(injection_mw[others]))
        return angles

    def balanced(self, injection_mw: np.ndarray) -> np.ndarray:
        """Injections by bus and interval, with each island's sum withdrawn at its load."""
        return injection_mw - self.spread[:, None] * (self._in_island @ injection_mw)[self.island]

    @cached_property
    def _in_island(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(self.bus_count), (self.island, np.arange(self.bus_count))))

    def caused_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        """The branch flows that a balanced injection causes."""
        return self._flow_per_angle @ self._angles(injection_mw)

    @cached_property
    def loop_mw(self) -> np.ndarray:
        """The branch flows that phase shifters cause with no injection."""
        return self._shift_mw - self.caused_mw(self.incidence.T @ self._shift_mw)

    def shift_factors(self, weights: np.ndarray) -> np.ndarray:
        """What 1 MW from each bus to its island's load adds to a weighted sum of branch flows."""
        factors = self._angles(self._flow_per_angle.T @ weights)
        return factors - self.island_mean(factors, self.spread)

    def line_weights(self, line: int) -> np.ndarray:
        entries = slice(*self.weights.indptr[line : line + 2])
        return np.bincount(self.weights.indices[entries], self.weights.data[entries], self.branch_count).astype(float)

    @cached_property
    def is_radial(self) -> np.ndarray:
        """By branch: an AC line on a spur. Its loss cuts the spur off, which takes no solve to see."""
        is_left = ~self.is_dc
        while True:
            is_end = np.bincount(self.ends[:, is_left].ravel(), minlength=self.bus_count) == 1
            is_last = is_left & is_end[self.ends].any(axis=0)
            if not is_last.any():
                return ~is_left & ~self.is_dc
            is_left &= ~is_last

    def transfers(self, branches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For 1 MW sent between each one's ends: every branch's flow, and the share that takes other AC paths.

        That share is NaN where there is no other path.
        """
        moved = self.caused_mw(self.incidence[branches].T.toarray())
        remainder = 1 - moved[branches, np.arange(len(branches))]
        from_island, to_island = self.island[self.ends[:, branches]]
        has_no_path = (np.abs(remainder) < tolerances.SINGULAR) | (from_island != to_island)
        return moved, np.where(has_no_path, np.nan, remainder)

    def outage_factors(self, outages: np.ndarray) -> np.ndarray:
        """Branch by outage: the share of each lost branch's flow that moves. NaN where it has no AC path left."""
        moved, remainder = self.transfers(outages)
        moved[outages, np.arange(len(outages))] = -remainder
        return moved / remainder

    def directed(self, constraint: str) -> tuple[int, float] | None:
        """The line and sign that `NAME` or `-NAME` means, or None while it is out."""
        if constraint in self.position:
            return self.position[constraint], 1.0
        if constraint.startswith("-") and constraint[1:] in self.position:
            return self.position[constraint[1:]], -1.0
        return None


def _mean_load_mw(scenario: Scenario) -> np.ndarray:
    forecast = scenario.tables["forecast"]
    return forecast.reindex(columns=[f"load:{bus}" for bus in scenario.buses]).mean().fillna(0).to_numpy()


class Grids:
    """The scenario's network in each of its states, each factorized once."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.intact = Grid(scenario)
        self._known = {frozenset[str](): self.intact}

    def over(self, timeline: Timeline) -> list[Grid]:
        outages = self._scenario.tables["outages"]
        periods = [(row.branch, timeline.overlapping(row.start, row.end)) for row in outages.itertuples() if row.branch]
        states = [frozenset(branch for branch, when in periods if when[t]) for t in range(timeline.count)]
        for out in set(states) - self._known.keys():
            self._known[out] = Grid(self._scenario, out)
        return [self._known[out] for out in states]
