"""Line limits, which join the model only once a solution breaks them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression

from clearing import tolerances
from clearing.formulation.model import Model, Values
from clearing.formulation.problem import Structure
from clearing.system.grid import Grid

# Bounds the memory of outage screening, and the dense rows added in one round.
_CHUNK_ENTRIES = 2_000_000
_MOST_PER_ROUND = 150


@dataclass(frozen=True, order=True)
class Limit:
    """One direction of a line's limit: as dispatched, after an outage, or with reserve deployed."""

    line: str
    sign: float
    outage: str = ""
    deployment: str = ""


def deployments_of(structure: Structure) -> dict[str, np.ndarray]:
    """For each deployment, each product's injection: +1, -1 or 0 for each MW awarded."""
    is_nodal = structure.counts[[requirement.is_nodal for requirement in structure.requirements]].any(axis=0)
    minutes, found = structure.product_column("response_minutes"), {}
    for word, sign in (("up", 1.0), ("down", -1.0)):
        chosen = is_nodal & (structure.product_column(f"is_{word}") > 0)
        for window in np.unique(minutes[chosen]):
            found[f"{word} {window:g}"] = sign * (chosen & (minutes <= window))
    return found


def splitting_outages(grid: Grid) -> list[str]:
    """The branches whose loss leaves no AC path between their ends, which N-1 limits skip."""
    return [
        grid.names[branch]
        for outages, factors in _outage_chunks(grid)
        for branch in outages[np.isnan(factors).any(axis=0)]
    ]


