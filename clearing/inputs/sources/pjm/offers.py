"""The `resources`, `energy_offers` and `reserve_groups` tables."""

import numpy as np
import pandas as pd

from clearing.inputs.sources.pjm.fleet import FOSSIL, coal_rank
from clearing.inputs.sources.pjm.fuels import CO2_RATES, RGGI_STATES, fuel_names
from clearing.inputs.sources.pjm.series import PUMPED_EFFICIENCY

DEMAND_RESPONSE = "load_management"
DEMAND_RESPONSE_MW, _DEMAND_RESPONSE_PRICE = 7900, 1800
# (up to this share of the summer rating, this share of the average heat rate). The last block runs on to the maximum.
# What the blocks leave of the average at the summer rating is burnt at no load.
_BLOCKS = {
    "coal": ((0.65, 0.84), (0.85, 0.94), (1, 1.06)),
    "cc": ((0.70, 0.84), (0.90, 0.92), (1, 1.25)),
    "steam": ((0.65, 0.85), (1, 1.0)),
    "ct": ((1, 0.85),),
    "oil": ((1, 0.85),),
    "nuclear": ((1, 1.0),),
}
# The file gives many plants one heat rate, and equal offers slow the search. So variable costs are spread by this
# share either way, with the unit that has run the most as the cheapest.
_COST_SPREAD = 0.15
_PUMPED_HOURS, _PUMPED_SHARE_AT_MIDNIGHT = 8, 0.35
_BATTERY_EFFICIENCY = 0.85
_KINDS = {"nuclear": "nuclear", "pumped": "pumped_hydro", "battery": "storage"}
# A run starts with this much more online than its first day's mean net load.
_OPENING_MARGIN = 0.08


def self_scheduled(units: pd.DataFrame, coal_share: float) -> pd.Series:
    """True for the coal units that have run the most, up to a share of coal's MW."""
    return coal_rank(units).reindex(units.index) < coal_share


def unit_resources(units: pd.DataFrame, is_self_scheduled: pd.Series) -> pd.DataFrame:
    group, max_mw = units["group"], units["max_mw"]
    is_fossil, is_pumped = group.isin(FOSSIL), group == "pumped"
    is_storage = is_pumped | (group == "battery")
    rank = units.groupby("group")["capacity_factor"].rank(method="first", pct=True)
    storage_mwh = units["storage_mwh"].mask(is_pumped, _PUMPED_HOURS * max_mw)
    no_load_share = group.map({name: _no_load_share(blocks) for name, blocks in _BLOCKS.items()})
    resources = units[["max_mw", "start_minutes"]].assign(
        kind=group.map(_KINDS).fillna("thermal"),
        status=np.select([group == "nuclear", is_self_scheduled], ["fixed", "must_run"], "economic"),
        min_mw=units["min_share"] * units["summer_mw"],
        ramp_mw_per_min=units["ramp_share"] * max_mw,
        min_up_hours=units["min_up_hours"].where(is_fossil),
        min_down_hours=units["min_down_hours"].where(is_fossil),
        start_cost=units["start_cost"] * units["summer_mw"],
        fuel=fuel_names(units),
        no_load_heat=no_load_share * units["heat_rate"] * units["summer_mw"],
        variable_cost=units["variable_cost"] * (1 + _COST_SPREAD * (1 - 2 * rank)),
        co2_rate=units["fuel"].map(CO2_RATES),
        carbon_market=np.where(is_fossil & units["state"].isin(RGGI_STATES), "rggi", ""),
        storage_mwh=storage_mwh.where(is_storage),
        initial_mwh=(_PUMPED_SHARE_AT_MIDNIGHT * storage_mwh).where(is_pumped),
        efficiency=group.map({"pumped": PUMPED_EFFICIENCY, "battery": _BATTERY_EFFICIENCY}),
        is_contingency=units["plant_id"] > 0,
    )
    return resources.round(4)


def _no_load_share(blocks: tuple[tuple[float, float], ...]) -> float:
    up_to, rates = np.transpose(blocks)
    return 1 - np.diff(up_to, prepend=0) @ rates


def energy_offers(units: pd.DataFrame) -> pd.DataFrame:
    blocks = pd.DataFrame(
        [(group, *block) for group, steps in _BLOCKS.items() for block in steps], columns=["group", "up_to", "rate"]
    )
    rows = units.reset_index().merge(blocks)
    up_to_mw = (rows["up_to"] * rows["summer_mw"]).round(1).where(rows["up_to"] < 1, rows["max_mw"])
    return rows[["resource"]].assign(up_to_mw=up_to_mw, heat_rate=(rows["rate"] * rows["heat_rate"]).round(3))


def pooled_resources(hourly: pd.DataFrame) -> pd.DataFrame:
    """Those that stand for many plants. The files lack some wind and solar, so the series size them."""
    max_mw = np.ceil(1.2 * hourly.max() / 100) * 100
    rows = {
        "wind": {"kind": "wind", "max_mw": max_mw["wind"]},
        "solar": {"kind": "solar", "max_mw": max_mw["solar"]},
        "hydro": {"kind": "hydro", "max_mw": max_mw["hydro"], "status": "fixed"},
        "other": {"kind": "thermal", "max_mw": max_mw["other"], "status": "fixed", "fuel": "other"},
        DEMAND_RESPONSE: {"kind": "demand_response", "max_mw": DEMAND_RESPONSE_MW, "offers_reserve": False}
        | {"energy_price": _DEMAND_RESPONSE_PRICE},
    }
    return pd.DataFrame.from_dict(rows, orient="index").assign(is_contingency=False)


def stations(units: pd.DataFrame) -> pd.DataFrame:
    """One fault can trip all the blocks of a combined cycle."""
    blocks = units[(units["group"] == "cc") & (units["plant_id"] > 0)].reset_index()
    blocks = blocks[blocks["plant_id"].duplicated(keep=False)]
    return (
        blocks[["resource"]].assign(group=blocks["resource"].str.rpartition("_")[0] + "_station")
        if len(blocks)
        else blocks
    )


def initial_hours(
    units: pd.DataFrame, resources: pd.DataFrame, *, prices: pd.Series, available_mw: pd.Series, needed_mw: float
) -> pd.Series:
    """The slow units that the first day's load would keep on overnight are on, and none is held to its state."""
    carbon = (resources["co2_rate"] * resources["carbon_market"].map(prices)).fillna(0)
    cost = units["heat_rate"] * (resources["fuel"].map(prices) + carbon) + resources["variable_cost"]
    is_slow = units["group"].isin(FOSSIL) & units["start_minutes"].isna() & (available_mw > 0)
    is_must_run = resources["status"] == "must_run"
    stack_mw = available_mw[cost.mask(is_must_run, -np.inf)[is_slow].sort_values(kind="stable").index]
    is_needed = (stack_mw.cumsum() - stack_mw / 2 < (1 + _OPENING_MARGIN) * needed_mw) | is_must_run[stack_mw.index]
    is_on = is_needed.reindex(units.index, fill_value=False)
    return resources["min_up_hours"].where(is_on, -resources["min_down_hours"].clip(lower=1))
