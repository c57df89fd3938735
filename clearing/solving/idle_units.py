"""Hold off the units that no price would start, so that the solver never sees them.

Most of a look-ahead's program is quick units that stay off. With their commitment held at 0, the rest of them drops
out in `reduced_solver`. The solution's reduced costs then say what each could gain at most: what every interval online
would save, less its cheapest start. If none could gain, the solution is optimal with nothing held. Otherwise those that
could gain most are let go, and the program is solved again.
"""

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.solving.backend import Program
from clearing.solving.compiled import Compiled
from clearing.solving.solution import Solution

# A unit is let go for the next solve if a rise of this many $/MWh could start it, and held again after so many unused.
_NEAR_PRICE, _PATIENCE = 5.0, 6


class IdleUnits:
    """For one model's solves, in turn."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._on = compiled, compiled.model.variables["on"]
        self._solves_left_free = np.zeros(compiled.model.shape[0], dtype=int)

    def to_hold(self, program: Program, data: Data) -> np.ndarray:
        """By resource: it begins off, need not start, and has not been near to starting of late."""
        self._solves_left_free -= 1
        columns = self._compiled.columns["on"]
        must_start, may_start = (
            self._on.spread(bound[columns]).any(axis=1) for bound in (program.lower, program.upper)
        )
        return (data.initial_on == 0) & may_start & ~must_start & (self._solves_left_free <= 0)

    def held(self, program: Program, is_held: np.ndarray) -> Program:
        columns = self._compiled.columns["on"].start + np.flatnonzero(self._on.pick(is_held[:, None]))
        return program.fixed(columns, np.zeros(1))

    def review(self, solution: Solution, program: Program, *, is_held: np.ndarray, most: int) -> np.ndarray:
        """The held units to let go, which are none if this solution is an optimum of the whole `program`.

        At a spike every unit could gain, yet a few will end it. So only the `most` that gain most for their size go.
        """
        gain = self._most_gain(solution, program, rise=0.0)
        could_gain = is_held & (gain > tolerances.DOLLARS)
        is_near = is_held & (self._most_gain(solution, program, rise=_NEAR_PRICE) > 0)
        gain_per_mw = gain / np.maximum(self._compiled.model.units.max_mw[:, 0], tolerances.MW)
        # Those that could gain come first, the best of them ahead, and then those that are only near.
        order = np.lexsort((-gain_per_mw, ~could_gain, ~is_near))
        is_near[order[most:]] = False
        self._solves_left_free[is_near | (solution.value("on") > tolerances.WHOLE).any(axis=1)] = _PATIENCE
        return is_near & could_gain.any()

    def _most_gain(self, solution: Solution, program: Program, *, rise: float) -> np.ndarray:
        """By resource, in dollars. To be a share online at any time, it must make that share of a start."""
        model = self._compiled.model
        on, start, stop = (
            np.where(
                solution.by_column(name, program.upper) > 0, solution.by_column(name, solution.column_dual), np.inf
            )
            for name in ("on", "start", "stop")
        )
        on = on - rise * model.hours * model.units.max_mw
        savings = sum((-each).clip(min=0).sum(axis=1) for each in (on, start, stop))
        return savings - start.clip(min=0).min(axis=1)
