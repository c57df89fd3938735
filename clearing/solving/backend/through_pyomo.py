"""A MILP in any solver that Pyomo knows. The arrays become a plain Pyomo model, since they may be a restricted one."""

import logging
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from clearing.errors import InputError, NoSolutionError
from clearing.solving.backend.program import MixedResult, MixedTask, Status


@dataclass(frozen=True)
class _Known:
    """A solver's interface in Pyomo, and its own names for our limits."""

    interface: str
    install: str
    gap: str
    seconds: str
    threads: str
    nodes: str
    needs_licence: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)


_KNOWN = {
    "gurobi": _Known("gurobi_direct", "run pip install gurobipy", "MIPGap", "TimeLimit", "Threads", "NodeLimit"),
    "cplex": _Known(
        "cplex_direct", "run pip install cplex", "mip_tolerances_mipgap", "timelimit", "threads", "mip_limits_nodes"
    ),
    # By default Xpress passes over a schedule that is less than 0.01% better, whatever the gap.
    "xpress": _Known(
        "xpress_direct",
        "run pip install xpress",
        "miprelstop",
        "timelimit",
        "threads",
        "maxnode",
        options={"miprelcutoff": 0},
    ),
    "cbc": _Known(
        "cbc",
        "put cbc on the PATH (Debian's coinor-cbc)",
        "ratioGap",
        "seconds",
        "threads",
        "maxNodes",
        needs_licence=False,
        options={"timeMode": "elapsed"},
    ),
}
# By Pyomo's termination condition. Any other is a limit that stopped the search.
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "infeasibleOrUnbounded": Status.INFEASIBLE,
    "maxTimeLimit": Status.TIME_LIMIT,
    "unbounded": Status.FAILED,
}
# Some solvers read a limit of 0 as none.
_LEAST_SECONDS = 0.01
# Solvers write infinity as a number at least this large.
_NO_BOUND = 1e20
_LICENCE_WORDS = re.compile("licen[sc]|community|size limit|too many rows", re.IGNORECASE)


def needs_licence(name: str) -> bool:
    return name in _KNOWN and _KNOWN[name].needs_licence


def solve(task: MixedTask) -> MixedResult:
    name, deadline = task.solver.name, time.monotonic() + task.seconds
    with _printing_to(task.solver.log):
        interface = _interface(name)
        model = _model(task)
        seconds = max(deadline - time.monotonic(), _LEAST_SECONDS)
        try:
            results = _run(interface, model, task=task, seconds=seconds)
        except Exception as error:  # Each solver has exceptions of its own.
            raise _failure(task, error) from None
        status = _STATUSES.get(results.solver.termination_condition.name, Status.STOPPED)
        if status is not Status.OPTIMAL and time.monotonic() >= deadline:
            # Pyomo has several words for a time-out with nothing in hand, and "infeasible" can be one.
            status = Status.TIME_LIMIT
        bound = _bound(interface, results)
        if status in (Status.INFEASIBLE, Status.FAILED) or not _load(results, model):
            return MixedResult(status, x=None, objective=np.inf, bound=bound)
    # A column in no row and with no cost never reaches the solver.
    program = task.program
    x = np.array([variable.value or 0.0 for variable in model.x.values()]).clip(program.lower, program.upper)
    return MixedResult(status, x=x, objective=float(program.cost @ x + program.offset), bound=bound)


@contextmanager
def _printing_to(log: Path | None) -> Iterator[None]:
    """Keep the solver's banner and Pyomo's warnings off the terminal."""
    from pyomo.common.log import LoggingIntercept

    with (
        Path(log or os.devnull).open("a", encoding="utf-8", buffering=1) as file,
        redirect_stdout(file),
        LoggingIntercept(file, "pyomo", logging.WARNING),
    ):
        yield


def _interface(name: str) -> Any:
    from pyomo.environ import SolverFactory

    known = _KNOWN.get(name)
    # Pyomo would take any other name for a program to run.
    names = ["highs", "scip", *(each for each in SolverFactory if not each.startswith("_"))]
    if name not in names:
        nearest = get_close_matches(name.lower(), names, n=1)
        fix = f"did you mean {nearest[0]!r}?" if nearest else f"use highs, scip, {', '.join(_KNOWN)}"
        raise InputError(f"solver.name: {name!r} is not a solver that Pyomo knows; {fix}")
    interface = SolverFactory(known.interface if known else name)
    if not interface.available(exception_flag=False):
        fix = known.install if known else "install it where Pyomo finds it"
        raise InputError(f"solver.name: {name} is not installed, or has no licence; {fix}, or use highs")
    return interface


