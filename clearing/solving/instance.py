"""A compiled model kept warm in the solver. Between solves, only the bounds and costs that changed are sent.

Three kinds of rule are enforced only once a solution breaks them: line limits, the either-ors of `sides`, and the
requirements of `spare_reserve`. Leaving a rule out can only lower the cost, so a solution that breaks none is optimal.
"""

import time
from copy import copy
from dataclasses import replace
from functools import cache, partial

import numpy as np

from clearing import tolerances
from clearing.errors import NoSolutionError
from clearing.formulation import Data, Model
from clearing.formulation.lines import Limit, LimitAt
from clearing.solving.backend import LinearSolver, Program, Status
from clearing.solving.compiled import Compiled
from clearing.solving.condensed import Condensed, NetworkSolver
from clearing.solving.idle_units import IdleUnits
from clearing.solving.infeasible import InfeasibleError, OutOfTimeError
from clearing.solving.reduced_solver import ReducedSolver, is_large, warm_solver
from clearing.solving.sides import SideChoice, sides_in_use
from clearing.solving.solution import Solution
from clearing.solving.spare_reserve import SpareReserve

# This many idle units are let go at once, and twice as many each time that is too few.
_FIRST_LET_GO = 20


class Instance:
    """`limits` are the line limits met so far in the run. On a small grid, an instance starts with them."""

    def __init__(self, model: Model, limits: list[Limit]) -> None:
        self.model, self.compiled, self._limits = model, Compiled(model), limits
        self._solver: LinearSolver | ReducedSolver | NetworkSolver | None = None
        # The model without its buses, with or without the columns of lost load: `condensed(may_shed=True)`.
        self.condensed = cache(partial(Condensed, self.compiled))
        if model.lines and model.lines.has_few_buses:
            self._add_limits(model.lines.in_every_interval(limits))
        # Nodal awards must also fit the lines, and a dispatch's are so few that the solver places them as quickly.
        structure, is_nodal = model.structure, any(each.is_nodal for each in model.structure.requirements)
        may_waive = structure.purpose in ("day_ahead", "look_ahead") and structure.requirements and not is_nodal
        self.reserve = SpareReserve(self.compiled) if may_waive and is_large(self.compiled.matrix) else None
        self._idle = IdleUnits(self.compiled)

    def sibling(self) -> "Instance":
        """The same model and line limits with a basis of its own, for solves that are more like each other."""
        sibling = copy(self)
        sibling.restart()
        return sibling

    def program(self, data: Data) -> Program:
        return self.compiled.program(data)

    def dispatch(
        self,
        program: Program,
        data: Data,
        seconds: float,
        line_price: float | None = None,
        *,
        deadline: float | None = None,
        sides: np.ndarray | None = None,
        gaps: float = 0.5,
    ) -> Solution:
        """Solve a linear program whose commitment is fixed, choosing a side wherever it would use both of two.

        Each linear program has `seconds`. The search for better sides ends at `deadline`, by default one time limit
        from now, with the best so far. `sides` is a point whose sides are tried first. Sides that cost no more than
        `gaps` times the run's gap are good enough: on a large fleet, proving the rest would take minutes.
        """
        if deadline is None:
            deadline = time.monotonic() + min(seconds, self.model.scenario.settings.solver.time_limit_s)
        relaxed = self.relax(program, data, seconds=seconds, line_price=line_price)
        first_try = None if sides is None else sides_in_use(replace(relaxed, x=sides))
        return SideChoice(self, data, seconds, line_price).best(
            relaxed, first_try=first_try, gaps=gaps, deadline=deadline
        )

    def relax(self, program: Program, data: Data, seconds: float, line_price: float | None = None) -> Solution:
        """Solve the linear relaxation, adding line limits until none is broken."""
        line_price = data.line_price if line_price is None else line_price
        solution = self._solve(program, seconds, line_price=line_price, must_solve=True)
        if solution is None:
            raise InfeasibleError(self.compiled, self.compiled.extend(program, line_price), data=data)
        return solution

    def attempt_with_few_starts(self, program: Program, data: Data, seconds: float) -> Solution | None:
        """As `attempt`, for a program in which most of the units that are off will stay off: see `idle_units`.

        The duals prove the optimum only together with that argument, so they are not ones to publish as prices.
        """
        is_held, most = self._idle.to_hold(program, data) & is_large(program.matrix), _FIRST_LET_GO
        while is_held.any():
            if (solution := self.attempt(self._idle.held(program, is_held), data, seconds=seconds)) is None:
                break
            if not (is_wanted := self._idle.review(solution, program, is_held=is_held, most=most)).any():
                return replace(solution, program=self.compiled.extend(program, data.line_price))
            is_held, most = is_held & ~is_wanted, 2 * most
        return self.attempt(program, data, seconds=seconds)

    def attempt(
        self,
        program: Program,
        data: Data,
        seconds: float,
        *,
        give_up_at: float = np.inf,
        line_price: float | None = None,
    ) -> Solution | None:
        """The linear relaxation, or None if it is infeasible, or on its way past a cost of `give_up_at`."""
        line_price = data.line_price if line_price is None else line_price
        return self._solve(program, seconds, line_price=line_price, must_solve=False, cutoff=give_up_at)

    def with_reached_limits(self, solution: Solution, data: Data) -> Solution:
        """The same solution, with a row for each line that is just at its limit. No solve broke it, yet it may bind."""
        is_priced = np.abs(solution.row_dual[self.compiled.row_count :]) > tolerances.SOLVER_NOISE
        self._add_limits(self.model.lines.reached(solution.value, is_priced=is_priced) if self.model.lines else [])
        return solution.with_new_limits(data.line_price)

    def add_broken_limits(self, solution: Solution) -> bool:
        """Add the line limits that a solution breaks, and say whether there were any."""
        overload_mw = solution.x[self.compiled.column_count :]
        broken = self.model.lines.broken(solution.value, overload_mw) if self.model.lines else []
        self._limits[:] = dict.fromkeys(self._limits + [limit for limit, _ in broken])
        self._add_limits(broken)
        return bool(broken)

    def restart(self) -> None:
        """Drop the basis. That pays where the next program is far from the last, or has many more columns fixed."""
        self._solver = self._solver.without_basis() if isinstance(self._solver, ReducedSolver) else None

    def _add_limits(self, wanted: list[LimitAt]) -> None:
        if self.model.lines and (rows := self.model.lines.add(wanted)):
            self.compiled.add_line_rows(rows)

    def _solve(
        self, program: Program, seconds: float, *, line_price: float, must_solve: bool, cutoff: float = np.inf
    ) -> Solution | None:
        """None means no optimum. With `must_solve` it means proven infeasible, and any other failure raises."""
        while True:
            program = self.compiled.extend(program, line_price)
            given = self.reserve.waived(program) if self.reserve else program
            if self._solver is None:
                has_buses, blocks = self.model.lines and len(self.model.scenario.buses) > 1, self.compiled.offer_blocks
                self._solver = NetworkSolver(given, self.condensed) if has_buses else warm_solver(given, blocks)
            else:
                self._solver.change_to(given)
            solver = self._solver
            status = solver.solve(seconds, cutoff=cutoff, retry=must_solve)
            if status is Status.TIME_LIMIT:
                raise OutOfTimeError("a solution", self.model)
            if must_solve and status not in (Status.OPTIMAL, Status.INFEASIBLE):
                raise NoSolutionError(solver.failure())
            if status is not Status.OPTIMAL:
                return None
            solution = Solution(self.compiled, program, solver.x(), solver.row_dual(), solver.column_dual())
            whole = self.reserve.filled(solution) if self.reserve else solution
            if not self.add_broken_limits(solution) and whole:
                return whole
