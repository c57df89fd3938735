"""Linear expressions by the array, so that a constraint is written once for all resources and intervals.

An `Expression` is used as a NumPy array is: `above + up_reserve <= range_mw * on` is one inequality for each resource
and interval. Axes are the subject first and time last, as in (resource, time). A third stands between them, as in
(resource, product, time), and whatever lacks it holds for each of its entries.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

# The "variable" of a term that is a plain number.
CONSTANT = -1


@dataclass(frozen=True, eq=False)
class Rows:
    """Linear expressions in a list. The first three arrays are by term, and `constant` is by row."""

    row: np.ndarray
    variable: np.ndarray
    coefficient: np.ndarray
    constant: np.ndarray


@dataclass(frozen=True, eq=False)
class Expression:
    """An array of linear expressions, kept as one list of terms."""

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    # By term: its entry in the array (one row for each axis), its variable's number in the model, and its coefficient.
    entry: np.ndarray
    variable: np.ndarray
    coefficient: np.ndarray

    # Makes `array * expression` come here, and not to NumPy.
    __array_ufunc__ = None

    @staticmethod
    def constant(axes: tuple[str, ...], values: np.ndarray) -> "Expression":
        entry = np.nonzero(values)
        return Expression(axes, values.shape, np.array(entry), np.full(len(entry[0]), CONSTANT), 1.0 * values[entry])

    def __add__(self, other: Any) -> "Expression":
        if not isinstance(other, Expression):
            expression, values = self.aligned(other)
            return expression + Expression.constant(expression.axes, values)
        if len(self.shape) < len(other.shape):
            return other + self
        if len(self.shape) > len(other.shape):
            other = other._for_each(self.shape[1])
        if self.shape != other.shape:
            raise ValueError(f"an expression by {self.axes} cannot be added to one by {other.axes}")
        axes = tuple(ours or theirs for ours, theirs in zip(self.axes, other.axes, strict=True))
        entry, variable = np.hstack([self.entry, other.entry]), np.append(self.variable, other.variable)
        return Expression(axes, self.shape, entry, variable, np.append(self.coefficient, other.coefficient))

    def __mul__(self, factor: Any) -> "Expression":
        expression, factor = self.aligned(factor)
        coefficient = expression.coefficient * factor[tuple(expression.entry)]
        return replace(expression, coefficient=coefficient)._terms(coefficient != 0)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Expression":
        return self + -1.0 * other

    def __rsub__(self, other: Any) -> "Expression":
        return -1.0 * self + other

    def __le__(self, other: Any) -> "Relation":
        return Relation(self - other, operator.le)

    def __ge__(self, other: Any) -> "Relation":
        return Relation(self - other, operator.ge)

    def __eq__(self, other: Any) -> "Relation":  # type: ignore[override]
        return Relation(self - other, operator.eq)

    def sum_over(self, axis: str, where: np.ndarray | None = None) -> "Expression":
        """The sum along an axis, of all its entries or of those marked."""
        place = self.axes.index(axis)
        chosen = self if where is None else self._terms(where[self.entry[place]])
        axes, shape = (each[:place] + each[place + 1 :] for each in (self.axes, self.shape))
        return Expression(axes, shape, np.delete(chosen.entry, place, axis=0), chosen.variable, chosen.coefficient)  # type: ignore[arg-type]

    def sum_by(self, group_axis: str, over: str, *, members: np.ndarray) -> "Expression":
        """A sum for each group, where `members[group, i]` says that entry `i` of the axis `over` belongs to it."""
        place = self.axes.index(over)
        group, term = sparse.csc_array(members)[:, self.entry[place]].nonzero()
        grouped = self._terms(term)
        grouped.entry[place] = group
        axes = (*self.axes[:place], group_axis, *self.axes[place + 1 :])
        return replace(grouped, axes=axes, shape=(*self.shape[:place], len(members), *self.shape[place + 1 :]))

    def earlier(self, lag: int = 1) -> "Expression":
        """In each interval, the value `lag` intervals before it, and 0 where there is no such interval."""
        moved = self._terms((self.entry[-1] + lag >= 0) & (self.entry[-1] + lag < self.shape[-1]))
        moved.entry[-1] += lag
        return moved

    def later(self, lag: int = 1) -> "Expression":
        return self.earlier(-lag)

    def aligned(self, values: Any) -> tuple["Expression", np.ndarray]:
        """This expression and an array of numbers, spread to one shape."""
        values = np.asarray(values)
        expression = self._for_each(values.shape[1]) if values.ndim > len(self.shape) else self
        if values.ndim == 2 and len(self.shape) == 3:
            values = values[:, None]
        return expression, np.broadcast_to(values, expression.shape)

    def rows(self, mask: np.ndarray) -> Rows:
        """The marked entries, in order."""
        kept = self._terms(mask[tuple(self.entry)])
        row = (np.cumsum(mask) - 1)[np.ravel_multi_index(kept.entry, mask.shape)]
        is_number = kept.variable == CONSTANT
        constant = np.bincount(row[is_number], kept.coefficient[is_number], minlength=mask.sum()).astype(float)
        return Rows(row[~is_number], kept.variable[~is_number], kept.coefficient[~is_number], constant)

    def _for_each(self, count: int) -> "Expression":
        """The same along a new middle axis, which takes its name from the next expression that it is added to."""
        term, middle = np.divmod(np.arange(len(self.variable) * count), max(count, 1))
        copies = self._terms(term)
        axes, shape = (self.axes[0], "", self.axes[1]), (self.shape[0], count, self.shape[1])
        return replace(copies, axes=axes, shape=shape, entry=np.insert(copies.entry, 1, middle, axis=0))

    def _terms(self, chosen: np.ndarray) -> "Expression":
        at = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Expression(self.axes, self.shape, self.entry.take(at, axis=1), self.variable[at], self.coefficient[at])


@dataclass(frozen=True, eq=False)
class Relation:
    """`left <= right`, `left >= right` or `left == right`, as `left - right` against 0.

    A dual is therefore what one more unit on the right adds to the cost.
    """

    difference: Expression
    sense: Callable[[Any, Any], Any]
