"""What EIA recorded of PJM in each hour, with the files' faults repaired."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs.sources.pjm.files import fetch

ZONE = "America/New_York"
FUELS = ["coal", "gas", "nuclear", "oil", "other", "solar", "hydro", "wind"]
_OUTPUT_FILES = ("eia_hourly_PJM_2024.json", "eia_hourly_PJM_2025.json")
_DEMAND_FILES = ("eia_demand_PJM_2024.json", "eia_demand_PJM_2025.json")
HISTORY_FILES = (*_OUTPUT_FILES, *_DEMAND_FILES)

_LAST_ROTATED_DAY = "2025-02-11"
# An hour of demand below this share of both its neighbours is a reporting error.
_OUTLIER_SHARE = 0.75
# Made up past the last local day on record, for that day's look-ahead.
_SPARE = pd.Timedelta(days=1)


def published_output(start: pd.Timestamp | str, end: pd.Timestamp | str) -> pd.DataFrame:
    """PJM's mean MW by fuel in each hour from `start` up to `end`, as EIA-930 gives it once repaired.

    The index is the hour's beginning in UTC, and a time with no zone is Eastern. The columns are `coal`, `gas`,
    `nuclear`, `oil`, `other`, `solar`, `hydro` and `wind`. `hydro` has pumped storage's output, and not its pumping.
    An hour that EIA lacks has no row.
    """
    paths = fetch(_OUTPUT_FILES)
    output = _recorded_output(paths[name] for name in _OUTPUT_FILES).dropna()
    first, last = (time if time.tz else time.tz_localize(ZONE) for time in map(pd.Timestamp, (start, end)))
    return output[(output.index >= first) & (output.index < last)].tz_convert("UTC")


def read_history(paths: dict[str, Path]) -> pd.DataFrame:
    """MW of each fuel and of `demand`, by the hour's beginning in Eastern time, with no gap."""
    output = _recorded_output(paths[name] for name in _OUTPUT_FILES)
    demand_mw = _read_hours(paths[name] for name in _DEMAND_FILES)["demand_mw"]
    is_outlier = demand_mw < _OUTLIER_SHARE * np.minimum(demand_mw.shift(1), demand_mw.shift(-1))
    history = output.assign(demand=demand_mw.where((demand_mw > 0) & ~is_outlier))
    return _filled(history.reindex(pd.date_range(history.index[0], history.index[-1] + _SPARE, freq="h", name="time")))


def check_span(history: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> None:
    first, last = history.index[0], history.index[-1] - _SPARE
    if start < first or end > last + pd.Timedelta(hours=1):
        asked = " to ".join(f"{time.tz_convert(ZONE):%Y-%m-%d %H:%M}" for time in (start, end))
        raise InputError(
            f'source "pjm" has the days from {first:%Y-%m-%d} to {last:%Y-%m-%d}, and the run goes from {asked}; '
            "change start, or the run's length"
        )


def _read_hours(paths: Iterable[Path]) -> pd.DataFrame:
    """Whole local days. A file's `period` is the hour's end, in UTC."""
    rows = pd.DataFrame([row for path in paths for row in json.loads(path.read_bytes())])
    ends = pd.DatetimeIndex(pd.to_datetime(rows.pop("period"), format="%Y-%m-%dT%H", utc=True))
    begins = (ends - pd.Timedelta(hours=1)).tz_convert(ZONE)
    midnights = begins.min().normalize(), begins.max().normalize() + pd.DateOffset(days=1)
    return rows.set_index(begins).reindex(pd.date_range(*midnights, freq="h", inclusive="left", name="time"))


def _recorded_output(paths: Iterable[Path]) -> pd.DataFrame:
    output = _read_hours(paths)[FUELS].astype(float)
    # Zeros are gaps. So is an exact copy of an earlier hour, as on the days when the clocks go back.
    output = output.where((output.sum(axis=1) > 0) & ~output.duplicated(), axis=0)
    # On a rotated day each value stands an hour early, and the last row holds the day's first hour.
    days = output.index.normalize()
    rows = pd.Series(np.arange(len(output)))
    by_day = rows.groupby(days)
    rolled = by_day.shift(1).fillna(by_day.transform("last")).astype(int)
    is_rotated = days <= pd.Timestamp(_LAST_ROTATED_DAY, tz=ZONE)
    return output.iloc[rolled.where(is_rotated, rows)].set_axis(output.index)


def _filled(history: pd.DataFrame) -> pd.DataFrame:
    """A gap takes the shape of the days beside it, moved to meet the hours on both its sides."""
    by_hour = history.groupby(history.index.hour)
    before, after = by_hour.ffill().shift(24), by_hour.bfill().shift(-24)
    usual = ((before + after) / 2).fillna(before).fillna(after)
    offset = (history - usual).interpolate(limit_direction="both")
    return history.fillna((usual + offset).clip(lower=0))
