"""Say which rules cannot all hold.

Every row gets a slack each way, and their weighted sum is minimized. The rows whose slack is then in use are the least
that would have to give way, and are named by resource, time and rule.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.errors import NoSolutionError
from clearing.formulation import Data, Family, Model
from clearing.solving.backend import Program, solve_mixed
from clearing.solving.compiled import Compiled

_MOST_NAMED = 8
_SECONDS = 60
_GAP = 0.1
# One unit of these rows moves a whole unit's MW, and they only define terms. A user's row is the likeliest cause.
_WEIGHTS = {"transition": 1e4, "island_balance": 1e4}
_CUSTOM_WEIGHT = 0.5


class OutOfTimeError(NoSolutionError):
    """Time ran out with nothing in hand, which says nothing about whether there is a solution."""

    def __init__(self, missing: str, model: Model) -> None:
        seconds = model.scenario.settings.solver.time_limit_s
        super().__init__(f"Time ran out before {missing} was found. Raise solver.time_limit_s, which is {seconds:g}.")


class InfeasibleError(NoSolutionError):
    """No dispatch meets the hard rules. It keeps the model, so that the caller can save it."""

    def __init__(self, compiled: Compiled, program: Program, data: Data) -> None:
        self._model, self._data = compiled.model, data
        purpose = compiled.model.structure.purpose.replace("_", "-")
        causes = _causes(compiled, program, data=data)
        more = [f"and {len(causes) - _MOST_NAMED} more"] if len(causes) > _MOST_NAMED else []
        heading = f"The {purpose} problem has no solution. The least that would have to give way:"
        super().__init__("\n  ".join([heading, *causes[:_MOST_NAMED], *more]))

    def save_model(self, path: Path) -> None:
        from pyomo.repn.plugins.lp_writer import LPWriter

        with path.open("w", encoding="utf-8") as file:
            LPWriter().write(self._model.to_pyomo(self._data), file, symbolic_solver_labels=True)


def _causes(compiled: Compiled, program: Program, *, data: Data) -> list[str]:
    """Variables whose bounds cross, if there are any, and otherwise the rows that must give way."""
    model = compiled.model

    def describe(member: object, index: int, *, families: dict[str, Family], spans: dict[str, slice]) -> str:
        for name, span in spans.items():
            if span.start <= index < span.stop:
                *subject, t = model.keys(families[name].axes, families[name].mask)[index - span.start]
                time = data.times[t].tz_convert(model.scenario.settings.timezone)
                return f"{subject[0] if subject else 'system'}, {time:%Y-%m-%d %H:%M}: rule {name}"
        return f"rule {member}"

    missed = np.flatnonzero(program.lower > program.upper + tolerances.SOLVER_NOISE).tolist()
    if missed:
        misses = program.lower - program.upper
        members, families, spans = compiled.variables, model.variables, compiled.columns
    else:
        misses = _least_misses(compiled, program)
        missed = np.flatnonzero(misses > tolerances.MW).tolist()
        members, families, spans = compiled.constraints, model.constraints, compiled.rows
        members = members + [f"line_limit[{limit.line},{t}]" for limit, t in (model.lines.rows if model.lines else ())]
    return [f"{describe(members[i], i, families=families, spans=spans)}, by {misses[i]:.4g}" for i in missed]


def _least_misses(compiled: Compiled, program: Program) -> np.ndarray:
    """By row: how far it must give way. Commitments are made whole only if the relaxation misses nothing."""
    rows, columns = program.matrix.shape
    weight = np.ones(rows)
    for name, value in _WEIGHTS.items():
        weight[compiled.rows.get(name, slice(0))] = value
    weight[compiled.custom_rows] = _CUSTOM_WEIGHT
    slacks = sparse.hstack([sparse.eye_array(rows), -sparse.eye_array(rows)])
    elastic = replace(program, cost=np.zeros(columns), offset=0.0).with_columns(slacks, np.tile(weight, 2))
    misses = np.zeros(rows)
    for is_integer in (np.zeros(0, dtype=bool), compiled.is_integer):
        x = solve_mixed(elastic, is_integer, gap=_GAP, seconds=_SECONDS).x
        if x is not None:
            misses = x[columns:].reshape(2, rows).sum(axis=0)
        if misses.max() > tolerances.MW:
            break
    return misses
