"""RTS-GMLC: 73 buses, with a year of hourly forecasts and five-minute actuals."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs.sources import common, costs
from clearing.inputs.sources.common import Source, Tables
from clearing.inputs.what_ifs import asks_about_fuel
from clearing.system.settings import Settings

# The data has no clock changes, and its buses lie in the US Southwest. This name means UTC-7.
ZONE = "Etc/GMT+7"
_FIRST = pd.Timestamp("2020-01-01", tz=ZONE)
_LAST = pd.Timestamp("2021-01-01", tz=ZONE)
_PEAK_MW = 8192
# The data gives the 20 MW oil turbines a start time of 0.
_SHORTEST_START_MINUTES = 5.0

_STEPS = {"DAY_AHEAD": pd.Timedelta(hours=1), "REAL_TIME": pd.Timedelta(minutes=5)}
_AVAILABILITY_FILES = ("WIND/{}_wind.csv", "PV/{}_pv.csv", "RTPV/{}_rtpv.csv", "Hydro/{}_hydro.csv")
_THERMAL_TYPES = ("CT", "CC", "STEAM", "NUCLEAR")
_FUELS = {"NG": "gas", "Coal": "coal", "Oil": "oil", "Nuclear": "nuclear"}
_POUNDS_PER_TON = 2000
_OFFER_TABLES = ("resources", "energy_offers", "start_costs")
# The data ties the minimum of the `fixed` ones to their maximum.
_SERIES_TYPES = {
    "WIND": ("wind", "economic"),
    "PV": ("solar", "economic"),
    "RTPV": ("solar", "fixed"),
    "HYDRO": ("hydro", "fixed"),
    "ROR": ("run_of_river", "fixed"),
}


def open_rts_gmlc() -> Source:
    defaults = {
        "description": "RTS-GMLC, from DOE/NREL/ALLIANCE",
        "design": "pjm-nested",
        "start": "2020-07-10 00:00",
        "timezone": ZONE,
        "hours": 24,
        "markets": ["da", "rt"],
        "real_time": {"warm_start": True},
        "parameters": common.scaled_parameters(_PEAK_MW),
    }
    folder = data_folder()
    terms = (folder / "LICENSE.md").read_text(encoding="utf-8")
    return Source(defaults, partial(_tables, folder), data_license=terms, reads_settings=True)


def data_folder() -> Path:
    return common.package_folder("dispatches_data.packages.rts_gmlc", "data", 'source "rts-gmlc"')


def _tables(folder: Path, start: pd.Timestamp, end: pd.Timestamp, *, settings: Settings | None = None) -> Tables:
    if start < _FIRST or end > _LAST:
        first, last = (f"{time.tz_convert(ZONE):%Y-%m-%d %H:%M}" for time in (start, end))
        fix = "Change `start`, or shorten the run."
        raise InputError(f'source "rts-gmlc": its data covers 2020, and the run goes from {first} to {last}. {fix}')
    static = {name: pd.read_csv(folder / "SourceData" / f"{name}.csv") for name in ("gen", "bus", "storage")}
    units, buses = static["gen"].set_index("GEN UID"), static["bus"]
    window = common.whole_days(start, end, ZONE)
    forecast, actual = (_series(folder, stage, window, buses, units["PMax MW"]) for stage in _STEPS)
    thermal = units[units["Unit Type"].isin(_THERMAL_TYPES)]
    tables = _thermal_tables(thermal, forecast.loc[start:])
    # Only when asked, since a scenario that replaces one of these tables expects prices in the others.
    if settings and asks_about_fuel(settings):
        tables = _from_fuel(thermal, tables)
    others = [*_series_resources(units), *_storage(units, static["storage"])]
    return tables | {
        "resources": pd.concat([tables["resources"], pd.DataFrame(others)], ignore_index=True),
        "forecast": forecast.reset_index(),
        "actual": actual.reset_index(),
        "branches": _branches(folder / "SourceData"),
        "buses": pd.DataFrame({"bus": buses["Bus ID"].astype(str), "zones": "area" + buses["Area"].astype(str)}),
    }


def _read_window(path: Path, step: pd.Timedelta, window: tuple[pd.Timestamp, pd.Timestamp]) -> pd.DataFrame:
    """Rows are evenly spaced from the year's start, so the rest of the year need not be parsed."""
    times = pd.date_range(window[0], min(window[1], _LAST), freq=step, inclusive="left", name="time")
    names = pd.read_csv(path, nrows=0).columns
    skipped = 1 + (window[0] - _FIRST) // step
    table = pd.read_csv(path, skiprows=skipped, nrows=len(times), names=list(names), dtype=float)
    return table.drop(columns=["Year", "Month", "Day", "Period"]).set_axis(times)


