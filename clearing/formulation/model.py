"""A model, and the three calls that add to it: `variable`, `parameter` and `constrain`.

A bound or a cost may be a function of `Data`. Real time compiles its model once, and then only calls those functions
with each interval's data. `in_pyomo` has the same families as Pyomo components.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from clearing.formulation.expressions import Expression, Relation, Rows
from clearing.formulation.problem import Data, Structure

if TYPE_CHECKING:
    from clearing.formulation.in_pyomo import InPyomo
    from clearing.formulation.lines import Lines

Rule = Callable[[Data], Any]
# Takes a variable's name, and returns its values in some solution.
Values = Callable[[str], np.ndarray]
BY_RESOURCE = ("resource", "time")


@dataclass(eq=False)
class Family:
    """The variables, parameters or constraints of one name, and where they sit in a dense array. Time comes last."""

    name: str
    axes: tuple[str, ...]
    mask: np.ndarray
    # Variables: (lower, upper, cost in dollars). Parameters: the value. Constraints: where they are waived.
    rule: Rule | None
    is_integer: bool = False
    # Which cost in the results it belongs to.
    account: str = ""
    # Constraints: each one's left side less its right, and how that compares with 0.
    rows: Rows | None = None
    sense: Callable[[Any, Any], Any] | None = None

    # For each shape that `pick` has met: the members' places in an array of that shape.
    _places: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict, init=False)

    @cached_property
    def size(self) -> int:
        return int(self.mask.sum())

    @cached_property
    def _member_places(self) -> np.ndarray:
        return np.flatnonzero(self.mask)

    def pick(self, values: Any) -> Any:
        """The members' entries of a dense array."""
        if not getattr(values, "ndim", 0):
            return values
        if values.shape not in self._places:
            places = np.arange(values.size).reshape(values.shape)
            self._places[values.shape] = np.broadcast_to(places, self.mask.shape)[self.mask]
        return values.take(self._places[values.shape])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """The members' values as a dense array."""
        dense = np.zeros(self.mask.shape, dtype=values.dtype)
        dense.ravel()[self._member_places] = values
        return dense


