"""PJM's units: which they are, how they are grouped, and what each class can do."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

FLEET_FILES = ("reeds_generators_transformed.csv", "generators.csv", "generator_retirements_by_2028.csv")
_FLEET_YEAR = 2024

# `min_share` and `ramp_share` (a minute) are of the rating, `start_cost` is $/MW and `variable_cost` $/MWh.
# A plant's generators below `block_mw` are merged into even blocks of at most that size.
_COLUMNS = ["min_share", "ramp_share", "start_cost", "min_up_hours", "min_down_hours", "variable_cost", "block_mw"]
CLASSES = pd.DataFrame.from_dict(
    {
        "nuclear": (0, np.nan, 0, 0, 0, 2.5, 0),
        "coal": (0.45, 0.01, 129, 24, 12, 4.6, 450),
        "cc": (0.51, 0.02, 50, 6, 6, 3.0, 1000),
        "steam": (0.35, 0.01, 69, 8, 8, 11.0, 450),
        "ct": (0.58, 0.08, 30, 1, 0, 10.5, 360),
        "oil": (0.43, 0.06, 30, 1, 0, 10.5, 360),
        "pumped": (0, 0.05, 0, 0, 0, 0, np.inf),
        "battery": (0, np.nan, 0, 0, 0, 0, np.inf),
    },
    orient="index",
    columns=_COLUMNS,
)
FOSSIL = ("coal", "cc", "steam", "ct", "oil")
# Class and fuel.
_TECHNOLOGIES = {
    "Nuclear": ("nuclear", "uranium"),
    "Conventional Steam Coal": ("coal", "coal"),
    "Natural Gas Fired Combined Cycle": ("cc", "gas"),
    "Natural Gas Steam Turbine": ("steam", "gas"),
    "Natural Gas Fired Combustion Turbine": ("ct", "gas"),
    "Natural Gas Internal Combustion Engine": ("ct", "gas"),
    "Petroleum Liquids": ("oil", "oil"),
    "Hydroelectric Pumped Storage": ("pumped", ""),
    "Batteries": ("battery", ""),
}
_NOT_IN_NEEDS = {876: ("Kincaid", "Illinois"), 983: ("Clifty Creek", "Indiana"), 6004: ("Pleasants", "West Virginia")}
# It is listed with a coal unit, and now burns gas alone.
_MONTOUR = 3149
_LARGEST_OIL_TURBINE_MW = 140
# Averages above this come from units that hardly ran, and say nothing of their cost at full load.
_HIGHEST_HEAT_RATE = 16
# Plants below this are pooled with the others of their class.
_SMALLEST_PLANT_MW = 100
# The share of a class's MW that starts within so many minutes. The smallest machines are the quickest.
_START_MINUTES = {"ct": {5: 0.04, 10: 0.10, 20: 0.25, 30: 0.5, 60: 1.0}, "oil": {5: 0.17, 10: 0.3, 30: 0.6, 60: 1.0}}
# Large turbines have a longer minimum run, which keeps them out of fast-start pricing.
_LARGE_TURBINE_MINUTES, _LARGE_TURBINE_RUN_HOURS = 60, 2
_NAME_ENDING = (
    r"\s+(Generati\w+|Power|Energy|Electric|Station|Nuclear|Facility|Plant|Cogen\w*|Operations|LLC|LP)\b.*|[,(].*"
)


def read_fleet(paths: dict[str, Path]) -> pd.DataFrame:
    """A row for each unit, by name, with its class's parameters. `max_mw` is the higher of its two ratings."""
    generators = _generators(paths)
    plant_mw = generators.groupby(["plant_id", "group"])["summer_mw"].transform("sum")
    pool = ["plant_id", "plant", "state"]
    generators.loc[plant_mw < _SMALLEST_PLANT_MW, pool] = 0, "Small", ""
    # We give all stores of a class the same hours and losses, so apart they would only tie in every interval.
    generators.loc[generators["group"].isin(("pumped", "battery")), pool] = 0, "All", ""
    units = _merged(generators).join(CLASSES, on="group")
    units["max_mw"] = units[["summer_mw", "winter_mw"]].max(axis=1)
    units["start_minutes"] = _start_minutes(units)
    units.loc[units["start_minutes"] == _LARGE_TURBINE_MINUTES, "min_up_hours"] = _LARGE_TURBINE_RUN_HOURS
    return units.set_index(_names(units)).sort_index()


