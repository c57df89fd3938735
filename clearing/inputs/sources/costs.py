"""Published cost curves, restated as offers."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from clearing import tolerances

Block = tuple[float, float]


class CurveError(ValueError):
    """A curve that no offer can state. The caller knows the file and the unit."""


def rising_blocks(mw: Sequence[float], cost: Sequence[float]) -> list[Block]:
    """(up to MW, price) between the points of a convex curve. Neighbours at one price become one block."""
    blocks: list[Block] = []
    for (low_mw, low_cost), (high_mw, high_cost) in pairwise(zip(mw, cost, strict=True)):
        if high_mw < low_mw - tolerances.ROUNDING:
            raise CurveError(f"its cost points go from {low_mw:g} MW back to {high_mw:g} MW. Put them in rising order")
        if high_mw - low_mw <= tolerances.ROUNDING:
            continue
        price = (high_cost - low_cost) / (high_mw - low_mw)
        last = blocks[-1][1] if blocks else -inf
        if price < last - tolerances.INPUT_SLOPE_SHARE * max(1.0, abs(last)):
            raise CurveError(
                f"its marginal cost falls from {last:g} to {price:g} $/MWh at {low_mw:g} MW. Make the curve convex"
            )
        if price <= last + tolerances.ROUNDING_SHARE * abs(price):
            blocks[-1] = (high_mw, last)
        else:
            blocks.append((high_mw, price))
    return blocks


def without_rounding_bends(mw: np.ndarray, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of a curve, less those that break its convexity by no more than their rounding could.

    A curve that is convex as it stands, or that truly bends down, is left as it is.
    """
    slopes = np.diff(cost) / np.diff(mw)
    if (np.diff(slopes) >= -tolerances.INPUT_SLOPE_SHARE * np.maximum(1, np.abs(slopes[:-1]))).all():
        return mw, cost
    hull: list[int] = []
    for point in range(len(mw)):
        while len(hull) > 1:
            chord = [hull[-2], point]
            if cost[hull[-1]] < np.interp(mw[hull[-1]], mw[chord], cost[chord]):
                break
            hull.pop()
        hull.append(point)
    # Whole MW are taken as exact, and whole dollars as rounded.
    rounding = _last_place(cost) + np.abs(slopes).max() * (_last_place(mw) % 1)
    allowed = np.minimum(rounding, tolerances.INPUT_BEND_SHARE * np.abs(cost).max())
    is_rounding = (cost - np.interp(mw, mw[hull], cost[hull]) <= allowed).all()
    return (mw[hull], cost[hull]) if is_rounding else (mw, cost)


def _last_place(values: np.ndarray) -> float:
    """The unit of the last digit of the figures as they were written: that of the one with most decimals."""
    places = max(len(np.format_float_positional(value, trim="-").partition(".")[2]) for value in values)
    return 10.0**-places


def piecewise_points(
    corner_mw: np.ndarray, corner_cost: np.ndarray, low_mw: float, high_mw: float
) -> tuple[list[float], list[float]]:
    """The first and last segments run on past their corners, as they do in MATPOWER."""
    mw = np.array([low_mw, *corner_mw[(corner_mw > low_mw) & (corner_mw < high_mw)], high_mw])
    segment = np.clip(np.searchsorted(corner_mw, mw) - 1, 0, len(corner_mw) - 2)
    slopes = np.diff(corner_cost) / np.diff(corner_mw)
    return mw.tolist(), (corner_cost[segment] + slopes[segment] * (mw - corner_mw[segment])).tolist()


def offer_from_zero(mw: Sequence[float], cost: Sequence[float]) -> tuple[float, list[Block]]:
    """No-load cost, and blocks counted from 0 MW, that cost the same as a curve from the minimum to the maximum.

    The first slope runs on down to 0 MW, unless that would leave a negative no-load cost. Then the minimum is a block
    of its own at its average cost. The no-load cost is negative only where the curve is so at 0 MW.
    """
    blocks = rising_blocks(mw, cost)
    min_mw, min_cost = mw[0], cost[0]
    if min_mw <= 0:
        return min_cost, blocks
    if blocks and blocks[0][1] * min_mw <= min_cost:
        return min_cost - blocks[0][1] * min_mw, blocks
    average = min_cost / min_mw
    return 0.0, [(min_mw, min(average, blocks[0][1]) if blocks else average), *blocks]


def offer_rows(resource: str, blocks: Sequence[Block]) -> list[dict[str, Any]]:
    return [{"resource": resource, "up_to_mw": up_to_mw, "price": price} for up_to_mw, price in blocks]


def start_cost_steps(steps: Sequence[tuple[float, float]], min_down_hours: float) -> list[tuple[float, float]]:
    """(hours off, cost) from hot to cold, without steps that change nothing or that the minimum down time skips."""
    kept = [steps[0]]
    for after_hours, cost in steps[1:]:
        if after_hours <= min_down_hours:
            kept = [(after_hours, cost)]
        elif cost < kept[-1][1] or after_hours <= kept[-1][0]:
            raise CurveError("its start costs do not rise with the time off. List them from hot to cold")
        elif cost > kept[-1][1]:
            kept.append((after_hours, cost))
    return kept


def start_cost_rows(resource: str, steps: Sequence[tuple[float, float]]) -> list[dict[str, Any]]:
    """Rows for the steps after the first, which is the resource's `start_cost`."""
    return [{"resource": resource, "after_hours": hours, "cost": cost} for hours, cost in steps[1:]]
