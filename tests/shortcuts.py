"""Make a small run take the shortcuts of a large one, and hold each against the long way round."""

from collections import Counter
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np
from pytest import approx

from clearing.markets.real_time import getting_ahead
from clearing.requirements import CurvesAhead, Sizing
from clearing.solving import Instance, energy_ties, reduced_solver
from clearing.solving.backend import LinearSolver, Status
from clearing.solving.idle_units import IdleUnits
from clearing.solving.spare_reserve import SpareReserve


def assert_proven_optimal(whole, x, row_dual, column_dual):
    """The point is feasible, and each dual has the sign of a bound that the point stands at."""
    assert column_dual == approx(whole.cost - row_dual @ whole.matrix, abs=1e-5)
    for value, lower, upper, dual in (
        (x, whole.lower, whole.upper, column_dual),
        (whole.matrix @ x, whole.row_lower, whole.row_upper, row_dual),
    ):
        assert (value >= lower - 1e-5).all() and (value <= upper + 1e-5).all()
        assert (value <= lower + 1e-5)[dual > 1e-5].all() and (value >= upper - 1e-5)[dual < -1e-5].all()


def _whole_solve(taken, solution, instance, *_, **__):
    if solution:
        assert_proven_optimal(solution.program, solution.x, solution.row_dual, solution.column_dual)
        taken["checked solves"] += 1


def _spare_reserve(taken, whole, reserve, solution):
    taken["spare reserve"] += whole is not None and whole is not solution
    taken["reserve in force"] += whole is None


def _idle_units(taken, solution, instance, program, data, seconds):
    plain = LinearSolver(instance.compiled.extend(program, data.line_price))
    assert (plain.solve(seconds, retry=True) is Status.OPTIMAL) == (solution is not None)
    if solution:
        assert solution.objective == approx(plain.objective(), rel=1e-7, abs=1e-3)
        assert (solution.program.upper[: len(program.upper)] == program.upper).all()


def _review(taken, is_wanted, *_, **__):
    taken["idle units"] += not is_wanted.any()


def _sure_reach(taken, sure_mw, day, present, *, now_mw, **_):
    reach_mw = getting_ahead._reach_mw(day, day.path(sure_mw.shape[1]), now_mw=now_mw)
    assert (sure_mw <= reach_mw + 1e-6)[day.scenario.column("sign") > 0, 1:].all()
    taken["sure reach"] += sure_mw.any()


def _curves_ahead(taken, curves, ahead, intervals, *, now, capacity_mw):
    plain = Sizing(ahead._outlook.as_of(now), ahead._zones, intervals, capacity_mw).curves(ahead._requirements)
    assert all(np.array_equal(values, getattr(plain, name)) for name, values in vars(curves).items())
    taken["curves ahead"] += ahead._ahead is not None and now > ahead._ahead.intervals[0]


_CHECKS = {
    (Instance, "_solve"): _whole_solve,
    (SpareReserve, "filled"): _spare_reserve,
    (Instance, "attempt_with_few_starts"): _idle_units,
    (IdleUnits, "review"): _review,
    (getting_ahead, "_sure_reach_mw"): _sure_reach,
    (CurvesAhead, "curves"): _curves_ahead,
}


@contextmanager
def checked_shortcuts(*, is_large=True):
    """Yields how often each was taken."""
    taken = Counter()

    def checked(function, check):
        def call(*arguments, **keywords):
            result = function(*arguments, **keywords)
            check(taken, result, *arguments, **keywords)
            return result

        return call

    with ExitStack() as patches:
        patches.enter_context(patch.object(reduced_solver, "_FEW_ROWS", 0))
        for module in (reduced_solver, energy_ties) if is_large else ():
            patches.enter_context(patch.object(module, "_MANY_ROWS", 0))
        for (owner, name), check in _CHECKS.items():
            patches.enter_context(patch.object(owner, name, checked(getattr(owner, name), check)))
        yield taken
