"""RTS-GMLC, with its 73 buses and a year of forecasts and actuals; or a user's own system in its layout."""

import datetime as dt
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs.faults import some
from clearing.inputs.sources import common, costs
from clearing.inputs.sources.common import Source, Tables
from clearing.inputs.sources.rts_files import STAGES, first_day, read_equipment, read_initial_status
from clearing.inputs.sources.rts_series import fixed_units, read_pointers, stage_series
from clearing.inputs.what_ifs import asks_about_fuel
from clearing.system.settings import Settings

# The data has no clock changes, and its buses lie in the US Southwest. This name means UTC-7.
ZONE = "Etc/GMT+7"
_FIRST = pd.Timestamp("2020-01-01", tz=ZONE)
_LAST = pd.Timestamp("2021-01-01", tz=ZONE)
_PEAK_MW = 8192
# Our assumption of a combustion turbine's minutes to start, up to each size in MW. The layout has no such figure:
# its "Start Time" columns are the hours since shutdown at which a unit is hot, warm and cold.
_TURBINE_START_MINUTES = ((25, 5.0), (100, 10.0), (np.inf, 30.0))
# A heat-rate point this near to a unit's limit is that limit, written as a rounded share.
_SAME_POINT_MW = 0.1

_FUELS = {"NG": "gas"}
_POUNDS_PER_TON = 2000
_SERIES_KINDS = {"WIND": "wind", "PV": "solar", "RTPV": "solar", "HYDRO": "hydro", "ROR": "run_of_river"}
_DEFAULTS = {"design": "pjm-nested", "hours": 24, "markets": ["da", "rt"], "real_time": {"warm_start": True}}


def open_rts_gmlc() -> Source:
    defaults = _DEFAULTS | {
        "description": "RTS-GMLC, from DOE/NREL/ALLIANCE",
        "start": "2020-07-10 00:00",
        "timezone": ZONE,
        "parameters": common.scaled_parameters(_PEAK_MW),
    }
    folder = data_folder()
    terms = (folder / "LICENSE.md").read_text(encoding="utf-8")
    return Source(defaults, partial(_published_tables, folder), data_license=terms, reads_settings=True)


def open_rts_folder(name: str, beside: Path) -> Source:
    """The folder that holds `gen.csv`, or the one above `SourceData`."""
    given = beside / Path(name).expanduser()
    folders = (given, given / "SourceData", given / "RTS_Data" / "SourceData")
    folder = next((each for each in folders if (each / "gen.csv").is_file()), None)
    if folder is None:
        fix = "Name the folder that holds it. A path starts from the scenario's folder."
        raise InputError(f'source "rts-gmlc:{name}": there is no gen.csv in {given}. {fix}')
    defaults = _DEFAULTS | {
        "description": f"{given.resolve().name}, in RTS-GMLC's layout",
        "timezone": "UTC",
        "parameters": common.scaled_parameters(read_equipment(folder, "bus")["MW Load"].sum()),
    }
    defaults |= {"start": start} if (start := first_day(folder)) else {}
    terms = next((path for path in (folder / "LICENSE.md", given / "LICENSE.md") if path.is_file()), None)
    notices = [f"{folder}: its own reserve requirements are not read, since the design sizes them"]
    if len(left_out := read_equipment(folder, "gen").query("`Unit Type` == 'CSP'")["GEN UID"]):
        notices.append(f"{folder / 'gen.csv'}: concentrating solar fits no kind, and {some(left_out)} is left out")
    return Source(
        defaults,
        partial(_own_tables, folder),
        data_license=terms.read_text(encoding="utf-8", errors="replace") if terms else "",
        reads_settings=True,
        notices=tuple(notices),
    )


def data_folder() -> Path:
    return common.package_folder("dispatches_data.packages.rts_gmlc", "data", 'source "rts-gmlc"')


def _published_tables(
    folder: Path, start: pd.Timestamp, end: pd.Timestamp, *, settings: Settings | None = None
) -> Tables:
    if start < _FIRST or end > _LAST:
        first, last = (f"{time.tz_convert(ZONE):%Y-%m-%d %H:%M}" for time in (start, end))
        fix = "Change `start`, or shorten the run."
        raise InputError(f'source "rts-gmlc": its data covers 2020, and the run goes from {first} to {last}. {fix}')
    return _tables(folder / "SourceData", (start.tz_convert(ZONE), end.tz_convert(ZONE)), settings)


def _own_tables(folder: Path, start: pd.Timestamp, end: pd.Timestamp, *, settings: Settings | None = None) -> Tables:
    """The layout has no zone and no clock changes, so its clock is the scenario's as the run starts."""
    zone = dt.timezone(start.tz_convert(settings.timezone if settings else "UTC").utcoffset())
    return _tables(folder, (start.tz_convert(zone), end.tz_convert(zone)), settings)


