"""Result tables as dense arrays. A row that is missing, repeated, unknown or blank is a fault."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearing.verify.faults import ROWS_PER_CHECK, Log

CHECK = "tables"
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def positions(values: pd.Series, names: Sequence[str]) -> np.ndarray:
    """Where each value stands in `names`, or -1."""
    codes, distinct = values.array.factorize()
    place = {name: row for row, name in enumerate(names)}
    return np.array([*(place.get(name, -1) for name in distinct.tolist()), -1], dtype=int)[codes]


def _nanoseconds(times: Any) -> np.ndarray:
    return times.asi8 * _NANOSECONDS[times.unit]


def check_markets(tables: Mapping[str, pd.DataFrame], markets: Sequence[str], log: Log) -> None:
    """Rows of a market that did not run are read by no other check."""
    for name, frame in tables.items():
        if len(frame) and "market" in frame and (positions(frame["market"], markets) < 0).any():
            log.add(CHECK, name, "the table has rows of a market that was not run")


class Sheet:
    """One market's rows of a table. `keys` names its key columns, each with the values that it may take.

    With `None` for a key's values, they are whatever the table holds.
    """

    def __init__(self, tables: Mapping[str, pd.DataFrame], name: str, log: Log, **keys: Sequence[str] | None) -> None:
        self.name, self._log = name, log
        self._frame = self._usable(tables.get(name), list(keys))
        self._rows = np.zeros(0, dtype=int)
        if len(self._frame):
            self._rows = np.flatnonzero(positions(self._frame["market"], [log.market]) == 0)
        self.axes = [self._held(key) if names is None else list(names) for key, names in keys.items()]
        self.shape = (*map(len, self.axes), len(log.times))
        self._at = self._places(list(keys)) if len(self._rows) else self._rows
        counts = np.bincount(self._at, minlength=int(np.prod(self.shape))).reshape(self.shape)
        self.has_row = counts > 0
        log.flag(CHECK, counts > 1, self.axes, f"{name} has this row {{}} times", counts)

    def _usable(self, frame: pd.DataFrame | None, keys: list[str]) -> pd.DataFrame:
        if frame is None:
            self._log.add(CHECK, self.name, "the table is missing")
        elif not len(frame):
            return frame
        elif missing := [key for key in ("market", "time", *keys) if key not in frame]:
            self._log.add(CHECK, self.name, f"the table has no column {missing[0]}")
        elif not isinstance(frame["time"].dtype, pd.DatetimeTZDtype):
            self._log.add(CHECK, self.name, "the time column has no time zone")
        else:
            return frame
        return pd.DataFrame()

    def _held(self, key: str) -> list[Any]:
        return sorted(self._frame[key].iloc[self._rows].dropna().unique().tolist()) if len(self._rows) else []

    def _places(self, keys: list[str]) -> np.ndarray:
        """Each row's flat place in the arrays. Rows that have none are reported and dropped."""
        grid, given = _nanoseconds(self._log.times), _nanoseconds(self._frame["time"].array)[self._rows]
        interval = np.minimum(np.searchsorted(grid, given), len(grid) - 1)
        index = [positions(self._frame[key], names)[self._rows] for key, names in zip(keys, self.axes, strict=True)]
        index.append(np.where(grid[interval] == given, interval, -1))
        is_known = np.min(index, axis=0) >= 0
        for row in self._rows[~is_known][:ROWS_PER_CHECK]:
            subject = " ".join(str(self._frame[key].iloc[row]) for key in keys)
            self._log.add(CHECK, subject, f"{self.name} has an unknown row", self._frame["time"].iloc[row])
        self._rows = self._rows[is_known]
        return np.ravel_multi_index([axis[is_known] for axis in index], self.shape) if is_known.any() else self._rows

    def expect(self, is_needed: Any = True, is_allowed: Any = True) -> "Sheet":
        self._log.flag(CHECK, ~self.has_row & is_needed, self.axes, f"{self.name} lacks this row")
        self._log.flag(CHECK, self.has_row & ~np.asarray(is_allowed), self.axes, f"{self.name} should have no such row")
        return self

    def _column(self, column: str) -> pd.Series | None:
        if len(self._rows) and column not in self._frame:
            self._log.add(CHECK, self.name, f"the table has no column {column}")
        return self._frame[column] if len(self._rows) and column in self._frame else None

    def numbers(self, column: str, may_be_blank: Any = False, may_be_infinite: bool = False) -> np.ndarray:
        """A column, with 0 where there is no row."""
        result = np.zeros(self.shape)
        if (values := self._column(column)) is not None:
            if values.dtype.kind not in "fiub":
                values = pd.to_numeric(values, errors="coerce")
            result.ravel()[self._at] = np.asarray(values.array, dtype=float)[self._rows]
            is_bad = np.isnan(result) if may_be_infinite else ~np.isfinite(result)
            message = f"{self.name}.{column} is {{}}"
            self._log.flag(CHECK, is_bad & ~np.asarray(may_be_blank), self.axes, message, result)
        return result

    def words(self, column: str, choices: Sequence[str]) -> "Words":
        """A column of words from a fixed list. A blank, or no row, is the empty word."""
        choices = ["", *choices]
        codes = np.zeros(self.shape, dtype=int)
        if (values := self._column(column)) is not None:
            codes.ravel()[self._at] = np.where(values.array.isna(), 0, positions(values, choices))[self._rows]
            self._log.flag(CHECK, codes < 0, self.axes, f"{self.name}.{column} is none of {', '.join(choices[1:])}")
        return Words(codes, choices)

    def minutes(self, column: str) -> np.ndarray:
        """A column of times, as minutes from the market's first interval."""
        result = np.zeros(self.shape)
        if (values := self._column(column)) is not None:
            elapsed = (pd.to_datetime(values, utc=True, errors="coerce") - self._log.times[0]) / pd.Timedelta(minutes=1)
            result.ravel()[self._at] = elapsed.to_numpy()[self._rows]
            self._log.flag(CHECK, np.isnan(result), self.axes, f"{self.name}.{column} is not a time")
        return result


class Words:
    """An array of words, held as codes because comparing strings is slow."""

    def __init__(self, codes: np.ndarray, choices: list[str]) -> None:
        self._codes, self._choices = codes, choices

    def among(self, *words: str) -> np.ndarray:
        return np.array([choice in words for choice in self._choices])[self._codes]