def _series(
    folder: Path, stage: str, window: tuple[pd.Timestamp, pd.Timestamp], buses: pd.DataFrame, max_mw: pd.Series
) -> pd.DataFrame:
    def read(pattern: str) -> pd.DataFrame:
        return _read_window(folder / "timeseries_data_files" / pattern.format(stage), _STEPS[stage], window)

    loaded = buses[buses["MW Load"] > 0]
    share = loaded["MW Load"] / loaded.groupby("Area")["MW Load"].transform("sum")
    area_mw = read("Load/{}_regional_Load.csv")[loaded["Area"].astype(str)]
    available = pd.concat([read(pattern) for pattern in _AVAILABILITY_FILES], axis=1)
    available_mw = available.to_numpy().clip(0, max_mw[available.columns].to_numpy())
    columns = [*("load:" + loaded["Bus ID"].astype(str)), *available.columns]
    return pd.DataFrame(np.hstack([area_mw.to_numpy() * share.to_numpy(), available_mw]), area_mw.index, columns)


def _cost_points(unit: dict[Any, Any]) -> tuple[list[float], list[float]]:
    """MW and $/h at the minimum and at the end of each heat-rate block. Heat rates are in BTU/kWh."""
    mw = np.array([unit["PMin MW"], *(unit[f"Output_pct_{k}"] * unit["PMax MW"] for k in (1, 2)), unit["PMax MW"]])
    heat_rates = np.array([unit["HR_avg_0"], *(unit[f"HR_incr_{k}"] for k in (1, 2, 3))])
    prices = heat_rates / 1000 * unit["Fuel Price $/MMBTU"] + unit["VOM"]
    return mw.tolist(), np.cumsum(np.diff(mw, prepend=0) * prices).tolist()


def _start_steps(unit: dict[Any, Any]) -> list[tuple[float, float]]:
    # The nuclear unit's hot and warm figures are placeholders.
    states = ("Cold",) if unit["Unit Type"] == "NUCLEAR" else ("Hot", "Warm", "Cold")
    steps = []
    for state in states:
        cost = unit[f"Start Heat {state} MBTU"] * unit["Fuel Price $/MMBTU"] + unit["Non Fuel Start Cost $"]
        steps.append((unit[f"Start Time {state} Hr"], cost))
    return costs.start_cost_steps(steps, unit["Min Down Time Hr"])


def _thermal_row(name: str, unit: dict[Any, Any]) -> dict[str, Any]:
    is_nuclear, is_turbine = unit["Unit Type"] == "NUCLEAR", unit["Unit Type"] == "CT"
    return {
        "resource": name,
        "kind": "nuclear" if is_nuclear else "thermal",
        "status": "must_run" if is_nuclear else "economic",
        "bus": str(unit["Bus ID"]),
        "min_mw": unit["PMin MW"],
        "max_mw": unit["PMax MW"],
        "ramp_mw_per_min": unit["Ramp Rate MW/Min"],
        "start_minutes": max(60 * unit["Start Time Hot Hr"], _SHORTEST_START_MINUTES) if is_turbine else np.nan,
        "min_up_hours": unit["Min Up Time Hr"],
        "min_down_hours": unit["Min Down Time Hr"],
        "forced_outage_rate": unit["FOR"],
        "repair_hours": unit["MTTR Hr"],
    }


