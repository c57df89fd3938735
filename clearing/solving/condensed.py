"""Take the buses out of a program before it is solved, and put them back in its solution.

A bus's balance only defines its injection, so that definition can stand wherever the injection does. What is left is
the one-bus problem, with a row on the resources' own output for each line limit. It has the same optimum. An injection
is free, so it breaks even, and that gives each bus's price exactly from the duals of the rows that are left.
"""

from typing import Protocol

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.solving.backend import Program, Status
from clearing.solving.compiled import Compiled
from clearing.solving.reduced_solver import warm_solver
from clearing.solving.segments import OfferBlocks


class Condensed:
    """`rows` and `columns` are the places in the whole of those that are left. They grow as line limits are added.

    Without `may_shed`, lost load is held at 0, and its columns are left out too.
    """

    def __init__(self, compiled: Compiled, *, may_shed: bool) -> None:
        self._buses, self._injections = compiled.rows["bus_balance"], compiled.columns["injection"]
        self._is_left = np.ones(compiled.column_count, dtype=bool)
        self._is_left[self._injections] = False
        self._is_left[compiled.columns["unserved"]] = may_shed
        self.rows, self.columns = np.zeros(0, dtype=int), np.flatnonzero(self._is_left)
        # injection = supply @ x - demand
        self._supply = compiled.matrix[self._buses][:, self.columns]
        self._row_count, self._matrix = 0, sparse.csr_array((0, len(self.columns)))
        self.unserved = compiled.columns["unserved"]
        self._by_unserved = compiled.matrix[: compiled.row_count][:, self.unserved]
        self._blocks = compiled.offer_blocks

    def offer_blocks(self) -> OfferBlocks:
        """With their places in the last `program`."""
        column, output = np.searchsorted(self.columns, [self._blocks.column, self._blocks.output])
        return OfferBlocks(np.searchsorted(self.rows, self._blocks.row), column, output)

    def program(self, whole: Program) -> Program:
        """`whole` must have every line limit that an earlier one had."""
        if whole.matrix.shape[0] > self._row_count:
            self._grow(whole.matrix)
        demand_mw, injection_cost = whole.row_upper[self._buses], whole.cost[self._injections]
        # Where a balance is waived its injection is free, and so is every row that the injection is in.
        is_waived = np.isinf(demand_mw)
        demand_mw = np.where(is_waived, 0, demand_mw)
        leeway = np.where(self._has_injection(whole.matrix, is_waived), np.inf, 0) if is_waived.any() else 0
        shift, cost = self._row_sums(whole.matrix, demand_mw), whole.cost[self.columns]
        return Program(
            matrix=self._matrix,
            cost=cost + injection_cost @ self._supply if injection_cost.any() else cost,
            offset=whole.offset - injection_cost @ demand_mw,
            lower=whole.lower[self.columns],
            upper=whole.upper[self.columns],
            row_lower=whole.row_lower[self.rows] + shift - leeway,
            row_upper=whole.row_upper[self.rows] + shift + leeway,
        )

    def _row_sums(self, matrix: sparse.csr_array, injection_mw: np.ndarray) -> np.ndarray:
        """What these injections alone add to the rows that are left."""
        x = np.zeros(matrix.shape[1])
        x[self._injections] = injection_mw
        return (matrix @ x)[self.rows]

    def _has_injection(self, matrix: sparse.csr_array, is_marked: np.ndarray) -> np.ndarray:
        """By row that is left. A sum of NaNs cannot cancel, and needs no copy of the matrix."""
        return np.isnan(self._row_sums(matrix, np.where(is_marked, np.nan, 0)))

    def _grow(self, matrix: sparse.csr_array) -> None:
        rows = np.arange(self._row_count, matrix.shape[0])
        rows = rows[(rows < self._buses.start) | (rows >= self._buses.stop)]
        self.columns = np.append(np.flatnonzero(self._is_left), np.arange(len(self._is_left), matrix.shape[1]))
        self._supply, old = (_widened(each, len(self.columns)) for each in (self._supply, self._matrix))
        added = matrix[rows]
        added = added[:, self.columns] + added[:, self._injections] @ self._supply
        # A surplus is spread like the load, so its shift factors cancel.
        added.data[np.abs(added.data) <= tolerances.ROUNDING] = 0
        added.eliminate_zeros()
        self._matrix = sparse.vstack([old, added], format="csr")
        self.rows, self._row_count = np.append(self.rows, rows), matrix.shape[0]

    def whole_x(self, whole: Program, x: np.ndarray) -> np.ndarray:
        whole_x = np.zeros(len(whole.cost))
        whole_x[self.columns[: len(x)]] = x
        supply_mw = self._supply @ np.pad(x, (0, len(self.columns) - len(x)))
        whole_x[self._injections] = np.nan_to_num(supply_mw - whole.row_upper[self._buses], neginf=0)
        return whole_x

    def whole_row_dual(self, whole: Program, row_dual: np.ndarray) -> np.ndarray:
        dual = np.zeros(len(whole.row_lower))
        dual[self.rows] = row_dual
        priced = np.flatnonzero(dual)
        dual[self._buses] = (dual[priced] @ whole.matrix[priced])[self._injections] - whole.cost[self._injections]
        return dual

    def shedding_cost(self, whole: Program, whole_row_dual: np.ndarray) -> np.ndarray:
        """By bus and interval: the reduced cost of lost load."""
        return whole.cost[self.unserved] - whole_row_dual[: self._by_unserved.shape[0]] @ self._by_unserved


