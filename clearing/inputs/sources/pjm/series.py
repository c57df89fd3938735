"""Load and the output that no market schedules: hourly forecasts, five-minute actuals and each day's risk."""

from zlib import crc32

import numpy as np
import pandas as pd

from clearing.inputs.sources.pjm.history import FUELS

PUMPED_EFFICIENCY = 0.79
# Of hydro above the river's steady flow, the share that is pumped storage. So is all above the dams' rating.
_PUMPED_SHARE, _DAMS_MW = 0.6, 3200
# Solar meters read a little at night.
_DARK_MW = 50
# The standard deviation of the day-ahead error, and the hours over which it is smoothed. PJM's percentiles of the
# error's size, which are the designs' `load_error`, `wind_error` and `solar_error`, fit a normal error of this spread.
_ERRORS = {"load": (0.017, 6), "wind": (0.16, 4), "solar": (0.16, 4)}
WINTER_MONTHS = (11, 12, 1, 2, 3)
# The winter peak demand from which a day has each risk.
_RISK_MW = {"medium": 117_000, "high": 128_000}


def stream(seed: int, *words: str) -> np.random.Generator:
    """Every draw covers all the days on record, so that a run's span changes none of them."""
    return np.random.default_rng([seed, *(crc32(word.encode()) for word in ("pjm", *words))])


def hourly_actuals(history: pd.DataFrame) -> pd.DataFrame:
    """`load`, and the MW of `wind`, `solar`, `hydro` and `other`. Load has net exports in it, and no pumping."""
    # No file has interchange, and this difference also holds every reporting error.
    exports_mw = _around(_around(history[FUELS].sum(axis=1) - history["demand"], 5).median(), 3).mean()
    river_mw = np.minimum(history["hydro"], _around(_around(history["hydro"], 25).min(), 25).mean())
    pumped_mw = np.maximum(_PUMPED_SHARE * (history["hydro"] - river_mw), history["hydro"] - _DAMS_MW)
    return history[["wind", "other"]].assign(
        load=history["demand"] + exports_mw - _pumping_mw(pumped_mw, history["demand"]),
        solar=history["solar"].where(history["solar"] > _DARK_MW, 0),
        hydro=history["hydro"] - pumped_mw,
    )


def _around(mw: pd.Series, hours: int) -> "pd.api.typing.Rolling":
    return mw.rolling(hours, center=True, min_periods=1)


def _pumping_mw(pumped_mw: pd.Series, demand_mw: pd.Series) -> pd.Series:
    """The real pumping, which the market's own takes the place of. It is taken to fill each day's valley."""
    valley_mw = (_around(demand_mw, 25).mean() - demand_mw).clip(lower=0)
    depth = (valley_mw / _around(valley_mw, 48).mean()).fillna(0)
    return depth * _around(pumped_mw, 48).mean() / PUMPED_EFFICIENCY


def day_ahead_forecast(actual: pd.DataFrame, seed: int, *, error_scale: float) -> pd.DataFrame:
    forecast = actual.copy()
    for name, (deviation, hours) in _ERRORS.items():
        weights = np.exp(-0.5 * (np.arange(-4 * hours, 4 * hours + 1) / hours) ** 2)
        noise = stream(seed, "error", name).standard_normal(len(actual) + len(weights) - 1)
        error = np.convolve(noise, weights / np.linalg.norm(weights), mode="valid")
        forecast[name] *= np.maximum(0, 1 + error_scale * deviation * error)
    return forecast


def five_minute_actuals(hourly: pd.DataFrame, hours: pd.DatetimeIndex) -> pd.DataFrame:
    """The slope of a smooth curve through the energy so far. So each hour keeps its mean, and no step is added."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    edges = hourly.index.get_loc(hours[0]) + np.arange(12 * len(hours) + 1) / 12
    columns = {}
    for name, mw in hourly.items():
        # A spline is the smoother, but would take output below zero.
        curve = CubicSpline if name == "load" else PchipInterpolator
        energy_mwh = curve(np.arange(len(mw) + 1), np.append(0, mw.cumsum()))
        columns[name] = np.maximum(0, 12 * np.diff(energy_mwh(edges)))
    return pd.DataFrame(columns, pd.date_range(hours[0], periods=12 * len(hours), freq="5min", name="time"))


def winter_demand(history: pd.DataFrame) -> pd.DataFrame:
    """Each day's `mean` and `max` demand in winter, and 0 in other months. No file has weather, so this is the cold."""
    daily = history["demand"].resample("D").agg(["mean", "max"])
    return daily.mul(daily.index.month.isin(WINTER_MONTHS), axis=0)


def daily_risk(history: pd.DataFrame) -> pd.Series:
    """Cold raises the risk, and heat does not: PJM rates 15 January 2025 high, and the hotter peak of 24 June low."""
    peak_mw = winter_demand(history)["max"]
    levels = np.array(["low", *_RISK_MW])[np.searchsorted(list(_RISK_MW.values()), peak_mw, side="right")]
    return pd.Series(levels, peak_mw.index, name="risk")
