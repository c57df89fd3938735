"""Seeded forecast errors and events. Each has a stream of its own, so no design or other resource shifts it."""

import zlib
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from clearing.system.scenario import Resource, Scenario

_INTERVAL = pd.Timedelta(minutes=5)
_HOUR = pd.Timedelta(hours=1)


def _seeded(scenario: Scenario, *words: str) -> np.random.Generator:
    return np.random.default_rng([scenario.settings.random.seed, *(zlib.crc32(word.encode()) for word in words)])


def _stream(scenario: Scenario, *keys: str) -> np.random.Generator:
    # The start is in the seed so that a study's dates do not all get the same day.
    return _seeded(scenario, scenario.start.isoformat(), *keys)


def clock_draws(scenario: Scenario, key: str, *, intervals: np.ndarray) -> np.ndarray:
    """A standard normal draw for each five-minute interval counted from 1970, wherever the run starts and ends."""
    per_day = 24 * _HOUR // _INTERVAL
    days = range(intervals.min() // per_day, intervals.max() // per_day + 1)
    draws = [_seeded(scenario, key, str(day)).standard_normal(per_day) for day in days]
    return np.concatenate(draws)[intervals - days[0] * per_day]


def error_factors(scenario: Scenario, kind: str, intervals: np.ndarray) -> np.ndarray:
    """What multiplies `load`, `wind` or `solar` in five-minute intervals counted from the start: 1 + an AR(1) error."""
    settings = scenario.settings.random
    deviation = getattr(settings, f"{kind}_error")
    if deviation == 0:
        return np.ones(len(intervals))
    memory = float(np.exp(-(_INTERVAL / _HOUR) / settings.correlation_hours))
    shocks = _stream(scenario, kind).standard_normal(max(intervals.max(), 0) + 1)
    shocks[1:] *= np.sqrt(1 - memory**2)
    errors = np.fromiter(accumulate(shocks.tolist(), lambda error, shock: memory * error + shock), dtype=float)
    return np.maximum(0, 1 + deviation * errors[np.maximum(intervals, 0)])


def all_events(scenario: Scenario) -> pd.DataFrame:
    """The `events` table and the drawn events, in time order, with `end` filled and an `is_drawn` column."""
    events = scenario.tables["events"].assign(is_drawn=False)
    if scenario.settings.random.outages:
        drawn = [row for resource in scenario.resources for row in _draw(scenario, resource)]
        if drawn:
            frame = pd.DataFrame(drawn).assign(mw=np.nan, response_rate=np.nan, is_drawn=True)
            events = pd.concat([events, frame], ignore_index=True) if len(events) else frame
    if events.empty:
        return events
    call = pd.Timedelta(minutes=scenario.design.parameters["deployment_minutes"])
    # Past the run's end, so that look-aheads see no false return.
    default_end = (events["start"] + call).where(events["event"] == "deployment", scenario.end + 48 * _HOUR)
    events["end"] = events["end"].where(events["end"].notna(), default_end)
    return events.sort_values(["start", "event", "resource"], ignore_index=True)


def _draw(scenario: Scenario, resource: Resource) -> Iterator[dict[str, Any]]:
    def row(event: str, start: pd.Timestamp, length: pd.Timedelta) -> dict[str, Any]:
        return {"event": event, "start": start, "end": start + length, "resource": resource.name}

    if resource.forced_outage_rate > 0:
        stream = _stream(scenario, "trip", resource.name)
        mean_up_hours = resource.repair_hours * (1 / resource.forced_outage_rate - 1)
        now = scenario.start
        while (up_hours := stream.exponential(mean_up_hours)) < (scenario.end - now) / _HOUR:
            now += (up_hours * _HOUR).floor(_INTERVAL)
            repair = max(_INTERVAL, (stream.exponential(resource.repair_hours) * _HOUR).round(_INTERVAL))
            yield row("trip", now, repair)
            now += repair
    if resource.start_failure_rate > 0:
        chances = _stream(scenario, "start", resource.name).random(round((scenario.end - scenario.start) / _HOUR))
        for hour in np.flatnonzero(chances < resource.start_failure_rate):
            yield row("fail_to_start", scenario.start + int(hour) * _HOUR, _HOUR)
