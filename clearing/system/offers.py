"""Energy and reserve offers, as arrays by resource and interval."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearing.system.design import Design, Product
from clearing.system.formula import constant
from clearing.system.fuel import heat_price
from clearing.system.scenario import Resource, Scenario
from clearing.system.timeline import Timeline, local_dates


@dataclass(frozen=True)
class EnergyOffers:
    """Blocks from 0 MW. Edges are the same in every interval; only prices change. Spare blocks have no width."""

    edges_mw: np.ndarray  # resource, block + 1
    price: np.ndarray  # resource, block, interval
    # By resource and interval: $/h online, with its fuel, and what fuel adds to the cost of a start.
    no_load_cost: np.ndarray
    start_fuel_cost: np.ndarray

    def during(self, intervals: slice | np.ndarray) -> "EnergyOffers":
        by_interval = (self.price, self.no_load_cost, self.start_fuel_cost)
        return EnergyOffers(self.edges_mw, *(values[..., intervals] for values in by_interval))

    def filled_mw(self, mw: np.ndarray) -> np.ndarray:
        """How much of each block it takes to make `mw`."""
        return np.clip(mw[:, None, :] - self.edges_mw[:, :-1, None], 0, np.diff(self.edges_mw)[:, :, None])

    def hourly_cost(self, mw: np.ndarray) -> np.ndarray:
        """$/h of making `mw`, by resource and interval."""
        return (self.filled_mw(mw) * self.price).sum(axis=1)


@dataclass(frozen=True)
class ReserveOffers:
    """By resource, product and interval. `max_mw` is 0 where a resource may not sell the product."""

    max_mw: np.ndarray
    online_price: np.ndarray
    offline_price: np.ndarray
    self_scheduled_mw: np.ndarray
    score: np.ndarray


def _in_force(table: pd.DataFrame, market: str, timeline: Timeline) -> Iterator[tuple[Any, np.ndarray | slice]]:
    """Each row with its intervals, the more specific ones last so that they overwrite."""
    rows = table[table["market"].isin(("", market))]
    rank = 2 * (rows["start"].notna() | rows["end"].notna()) + (rows["market"] != "")
    for row in rows.iloc[np.argsort(rank.to_numpy(), kind="stable")].itertuples():
        if row.start is pd.NaT and row.end is pd.NaT:
            yield row, slice(None)
        elif (when := timeline.overlapping(row.start, row.end)).any():
            yield row, when


def energy_offers(scenario: Scenario, market: str, timeline: Timeline) -> EnergyOffers:
    """Each interval's offers, at that interval's prices of fuel and carbon.

    price = heat_rate * (fuel price + co2_rate * carbon price) + variable_cost
    """
    edges_mw, stated_price, heat_rate = _blocks(scenario, market, timeline)
    column, per_mmbtu = scenario.column, heat_price(scenario, timeline)
    from_fuel = heat_rate * per_mmbtu[:, None] + column("variable_cost")[:, None, None]
    return EnergyOffers(
        edges_mw,
        price=np.where(np.isnan(stated_price), from_fuel, stated_price),
        no_load_cost=column("no_load_cost")[:, None] + column("no_load_heat")[:, None] * per_mmbtu,
        start_fuel_cost=column("start_heat")[:, None] * per_mmbtu,
    )


def heat_rates(scenario: Scenario, market: str, timeline: Timeline) -> np.ndarray:
    """MMBtu/MWh, by resource, block of `energy_offers` and interval."""
    return _blocks(scenario, market, timeline)[2]


def _blocks(scenario: Scenario, market: str, timeline: Timeline) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blocks' edges, their prices (NaN where they come from fuel), and their heat rates."""
    blocks: dict[int, list[tuple[float, Any, np.ndarray | slice]]] = {}
    offer, from_mw = None, 0.0
    for row, when in _in_force(scenario.tables["energy_offers"], market, timeline):
        if offer != (offer := (row.resource, row.market, str(row.start), str(row.end))):
            from_mw = 0.0
        blocks.setdefault(scenario.position[row.resource], []).append((from_mw, row, when))
        from_mw = row.up_to_mw

    max_mw = scenario.column("max_mw").astype(float)
    cuts = {g: sorted({row.up_to_mw for _, row, _ in rows if row.up_to_mw < max_mw[g]}) for g, rows in blocks.items()}
    edges_mw = np.repeat(max_mw[:, None], 2 + max(map(len, cuts.values()), default=0), axis=1)
    edges_mw[:, 0] = 0
    price, heat_rate = np.empty((2, len(max_mw), edges_mw.shape[1] - 1, timeline.count))
    price[:] = scenario.column("energy_price").astype(float)[:, None, None]
    heat_rate[:] = np.nan_to_num(scenario.column("heat_rate").astype(float))[:, None, None]
    for g, rows in blocks.items():
        edges_mw[g, 1 : 1 + len(cuts[g])] = cuts[g]
        starts_mw = edges_mw[g, :-1].tolist()
        for from_mw, row, when in rows:
            covered = slice(bisect_left(starts_mw, from_mw), bisect_left(starts_mw, row.up_to_mw))
            price[g, covered, when] = row.price
            # A price changes what a unit asks, and not what it burns.
            if not math.isnan(row.heat_rate):
                heat_rate[g, covered, when] = row.heat_rate
    return edges_mw, price, heat_rate


