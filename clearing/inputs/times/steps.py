"""The step of a series, which may change along it, and which a logger keeps only roughly."""

import numpy as np
import pandas as pd

HOUR = np.timedelta64(3600, "s")
DAY = 24 * HOUR
# A step that is longer than its neighbours by more than this has lost a row.
_LATE = 1.5
# Steps that differ by less than this share are one step, kept by a logger that runs early and late.
_JITTER = 0.15
# This many equal steps in a row are a step of the series, and no run of gaps.
_RUN = 3


def usual_step(steps: np.ndarray) -> np.timedelta64 | None:
    """The step that most rows have. Failing that, an hour or a day, if no step skips more than one such row.

    Any other uneven series may be step changes, typed only where the value moves.
    """
    sizes, counts = np.unique(steps, return_counts=True)
    if counts.max(initial=0) * 2 > len(steps):
        return sizes[counts.argmax()]
    hours = set((sizes / HOUR).tolist())
    if hours == {1, 2}:
        return HOUR
    if hours & {23, 24, 25} and hours <= {23, 24, 25, 47, 48, 49}:
        return DAY
    if len(steps) < 2 * _RUN:
        return None
    middle = np.median(steps)
    return middle if middle < HOUR and np.mean(np.abs(steps / middle - 1) < _JITTER) > 0.5 else None


def own_steps(ordered: np.ndarray) -> np.ndarray:
    """From each of some distinct times to the next: the step itself, or where rows are missing, the step around it.

    Where the step changes, anything up to the longer of the two is the seam between them.
    """
    steps = np.diff(ordered)
    if not len(steps):
        return steps
    usual = usual_step(steps)
    runs = np.cumsum(np.append(0, steps[1:] != steps[:-1]))
    lengths = np.bincount(runs)[runs]
    is_regular = lengths >= _RUN
    if usual is not None:
        # A series may open or close with just two coarser steps, such as two whole hours.
        is_outer = (runs == 0) | (runs == runs[-1])
        is_regular |= (steps == usual) | (is_outer & (lengths == 2) & (steps > 2 * usual) & (steps <= HOUR))
    regular = pd.Series(steps).where(is_regular)
    around = np.fmax(regular.ffill().to_numpy(), regular.bfill().to_numpy())
    if usual is not None:
        around = np.fmax(around, usual)
    return np.where(steps > _LATE * around, around, steps)


def beginnings(ends: np.ndarray, groups: np.ndarray, longest: np.timedelta64 | None) -> np.ndarray:
    """Where each row begins: at the end of the one before it in its group, unless rows are missing between them."""
    result = ends.copy()
    for rows in pd.Series(groups).groupby(groups).indices.values():
        rows = rows[~np.isnat(ends[rows])]
        ordered, places = np.unique(ends[rows], return_inverse=True)
        steps = own_steps(ordered)
        lengths = np.append(steps[0] if len(steps) else HOUR, steps)
        result[rows] -= (lengths if longest is None else np.minimum(lengths, longest))[places]
    return result
