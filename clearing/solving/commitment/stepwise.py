"""Make a relaxation whole, a few units at a time.

Each step turns the fullest fractional units on, in their fullest hours. A unit that is whole is held from then on,
which keeps the steps quick. A step that is dear is tried with fewer units, and last with one unit, on or off. If that
would still spend much of the gap, the held units are let go, since one of them may be able to take its place.
"""

import numpy as np

from clearing import tolerances
from clearing.solving.backend import Program
from clearing.solving.commitment.progress import Progress
from clearing.solving.sides import both_sides_mw
from clearing.solving.solution import Solution

_MOST_STEPS = 60
# The share of the fractional units that a step rounds.
_STEP_SHARE = 0.4
# As shares of the gap that is left: a step that is cheap, and one that is worth letting the held units go for.
_CHEAP_SHARE, _DEAR_SHARE = 0.1, 0.4


def round_in_steps(search: Progress, relaxed: Solution) -> None:
    """Give the search the schedule that this leads to, if there is one."""
    on, unit = np.arange(search.compiled.column_count)[search.compiled.columns["on"]], search.compiled.resource
    node, decided = relaxed, relaxed.program
    for _ in range(_MOST_STEPS):
        if search.is_over:
            return
        node = search.with_one_side(node)
        if both_sides_mw(node).any():
            return  # These roundings can stand only with a store on both sides.
        fractional = on[np.abs(node.x[on] - np.round(node.x[on])) > tolerances.WHOLE]
        if not fractional.size:
            search.dispatch(search.committed(node.x), sides=node.x)
            return
        whole = on[~np.isin(unit[on], unit[fractional])]
        chosen, step = _step(search, node, node.program.fixed(whole, node.x[whole].round()), fractional=fractional)
        if node.objective < search.target and not _spends_at_most(_DEAR_SHARE, search, before=node, after=step):
            step = _cheaper(step, _on_or_off(search, decided, chosen, up=search.attempt(_with(decided, chosen, 1))))
        if step is None:
            return
        node, decided = step, decided.fixed(chosen, step.x[chosen].round())


def _step(
    search: Progress, node: Solution, program: Program, *, fractional: np.ndarray
) -> tuple[np.ndarray, Solution | None]:
    """The columns that are rounded next, and the program's optimum once they are."""
    unit = np.unique(search.compiled.resource[fractional], return_inverse=True)[1]
    fullest = np.zeros(unit.max() + 1)
    np.maximum.at(fullest, unit, node.x[fractional])
    order, count = np.argsort(-fullest, kind="stable"), int(np.ceil(_STEP_SHARE * len(fullest)))
    while True:
        is_fullest = node.x[fractional] > min(0.5, fullest[order[count - 1]]) - tolerances.WHOLE
        chosen = fractional[np.isin(unit, order[:count]) & is_fullest]
        up = search.attempt(_with(program, chosen, 1))
        if _spends_at_most(_CHEAP_SHARE, search, before=node, after=up):
            return chosen, up
        # Once the gap is spent, only some schedule is still wanted.
        if count == 1 or node.objective >= search.target:
            return chosen, _on_or_off(search, program, chosen, up=up)
        count = (count + 2) // 3


def _on_or_off(search: Progress, program: Program, chosen: np.ndarray, *, up: Solution | None) -> Solution | None:
    return _cheaper(up, search.attempt(_with(program, chosen, 0), give_up_at=up.objective if up else np.inf))


def _with(program: Program, columns: np.ndarray, on: int) -> Program:
    return program.fixed(columns, np.full(1, on))


def _spends_at_most(share: float, search: Progress, *, before: Solution, after: Solution | None) -> bool:
    return after is not None and after.objective - before.objective <= share * (search.target - before.objective)


def _cheaper(one: Solution | None, other: Solution | None) -> Solution | None:
    return min(filter(None, (one, other)), key=lambda each: each.objective, default=None)
