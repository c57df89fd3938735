"""Families of Pyomo variables and constraints, written over NumPy arrays of Pyomo objects.

An array has a variable wherever its mask is true and 0.0 elsewhere, so an equation is written once for all resources
and intervals. Bounds and costs are rules over `Data`, which lets a compiled model take new data without Pyomo.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pyomo.core as pyo

from clearing.formulation.problem import Data, Structure

Rule = Callable[[Data], Any]
BY_RESOURCE = ("resource", "time")


@dataclass(eq=False)
class Family:
    """A Pyomo component and where its members sit in a dense array. The last axis is time."""

    name: str
    axes: tuple[str, ...]
    mask: np.ndarray
    members: list[Any]
    # Variables: (lower, upper, cost in dollars). Parameters: the value. Constraints: where they are lifted.
    rule: Rule | None
    is_integer: bool = False
    # Which cost in the results it belongs to.
    account: str = ""

    def pick(self, values: Any) -> Any:
        """The members' entries of a dense array."""
        if np.ndim(values) == 0:
            return values
        return (values if values.shape == self.mask.shape else np.broadcast_to(values, self.mask.shape))[self.mask]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """The members' values as a dense array."""
        dense = np.zeros(self.mask.shape, dtype=values.dtype)
        dense[self.mask] = values
        return dense


@dataclass
class Parts:
    """What one piece of the formulation leaves for the others, by resource and interval."""

    on: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    # Stops within the minimum down time before each interval.
    recent_stops: np.ndarray
    # Online reserve, by direction, and (by product too) each award.
    up: np.ndarray
    down: np.ndarray
    award: np.ndarray
    offline_award: np.ndarray
    # 1 where it can deliver online reserve, and the most that it could swing.
    ready: np.ndarray
    swing_mw: np.ndarray
    # The interval's change in energy that counts against its ramp, each way.
    rise: np.ndarray
    fall: np.ndarray
    # What leaves a store.
    drawn_mw: np.ndarray
    # Output is the sum of these: (variable family, coefficient, its array).
    output_terms: list[tuple[str, Any, np.ndarray]] = field(default_factory=list)
    # Binary `side` families that are enforced only where both sides would be used: name -> (one, other) from values.
    either_or: dict[str, Callable[[Callable[[str], np.ndarray]], tuple[Any, Any]]] = field(default_factory=dict)
    # Costs that no variable carries: (account, rule).
    fixed_costs: list[tuple[str, Rule]] = field(default_factory=list)