def _tables(folder: Path, run: tuple[pd.Timestamp, pd.Timestamp], settings: Settings | None) -> Tables:
    buses, units = read_equipment(folder, "bus"), read_equipment(folder, "gen").set_index("GEN UID")
    units = units.fillna(dict.fromkeys(("PMin MW", "Min Down Time Hr", "Min Up Time Hr", "VOM"), 0))
    units = units.fillna({"Non Fuel Start Cost $": 0}).assign(**{"Unit Type": units["Unit Type"].str.upper()})
    units = units[(units["Unit Type"] != "CSP") & (units["PMax MW"] != 0)]
    is_storage = (units["Unit Type"] == "STORAGE") | (units["Fuel"] == "Storage")
    has_series = units["Unit Type"].isin(list(_SERIES_KINDS))
    thermal, pointers = units[~is_storage & ~has_series], read_pointers(folder, units, buses)
    if thermal.empty:
        raise InputError(f"{folder / 'gen.csv'}: it has no thermal unit; add one")
    forecast, actual = (
        stage_series(folder, pointers, stage=stage, run=run, buses=buses, max_mw=units["PMax MW"]) for stage in STAGES
    )
    opening = forecast.loc[run[0] :].drop(columns=[*thermal.index, *("min:" + units.index)], errors="ignore")
    tables = _thermal_tables(thermal, opening, folder=folder)
    # Only when asked, since a scenario that replaces one of these tables expects prices in the others.
    if settings and asks_about_fuel(settings):
        tables = _from_fuel(thermal, tables, since=min(_FIRST, run[0]))
    others = [*_series_resources(units[has_series], fixed_units(pointers)), *_storage(units[is_storage], folder)]
    return tables | {
        "resources": pd.concat([tables["resources"], pd.DataFrame(others)], ignore_index=True),
        "forecast": forecast.reset_index(),
        "actual": actual.reset_index(),
        "branches": _branches(folder),
        "buses": pd.DataFrame({"bus": buses["Bus ID"], "zones": "area" + buses["Area"]}).reset_index(drop=True),
    }


def _cost_points(unit: dict[Any, Any]) -> tuple[list[float], list[float]]:
    """MW and $/h at the minimum and at the end of each heat-rate block. Heat rates are in BTU/kWh."""
    min_mw, max_mw = unit["PMin MW"], unit["PMax MW"]
    shares = takewhile(np.isfinite, (unit.get(f"Output_pct_{k}", np.nan) for k in count()))
    mw = np.array(list(shares)) * max_mw
    heat_rates = np.array([unit["HR_avg_0"], *(unit.get(f"HR_incr_{k}", np.nan) for k in range(1, len(mw)))])
    prices = heat_rates / 1000 * unit["Fuel Price $/MMBTU"] + unit["VOM"]
    if not len(mw) or np.isnan(prices).any():
        raise costs.CurveError("its cost is not whole. Give a fuel price, Output_pct_0, and each point's heat rate")
    if len(mw) == 1:
        return [min_mw, max_mw], [min_mw * prices[0], max_mw * prices[0]]
    for end, limit_mw in ((0, min_mw), (-1, max_mw)):
        mw[end] = limit_mw if abs(mw[end] - limit_mw) <= _SAME_POINT_MW else mw[end]
    cost = np.cumsum(np.diff(mw, prepend=0) * prices)
    if (mw[0], mw[-1]) == (min_mw, max_mw):
        return mw.tolist(), cost.tolist()
    if (np.diff(mw) <= 0).any():
        raise costs.CurveError("its Output_pct columns do not rise. List them from the minimum to the maximum")
    return costs.piecewise_points(mw, cost, min_mw, max_mw)


def _start_steps(unit: dict[Any, Any]) -> list[tuple[float, float]]:
    """Of two states that begin at one time, the colder holds. The nuclear unit's three are all at a placeholder."""
    steps = {}
    for state in ("Hot", "Warm", "Cold"):
        hours, heat = unit[f"Start Time {state} Hr"], unit[f"Start Heat {state} MBTU"]
        if np.isfinite(hours + heat):
            steps[hours] = heat * unit["Fuel Price $/MMBTU"] + unit["Non Fuel Start Cost $"]
    return costs.start_cost_steps(list(steps.items()) or [(0, unit["Non Fuel Start Cost $"])], unit["Min Down Time Hr"])


def _thermal_row(name: str, unit: dict[Any, Any]) -> dict[str, Any]:
    is_nuclear, is_turbine = unit["Unit Type"] == "NUCLEAR", unit["Unit Type"] == "CT"
    start_minutes = next(minutes for most_mw, minutes in _TURBINE_START_MINUTES if unit["PMax MW"] <= most_mw)
    return {
        "resource": name,
        "kind": "nuclear" if is_nuclear else "thermal",
        "status": "must_run" if is_nuclear else "economic",
        "bus": unit["Bus ID"],
        "min_mw": unit["PMin MW"],
        "max_mw": unit["PMax MW"],
        "ramp_mw_per_min": unit["Ramp Rate MW/Min"],
        "start_minutes": start_minutes if is_turbine else np.nan,
        "min_up_hours": unit["Min Up Time Hr"],
        "min_down_hours": unit["Min Down Time Hr"],
        "forced_outage_rate": unit["FOR"],
        "repair_hours": unit["MTTR Hr"],
    }


