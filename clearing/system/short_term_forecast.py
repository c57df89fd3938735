"""What real time expects of later intervals.

The forecast is the `short_term_forecast` table, or else the actuals. `random.short_term_forecast` puts a drawn error
on it. Every five minutes brings one piece of news about load, one about wind and one about solar, and each bears on
the next four hours. A forecast's error is the news that has not arrived yet:

    error[interval, lead] = sum(weight[age] * news[interval - age] for age in range(lead))

So the next forecast of an interval differs from the last by one piece of news, and no revision foretells another.
"""

from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from clearing.system.randomness import clock_draws
from clearing.system.scenario import Scenario
from clearing.system.timeline import STEP_MINUTES, Conditions, Timeline, capacity_mw, conditions

_STEP_MINUTES = STEP_MINUTES["rt"]
_INTERVALS_PER_DAY = 24 * 60 // _STEP_MINUTES
# The error grows up to this lead, in intervals, and is level beyond it.
_LONGEST_LEAD = 4 * 60 // _STEP_MINUTES
# The operators' load bias is whole from this lead on.
_BIAS_LEAD = 10 // _STEP_MINUTES
# One-sided, as the demand curves read a 95th percentile.
_DEVIATIONS_AT_P95 = NormalDist().inv_cdf(0.95)


def has_perfect_foresight(scenario: Scenario) -> bool:
    return scenario.tables["short_term_forecast"].empty and not scenario.settings.random.short_term_forecast


def _news_weights(p95_at_10: float, p95_at_30: float) -> np.ndarray:
    """By age. The percentile is linear in the square root of the lead: from 0 to 10 minutes, and on through 30."""
    root = np.sqrt(_STEP_MINUTES * np.arange(_LONGEST_LEAD + 1))
    slope = (p95_at_30 - p95_at_10) / (np.sqrt(30) - np.sqrt(10))
    p95 = np.where(root < np.sqrt(10), p95_at_10 * root / np.sqrt(10), p95_at_10 + slope * (root - np.sqrt(10)))
    variance = (p95 / _DEVIATIONS_AT_P95) ** 2
    return np.sqrt(np.diff(variance))


def _error_factors(scenario: Scenario, kind: str, timeline: Timeline) -> np.ndarray:
    """What multiplies `load`, `wind` or `solar`, by interval and lead."""
    weights = _news_weights(*scenario.settings.random.forecast_p95(kind))
    first = int(np.ceil(timeline.minutes[0] / _STEP_MINUTES))
    intervals = np.arange(first - _LONGEST_LEAD + 1, first + timeline.count)
    news = clock_draws(scenario, f"{kind} forecast", intervals=intervals)
    news_by_age = sliding_window_view(news, _LONGEST_LEAD)[:, ::-1]
    error = np.cumsum(news_by_age * weights, axis=1)
    no_error = np.zeros((timeline.count, 1))
    return np.maximum(0, 1 + np.hstack([no_error, error]))


class Forecasts:
    """Every forecast that real time makes of a five-minute timeline. A lead counts the intervals until its target."""

    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self.before_error = conditions(scenario, "short_term_forecast", timeline)
        self._is_kind = {kind: scenario.column("kind") == kind for kind in ("wind", "solar")}
        self._factors: dict[str, np.ndarray] = {}
        if scenario.settings.random.short_term_forecast:
            self._factors = {kind: _error_factors(scenario, kind, timeline) for kind in ("load", "wind", "solar")}
            self._capacity_mw = capacity_mw(scenario, timeline)

    def _factor(self, kind: str, at: np.ndarray, leads: np.ndarray) -> np.ndarray:
        return self._factors[kind][at, np.clip(leads, 0, _LONGEST_LEAD)]

    def mw(self, field: str, at: np.ndarray, *, leads: np.ndarray) -> np.ndarray:
        """`load_mw`, `available_mw` or `floor_mw` in the intervals `at`, each as forecast its lead before."""
        mw = getattr(self.before_error, field)[:, at]
        if self._factors and field == "load_mw":
            mw *= self._factor("load", at, leads)
        if self._factors and field == "available_mw":
            for kind, rows in self._is_kind.items():
                drawn_mw = mw[rows] * self._factor(kind, at, leads)
                mw[rows] = np.minimum(drawn_mw, self._capacity_mw[np.ix_(rows, at)])
        return mw

    def conditions(self, at: np.ndarray, *, leads: np.ndarray) -> Conditions:
        load_mw = self.mw("load_mw", at, leads=leads)
        available_mw = self.mw("available_mw", at, leads=leads)
        return Conditions(
            load_mw=load_mw,
            fixed_demand_mw=load_mw,
            available_mw=available_mw,
            floor_mw=self.mw("floor_mw", at, leads=leads),
            wind_mw=available_mw[self._is_kind["wind"]].sum(axis=0),
            solar_mw=available_mw[self._is_kind["solar"]].sum(axis=0),
        )


def lead_of(minutes: float) -> int:
    """The intervals in some minutes, rounded up."""
    return int(np.ceil(minutes / _STEP_MINUTES))


class ShortTermForecast:
    """The view from each interval `t` of a five-minute timeline. It may reach any distance past the timeline's end."""

    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self._scenario, self._start = scenario, timeline.start
        self.actual = conditions(scenario, "actual", timeline)
        self._count = timeline.count
        self._forecasts = Forecasts(scenario, timeline)
        # By resource and interval: it is expected to schedule a minimum of its own.
        self.is_self_scheduled = self._forecasts.before_error.floor_mw > 0

    def _covering(self, count: int) -> Forecasts:
        if count > self._count:
            # A day to spare, so that a reach that moves on with `t` does not lay the series out every time.
            self._count = count + _INTERVALS_PER_DAY
            self._forecasts = Forecasts(self._scenario, Timeline(self._start, self._count, _STEP_MINUTES))
        return self._forecasts

    def seen(self, field: str, t: int, count: int) -> np.ndarray:
        """`load_mw`, `available_mw` or `floor_mw` in `count` intervals from `t`: the actual, and then the forecast."""
        leads = np.arange(count)
        seen_mw = self._covering(t + count).mw(field, t + leads, leads=leads)
        actual_mw = getattr(self.actual, field)[:, t]
        # A table can be wrong about the present, and that error is expected to last.
        error_mw = actual_mw - seen_mw[:, 0]
        if error_mw.any():
            seen_mw += error_mw[:, None] * (seen_mw != 0)
        if field == "load_mw":
            seen_mw *= 1 + self._scenario.settings.real_time.load_bias * np.minimum(1, leads / _BIAS_LEAD)
        seen_mw[:, 0] = actual_mw
        return seen_mw

    def busiest(self, t: int, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The offset from `t` of the highest forecast net load in each span of offsets."""
        leads = np.arange(max(ends))
        net_mw = self._covering(t + len(leads)).conditions(t + leads, leads=leads).net_load_mw
        return np.array([begin + net_mw[begin:end].argmax() for begin, end in zip(begins, ends, strict=True)])
