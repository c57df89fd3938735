"""What a user's constraints and costs did in the pricing run."""

from collections import defaultdict

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.markets.pricing.outcome import CustomPrice
from clearing.solving import Solution

HELD_BY = ("", "custom", "later_interval", "look_ahead")
_CUSTOM, _LATER_INTERVAL, LOOK_AHEAD_HOLDS = 1, 2, 3


def held_by(pricing: Solution) -> np.ndarray:
    """By resource and interval: a code for what holds it that the published prices do not show.

    That is a user's binding constraint or cost or, in real time, a binding row of an interval that is not published.
    """
    compiled, model = pricing.compiled, pricing.compiled.model
    is_binding = np.abs(pricing.row_dual[: compiled.row_count]) > tolerances.SOLVER_NOISE
    is_later = model.structure.is_real_time & (compiled.row_interval > 0)
    is_custom = np.arange(compiled.row_count) >= compiled.custom_rows.start
    codes = np.zeros(model.shape, dtype=np.int8)

    def mark(columns: np.ndarray, code: int) -> None:
        columns = columns[compiled.resource[columns] >= 0]
        codes[compiled.resource[columns], compiled.interval[columns]] = code

    for is_chosen, code in ((is_later, _LATER_INTERVAL), (is_custom, _CUSTOM)):
        if (rows := np.flatnonzero(is_chosen & is_binding)).size:
            mark(compiled.matrix[rows].indices, code)
    mark(np.flatnonzero(compiled.extra_cost), _CUSTOM)
    return codes


def custom_prices(pricing: Solution, times: pd.DatetimeIndex) -> list[CustomPrice]:
    """The dual of each of a user's rows, under the first interval that it touches, if that is among `times`."""
    compiled, prices = pricing.compiled, defaultdict[tuple[int, str], float](float)
    for row in range(compiled.custom_rows.start, compiled.custom_rows.stop):
        intervals = compiled.interval[compiled.matrix[[row]].indices]
        first = int(intervals[intervals >= 0].min(initial=compiled.model.shape[1] - 1))
        prices[first, compiled.constraints[row].name] += pricing.row_dual[row]
    return [CustomPrice(times[t], name, price) for (t, name), price in prices.items() if t < len(times)]
