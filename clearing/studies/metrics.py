"""What a run cost, paid and fell short of, by local day."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearing.results.headline import MARKET_WORDS
from clearing.studies.breakdowns import breakdowns
from clearing.studies.counted import INTERVAL_HOURS, CountedRun
from clearing.studies.intervals import interval_prices
from clearing.studies.metric import DOLLARS, MMBTU, MW, MWH, PRICE, TONS, Metric
from clearing.studies.periods import COUNTED_HOURS
from clearing.system.design import RTO
from clearing.system.fuel import fuel_family
from clearing.system.scenario import KINDS, STORAGE_KINDS, Scenario
from clearing.system.timeline import Timeline, conditions, minutes_of, row_edges

COMMITMENT_TARGET = "commitment_target"
STORED_CHANGE, STORED_PRICE, NET_COST = "stored_energy_change", "stored_energy_price", "net_production_cost"


def daily_metrics(run: CountedRun) -> pd.DataFrame:
    """Columns `day, metric, label, unit, value, solver_gap, counted_hours`.

    After a colon comes a product, zone, kind or part.
    """
    families = (
        _money,
        _stored_energy,
        _energy_prices,
        _reserve_prices,
        _shortages,
        _physical,
        _fuel,
        _out_of_market,
        breakdowns,
    )
    days = run.hours_by_day.index
    rows = [
        (day, each.name, each.label, each.unit, value + 0.0, gap, hours)
        for family in families
        for each in family(run)
        for day, value, gap, hours in zip(
            days.strftime("%Y-%m-%d"),
            each.by_day.reindex(days),
            np.broadcast_to(each.solver_gap, len(days)),
            run.counted_hours,
            strict=True,
        )
        if not np.isnan(value)
    ]
    return pd.DataFrame(rows, columns=["day", "metric", "label", "unit", "value", "solver_gap", COUNTED_HOURS])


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


def _money(run: CountedRun) -> Iterator[Metric]:
    statements = run.statements
    sellers, load = statements[statements["kind"].isin(KINDS)], statements[statements["kind"] == "load"]
    yield Metric("production_cost", "Production cost", DOLLARS, run.total(sellers, "cost"), _gap_dollars(run))
    yield Metric("load_payments", "Load's payments", DOLLARS, -run.total(load, "profit"))
    yield Metric("reserve_payments", "Reserve payments", DOLLARS, run.total(sellers, "reserve_revenue"))
    yield Metric("uplift", "Uplift", DOLLARS, run.total(sellers, "uplift"))


def _gap_dollars(run: CountedRun) -> pd.Series:
    markets = run.summary["markets"]
    return run.spread(
        sum(
            each["gap_dollars"] if "gap_dollars" in each else _estimated_gap_dollars(run, market)
            for market, each in markets.items()
        )
    )


def _estimated_gap_dollars(run: CountedRun, market: str) -> float:
    """For a run that kept only a relative gap, which is a share of a solve's objective with its look-ahead in it.

    The look-ahead is taken to cost what the run's own hours do, plus any load after the run that nothing could serve.
    """
    solved = run.summary["markets"][market]
    dollars = abs(solved["objective"])
    if market == "da" and solved["bound"] is None and solved["gap"] > 0:
        ahead_hours = run.scenario.design.parameters["day_ahead_look_ahead_hours"]
        dollars *= 1 + ahead_hours / run.hours_by_day.mean()
        if lost_mwh := _lost_after_run_mwh(run.scenario, ahead_hours):
            dollars += lost_mwh * run.scenario.design.parameters["value_of_lost_load"]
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


def _stored_energy(run: CountedRun) -> Iterator[Metric]:
    """What storage gained over each day, in the last market that ran. A daily limit carries nothing over."""
    stores = list(run.resources.index[run.resources["kind"].isin(STORAGE_KINDS)])
    gained_mwh = 0.0 * run.hours_by_day
    if stores:
        levels = run.read("stored_energy", ["stored_mwh"], market=run.markets[-1:], resource=stores)
        at_end_mwh = levels.groupby(["day", "time"])["stored_mwh"].sum().groupby("day").last()
        gained_mwh = at_end_mwh - at_end_mwh.shift(fill_value=_initial_mwh(run, stores))
    yield Metric(STORED_CHANGE, "Change in stored energy", MWH, gained_mwh)


def _initial_mwh(run: CountedRun, stores: list[str]) -> float:
    if run.settings.warm_up_days:
        warm_up, market = (run.span[0], run.counted[0]), run.markets[-1:]
        levels = run.read("stored_energy", ["stored_mwh"], period=warm_up, market=market, resource=stores)
        return float(levels.groupby("time")["stored_mwh"].sum().iloc[-1])
    if "da" in run.markets:
        states = run.read("initial_state", ["stored_mwh"], resource=stores)
        return float(states.groupby("time")["stored_mwh"].sum().iloc[0])
    return sum(resource.initial_mwh for resource in run.scenario.resources if resource.name in stores)


def _energy_prices(run: CountedRun) -> Iterator[Metric]:
    prices = interval_prices(run)
    for market, rows in prices.assign(part=prices["price"] * prices["weight"]).groupby("market"):
        yield Metric(f"energy_price_{market}", f"Energy price, {MARKET_WORDS[market]}", PRICE, run.total(rows, "part"))


def _reserve_prices(run: CountedRun) -> Iterator[Metric]:
    prices = run.read("reserve_prices", ["market", "zone", "product", "price"])
    for (market, zone, product), rows in prices.groupby(["market", "zone", "product"], sort=False):
        name, place = (product, "") if zone == RTO else (f"{product}:{zone}", f" in {zone}")
        label = f"{product} price{place}, {MARKET_WORDS[market]}"
        yield Metric(f"reserve_price_{market}:{name}", label, PRICE, rows.groupby("day")["price"].mean())


def _shortages(run: CountedRun) -> Iterator[Metric]:
    for market in run.markets:
        rows = run.read(
            "requirements", ["requirement", "economic_shortfall_mw", "physical_shortfall_mw"], market=[market]
        )
        for cause in ("economic", "physical"):
            rows["mwh"] = rows[f"{cause}_shortfall_mw"] * INTERVAL_HOURS[market]
            name, words = f"{cause}_shortage_{market}", f"{cause.capitalize()} shortage"
            yield Metric(name, f"{words}, {MARKET_WORDS[market]}", MWH, run.total(rows, "mwh"))
            for requirement, own in rows.groupby("requirement", sort=False):
                label = f"{words} of {requirement}, {MARKET_WORDS[market]}"
                yield Metric(f"{name}:{requirement}", label, MWH, run.total(own, "mwh"))


def _physical(run: CountedRun) -> Iterator[Metric]:
    """What happened, which is in the last market that ran."""
    market = run.last_market
    balance = run.read("balance", ["unserved_mw", "cover_cost"], market=[market])
    names = run.resources.index[run.resources["kind"].isin(["wind", "solar"])]
    weather = run.dispatch.loc[run.dispatch["resource"].isin(names), ["day", "available_mw", "mw"]]
    weather["spilled_mw"] = (weather["available_mw"] - weather["mw"]).clip(lower=0)
    yield Metric("lost_load", "Lost load", MWH, run.total(balance, "unserved_mw") * INTERVAL_HOURS[market])
    yield Metric("curtailment", "Curtailment", MWH, run.total(weather, "spilled_mw") * INTERVAL_HOURS[market])
    yield Metric("cover_cost", "Cost to cover shortage", DOLLARS, run.total(balance, "cover_cost"))


def _fuel(run: CountedRun) -> Iterator[Metric]:
    """In the last market that ran. With no heat rate or CO2 rate, a figure is unknown and not 0, so it is left out."""
    rows = run.read("fuel_use", ["fuel", "fuel_mmbtu", "co2_tons"], market=[run.last_market])
    rows["family"] = rows["fuel"].map(fuel_family)
    rated = run.resources[run.resources["heat_rate"] > 0]
    # Offers may have heat rates of their own.
    rows = rows[rows["family"].isin([*rated["fuel"], *rows.loc[rows["fuel_mmbtu"] > 0, "family"]])]
    if rows.empty and rated.empty:
        return
    if rated["co2_rate"].any() or rows["co2_tons"].any():
        yield Metric("emissions", "CO2 emitted", TONS, run.total(rows, "co2_tons"))
    yield Metric("fuel_burnt", "Fuel burnt", MMBTU, run.total(rows, "fuel_mmbtu"))
    for family, own in rows.groupby("family"):
        yield Metric(f"fuel_burnt:{family}", f"Fuel burnt, {family}", MMBTU, run.total(own, "fuel_mmbtu"))


def _out_of_market(run: CountedRun) -> Iterator[Metric]:
    added = run.read("reliability_commitments", ["mw", "cost"])
    cost, solved = run.total(added, "cost"), run.summary.get("reliability", {})
    gap_dollars = run.spread(solved["gap_dollars"]) if "gap_dollars" in solved else solved.get("gap", 0.0) * cost.abs()
    target_mw = run.total(run.read("reliability_balance", ["needed_mw"]), "needed_mw") / run.hours_by_day
    yield Metric("out_of_market_mwh", "Out-of-market commitment", MWH, run.total(added, "mw"))
    yield Metric("out_of_market_cost", "Out-of-market commitment cost", DOLLARS, cost, gap_dollars)
    yield Metric(COMMITMENT_TARGET, "Operators' commitment target", MW, target_mw)
