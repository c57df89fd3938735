"""What the engine takes for granted about HiGHS. A new release that fails here needs a look before it is allowed."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from clearing.errors import NoSolutionError
from clearing.solving.backend import LinearSolver, Program, Status, solve_mixed
from clearing.solving.backend.highs import _UNPERTURBED, _accept, _load, _run

INF = np.inf
Own = highspy.HighsModelStatus


def program(matrix, cost, upper, row_lower, row_upper, offset=0.0):
    vectors = (np.array(each, dtype=float) for each in (np.zeros(len(cost)), upper, row_lower, row_upper))
    return Program(sparse.csr_array(np.array(matrix, dtype=float)), np.array(cost, dtype=float), offset, *vectors)


# Units at $20, $30, $50 and $80 serve 90 MW. A row holds the first to 60 MW, and a bound the second to 10.
DISPATCH = program([[1, 1, 1, 1], [1, 0, 0, 0]], [20, 30, 50, 80], [100, 10, 100, 100], [90, -INF], [90, 60], 7.0)
DISPATCH_COST = 60 * 20 + 10 * 30 + 20 * 50 + 7


def market_split():
    """Halve five sums with one choice of 50 items: easy to come near, and hopeless to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (5, 50))
    halves, matrix = weights.sum(axis=1) // 2, np.hstack([weights, np.eye(5), -np.eye(5)])
    return program(matrix, [0] * 50 + [1] * 10, [1] * 50 + [INF] * 10, halves, halves), np.arange(60) < 50


def test_a_dual_is_what_one_more_unit_of_its_bound_adds_to_the_objective():
    solver = LinearSolver(DISPATCH)
    assert solver.solve(10) == Status.OPTIMAL
    assert solver.objective() == approx(DISPATCH_COST)
    assert solver.row_dual() == approx([50, 20 - 50])
    assert solver.column_dual() == approx([0, 30 - 50, 0, 80 - 50])


def test_a_warm_solver_takes_new_costs_bounds_rows_and_columns():
    solver = LinearSolver(DISPATCH)
    solver.solve(10)
    # The first unit is held to 50 MW, the last falls to $40, and a new row makes it run 35 MW or pay $100 a MW.
    changed = replace(DISPATCH, cost=np.array([20.0, 30, 50, 40]), upper=np.array([50.0, 10, 100, 32]))
    changed = changed.with_columns(sparse.csr_array((2, 1)), np.array([100.0]))
    solver.change_to(changed.with_rows(sparse.csr_array([[0.0, 0, 0, 1, 1]]), lower=35, upper=INF))
    assert solver.solve(10) == Status.OPTIMAL
    assert solver.x() == approx([50, 8, 0, 32, 3])


def test_a_change_of_bounds_keeps_the_basis():
    highs = _load(DISPATCH, {"presolve": "off"})
    _run(highs, 10)
    assert highs.getInfo().simplex_iteration_count > 0
    assert highs.setOptionValue(*_UNPERTURBED) == highspy.HighsStatus.kOk
    highs.changeRowsBounds(1, np.zeros(1, dtype=np.int32), np.array([95.0]), np.array([95.0]))
    assert _run(highs, 10) == Status.OPTIMAL
    assert highs.getInfo().simplex_iteration_count == 0
    assert highs.getInfo().objective_function_value == approx(DISPATCH_COST + 5 * 50)


@pytest.mark.parametrize("is_integer", [False, True])
def test_no_solution_is_reported_as_infeasible(is_integer):
    too_much = replace(DISPATCH, row_lower=np.array([999, -INF]), row_upper=np.array([999.0, 60]))
    found = solve_mixed(too_much, np.full(4, is_integer), 0, 10)
    assert found.status == Status.INFEASIBLE
    assert found.x is None


@pytest.mark.parametrize("is_integer", [False, True])
def test_the_bound_counts_the_offset_with_or_without_integers(is_integer):
    found = solve_mixed(DISPATCH, np.full(4, is_integer), 0, 10)
    assert (found.objective, found.bound) == approx((DISPATCH_COST, DISPATCH_COST))


@pytest.mark.parametrize(
    ("seconds", "options", "status"),
    [(0.2, {}, Status.TIME_LIMIT), (60, {"most_nodes": 1}, Status.STOPPED), (60, {"target": 1000}, Status.STOPPED)],
)
def test_a_limit_has_its_own_status_and_keeps_the_best_solution(seconds, options, status):
    problem, is_integer = market_split()
    none_chosen = np.concatenate([np.zeros(50), problem.row_lower, np.zeros(5)])
    found = solve_mixed(problem, is_integer, 0, seconds, start=none_chosen, **options)
    assert found.status == status
    assert problem.matrix @ found.x == approx(problem.row_lower, abs=1e-4)
    assert found.bound < found.objective <= problem.row_lower.sum()


def test_an_lps_time_limit_counts_all_solves_of_the_instance():
    rng, spent_s = np.random.default_rng(0), 0.3
    problem = program(rng.random((20, 40)), -rng.random(40), [1] * 40, [-INF] * 20, [5] * 20)
    highs, columns = _load(problem, {}), np.arange(40, dtype=np.int32)
    while highs.getRunTime() < spent_s:
        highs.changeColsCost(40, columns, -rng.random(40))
        highs.run()
    highs.changeColsCost(40, columns, -rng.random(40))
    highs.setOptionValue("time_limit", spent_s)
    highs.run()
    assert highs.getModelStatus() == Own.kTimeLimit
    assert _run(highs, spent_s) == Status.OPTIMAL


def test_the_clock_stands_still_between_solves():
    highs = _load(DISPATCH, {})
    _run(highs, 10)
    before = highs.getRunTime()
    time.sleep(0.02)
    assert highs.getRunTime() == before


def test_a_threads_first_solve_fixes_the_thread_count_for_that_thread():
    def statuses(*counts):
        instances = [_load(DISPATCH, {"threads": count}) for count in counts]
        for highs in instances:
            highs.run()
        return [highs.getModelStatus() for highs in instances]

    # Each in a new thread, so that the other tests' count stays as it is. 0 takes whatever count is there.
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        assert first.submit(statuses, 2, 1, 0).result() == [Own.kOptimal, Own.kNotset, Own.kOptimal]
        assert second.submit(statuses, 1).result() == [Own.kOptimal]


def test_a_solve_works_after_the_caller_has_fixed_another_thread_count():
    def after_callers_solve():
        _load(DISPATCH, {"threads": 2}).run()
        return _run(_load(DISPATCH, {}), 10)

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(after_callers_solve).result() == Status.OPTIMAL


def test_an_undefined_bound_is_refused_by_a_status_alone():
    with pytest.raises(NoSolutionError, match="refused"):
        LinearSolver(replace(DISPATCH, row_lower=np.array([np.nan, -INF])))
    highs, first = _load(DISPATCH, {}), np.zeros(1, dtype=np.int32)
    status = highs.changeRowsBounds(1, first, np.array([np.nan]), np.array([80.0]))
    assert _run(highs, 10) == Status.OPTIMAL
    assert highs.getInfo().objective_function_value == approx(DISPATCH_COST)
    with pytest.raises(NoSolutionError, match="refused"):
        _accept(status)
