"""A solved program, read by the names of the model's variables and constraints."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from clearing.formulation import Family
from clearing.solving.backend import Program
from clearing.solving.compiled import Compiled
from clearing.solving.entries import Entries


@dataclass(frozen=True, eq=False)
class Solution:
    """A dual is what one more unit of a row's or column's bound adds to the objective.

    A family comes back as a dense array over its axes, with 0 wherever it has no member. An unknown name raises.
    """

    compiled: Compiled
    program: Program
    x: np.ndarray
    row_dual: np.ndarray
    column_dual: np.ndarray
    _values: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    @property
    def objective(self) -> float:
        return float(self.program.cost @ self.x + self.program.offset)

    @cached_property
    def activity(self) -> np.ndarray:
        """By row: the sum of its terms."""
        return self.program.matrix @ self.x

    @property
    def entries(self) -> Entries:
        return self.compiled.entries_of(self.program.matrix)

    def with_new_limits(self, line_price: float) -> "Solution":
        """It broke none of the line limits that were added since, so they have no overload and no price."""
        program = self.compiled.extend(self.program, line_price)
        if program is self.program:
            return self
        rows, columns = np.subtract(program.matrix.shape, self.program.matrix.shape)
        x, row_dual = np.pad(self.x, (0, columns)), np.pad(self.row_dual, (0, rows))
        return Solution(self.compiled, program, x, row_dual, np.append(self.column_dual, program.cost[len(self.x) :]))

    def by_column(self, name: str, vector: np.ndarray) -> np.ndarray:
        """A variable's part of any vector that has an entry for each column."""
        return _family(name, self.compiled.model.variables).spread(vector[self.compiled.columns[name]])

    def value(self, name: str) -> np.ndarray:
        if name not in self._values:
            self._values[name] = self.by_column(name, self.x)
        return self._values[name]

    def dual(self, name: str) -> np.ndarray:
        return _family(name, self.compiled.model.constraints).spread(self.row_dual[self.compiled.rows[name]])


def _family(name: str, families: dict[str, Family]) -> Family:
    if name not in families:
        nearest = get_close_matches(name, families, n=1, cutoff=0)[0]
        raise KeyError(f"{name!r} is not in the model; did you mean {nearest!r}?")
    return families[name]
