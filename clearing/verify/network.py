"""DC power flow by bus angles, and the reserve zones that depend on it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from clearing import tolerances
from clearing.system.design import RTO
from clearing.system.scenario import Scenario
from clearing.system.timeline import Timeline
from clearing.system.zones import Zone
from clearing.verify.offers import records

_OUTAGES_AT_ONCE = 32


class Lines:
    """Every branch and then every interface, in service or not."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        branches, members = records(scenario.tables["branches"]), records(scenario.tables["interfaces"])

        def column(name: str, dtype: type = float) -> np.ndarray:
            return np.array([row[name] for row in branches], dtype=dtype)

        self.branches = [row["branch"] for row in branches]
        interfaces = {row["interface"]: row["limit_mw"] for row in members if not np.isnan(row["limit_mw"])}
        self.names = [*self.branches, *interfaces]
        self.position = {name: row for row, name in enumerate(self.names)}
        self.from_bus = np.array([scenario.bus_position[row["from_bus"]] for row in branches], dtype=int)
        self.to_bus = np.array([scenario.bus_position[row["to_bus"]] for row in branches], dtype=int)
        self.is_dc, self.reactance = column("is_dc", bool), column("reactance")
        self.shift_radians = np.radians(np.nan_to_num(column("shift_degrees")))
        self.limit_mw = np.fmin(np.append(column("limit_mw"), list(interfaces.values())), np.inf)
        emergency_mw = column("emergency_limit_mw")
        self.emergency_limit_mw = np.where(np.isnan(emergency_mw), self.limit_mw[: len(branches)], emergency_mw)
        self._members = members

    @cached_property
    def weights(self) -> Any:
        """Line by branch."""
        entries = [(row, row, 1.0) for row in range(len(self.branches))]
        entries += [(self.position[m["interface"]], self.position[m["branch"]], m["weight"]) for m in self._members]
        line, branch, weight = zip(*entries, strict=True)
        return sparse.csr_array((weight, (line, branch)), shape=(len(self.names), len(self.branches)))

    @cached_property
    def incidence(self) -> Any:
        """Branch by bus: 1 where it begins and -1 where it ends."""
        count = len(self.branches)
        at = np.tile(np.arange(count), 2), np.append(self.from_bus, self.to_bus)
        return sparse.csr_array((np.repeat([1.0, -1.0], count), at), shape=(count, len(self.scenario.buses)))

    @cached_property
    def mean_load_mw(self) -> np.ndarray:
        if len(self.scenario.buses) == 1:
            return np.ones(1)
        means = self.scenario.tables["forecast"].mean().to_dict()
        return np.array([means.get(f"load:{bus}", 0.0) for bus in self.scenario.buses])

    def directed(self, constraint: str) -> tuple[int, float] | None:
        for name, sign in ((constraint, 1.0), (constraint.removeprefix("-"), -1.0)):
            if name in self.position:
                return self.position[name], sign
        return None

    def in_service(self, timeline: Timeline) -> np.ndarray:
        """By line and interval."""
        result = np.ones((len(self.names), timeline.count), dtype=bool)
        for row in records(self.scenario.tables["outages"]):
            if row["branch"] in self.position:
                result[self.position[row["branch"]], timeline.overlapping(row["start"], row["end"])] = False
        return result


