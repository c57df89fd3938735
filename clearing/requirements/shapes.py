"""Sloped demand curves: the probability that each MW is needed, as falling steps."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from clearing import tolerances


@dataclass(frozen=True)
class Errors:
    """A discrete distribution of MW errors, in rising order."""

    mw: np.ndarray
    probability: np.ndarray

    def quantile_mw(self, share: float) -> float:
        place = int(np.searchsorted(self.probability.cumsum(), share - tolerances.ROUNDING_SHARE))
        return float(self.mw[min(place, len(self.mw) - 1)])

    def chance_above(self, mw: np.ndarray) -> np.ndarray:
        tail = np.append(self.probability[::-1].cumsum()[::-1], 0)
        return tail[np.searchsorted(self.mw, mw, side="right")]


def sample_errors(sample_mw: np.ndarray) -> Errors:
    return Errors(np.sort(sample_mw), np.full(len(sample_mw), 1 / len(sample_mw)))


def trip_chance(outage_rate: np.ndarray, repair_hours: np.ndarray, *, hours: float) -> np.ndarray:
    """The chance that a running unit trips within some hours.

    A unit that is out 20% of the time, for 50 hours at a stretch, runs for 200 hours between trips on average.
    """
    trips_per_hour = outage_rate / (repair_hours * (1 - outage_rate))
    return -np.expm1(-trips_per_hour * hours)


def outage_errors(max_mw: np.ndarray, chances: np.ndarray, *, given_a_loss: bool) -> Errors:
    """The fleet's outage table: the chance of losing each whole MW, with units tripping independently."""
    probability = np.ones(1)
    for size_mw, chance in zip(np.round(max_mw).astype(int), chances, strict=True):
        if chance > 0:
            probability = (1 - chance) * np.pad(probability, (0, size_mw)) + chance * np.pad(probability, (size_mw, 0))
    if given_a_loss and len(probability) > 1:
        probability = np.append(0, probability[1:]) / probability[1:].sum()
    return Errors(np.arange(len(probability), dtype=float), probability)


def normal_steps(uncertainty_mw: np.ndarray, share: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Step ends around the expected MW, and each step's share of the top price."""
    places = np.linspace(-1, 1, count + 1)
    normal = NormalDist()
    chances = [1, *(normal.cdf(-middle * normal.inv_cdf(share)) for middle in (places[:-1] + places[1:]) / 2)]
    return places[:, None] * uncertainty_mw, np.array(chances)[:, None]


def data_steps(errors: Errors, share: float, count: int, end_mw: Any = None) -> tuple[np.ndarray, np.ndarray]:
    """The same from a distribution, cut off at `end_mw` or else at its upper quantile."""
    high_mw = np.atleast_1d(errors.quantile_mw(share) if end_mw is None else end_mw)
    low_mw = errors.quantile_mw(1 - share)
    ends_mw = np.linspace(np.where(low_mw < high_mw, low_mw, high_mw), high_mw, count + 1)
    chances = errors.chance_above((ends_mw[:-1] + ends_mw[1:]) / 2)
    return ends_mw, np.vstack([np.ones(len(high_mw)), chances])
