"""A large program is solved without what cannot move. Its solution and duals must still be optimal for the whole."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse
from shortcuts import assert_proven_optimal

from clearing.solving import reduced_solver
from clearing.solving.backend import Program, Status
from clearing.solving.reduced_solver import ReducedSolver

INF = np.inf


@pytest.fixture(autouse=True)
def every_program_counts_as_large(monkeypatch):
    monkeypatch.setattr(reduced_solver, "_MANY_ROWS", 0)
    monkeypatch.setattr(reduced_solver, "_FEW_ROWS", 0)


def program(matrix, cost, *, lower, upper, row_lower, row_upper, offset=0.0):
    matrix, cost, *bounds = (np.array(each, dtype=float) for each in (matrix, cost, lower, upper, row_lower, row_upper))
    return Program(sparse.csr_array(matrix), cost, offset, *bounds)


# Columns: on, MW and reserve of a $20 unit, and MW of a $50 one. Rows: the first unit's 100 MW, and a load of 130.
TWO_UNITS = program(
    [[-100, 1, 1, 0], [0, 1, 0, 1]],
    [0, 20, 0, 50],
    lower=[1, 0, 0, 0],
    upper=[1, INF, INF, INF],
    row_lower=[-INF, 130],
    row_upper=[0, 130],
    offset=7.0,
)


def test_a_row_that_became_a_bound_gets_its_dual_back():
    solver = ReducedSolver(TWO_UNITS)
    assert solver.solve(10) is Status.OPTIMAL
    assert solver.x() == approx([1, 100, 0, 30])
    assert solver.row_dual() == approx([20 - 50, 50])
    assert solver.column_dual() == approx([-100 * 30, 0, 30, 0])


def test_the_cutoff_counts_the_offset():
    cost = -1000 + 100 * 20 + 30 * 50
    assert ReducedSolver(replace(TWO_UNITS, offset=-1000.0)).solve(10, cutoff=cost + 1) is Status.OPTIMAL
    assert ReducedSolver(replace(TWO_UNITS, offset=1000.0)).solve(10, cutoff=500) is Status.CUT_OFF


@pytest.mark.parametrize("retry", [False, True])
def test_bounds_that_cross_are_infeasible(retry):
    unit_is_off = replace(TWO_UNITS, upper=np.array([0, INF, INF, 100.0]), lower=np.zeros(4))
    assert ReducedSolver(unit_is_off).solve(10, retry=retry) is Status.INFEASIBLE


def with_random_limits(matrix, rng):
    """Small whole numbers make ties, forcing rows and waived rows common. Most of these programs are feasible."""
    rows, columns = matrix.shape
    x = rng.integers(0, 3, columns)
    below, above = (rng.choice([0, 0, 1, 2, INF], size) for size in (rows, rows))
    activity = matrix @ x + (rng.random(rows) < 0.02)
    lower, upper = x - rng.choice([0, 1, 2], columns), x + rng.choice([0, 0, 1, 9], columns)
    cost = rng.choice([-2.0, 0.0, 0.0, 1.0, 3.0], columns)
    return Program(matrix, cost, 0.0, 1.0 * lower, 1.0 * upper, activity - below, activity + above)


@pytest.mark.parametrize("many_rows", [0, INF])
@pytest.mark.parametrize("seed", [*range(8), 25])
def test_each_of_a_series_of_warm_solves_is_optimal_for_the_whole(seed, many_rows, monkeypatch):
    """The last two rows, and the last column, join halfway, as line limits and their overloads do."""
    monkeypatch.setattr(reduced_solver, "_MANY_ROWS", many_rows)
    rng = np.random.default_rng(seed)
    entries = rng.choice([-2.0, -1.0, 1.0, 3.0], (14, 16)) * (rng.random((14, 16)) < 0.15)
    entries[:12, 15] = 0
    small, grown = sparse.csr_array(entries[:12, :15]), sparse.csr_array(entries)
    solver, solved = ReducedSolver(with_random_limits(small, rng)), 0
    for matrix in [small] * 10 + [grown] * 10:
        whole = with_random_limits(matrix, rng)
        solver.change_to(whole)
        rows = optimize.LinearConstraint(matrix, whole.row_lower, whole.row_upper)
        reference = optimize.milp(whole.cost, constraints=rows, bounds=optimize.Bounds(whole.lower, whole.upper))
        assert solver.solve(10) is (Status.OPTIMAL if reference.success else Status.INFEASIBLE)
        if reference.success:
            assert whole.cost @ solver.x() == approx(reference.fun)
            assert_proven_optimal(whole, solver.x(), solver.row_dual(), solver.column_dual())
            solved += 1
    assert solved >= 10
