"""Each requirement's MW and demand curve, worked out from the design's formulas with rules of the checker's own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from clearing.system.design import RTO, Requirement, SlopedCurve
from clearing.system.formula import evaluate, whole, working_order
from clearing.system.short_term_forecast import Forecasts, lead_of
from clearing.system.timeline import (
    Conditions,
    Timeline,
    conditions,
    local_dates,
    parameter_series,
    resample,
    row_edges,
)
from clearing.verify.market import Market
from clearing.verify.offers import has_period, records
from clearing.verify.slopes import error_table, normal_slope, tabled_slope


class UnknownRuleError(Exception):
    """A formula uses a rule that a user registered, so it cannot be worked out apart from the engine."""


@dataclass(frozen=True)
class Size:
    """Unrounded MW by interval, and the curve by step and interval."""

    reliability_mw: np.ndarray
    required_mw: np.ndarray
    up_to_mw: np.ndarray
    price: np.ndarray


class Sizing:
    """The design's formulas in every zone of one market."""

    def __init__(self, market: Market) -> None:
        self.market, self.given, self.scenario = market, market.given, market.given.scenario
        self._known: dict[tuple[Any, ...], Any] = {}

    def _once(self, key: tuple[Any, ...], work_out: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = work_out()
        return self._known[key]

    def value(self, formula: Any, zone: str, **own: Any) -> Any:
        design = self.given.design

        def value_of(name: str) -> Any:
            if name in own:
                return own[name]
            if name in design.quantities:
                return self._quantity(name, zone)
            return self.parameter(name)

        def call(name: str, *arguments: Any) -> Any:
            if not hasattr(self, f"_rule_{name}"):
                raise UnknownRuleError(name)
            return getattr(self, f"_rule_{name}")(zone, *arguments)

        return evaluate(formula, value_of, call)

    def _quantity(self, name: str, zone: str) -> Any:
        formulas = self.given.design.quantities
        for each in working_order(formulas, name, is_known=lambda other: ("quantity", other, zone) in self._known):
            self._once(("quantity", each, zone), partial(self.value, formulas[each], zone))
        return self._known["quantity", name, zone]

    def series(self, formula: Any, zone: str, **own: Any) -> np.ndarray:
        return np.zeros(self.given.shape[1]) + self.value(formula, zone, **own)

    def parameter(self, name: str) -> Any:
        return self._once(("parameter", name), lambda: parameter_series(self.scenario, name, self.given.timeline))

    @cached_property
    def _active_subzone(self) -> Any:
        planned, switched = self.parameter("active_subzone"), self.parameter("real_time_subzone")
        return np.where((switched != "") & self.given.is_real_time, switched, planned)

    def _named_zones(self, name: str) -> tuple[str, ...]:
        zone = self.given.design.requirements[name].zone
        return (zone,) if isinstance(zone, str) else zone

    def is_active(self, name: str, zone: str) -> np.ndarray:
        """The intervals in which a requirement is bought in a zone."""
        requirement, location = self.given.design.requirements[name], self.given.design.location_of(name)
        is_here: Any = zone in self._named_zones(name) or location == "zones"
        if location == "subzone":
            is_here = is_here | (self._active_subzone == zone)
        is_sold = any(product in self.given.products for product in requirement.products)
        is_here &= is_sold and self.given.market in requirement.markets
        if not np.any(is_here):
            return np.zeros(self.given.shape[1], bool)
        return is_here & (self.series(requirement.active, zone) != 0)

    def size(self, name: str, zone: str) -> Size:
        return self._once(("size", name, zone), lambda: self._size(name, zone))

    def _size(self, name: str, zone: str) -> Size:
        requirements, total = self.given.design.requirements, self._total(name, zone)
        if not requirements[name].net_of:
            return total
        own = {}
        for part in ("reliability", "required"):
            own[part] = total_mw = self.rounded(getattr(total, f"{part}_mw"))
            for inner in requirements.keys() & requirements[name].net_of:
                inner_mw = self.rounded(getattr(self._total(inner, zone), f"{part}_mw")) * self.is_active(inner, zone)
                own[part] = np.minimum(own[part], total_mw - inner_mw)
        up_to_mw, price = self._curve(requirements[name], zone, own)
        required_mw = np.maximum(own["required"], 0)
        up_to_mw = np.clip(up_to_mw + own["required"] - up_to_mw[-1], 0, required_mw)
        return Size(np.clip(own["reliability"], 0, required_mw), required_mw, up_to_mw, price)

    def _total(self, name: str, zone: str) -> Size:
        """Before anything is netted from it."""
        requirement = self.given.design.requirements[name]
        own: dict[str, np.ndarray] = {}
        for key, formula in (("reliability", requirement.reliability_mw), ("required", requirement.required_mw)):
            if formula is not None:
                own[key] = self.series(formula, zone, **own)
        up_to_mw, price = self._curve(requirement, zone, own)
        by_rule_mw, given_mw = own.get("required", up_to_mw[-1]), self._given_mw(name, zone)
        end_mw = np.where(np.isnan(given_mw), by_rule_mw, given_mw)
        unstated_mw = by_rule_mw if isinstance(requirement.curve, SlopedCurve) else up_to_mw[0]
        reliability_mw = own.get("reliability", unstated_mw)
        required_mw = np.maximum(end_mw, 0)
        up_to_mw = np.clip(up_to_mw + end_mw - up_to_mw[-1], 0, required_mw)
        return Size(np.clip(reliability_mw + end_mw - by_rule_mw, 0, required_mw), required_mw, up_to_mw, price)

    def _curve(self, requirement: Requirement, zone: str, own: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        curve = requirement.curve
        if not isinstance(curve, SlopedCurve):
            up_to_mw = np.array([self.series(step.up_to_mw, zone, **own) for step in curve])
            return up_to_mw, np.array([self.series(step.price, zone, **own) for step in curve])
        expected_mw, top_price = (self.series(formula, zone, **own) for formula in (curve.expected_mw, curve.top_price))
        count, percentile = (self.series(formula, zone)[0] for formula in (curve.steps, curve.percentile))
        if curve.kind == "uncertainty":
            width_mw = self.series(curve.uncertainty_mw, zone, **own)
            edges_mw, chance = normal_slope(width_mw, percentile / 100, steps=int(count))
        else:
            errors = error_table(self.scenario, requirement, in_zone=self.given.zones[zone].has_resource)
            end_mw = own["required"] - expected_mw if "required" in own else None
            edges_mw, chance = tabled_slope(errors, percentile / 100, steps=int(count), end_mw=end_mw)
        return expected_mw + edges_mw, chance * top_price

    def _given_mw(self, name: str, zone: str) -> Any:
        """The `requirements` series, or NaN where the design's rule stands."""
        table, result = self.scenario.tables["requirements"], np.array(np.nan)
        columns = [f"{name}:{zone}"] + [name] * (zone == self._named_zones(name)[0])
        for column in (column for column in reversed(columns) if len(table) and column in table):
            for market in ("", self.given.market):
                rows = table[table["market"] == market] if "market" in table else table
                if len(rows):
                    given_mw = resample(rows[[column]], self.given.timeline, False)[0]
                    result = np.where(np.isnan(given_mw), result, given_mw)
        return result

    def rounded(self, mw: np.ndarray) -> np.ndarray:
        return whole(mw) if self.given.design.whole_mw else mw

    def _total_mw(self, seen: Conditions, zone: str, what: str) -> np.ndarray:
        place = self.given.zones[zone]
        if what == "net_load":
            return self._total_mw(seen, zone, "load") - sum(
                self._total_mw(seen, zone, kind) for kind in ("wind", "solar")
            )
        if what in ("load", "fixed_demand"):
            return (seen.load_mw if what == "load" else seen.fixed_demand_mw)[place.has_bus].sum(axis=0)
        return seen.available_mw[place.has_resource & (self.scenario.column("kind") == what)].sum(axis=0)

    def _ahead(self, minutes: Any) -> Conditions:
        if minutes == 0 and not (self.given.is_real_time and len(self.scenario.tables["short_term_forecast"])):
            return self.given.conditions
        return self._once(("ahead", float(minutes)), lambda: self._forecast_ahead(float(minutes)))

    def _forecast_ahead(self, minutes: float) -> Conditions:
        """What each interval expected of the time some minutes later."""
        timeline = self.given.timeline.shifted(minutes)
        if not self.given.is_real_time:
            return conditions(self.scenario, "forecast", timeline)
        leads = np.full(timeline.count, lead_of(minutes))
        return Forecasts(self.scenario, timeline).conditions(np.arange(timeline.count), leads=leads)

    def _rule_forecast(self, zone: str, what: str, minutes: Any = 0) -> np.ndarray:
        return self._total_mw(self._ahead(minutes), zone, what)

    def _rule_ramp(self, zone: str, minutes: Any) -> np.ndarray:
        return self._rule_forecast(zone, "net_load", minutes) - self._rule_forecast(zone, "net_load")

    def _rule_uncertainty(self, zone: str, minutes: Any, *shares: Any) -> Any:
        kinds = zip(("load", "wind", "solar"), shares, strict=True)
        return sum(share * self._rule_forecast(zone, kind, minutes) for kind, share in kinds)

    @cached_property
    def _peak_hours(self) -> tuple[Conditions, np.ndarray]:
        """The hourly forecast around the run, and the peak hour of each interval's local day."""
        day = pd.Timedelta(hours=25)
        hours = Timeline.between(self.scenario.start - day, self.scenario.end + day, 60)
        seen, dates = conditions(self.scenario, "forecast", hours), local_dates(self.scenario, hours.times)
        edges = row_edges(pd.DatetimeIndex(self.scenario.tables["forecast"].index))
        load_mw = np.where(
            (hours.minutes + 60 > edges[0]) & (hours.minutes < edges[-1]), seen.load_mw.sum(axis=0), -np.inf
        )
        days, day_of = np.unique(self.given.dates, return_inverse=True)
        return seen, np.array([np.argmax(np.where(dates == date, load_mw, -np.inf)) for date in days])[day_of]

    def _rule_at_peak(self, zone: str, what: str) -> np.ndarray:
        seen, peak = self._peak_hours
        return self._total_mw(seen, zone, what)[peak]

    def _at_risk_mw(self, zone: str) -> np.ndarray:
        is_counted = self.given.zones[zone].has_resource[:, None] & (self.market.is_on | (not self.given.is_real_time))
        return self.market.available_mw * is_counted

    def _rule_largest_contingency(self, zone: str) -> np.ndarray:
        at_risk_mw = self._at_risk_mw(zone)
        largest_mw = (at_risk_mw * self.given.fleet.is_contingency).max(axis=0)
        groups: dict[str, list[dict[str, Any]]] = {}
        for row in records(self.scenario.tables["reserve_groups"]):
            groups.setdefault(row["group"], []).append(row)
        for rows in groups.values():
            is_member = np.zeros(self.given.shape, dtype=bool)
            station = [self.scenario.position[row["resource"]] for row in rows if not has_period(row)]
            is_large = self.given.fleet.max_mw[station].sum() > self.given.parameters["reserve_group_minimum_mw"]
            for row in rows:
                if is_large or has_period(row):
                    when = self.given.timeline.overlapping(row["start"], row["end"])
                    is_member[self.scenario.position[row["resource"]], when] = True
            largest_mw = np.maximum(largest_mw, (at_risk_mw * is_member).sum(axis=0))
        return largest_mw

    def _rule_gas_contingency(self, zone: str) -> float:
        pipelines, max_mw = self.scenario.column("pipeline"), self.scenario.column("max_mw")
        in_zone = self.given.zones[zone].has_resource
        return max((max_mw[in_zone & (pipelines == name)].sum() for name in set(pipelines) - {""}), default=0.0)

    def _rule_is_rto(self, zone: str) -> float:
        return float(zone == RTO)

    def _rule_is_day_ahead_subzone(self, zone: str) -> Any:
        return 1.0 * (self.parameter("active_subzone") == zone)

    def _referred(self, zone: str, name: str, field: str) -> np.ndarray:
        mw = np.zeros(self.given.shape[1])
        for place in dict.fromkeys((self._named_zones(name)[0], zone)):
            if (is_active := self.is_active(name, place)).any():
                mw = np.where(is_active, getattr(self.size(name, place), field), mw)
        return mw

    def _rule_required(self, zone: str, name: str) -> np.ndarray:
        return self._referred(zone, name, "required_mw")

    def _rule_reliability(self, zone: str, name: str) -> np.ndarray:
        return self._referred(zone, name, "reliability_mw")

    def _rule_choose(self, zone: str, key: Any, *options: Any) -> Any:
        return sum(np.where(key == name, value, 0.0) for name, value in zip(options[::2], options[1::2], strict=True))

    def _rule_risk_level(self, zone: str, risk: Any, medium_percentile: Any, high_percentile: Any) -> Any:
        if not np.any(risk == "auto"):
            return risk
        table = self.scenario.tables["daily_uncertainty"]
        dates, values_mw = local_dates(self.scenario, _times(table)), table["uncertainty_mw"].to_numpy()
        level = np.full(self.given.shape[1], "low", dtype="U6")
        for date in np.unique(self.given.dates):
            past_mw, today_mw = values_mw[dates < date], values_mw[dates == date]
            for name, percentile in (("medium", medium_percentile), ("high", high_percentile)):
                if len(past_mw) and len(today_mw) and today_mw[-1] > np.percentile(past_mw, np.max(percentile)):
                    level[self.given.dates == date] = name
        return np.where(risk == "auto", level, risk)

    def _rule_demand_factor(self, zone: str, default: Any, days: Any) -> Any:
        table = self.scenario.tables["bid_history"]
        if not len(table):
            return default
        hourly = (table["price_sensitive"] + table["decrement"] - table["increment"]) / table["fixed_demand"]
        daily = hourly.groupby(local_dates(self.scenario, _times(table))).mean()
        return np.array([daily[daily.index < date].tail(int(np.max(days))).mean() for date in self.given.dates])


def _times(table: pd.DataFrame) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(table.get("time", table.index))
