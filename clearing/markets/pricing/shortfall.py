"""Split shortfalls into what no price could buy, and what cost more than the curve."""

from dataclasses import replace

import numpy as np

from clearing.formulation import Data
from clearing.solving import Instance, Solution

_IS_SHORT_MW = 1e-6
# Far above any offer or curve, yet small enough to keep the solver's arithmetic sound.
_LEAST_OUTBIDDING_PRICE = 1e5


def split_shortfall(
    instance: Instance, dispatch: Solution, data: Data, count: int, seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """Physical shortfall by need and interval, and by interval the cost of covering contingency reserve."""
    structure, compiled = instance.model.structure, instance.compiled
    short_mw = dispatch.value("shortfall").sum(axis=1)
    is_short = (short_mw > _IS_SHORT_MW) & (np.arange(short_mw.shape[1]) < count)
    physical_mw, cover_cost = np.zeros(short_mw.shape), np.zeros(short_mw.shape[1])
    if not is_short.any():
        return physical_mw, cover_cost

    family, at = instance.model.variables["shortfall"], compiled.columns["shortfall"]
    program = dispatch.program
    upper = program.upper.copy()
    for held in (compiled.columns["unserved"], compiled.columns["surplus"], slice(compiled.column_count, None)):
        upper[held] = np.minimum(upper[held], np.maximum(0, dispatch.x[held]) + 1e-9)
    outbidding_cost = structure.hours * max(
        _LEAST_OUTBIDDING_PRICE, 10 * program.cost[at].max() / structure.hours.min()
    )

    def at_any_price(requirements: np.ndarray) -> Solution:
        cost = program.cost.copy()
        cost[at] += family.pick((requirements[:, None] * outbidding_cost)[:, None])
        return instance.dispatch(replace(program, cost=cost, upper=upper), data, seconds, line_price=np.inf)

    alone = {n: at_any_price(np.arange(len(structure.requirements)) == n) for n in np.flatnonzero(is_short.any(axis=1))}
    for n, solution in alone.items():
        physical_mw[n] = np.minimum(short_mw[n], solution.value("shortfall")[n].sum(axis=0))

    is_contingency = np.array([requirement.rule.is_contingency_reserve for requirement in structure.requirements])
    if (is_short & (short_mw - physical_mw > _IS_SHORT_MW))[is_contingency].any():
        covered = at_any_price(is_contingency)
        cost = program.cost[: compiled.column_count].copy()
        cost[at] *= family.pick(~is_contingency[:, None, None])
        rise = cost * (covered.x[: len(cost)] - dispatch.x[: len(cost)])
        cover_cost = np.bincount(np.maximum(compiled.interval, 0), rise, len(cover_cost))
    return physical_mw, cover_cost
