"""A model's matrix, with its parameters' columns first and then its variables'.

Our own constraints are already lists of terms. Once a user has had the Pyomo model, Pyomo's compiler reads all of it.
A test holds the two ways equal.
"""

import operator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from clearing.errors import InputError
from clearing.formulation import Model


@dataclass(frozen=True, eq=False)
class Matrix:
    """A user's variables and constraints come last. `extra_cost` and `offset` are what they added to the objective."""

    entries: sparse.csc_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    extra_cost: np.ndarray
    offset: float = 0.0
    custom_variables: list[Any] = field(default_factory=list)
    custom_constraints: list[Any] = field(default_factory=list)


def matrix_of(model: Model) -> Matrix:
    matrix = _through_pyomo(model) if model.is_customized else _from_terms(model)
    matrix.entries.eliminate_zeros()
    return matrix


def _from_terms(model: Model) -> Matrix:
    first_column, column_count = {}, 0
    for name, family in (model.parameters | model.variables).items():
        first_column[name], column_count = column_count, column_count + family.size
    column = np.concatenate([first_column[family.name] + np.arange(family.size) for family in model.declared])

    blocks, lower, upper = [], [], []
    for family in model.constraints.values():
        rows = family.rows
        assert rows
        places = (rows.row, column[rows.variable])
        blocks.append(sparse.coo_array((rows.coefficient, places), shape=(family.size, column_count)))
        lower.append(np.where(family.sense is operator.le, -np.inf, 0.0 - rows.constant))
        upper.append(np.where(family.sense is operator.ge, np.inf, 0.0 - rows.constant))
    entries = sparse.vstack(blocks, format="csc")
    return Matrix(entries, np.concatenate(lower), np.concatenate(upper), extra_cost=np.zeros(column_count))


def _through_pyomo(model: Model) -> Matrix:
    from pyomo.common.errors import PyomoException
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

    try:
        form = LinearStandardFormCompiler().write(model.pyomo, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except (PyomoException, ValueError) as error:
        raise InputError(f"the {model.structure.purpose} model must stay linear and feasible: {error}") from None
    # The compiler chose an order of its own, and met a user's additions.
    own_columns = model.in_pyomo.members_of(model.parameters | model.variables)
    own_rows = model.in_pyomo.members_of(model.constraints)
    column, custom_variables = _places(form.columns, own_columns)
    row, custom_constraints = _places([each.constraint for each in form.rows], own_rows)
    if any(x.is_integer() for x in custom_variables):
        raise InputError("a variable added to the model is an integer, which has no price; make it continuous")

    found, shape = sparse.coo_array(form.A), (len(own_rows + custom_constraints), len(own_columns + custom_variables))
    # The sense is -1 for `>=`, 0 for `==` and 1 for `<=`.
    sense, rhs = np.array([each.bound_type for each in form.rows], dtype=int), np.asarray(form.rhs, dtype=float)
    row_lower, row_upper = np.full(shape[0], -np.inf), np.full(shape[0], np.inf)
    row_lower[row[sense <= 0]] = rhs[sense <= 0]
    row_upper[row[sense >= 0]] = rhs[sense >= 0]
    return Matrix(
        entries=sparse.csc_array((found.data, (row[found.row], column[found.col])), shape=shape),
        row_lower=row_lower,
        row_upper=row_upper,
        extra_cost=np.bincount(column, form.c.toarray().sum(axis=0), minlength=shape[1]).astype(float),
        offset=float(np.sum(form.c_offset)),
        custom_variables=custom_variables,
        custom_constraints=custom_constraints,
    )


def _places(items: list[Any], known: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """Each item's place in `known` followed by the other items, and those others."""
    place = {id(item): index for index, item in enumerate(known)}
    places = np.fromiter((place.pop(id(item), -1) for item in items), dtype=np.int64, count=len(items))
    others = np.flatnonzero(places < 0)
    places[others] = len(known) + np.arange(len(others))
    return places, [items[index] for index in others]
