"""Which units are out or derated, and when. No file has outages, so they are drawn to add up to published totals."""

from typing import Any

import numpy as np
import pandas as pd

from clearing.inputs.sources.pjm.fleet import FOSSIL
from clearing.inputs.sources.pjm.history import ZONE
from clearing.inputs.sources.pjm.series import stream, winter_demand

_DAY = pd.Timedelta(days=1)
_HOURS_PER_YEAR = 8760

# The whole fleet's mean outages are the market monitor's. Their shape over the months is assumed.
_MEAN_OUTAGE_MW = {2024: 33_000, 2025: 35_900}
_MONTHLY_SHAPE = np.array([18, 22, 40, 58, 48, 20, 14, 14, 30, 56, 48, 28]) / 33
# How much of a class is out, against the others.
_PRONENESS = {"coal": 1.3, "cc": 0.9, "steam": 1.3, "ct": 0.8, "oil": 0.8}
_OUTAGE_DAYS = (5, 35)
# Operators put off or recall an outage that would leave less than this over the peak of the days around it,
_MARGIN_MW = 14_000
# but this much cannot be recalled.
_FORCED_MW = 6000
# Cold forces out this many MW for each MW of a winter day's mean demand above the threshold.
_COLD_DEMAND_MW, _COLD_OUTAGE_SHARE = 110_000, 0.4
REPAIR_HOURS = 36
_LEAST_REACTOR_MW = 20
# A reactor trips this much as often as a fossil unit.
_REACTOR_TRIP_RATIO = 1 / 16
# Each unit changes rating on a day of its own, so that the fleet's does not move in one step.
_SUMMER_DAYS_OF_YEAR, _RATING_SPREAD_DAYS = (105, 305), 25
# The last day is not on record. Indian River's coal unit made nothing from this month on.
_RETIRED = {(594, "coal"): "2025-03-01"}


def nuclear_mw(units: pd.DataFrame, history: pd.DataFrame, *, seed: int) -> pd.DataFrame:
    """Each reactor's hourly MW. The total is EIA's mean over the day around that hour.

    The order in which reactors go out is drawn anew when the fleet is at its fullest, in January and in July.
    """
    rating_mw = units.loc[units["group"] == "nuclear", "max_mw"]
    total_mw = history["nuclear"].rolling(25, center=True, min_periods=1).mean()
    halves = []
    for (year, is_late), mw in total_mw.groupby([total_mw.index.year, total_mw.index.month > 6]):
        order = rating_mw.iloc[stream(seed, "nuclear", f"{year} {is_late}").permutation(len(rating_mw))]
        below_mw = (order.cumsum() - order).to_numpy()
        filled_mw = np.clip(mw.to_numpy()[:, None] - below_mw, 0, order.to_numpy())
        halves.append(pd.DataFrame(filled_mw, mw.index, order.index))
    mw = pd.concat(halves)[rating_mw.index]
    return mw.where(mw >= _LEAST_REACTOR_MW, 0)


def trips_per_year(units: pd.DataFrame, fossil_rate: float) -> pd.Series:
    return fossil_rate * units["group"].map(dict.fromkeys(FOSSIL, 1) | {"nuclear": _REACTOR_TRIP_RATIO}).fillna(0)


def tripped_share(per_year: Any) -> Any:
    """The share of the time that trips keep a unit out."""
    return per_year * REPAIR_HOURS / (per_year * REPAIR_HOURS + _HOURS_PER_YEAR)


def trips(per_year: pd.Series, hours: pd.DatetimeIndex, *, seed: int) -> pd.DataFrame:
    """`resource, start, end`. Trips come at random, and last an hour or more."""
    names, first, last = [], [], []
    for name, rate in per_year[per_year > 0].items():
        draws, now = stream(seed, "trip", name), 0.0
        while (now := now + draws.exponential(_HOURS_PER_YEAR / rate)) < len(hours):
            names.append(name)
            first.append(now)
            now += 1 + draws.exponential(REPAIR_HOURS - 1)
            last.append(now)
    start, end = (hours[0] + pd.to_timedelta(5 * np.floor(12 * np.array(each)), "min") for each in (first, last))
    return pd.DataFrame({"resource": names, "start": start, "end": end})


def deployments(tripped: pd.DataFrame, reactor_mw: pd.DataFrame) -> pd.DataFrame:
    """Reserve is called for what a reactor loses. What any other unit was making is not known before the run."""
    lost = tripped[tripped["resource"].isin(reactor_mw.columns)]
    mw = [reactor_mw[name].asof(start) for name, start in zip(lost["resource"], lost["start"], strict=True)]
    calls = lost.assign(mw=np.round(mw, 1)).groupby("start", as_index=False)["mw"].sum()
    return calls[calls["mw"] > 0].assign(event="deployment")


