"""The tables that settlement returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearing.results.schema import SETTLEMENT_TABLES as TABLES


def frame(name: str, parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A table from blocks of rows. Each block gives an array or one value for each column, with times in minutes."""
    kinds = {column: declared.kind for column, declared in TABLES[name].items()}
    blocks = [np.broadcast_arrays(*(np.atleast_1d(part[column]) for column in kinds)) for part in parts]
    columns = [np.concatenate(pieces) for pieces in zip(*blocks, strict=True)] or [np.empty(0)] * len(kinds)
    return pd.DataFrame(
        {column: _typed(values, kind) for (column, kind), values in zip(kinds.items(), columns, strict=True)}
    )


def _typed(values: np.ndarray, kind: str) -> Any:
    if kind == "time":
        return pd.DatetimeIndex(values.astype(np.int64).astype("datetime64[m]").astype("datetime64[us]"), tz="UTC")
    # Adding 0 turns -0.0 into 0.0.
    return pd.array(values.astype(object), dtype="str") if kind == "text" else values.astype(float) + 0.0
