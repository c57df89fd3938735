"""The named rules that a design's formulas can call."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from clearing.requirements.context import Outlook, SizingContext
from clearing.system.design import RTO
from clearing.system.formula import FormulaError
from clearing.system.timeline import local_dates, parameter_series

RULES: dict[str, Callable[..., Any]] = {}


def register_rule(rule: Callable[..., Any]) -> Callable[..., Any]:
    """Let design formulas call `rule` by its name.

    It takes a `SizingContext` and the formula's arguments, and returns one number, or one for each interval.
    """
    RULES[rule.__name__] = rule
    return rule


@register_rule
def forecast(context: SizingContext, series: str, minutes: float = 0) -> np.ndarray:
    return context.forecast(series, minutes)


@register_rule
def at_peak(context: SizingContext, series: str) -> np.ndarray:
    return context.outlook.at_peak(context.zone, series)[context.intervals]


@register_rule
def ramp(context: SizingContext, minutes: float) -> np.ndarray:
    return context.forecast("net_load", minutes) - context.forecast("net_load")


@register_rule
def uncertainty(context: SizingContext, minutes: float, load_share: Any, wind_share: Any, solar_share: Any) -> Any:
    shares = {"load": load_share, "wind": wind_share, "solar": solar_share}
    return sum(share * context.forecast(series, minutes) for series, share in shares.items())


@register_rule
def largest_contingency(context: SizingContext) -> np.ndarray:
    capacity_mw = context.capacity_mw * context.zone.has_resource[:, None]
    largest_mw = capacity_mw[context.scenario.column("is_contingency")].max(axis=0, initial=0)
    for members in context.outlook.remember("groups", lambda: _reserve_groups(context.outlook)):
        largest_mw = np.maximum(largest_mw, (capacity_mw * members[:, context.intervals]).sum(axis=0))
    return largest_mw


def _reserve_groups(outlook: Outlook) -> list[np.ndarray]:
    """For each group, which resources one fault would trip in each interval."""
    scenario, groups = outlook.scenario, []
    for _, rows in scenario.tables["reserve_groups"].groupby("group"):
        members = np.zeros((len(scenario.resources), outlook.timeline.count), dtype=bool)
        for row in rows.itertuples():
            members[scenario.position[row.resource]] |= outlook.timeline.overlapping(row.start, row.end)
        is_station = rows["start"].isna().all() and rows["end"].isna().all()
        station_mw = scenario.column("max_mw")[members[:, 0]].sum()
        if not is_station or station_mw > scenario.design.parameters["reserve_group_minimum_mw"]:
            groups.append(members)
    return groups


@register_rule
def gas_contingency(context: SizingContext) -> Any:
    def pipelines() -> np.ndarray:
        names = context.scenario.column("pipeline")
        return (names == np.unique(names[names != ""])[:, None]) & context.zone.has_resource

    members = context.outlook.remember(("pipelines", context.zone.name), pipelines)
    return (members @ context.scenario.column("max_mw")).max(initial=0)


@register_rule
def is_rto(context: SizingContext) -> float:
    return float(context.zone.name == RTO)


@register_rule
def is_day_ahead_subzone(context: SizingContext) -> np.ndarray:
    active = parameter_series(context.scenario, "active_subzone", context.outlook.timeline)
    return np.broadcast_to(active == context.zone.name, context.outlook.timeline.count)[context.intervals]


@register_rule
def choose(context: SizingContext, key: Any, *options: Any) -> np.ndarray:
    """`choose(key, 'a', x, 'b', y)` is x where the key is 'a', and y where it is 'b'."""
    names, values = options[::2], options[1::2]
    if unknown := set(np.ravel(key).tolist()) - set(names):
        raise FormulaError(f"{unknown.pop()!r} is not a choice here; use one of {', '.join(map(str, names))}")
    return np.select([np.asarray(key) == name for name in names], list(values))


@register_rule
def risk_level(context: SizingContext, risk: Any, medium_percentile: float, high_percentile: float) -> Any:
    """The risk as given. Where that is 'auto', the day's uncertainty is ranked among all earlier days'."""
    is_auto = np.broadcast_to(np.asarray(risk) == "auto", len(context.intervals))
    if not is_auto.any():
        return risk
    table = context.scenario.tables["daily_uncertainty"]
    dates, mw = local_dates(context.scenario, pd.DatetimeIndex(table["time"])), table["uncertainty_mw"].to_numpy()
    last_date = local_dates(context.scenario, pd.DatetimeIndex([context.scenario.end - pd.Timedelta(minutes=1)]))[0]
    levels = np.broadcast_to(risk, is_auto.shape).astype(object)
    for day in np.unique(context.outlook.dates[context.intervals][is_auto]):
        # A look-ahead past the table keeps the last day's risk.
        ranked = day if day in dates else min(day, last_date)
        if ranked not in dates or not (dates < ranked).any():
            raise FormulaError(f"risk 'auto' needs rows in daily_uncertainty for {ranked} and earlier days; add them")
        passed = mw[dates == ranked][0] > np.percentile(mw[dates < ranked], [medium_percentile, high_percentile])
        levels[is_auto & (context.outlook.dates[context.intervals] == day)] = ("low", "medium", "high")[passed.sum()]
    return levels.astype(str)


@register_rule
def demand_factor(context: SizingContext, default: Any, days: float) -> Any:
    """The conditional demand factor: by hour, averaged by day, then over the latest earlier days."""
    bids = context.scenario.tables["bid_history"]
    if bids.empty:
        return default
    hourly = (bids["price_sensitive"] + bids["decrement"] - bids["increment"]) / bids["fixed_demand"]
    daily = hourly.groupby(local_dates(context.scenario, pd.DatetimeIndex(bids["time"]))).mean()
    dates, date_of = np.unique(context.outlook.dates[context.intervals], return_inverse=True)
    earlier = [daily[daily.index < date] for date in dates]
    if len(earlier[0]) < days:
        fix = "add days, or set demand_factor_days"
        raise FormulaError(f"bid_history has {len(earlier[0])} days before {dates[0]} and needs {days:g}; {fix}")
    return np.array([factors.tail(int(days)).mean() for factors in earlier])[date_of]
