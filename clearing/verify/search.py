"""The most that each resource could gain by leaving a schedule, as one sparse linear program in the changes."""

from typing import Any

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.verify.limits import Limit, Schedule

# Resources are independent, and the simplex method slows faster than a program grows.
_CELLS_AT_ONCE = 4000


class Search:
    """A limit that the schedule already passes is moved to where the schedule stands, so no change is always allowed.

    `is_linked` marks the intervals in which the interval before may change too.
    """

    def __init__(self, schedule: Schedule, margins: dict[str, np.ndarray], is_linked: np.ndarray) -> None:
        self.schedule, self.margins, self._is_linked = schedule, margins, is_linked
        self.rise = {variable: np.full(margin.shape, np.inf) for variable, margin in margins.items()}
        self.fall = {variable: np.full(margin.shape, np.inf) for variable, margin in margins.items()}
        self._limits: list[Limit] = []

    def add(self, limits: list[Limit]) -> None:
        for limit in limits:
            variable, weight, is_previous = limit.terms[0] if limit.terms else ("", None, True)
            if len(limit.terms) == 1 and not is_previous and isinstance(weight, float) and abs(weight) == 1:
                room = (self.rise if weight > 0 else self.fall)[variable]
                np.minimum(room, np.maximum(self.schedule.slack(limit), 0), out=room)
            else:
                self._limits.append(limit)

    def hold(self, variable: str, where: Any) -> None:
        for room in (self.rise[variable], self.fall[variable]):
            np.copyto(room, 0, where=where)

    def best_gain(self, is_open: np.ndarray) -> np.ndarray:
        """$/h by resource and interval, where only the `is_open` ones may change."""
        gain = np.zeros(is_open.shape)
        slacks = [np.maximum(self.schedule.slack(limit), 0) for limit in self._limits]
        batch = np.cumsum(is_open.sum(axis=1)) // _CELLS_AT_ONCE
        for number in np.unique(batch):
            cells = np.nonzero(is_open & (batch == number)[:, None])
            gain[cells] = self._solve(cells, slacks)
        return gain

    def _solve(self, cells: tuple[np.ndarray, ...], slacks: list[np.ndarray]) -> np.ndarray:
        from scipy.optimize import Bounds, LinearConstraint, milp

        rise, fall, margin = (
            np.array([each[name][cells] for name in self.margins]) for each in (self.rise, self.fall, self.margins)
        )
        is_free = rise + fall > tolerances.ROUNDING
        if not is_free.any():
            return np.zeros(len(cells[0]))
        columns = np.where(is_free, np.cumsum(is_free).reshape(is_free.shape) - 1, -1)
        matrix, room = self._rows(cells, slacks, dict(zip(self.margins, columns, strict=True)), is_free.sum())
        limits = {"constraints": LinearConstraint(matrix, ub=room), "bounds": Bounds(-fall[is_free], rise[is_free])}
        found = milp(-margin[is_free], **limits)
        if found.x is None:
            # No change is always allowed, so only presolve's rounding can fail, where a store's plan is priced steeply.
            found = milp(-margin[is_free], **limits, options={"presolve": False})
        change = np.zeros(is_free.shape)
        change[is_free] = np.nan if found.x is None else found.x
        return (change * margin).sum(axis=0)

    def _rows(
        self, cells: tuple[np.ndarray, ...], slacks: list[np.ndarray], columns: dict[str, np.ndarray], width: int
    ) -> tuple[Any, np.ndarray]:
        count, is_linked = len(cells[0]), self._is_linked[cells[1]]
        room = np.array([slack[cells] for slack in slacks])
        rows, places, weights = [], [], []
        for number, limit in enumerate(self._limits):
            applies = np.isfinite(room[number])
            for variable, weight, is_previous in limit.terms if applies.any() else ():
                # A linked interval's predecessor is open too, so it is the cell just before.
                column = np.where(is_linked, np.roll(columns[variable], 1), -1) if is_previous else columns[variable]
                if len(at := np.flatnonzero(applies & (column >= 0))):
                    rows.append(number * count + at)
                    places.append(column[at])
                    weights.append(np.broadcast_to(weight, slacks[number].shape)[cells[0][at], cells[1][at]])
        used, row = np.unique(np.concatenate(rows), return_inverse=True)
        matrix = sparse.csc_array((np.concatenate(weights), (row, np.concatenate(places))), shape=(len(used), width))
        return matrix, room.ravel()[used]
