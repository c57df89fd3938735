"""What a run cost, paid and fell short of, by local day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.inputs import load_scenario
from clearing.inputs.config.scenario_files import span
from clearing.results.result import RunFolder
from clearing.system.design import RTO
from clearing.system.scenario import KINDS, STORAGE_KINDS, Scenario
from clearing.system.timeline import Timeline, conditions, minutes_of, row_edges

DOLLARS, MWH, PRICE, MW = "$/day", "MWh/day", "$/MWh", "MW"
COMMITMENT_TARGET = "commitment_target"
STORED_CHANGE, STORED_PRICE, NET_COST = "stored_energy_change", "stored_energy_price", "net_production_cost"
_INTERVAL_HOURS = {"da": 1.0, "rt": 5 / 60}
_MARKET_WORDS = {"da": "day-ahead", "rt": "real-time"}


@dataclass(frozen=True)
class _Metric:
    name: str
    label: str
    unit: str
    by_day: pd.Series
    # The most, in the metric's unit, that stopping the solver at its proven gap may have added.
    solver_gap: pd.Series | float = 0.0


class _Stored(RunFolder):
    """A run's folder, read a few columns at a time."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        intervals = self.read("balance", [], market=self.markets[-1:]).groupby("day").size()
        self.hours_by_day = intervals * _INTERVAL_HOURS[self.markets[-1]]

    @cached_property
    def scenario(self) -> Scenario:
        """Slow for a large system, so it is read only for what no result table holds."""
        return load_scenario(self.folder / "inputs")

    def spread(self, dollars: float) -> pd.Series:
        """A figure for the whole run, shared among its days by their hours. The warm-up bears its share."""
        start, end = span(self.settings)
        return dollars * self.hours_by_day / ((end - start) / pd.Timedelta(hours=1))

    def read(self, name: str, columns: list[str], **among: Sequence[str]) -> pd.DataFrame:
        table = self.tables.read(name, ["time", *columns], period=self.counted, **among)
        return table.assign(day=table["time"].dt.tz_localize(None).dt.normalize())

    def total(self, table: pd.DataFrame, column: str) -> pd.Series:
        return table.groupby("day")[column].sum().reindex(self.hours_by_day.index, fill_value=0.0)


def daily_metrics(folder: Path) -> pd.DataFrame:
    """Columns `day, metric, label, unit, value, solver_gap`. A name's part after a colon is a product, zone or kind."""
    run = _Stored(folder)
    families = (
        _money,
        _stored_energy,
        _energy_prices,
        _reserve_prices,
        _shortages,
        _physical,
        _out_of_market,
        _profits,
    )
    parts = [
        pd.DataFrame(
            {"metric": each.name, "label": each.label, "unit": each.unit}
            | {"value": each.by_day + 0.0, "solver_gap": each.solver_gap}
        )
        for family in families
        for each in family(run)
    ]
    table = pd.concat(parts).rename_axis("day").reset_index()
    return table.assign(day=table["day"].dt.strftime("%Y-%m-%d"))


