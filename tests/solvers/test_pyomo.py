"""What the engine takes for granted about Pyomo's standard form compiler."""

import pyomo.core as pyo
import pytest
from helpers import pick, solve
from pyomo.common.errors import PyomoException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    for name in ("unused", "x", "y"):
        model.add_component(name, pyo.Var())
    model.cost = pyo.Objective(expr=2 * model.y + 7)
    return model


def compiled(model):
    return LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)


def rows(info):
    """Each row as its constraint, its coefficients by variable, its sense and its right-hand side."""
    names = [column.name for column in info.columns]
    return [
        (row.constraint.name, {name: a for name, a in zip(names, line, strict=True) if a}, int(row.bound_type), rhs)
        for row, line, rhs in zip(info.rows, info.A.toarray(), info.rhs, strict=True)
    ]


def test_columns_are_the_models_own_variables_and_not_in_their_declared_order(model):
    model.row = pyo.Constraint(expr=model.x + 3 * model.y <= 4)
    info = compiled(model)
    assert list(map(id, info.columns)) == [id(model.y), id(model.x)]
    assert (info.c.toarray().tolist(), list(info.c_offset)) == ([[2, 0]], [7])


def test_rows_keep_their_sign_and_a_range_becomes_two(model):
    model.most = pyo.Constraint(expr=model.x + 3 * model.y + 1 <= 4)
    model.least = pyo.Constraint(expr=2 * model.x >= 1)
    model.same = pyo.Constraint(expr=model.x - model.y == 5)
    model.range = pyo.Constraint(expr=(1, model.y, 6))
    assert rows(compiled(model)) == [
        ("most", {"x": 1, "y": 3}, 1, 3),
        ("least", {"x": 2}, -1, 1),
        ("same", {"x": 1, "y": -1}, 0, 5),
        ("range", {"y": 1}, 1, 6),
        ("range", {"y": 1}, -1, 1),
    ]


def test_variables_on_both_sides_turn_at_least_into_at_most(model):
    model.row = pyo.Constraint(expr=model.x >= model.y)
    assert rows(compiled(model)) == [("row", {"x": -1, "y": 1}, 1, 0)]


def test_a_fixed_variable_leaves_the_matrix(model):
    model.x.fix(2)
    model.row = pyo.Constraint(expr=model.x + model.y <= 5)
    assert rows(compiled(model)) == [("row", {"y": 1}, 1, 3)]


def test_a_product_of_variables_is_refused(model):
    model.row = pyo.Constraint(expr=model.x * model.y <= 5)
    with pytest.raises((PyomoException, ValueError), match="row"):
        compiled(model)


def test_the_engine_finds_its_columns_whatever_order_the_compiler_chose():
    def mention_the_last_first(model):
        model.extra_cost.expr += 3 * model.mw["c", 0] + 2 * model.mw["b", 0] + model.mw["a", 0]

    units = "resource,status,max_mw,energy_price\na,must_run,10,10\nb,must_run,20,20\nc,must_run,40,30"
    result = solve(units, [35], customize=mention_the_last_first)
    assert pick(result, "dispatch", "mw") == pytest.approx([10, 20, 5])
    assert pick(result, "energy_prices", "price") == pytest.approx([30 + 3])
