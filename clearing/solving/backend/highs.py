"""The few things that we ask of HiGHS. `tests/solvers/test_highs.py` pins each habit of it that is relied on here."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import highspy
import numpy as np
from highspy import HighsBasis as Basis
from scipy import sparse

from clearing.errors import InputError, NoSolutionError
from clearing.solving.backend.program import MixedResult, MixedTask, Program, Status

__all__ = ["Basis", "LinearSolver", "solve"]

_STATUSES = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
    highspy.HighsModelStatus.kSolutionLimit: Status.STOPPED,
    highspy.HighsModelStatus.kObjectiveTarget: Status.STOPPED,
    highspy.HighsModelStatus.kInterrupt: Status.STOPPED,
    highspy.HighsModelStatus.kObjectiveBound: Status.CUT_OFF,
}
# For a warm solve: perturbing the costs of an optimal basis unsettles thousands of tied awards.
_UNPERTURBED = ("dual_simplex_cost_perturbation_multiplier", 0.0)
# But with this many times the columns it is hardly warm, and would stall on the ties among the new ones.
_MUCH_WIDER = 1.05
_ROOT_EXTRAS = ("mip_heuristic_run_feasibility_jump", "mip_heuristic_run_root_reduced_cost", "mip_find_analytic_centre")


class LinearSolver:
    """A linear program kept in the solver, so that each solve starts from the basis of the last.

    A dual is what one more unit of a row's or column's bound adds to the objective.
    """

    def __init__(self, program: Program, *, presolve: bool = True, scale: bool = True) -> None:
        options: dict[str, Any] = {"presolve": "choose" if presolve else "off"}
        options |= {} if scale else {"simplex_scale_strategy": 0}
        self._highs, self._loaded = _load(program, options), program
        self._last_basis: Basis | None = None
        self._last_solution: Any = None

    def change_to(self, new: Program) -> None:
        """Send what differs from the program last given whole. The new one may have more rows and columns."""
        highs, old, self._loaded = self._highs, self._loaded, new
        rows, columns = old.matrix.shape
        if new.matrix.shape != old.matrix.shape:
            in_old_rows = sparse.csc_array(new.matrix[:rows, columns:])
            self.add_columns(in_old_rows, new.cost[columns:], lower=new.lower[columns:], upper=new.upper[columns:])
            added = new.matrix[rows:]
            _accept(highs.addRows(added.shape[0], new.row_lower[rows:], new.row_upper[rows:], *_entries(added)))
        at = np.flatnonzero(old.cost != new.cost[:columns])
        self.change_costs(at, new.cost[at])
        if len(new.cost) > _MUCH_WIDER * columns:
            highs.setOptionValue(_UNPERTURBED[0], 1.0)
        at = np.flatnonzero((old.lower != new.lower[:columns]) | (old.upper != new.upper[:columns]))
        _accept(highs.changeColsBounds(len(at), at.astype(np.int32), new.lower[at], new.upper[at]))
        at = np.flatnonzero((old.row_lower != new.row_lower[:rows]) | (old.row_upper != new.row_upper[:rows]))
        # highspy's stubs lack this method.
        _accept(highs.changeRowsBounds(len(at), at.astype(np.int32), new.row_lower[at], new.row_upper[at]))  # type: ignore[attr-defined]

    def change_costs(self, columns: np.ndarray, cost: np.ndarray) -> None:
        self._highs.setOptionValue(*_UNPERTURBED)
        _accept(self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost))

    def change_column_bounds(self, column: int, bounds: tuple[float, float]) -> None:
        _accept(self._highs.changeColBounds(column, *bounds))

    def change_row_bounds(self, row: int, bounds: tuple[float, float]) -> None:
        _accept(self._highs.changeRowBounds(row, *bounds))

    def add_columns(self, entries: sparse.csc_array, cost: np.ndarray, *, lower: np.ndarray, upper: np.ndarray) -> None:
        _accept(self._highs.addCols(len(cost), cost, lower, upper, *_entries(entries)))

    def solve(self, seconds: float, *, cutoff: float = np.inf, retry: bool = False) -> Status:
        """Solve, unless the cost is proven to pass `cutoff`. With `retry`, a failure is checked from scratch."""
        self._last_basis = self._last_solution = None
        self._highs.setOptionValue("objective_bound", cutoff)
        return _run_with_retry(self._highs, seconds) if retry else _run(self._highs, seconds)

    def objective(self) -> float:
        return self._highs.getInfo().objective_function_value

    def x(self) -> np.ndarray:
        return _array(self._solution().col_value)

    def row_dual(self) -> np.ndarray:
        return _array(self._solution().row_dual)

    def column_dual(self) -> np.ndarray:
        return _array(self._solution().col_dual)

    def _solution(self) -> Any:
        """HiGHS copies all four of its vectors at each call."""
        self._last_solution = self._last_solution or self._highs.getSolution()
        return self._last_solution

    def failure(self) -> str:
        """The solver's own words for how the last solve ended."""
        return f"HiGHS stopped with the status '{self._highs.modelStatusToString(self._highs.getModelStatus())}'."

    def basis(self) -> Basis:
        """Where the last solve ended, for `start_from` on this solver or on one with the same matrix."""
        self._last_basis = self._highs.getBasis()
        return self._last_basis

    def start_from(self, basis: Basis) -> None:
        self._highs.setOptionValue(*_UNPERTURBED)
        # Setting the basis that is already there would throw its factors away.
        if basis is not self._last_basis:
            self._highs.setBasis(basis)


