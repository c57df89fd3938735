"""The few things that we ask of HiGHS."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from clearing.errors import NoSolutionError
from clearing.solving.backend.program import Program

Status = highspy.HighsModelStatus
# For a warm solve: perturbing the costs of an optimal basis unsettles thousands of tied awards.
UNPERTURBED = ("dual_simplex_cost_perturbation_multiplier", 0.0)


def accept(*statuses: highspy.HighsStatus) -> None:
    """HiGHS refuses a bad number without raising, and would go on to solve the model that it had before."""
    if highspy.HighsStatus.kError in statuses:
        raise NoSolutionError("HiGHS refused a cost or limit as infinite or undefined. Check the largest inputs.")


def new_highs(program: Program, is_integer: np.ndarray | None = None, **options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    # HiGHS fixes its thread count at its first solve, so every instance asks for the same one.
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    matrix = program.matrix
    integrality = np.zeros(matrix.shape[1], dtype=np.int32)
    if is_integer is not None:
        integrality[: len(is_integer)] = is_integer
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        integrality,
    )
    accept(status)
    return highs


def run(highs: highspy.Highs, seconds: float) -> Status:
    """Solve within `seconds` from now. HiGHS holds its limit against the sum of all of an instance's solves."""
    highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0))
    highs.run()
    if highs.getModelStatus() == Status.kNotset:
        # The caller's own solves fixed another thread count, and 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def run_surely(highs: highspy.Highs, seconds: float) -> Status:
    """Solve, and believe a failure only if it comes again from scratch and without presolve."""
    status = run(highs, seconds)
    if status in (
        Status.kOptimal,
        Status.kTimeLimit,
        Status.kSolutionLimit,
        Status.kObjectiveTarget,
        Status.kInterrupt,
    ):
        return status
    highs.clearSolver()
    highs.setOptionValue("presolve", "off")
    status = run(highs, seconds)
    highs.setOptionValue("presolve", "choose")
    return status


@dataclass(frozen=True)
class MixedResult:
    status: Status
    # None where no integer solution was found.
    x: np.ndarray | None
    objective: float
    bound: float


def solve_mixed(
    program: Program,
    is_integer: np.ndarray,
    gap: float,
    seconds: float,
    start: np.ndarray | None = None,
    **options: Any,
) -> MixedResult:
    highs = new_highs(program, is_integer, mip_rel_gap=gap, **options)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    status = run_surely(highs, seconds)
    info = highs.getInfo()
    is_found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if is_found else None
    # With no integers HiGHS solves a linear program, and leaves the MILP's bound unset.
    bound = (
        info.mip_dual_bound
        if is_integer.any()
        else info.objective_function_value
        if status == Status.kOptimal
        else -np.inf
    )
    return MixedResult(status, x, info.objective_function_value if is_found else np.inf, bound)
