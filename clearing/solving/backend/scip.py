"""A MILP in SCIP, through `pyscipopt`."""

import time
from typing import Any

import numpy as np

from clearing.errors import InputError
from clearing.solving.backend.program import MixedResult, MixedTask, Status, Watch

# Any other status is a limit that stopped the search.
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "inforunbd": Status.INFEASIBLE,
    "timelimit": Status.TIME_LIMIT,
    "unbounded": Status.FAILED,
    "unknown": Status.FAILED,
}
_MOST_THREADS = 64


def solve(task: MixedTask) -> MixedResult:
    try:
        import pyscipopt
    except ImportError:
        raise InputError('solver.name: SCIP is not installed; run pip install "reserve-clearing[scip]"') from None
    deadline = time.monotonic() + task.seconds
    model = pyscipopt.Model()
    model.hideOutput()
    if task.solver.log:
        model.setLogfile(str(task.solver.log))
    variables = _load(model, task)
    _set_options(model, task, seconds=max(deadline - time.monotonic(), 0))
    if task.watch:
        _report_moves(model, task.watch)
    model.optimizeNogil()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt  # SCIP catches Ctrl-C for itself.
    status = _STATUSES.get(model.getStatus(), Status.STOPPED)
    objective, bound = _cost_and_bound(model)
    best = model.getBestSol() if model.getNSols() else None
    x = None if best is None else np.array([model.getSolVal(best, variable) for variable in variables])
    # This closes the log, and frees the memory that a callback would keep alive.
    model.setLogfile(None)
    model.freeProb()
    return MixedResult(status, x=x, objective=objective, bound=bound)


def _load(model: Any, task: MixedTask) -> list[Any]:
    """Give SCIP the program and the solution to start from. Returns the variables."""
    from pyscipopt.scip import Expr, ExprCons, Term

    program, matrix = task.program, task.program.matrix
    columns = zip(task.is_integer, program.lower, program.upper, program.cost, strict=True)
    variables = [
        model.addVar(vtype="I" if is_integer else "C", lb=_finite(lower), ub=_finite(upper), obj=cost)
        for is_integer, lower, upper, cost in columns
    ]
    model.addObjoffset(program.offset)
    terms = [Term(variable) for variable in variables]
    for row in np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        entries = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        body = Expr({terms[column]: value for column, value in entries})
        model.addCons(ExprCons(body, lhs=_finite(program.row_lower[row]), rhs=_finite(program.row_upper[row])))
    if task.start is not None:
        start = model.createSol()
        for variable, value in zip(variables, task.start, strict=True):
            model.setSolVal(start, variable, value)
        model.addSol(start)
    return variables


def _finite(limit: float) -> float | None:
    return float(limit) if np.isfinite(limit) else None


def _set_options(model: Any, task: MixedTask, *, seconds: float) -> None:
    model.setParam("limits/gap", task.gap)
    model.setParam("limits/time", min(seconds, model.infinity()))
    model.setParam("lp/threads", min(task.solver.threads, _MOST_THREADS))
    if task.most_nodes is not None:
        model.setParam("limits/totalnodes", task.most_nodes)
    if np.isfinite(task.target):
        model.setParam("limits/primal", task.target)
    known = model.getParams() if task.solver.options else {}
    for name, value in task.solver.options.items():
        if name not in known:
            raise InputError(f"solver.options: SCIP has no parameter {name!r}; write one such as limits/nodes")
        try:
            model.setParam(name, value)
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"solver.options: SCIP refuses {name} = {value!r}; its default is {known[name]}") from None


def _report_moves(model: Any, watch: Watch) -> None:
    from pyscipopt import SCIP_EVENTTYPE

    events = [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.DUALBOUNDIMPROVED]

    def report(model: Any, _: Any) -> None:
        cost, bound = _cost_and_bound(model)
        # While SCIP clears its tree, it gives the best cost as the bound. A real proof is in the final result.
        if bound < cost:
            watch(cost, bound)

    model.attachEventHandlerCallback(report, events)


def _cost_and_bound(model: Any) -> tuple[float, float]:
    cost = model.getSolObjVal(model.getBestSol()) if model.getNSols() else np.inf
    bound = model.getDualbound()
    return cost, -np.inf if model.isInfinity(abs(bound)) else bound
