"""Compile a model to a sparse matrix, once, and turn each interval's data into its bounds and costs.

A family is the variables, parameters or constraints of one name. Each takes a run of columns or rows:

    columns:  the model's families | a user's variables   | overloads of line limits
    rows:     the model's families | a user's constraints | line limits

Line limits and their overloads are appended as they are found broken. Parameters are compiled as columns too, and
then moved to the right-hand side, so new data never change the matrix.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from clearing.formulation import Data, Family, Model
from clearing.formulation.lines import LineRow
from clearing.formulation.output import OFFERED, family_name
from clearing.solving.backend import Program
from clearing.solving.entries import Entries
from clearing.solving.matrices import matrix_of
from clearing.solving.segments import OfferBlocks


class Compiled:
    """A model's matrix, and what each of its rows and columns stands for.

    `columns`, `rows` and `parameters` give each family's slice, and `variables` and `constraints` the Pyomo objects in
    order. `resource` and `interval` are by column and `row_interval` by row, with -1 for none. `row_count` and
    `column_count` leave out line limits and their overloads. `extra_cost` is what a user added to the objective.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.parameters, self.columns, self.rows = map(_lay_out, (model.parameters, model.variables, model.constraints))
        stated, first = matrix_of(model), sum(family.size for family in model.parameters.values())
        self._parameter_matrix, self.matrix = stated.entries[:, :first].tocsr(), stated.entries[:, first:].tocsr()
        self.row_count, self.column_count = self.matrix.shape
        self._added_variables, self._added_constraints = stated.custom_variables, stated.custom_constraints
        self.custom_rows = slice(self.row_count - len(stated.custom_constraints), self.row_count)
        self.extra_cost, self._offset = stated.extra_cost[first:], stated.offset
        self._row_lower, self._row_upper = stated.row_lower, stated.row_upper
        from_data = np.zeros(self.column_count - len(stated.custom_variables))
        self._lower = np.append(from_data, [-np.inf if x.lb is None else x.lb for x in stated.custom_variables])
        self._upper = np.append(from_data, [np.inf if x.ub is None else x.ub for x in stated.custom_variables])

        self.resource = _index_on("resource", model.variables, custom_count=len(stated.custom_variables))
        self.interval = _index_on("time", model.variables, custom_count=len(stated.custom_variables))
        self.row_interval = _index_on("time", model.constraints, custom_count=len(stated.custom_constraints))
        self.is_integer = np.zeros(self.column_count, dtype=bool)
        for name, family in model.variables.items():
            self.is_integer[self.columns[name]] = family.is_integer
        self.overload_interval = np.zeros(0, dtype=int)
        self._entries: Entries | None = None

    def entries_of(self, matrix: sparse.csr_array) -> Entries:
        """Those of this model's matrix, as it is or as it was before some line limits joined it."""
        if self._entries is None or self._entries.shape != matrix.shape:
            self._entries = Entries.of(matrix)
        return self._entries

    @cached_property
    def offer_blocks(self) -> OfferBlocks:
        """Those that are as `add_offer` made them. A user may have changed one's row, or given it another."""
        variables, every_row, every_column = self.model.variables, *map(np.arange, self.matrix.shape)
        by_family = []
        for name in OFFERED:
            block, output = family_name(name, "block"), variables[name].spread(every_column[self.columns[name]])
            row = every_row[self.rows[family_name(name, "block_start")]]
            by_family.append([row, every_column[self.columns[block]], variables[block].pick(output[:, None])])
        row, column, output = np.concatenate(by_family, axis=1)
        is_plain = (
            np.isinf(self._row_upper[row])
            & (np.bincount(self.matrix.indices, minlength=len(every_column)) == 1)[column]
        )
        if row.size:
            is_plain &= (self.matrix[row, column] == 1) & (self.matrix[row, output] == -1)
        return OfferBlocks(row[is_plain], column[is_plain], output[is_plain])

    @cached_property
    def variables(self) -> list[Any]:
        return self.model.in_pyomo.members_of(self.model.variables) + self._added_variables

    @cached_property
    def constraints(self) -> list[Any]:
        return self.model.in_pyomo.members_of(self.model.constraints) + self._added_constraints

    def program(self, data: Data) -> Program:
        """The matrix with these data's bounds and costs."""
        lower, upper, cost = self._lower.copy(), self._upper.copy(), np.zeros(self.column_count)
        for name, family in self.model.variables.items():
            if family.size and family.rule:
                at = self.columns[name]
                lower[at], upper[at], cost[at] = map(family.pick, family.rule(data))
        offset = self._offset + sum(float(np.sum(rule(data))) for _, rule in self.model.fixed_costs)
        program = Program(self.matrix, cost + self.extra_cost, offset, lower, upper, *self._row_bounds(data))
        return self.extend(program, data.line_price)

    def _row_bounds(self, data: Data) -> tuple[np.ndarray, np.ndarray]:
        """Move the parameters to the right-hand side, and free the rows that these data switch off."""
        values = np.zeros(self._parameter_matrix.shape[1])
        for name, family in self.model.parameters.items():
            if family.size and family.rule:
                values[self.parameters[name]] = family.pick(family.rule(data))
        shift = np.zeros(len(self._row_lower))
        shift[: self.row_count] = self._parameter_matrix @ values
        lower, upper = self._row_lower - shift, self._row_upper - shift
        for name, family in self.model.constraints.items():
            if family.size and family.rule:
                is_off = family.pick(family.rule(data))
                lower[self.rows[name]][is_off], upper[self.rows[name]][is_off] = -np.inf, np.inf
        return lower, upper

    def extend(self, program: Program, line_price: float) -> Program:
        """The program with the line limits added since it was made. At an infinite price they are hard."""
        rows, columns = len(program.row_lower), len(program.cost)
        if (rows, columns) == self.matrix.shape:
            return program
        hours = self.model.structure.hours[self.overload_interval[columns - self.column_count :]]
        price, most_mw = (line_price, np.inf) if np.isfinite(line_price) else (0, 0)
        return Program(
            matrix=self.matrix,
            cost=np.append(program.cost, hours * price),
            offset=program.offset,
            lower=np.append(program.lower, np.zeros(len(hours))),
            upper=np.append(program.upper, np.full(len(hours), most_mw)),
            row_lower=np.append(program.row_lower, self._row_lower[rows:]),
            row_upper=np.append(program.row_upper, self._row_upper[rows:]),
        )

    def add_line_rows(self, rows: list[LineRow]) -> None:
        """Append the line limits that the model has gained, and their overloads."""
        assert self.model.lines
        self.overload_interval = np.array([t for *_, t in self.model.lines.overloads], dtype=int)
        old, columns, values, sizes = self.matrix, [self.matrix.indices], [self.matrix.data], []
        for row in rows:
            columns += [self.columns[name].start + places for name, (places, _) in row.terms.items()]
            values += [coefficients for _, coefficients in row.terms.values()]
            columns.append(np.array([self.column_count + row.overload]))
            values.append(np.array([-1.0]))
            sizes.append(1 + sum(len(places) for places, _ in row.terms.values()))
        starts = np.append(old.indptr, old.nnz + np.cumsum(sizes)).astype(np.int32)
        shape = old.shape[0] + len(rows), self.column_count + len(self.overload_interval)
        self.matrix = sparse.csr_array((np.concatenate(values), np.concatenate(columns, dtype=np.int32), starts), shape)
        self._row_lower = np.append(self._row_lower, np.full(len(rows), -np.inf))
        self._row_upper = np.append(self._row_upper, [row.most_mw for row in rows])


def _lay_out(families: dict[str, Family]) -> dict[str, slice]:
    ends = np.cumsum([family.size for family in families.values()]).tolist()
    return {name: slice(end - family.size, end) for (name, family), end in zip(families.items(), ends, strict=True)}


def _index_on(axis: str, families: dict[str, Family], *, custom_count: int) -> np.ndarray:
    """Each member's index on an axis, or -1."""
    indices = [
        np.nonzero(family.mask)[family.axes.index(axis)] if axis in family.axes else np.full(family.size, -1)
        for family in families.values()
    ]
    return np.concatenate([*indices, np.full(custom_count, -1)])
