"""Split shortfalls into what no price could buy (physical), and what cost more than the curve (economic)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.solving import Instance, Solution
from clearing.solving.backend import Program

# Far above any offer or curve, yet small enough to keep the solver's arithmetic sound.
_LEAST_OUTBIDDING_PRICE = 1e5


def split_shortfall(
    instance_for: Callable[[str], Instance], dispatch: Solution, data: Data, *, count: int, seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """Physical shortfall by requirement and interval, and by interval the cost of covering contingency reserve.

    Each requirement that is short in the first `count` intervals is solved for again, alone, at a price that outbids
    everything. What stays short is physical. The commitment stands, and no more load is shed or line overloaded.
    `instance_for` gives the instance that is warm for a solve of that name: "shortfall N" for the Nth requirement
    alone, and "cover" for the contingency reserves together.
    """
    structure, compiled, program = dispatch.compiled.model.structure, dispatch.compiled, dispatch.program
    short_mw = dispatch.value("shortfall").sum(axis=1)
    is_short = (short_mw > tolerances.MW) & (np.arange(short_mw.shape[1]) < count)
    physical_mw, cover_cost = np.zeros(short_mw.shape), np.zeros(short_mw.shape[1])
    if not is_short.any():
        return physical_mw, cover_cost

    family, columns = compiled.model.variables["shortfall"], compiled.columns["shortfall"]
    upper, overloads = program.upper.copy(), slice(compiled.column_count, None)
    for held in (compiled.columns["unserved"], compiled.columns["surplus"], overloads):
        upper[held] = np.minimum(upper[held], np.maximum(0, dispatch.x[held]) + tolerances.ROUNDING)
    outbidding_price = max(_LEAST_OUTBIDDING_PRICE, 10 * program.cost[columns].max() / structure.hours.min())

    def at_any_price(is_wanted: np.ndarray, program: Program, *, name: str) -> Solution:
        cost = program.cost.copy()
        cost[columns] += family.pick(is_wanted[:, None, None] * structure.hours * outbidding_price)
        return instance_for(name).dispatch(
            replace(program, cost=cost, upper=upper), data, seconds=seconds, line_price=np.inf
        )

    for n in np.flatnonzero(is_short.any(axis=1)):
        is_this = np.arange(len(structure.requirements)) == n
        alone = at_any_price(is_this, _without_requirements(dispatch, ~is_this), name=f"shortfall {n}")
        physical_mw[n] = np.minimum(short_mw[n], alone.value("shortfall")[n].sum(axis=0))

    is_contingency = np.array([requirement.rule.is_contingency_reserve for requirement in structure.requirements])
    is_economic = is_short & (short_mw - physical_mw > tolerances.MW)
    if is_economic[is_contingency].any():
        covered = at_any_price(is_contingency, program, name="cover")
        # The rise in every cost but that of the shortfalls which were covered.
        cost = program.cost[: compiled.column_count].copy()
        cost[columns] *= family.pick(~is_contingency[:, None, None])
        rise = cost * (covered.x[: len(cost)] - dispatch.x[: len(cost)])
        cover_cost = np.bincount(np.maximum(compiled.interval, 0), rise, minlength=len(cover_cost))
    return physical_mw, cover_cost


def _without_requirements(dispatch: Solution, is_outbid: np.ndarray) -> Program:
    """The dispatch's program without the requirements that would give way in any case. A hard one stays."""
    compiled, program = dispatch.compiled, dispatch.program
    may_be_unmet = np.isinf(dispatch.by_column("shortfall", program.upper)).any(axis=1)
    is_waived = compiled.model.constraints["requirement"].pick(is_outbid[:, None] & may_be_unmet)
    row_lower = program.row_lower.copy()
    row_lower[compiled.rows["requirement"]][is_waived] = -np.inf
    return replace(program, row_lower=row_lower)
