"""The list of faults, and how two numbers are compared."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.tolerances import CHECK_MW

COLUMNS = ["check", "market", "time", "subject", "message"]
ROWS_PER_CHECK = 20

Axes = Sequence[Sequence[str]]


def differ(found: Any, expected: Any, tolerance: Any) -> Any:
    """Where two numbers disagree. NaN disagrees with everything, and infinity agrees with itself."""
    smaller = np.minimum(np.abs(found), np.abs(expected))
    is_close = np.abs(found - expected) <= tolerance + tolerances.CHECK_SHARE * smaller
    return ~(is_close | (found == expected))


@dataclass
class Log:
    """One market's faults. Arrays have one axis for each list of names in `axes`, and then time."""

    market: str
    times: pd.DatetimeIndex
    rows: list[tuple[str, str, Any, str, str]] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, check: str, subject: str, message: str, time: Any = pd.NaT) -> None:
        self.counts[check] += 1
        if self.counts[check] <= ROWS_PER_CHECK:
            self.rows.append((check, self.market, time, subject, message))

    def flag(self, check: str, is_bad: Any, axes: Axes, message: str, *values: Any) -> None:
        """A fault wherever `is_bad`, the earliest first. `message` is formatted with the `values` there."""
        if not is_bad.any():
            return
        for t, *place in np.argwhere(np.moveaxis(is_bad, -1, 0))[:ROWS_PER_CHECK]:
            subject = " ".join(names[row] for names, row in zip(axes, place, strict=True))
            shown = [_shown(np.broadcast_to(value, is_bad.shape)[(*place, t)]) for value in values]
            self.add(check, subject, message.format(*shown), self.times[t])

    def compare(
        self, check: str, what: str, axes: Axes, found: Any, expected: Any, tolerance: Any = CHECK_MW, where: Any = True
    ) -> None:
        is_bad = differ(found, expected, tolerance) & where
        self.flag(check, is_bad, axes, what + " is {}, and should be {}", found, expected)


def _shown(value: Any) -> str:
    return f"{round(float(value), 4) + 0.0:.12g}" if isinstance(value, np.floating) else str(value)
