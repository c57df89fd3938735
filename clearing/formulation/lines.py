"""Line limits, which join the model only once a solution breaks them.

A first solution breaks many limits, and relieving a few of them clears the rest. So each round adds only the worst few
in each interval, and each line's worst case alone, as UnitCommitment.jl and Egret do. No shift factor is dropped.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from clearing import tolerances
from clearing.formulation.model import Model, Values
from clearing.formulation.problem import Structure
from clearing.system.grid import Grid
from clearing.system.outage_screen import outage_screen

# A row has an entry for each bus. Up to this many buses, a spare row costs less than solving again to add it.
_FEW_BUSES = 300
_MOST_PER_INTERVAL = 4


@dataclass(frozen=True, order=True)
class Limit:
    """One direction of a line's limit: as dispatched, after an outage, or with reserve deployed."""

    line: str
    sign: float
    outage: str = ""
    deployment: str = ""


# A limit in one interval, which is one row of the model.
LimitAt = tuple[Limit, int]


class LineRow(NamedTuple):
    """`sum(coefficient * variable) - overload <= most_mw`. By family, `terms` has members' places and coefficients."""

    terms: dict[str, tuple[np.ndarray, np.ndarray]]
    overload: int
    most_mw: float


class _Excess(NamedTuple):
    """Flows past their limits in one case of a deployment. `outage` is -1 for none."""

    grid: Grid
    deployment: str
    line: np.ndarray
    outage: np.ndarray
    interval: np.ndarray
    mw: np.ndarray
    limit_mw: np.ndarray

    def limit_at(self, entry: int) -> LimitAt:
        names, outage = self.grid.names, self.outage[entry]
        sign, lost = -1.0 if self.mw[entry] < 0 else 1.0, names[outage] if outage >= 0 else ""
        return Limit(names[self.line[entry]], sign, lost, self.deployment), int(self.interval[entry])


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
    return [grid.names[branch] for branch in np.flatnonzero(outage_screen(grid).splits)]


