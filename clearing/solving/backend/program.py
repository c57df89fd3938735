"""Compile a Pyomo model to a sparse matrix, once, and turn data into its vectors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import PyomoException
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from clearing.errors import InputError
from clearing.formulation import Data, Family, Model


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize `cost @ x + offset`, with `x` and `matrix @ x` between their bounds."""

    matrix: sparse.csr_array
    cost: np.ndarray
    offset: float
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray

    def fixed(self, columns: np.ndarray, values: np.ndarray) -> "Program":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)


def _lay_out(families: dict[str, Family]) -> tuple[dict[str, slice], list[Any]]:
    spans, members = {}, list[Any]()
    for name, family in families.items():
        spans[name] = slice(len(members), len(members) + len(family.members))
        members += family.members
    return spans, members


def _places(items: list[Any], known: list[Any]) -> np.ndarray:
    """Where each item stands in `known`. Strangers are appended to it."""
    place = {id(item): index for index, item in enumerate(known)}
    places = np.fromiter((place.pop(id(item), -1) for item in items), dtype=np.int64, count=len(items))
    strangers = np.flatnonzero(places < 0)
    places[strangers] = len(known) + np.arange(len(strangers))
    known += [items[index] for index in strangers]
    return places


class Compiled:
    """Columns and rows stand in the order of their families, whatever order the compiler chose; a user's come last.

    Parameters are compiled as columns, and then moved to the right-hand side.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        try:
            info = LinearStandardFormCompiler().write(model.pyomo, format=StandardFormFormat.MIXED_STANDARD_FORM)
        except (PyomoException, ValueError) as error:
            raise InputError(f"the {model.structure.purpose} model must stay linear and feasible: {error}") from None
        self.parameters, parameters = _lay_out(model.parameters)
        self.columns, self.variables = _lay_out(model.variables)
        self.rows, self.constraints = _lay_out(model.constraints)
        own_columns, own_rows = len(self.variables), len(self.constraints)
        everything = parameters + self.variables
        column = _places(info.columns, everything)
        row = _places([entry.constraint for entry in info.rows], self.constraints)
        self.variables, self.custom_rows = everything[len(parameters) :], slice(own_rows, len(self.constraints))

        entries = sparse.coo_array(info.A)
        shape = (len(self.constraints), len(everything))
        whole = sparse.csc_array((entries.data, (row[entries.row], column[entries.col])), shape=shape)
        whole.eliminate_zeros()
        self._parameter_matrix, self.matrix = whole[:, : len(parameters)].tocsr(), whole[:, len(parameters) :].tocsr()
        sense, rhs = np.array([entry.bound_type for entry in info.rows], dtype=int), np.asarray(info.rhs, dtype=float)
        self._row_lower, self._row_upper = np.full(shape[0], -np.inf), np.full(shape[0], np.inf)
        self._row_lower[row[sense <= 0]], self._row_upper[row[sense >= 0]] = rhs[sense <= 0], rhs[sense >= 0]

        extra_cost = np.zeros(len(everything))
        extra_cost[column] = info.c.toarray().sum(axis=0)
        self.extra_cost, self._offset = extra_cost[len(parameters) :], float(np.sum(info.c_offset))
        custom = self.variables[own_columns:]
        self._lower = np.array([0.0] * own_columns + [-np.inf if x.lb is None else x.lb for x in custom])
        self._upper = np.array([0.0] * own_columns + [np.inf if x.ub is None else x.ub for x in custom])
        if any(x.is_integer() for x in custom):
            raise InputError("a variable added to the model is an integer, which has no price; make it continuous")
        self.resource, self.interval = (
            self._axis(model.variables, "resource", len(custom)),
            self._axis(model.variables, "time", len(custom)),
        )
        self.row_interval = self._axis(model.constraints, "time", shape[0] - own_rows)
        self.is_integer = np.zeros(len(self.variables), dtype=bool)
        for name, family in model.variables.items():
            self.is_integer[self.columns[name]] = family.is_integer
        # Rows for line limits follow these, and their overloads follow the columns.
        self.row_count, self.column_count = self.matrix.shape
        self.overload_interval = np.zeros(0, dtype=int)
        self._place: dict[int, int] = {}

    @staticmethod
    def _axis(families: dict[str, Family], axis: str, custom_count: int) -> np.ndarray:
        """Each member's index on an axis, or -1."""
        parts = [
            np.nonzero(family.mask)[family.axes.index(axis)]
            if axis in family.axes
            else np.full(len(family.members), -1)
            for family in families.values()
        ]
        return np.concatenate([*parts, np.full(custom_count, -1)])

    def program(self, data: Data) -> Program:
        model = self.model
        lower, upper, cost = self._lower.copy(), self._upper.copy(), np.zeros(self.column_count)
        for name, family in model.variables.items():
            if family.members and family.rule:
                at = self.columns[name]
                lower[at], upper[at], cost[at] = map(family.pick, family.rule(data))
        values = np.zeros(self._parameter_matrix.shape[1])
        for name, family in model.parameters.items():
            if family.members and family.rule:
                values[self.parameters[name]] = family.pick(family.rule(data))
        shift = np.zeros(len(self._row_lower))
        shift[: self.row_count] = self._parameter_matrix @ values
        row_lower, row_upper = self._row_lower - shift, self._row_upper - shift
        for name, family in model.constraints.items():
            if family.members and family.rule:
                is_lifted = family.pick(family.rule(data))
                row_lower[self.rows[name]][is_lifted], row_upper[self.rows[name]][is_lifted] = -np.inf, np.inf
        offset = self._offset + sum(float(np.sum(rule(data))) for _, rule in model.fixed_costs)
        return self.extend(
            Program(self.matrix, cost + self.extra_cost, offset, lower, upper, row_lower, row_upper), data.line_price
        )

    def extend(self, program: Program, line_price: float) -> Program:
        """The program with the line limits added since it was made."""
        if len(program.row_lower) == self.matrix.shape[0] and len(program.cost) == self.matrix.shape[1]:
            return program
        hours = self.model.structure.hours[self.overload_interval[len(program.cost) - self.column_count :]]
        is_soft, rows = np.isfinite(line_price), slice(len(program.row_lower), None)
        return Program(
            self.matrix,
            np.append(program.cost, hours * (line_price if is_soft else 0)),
            program.offset,
            np.append(program.lower, np.zeros(len(hours))),
            np.append(program.upper, np.full(len(hours), np.inf if is_soft else 0)),
            np.append(program.row_lower, self._row_lower[rows]),
            np.append(program.row_upper, self._row_upper[rows]),
        )

    def add_rows(self, overloads: list[tuple[Any, int]], constraints: list[Any]) -> None:
        """Append `<=` constraints that were added to the Pyomo model after it was compiled."""
        self.variables += [variable for variable, _ in overloads]
        self.constraints += constraints
        self.overload_interval = np.append(self.overload_interval, [t for _, t in overloads]).astype(int)
        for index in range(len(self._place), len(self.variables)):
            self._place[id(self.variables[index])] = index
        forms = [generate_standard_repn(row.body, quadratic=False) for row in constraints]
        columns = np.array([self._place[id(variable)] for form in forms for variable in form.linear_vars], dtype=int)
        values = np.array([value for form in forms for value in form.linear_coefs], dtype=float)
        starts = np.cumsum([0, *(len(form.linear_vars) for form in forms)])
        old = self.matrix
        widened = sparse.csr_array((old.data, old.indices, old.indptr), shape=(old.shape[0], len(self.variables)))
        added = sparse.csr_array((values, columns, starts), shape=(len(forms), len(self.variables)))
        self.matrix = sparse.vstack([widened, added], format="csr")
        self._row_lower = np.append(self._row_lower, np.full(len(forms), -np.inf))
        self._row_upper = np.append(
            self._row_upper,
            [pyo.value(row.upper) - form.constant for row, form in zip(constraints, forms, strict=True)],
        )