def _generators(paths: dict[str, Path]) -> pd.DataFrame:
    """The country's generators at the plants that NEEDS puts in PJM, with their owners' shares added up."""
    columns = {"ORIS Plant Code": "plant_id", "Plant Name": "plant", "State Name": "state"}
    needs = pd.concat(pd.read_csv(paths[name], usecols=list(columns)) for name in FLEET_FILES[1:])
    omitted = pd.DataFrame([(code, *plant) for code, plant in _NOT_IN_NEEDS.items()], columns=list(columns.values()))
    plants = pd.concat([needs.rename(columns=columns), omitted]).drop_duplicates("plant_id")
    classes = pd.DataFrame.from_dict(_TECHNOLOGIES, orient="index", columns=["group", "fuel"])
    rows = pd.read_csv(paths[FLEET_FILES[0]], dtype={"generator_id": str}).merge(plants)
    rows = rows[rows["operating_year"] <= _FLEET_YEAR].join(classes, on="technology", how="inner")
    rows.loc[(rows["plant_id"] == _MONTOUR) & (rows["group"] == "coal"), ["group", "fuel"]] = "steam", "gas"
    rows["heat_rate"] = rows["heat_rate_mmbtu_mwh"].clip(upper=_HIGHEST_HEAT_RATE)
    keys = ["plant_id", "plant", "state", "group", "fuel", "generator_id"]
    generators = rows.groupby(keys, as_index=False).agg(
        summer_mw=("capacity_mw", "sum"),
        winter_mw=("winter_capacity_mw", "sum"),
        storage_mwh=("capacity_mwh", "sum"),
        heat_rate=("heat_rate", "mean"),
        capacity_factor=("historical_capacity_factor", "mean"),
    )
    is_boiler = (generators["group"] == "oil") & (generators["summer_mw"] > _LARGEST_OIL_TURBINE_MW)
    generators.loc[is_boiler, "group"] = "steam"
    return generators[generators["summer_mw"] > 0]


def _merged(generators: pd.DataFrame) -> pd.DataFrame:
    """Large boilers and reactors as they are, and the rest of each plant in blocks."""
    block_mw = generators["group"].map(CLASSES["block_mw"])
    # Nothing says which turbines of a combined cycle go together, so its blocks are always even parts of the plant.
    is_whole = generators["group"].isin(("nuclear", "coal", "steam")) & (generators["summer_mw"] > block_mw / 2)
    means = {"heat_rate": "heat_rate", "capacity_factor": "capacity_factor", "machine_mw": "summer_mw"}
    weighted = generators.assign(
        unit=generators["generator_id"].where(is_whole, ""),
        **{name: generators[column] * generators["summer_mw"] for name, column in means.items()},
    )
    sizes = ["summer_mw", "winter_mw", "storage_mwh"]
    keys = ["plant_id", "plant", "state", "group", "fuel", "unit"]
    plants = weighted.groupby(keys, as_index=False)[[*sizes, *means]].sum()
    plants[list(means)] = plants[list(means)].div(plants["summer_mw"], axis=0)
    count = np.ceil(plants["summer_mw"] / plants["group"].map(CLASSES["block_mw"])).clip(lower=1)
    count = count.where(plants["unit"] == "", 1).astype(int)
    plants[sizes] = plants[sizes].div(count, axis=0).round(1)
    blocks = plants.loc[plants.index.repeat(count)]
    letters = blocks.groupby(level=0).cumcount().map(lambda place: chr(ord("A") + place))
    return blocks.assign(unit=blocks["unit"].mask(count[blocks.index] > 1, letters)).reset_index(drop=True)


def coal_rank(units: pd.DataFrame) -> pd.Series:
    """Each coal unit's place among coal's MW, from 0 for the one that has run the most to 1."""
    coal = units[units["group"] == "coal"].sort_values("capacity_factor", ascending=False, kind="stable")
    return _place(coal["summer_mw"])


def _place(mw: pd.Series) -> pd.Series:
    return (mw.cumsum() - mw / 2) / mw.sum()


def _start_minutes(units: pd.DataFrame) -> pd.Series:
    minutes = pd.Series(np.nan, units.index)
    for group, shares in _START_MINUTES.items():
        mw = units[units["group"] == group].sort_values("machine_mw", kind="stable")["summer_mw"]
        minutes[mw.index] = np.array(list(shares))[np.searchsorted(list(shares.values()), _place(mw))]
    return minutes


def _names(units: pd.DataFrame) -> pd.Index:
    """Such as `Peach_Bottom_nuclear_2`. Where two plants would share a name, each has its EIA code too."""
    plant = units["plant"].str.replace(_NAME_ENDING, "", regex=True)
    is_shared = units.groupby([plant, "group"])["plant_id"].transform("nunique") > 1
    plant = plant.mask(is_shared, plant + " " + units["plant_id"].astype(str))
    group = units["group"].mask((units["group"] == "steam") & (units["fuel"] == "oil"), "oil steam")
    words = plant + " " + group + " " + units["unit"]
    return pd.Index(["_".join(re.findall(r"[A-Za-z0-9]+", name)) for name in words], name="resource")
