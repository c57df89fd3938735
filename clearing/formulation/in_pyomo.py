"""A model as Pyomo components, for a user's additions, an export, or any solver that Pyomo knows.

Making a Pyomo object for each of 400,000 variables and rows takes seconds, so it waits until one of those asks.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from clearing.formulation.expressions import Expression, Rows
from clearing.formulation.problem import Data

if TYPE_CHECKING:
    from clearing.formulation.model import Family, Model


class InPyomo:
    """`concrete` has an indexed `Var` or `Constraint` under each family's name, and `members` lists each one's."""

    def __init__(self, model: "Model") -> None:
        self._model, self.concrete = model, pyo.ConcreteModel(name=model.structure.purpose)
        self.concrete.extra_cost = pyo.Expression(expr=0.0)
        self.concrete.cost = pyo.Objective(expr=self.concrete.extra_cost)
        self.members: dict[str, list[Any]] = {}
        with PauseGC():
            self._numbered = [member for family in model.declared for member in self._add_variable(family)]
            for family in model.constraints.values():
                self._add_constraint(family)

    def members_of(self, families: dict[str, "Family"]) -> list[Any]:
        return [member for name in families for member in self.members[name]]

    def by_key(self, expression: Expression) -> dict[tuple[Any, ...], Any]:
        """Every entry as a Pyomo expression, a lone variable, or a number."""
        everywhere = np.ones(expression.shape, dtype=bool)
        rows = expression.rows(everywhere)
        sums = (sum(terms, value) for terms, value in zip(self._terms(rows), rows.constant.tolist(), strict=True))
        return dict(zip(self._model.keys(expression.axes, everywhere), sums, strict=True))

    def take(self, data: Data) -> list[Any]:
        """Write in the data's bounds, parameters and waived rows. Returns the terms of the cost."""
        model = self._model
        costs = [self.concrete.extra_cost, sum(float(np.sum(rule(data))) for _, rule in model.fixed_costs)]
        for name, family in model.variables.items():
            assert family.rule
            columns = (np.broadcast_to(family.pick(part), family.size).tolist() for part in family.rule(data))
            for variable, lower, upper, cost in zip(self.members[name], *columns, strict=True):
                variable.bounds = (lower, upper)
                costs.append(cost * variable)
        for name, family in model.parameters.items():
            assert family.rule
            for variable, value in zip(self.members[name], family.pick(family.rule(data)).tolist(), strict=True):
                variable.fix(value)
        for name, family in model.constraints.items():
            if family.rule:
                for row, is_waived in zip(self.members[name], family.pick(family.rule(data)), strict=True):
                    row.deactivate() if is_waived else row.activate()
        return costs

    def minimize(self, costs: list[Any]) -> None:
        self.concrete.cost.set_value(pyo.quicksum(costs))

    def _add_variable(self, family: "Family") -> list[Any]:
        component = pyo.Var(pyo.Any, dense=False, domain=pyo.Integers if family.is_integer else pyo.Reals)
        self.concrete.add_component(family.name, component)
        self.members[family.name] = [component[key] for key in self._model.keys(family.axes, family.mask)]
        return self.members[family.name]

    def _add_constraint(self, family: "Family") -> None:
        assert family.rows and family.sense
        component = pyo.Constraint(pyo.Any)
        self.concrete.add_component(family.name, component)
        keys, constants = self._model.keys(family.axes, family.mask), family.rows.constant.tolist()
        self.members[family.name] = [
            component.add(key, family.sense(LinearExpression(terms), 0.0 - constant))
            for key, terms, constant in zip(keys, self._terms(family.rows), constants, strict=True)
        ]

    def _terms(self, rows: Rows) -> list[list[Any]]:
        terms: list[list[Any]] = [[] for _ in rows.constant]
        for row, number, factor in zip(
            rows.row.tolist(), rows.variable.tolist(), rows.coefficient.tolist(), strict=True
        ):
            variable = self._numbered[number]
            terms[row].append(variable if factor == 1 else MonomialTermExpression((factor, variable)))
        return terms