def _thermal_tables(units: pd.DataFrame, forecast: pd.DataFrame) -> Tables:
    rows, offers, starts, full_load_price = [], [], [], []
    for name, unit in units.to_dict("index").items():
        mw, cost = _cost_points(unit)
        no_load_cost, blocks = costs.offer_from_zero(mw, cost)
        steps = _start_steps(unit)
        rows.append(_thermal_row(name, unit) | {"no_load_cost": no_load_cost, "start_cost": steps[0][1]})
        offers += costs.offer_rows(name, blocks)
        starts += costs.start_cost_rows(name, steps)
        full_load_price.append(cost[-1] / mw[-1])
    tables = common.frames(resources=rows, energy_offers=offers, start_costs=starts)
    is_load = forecast.columns.str.startswith("load:")
    load_mw = forecast.loc[:, is_load].sum(axis=1)
    net_mw = load_mw - forecast.loc[:, ~is_load].sum(axis=1)
    resources = tables["resources"]
    resources["initial_hours"] = common.opening_hours(resources, pd.Series(full_load_price), load_mw, net_mw)
    return tables


def _from_fuel(units: pd.DataFrame, tables: Tables) -> Tables:
    """The same offers, as heat. What a colder start costs beyond a hot one stays in dollars."""
    fuel, price = units["Fuel"].map(_FUELS), units["Fuel Price $/MMBTU"]
    resources, offers, starts = (tables[name].set_index("resource") for name in _OFFER_TABLES)
    hot_fuel_cost = resources["start_cost"] - units["Non Fuel Start Cost $"]
    resources = resources.assign(
        fuel=fuel,
        variable_cost=units["VOM"],
        co2_rate=units["Emissions CO2 Lbs/MMBTU"].astype(float) / _POUNDS_PER_TON,
        no_load_heat=resources["no_load_cost"] / price,
        start_heat=hot_fuel_cost / price,
        start_cost=units["Non Fuel Start Cost $"],
    ).drop(columns="no_load_cost")
    offers["heat_rate"] = (offers.pop("price") - offers.index.map(units["VOM"])) / offers.index.map(price)
    starts["cost"] -= starts.index.map(hot_fuel_cost)
    restated = {
        name: table.reset_index() for name, table in zip(_OFFER_TABLES, (resources, offers, starts), strict=True)
    }
    return tables | restated | {"fuel_prices": pd.DataFrame([{"time": _FIRST, **price.groupby(fuel).first()}])}


def _series_resources(units: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for name, unit in units[units["Unit Type"].isin(list(_SERIES_TYPES))].to_dict("index").items():
        kind, status = _SERIES_TYPES[unit["Unit Type"]]
        bus = str(unit["Bus ID"])
        rows.append({"resource": name, "kind": kind, "status": status, "bus": bus, "max_mw": unit["PMax MW"]})
    return rows


def _storage(units: pd.DataFrame, reservoirs: pd.DataFrame) -> list[dict[str, Any]]:
    heads = reservoirs[reservoirs["position"] == "head"].set_index("GEN UID")
    return [
        {
            "resource": name,
            "kind": "storage",
            "status": "economic",
            "bus": str(unit["Bus ID"]),
            "max_mw": unit["PMax MW"],
            "charge_mw": unit["Pump Load MW"],
            "storage_mwh": 1000 * heads.loc[name, "Max Volume GWh"],
            "initial_mwh": 1000 * heads.loc[name, "Initial Volume GWh"],
            "efficiency": unit["Storage Roundtrip Efficiency"] / 100,
        }
        for name, unit in units[units["Unit Type"] == "STORAGE"].to_dict("index").items()
    ]


def _branches(folder: Path) -> pd.DataFrame:
    lines, ties = pd.read_csv(folder / "branch.csv"), pd.read_csv(folder / "dc_branch.csv")
    lines = lines.assign(
        # A tap ratio of 0 marks a line that is no transformer.
        reactance=lines["X"] * lines["Tr Ratio"].replace(0, 1),
        limit_mw=lines["Cont Rating"],
        emergency_limit_mw=lines["STE Rating"],
        is_dc=False,
    )
    both = pd.concat([lines, ties.assign(limit_mw=ties["MW Load"], is_dc=True)], ignore_index=True)
    ends = {"branch": both["UID"], "from_bus": both["From Bus"].astype(str), "to_bus": both["To Bus"].astype(str)}
    return pd.DataFrame(ends).join(both[["reactance", "limit_mw", "emergency_limit_mw", "is_dc"]])
