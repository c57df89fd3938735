"""A day of unit commitment on a MATPOWER grid: the case's network, loads and costs, and assumptions for the rest."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.inputs.sources.common import Source, Tables, opening_hours, whole_days
from clearing.inputs.sources.matpower import open_matpower

# A case is one hour near its peak, and has no spare room for a day that goes past it.
_PEAK_SHARE, _TROUGH_SHARE = 0.9, 0.6
_TROUGH_HOUR, _PEAK_HOUR = 4, 17
_MOST_BLOCKS = 4
_EMERGENCY_SHARE = 1.25
# A unit is of the first class whose largest size it fits. With no start time, only the day-ahead market starts it.
_CLASSES = pd.DataFrame(
    {
        "largest_mw": [100, 400, np.inf],
        "ramp_share_per_min": [0.1, 0.03, 0.01],
        "start_cost_per_mw": [25, 60, 100],
        "min_up_hours": [1, 4, 8],
        "min_down_hours": [1, 3, 8],
        "start_minutes": [10, 90, np.nan],
    }
)


def open_matpower_day(name: str, folder: Path) -> Source:
    hour = open_matpower(name, folder)
    defaults = {key: value for key, value in hour.defaults.items() if key != "day_ahead"}
    defaults |= {
        "description": f"A day on {hour.defaults['description']}, with made-up load shape and commitment limits",
        "hours": 24,
        "real_time": {"warm_start": True},
    }
    return Source(defaults, partial(_tables, hour))


def _tables(hour: Source, start: pd.Timestamp, end: pd.Timestamp) -> Tables:
    tables = hour.tables(start, start + pd.Timedelta(hours=1))
    bus_mw = tables["forecast"].drop(columns="time").iloc[0].rename(lambda column: column.removeprefix("load:"))
    times = pd.date_range(*whole_days(start, end, "UTC"), freq="5min", inclusive="left", name="time")
    actual = pd.DataFrame({"load": bus_mw.sum() * _load_shape(times.hour + (times.minute + 2.5) / 60)}, index=times)
    forecast = actual.resample("h").mean()

    if "energy_offers" in tables:
        tables["energy_offers"] = _in_few_blocks(tables["energy_offers"])
        tables["resources"] = _fleet(tables["resources"], tables["energy_offers"], load_mw=forecast["load"].loc[start:])
    if (branches := tables.get("branches")) is not None:
        assumed_mw = (_EMERGENCY_SHARE * branches["limit_mw"]).where(~branches["is_dc"])
        emergency_mw = branches.get("emergency_limit_mw", assumed_mw).fillna(assumed_mw)
        tables["branches"] = branches.assign(emergency_limit_mw=emergency_mw)
    return tables | {
        "buses": tables["buses"].assign(load_share=tables["buses"]["bus"].map(bus_mw).fillna(0)),
        "forecast": forecast.round(2).reset_index(),
        "actual": actual.round(2).reset_index(),
    }


def _load_shape(hour: pd.Index) -> np.ndarray:
    """A share of the case's load: half a cosine up from the trough to the peak, and half a cosine down again."""
    rising_hours = _PEAK_HOUR - _TROUGH_HOUR
    angle = np.interp((hour - _TROUGH_HOUR) % 24, [0, rising_hours, 24], [0, np.pi, 2 * np.pi])
    return _TROUGH_SHARE + (_PEAK_SHARE - _TROUGH_SHARE) * (1 - np.cos(angle)) / 2


def _in_few_blocks(offers: pd.DataFrame) -> pd.DataFrame:
    """Neighbouring blocks joined at their mean price, so the cost at each edge that is left stays the same."""
    by_unit = offers.groupby("resource", sort=False)["up_to_mw"]
    mw = by_unit.diff().fillna(offers["up_to_mw"])
    block = by_unit.cumcount() * _MOST_BLOCKS // by_unit.transform("size")
    joined = offers.assign(block=block, mw=mw, cost=mw * offers["price"]).groupby(["resource", "block"], sort=False)
    blocks = joined.agg({"up_to_mw": "max", "mw": "sum", "cost": "sum"}).reset_index()
    return blocks.assign(price=(blocks["cost"] / blocks["mw"]).round(6))[["resource", "up_to_mw", "price"]]


def _fleet(resources: pd.DataFrame, offers: pd.DataFrame, *, load_mw: pd.Series) -> pd.DataFrame:
    """The case's generators become units that start and stop, with limits by their size."""
    is_unit = resources["kind"] == "thermal"
    units = resources[is_unit].assign(status="economic")
    if units.empty:
        return resources
    size = _CLASSES.iloc[np.searchsorted(_CLASSES["largest_mw"], units["max_mw"])].set_axis(units.index)
    units = units.assign(
        ramp_mw_per_min=size["ramp_share_per_min"] * units["max_mw"],
        start_cost=size["start_cost_per_mw"] * units["max_mw"],
        **size[["min_up_hours", "min_down_hours", "start_minutes"]],
    )
    top_price = units["resource"].map(offers.groupby("resource")["price"].max())
    initial_hours = opening_hours(units, top_price + units["no_load_cost"] / units["max_mw"], load_mw, load_mw)
    return pd.concat([units.assign(initial_hours=initial_hours), resources[~is_unit]], ignore_index=True)
