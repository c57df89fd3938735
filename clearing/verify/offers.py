"""What each resource offers, read from the input tables by the rules of the manual."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearing.system.design import Product
from clearing.system.formula import constant
from clearing.system.scenario import Resource, Scenario
from clearing.system.timeline import Timeline, local_dates


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows. Most tables are empty, and pandas is slow to say so."""
    if not len(table):
        return []
    columns = {name: table[name].tolist() for name in table.columns.tolist()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def has_period(row: dict[str, Any]) -> bool:
    return row["start"] is not pd.NaT or row["end"] is not pd.NaT


def _precedence(row: dict[str, Any]) -> tuple[bool, bool]:
    return has_period(row), row["market"] != ""


def _rows_in(table: pd.DataFrame, market: str) -> list[dict[str, Any]]:
    """A market's rows, each after those that it beats."""
    return sorted((row for row in records(table) if row["market"] in ("", market)), key=_precedence)


@dataclass(frozen=True)
class Blocks:
    """Energy offers by block, resource and interval. An export's prices are negated, so that every cost is convex."""

    from_mw: np.ndarray
    to_mw: np.ndarray
    price: np.ndarray

    def hourly_cost(self, output_mw: np.ndarray) -> np.ndarray:
        return (self.price * (np.clip(output_mw, self.from_mw, self.to_mw) - self.from_mw)).sum(axis=0)


def fuel_and_carbon_prices(scenario: Scenario, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """$/MMBtu and $/short ton, by resource and interval."""
    table, nothing = scenario.tables["fuel_prices"], np.zeros(timeline.count)
    in_force = {name: table[name].asof(timeline.times).to_numpy() for name in table.columns}
    fuel = np.array([in_force.get(resource.fuel, nothing) for resource in scenario.resources])
    carbon = np.array([in_force.get(resource.carbon_market, nothing) for resource in scenario.resources])
    return fuel, carbon + scenario.settings.carbon_price


def energy_blocks(scenario: Scenario, market: str, timeline: Timeline, *, heat_price: np.ndarray) -> Blocks:
    """`heat_price` is $/MMBtu with its carbon, by resource and interval."""
    rows = _rows_in(scenario.tables["energy_offers"], market)
    stated = _blocks_of("price", rows, default=scenario.column("energy_price"), scenario=scenario, timeline=timeline)
    heat = _blocks_of("heat_rate", rows, default=scenario.column("heat_rate"), scenario=scenario, timeline=timeline)
    from_fuel = np.nan_to_num(heat.price) * heat_price + scenario.column("variable_cost")[:, None]
    price = np.where(np.isnan(stated.price), from_fuel, stated.price)
    return Blocks(stated.from_mw, stated.to_mw, price * scenario.column("sign")[:, None])


def heat_blocks(scenario: Scenario, market: str, timeline: Timeline) -> Blocks:
    """Blocks whose "price" is MMBtu/MWh. An offer of prices leaves a unit's heat rates as they were."""
    rows = [row for row in _rows_in(scenario.tables["energy_offers"], market) if not np.isnan(row["heat_rate"])]
    own_rate = np.nan_to_num(scenario.column("heat_rate").astype(float))
    return _blocks_of("heat_rate", rows, default=own_rate, scenario=scenario, timeline=timeline)


def _blocks_of(
    column: str, rows: list[dict[str, Any]], *, default: np.ndarray, scenario: Scenario, timeline: Timeline
) -> Blocks:
    """One column of the offers in force. A resource with no rows has one block, of its `default`."""
    offers: dict[tuple[Any, ...], list[tuple[float, float]]] = {}
    for row in rows:
        key = row["resource"], row["market"], row["start"], row["end"]
        offers.setdefault(key, []).append((row["up_to_mw"], row[column]))
    shape = (max(map(len, offers.values()), default=1), len(scenario.resources), timeline.count)
    to_mw, values = np.empty(shape), np.empty(shape)
    to_mw[:] = scenario.column("max_mw")[:, None]
    values[:] = default.astype(float)[:, None]
    for (name, _, start, end), blocks in offers.items():
        padded = np.array(sorted(blocks) + [max(blocks)] * (shape[0] - len(blocks)))
        at = slice(None), scenario.position[name], timeline.overlapping(start, end)
        to_mw[at], values[at] = padded[:, :1], padded[:, 1:]
    from_mw = np.concatenate([np.zeros((1, *shape[1:])), to_mw[:-1]])
    return Blocks(from_mw, to_mw, values)


@dataclass(frozen=True)
class ReserveOffer:
    """One product's offers, by resource and interval, after eligibility and caps."""

    max_mw: np.ndarray
    online_price: np.ndarray
    offline_price: np.ndarray
    self_scheduled_mw: np.ndarray
    score: np.ndarray


def reserve_offers(scenario: Scenario, market: str, timeline: Timeline) -> dict[str, ReserveOffer]:
    rows = _rows_in(scenario.tables["reserve_offers"], market)
    return {
        name: _reserve_offer(scenario, market, timeline, product, [row for row in rows if row["product"] == name])
        for name, product in scenario.design.products_in(market).items()
    }


def _reserve_offer(
    scenario: Scenario, market: str, timeline: Timeline, product: Product, rows: list[dict[str, Any]]
) -> ReserveOffer:
    max_mw, price, self_mw, is_cost_based = np.zeros((4, len(scenario.resources), timeline.count))
    if product.must_offer:
        max_mw[[item.offers_reserve and item.kind not in product.excluded_kinds for item in scenario.resources]] = (
            np.inf
        )
    for row in rows:
        at = scenario.position[row["resource"]], timeline.overlapping(row["start"], row["end"])
        max_mw[at] = np.inf if pd.isna(row["max_mw"]) else row["max_mw"]
        self_mw[at] = row["self_scheduled_mw"] if product.may_self_schedule and row["self_scheduled_mw"] > 0 else 0
        price[at] = 0 if pd.isna(row["price"]) or row["self_scheduled_mw"] > 0 else row["price"]
        is_cost_based[at] = row["cost_based"]
    max_mw[[product.needs_energy_offer and not item.has_energy_offer for item in scenario.resources]] = 0
    for g in np.flatnonzero(scenario.column("kind") == "demand_response"):
        is_enough = max_mw[g] >= scenario.design.parameters["demand_response_minimum_mw"]
        max_mw[g] = np.where(is_enough & _admits(scenario, product, scenario.resources[g]), max_mw[g], 0)

    def capped(state: str) -> np.ndarray:
        cap: Any = product.offer_cap
        if isinstance(cap, dict):
            cap = next((cap[key] for key in (f"{market}_{state}", market) if key in cap), None)
        return np.where(is_cost_based, price, np.minimum(price, constant(scenario.design, cap)))

    score = _scores(scenario, timeline) if product.uses_performance_score else np.ones(price.shape)
    return ReserveOffer(max_mw, capped("online"), capped("offline"), self_mw, score)


def _admits(scenario: Scenario, product: Product, demand_response: Resource) -> bool:
    if product.demand_response is not None:
        needs_offer = product.demand_response == "with_energy_offer"
    else:
        needs_offer = product.response_minutes > scenario.design.parameters["demand_response_fast_minutes"]
    return product.demand_response != "never" and (demand_response.has_energy_offer or not needs_offer)


def _scores(scenario: Scenario, timeline: Timeline) -> np.ndarray:
    published, history = (_dated(scenario, name) for name in ("regulation_scores", "regulation_history"))
    scores = np.ones((len(scenario.resources), timeline.count))
    dates = local_dates(scenario, timeline.times)
    oldest = np.timedelta64(int(scenario.design.parameters["score_fallback_days"]), "D")
    for date in np.unique(dates):
        for row in published:
            if date - oldest <= row["date"] <= date:
                scores[scenario.position[row["resource"]], dates == date] = row["score"]
        for name in () if published else {row["resource"] for row in history}:
            earlier = [row for row in history if row["resource"] == name and not row["date"] >= date]
            g = scenario.position[name]
            scores[g, dates == date] = _mean_score(scenario, scenario.resources[g].regulation_signal, earlier)
    return scores


def _dated(scenario: Scenario, name: str) -> list[dict[str, Any]]:
    table = scenario.tables[name]
    if not len(table):
        return []
    table = table.sort_values("time", kind="stable", na_position="first")
    dates = local_dates(scenario, pd.DatetimeIndex(table["time"]))
    return [row | {"date": date} for row, date in zip(records(table), dates, strict=True)]


def _mean_score(scenario: Scenario, signal: str, rows: list[dict[str, Any]]) -> float:
    rows = [row for row in rows if not signal or row["signal"] in ("", signal)]
    window = int(scenario.design.parameters["score_hours"])
    hours = [row["score"] for row in rows if not row["is_test"]][-window:]
    if tests := [row["score"] for row in rows if row["is_test"]][-3:]:
        hours += [np.mean(tests)] * (window - len(hours))
    return float(np.mean(hours)) if hours else 1.0
