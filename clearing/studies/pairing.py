"""The mean of paired differences, and how sure it is."""

from dataclasses import dataclass
from math import nan, sqrt

import pandas as pd
from scipy.special import stdtrit

from clearing import tolerances

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    mean: float
    low: float = nan
    high: float = nan
    note: str = ""


def daily_mean(values: pd.Series, days: pd.Series) -> float:
    """Each day weighs the same, however many seeds it has."""
    return float(values.groupby(days).mean().mean())


def estimate(differences: pd.Series, days: pd.Series) -> Estimate:
    """A t interval over days. Seeds of one day share its weather and load, so they count as one, by their mean."""
    by_day = differences.groupby(days).mean()
    if len(by_day) > 1:
        return _interval(by_day, "seeds are averaged within each day" if len(differences) > len(by_day) else "")
    if len(differences) == 1:
        return Estimate(float(by_day.iloc[0]), note="one pair, so no interval")
    if differences.std() < tolerances.SAME_METRIC:
        return Estimate(float(by_day.iloc[0]), note="one day whose seeds agree, so no interval")
    return _interval(differences, "the interval is over seeds, and holds for this day only")


def _interval(sample: pd.Series, note: str) -> Estimate:
    mean = float(sample.mean())
    half = float(stdtrit(len(sample) - 1, (1 + CONFIDENCE) / 2) * sample.std() / sqrt(len(sample)))
    return Estimate(mean, mean - half, mean + half, note)
