"""Time grids, and the scenario's series laid on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clearing.system.randomness import error_factors
from clearing.system.scenario import Scenario

STEP_MINUTES = {"da": 60, "rt": 5}
# Which tables give a series, in order of preference.
_FALLBACKS = {
    "forecast": ("forecast",),
    "actual": ("actual", "forecast"),
    "short_term_forecast": ("short_term_forecast", "actual", "forecast"),
}
_EPOCH = pd.Timestamp(0, tz="UTC")


def minutes_of(times: Any) -> Any:
    """Minutes since 1970, of a time or of several. A missing time gives NaN."""
    return np.asarray((times - _EPOCH) / pd.Timedelta(minutes=1), dtype=float)


@dataclass(frozen=True)
class Timeline:
    """Equal intervals, named by their beginning."""

    start: pd.Timestamp
    count: int
    step_minutes: int

    @classmethod
    def between(cls, start: pd.Timestamp, end: pd.Timestamp, step_minutes: int) -> "Timeline":
        return cls(start, round((end - start) / pd.Timedelta(minutes=step_minutes)), step_minutes)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, periods=self.count, freq=f"{self.step_minutes}min")

    @cached_property
    def minutes(self) -> np.ndarray:
        return minutes_of(self.start) + self.step_minutes * np.arange(self.count)

    @property
    def hours(self) -> float:
        return self.step_minutes / 60

    def shifted(self, minutes: float) -> "Timeline":
        return Timeline(self.start + pd.Timedelta(minutes=minutes), self.count, self.step_minutes)

    def overlapping(self, start: pd.Timestamp, end: pd.Timestamp) -> np.ndarray:
        """The intervals that a period touches. A missing bound leaves that side open."""
        inside = np.ones(self.count, dtype=bool)
        if not pd.isna(start):
            inside &= self.minutes + self.step_minutes > minutes_of(start)
        if not pd.isna(end):
            inside &= self.minutes < minutes_of(end)
        return inside


def local_days(scenario: Scenario) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The run, cut at local midnights."""
    hours = Timeline.between(scenario.start, scenario.end, 60).times
    starts = list(hours[~pd.Index(local_dates(scenario, hours)).duplicated()])
    return list(zip(starts, [*starts[1:], scenario.end], strict=True))


def local_dates(scenario: Scenario, times: pd.DatetimeIndex) -> np.ndarray:
    return times.tz_convert(scenario.settings.timezone).tz_localize(None).to_numpy().astype("datetime64[D]")


def row_edges(index: pd.DatetimeIndex) -> np.ndarray:
    """Where each row begins, in minutes, and where the last ends."""
    begins = minutes_of(index)
    return np.append(begins, begins[-1] + (begins[-1] - begins[-2] if len(begins) > 1 else 60))


def resample(frame: pd.DataFrame, timeline: Timeline, is_smooth: Any) -> np.ndarray:
    """Columns by interval: finer rows averaged, coarser ones interpolated or held, and flat past either end."""
    edges = row_edges(frame.index)
    begins, step = timeline.minutes, timeline.step_minutes
    first, last = np.clip(np.searchsorted(edges, [begins[0], begins[-1] + step]) + [-2, 2], 0, len(frame))
    first = min(first, last - 1)
    values, edges = frame.iloc[first:last].to_numpy(dtype=float).T, edges[first : last + 1]

    def row_at(minutes: np.ndarray, side: Any = "right") -> np.ndarray:
        return np.clip(np.searchsorted(edges, minutes, side=side) - 1, 0, values.shape[1] - 1)

    head, tail = row_at(begins), row_at(begins + step, "left")
    result = values[:, head]
    # Summing each interval's own rows keeps later rows from touching it, even by rounding.
    for t in np.flatnonzero(tail > head):
        cuts = np.concatenate(([begins[t]], edges[head[t] + 1 : tail[t] + 1], [begins[t] + step]))
        result[:, t] = values[:, head[t] : tail[t] + 1] @ np.diff(cuts) / step
    is_coarse = np.diff(edges)[head] > step
    if is_coarse.any():
        place = np.interp(begins + step / 2, (edges[:-1] + edges[1:]) / 2, np.arange(values.shape[1]))
        left, right = values[:, np.floor(place).astype(int)], values[:, np.ceil(place).astype(int)]
        result = np.where(np.reshape(is_smooth, (-1, 1)) & is_coarse, left + (right - left) * (place % 1), result)
    return result