class Model:
    """The model of one problem, with the quantities that several families of constraints share."""

    # From `commitment`. A resource that does not start and stop has an `on` of 1.
    on: Expression
    start: Expression
    stop: Expression
    # 1 during the minimum down time that follows a stop.
    resting: Expression
    # The share of a committed fast-start unit that the pricing run leaves off.
    left_off: Expression
    # From `awards`: MW by product, held online and offline; and the sum of the online ones in each direction.
    award: Expression
    offline_award: Expression
    up_reserve: Expression
    down_reserve: Expression
    lines: "Lines | None" = None

    def __init__(self, structure: Structure, data: Data) -> None:
        self.structure, self.data, self.scenario = structure, data, structure.scenario
        self.units, self.design, self.hours = structure.units, structure.scenario.design, structure.hours
        self.shape = (len(self.scenario.resources), len(self.hours))
        self.is_first = np.arange(len(self.hours)) == 0
        self.variables: dict[str, Family] = {}
        self.parameters: dict[str, Family] = {}
        self.constraints: dict[str, Family] = {}
        # Names along the axes that have them. Pyomo's indices are these, and numbers on the other axes.
        self.labels: dict[str, Sequence[Any]] = {
            "resource": [resource.name for resource in self.scenario.resources],
            "product": list(structure.products),
            "bus": self.scenario.buses,
            "requirement": [f"{each.name}:{each.zone.name}" for each in structure.requirements],
        }
        self.zero = Expression.constant(BY_RESOURCE, np.zeros(self.shape))
        # Each resource's MW, negative for charging and exports. Each kind adds to it with `count_as_output`.
        self.output = self.zero
        # By binary variable: the two quantities that it keeps apart. It is made whole only where both are in use.
        self.either_or: dict[str, Callable[[Values], tuple[Any, Any]]] = {}
        # Costs that no variable carries: (account, dollars).
        self.fixed_costs: list[tuple[str, Rule]] = []
        self._output_terms: list[tuple[str, Any]] = []
        self._expressions: dict[str, Expression] = {}
        # Variables and parameters, in the order in which expressions number their members.
        self.declared: list[Family] = []
        # A user has had the Pyomo components, and may have changed any of them.
        self.is_customized = False

    @cached_property
    def in_pyomo(self) -> "InPyomo":
        from clearing.formulation.in_pyomo import InPyomo

        return InPyomo(self)

    @property
    def pyomo(self) -> Any:
        return self.in_pyomo.concrete

    def variable(
        self,
        name: str,
        axes: tuple[str, ...],
        *,
        where: np.ndarray,
        lower: Any = 0.0,
        upper: Any = np.inf,
        cost: Any = 0.0,
        account: str = "",
        integer: bool = False,
    ) -> Expression:
        """A variable wherever `where` is true, and 0 elsewhere. `cost` is in dollars for the whole interval."""

        def rule(data: Data) -> list[Any]:
            return [each(data) if callable(each) else each for each in (lower, upper, cost)]

        self.variables[name] = Family(name, axes, self._mask(axes, where), rule, integer, account)
        return self._declare(self.variables[name])

    def parameter(
        self, name: str, value: Rule, *, where: np.ndarray, axes: tuple[str, ...] = BY_RESOURCE
    ) -> Expression:
        """Data in a constraint. Day-ahead it is plain numbers, and in real time a fixed variable that can change."""
        if not self.structure.is_real_time:
            return Expression.constant(axes, np.where(self._mask(axes, where), value(self.data), 0.0))
        self.parameters[name] = Family(name, axes, self._mask(axes, where), value)
        return self._declare(self.parameters[name])

    def constrain(self, name: str, relation: Relation, *, where: Any = True, unless: Rule | None = None) -> None:
        """An indexed constraint, with a row wherever `where` is true.

        `where` is settled when the model is built, like `Constraint.Skip`. `unless` is asked again with each solve's
        data, and deactivates the rows that it marks.
        """
        difference, mask = relation.difference.aligned(where)
        mask = self._mask(difference.axes, mask)
        rows = difference.rows(mask)
        # A row without a variable says nothing.
        has_variable = np.bincount(rows.row, minlength=len(rows.constant)) > 0
        assert relation.sense(rows.constant[~has_variable], 0).all(), f"{name} cannot hold"
        mask = mask.copy()
        mask[mask.copy()] = has_variable
        rows = replace(rows, row=(np.cumsum(has_variable) - 1)[rows.row], constant=rows.constant[has_variable])
        self.constraints[name] = Family(name, difference.axes, mask, unless, rows=rows, sense=relation.sense)

    def count_as_output(self, name: str, factor: Any) -> None:
        """Each unit of this variable is `factor` MW of its resource's output."""
        if self.variables[name].size and np.any(factor):
            self.output = self.output + factor * self._expressions[name]
            self._output_terms.append((name, factor))

    def output_mw(self, value: Values) -> np.ndarray:
        """`output` in a solution."""
        return sum((factor * value(name) for name, factor in self._output_terms), np.zeros(self.shape))

    def keys(self, axes: tuple[str, ...], mask: np.ndarray) -> list[tuple[Any, ...]]:
        """Pyomo's indices for the marked entries."""
        columns = [
            np.array(self.labels[axis], dtype=object)[index].tolist() if axis in self.labels else index.tolist()
            for axis, index in zip(axes, np.nonzero(mask), strict=True)
        ]
        return list(zip(*columns, strict=True))

    def to_pyomo(self, data: Data) -> Any:
        """Write the data's bounds, costs and waived rows into the Pyomo model, so that any solver can take it."""
        costs = self.in_pyomo.take(data)
        if self.lines and self.lines.rows:
            self.lines.to_pyomo()
            costs += [float(data.line_price * self.hours[key[-1]]) * mw for key, mw in self.pyomo.overload.items()]
        self.in_pyomo.minimize(costs)
        return self.pyomo

    def _mask(self, axes: tuple[str, ...], where: np.ndarray) -> np.ndarray:
        """`where` in every interval, without the resources that are left out."""
        if axes[0] == "resource" and self.structure.is_left_out.any():
            where = where & ~self.structure.is_left_out.reshape(-1, *[1] * (where.ndim - 1))
        return np.broadcast_to(where, (*where.shape[:-1], len(self.hours)))

    def _declare(self, family: Family) -> Expression:
        numbers = sum(each.size for each in self.declared) + np.arange(family.size)
        self.declared.append(family)
        self._expressions[family.name] = replace(Expression.constant(family.axes, family.mask), variable=numbers)
        return self._expressions[family.name]