class Lines:
    """A line's flow stays within its limit, in each direction, or pays for the overload.

        sum(shift_factor[b] * injection[b, t] over b) + loop flow - overload[line, t] <= limit[line]

    The same holds after the loss of each line or DC tie under N-1, and with nodal awards deployed at their buses.

    Source: the lossless DC power flow. PJM 2025 for nodal reserves; the penalties are as reported.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._structure = model, model.structure
        self.deployments = deployments_of(model.structure)
        self.has_few_buses = len(model.scenario.buses) <= _FEW_BUSES
        # What is in the model so far, each with its place: rows, and overloads by line, sign and interval.
        self.rows: dict[LimitAt, int] = {}
        self.overloads: dict[tuple[str, float, int], int] = {}
        self._shift_factors = lru_cache(maxsize=512)(self._find_shift_factors)

    @cached_property
    def _intervals(self) -> dict[Grid, np.ndarray]:
        """Each state of the network that has branches, and when it holds."""
        grids = self._structure.grids
        return {grid: np.flatnonzero([each is grid for each in grids]) for grid in dict.fromkeys(grids) if grid.names}

    @cached_property
    def _places(self) -> dict[str, np.ndarray]:
        """For the families that a flow depends on: each entry's place among the members, or -1."""
        masks = {name: self._model.variables[name].mask for name in ("injection", "tie_flow", "award", "offline_award")}
        return {name: np.where(mask, mask.cumsum().reshape(mask.shape) - 1, -1) for name, mask in masks.items()}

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
        weights[lost] += outage_screen(grid).factors(line)[lost]
        return None if np.isnan(weights[lost]) else (limit.sign * weights, grid.emergency_limit_mw[line])

    def _find_shift_factors(self, limit: Limit, grid: Grid) -> tuple[np.ndarray, np.ndarray, float] | None:
        """By bus and by DC tie, with the MW that phase shifters leave of the limit."""
        # The run's other market may deploy products that this one does not buy.
        if (limit.deployment and limit.deployment not in self.deployments) or not (found := self.weights(limit, grid)):
            return None
        weights, limit_mw = found
        return grid.shift_factors(weights), weights[grid.is_dc], float(limit_mw - weights @ grid.loop_mw)

    def in_every_interval(self, limits: list[Limit]) -> list[LimitAt]:
        return [(limit, t) for limit in dict.fromkeys(limits) for t in range(len(self._structure.grids))]

    def add(self, wanted: list[LimitAt]) -> list[LineRow]:
        """Put limits in the model, where they apply and it lacks them. Returns the new rows."""
        rows = []
        for limit, t in wanted:
            if (limit, t) not in self.rows and self._shift_factors(limit, self._structure.grids[t]):
                self.rows[limit, t] = len(self.rows)
                self.overloads.setdefault((limit.line, limit.sign, t), len(self.overloads))
                rows.append(self._row(limit, t))
        return rows

    def _row(self, limit: Limit, t: int) -> LineRow:
        grid, places = self._structure.grids[t], self._places
        factors = self._shift_factors(limit, grid)
        assert factors
        by_bus, by_tie, most_mw = factors
        terms = {
            "injection": (places["injection"][:, t], by_bus),
            "tie_flow": (self.ties_in(grid, places["tie_flow"])[:, t], by_tie),
        }
        if limit.deployment:
            by_award = by_bus[self._model.scenario.resource_bus, None] * self.deployments[limit.deployment]
            terms |= {name: (places[name][:, :, t], by_award) for name in ("award", "offline_award")}
        for name, (place, coefficient) in terms.items():
            is_used = (place >= 0) & (np.abs(coefficient) > tolerances.ROUNDING)
            terms[name] = place[is_used], coefficient[is_used]
        return LineRow(terms, self.overloads[limit.line, limit.sign, t], most_mw)

    def to_pyomo(self) -> None:
        """State the rows in the Pyomo model. The solver got them as arrays, so this waits until someone asks."""
        import pyomo.core as pyo
        from pyomo.core.expr import LinearExpression

        pyomo = self._model.pyomo
        if pyomo.component("line_limit") is None:
            pyomo.overload = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
            pyomo.line_limit = pyo.Constraint(pyo.Any)
        for limit, t in list(self.rows)[len(pyomo.line_limit) :]:
            row, terms = self._row(limit, t), []
            for name, (places, coefficients) in row.terms.items():
                members = self._model.in_pyomo.members[name]
                terms += [factor * members[place] for place, factor in zip(places, coefficients.tolist(), strict=True)]
            within_limit = LinearExpression(terms) - pyomo.overload[limit.line, limit.sign, t] <= row.most_mw
            pyomo.line_limit.add((limit.line, limit.sign, limit.outage, limit.deployment, t), within_limit)

    def branch_flows(self, value: Values, t: int) -> np.ndarray:
        return self._branch_flows(value, self._structure.grids[t], np.array([t]))[:, 0]

    def _branch_flows(self, value: Values, grid: Grid, intervals: np.ndarray) -> np.ndarray:
        flow_mw = grid.caused_mw(grid.balanced(value("injection")[:, intervals])) + grid.loop_mw[:, None]
        flow_mw[grid.is_dc] = self.ties_in(grid, value("tie_flow"))[:, intervals]
        return flow_mw

    def deployed_flows(self, award_mw: np.ndarray, deployment: str, t: int) -> np.ndarray:
        """What a deployment of the awards adds to each branch's flow."""
        return self._deployed_flows(award_mw[:, :, [t]], deployment, self._structure.grids[t])[:, 0]

    def _deployed_flows(self, award_mw: np.ndarray, deployment: str, grid: Grid) -> np.ndarray:
        by_bus = np.zeros((grid.bus_count, award_mw.shape[2]))
        np.add.at(by_bus, self._model.scenario.resource_bus, self.deployments[deployment] @ award_mw)
        return grid.caused_mw(grid.balanced(by_bus))

    def broken(self, value: Values, overload_mw: np.ndarray) -> list[LimitAt]:
        """The worst limits that the model lacks and a solution passes, by more than the overload that it pays for."""
        # By interval, and then by line and sign, from the largest excess down.
        worst: dict[int, dict[tuple[str, float], LimitAt]] = {}
        cases = self._worst_cases(value, by_mw=tolerances.OVERLOAD_MW)
        for excess_mw, (limit, t) in sorted(cases, key=lambda each: -each[0]):
            place = self.overloads.get((limit.line, limit.sign, t), len(overload_mw))
            paid_mw = overload_mw[place] if place < len(overload_mw) else 0.0
            if excess_mw > paid_mw + tolerances.OVERLOAD_MW:
                worst.setdefault(t, {}).setdefault((limit.line, limit.sign), (limit, t))
        lacking = [[each for each in by_line.values() if each not in self.rows] for by_line in worst.values()]
        if self.has_few_buses:
            return self.in_every_interval([limit for each in lacking for limit, _ in each])
        # Many lines that each need a row of their own must not take as many rounds.
        most = max(_MOST_PER_INTERVAL, len(self.rows) // (2 * len(self._structure.grids)))
        return [limit_at for each in lacking for limit_at in each[:most]]

    def _worst_cases(self, value: Values, *, by_mw: float) -> Iterator[tuple[float, LimitAt]]:
        for excess in self._excesses(value, worst_only=True, by_mw=by_mw):
            excess_mw = np.abs(excess.mw) - excess.limit_mw
            order = np.argsort(-excess_mw, kind="stable")
            key = (2 * excess.line + (excess.mw < 0)) * len(self._structure.grids) + excess.interval
            for entry in order[np.unique(key[order], return_index=True)[1]]:
                yield excess_mw[entry], excess.limit_at(entry)

    def exceeded(self, value: Values) -> list[LimitAt]:
        """Every limit that a solution passes. Only a line's worst case is sure to be in the model."""
        excesses = self._excesses(value, worst_only=False, by_mw=tolerances.OVERLOAD_MW)
        return [each.limit_at(i) for each in excesses for i in range(len(each.mw))]

    def reached(self, value: Values, *, is_priced: np.ndarray) -> list[LimitAt]:
        """The limits of AC lines that a solution stands at and the model lacks. `is_priced` is by row so far.

        A line with a price is at its limit in every outage or deployment that misses it too, so those are left out.
        """
        priced = {(limit.line, limit.sign, t) for limit, t in compress(self.rows, is_priced)}
        return sorted(
            (limit, t)
            for _, (limit, t) in self._worst_cases(value, by_mw=-tolerances.MW)
            if (limit, t) not in self.rows
            and limit.line not in self._model.labels["tie"]
            and not ((limit.outage or limit.deployment) and (limit.line, limit.sign, t) in priced)
        )

    def _excesses(self, value: Values, *, worst_only: bool, by_mw: float) -> Iterator[_Excess]:
        """The flows that pass a limit by more than `by_mw`."""
        for grid, intervals in self._intervals.items():
            flow_mw = self._branch_flows(value, grid, intervals)
            cases = {"": flow_mw}
            if self.deployments:
                award_mw = (value("award") + value("offline_award"))[:, :, intervals]
                cases |= {name: flow_mw + self._deployed_flows(award_mw, name, grid) for name in self.deployments}
            for name, case_mw in cases.items():
                line_mw = grid.weights @ case_mw
                line, k = np.nonzero(np.abs(line_mw) > grid.limit_mw[:, None] + by_mw)
                yield _Excess(
                    grid, name, line, np.full(len(k), -1), intervals[k], line_mw[line, k], grid.limit_mw[line]
                )
            if self._model.scenario.settings.network.n_minus_1:
                line, outage, k, mw = outage_screen(grid).overloads(flow_mw, worst_only=worst_only, by_mw=by_mw)
                yield _Excess(grid, "", line, outage, intervals[k], mw, grid.emergency_limit_mw[line])

    def safe_share(self, value: Values, before_mw: np.ndarray, after_mw: np.ndarray) -> np.ndarray:
        """By interval, how far awards can move from `before_mw` to `after_mw` with no deployment any worse off."""
        share = np.ones(len(self._structure.grids))
        for t, grid in enumerate(self._structure.grids if self.deployments and self._intervals else ()):
            flow_mw = self.branch_flows(value, t)
            for name in self.deployments:
                start_mw = grid.weights @ (flow_mw + self.deployed_flows(before_mw, name, t))
                change_mw = grid.weights @ self.deployed_flows(after_mw - before_mw, name, t)
                room_mw = np.maximum(0, grid.limit_mw - np.sign(change_mw) * start_mw)
                moves = np.abs(change_mw) > tolerances.SOLVER_NOISE
                share[t] = (room_mw[moves] / np.abs(change_mw[moves])).min(initial=share[t])
        return share