@dataclass(frozen=True)
class Conditions:
    """Load by bus and interval, and limits by resource and interval, after planned outages and before events."""

    load_mw: np.ndarray
    fixed_demand_mw: np.ndarray
    available_mw: np.ndarray
    floor_mw: np.ndarray
    wind_mw: np.ndarray
    solar_mw: np.ndarray

    @property
    def net_load_mw(self) -> np.ndarray:
        return self.load_mw.sum(axis=0) - self.wind_mw - self.solar_mw


def capacity_mw(scenario: Scenario, timeline: Timeline) -> np.ndarray:
    """What planned outages leave of each resource's maximum, by interval."""
    max_mw = np.where(scenario.column("status") == "unavailable", 0.0, scenario.column("max_mw"))
    left_mw = np.repeat(max_mw[:, None], timeline.count, axis=1)
    outages = scenario.tables["outages"]
    for row in outages[outages["resource"] != ""].itertuples():
        at = scenario.position[row.resource], timeline.overlapping(row.start, row.end)
        left_mw[at] = np.minimum(left_mw[at], np.nan_to_num(row.max_mw))
    return left_mw


def conditions(scenario: Scenario, table: str, timeline: Timeline) -> Conditions:
    """What `forecast`, `actual` or `short_term_forecast` says of each interval."""
    names, kinds, max_mw = scenario.column("name"), scenario.column("kind"), scenario.column("max_mw").astype(float)
    is_weather = np.isin(kinds, ("wind", "solar"))

    def series(columns: list[str], default: Any, is_smooth: Any, errors: Any) -> np.ndarray:
        return _series(scenario, table, timeline, np.array(columns), default, is_smooth, errors)

    load_mw = series([f"load:{bus}" for bus in scenario.buses], 0.0, True, "load")
    available_mw = np.clip(series(list(names), max_mw, is_weather, kinds), 0, capacity_mw(scenario, timeline))
    floor_mw = np.minimum(series([f"min:{name}" for name in names], 0.0, is_weather, ""), available_mw)

    fixed_demand_mw = load_mw
    if table == "forecast" and "fixed_demand" in scenario.tables[table]:
        total_mw = load_mw.sum(axis=0)
        shares = np.divide(load_mw, total_mw, out=np.full_like(load_mw, 1 / len(load_mw)), where=total_mw != 0)
        fixed_demand_mw = shares * series(["fixed_demand"], 0.0, True, "")
    wind_mw, solar_mw = (available_mw[kinds == kind].sum(axis=0) for kind in ("wind", "solar"))
    return Conditions(load_mw, fixed_demand_mw, available_mw, floor_mw, wind_mw, solar_mw)


def _series(
    scenario: Scenario, table: str, timeline: Timeline, columns: np.ndarray, default: Any, is_smooth: Any, errors: Any
) -> np.ndarray:
    result = np.empty((len(columns), timeline.count))
    result[:] = np.reshape(default, (-1, 1))
    is_smooth, errors = np.broadcast_to(is_smooth, len(columns)), np.broadcast_to(errors, len(columns))
    is_open = np.ones(len(columns), dtype=bool)
    # A short-term forecast that leaves a column out must not borrow it from the future.
    is_own = table == "short_term_forecast" and not scenario.tables[table].empty
    for name in (table, "forecast") if is_own else _FALLBACKS[table]:
        frame = scenario.tables[name]
        found = is_open & (frame.columns.get_indexer(columns) >= 0)
        if frame.empty or not found.any():
            continue
        result[found] = resample(frame[columns[found]], timeline, is_smooth[found])
        is_open &= ~found
        if table != "forecast" and not is_own:
            intervals = (timeline.minutes - minutes_of(scenario.start)) // STEP_MINUTES["rt"]
            for kind in ("load", "wind", "solar"):
                result[found & (errors == kind)] *= error_factors(scenario, kind, intervals.astype(int))
    return result


def parameter_series(scenario: Scenario, name: str, timeline: Timeline) -> Any:
    """A design parameter: its one value, or one for each interval where the `parameters` table gives it."""
    default, table = scenario.design.parameters[name], scenario.tables["parameters"]
    if name not in table:
        return default
    given = table[name].dropna()
    rows = np.searchsorted(minutes_of(given.index), timeline.minutes, side="right")
    return np.array([default, *given], dtype=str if isinstance(default, str) else float)[rows]


def earlier(values: np.ndarray, first: Any) -> np.ndarray:
    """Each interval's predecessor, with `first` before the first."""
    shifted = np.empty_like(values)
    shifted[..., 0], shifted[..., 1:] = first, values[..., :-1]
    return shifted


def later(values: np.ndarray, last: Any) -> np.ndarray:
    """Each interval's successor, with `last` after the last."""
    shifted = np.roll(values, -1, axis=-1)
    shifted[..., -1] = last
    return shifted