def _thermal_tables(units: pd.DataFrame, forecast: pd.DataFrame, *, folder: Path) -> Tables:
    rows, offers, starts, full_load_price = [], [], [], []
    for name, unit in units.to_dict("index").items():
        try:
            mw, cost = _cost_points(unit)
            no_load_cost, blocks = costs.offer_from_zero(mw, cost)
            steps = _start_steps(unit)
        except costs.CurveError as error:
            raise InputError(f"{folder / 'gen.csv'}, unit {name}: {error}.") from None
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
    if len(stated := read_initial_status(folder)):
        hours = resources["resource"].map(stated["initial_hours"])
        resources["initial_hours"] = hours.fillna(resources["initial_hours"])
        resources["initial_mw"] = resources["resource"].map(stated["initial_mw"]).where(hours > 0)
    return tables


def _from_fuel(units: pd.DataFrame, tables: Tables, *, since: pd.Timestamp) -> Tables:
    """The same offers, as heat. What a colder start costs beyond a hot one stays in dollars."""
    fuel, price = units["Fuel"].replace(_FUELS).str.lower(), units["Fuel Price $/MMBTU"]
    if len(uneven := fuel[(price <= 0) | (price != price.groupby(fuel).transform("first"))]):
        fix = "Give the units of each Fuel one price above 0, or give them different Fuel names."
        raise InputError(f"gen.csv, unit {uneven.index[0]}: a setting asks for the price of {uneven.iloc[0]}. {fix}")
    restated = {name: table.set_index("resource") for name, table in tables.items()}
    resources, offers = restated["resources"], restated["energy_offers"]
    hot_fuel_cost = resources["start_cost"] - units["Non Fuel Start Cost $"]
    restated["resources"] = resources.assign(
        fuel=fuel,
        variable_cost=units["VOM"],
        co2_rate=units["Emissions CO2 Lbs/MMBTU"] / _POUNDS_PER_TON,
        no_load_heat=resources["no_load_cost"] / price,
        start_heat=hot_fuel_cost / price,
        start_cost=units["Non Fuel Start Cost $"],
    ).drop(columns="no_load_cost")
    offers["heat_rate"] = (offers.pop("price") - offers.index.map(units["VOM"])) / offers.index.map(price)
    if (starts := restated.get("start_costs")) is not None:
        starts["cost"] -= starts.index.map(hot_fuel_cost)
    prices = pd.DataFrame([{"time": since, **price.groupby(fuel).first()}])
    return {name: table.reset_index() for name, table in restated.items()} | {"fuel_prices": prices}


def _series_resources(units: pd.DataFrame, fixed: set[str]) -> list[dict[str, Any]]:
    return [
        {
            "resource": name,
            "kind": _SERIES_KINDS[unit["Unit Type"]],
            "status": "fixed" if name in fixed else "economic",
            "bus": unit["Bus ID"],
            "max_mw": unit["PMax MW"],
        }
        for name, unit in units.to_dict("index").items()
    ]


def _storage(units: pd.DataFrame, folder: Path) -> list[dict[str, Any]]:
    reservoirs = read_equipment(folder, "storage")
    is_head = reservoirs["position"] != "tail" if "position" in reservoirs else slice(None)
    heads = reservoirs[is_head].groupby("GEN UID")[["Max Volume GWh", "Initial Volume GWh"]].sum(min_count=1)
    if len(lacking := units.index.difference(heads.index)):
        raise InputError(f"{folder / 'storage.csv'}: there is no row for {some(lacking)}; add its Max Volume GWh")
    return [
        {
            "resource": name,
            "kind": "storage",
            "status": "economic",
            "bus": unit["Bus ID"],
            "max_mw": unit["PMax MW"],
            "charge_mw": unit["Pump Load MW"],
            "storage_mwh": 1000 * heads.loc[name, "Max Volume GWh"],
            "initial_mwh": 1000 * heads.loc[name, "Initial Volume GWh"],
            "efficiency": unit["Storage Roundtrip Efficiency"] / 100,
        }
        for name, unit in units.to_dict("index").items()
    ]


def _branches(folder: Path) -> pd.DataFrame:
    lines, ties = read_equipment(folder, "branch"), read_equipment(folder, "dc_branch")
    lines = lines.assign(
        # A tap ratio of 0 marks a line that is no transformer, and a rating of 0 one with no limit.
        reactance=lines["X"] * lines["Tr Ratio"].fillna(0).replace(0, 1),
        limit_mw=lines["Cont Rating"].replace(0, np.nan),
        emergency_limit_mw=lines["STE Rating"].replace(0, np.nan),
        is_dc=False,
    )
    both = pd.concat([lines, ties.assign(limit_mw=ties["MW Load"], is_dc=True)], ignore_index=True)
    ends = {"branch": both["UID"], "from_bus": both["From Bus"], "to_bus": both["To Bus"]}
    return pd.DataFrame(ends).join(both[["reactance", "limit_mw", "emergency_limit_mw", "is_dc"]])