def fossil_outage_mw(
    units: pd.DataFrame, history: pd.DataFrame, *, net_load_mw: pd.Series, tripped_share: float, scale: float
) -> pd.Series:
    """Each day's MW of fossil units on a known outage: the season's total, less the reactors' part and the trips'."""
    daily = history.resample("D").mean()
    days = daily.index
    is_summer = (days.day_of_year >= _SUMMER_DAYS_OF_YEAR[0]) & (days.day_of_year < _SUMMER_DAYS_OF_YEAR[1])

    def rating_mw(*groups: str) -> np.ndarray:
        chosen = units[units["group"].isin(groups)]
        return np.where(is_summer, chosen["summer_mw"].sum(), chosen["winter_mw"].sum())

    shape = np.interp(days.day_of_year, (np.arange(12) + 0.5) * 365 / 12, _MONTHLY_SHAPE, period=365)
    season_mw = scale * shape * np.interp(days.year, list(_MEAN_OUTAGE_MW), list(_MEAN_OUTAGE_MW.values()))
    nuclear_out_mw = (rating_mw("nuclear") - daily["nuclear"]).clip(lower=0)
    peak_mw = net_load_mw.resample("D").max().rolling(3, center=True, min_periods=1).max()
    spare_mw = rating_mw(*FOSSIL, "pumped") + daily["nuclear"] - peak_mw - _MARGIN_MW
    cold_mw = _COLD_OUTAGE_SHARE * (winter_demand(history)["mean"] - _COLD_DEMAND_MW).clip(lower=0)
    least_mw = scale * (_FORCED_MW + cold_mw)
    out_mw = np.minimum(season_mw - nuclear_out_mw, spare_mw)
    # Trips fall on units that are out already too.
    known_mw = (out_mw - tripped_share * rating_mw(*FOSSIL)) / (1 - tripped_share)
    return np.maximum(least_mw, known_mw)


def known_outages(units: pd.DataFrame, target_mw: pd.Series, *, seed: int) -> pd.DataFrame:
    """`resource, start, end, max_mw`: outages that follow the target, seasonal ratings, and retirements."""
    fossil = units[units["group"].isin(FOSSIL)]
    weight_mw = fossil["summer_mw"] * fossil["group"].map(_PRONENESS)
    rows: list[tuple[str, float, float, float]] = []
    for group, members in fossil.groupby("group"):
        share = weight_mw[members.index].sum() / weight_mw.sum()
        rows += _follow(members["summer_mw"], share * target_mw.to_numpy(), draws=stream(seed, "outage", str(group)))
    days = target_mw.index
    rows += _ratings(fossil, days, seed=seed)
    for (plant_id, group), date in _RETIRED.items():
        first = (pd.Timestamp(date, tz=ZONE) - days[0]) / _DAY
        retired = units.index[(units["plant_id"] == plant_id) & (units["group"] == group)]
        rows += [(name, first, len(days), np.nan) for name in retired if first < len(days)]
    table = pd.DataFrame(rows, columns=["resource", "start", "end", "max_mw"])
    for column in ("start", "end"):
        table[column] = days[0] + pd.to_timedelta((24 * table[column].astype(float)).round(), "h")
    return table[table["start"] < table["end"]]


def _follow(size_mw: pd.Series, target_mw: np.ndarray, *, draws: np.random.Generator) -> list[tuple]:
    """Day by day, recall the units that are nearest their return, or send out more. Times are in days.

    Units leave in the late evening and return in the small hours, each at an hour of its own.
    """
    names, mw = list(size_mw.index), size_mw.to_numpy()
    out: dict[int, tuple[float, int]] = {}
    rows, queue = [], list(draws.permutation(len(mw)))
    for day, wanted_mw in enumerate([*target_mw, -np.inf]):
        excess_mw = mw[list(out)].sum() - wanted_mw
        returned = []
        for unit in sorted(out, key=lambda unit: out[unit][1]):
            if out[unit][1] <= day or excess_mw > mw[unit] / 2:
                rows.append((names[unit], out.pop(unit)[0], day + draws.integers(0, 6) / 24, np.nan))
                excess_mw -= mw[unit]
                returned.append(unit)
        while queue and -excess_mw > mw[queue[0]] / 2:
            unit = queue.pop(0)
            out[unit] = day + draws.integers(-2, 4) / 24, day + int(draws.integers(*_OUTAGE_DAYS))
            excess_mw += mw[unit]
        # Somewhere in the back half, so that units take turns and yet in no fixed order.
        for unit in returned:
            queue.insert(draws.integers(len(queue) // 2, len(queue) + 1), unit)
    return rows


def _ratings(units: pd.DataFrame, days: pd.DatetimeIndex, *, seed: int) -> list[tuple]:
    """Derates to the summer rating. Times are in days."""
    derated = units[units["summer_mw"] < units["max_mw"]]
    rows: list[tuple] = []
    for year in days.year.unique():
        new_year = (pd.Timestamp(year, 1, 1, tz=ZONE) - days[0]) / _DAY
        shifts = stream(seed, "rating", str(year)).uniform(-1, 1, (len(derated), 2)) * _RATING_SPREAD_DAYS
        first, last = (new_year + np.array(_SUMMER_DAYS_OF_YEAR) + shifts).T
        rows += zip(derated.index, first, last, derated["summer_mw"], strict=True)
    return rows
