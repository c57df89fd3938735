"""Lay arrays out as long tables, with a row for each interval and subject."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from clearing import tolerances
from clearing.formulation import Structure

Tables = dict[str, pd.DataFrame]


class Coded(NamedTuple):
    """A column of text, given as an array of places in `names`."""

    names: Sequence[str]
    codes: np.ndarray


class Layout:
    """Makes the tables of one market over some intervals."""

    def __init__(self, structure: Structure, times: pd.DatetimeIndex) -> None:
        self.structure, self.times = structure, times
        self.resources = {"resource": structure.scenario.column("name")}
        self.products = {"product": list(structure.products)}
        self.buses = {"bus": structure.scenario.buses}

    def table(self, *axes: dict[str, Any], where: Any = True, **values: Any) -> pd.DataFrame:
        """A row for each entry at which `where` holds, of arrays that run over `axes` and then time.

        An axis maps each column that labels it to the labels, as `{"bus": ["north", "south"]}` does.
        """
        shape = (*(len(next(iter(axis.values()))) for axis in axes), len(self.times))

        def by_time(array: Any) -> np.ndarray:
            return np.moveaxis(np.broadcast_to(array, shape), -1, 0)

        has_row = by_time(where).copy()
        t, *places = np.nonzero(has_row)
        columns = {"market": _text([self.structure.market], np.zeros(len(t), dtype=int)), "time": self.times[t]}
        for axis, place in zip(axes, places, strict=True):
            columns |= {name: _text(labels, place) for name, labels in axis.items()}
        for name, value in values.items():
            picked = by_time(value.codes if isinstance(value, Coded) else value)[has_row]
            if isinstance(value, Coded):
                picked = _text(value.names, picked.astype(int))
            elif picked.dtype != bool:
                picked = picked.astype(float, copy=False).round(tolerances.TABLE_DECIMALS)
                picked += 0.0  # This turns -0 into 0.
            columns[name] = picked
        return pd.DataFrame(columns, copy=False)

    def from_rows(self, name: str, rows: Sequence[NamedTuple]) -> Tables:
        """The table of that name, in order of time and subject, unless there are no rows."""
        if not rows:
            return {}
        table = pd.DataFrame(rows).sort_values(list(rows[0]._fields[:2]), kind="stable", ignore_index=True)
        return {name: table.assign(market=self.structure.market)}


def _text(names: Any, codes: np.ndarray) -> Any:
    return pd.array(pa.array(list(names), type=pa.large_string()).take(codes), dtype="str")
