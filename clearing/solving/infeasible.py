"""Say which rules cannot all hold."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from clearing.errors import NoSolutionError
from clearing.formulation import Data, Family
from clearing.solving.backend.highs import solve_mixed
from clearing.solving.backend.program import Compiled, Program

_MOST_NAMED = 8
_SECONDS = 60


class InfeasibleError(NoSolutionError):
    """No dispatch meets the hard rules. It keeps the model, so that the caller can save it."""

    def __init__(self, compiled: Compiled, program: Program, data: Data) -> None:
        self._model, self._data = compiled.model, data
        structure = compiled.model.structure
        causes = _causes(compiled, program, data)
        more = [f"and {len(causes) - _MOST_NAMED} more"] if len(causes) > _MOST_NAMED else []
        heading = (
            f"The {structure.purpose.replace('_', '-')} problem has no solution. The least that would have to give way:"
        )
        super().__init__("\n  ".join([heading, *causes[:_MOST_NAMED], *more]))

    def save_model(self, path: Path) -> None:
        from pyomo.repn.plugins.lp_writer import LPWriter

        with path.open("w", encoding="utf-8") as file:
            LPWriter().write(self._model.to_pyomo(self._data), file, symbolic_solver_labels=True)


def _causes(compiled: Compiled, program: Program, data: Data) -> list[str]:
    model = compiled.model

    def describe(member: object, families: dict[str, Family], spans: dict[str, slice], index: int, miss: float) -> str:
        for name, span in spans.items():
            if span.start <= index < span.stop:
                *subject, t = model.keys(families[name].axes, families[name].mask)[index - span.start]
                time = data.times[t].tz_convert(model.scenario.settings.timezone)
                return f"{subject[0] if subject else 'system'}, {time:%Y-%m-%d %H:%M}: rule {name}, by {miss:.4g}"
        return f"rule {member}, by {miss:.4g}"

    crossed = np.flatnonzero(program.lower > program.upper + 1e-7)
    if len(crossed):
        gaps = program.lower - program.upper
        return [
            describe(compiled.variables[j], model.variables, compiled.columns, j, gaps[j]) for j in crossed.tolist()
        ]
    misses = _least_misses(compiled, program)
    return [
        describe(compiled.constraints[i], model.constraints, compiled.rows, i, misses[i])
        for i in np.flatnonzero(misses > 1e-6).tolist()
    ]


def _least_misses(compiled: Compiled, program: Program) -> np.ndarray:
    """Give every row a slack each way, and minimize their sum."""
    rows, columns = program.matrix.shape
    weight = np.ones(rows)
    # One unit of these moves a whole unit's MW, and they only define terms; a user's row is the likeliest cause.
    for name in ("transition", "island_balance"):
        weight[compiled.rows.get(name, slice(0))] = 1e4
    weight[compiled.custom_rows] = 0.5
    identity = sparse.eye_array(rows)
    elastic = replace(
        program,
        matrix=sparse.hstack([program.matrix, identity, -identity], format="csr"),
        cost=np.concatenate([np.zeros(columns), weight, weight]),
        offset=0.0,
        lower=np.append(program.lower, np.zeros(2 * rows)),
        upper=np.append(program.upper, np.full(2 * rows, np.inf)),
    )
    misses = np.zeros(rows)
    for is_integer in (np.zeros(0, dtype=bool), compiled.is_integer):
        x = solve_mixed(elastic, is_integer, 0.1, _SECONDS).x
        if x is not None and (misses := x[columns:].reshape(2, rows).sum(axis=0)).max() > 1e-6:
            break
    return misses
