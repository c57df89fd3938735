"""A sparse matrix as a plain list of its entries, for the small programs that are cut out of every solution.

SciPy checks each matrix that it makes, which takes ten times as long as cutting one of this size.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True, eq=False)
class Entries:
    """In any order, with no two in the same place. Places are `intp`, since NumPy converts any other at each use."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    shape: tuple[int, int]

    @staticmethod
    def of(matrix: sparse.csr_array) -> "Entries":
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return Entries(row, matrix.indices.astype(np.intp), matrix.data, matrix.shape)

    @staticmethod
    def one_each(values: np.ndarray, *, columns: np.ndarray, column_count: int) -> "Entries":
        """A row for each value."""
        return Entries(np.arange(len(values)), columns, values, (len(values), column_count))

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        return np.bincount(self.row, self.value * x.take(self.column), minlength=self.shape[0])

    def __neg__(self) -> "Entries":
        return Entries(self.row, self.column, -self.value, self.shape)

    def transposed(self) -> "Entries":
        return Entries(self.column, self.row, self.value, (self.shape[1], self.shape[0]))

    def only(self, *, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> "Entries":
        """The same shape, with entries only in the marked rows, or columns, or both."""
        row, column, value = self.row, self.column, self.value
        if rows is not None:
            at = rows.take(row).nonzero()[0]
            row, column, value = row[at], column[at], value[at]
        if columns is not None:
            at = columns.take(column).nonzero()[0]
            row, column, value = row[at], column[at], value[at]
        return Entries(row, column, value, self.shape)

    def cut(self, *, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> "Entries":
        """As `only`, with what is left numbered anew."""
        kept = self.only(rows=rows, columns=columns)
        row, row_count = _renumbered(kept.row, rows, count=self.shape[0])
        column, column_count = _renumbered(kept.column, columns, count=self.shape[1])
        return Entries(row, column, kept.value, (row_count, column_count))

    def above(self, other: "Entries") -> "Entries":
        """The other's rows after ours. It may have more columns."""
        return Entries(
            np.concatenate([self.row, self.shape[0] + other.row]),
            np.concatenate([self.column, other.column]),
            np.concatenate([self.value, other.value]),
            (self.shape[0] + other.shape[0], max(self.shape[1], other.shape[1])),
        )

    def beside(self, other: "Entries") -> "Entries":
        """The other's columns after ours. It may have more rows."""
        return self.transposed().above(other.transposed()).transposed()

    def has_row(self) -> np.ndarray:
        """By row: whether it has an entry."""
        return np.bincount(self.row, minlength=self.shape[0]) > 0

    def matrix(self) -> sparse.csr_array:
        order = np.argsort(self.row, kind="stable")
        starts = np.append(0, np.bincount(self.row, minlength=self.shape[0]).cumsum()).astype(np.int32)
        return sparse.csr_array((self.value[order], self.column[order].astype(np.int32), starts), shape=self.shape)

    def linked_to(self, is_seed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns that a chain of entries joins to one of the marked rows."""
        row_part, column_part = self.parts()
        has_seed = np.zeros(sum(self.shape), dtype=bool)
        has_seed[row_part[is_seed]] = True
        return has_seed[row_part], has_seed[column_part]

    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """A label for each row and for each column, the same wherever a chain of entries joins them."""
        row_count, size = self.shape[0], sum(self.shape)
        graph = Entries(self.row, row_count + self.column, np.ones(len(self.row)), (size, size))
        label = connected_components(graph.matrix(), directed=False)[1]
        return label[:row_count], label[row_count:]


def _renumbered(places: np.ndarray, is_kept: np.ndarray | None, *, count: int) -> tuple[np.ndarray, int]:
    if is_kept is None:
        return places, count
    kept, number = is_kept.nonzero()[0], np.empty(count, dtype=np.intp)
    number[kept] = np.arange(len(kept))
    return number.take(places), len(kept)