def _outage_chunks(grid: Grid) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    size = max(1, _CHUNK_ENTRIES // max(1, grid.branch_count))
    for first in range(0, grid.branch_count, size):
        yield _outage_chunk(grid, first, size)


@lru_cache(maxsize=8)
def _outage_chunk(grid: Grid, first: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    outages = np.arange(grid.branch_count)[first : first + size]
    return outages, grid.outage_factors(outages)


class Lines:
    """A line's flow stays within its limit, in each direction, or pays for the overload.

        sum(shift_factor[b] * injection[b, t] over b) + loop flow - overload[line, t] <= limit[line]

    The same holds after the loss of each line or DC tie under N-1, and with nodal awards deployed at their buses.

    Source: the lossless DC power flow. PJM 2025 for nodal reserves; the penalties are as reported.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._structure = model, model.structure
        self.deployments = deployments_of(model.structure)
        # What is in the model so far, in order.
        self.rows: list[tuple[Limit, int]] = []
        self._added: set[Limit] = set()

    @cached_property
    def _pyomo(self) -> Any:
        pyomo = self._model.pyomo
        pyomo.overload = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
        pyomo.line_limit = pyo.Constraint(pyo.Any)
        return pyomo

    @cached_property
    def _variables(self) -> dict[str, np.ndarray]:
        """The Pyomo variables that a flow depends on, as dense arrays."""
        families = (self._model.variables[name] for name in ("injection", "tie_flow", "award", "offline_award"))
        members = self._model.in_pyomo.members
        return {family.name: family.spread(np.fromiter(members[family.name], dtype=object)) for family in families}

    def _flow(self, weights: np.ndarray, factors: np.ndarray, t: int, deployment: np.ndarray | None) -> Any:
        """A weighted sum of branch flows in one interval, as a Pyomo expression."""
        grid = self._structure.grids[t]
        coefficients = [factors, weights[grid.is_dc]]
        variables = [self._variables["injection"][:, t], self.ties_in(grid, self._variables["tie_flow"])[:, t]]
        if deployment is not None:
            by_award = factors[self._model.scenario.resource_bus, None] * deployment
            for name in ("award", "offline_award"):
                is_held = self._model.variables[name].mask[:, :, t]
                coefficients.append(by_award[is_held])
                variables.append(self._variables[name][:, :, t][is_held])
        coefficient, variable = np.concatenate(coefficients), np.concatenate(variables)
        used = np.abs(coefficient) > tolerances.ROUNDING
        return LinearExpression([float(weights @ grid.loop_mw), *(coefficient[used] * variable[used])])

    def ties_in(self, grid: Grid, by_tie: np.ndarray) -> np.ndarray:
        return by_tie[[name in grid.position for name in self._model.labels["tie"]]]

    def weights(self, limit: Limit, grid: Grid) -> tuple[np.ndarray, float] | None:
        """The limit as a weighted sum of branch flows and its MW, or None where it does not apply."""
        if limit.line not in grid.position or (limit.outage and limit.outage not in grid.position):
            return None
        line = grid.position[limit.line]
        weights = grid.line_weights(line)
        if not limit.outage:
            return limit.sign * weights, grid.limit_mw[line]
        lost = grid.position[limit.outage]
        weights[lost] += grid.outage_factors(np.array([lost]))[line, 0]
        return None if np.isnan(weights[lost]) else (limit.sign * weights, grid.emergency_limit_mw[line])

    def add(self, limits: list[Limit]) -> tuple[list[tuple[Any, int]], list[Any]]:
        """Put limits in the model for every interval. Returns the new overloads with their intervals, and rows."""
        model, overloads, rows = self._pyomo, [], []
        for limit in (limit for limit in limits if limit not in self._added):
            self._added.add(limit)
            # The run's other market may deploy products that this one does not buy.
            if limit.deployment and limit.deployment not in self.deployments:
                continue
            for grid in dict.fromkeys(self._structure.grids):
                if (found := self.weights(limit, grid)) is None:
                    continue
                factors = grid.shift_factors(found[0])
                for t in (t for t, other in enumerate(self._structure.grids) if other is grid):
                    key = (limit.line, limit.sign, t)
                    if key not in model.overload:
                        overloads.append((model.overload[key], t))
                    flow = self._flow(found[0], factors, t, self.deployments.get(limit.deployment))
                    index = (limit.line, limit.sign, limit.outage, limit.deployment, t)
                    rows.append(model.line_limit.add(index, flow - model.overload[key] <= float(found[1])))
                    self.rows.append((limit, t))
        return overloads, rows

    def branch_flows(self, value: Values, t: int) -> np.ndarray:
        grid = self._structure.grids[t]
        flow_mw = grid.caused_mw(value("injection")[:, t]) + grid.loop_mw
        flow_mw[grid.is_dc] = self.ties_in(grid, value("tie_flow"))[:, t]
        return flow_mw

    def deployed_flows(self, award_mw: np.ndarray, deployment: str, t: int) -> np.ndarray:
        """What a deployment of the awards adds to each branch's flow."""
        grid = self._structure.grids[t]
        by_bus = np.bincount(
            self._model.scenario.resource_bus, award_mw[:, :, t] @ self.deployments[deployment], grid.bus_count
        )
        return grid.caused_mw(by_bus - grid.spread * np.bincount(grid.island, by_bus)[grid.island])

    def broken(self, value: Values) -> list[Limit]:
        """The worst limit of each line that a solution breaks and the model lacks."""
        if not self._structure.grids[0].branch_count:
            return []
        worst: dict[tuple[str, float], tuple[float, Limit]] = {}
        for t in range(len(self._structure.grids)):
            for excess_mw, limit in self._excesses(value, t):
                key = (limit.line, limit.sign)
                if limit not in self._added and excess_mw > worst.get(key, (0.0,))[0] + tolerances.ROUNDING:
                    worst[key] = (excess_mw, limit)
        found = [limit for _, limit in sorted(worst.values(), reverse=True)[:_MOST_PER_ROUND]]
        # A deployed limit can hide the plain one, and would then take its shadow price too.
        plain = [Limit(limit.line, limit.sign) for limit in found if limit.deployment]
        return found + [limit for limit in plain if limit not in self._added]

    def reached(self, value: Values) -> list[Limit]:
        """The limits of AC lines, as dispatched, that a solution stands at and the model lacks."""
        found = set[Limit]()
        for t, grid in enumerate(self._structure.grids if self._structure.grids[0].branch_count else ()):
            line_mw = grid.weights @ self.branch_flows(value, t)
            for sign in (1.0, -1.0):
                is_reached = sign * line_mw >= grid.limit_mw - tolerances.MW
                is_reached[np.flatnonzero(grid.is_dc)] = False
                found |= {Limit(grid.names[line], sign) for line in np.flatnonzero(is_reached)}
        return sorted(found - self._added)

    def _excesses(self, value: Values, t: int) -> Iterator[tuple[float, Limit]]:
        grid, flow_mw = self._structure.grids[t], self.branch_flows(value, t)
        cases = {"": flow_mw}
        if self.deployments:
            award_mw = value("award") + value("offline_award")
            cases |= {name: flow_mw + self.deployed_flows(award_mw, name, t) for name in self.deployments}
        for name, case_mw in cases.items():
            line_mw = grid.weights @ case_mw
            for line in np.flatnonzero(np.abs(line_mw) > grid.limit_mw + tolerances.OVERLOAD_MW):
                yield (
                    abs(line_mw[line]) - grid.limit_mw[line],
                    Limit(grid.names[line], float(np.sign(line_mw[line])), "", name),
                )
        if not self._model.scenario.settings.network.n_minus_1:
            return
        limit_mw = np.where(grid.is_dc, np.inf, grid.emergency_limit_mw)
        for outages, factors in _outage_chunks(grid):
            after_mw = flow_mw[:, None] + factors * flow_mw[outages]
            for line, k in zip(*np.nonzero(np.abs(after_mw) > limit_mw[:, None] + tolerances.OVERLOAD_MW), strict=True):
                limit = Limit(grid.names[line], float(np.sign(after_mw[line, k])), grid.names[outages[k]])
                yield abs(after_mw[line, k]) - limit_mw[line], limit

    def safe_share(self, value: Values, before_mw: np.ndarray, after_mw: np.ndarray) -> np.ndarray:
        """By interval, how far awards can move from `before_mw` to `after_mw` with no deployment any worse off."""
        share = np.ones(len(self._structure.grids))
        for t, grid in enumerate(
            self._structure.grids if self.deployments and self._structure.grids[0].branch_count else ()
        ):
            flow_mw = self.branch_flows(value, t)
            for name in self.deployments:
                start_mw = grid.weights @ (flow_mw + self.deployed_flows(before_mw, name, t))
                change_mw = grid.weights @ self.deployed_flows(after_mw - before_mw, name, t)
                room_mw = np.maximum(0, grid.limit_mw - np.sign(change_mw) * start_mw)
                moves = np.abs(change_mw) > tolerances.SOLVER_NOISE
                share[t] = (room_mw[moves] / np.abs(change_mw[moves])).min(initial=share[t])
        return share
