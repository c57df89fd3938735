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
from clearing.solving.segments import OfferBlocks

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


def unit_with_blocks(load_mw, *, least_on=1):
    """Up to 100 MW, at $20 to 40 MW, $30 to 70 MW and then $45, beside 10 MW at $25 and any amount at $60.

    Columns: on, output, two blocks, and the other two offers. Rows: the blocks, the maximum and the load.
    """
    return program(
        [[40, -1, 1, 0, 0, 0], [70, -1, 0, 1, 0, 0], [-100, 1, 0, 0, 0, 0], [0, 1, 0, 0, 1, 1]],
        [0, 20, 30 - 20, 45 - 30, 25, 60],
        lower=[least_on, 0, 0, 0, 0, 0],
        upper=[1, 100, INF, INF, 10, INF],
        row_lower=[0, 0, -INF, load_mw],
        row_upper=[INF, INF, 0, load_mw],
    )


BLOCKS = OfferBlocks(row=np.array([0, 1]), column=np.array([2, 3]), output=np.array([1, 1]))


@pytest.mark.parametrize(
    ("load_mw", "x", "row_dual"),
    [
        (30, [30, 0, 0, 0, 0], [0, 0, 0, 20]),
        (45, [40, 0, 0, 5, 0], [25 - 20, 0, 0, 25]),
        (60, [50, 10, 0, 10, 0], [10, 0, 0, 30]),
        (90, [80, 40, 10, 10, 0], [10, 15, 0, 45]),
    ],
)
def test_a_held_unit_s_blocks_need_no_rows_and_still_get_their_duals(load_mw, x, row_dual):
    solver = ReducedSolver(unit_with_blocks(load_mw), BLOCKS)
    assert solver.solve(10) is Status.OPTIMAL
    assert solver.x()[1:] == approx(x)
    assert solver.row_dual() == approx(row_dual)
    assert list(solver._rows) == [3]


@pytest.mark.parametrize("many_rows", [0, INF])
def test_blocks_stay_optimal_as_the_commitment_the_limits_and_the_prices_change(many_rows, monkeypatch):
    monkeypatch.setattr(reduced_solver, "_MANY_ROWS", many_rows)
    rng, solved = np.random.default_rng(0), 0
    for count in range(120):
        whole = unit_with_blocks(rng.choice([40, 45, 70, 75, 80, 130]), least_on=rng.choice([0, 1, 1, 1]))
        whole.lower[1], whole.upper[1] = np.sort(rng.choice([0, 0, 40, 55, 70, 100, 100], 2))
        whole.upper[2:4], whole.row_lower[:2] = rng.choice([0, 5, INF, INF, INF], 2), rng.choice([0, 0, 0, 50, -INF], 2)
        whole.cost[[0, 2, 3]] = rng.choice([0, 10, 10, 2000], 3)
        if count % 4 == 0:
            solver = ReducedSolver(whole, BLOCKS)
        solver.change_to(whole)
        rows = optimize.LinearConstraint(whole.matrix, whole.row_lower, whole.row_upper)
        reference = optimize.milp(whole.cost, constraints=rows, bounds=optimize.Bounds(whole.lower, whole.upper))
        assert solver.solve(10, cutoff=(reference.fun or 0) + 1) is Status.OPTIMAL or not reference.success
        if reference.success:
            assert whole.cost @ solver.x() == approx(reference.fun)
            assert_proven_optimal(whole, solver.x(), solver.row_dual(), solver.column_dual())
            solved += 1
    assert solved >= 40


def test_what_a_root_implied_is_dropped_for_a_program_that_is_wider():
    unit_is_off, unit_is_free = TWO_UNITS.fixed(np.array([0]), np.zeros(1)), replace(TWO_UNITS, lower=np.zeros(4))
    solver = ReducedSolver(unit_is_off)
    for whole, mw in ((unit_is_off, 0), (unit_is_free, 100), (unit_is_off, 0), (TWO_UNITS, 100)):
        solver.change_to(whole)
        assert solver.solve(10) is Status.OPTIMAL
        assert solver.x()[1] == approx(mw)
        assert_proven_optimal(whole, solver.x(), solver.row_dual(), solver.column_dual())