def _model(task: MixedTask) -> Any:
    import pyomo.core as pyo
    from pyomo.core.expr import LinearExpression

    program, matrix = task.program, task.program.matrix
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program.cost)))
    x = list(model.x.values())
    for column, variable in enumerate(x):
        variable.domain = pyo.Integers if task.is_integer[column] else pyo.Reals
        variable.bounds = float(program.lower[column]), float(program.upper[column])
        if task.start is not None:
            value = float(task.start[column])
            variable.set_value(round(value) if task.is_integer[column] else value, skip_validation=True)
    costs = LinearExpression(constant=float(program.offset), linear_coefs=program.cost.tolist(), linear_vars=x)
    model.cost = pyo.Objective(expr=costs)
    model.rows = pyo.ConstraintList()
    for row, (lower, upper) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        # A row with no entries must still have a variable, for Pyomo to pass it on.
        values, columns = matrix.data[span].tolist() or [0.0], matrix.indices[span].tolist() or [0]
        body = LinearExpression(constant=0.0, linear_coefs=values, linear_vars=[x[column] for column in columns])
        if lower == upper:
            model.rows.add(body == lower)
        elif np.isfinite(lower) or np.isfinite(upper):
            model.rows.add((lower, body, upper))
    return model


def _run(interface: Any, model: Any, *, task: MixedTask, seconds: float) -> Any:
    options: dict[str, Any] = {}
    keywords: dict[str, Any] = {"load_solutions": False, "tee": task.solver.log is not None}
    if known := _KNOWN.get(task.solver.name):
        options = {known.gap: task.gap, known.seconds: seconds, known.threads: task.solver.threads, **known.options}
        options |= {} if task.most_nodes is None else {known.nodes: task.most_nodes}
        keywords["warmstart"] = task.start is not None
    else:
        keywords["timelimit"] = int(np.ceil(seconds))
        if hasattr(interface, "set_instance"):
            interface.set_instance(model)
    for name, value in (options | dict(task.solver.options)).items():
        interface.options[name] = value
    results = interface.solve(model, **keywords)
    # CBC goes on past an option that it does not know.
    if unknown := re.search(r"No match for \S+", _printed(interface)):
        raise ValueError(unknown[0])
    return results


def _printed(interface: Any) -> str:
    """The output of a solver that is a program of its own."""
    return getattr(interface, "_log", None) or ""


def _bound(interface: Any, results: Any) -> float:
    """Of CBC's bounds, Pyomo may keep an early one. The last is in the log."""
    if last := re.search(r"^Lower bound: +(-?[\d.]+)$", _printed(interface), re.MULTILINE):
        return float(last[1])
    bound = results.problem.lower_bound
    return float(bound) if isinstance(bound, int | float) and abs(bound) < _NO_BOUND else -np.inf


def _load(results: Any, model: Any) -> bool:
    """Put the solver's schedule in the model, if it has one."""
    if not len(results.solution) or results.solver.termination_condition.name == "intermediateNonInteger":
        return False
    # Pyomo refuses the solution of a search that some limits stopped.
    results.solver.status = "ok"
    for variable in model.x.values():
        variable.value = None
    model.solutions.load_from(results)
    return any(variable.value is not None for variable in model.x.values())


def _failure(task: MixedTask, error: Exception) -> Exception:
    name, words = task.solver.name, " ".join(str(error).split()).rstrip(".")
    if _LICENCE_WORDS.search(words):
        fix = "install a full licence, or use highs or scip"
        return InputError(f"solver.name: the licence of {name} does not allow this solve ({words}); {fix}")
    if task.solver.options:
        return InputError(f"solver.options: {name} failed ({words}); check each name and value in its manual")
    return NoSolutionError(f"{name} failed ({words}). Set solver.log = true to keep its log.")
