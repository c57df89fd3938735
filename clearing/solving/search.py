"""Find a commitment, and prove how far it can be from the best."""

import time
from dataclasses import dataclass, replace

import numpy as np

from clearing.errors import NoSolutionError
from clearing.formulation import Data
from clearing.solving.highs import Status, solve_mixed
from clearing.solving.infeasible import InfeasibleError
from clearing.solving.instance import Instance, Solution
from clearing.solving.program import Program

# Pricing a schedule that is in hand is not part of the search, so a spent time limit must not lose it.
PRICING_SECONDS = 600


@dataclass(frozen=True)
class Commitment:
    # By resource and interval, exactly 0 or 1.
    on: np.ndarray
    objective: float
    # Valid for the unrestricted problem.
    bound: float

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    excess = objective - bound
    return 0.0 if excess <= 1e-6 + 1e-9 * abs(objective) else excess / max(abs(objective), 1e-9)


def find_commitment(instance: Instance, data: Data, gap: float, seconds: float) -> tuple[Commitment, Solution]:
    """The commitment, and its dispatch."""
    deadline, compiled = time.monotonic() + seconds, instance.compiled
    on_columns = compiled.columns["on"]

    def dispatch(x: np.ndarray) -> Solution:
        on = instance.formulation.builder.variables["on"].spread(np.round(x[on_columns]))
        instance.restart()
        return instance.dispatch(
            instance.program(with_commitment(instance, data, on)), data, max(seconds, PRICING_SECONDS)
        )

    program = instance.program(data)
    if (
        program.lower[on_columns] == program.upper[on_columns]
    ).all() and not instance.formulation.builder.parts.either_or:
        solution = instance.dispatch(program, data, seconds)
        return Commitment(np.round(solution.value("on")), solution.objective, solution.objective), solution

    relaxed = instance.relax(program, data, seconds)
    bound, best = relaxed.objective, None
    is_restricted = True
    while time.monotonic() < deadline:
        program = instance.program(data)
        rows = program.matrix.shape[0]
        start = None if best is None else np.append(best.x, np.zeros(len(program.cost) - len(best.x)))
        if is_restricted:
            found = solve_mixed(
                _restricted(instance, program, relaxed.x), compiled.is_integer, gap / 4, deadline - time.monotonic()
            )
        else:
            found = solve_mixed(program, compiled.is_integer, gap, deadline - time.monotonic(), start)
            bound = max(bound, found.bound)
            if found.status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
                raise InfeasibleError(compiled, program, data)
        if found.x is not None:
            candidate = dispatch(found.x)
            best = candidate if best is None or candidate.objective < best.objective else best
        if best is not None and relative_gap(best.objective, bound) <= gap:
            break
        if compiled.matrix.shape[0] == rows:
            if not is_restricted:
                break
            is_restricted = False
    if best is None:
        raise NoSolutionError(f"No schedule was found within {seconds:.3g} s. Raise solver.time_limit_s.")
    return Commitment(np.round(best.value("on")), best.objective, min(bound, best.objective)), best


def _restricted(instance: Instance, program: Program, x: np.ndarray) -> Program:
    """Fix every unit whose commitment came out whole."""
    at = np.arange(instance.compiled.columns["on"].start, instance.compiled.columns["on"].stop)
    owner = instance.compiled.resource[at]
    at = at[~np.isin(owner, owner[np.abs(x[at] - np.round(x[at])) > 1e-6])]
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[at] = upper[at] = np.round(x[at])
    return replace(program, lower=lower, upper=upper)


def with_commitment(instance: Instance, data: Data, on: np.ndarray) -> Data:
    on = np.where(instance.formulation.builder.frame.by_resource("has_commitment"), on, data.on_upper)
    return replace(data, on_lower=on, on_upper=on)


def solve_directly(
    instance: Instance, data: Data, gap: float, seconds: float, sunk_cost: float, most_nodes: int
) -> Commitment:
    """One call of HiGHS's MILP solver, with the gap measured on what is added to `sunk_cost`."""
    program = instance.program(data)
    program = replace(program, offset=program.offset - sunk_cost)
    found = solve_mixed(program, instance.compiled.is_integer, gap, seconds, mip_max_nodes=most_nodes)
    if found.x is None:
        if found.status == Status.kTimeLimit:
            raise NoSolutionError(
                f"No reliability commitment was found within {seconds:.3g} s. Raise solver.time_limit_s."
            )
        raise InfeasibleError(instance.compiled, program, data)
    on = instance.formulation.builder.variables["on"].spread(np.round(found.x[instance.compiled.columns["on"]]))
    return Commitment(on, found.objective, min(found.bound, found.objective))