def _widened(matrix: sparse.csr_array, column_count: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], column_count))


class _Condenser(Protocol):
    def __call__(self, *, may_shed: bool) -> Condensed: ...


class NetworkSolver:
    """A `LinearSolver` for a program with buses, which takes and gives the whole.

    Lost load has a column at each bus, and is rarely used. So it is left out until some bus's price passes its value.
    """

    def __init__(self, program: Program, condenser: _Condenser) -> None:
        self._whole, self._condenser = program, condenser
        self._load(may_shed=False)

    def _load(self, *, may_shed: bool) -> None:
        self._may_shed, self._condensed = may_shed, self._condenser(may_shed=may_shed)
        self._solver = warm_solver(self._condensed.program(self._whole), self._condensed.offer_blocks())

    def change_to(self, new: Program) -> None:
        self._whole = new
        self._solver.change_to(self._condensed.program(new))

    def solve(self, seconds: float, *, cutoff: float = np.inf, retry: bool = False) -> Status:
        """A failure under a `cutoff` is not tried again with lost load, so it proves nothing."""
        whole, condensed, unserved = self._whole, self._condensed, self._condensed.unserved
        status = self._solver.solve(seconds, cutoff=cutoff, retry=retry and self._may_shed)
        is_final = self._may_shed or status is Status.TIME_LIMIT or (status is not Status.OPTIMAL and cutoff < np.inf)
        if status is Status.OPTIMAL:
            self._row_dual = condensed.whole_row_dual(whole, self._solver.row_dual())
            self._column_dual = np.zeros(len(whole.cost))
            self._column_dual[unserved] = condensed.shedding_cost(whole, self._row_dual)
            self._column_dual[condensed.columns] = self._solver.column_dual()
            pays = (self._column_dual[unserved] < -tolerances.SOLVER_NOISE) & (whole.upper[unserved] > 0)
            is_final = is_final or not (pays.any() or whole.lower[unserved].any())
        if is_final:
            return status
        self._load(may_shed=True)
        return self.solve(seconds, cutoff=cutoff, retry=retry)

    def x(self) -> np.ndarray:
        return self._condensed.whole_x(self._whole, self._solver.x())

    def row_dual(self) -> np.ndarray:
        return self._row_dual

    def column_dual(self) -> np.ndarray:
        return self._column_dual

    def failure(self) -> str:
        return self._solver.failure()
