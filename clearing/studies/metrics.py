"""What a run cost, paid and fell short of, by local day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from clearing.results.result import RunFolder
from clearing.system.design import RTO
from clearing.system.scenario import KINDS

DOLLARS, MWH, PRICE, MW = "$/day", "MWh/day", "$/MWh", "MW"
COMMITMENT_TARGET = "commitment_target"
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

    def read(self, name: str, columns: list[str], **among: Sequence[str]) -> pd.DataFrame:
        table = self.tables.read(name, ["time", *columns], period=None, **among)
        return table.assign(day=table["time"].dt.tz_localize(None).dt.normalize())

    def total(self, table: pd.DataFrame, column: str) -> pd.Series:
        return table.groupby("day")[column].sum().reindex(self.hours_by_day.index, fill_value=0.0)


def daily_metrics(folder: Path) -> pd.DataFrame:
    """Columns `day, metric, label, unit, value, solver_gap`. A name's part after a colon is a product, zone or kind."""
    run = _Stored(folder)
    parts = [
        pd.DataFrame(
            {"metric": each.name, "label": each.label, "unit": each.unit}
            | {"value": each.by_day + 0.0, "solver_gap": each.solver_gap}
        )
        for family in (_money, _energy_prices, _reserve_prices, _shortages, _physical, _out_of_market, _profits)
        for each in family(run)
    ]
    table = pd.concat(parts).rename_axis("day").reset_index()
    return table.assign(day=table["day"].dt.strftime("%Y-%m-%d"))


def _money(run: _Stored) -> Iterator[_Metric]:
    statements = run.read("statements", ["kind", "cost", "profit", "uplift", "reserve_revenue"])
    sellers, load = statements[statements["kind"].isin(KINDS)], statements[statements["kind"] == "load"]
    yield _Metric("production_cost", "Production cost", DOLLARS, run.total(sellers, "cost"), _gap_dollars(run))
    yield _Metric("load_payments", "Load's payments", DOLLARS, -run.total(load, "profit"))
    yield _Metric("reserve_payments", "Reserve payments", DOLLARS, run.total(sellers, "reserve_revenue"))
    yield _Metric("uplift", "Uplift", DOLLARS, run.total(sellers, "uplift"))


def _gap_dollars(run: _Stored) -> pd.Series:
    """A gap is a share of a whole solve's objective, so the day-ahead one also covers the hours of its look-ahead."""
    dollars = 0.0 * run.hours_by_day
    for market, solved in run.summary["markets"].items():
        looks_ahead = market == "da" and solved["bound"] is None
        solved_hours = run.hours_by_day + looks_ahead * run.parameters["day_ahead_look_ahead_hours"]
        dollars += solved["gap"] * abs(solved["objective"]) * solved_hours / run.hours_by_day.sum()
    return dollars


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
    cost, gap = run.total(added, "cost"), run.summary.get("reliability", {}).get("gap", 0.0)
    target_mw = run.total(run.read("reliability_balance", ["needed_mw"]), "needed_mw") / run.hours_by_day
    yield _Metric("out_of_market_mwh", "Out-of-market commitment", MWH, run.total(added, "mw"))
    yield _Metric("out_of_market_cost", "Out-of-market commitment cost", DOLLARS, cost, gap * cost.abs())
    yield _Metric(COMMITMENT_TARGET, "Operators' commitment target", MW, target_mw)


def _profits(run: _Stored) -> Iterator[_Metric]:
    for kind, rows in run.read("statements", ["kind", "profit"], kind=KINDS).groupby("kind"):
        yield _Metric(f"profit:{kind}", f"Profit of {kind.replace('_', ' ')}", DOLLARS, run.total(rows, "profit"))
