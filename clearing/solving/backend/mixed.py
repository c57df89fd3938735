"""Hand a MILP to the solver that is named, and find out early whether that solver can take it."""

from contextlib import redirect_stderr
from dataclasses import replace
from io import StringIO

import numpy as np
from scipy import sparse

from clearing.errors import InputError
from clearing.solving.backend import highs, scip, through_pyomo
from clearing.solving.backend.program import MixedResult, MixedSolver, MixedTask, Program, Watch

_DEFAULT = MixedSolver()
_OWN_INTERFACES = {"highs": highs.solve, "scip": scip.solve}
_TRIAL_SECONDS = 60
# More rows and columns than any size-limited licence allows.
_LARGEST_TRIAL = 6000


def solve_mixed(
    program: Program,
    is_integer: np.ndarray,
    gap: float,
    seconds: float,
    *,
    solver: MixedSolver = _DEFAULT,
    start: np.ndarray | None = None,
    target: float = -np.inf,
    most_nodes: int | None = None,
    lean: bool = False,
    watch: Watch | None = None,
) -> MixedResult:
    """Solve a MILP to a relative `gap`. Columns past the end of `is_integer` are continuous.

    The search also ends after `seconds` or `most_nodes`. The rest are hints. `start` is a solution
    to improve on, and one that costs no more than `target` is good enough. `lean` skips work at the root that does not
    pay on a small, restricted problem. `watch` is told the best cost and the bound as they move.
    """
    task = MixedTask(
        program=program,
        is_integer=np.pad(is_integer, (0, len(program.cost) - len(is_integer))),
        gap=gap,
        seconds=max(seconds, 0),
        solver=solver,
        start=start,
        target=target,
        most_nodes=most_nodes,
        lean=lean,
        watch=watch,
    )
    return _OWN_INTERFACES.get(solver.name, through_pyomo.solve)(task)


def check_solver(solver: MixedSolver) -> None:
    """Raise `InputError` if the solver is missing, has no licence, or refuses one of its options."""
    if solver.name != _DEFAULT.name or solver.options:
        _try(solver, rows=1, columns=1)


def check_licence(solver: MixedSolver, shape: tuple[int, int]) -> None:
    """Raise `InputError` if the solver's licence does not allow so many rows and columns."""
    if not through_pyomo.needs_licence(solver.name):
        return
    rows, columns = shape
    try:
        _try(solver, rows=min(rows, _LARGEST_TRIAL), columns=min(columns, _LARGEST_TRIAL))
    except InputError as error:
        raise InputError(f"The model has {rows:,} rows and {columns:,} columns. {error}") from None


def _try(solver: MixedSolver, *, rows: int, columns: int) -> None:
    """Solve a problem of this size that takes no work."""
    matrix = sparse.csr_array((np.ones(rows), (np.arange(rows), np.arange(rows) % columns)), shape=(rows, columns))
    ones = np.ones(columns)
    program = Program(matrix, ones, 0.0, lower=0 * ones, upper=ones, row_lower=np.ones(rows), row_upper=np.ones(rows))
    # A solver may print its complaint as well as raise it.
    with redirect_stderr(StringIO()):
        solve_mixed(program, ones > 0, gap=0, seconds=_TRIAL_SECONDS, solver=replace(solver, log=None))
