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
from clearing.solving.backend.highs import UNPERTURBED, Status, accept, new_highs, run, solve_mixed
from clearing.solving.backend.program import Program

INF = np.inf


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
    highs = new_highs(DISPATCH)
    assert run(highs, 10) == Status.kOptimal
    assert highs.getInfo().objective_function_value == approx(DISPATCH_COST)
    assert highs.getSolution().row_dual == approx([50, 20 - 50])
    assert highs.getSolution().col_dual == approx([0, 30 - 50, 0, 80 - 50])


def test_a_change_of_bounds_keeps_the_basis():
    highs = new_highs(DISPATCH, presolve="off")
    run(highs, 10)
    assert highs.getInfo().simplex_iteration_count > 0
    assert highs.setOptionValue(*UNPERTURBED) == highspy.HighsStatus.kOk
    highs.changeRowsBounds(1, np.zeros(1, dtype=np.int32), np.array([95.0]), np.array([95.0]))
    assert run(highs, 10) == Status.kOptimal
    assert highs.getInfo().simplex_iteration_count == 0
    assert highs.getInfo().objective_function_value == approx(DISPATCH_COST + 5 * 50)


@pytest.mark.parametrize("is_integer", [False, True])
def test_no_solution_has_one_of_two_statuses(is_integer):
    too_much = replace(DISPATCH, row_lower=np.array([999, -INF]), row_upper=np.array([999.0, 60]))
    found = solve_mixed(too_much, np.full(4, is_integer), 0, 10)
    assert found.status in (Status.kInfeasible, Status.kUnboundedOrInfeasible)
    assert found.x is None


@pytest.mark.parametrize("is_integer", [False, True])
def test_the_bound_counts_the_offset_with_or_without_integers(is_integer):
    found = solve_mixed(DISPATCH, np.full(4, is_integer), 0, 10)
    assert (found.objective, found.bound) == approx((DISPATCH_COST, DISPATCH_COST))


@pytest.mark.parametrize(
    ("seconds", "options", "status"), [(0.2, {}, Status.kTimeLimit), (60, {"mip_max_nodes": 1}, Status.kSolutionLimit)]
)
def test_a_limit_has_its_own_status_and_keeps_the_best_solution(seconds, options, status):
    problem, is_integer = market_split()
    none_chosen = np.concatenate([np.zeros(50), problem.row_lower, np.zeros(5)])
    found = solve_mixed(problem, is_integer, 0, seconds, none_chosen, **options)
    assert found.status == status
    assert problem.matrix @ found.x == approx(problem.row_lower, abs=1e-4)
    assert found.bound < found.objective <= problem.row_lower.sum()


def test_an_lps_time_limit_counts_all_solves_of_the_instance():
    rng, spent_s = np.random.default_rng(0), 0.3
    problem = program(rng.random((20, 40)), -rng.random(40), [1] * 40, [-INF] * 20, [5] * 20)
    highs, columns = new_highs(problem), np.arange(40, dtype=np.int32)
    while highs.getRunTime() < spent_s:
        highs.changeColsCost(40, columns, -rng.random(40))
        highs.run()
    highs.changeColsCost(40, columns, -rng.random(40))
    highs.setOptionValue("time_limit", spent_s)
    highs.run()
    assert highs.getModelStatus() == Status.kTimeLimit
    assert run(highs, spent_s) == Status.kOptimal


def test_the_clock_stands_still_between_solves():
    highs = new_highs(DISPATCH)
    run(highs, 10)
    before = highs.getRunTime()
    time.sleep(0.02)
    assert highs.getRunTime() == before


def test_a_threads_first_solve_fixes_the_thread_count_for_that_thread():
    def statuses(*counts):
        instances = [new_highs(DISPATCH, threads=count) for count in counts]
        for highs in instances:
            highs.run()
        return [highs.getModelStatus() for highs in instances]

    # Each in a new thread, so that the other tests' count stays as it is. 0 takes whatever count is there.
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        assert first.submit(statuses, 2, 1, 0).result() == [Status.kOptimal, Status.kNotset, Status.kOptimal]
        assert second.submit(statuses, 1).result() == [Status.kOptimal]


def test_a_solve_works_after_the_caller_has_fixed_another_thread_count():
    def after_callers_solve():
        new_highs(DISPATCH, threads=2).run()
        return run(new_highs(DISPATCH), 10)

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(after_callers_solve).result() == Status.kOptimal


def test_an_undefined_bound_is_refused_by_a_status_alone():
    with pytest.raises(NoSolutionError, match="refused"):
        new_highs(replace(DISPATCH, row_lower=np.array([np.nan, -INF])))
    highs, first = new_highs(DISPATCH), np.zeros(1, dtype=np.int32)
    status = highs.changeRowsBounds(1, first, np.array([np.nan]), np.array([80.0]))
    assert run(highs, 10) == Status.kOptimal
    assert highs.getInfo().objective_function_value == approx(DISPATCH_COST)
    with pytest.raises(NoSolutionError, match="refused"):
        accept(status)
