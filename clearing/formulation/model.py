"""A Pyomo model, and the three calls that add to it: `variable`, `parameter` and `constrain`.

A bound or a cost may be a function of `Data`. Real time compiles its model once, and then only calls those functions
with each interval's data.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from clearing.formulation.expressions import CONSTANT, Expression, Relation
from clearing.formulation.problem import Data, Structure

if TYPE_CHECKING:
    from clearing.formulation.lines import Lines

Rule = Callable[[Data], Any]
# Takes a variable's name, and returns its values in some solution.
Values = Callable[[str], np.ndarray]
BY_RESOURCE = ("resource", "time")


@dataclass(eq=False)
class Family:
    """A Pyomo component, and where its members sit in a dense array. The last axis is time."""

    name: str
    axes: tuple[str, ...]
    mask: np.ndarray
    members: list[Any]
    # Variables: (lower, upper, cost in dollars). Parameters: the value. Constraints: where they are waived.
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


class Model:
    """The Pyomo model of one problem, with the quantities that several families of constraints share."""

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
        self.pyomo = pyo.ConcreteModel(name=structure.purpose)
        self.pyomo.extra_cost = pyo.Expression(expr=0.0)
        self.pyomo.cost = pyo.Objective(expr=self.pyomo.extra_cost)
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
        self._numbered: list[Any] = []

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

        self.variables[name] = Family(name, axes, self._over_time(where), [], rule, integer, account)
        return self._declare(self.variables[name])

    def parameter(
        self, name: str, value: Rule, *, where: np.ndarray, axes: tuple[str, ...] = BY_RESOURCE
    ) -> Expression:
        """Data in a constraint. Day-ahead it is plain numbers, and in real time a fixed variable that can change."""
        if not self.structure.is_real_time:
            return Expression.constant(axes, np.where(self._over_time(where), value(self.data), 0.0))
        self.parameters[name] = Family(name, axes, self._over_time(where), [], value)
        return self._declare(self.parameters[name])

    def constrain(self, name: str, relation: Relation, *, where: Any = True, unless: Rule | None = None) -> None:
        """An indexed Pyomo `Constraint`, with a row wherever `where` is true.

        `where` is settled when the model is built, like `Constraint.Skip`. `unless` is asked again with each solve's
        data, and deactivates the rows that it marks.
        """
        difference, mask = relation.difference.aligned(where)
        terms, constants = self._pyomo_terms(difference, mask)
        # A row without a variable says nothing.
        has_variable = np.array([bool(row) for row in terms], dtype=bool)
        assert relation.sense(constants[~has_variable], 0).all(), f"{name} cannot hold"
        mask = mask.copy()
        mask[mask.copy()] = has_variable
        component = pyo.Constraint(pyo.Any)
        self.pyomo.add_component(name, component)
        rows = zip(self.keys(difference.axes, mask), filter(None, terms), constants[has_variable].tolist(), strict=True)
        members = [component.add(key, relation.sense(LinearExpression(row), 0.0 - value)) for key, row, value in rows]
        self.constraints[name] = Family(name, difference.axes, mask, members, unless)

    def count_as_output(self, name: str, factor: Any) -> None:
        """Each unit of this variable is `factor` MW of its resource's output."""
        if self.variables[name].members and np.any(factor):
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

    def by_key(self, expression: Expression) -> dict[tuple[Any, ...], Any]:
        """Every entry as a Pyomo expression, a lone variable, or a number."""
        everywhere = np.ones(expression.shape, dtype=bool)
        terms, constants = self._pyomo_terms(expression, everywhere)
        sums = (sum(row, value) for row, value in zip(terms, constants.tolist(), strict=True))
        return dict(zip(self.keys(expression.axes, everywhere), sums, strict=True))

    def to_pyomo(self, data: Data) -> Any:
        """Write the data's bounds, costs and waived rows into the Pyomo model, so that any solver can take it."""
        costs = [self.pyomo.extra_cost, sum(float(np.sum(rule(data))) for _, rule in self.fixed_costs)]
        for family in self.variables.values():
            assert family.rule
            columns = (np.broadcast_to(family.pick(part), len(family.members)).tolist() for part in family.rule(data))
            for variable, lower, upper, cost in zip(family.members, *columns, strict=True):
                variable.bounds = (lower, upper)
                costs.append(cost * variable)
        for family in self.parameters.values():
            assert family.rule
            for variable, value in zip(family.members, family.pick(family.rule(data)).tolist(), strict=True):
                variable.fix(value)
        for family in self.constraints.values():
            if family.rule:
                for row, is_waived in zip(family.members, family.pick(family.rule(data)), strict=True):
                    row.deactivate() if is_waived else row.activate()
        if self.lines:
            costs += [float(data.line_price * self.hours[key[-1]]) * mw for key, mw in self.pyomo.overload.items()]
        self.pyomo.cost.set_value(pyo.quicksum(costs))
        return self.pyomo

    def _over_time(self, where: np.ndarray) -> np.ndarray:
        return np.broadcast_to(where, (*where.shape[:-1], len(self.hours)))

    def _declare(self, family: Family) -> Expression:
        component = pyo.Var(pyo.Any, dense=False, domain=pyo.Integers if family.is_integer else pyo.Reals)
        self.pyomo.add_component(family.name, component)
        family.members = [component[key] for key in self.keys(family.axes, family.mask)]
        numbers = len(self._numbered) + np.arange(len(family.members))
        self._numbered += family.members
        self._expressions[family.name] = replace(Expression.constant(family.axes, family.mask), variable=numbers)
        return self._expressions[family.name]

    def _pyomo_terms(self, expression: Expression, mask: np.ndarray) -> tuple[list[list[Any]], np.ndarray]:
        """For each marked entry, in order: its terms that have a variable, and its constant."""
        is_kept = mask[tuple(expression.entry)]
        row = np.searchsorted(np.flatnonzero(mask), np.ravel_multi_index(expression.entry[:, is_kept], mask.shape))
        variable, coefficient = expression.variable[is_kept], expression.coefficient[is_kept]
        is_constant = variable == CONSTANT
        constants = np.bincount(row[is_constant], coefficient[is_constant], minlength=mask.sum())
        terms: list[list[Any]] = [[] for _ in constants]
        for place, number, factor in zip(
            *(each[~is_constant].tolist() for each in (row, variable, coefficient)), strict=True
        ):
            term = self._numbered[number]
            terms[place].append(term if factor == 1 else MonomialTermExpression((factor, term)))
        return terms, constants