def with_net_cost(metrics: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    """One run's metrics, with its production cost net of stored energy, and the price that was put on that.

    The price is the baseline run's mean energy price in its first market. It is one price for all designs and days, so
    a MWh counts the same whoever keeps it, and nothing is gained by carrying it over midnight.
    """
    prices = baseline[baseline["metric"].str.startswith("energy_price_")]
    price = prices.loc[prices["metric"] == prices["metric"].iloc[0], "value"].mean()
    cost = metrics[metrics["metric"] == "production_cost"]
    gained_mwh = metrics.loc[metrics["metric"] == STORED_CHANGE, "value"].to_numpy()
    net = cost.assign(
        metric=NET_COST, label="Production cost net of stored energy", value=cost["value"] - price * gained_mwh
    )
    stated = cost.assign(
        metric=STORED_PRICE, label="Price put on stored energy", unit=PRICE, value=price, solver_gap=0.0
    )
    return pd.concat([cost, net, stated, metrics.drop(cost.index)], ignore_index=True)


def _money(run: _Stored) -> Iterator[_Metric]:
    statements = run.read("statements", ["kind", "cost", "profit", "uplift", "reserve_revenue"])
    sellers, load = statements[statements["kind"].isin(KINDS)], statements[statements["kind"] == "load"]
    yield _Metric("production_cost", "Production cost", DOLLARS, run.total(sellers, "cost"), _gap_dollars(run))
    yield _Metric("load_payments", "Load's payments", DOLLARS, -run.total(load, "profit"))
    yield _Metric("reserve_payments", "Reserve payments", DOLLARS, run.total(sellers, "reserve_revenue"))
    yield _Metric("uplift", "Uplift", DOLLARS, run.total(sellers, "uplift"))


def _gap_dollars(run: _Stored) -> pd.Series:
    markets = run.summary["markets"]
    return run.spread(
        sum(
            each["gap_dollars"] if "gap_dollars" in each else _estimated_gap_dollars(run, market)
            for market, each in markets.items()
        )
    )


def _estimated_gap_dollars(run: _Stored, market: str) -> float:
    """For a run that kept only a relative gap, which is a share of a solve's objective with its look-ahead in it.

    The look-ahead is taken to cost what the run's own hours do, plus any load after the run that nothing could serve.
    """
    solved = run.summary["markets"][market]
    dollars = abs(solved["objective"])
    if market == "da" and solved["bound"] is None and solved["gap"] > 0:
        ahead_hours = run.parameters["day_ahead_look_ahead_hours"]
        dollars *= 1 + ahead_hours / run.hours_by_day.mean()
        if lost_mwh := _lost_after_run_mwh(run.scenario, ahead_hours):
            dollars += lost_mwh * run.parameters["value_of_lost_load"]
    return solved["gap"] * dollars


def _lost_after_run_mwh(scenario: Scenario, ahead_hours: float) -> float:
    forecast_hours = (row_edges(scenario.tables["forecast"].index)[-1] - minutes_of(scenario.end)) // 60
    count = int(min(ahead_hours, forecast_hours))
    if count <= 0 or np.isinf(scenario.design.parameters["value_of_lost_load"]):
        return 0.0
    given = conditions(scenario, "forecast", Timeline(scenario.end, count, 60))
    is_offered = ~np.isin(scenario.column("status"), ("standby", "unavailable"))
    supply_mw = given.available_mw[is_offered & (scenario.column("sign") > 0)].sum(axis=0)
    return float(np.maximum(0, given.fixed_demand_mw.sum(axis=0) - supply_mw).sum())


def _stored_energy(run: _Stored) -> Iterator[_Metric]:
    """What storage gained over each day, in the last market that ran. A daily limit carries nothing over."""
    stores = list(run.read("statements", ["participant"], kind=STORAGE_KINDS)["participant"].unique())
    gained_mwh = 0.0 * run.hours_by_day
    if stores:
        levels = run.read("stored_energy", ["stored_mwh"], market=run.markets[-1:], resource=stores)
        at_end_mwh = levels.groupby(["day", "time"])["stored_mwh"].sum().groupby("day").last()
        gained_mwh = at_end_mwh - at_end_mwh.shift(fill_value=_initial_mwh(run, stores))
    yield _Metric(STORED_CHANGE, "Change in stored energy", MWH, gained_mwh)


def _initial_mwh(run: _Stored, stores: list[str]) -> float:
    if run.settings.warm_up_days:
        warm_up, market = (span(run.settings)[0], run.counted[0]), run.markets[-1:]
        levels = run.tables.read(
            "stored_energy", ["time", "stored_mwh"], period=warm_up, market=market, resource=stores
        )
        return float(levels.groupby("time")["stored_mwh"].sum().iloc[-1])
    if "da" in run.markets:
        states = run.read("initial_state", ["stored_mwh"], resource=stores)
        return float(states.groupby("time")["stored_mwh"].sum().iloc[0])
    return sum(resource.initial_mwh for resource in run.scenario.resources if resource.name in stores)


def _energy_prices(run: _Stored) -> Iterator[_Metric]:
    for market in run.markets:
        prices = run.read("energy_prices", ["bus", "price"], market=[market])
        rows = prices.merge(run.read("bus_balance", ["bus", "load_mw"], market=[market]), on=["time", "day", "bus"])
        rows["weight_mw"] = rows["load_mw"].clip(lower=0)
        rows["weighted"] = rows["weight_mw"] * rows["price"]
        price = (run.total(rows, "weighted") / run.total(rows, "weight_mw")).fillna(
            prices.groupby("day")["price"].mean()
        )
        yield _Metric(f"energy_price_{market}", f"Energy price, {_MARKET_WORDS[market]}", PRICE, price)


def _reserve_prices(run: _Stored) -> Iterator[_Metric]:
    prices = run.read("reserve_prices", ["market", "zone", "product", "price"])
    for (market, zone, product), rows in prices.groupby(["market", "zone", "product"], sort=False):
        name, place = (product, "") if zone == RTO else (f"{product}:{zone}", f" in {zone}")
        label = f"{product} price{place}, {_MARKET_WORDS[market]}"
        yield _Metric(f"reserve_price_{market}:{name}", label, PRICE, rows.groupby("day")["price"].mean())


def _shortages(run: _Stored) -> Iterator[_Metric]:
    for market in run.markets:
        rows = run.read(
            "requirements", ["requirement", "economic_shortfall_mw", "physical_shortfall_mw"], market=[market]
        )
        for cause in ("economic", "physical"):
            rows["mwh"] = rows[f"{cause}_shortfall_mw"] * _INTERVAL_HOURS[market]
            name, words = f"{cause}_shortage_{market}", f"{cause.capitalize()} shortage"
            yield _Metric(name, f"{words}, {_MARKET_WORDS[market]}", MWH, run.total(rows, "mwh"))
            for requirement, own in rows.groupby("requirement", sort=False):
                label = f"{words} of {requirement}, {_MARKET_WORDS[market]}"
                yield _Metric(f"{name}:{requirement}", label, MWH, run.total(own, "mwh"))


def _physical(run: _Stored) -> Iterator[_Metric]:
    """What happened, which is in the last market that ran."""
    market = run.markets[-1]
    balance = run.read("balance", ["unserved_mw", "cover_cost"], market=[market])
    kinds = run.read("statements", ["participant"], kind=["wind", "solar"])
    weather = run.read(
        "dispatch", ["available_mw", "mw"], market=[market], resource=list(kinds["participant"].unique())
    )
    weather["spilled_mw"] = (weather["available_mw"] - weather["mw"]).clip(lower=0)
    yield _Metric("lost_load", "Lost load", MWH, run.total(balance, "unserved_mw") * _INTERVAL_HOURS[market])
    yield _Metric("curtailment", "Curtailment", MWH, run.total(weather, "spilled_mw") * _INTERVAL_HOURS[market])
    yield _Metric("cover_cost", "Cost to cover shortage", DOLLARS, run.total(balance, "cover_cost"))


def _out_of_market(run: _Stored) -> Iterator[_Metric]:
    added = run.read("reliability_commitments", ["mw", "cost"])
    cost, solved = run.total(added, "cost"), run.summary.get("reliability", {})
    gap_dollars = run.spread(solved["gap_dollars"]) if "gap_dollars" in solved else solved.get("gap", 0.0) * cost.abs()
    target_mw = run.total(run.read("reliability_balance", ["needed_mw"]), "needed_mw") / run.hours_by_day
    yield _Metric("out_of_market_mwh", "Out-of-market commitment", MWH, run.total(added, "mw"))
    yield _Metric("out_of_market_cost", "Out-of-market commitment cost", DOLLARS, cost, gap_dollars)
    yield _Metric(COMMITMENT_TARGET, "Operators' commitment target", MW, target_mw)


def _profits(run: _Stored) -> Iterator[_Metric]:
    for kind, rows in run.read("statements", ["kind", "profit"], kind=KINDS).groupby("kind"):
        yield _Metric(f"profit:{kind}", f"Profit of {kind.replace('_', ' ')}", DOLLARS, run.total(rows, "profit"))