def solve(task: MixedTask) -> MixedResult:
    """Solve a MILP once."""
    solver, is_integer = task.solver, task.is_integer
    options: dict[str, Any] = {"mip_rel_gap": task.gap, "objective_target": task.target, "threads": solver.threads}
    options |= {} if task.most_nodes is None else {"mip_max_nodes": task.most_nodes}
    options |= dict.fromkeys(_ROOT_EXTRAS, False) if task.lean else {}
    highs = _load(task.program, options, integers=np.flatnonzero(is_integer))
    for name, value in solver.options.items():
        if highs.setOptionValue(name, str(value)) == highspy.HighsStatus.kError:
            raise InputError(f"solver.options: HiGHS refuses {name} = {value!r}; check both in its list of options")
    if solver.log:
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("output_flag", True)
        highs.setOptionValue("log_file", str(solver.log))
    if task.start is not None:
        highs.setSolution(len(task.start), np.arange(len(task.start), dtype=np.int32), task.start)
    if watch := task.watch:
        for callback in (highs.cbMipImprovingSolution, highs.cbMipInterrupt):
            callback.subscribe(lambda event: watch(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))
    options |= solver.options
    with _own_threads() if options["threads"] != 1 else nullcontext():
        status = _run_with_retry(highs, min(task.seconds, float(options.get("time_limit", np.inf))))
    info = highs.getInfo()
    # With no integers HiGHS solves a linear program, and leaves the MILP's bound unset.
    linear_bound = info.objective_function_value if status is Status.OPTIMAL else -np.inf
    bound = info.mip_dual_bound if is_integer.any() else linear_bound
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return MixedResult(status, x=None, objective=np.inf, bound=bound)
    x = np.array(highs.getSolution().col_value)
    return MixedResult(status, x=x, objective=info.objective_function_value, bound=bound)


@contextmanager
def _own_threads() -> Iterator[None]:
    """Let one solve fix a thread count of its own, and the next fix it again."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _load(program: Program, options: dict[str, Any], *, integers: np.ndarray | slice = slice(0)) -> highspy.Highs:
    highs = highspy.Highs()
    # HiGHS fixes its thread count at its first solve, so every instance asks for the same one.
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    matrix = program.matrix
    integrality = np.zeros(matrix.shape[1], dtype=np.int32)
    integrality[integers] = 1
    size = matrix.shape[1], matrix.shape[0], matrix.nnz
    objective = int(highspy.ObjSense.kMinimize), program.offset, program.cost
    bounds = program.lower, program.upper, program.row_lower, program.row_upper
    entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    _accept(highs.passModel(*size, int(highspy.MatrixFormat.kRowwise), *objective, *bounds, *entries, integrality))
    return highs


def _entries(matrix: sparse.csr_array | sparse.csc_array) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def _array(values: list[float]) -> np.ndarray:
    """Twice as fast as `np.array`, which first looks for the list's type and shape."""
    return np.fromiter(values, dtype=float, count=len(values))


def _accept(status: highspy.HighsStatus) -> None:
    """HiGHS refuses a bad number without raising, and would go on to solve the model that it had before."""
    if status == highspy.HighsStatus.kError:
        raise NoSolutionError("HiGHS refused a cost or limit as infinite or undefined. Check the largest inputs.")


def _run(highs: highspy.Highs, seconds: float) -> Status:
    """Solve within `seconds` from now. HiGHS holds its limit against the sum of all of an instance's solves."""
    highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # The caller's own solves fixed another thread count, and 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return _STATUSES.get(highs.getModelStatus(), Status.FAILED)


def _run_with_retry(highs: highspy.Highs, seconds: float) -> Status:
    """Solve, and believe a failure only if it comes again from scratch and without presolve."""
    status = _run(highs, seconds)
    if status in (Status.INFEASIBLE, Status.FAILED):
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        status = _run(highs, seconds)
        highs.setOptionValue("presolve", "choose")
    return status
