"""A short branch and bound on a warm linear program, for commitments that are solved every few minutes.

The relaxation is nearly always whole, or fractional in a unit or two, and then a fresh MILP solve would spend its time
on presolve. So each node here is one more solve from the last basis. Rounding gives a first commitment. Unless the
relaxation proves that one to be within the gap, a depth-first search follows, since the best start may be of a unit
that the relaxation left off.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from clearing import tolerances
from clearing.solving.backend import Program
from clearing.solving.solution import Solution

# With no commitment in hand that serves the load, a search may go this many times past its limit of nodes.
_PATIENCE = 10


@dataclass
class Dive:
    """The search for whole values of some `on` columns, to within `gap_dollars` or for `most_nodes` solves.

    `attempt` solves a node's linear program, and gives None if that is infeasible.
    """

    attempt: Callable[[Program], Solution | None]
    columns: np.ndarray
    gap_dollars: float
    most_nodes: int
    _best: Solution | None = None
    _visited: set[bytes] = field(default_factory=set)

    def solve(self, relaxed: Solution, start: Solution | None = None) -> Solution | None:
        """The best commitment found, from the solved relaxation. That of `start` is tried too."""
        if not self._fractional(relaxed).size:
            return relaxed
        self._visit(relaxed.program.fixed(self.columns, relaxed.x[self.columns].round()))
        if self._may_improve(relaxed.objective) or not self._serves_load(relaxed):
            self._round(relaxed)
        if start:
            self._visit(relaxed.program.fixed(self.columns, start.x[self.columns].round()))
        # A search with fewer nodes than there are fractions would seldom get down to a whole commitment.
        if len(self._fractional(relaxed)) > 2 * self.most_nodes and self._serves_load(relaxed):
            return self._best
        stack, nodes = self._branches(relaxed), 0
        while stack and nodes < self.most_nodes * (1 if self._serves_load(relaxed) else _PATIENCE):
            bound, program = stack.pop()
            if self._may_improve(bound):
                nodes += 1
                stack += self._visit(program)
        return self._best

    def _round(self, relaxed: Solution) -> None:
        """Round every unit up, and then each down again where that is cheaper, from the smallest fraction."""
        self._round_up(relaxed)
        on, unit = relaxed.x[self.columns], relaxed.compiled.resource[self.columns]
        down = np.floor(on + tolerances.WHOLE)
        units = np.unique(unit[on > down + tolerances.WHOLE])
        largest = np.array([(on - down)[unit == each].max() for each in units])
        for each in units[np.argsort(largest, kind="stable")][: self.most_nodes]:
            if self._best:
                values = np.where(unit == each, down, self._best.x[self.columns].round())
                self._visit(relaxed.program.fixed(self.columns, values))

    def _round_up(self, relaxed: Solution) -> None:
        """A unit that is off stays off, unless minimum times need it on. So only a second try leaves it free."""
        self._visit(relaxed.program.fixed(self.columns, np.ceil(relaxed.x[self.columns] - tolerances.WHOLE)))
        node: Solution | None = relaxed
        while node and not self._best:
            is_on = node.x[self.columns] > tolerances.WHOLE
            node = self.attempt(node.program.fixed(self.columns[is_on], np.ones(1)))
            if node and not self._fractional(node).size:
                self._best = node

    def _visit(self, program: Program) -> list[tuple[float, Program]]:
        """Solve a node, and keep it if it is whole and the best. Returns the branches that are worth a look."""
        if (bounds := program.lower[self.columns].tobytes() + program.upper[self.columns].tobytes()) in self._visited:
            return []
        self._visited.add(bounds)
        node = self.attempt(program)
        if node is None or (self._best and node.objective >= self._best.objective - tolerances.DOLLARS):
            return []
        if self._fractional(node).size:
            return self._branches(node)
        self._best = node
        return []

    def _branches(self, node: Solution) -> list[tuple[float, Program]]:
        """Split on the earliest fraction, and the largest of those. The nearer side comes last, to be tried first."""
        fractional = self._fractional(node)
        column = fractional[np.lexsort((-node.x[fractional], node.compiled.interval[fractional]))[:1]]
        nearer = node.x[column].round()
        return [(node.objective, node.program.fixed(column, value)) for value in (1 - nearer, nearer)]

    def _fractional(self, solution: Solution) -> np.ndarray:
        on = solution.x[self.columns]
        return self.columns[np.abs(on - on.round()) > tolerances.WHOLE]

    def _serves_load(self, relaxed: Solution) -> bool:
        most_mw = relaxed.value("unserved").sum() + tolerances.SHARED_MW
        return self._best is not None and self._best.value("unserved").sum() <= most_mw

    def _may_improve(self, bound: float) -> bool:
        return self._best is None or bound < self._best.objective - self.gap_dollars - tolerances.DOLLARS
