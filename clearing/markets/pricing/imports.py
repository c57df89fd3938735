"""Hand out a subzone's spare import capability by rule, where the solver was free to leave it anywhere."""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.formulation.imports import Imports
from clearing.solving import Solution


def allot_imports(imports: Imports, solution: Solution, data: Data) -> Solution:
    """The same optimum with all spare capability in use, so that awards which it makes needless can be cut.

    Arrays are by zone, product and interval. Imports are first cut to what the requirements rely on. The capability
    that is then spare goes to the products in proportion to the MW that they could serve.
    """
    if not imports.lines:
        return solution
    compiled, program = solution.compiled, solution.program
    model, activity = compiled.model, program.matrix @ solution.x

    def by_row(name: str, values: np.ndarray) -> np.ndarray:
        return model.constraints[name].spread(values[compiled.rows[name]])

    mw, overload_mw = solution.value("imported").clip(0), solution.value("import_overload")
    least_mw = imports.credit_mw(mw, overload_mw) - by_row("requirement", activity - program.row_lower)
    spare_mw = by_row("import_room", program.row_upper - activity) + mw.sum(axis=1) - overload_mw

    # An overload that is not real only cancels imports. Taking it off both lowers no requirement's credit.
    real_mw = np.maximum(0, -spare_mw)
    mw, overload_mw = _fill(mw.sum(axis=1) - (overload_mw - real_mw), mw), real_mw
    serves = imports.serves[..., None]
    # Keep no import that every requirement it serves could do without.
    for p in np.flatnonzero(serves.any(axis=(0, 2, 3))):
        extra_mw = np.where(serves[:, p], imports.credit_mw(mw, overload_mw) - least_mw, np.inf).min(axis=1)
        mw[:, p] -= np.clip(extra_mw, 0, mw[:, p])

    wanted_mw = (serves * data.curves.required_mw).max(axis=2)
    mw += _fill(spare_mw - mw.sum(axis=1), np.maximum(0, wanted_mw - mw))
    # Requirements of 0 MW show what is left only if no other is there to take it.
    weight = np.where(wanted_mw.any(axis=1, keepdims=True), wanted_mw, (serves & data.curves.is_active).any(axis=2))
    mw += np.maximum(0, spare_mw - mw.sum(axis=1))[:, None] * _shares(weight)

    x = solution.x.copy()
    for name, values in (("imported", mw), ("import_overload", overload_mw)):
        x[compiled.columns[name]] = model.variables[name].pick(values)
    return replace(solution, x=x)


def import_credit_mw(imports: Imports, solution: Solution) -> np.ndarray:
    """By requirement and interval."""
    if not imports.lines:
        return np.zeros((imports.takes.shape[1], imports.has_line.shape[1]))
    return imports.credit_mw(solution.value("imported"), solution.value("import_overload"))


def import_price(imports: Imports, pricing: Solution) -> np.ndarray:
    """By requirement and interval: what a MW of spare capability into its zone is worth, in dollars."""
    by_zone = -pricing.dual("import_room") if imports.lines else np.zeros(imports.has_line.shape)
    return imports.takes.T @ by_zone


def _shares(weight: np.ndarray) -> np.ndarray:
    return weight / np.maximum(weight.sum(axis=1, keepdims=True), tolerances.TINY)


def _fill(amount_mw: np.ndarray, room_mw: np.ndarray) -> np.ndarray:
    """Share each zone's amount over its products in proportion to their room, as far as that goes."""
    return np.clip(amount_mw, 0, room_mw.sum(axis=1))[:, None] * _shares(room_mw)