class Builder:
    def __init__(self, structure: Structure, data: Data) -> None:
        self.structure, self.data, self.scenario = structure, data, structure.scenario
        self.pyomo = self.model = pyo.ConcreteModel(name=structure.purpose)
        self.variables: dict[str, Family] = {}
        self.parameters: dict[str, Family] = {}
        self.constraints: dict[str, Family] = {}
        self.labels: dict[str, Sequence[Any]] = {
            "resource": [resource.name for resource in self.scenario.resources],
            "product": list(structure.products),
            "bus": self.scenario.buses,
            "need": [f"{requirement.name}:{requirement.zone.name}" for requirement in structure.requirements],
        }
        self.shape = (len(self.scenario.resources), len(structure.hours))
        arrays: dict[str, Any] = {
            each.name: np.full(self.shape, 0.0, dtype=object) for each in fields(Parts) if each.type is np.ndarray
        }
        self.parts = Parts(**arrays)
        self.either_or, self.fixed_costs = self.parts.either_or, self.parts.fixed_costs

    def over_time(self, mask: np.ndarray) -> np.ndarray:
        """A mask by resource, or by resource and interval, as one by resource and interval."""
        return np.broadcast_to(mask if mask.ndim == 2 else mask[:, None], self.shape)

    def variable(
        self,
        name: str,
        axes: tuple[str, ...],
        mask: np.ndarray,
        rule: Rule,
        *,
        account: str = "",
        integer: bool = False,
    ) -> np.ndarray:
        members = self._new_variables(name, axes, mask, pyo.Integers if integer else pyo.Reals)
        self.variables[name] = Family(name, axes, mask, members, rule, integer, account)
        return _dense(mask, members)

    def parameter(self, name: str, axes: tuple[str, ...], mask: np.ndarray, rule: Rule) -> np.ndarray:
        """Data in a constraint: numbers in a model solved once, and fixed variables in a live one."""
        if not self.structure.is_real_time:
            return np.where(mask, rule(self.data), 0.0)
        members = self._new_variables(name, axes, mask, pyo.Reals)
        self.parameters[name] = Family(name, axes, mask, members, rule)
        return _dense(mask, members)

    def at_most(
        self, name: str, axes: tuple[str, ...], mask: np.ndarray, left: Any, right: Any, lifted: Rule | None = None
    ) -> None:
        self._constrain(name, axes, mask, left, operator.le, right, lifted)

    def at_least(
        self, name: str, axes: tuple[str, ...], mask: np.ndarray, left: Any, right: Any, lifted: Rule | None = None
    ) -> None:
        self._constrain(name, axes, mask, left, operator.ge, right, lifted)

    def equal(
        self, name: str, axes: tuple[str, ...], mask: np.ndarray, left: Any, right: Any, lifted: Rule | None = None
    ) -> None:
        self._constrain(name, axes, mask, left, operator.eq, right, lifted)

    def keys(self, axes: tuple[str, ...], mask: np.ndarray) -> list[tuple[Any, ...]]:
        """Pyomo indices: names where an axis has them, else numbers."""
        columns = [
            np.array(self.labels[axis], dtype=object)[index].tolist() if axis in self.labels else index.tolist()
            for axis, index in zip(axes, np.nonzero(mask), strict=True)
        ]
        return list(zip(*columns, strict=True))

    def _new_variables(self, name: str, axes: tuple[str, ...], mask: np.ndarray, domain: Any) -> list[Any]:
        component = pyo.Var(pyo.Any, dense=False, domain=domain)
        self.model.add_component(name, component)
        return [component[key] for key in self.keys(axes, mask)]

    def _constrain(
        self, name: str, axes: tuple[str, ...], mask: np.ndarray, left: Any, sense: Any, right: Any, lifted: Rule | None
    ) -> None:
        component = pyo.Constraint(pyo.Any)
        self.model.add_component(name, component)
        left, right = (np.broadcast_to(side, mask.shape)[mask] for side in (left, right))
        if right.dtype == object:
            # Pyomo turns `x >= y` into `y - x <= 0` where y is a variable, which would flip the dual's sign.
            left, right = left - right, np.zeros(len(right))
        rows = list(map(sense, left.tolist(), right.tolist()))
        # A row without variables is a plain truth.
        is_real = [row is not True for row in rows]
        mask = mask.copy()
        mask[mask.copy()] = is_real
        members = [
            component.add(key, row) for key, row in zip(self.keys(axes, mask), filter(_is_row, rows), strict=True)
        ]
        self.constraints[name] = Family(name, axes, mask, members, lifted)


def _is_row(row: Any) -> bool:
    return row is not True


def _dense(mask: np.ndarray, members: list[Any]) -> np.ndarray:
    dense = np.full(mask.shape, 0.0, dtype=object)
    dense[mask] = np.fromiter(members, dtype=object, count=len(members))
    return dense


def times(coefficient: Any, terms: np.ndarray) -> np.ndarray:
    """`coefficient * terms`, with no Pyomo term where the coefficient is 0."""
    coefficient, terms = np.broadcast_arrays(coefficient, terms)
    product, at = np.full(terms.shape, 0.0, dtype=object), coefficient != 0
    product[at] = coefficient[at].astype(float) * terms[at]
    return product


def total(terms: np.ndarray, axis: int) -> np.ndarray:
    return np.add.reduce(terms, axis=axis, initial=0.0)


def earlier(values: np.ndarray, first: Any) -> np.ndarray:
    """Each interval's predecessor, with `first` before the first."""
    shifted = np.roll(values, 1, axis=-1)
    shifted[..., 0] = first
    return shifted


def later(values: np.ndarray, last: Any) -> np.ndarray:
    shifted = np.roll(values, -1, axis=-1)
    shifted[..., -1] = last
    return shifted