def reserve_offers(scenario: Scenario, market: str, timeline: Timeline) -> ReserveOffers:
    design, resources = scenario.design, scenario.resources
    products = design.products_in(market)
    # Real time reads one interval at a time, so each interval's entries lie together in memory.
    max_mw, price, self_scheduled_mw, score = np.moveaxis(
        np.zeros((4, timeline.count, len(resources), len(products))), 1, -1
    )
    is_cost_based, score[:] = np.zeros_like(price, dtype=bool), 1
    for p, product in enumerate(products.values()):
        max_mw[[_must_offer(resource, product) for resource in resources], p] = np.inf

    column = {name: p for p, name in enumerate(products)}
    for row, when in _in_force(scenario.tables["reserve_offers"], market, timeline):
        if row.product in column:
            at = scenario.position[row.resource], column[row.product], when
            max_mw[at] = np.inf if np.isnan(row.max_mw) else row.max_mw
            price[at], self_scheduled_mw[at] = np.nan_to_num([row.price, row.self_scheduled_mw])
            is_cost_based[at] = row.cost_based

    for p, product in enumerate(products.values()):
        if product.needs_energy_offer:
            max_mw[~scenario.column("has_energy_offer"), p] = 0
    for g in np.flatnonzero(scenario.column("kind") == "demand_response"):
        max_mw[g, [not _takes_demand_response(design, item, resources[g]) for item in products.values()]] = 0
        max_mw[g][np.minimum(max_mw[g], resources[g].max_mw) < design.parameters["demand_response_minimum_mw"]] = 0
    # A self-scheduled award takes the price, whatever it is.
    price[self_scheduled_mw > 0] = 0
    online_price, offline_price = price, price.copy(order="K")
    for p, product in enumerate(products.values()):
        for state, prices in (("online", online_price), ("offline", offline_price)):
            cap = _offer_cap(design, product, market, state)
            prices[:, p] = np.where(is_cost_based[:, p], prices[:, p], np.minimum(prices[:, p], cap))
        if product.uses_performance_score:
            score[:, p] = _performance_scores(scenario, timeline)
    return ReserveOffers(max_mw, online_price, offline_price, self_scheduled_mw, score)


def _must_offer(resource: Resource, product: Product) -> bool:
    return product.must_offer and resource.offers_reserve and resource.kind not in product.excluded_kinds


def _takes_demand_response(design: Design, product: Product, resource: Resource) -> bool:
    is_fast = product.response_minutes <= design.parameters["demand_response_fast_minutes"]
    rule = product.demand_response or ("allowed" if is_fast else "with_energy_offer")
    return rule == "allowed" or (rule == "with_energy_offer" and resource.has_energy_offer)


def _offer_cap(design: Design, product: Product, market: str, state: str) -> float:
    cap: Any = product.offer_cap
    if isinstance(cap, dict):
        cap = cap.get(f"{market}_{state}", cap.get(market))
    return constant(design, cap)


def _performance_scores(scenario: Scenario, timeline: Timeline) -> np.ndarray:
    """Each resource's score on each interval's local day."""
    dates = local_dates(scenario, timeline.times)
    scores = np.ones((len(scenario.resources), timeline.count))
    for date in np.unique(dates):
        for name, score in (_published_scores(scenario, date) or _scores_from_history(scenario, date)).items():
            scores[scenario.position[name], dates == date] = score
    return scores


def _published_scores(scenario: Scenario, date: np.datetime64) -> dict[str, float]:
    table = scenario.tables["regulation_scores"]
    if table.empty:
        return {}
    table = table.sort_values("time", kind="stable")
    age_days = (date - local_dates(scenario, pd.DatetimeIndex(table["time"]))).astype(int)
    recent = table[(age_days >= 0) & (age_days <= scenario.design.parameters["score_fallback_days"])]
    return dict.fromkeys(scenario.position, 1.0) | dict(zip(recent["resource"], recent["score"], strict=True))


def _scores_from_history(scenario: Scenario, date: np.datetime64) -> dict[str, float]:
    window = int(scenario.design.parameters["score_hours"])
    scores = {}
    for name, rows in scenario.tables["regulation_history"].groupby("resource"):
        signal = scenario.resources[scenario.position[name]].regulation_signal
        is_later = local_dates(scenario, pd.DatetimeIndex(rows["time"])) >= date
        rows = rows[~is_later & (rows["signal"].isin(("", signal)) | (signal == ""))]
        rows = rows.sort_values("time", kind="stable", na_position="first")
        hours, tests = rows.loc[~rows["is_test"], "score"].tail(window), rows.loc[rows["is_test"], "score"].tail(3)
        if len(tests):
            scores[name] = (hours.sum() + tests.mean() * (window - len(hours))) / window
        elif len(hours):
            scores[name] = hours.mean()
    return scores