class Network:
    """The grid with some branches in service. Arrays are by bus or branch, and then by case."""

    def __init__(self, lines: Lines, in_service: np.ndarray) -> None:
        self.lines, self.in_service = lines, in_service[: len(lines.branches)]
        self.is_ac = self.in_service & ~lines.is_dc
        self.susceptance = np.divide(1, lines.reactance, out=np.zeros(len(self.is_ac)), where=self.is_ac)[:, None]
        self.island = np.arange(len(lines.scenario.buses))
        if self.is_ac.any():
            ends = lines.from_bus[self.is_ac], lines.to_bus[self.is_ac]
            links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(self.island),) * 2)
            self.island = connected_components(links, directed=False)[1]
        self.spread = self.shares(lines.mean_load_mw[:, None])

    def without(self, branch: int) -> "Network":
        return Network(self.lines, self.in_service & (np.arange(len(self.in_service)) != branch))

    def island_total(self, by_bus: np.ndarray) -> np.ndarray:
        """At each bus, the sum over its island."""
        return add_up(by_bus, self.island, self.island.max() + 1)[self.island]

    def shares(self, load_mw: np.ndarray) -> np.ndarray:
        load_mw = np.maximum(load_mw, 0)
        load_mw = np.where(self.island_total(load_mw) > 0, load_mw, 1.0)
        return load_mw / self.island_total(load_mw)

    @cached_property
    def _factorized(self) -> tuple[np.ndarray, Any]:
        # Each island's last bus is at angle 0.
        is_free = np.ones(len(self.island), dtype=bool)
        is_free[len(is_free) - 1 - np.unique(self.island[::-1], return_index=True)[1]] = False
        reduced = self.lines.incidence[:, np.flatnonzero(is_free)]
        matrix = (reduced.T @ (reduced * self.susceptance)).tocsc()
        return is_free, splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1) if is_free.any() else None

    def _angles(self, injection_mw: np.ndarray) -> np.ndarray:
        is_free, factors = self._factorized
        angles = np.zeros(injection_mw.shape)
        if factors is not None:
            angles[is_free] = factors.solve(injection_mw[is_free])
        return angles

    def caused_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        """The branch flows of an injection, whose total is withdrawn at each island's load."""
        balanced_mw = injection_mw - self.spread * self.island_total(injection_mw)
        return self.susceptance * (self.lines.incidence @ self._angles(balanced_mw))

    def outages(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each branch whose loss splits nothing, and the share of its flow that moves onto every other."""
        lines = self.lines
        candidates = np.flatnonzero(self.in_service & (self.island[lines.from_bus] == self.island[lines.to_bus]))
        for first in range(0, len(candidates), _OUTAGES_AT_ONCE):
            lost = candidates[first : first + _OUTAGES_AT_ONCE]
            angles = self._angles(lines.incidence[lost].T.toarray())
            for branch, moved in zip(lost, (self.susceptance * (lines.incidence @ angles)).T.copy(), strict=True):
                if abs(elsewhere := 1 - moved[branch]) > tolerances.CHECK_FACTOR:
                    yield branch, moved / elsewhere

    def flow_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        """`caused_mw`, with the phase shifters."""
        lines = self.lines
        shifted_mw = self.susceptance * lines.shift_radians[:, None] * lines.scenario.settings.network.base_mva
        return self.caused_mw(injection_mw + lines.incidence.T @ shifted_mw) - shifted_mw

    def loading(self, by_branch: np.ndarray) -> np.ndarray:
        """What 1 MW from each bus to its island's load adds to a weighted sum of the branch flows."""
        by_bus = self._angles(self.lines.incidence.T @ (self.susceptance * by_branch))
        return by_bus - self.island_total(self.spread * by_bus)


def add_up(values: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """Rows summed by group."""
    width = values.shape[1]
    places = (group[:, None] * width + np.arange(width)).ravel()
    return np.bincount(places, values.ravel(), minlength=count * width).astype(float).reshape(count, width)


def network_states(lines: Lines, in_service: np.ndarray) -> list[tuple[Network, np.ndarray]]:
    """Each state of the grid, with its intervals."""
    intervals: dict[bytes, list[int]] = {}
    for t, column in enumerate(in_service.T):
        intervals.setdefault(column.tobytes(), []).append(t)
    return [(Network(lines, in_service[:, when[0]]), np.array(when)) for when in intervals.values()]


def find_zones(lines: Lines) -> dict[str, Zone]:
    scenario = lines.scenario
    subzones = {row["zone"]: row for row in records(scenario.tables["subzones"])}
    buses = records(scenario.tables["buses"])
    listed = {row["bus"]: [name.strip() for name in row["zones"].split(";")] for row in buses}
    names = set(subzones).union(*listed.values(), *(resource.zones for resource in scenario.resources)) - {"", RTO}
    zones = {RTO: Zone(RTO, np.ones(len(scenario.resources), dtype=bool), np.ones(len(scenario.buses), dtype=bool))}
    for name in sorted(names):
        has_bus = np.array([name in listed.get(bus, ()) for bus in scenario.buses])
        constraint = subzones[name]["constraint"] if name in subzones else ""
        if (line := lines.directed(constraint)) and subzones[name]["is_derived"]:
            intact = Network(lines, np.ones(len(lines.names), dtype=bool))
            relief = -line[1] * intact.loading(lines.weights[[line[0]]].toarray().T)[:, 0]
            has_bus |= relief > scenario.design.parameters["subzone_shift_factor"] - tolerances.ROUNDING
        is_listed = np.array([name in resource.zones for resource in scenario.resources])
        zones[name] = Zone(name, is_listed | has_bus[scenario.resource_bus], has_bus, constraint)
    return zones
