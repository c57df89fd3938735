"""What any solver is given, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path

import numpy as np
from scipy import sparse

# Takes the best cost and the bound so far. Each is infinite until there is one.
Watch = Callable[[float, float], None]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize `cost @ x + offset`, with `x` and `matrix @ x` between their bounds."""

    matrix: sparse.csr_array
    cost: np.ndarray
    offset: float
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray

    def fixed(self, columns: np.ndarray | slice, values: np.ndarray) -> "Program":
        """The program with these columns held at these values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def with_columns(self, entries: sparse.sparray, cost: np.ndarray, *, upper: float = np.inf) -> "Program":
        """The program with more columns, each between 0 and `upper`."""
        return replace(
            self,
            matrix=sparse.hstack([self.matrix, sparse.csr_array(entries)], format="csr"),
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, np.zeros(len(cost))),
            upper=np.append(self.upper, np.full(len(cost), upper)),
        )

    def with_rows(self, entries: sparse.csr_array, *, lower: float, upper: float | np.ndarray) -> "Program":
        """The program with more rows, each between `lower` and `upper`."""
        row_lower = np.append(self.row_lower, np.full(entries.shape[0], lower))
        row_upper = np.append(self.row_upper, np.full(entries.shape[0], upper))
        matrix = sparse.vstack([self.matrix, entries], format="csr")
        return replace(self, matrix=matrix, row_lower=row_lower, row_upper=row_upper)


class Status(Enum):
    """Why a solve ended."""

    OPTIMAL = auto()  # For a MILP: within the gap.
    INFEASIBLE = auto()
    TIME_LIMIT = auto()
    STOPPED = auto()  # A MILP met its target or its limit of nodes, or was interrupted.
    CUT_OFF = auto()  # A linear program is proven to cost more than its cutoff.
    FAILED = auto()


@dataclass(frozen=True)
class MixedResult:
    """The best integer solution found, and a bound on any other. Without one, `x` is None and `objective` infinite."""

    status: Status
    x: np.ndarray | None
    objective: float
    bound: float


@dataclass(frozen=True)
class MixedSolver:
    """Which solver takes a MILP. `options` go by its own names and outrank ours. Its log is appended to `log`."""

    name: str = "highs"
    threads: int = 1
    options: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    log: Path | None = None


@dataclass(frozen=True, eq=False)
class MixedTask:
    """One call of `solve_mixed`, which says what each part means. Here `is_integer` covers every column."""

    program: Program
    is_integer: np.ndarray
    gap: float
    seconds: float
    solver: MixedSolver
    start: np.ndarray | None
    target: float
    most_nodes: int | None
    lean: bool
    watch: Watch | None
