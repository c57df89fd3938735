"""Leave out the requirements of the hours in which reserve is plentiful, and meet them after the solve.

Awards are most of a day-ahead program, and in most hours they cost nothing and change nothing. The solver would still
place each of them, one slow step at a time. So an hour's requirements are waived at first. Awards that cost nothing are
then raised into the room that energy has left. If that meets the requirements, the point is feasible at the cost of a
relaxation, so it is optimal, with the same duals. An hour in which it does not is put in force.

Each award is raised all the way to a limit, which keeps the point a vertex. The tie rule later cuts awards to need.
"""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.solving.award_pools import Awards, OpenPool, Point
from clearing.solving.backend import Program
from clearing.solving.compiled import Compiled
from clearing.solving.solution import Solution

# A model that is solved all day waives an interval again once so many answers in a row had no price in it.
_PATIENCE = 2


class SpareReserve:
    """`is_in_force` is by interval."""

    def __init__(self, compiled: Compiled) -> None:
        structure, awards = compiled.model.structure, Awards(compiled)
        self._rows = compiled.rows["requirement"]
        self._hour, data = compiled.row_interval[self._rows], compiled.model.data
        spare_mw = (data.available_mw * data.on_upper * structure.units.sign).sum(axis=0) - data.load_mw.sum(axis=0)
        self.is_in_force = spare_mw < data.curves.required_mw.sum(axis=0)
        self._unpriced_answers = np.zeros(len(structure.hours), dtype=int)
        # Demand response may have a cap, and is left to the solver.
        may_rise = awards.is_movable & (structure.scenario.column("kind") != "demand_response")[awards.resource]
        # What nothing else has a use for goes first: offline before online, and then the fastest and most local.
        zone_count = structure.in_zone.sum(axis=0)[awards.resource]
        order = [~awards.is_offline, structure.response_minutes[awards.product], -zone_count, awards.product]
        key = np.zeros(len(may_rise), dtype=int)
        for each in (*order, awards.group):
            values, rank = np.unique(each, return_inverse=True)
            key = key * len(values) + rank
        self._pools = [awards.pool(may_rise & (key == each)) for each in np.unique(key[may_rise])]

    def waived(self, program: Program) -> Program:
        row_lower = program.row_lower.copy()
        row_lower[self._rows][~self.is_in_force[self._hour]] = -np.inf
        return replace(program, row_lower=row_lower)

    def filled(self, solution: Solution) -> Solution | None:
        """An optimum of the `waived` program, made one of the whole. None means that more hours are now in force."""
        short_mw, is_waived = np.zeros(solution.compiled.row_count), ~self.is_in_force[self._hour]
        short_mw[self._rows] = (solution.program.row_lower - solution.activity)[self._rows].clip(0) * is_waived
        if not short_mw.any():
            return solution
        point = Point.of(solution)
        point.is_free[point.x > point.lower] = False
        for pool in self._pools:
            needed_mw = np.zeros(len(self.is_in_force))
            np.maximum.at(needed_mw, pool.shared_interval, short_mw[pool.shared_rows])
            if needed_mw.any() and pool.can_move(point):
                OpenPool(pool, point).raise_to_meet(needed_mw)
                short_mw[pool.shared_rows] -= pool.shared @ (point.x[pool.columns] - solution.x[pool.columns])
        is_unmet = short_mw[self._rows] > tolerances.ROUNDING
        self.is_in_force[self._hour[is_unmet]] = True
        return None if is_unmet.any() else replace(solution, x=point.x)

    def review(self, answer: Solution, *, least_dollars: float) -> None:
        """Waive the intervals whose requirements have long had no dual of more than this."""
        is_priced = (answer.dual("requirement") > least_dollars).any(axis=0)
        self._unpriced_answers = (self._unpriced_answers + 1) * (self.is_in_force & ~is_priced)
        self.is_in_force &= self._unpriced_answers < _PATIENCE
