"""The mean of paired differences, and how sure it is.

Days that follow each other share weather, outages and fuel prices, so an interval that takes them as independent is too
narrow. The interval by week keeps each week whole: it is a block bootstrap, whose blocks do not overlap.
"""

from dataclasses import dataclass
from functools import cache
from math import nan, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtrit

from clearing import tolerances

CONFIDENCE = 0.95
# With fewer weeks there is no interval by week. With fewer than the second, a bootstrap has too little to draw from.
FEWEST_WEEKS, FEWEST_RESAMPLED_WEEKS = 4, 8
_RESAMPLES, _SEED = 10_000, 0
_WEEK = np.timedelta64(7, "D")


@dataclass(frozen=True)
class Estimate:
    mean: float
    median: float
    weeks: int = 1
    # Over days, or over the seeds of a single day.
    low: float = nan
    high: float = nan
    week_low: float = nan
    week_high: float = nan
    note: str = ""


def by_day(values: ArrayLike, days: ArrayLike) -> np.ndarray:
    """Each day's mean, in order of day. So each day weighs the same, however many seeds it has."""
    _, day = np.unique(days, return_inverse=True)
    return np.bincount(day, values) / np.bincount(day)


def estimate(differences: ArrayLike, days: ArrayLike) -> Estimate:
    """Seeds of one day share its weather and load, so they count as one, by their mean."""
    sample, days = np.asarray(differences, dtype=float), np.asarray(days, dtype="datetime64[D]")
    daily = by_day(sample, days)
    mean, median = float(daily.mean()), float(np.median(daily))
    if len(daily) > 1:
        week = weeks_of(np.unique(days))
        note = "seeds are averaged within each day" if len(sample) > len(daily) else ""
        return Estimate(mean, median, int(week[-1]) + 1, *_t_interval(daily), *_week_interval(daily, week), note=note)
    if len(sample) == 1:
        return Estimate(mean, median, note="one pair, so no interval")
    if sample.std(ddof=1) < tolerances.SAME_METRIC:
        return Estimate(mean, median, note="one day whose seeds agree, so no interval")
    low, high = _t_interval(sample)
    return Estimate(mean, median, low=low, high=high, note="the interval is over seeds, and holds for this day only")


def weeks_of(days: np.ndarray) -> np.ndarray:
    """Number rising days by their week. A week begins at the first day that the one before it does not hold."""
    week, first, count = np.empty(len(days), dtype=int), 0, 0
    while first < len(days):
        end = int(np.searchsorted(days, days[first] + _WEEK))
        week[first:end], first, count = count, end, count + 1
    return week


def _t(count: int) -> float:
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))


def _t_interval(sample: np.ndarray) -> tuple[float, float]:
    half = _t(len(sample)) * sample.std(ddof=1) / sqrt(len(sample))
    return float(sample.mean() - half), float(sample.mean() + half)


def _week_interval(daily: np.ndarray, week: np.ndarray) -> tuple[float, float]:
    totals, days = np.bincount(week, daily), np.bincount(week)
    count, mean = len(totals), daily.mean()
    if count < FEWEST_WEEKS:
        return nan, nan
    if count < FEWEST_RESAMPLED_WEEKS:
        # Each week as the mean would see it if all had as many days. For whole weeks these are the weeks' means.
        return _t_interval(mean + (totals - mean * days) / days.mean())
    drawn = _times_drawn(count)
    # Plain percentiles act like a normal interval on a variance divided by n. These act like a t interval.
    tail = ndtr(-sqrt(count / (count - 1)) * _t(count))
    low, high = np.quantile((drawn @ totals) / (drawn @ days), [tail, 1 - tail])
    return float(low), float(high)


@cache
def _times_drawn(weeks: int) -> np.ndarray:
    """By resample and week. Every metric gets the same draws, on every call."""
    return np.random.default_rng(_SEED).multinomial(weeks, np.full(weeks, 1 / weeks), _RESAMPLES).astype(float)
