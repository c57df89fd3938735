"""A run's price, cost and payments in each interval, and how much of a difference the dearest intervals make."""

from math import ceil

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.studies.counted import INTERVAL_HOURS, CountedRun

DEAREST_SHARE = 0.01
_INTERVAL = ["market", "time"]
_MONEY = ("production_cost", "load_payments")


def interval_figures(run: CountedRun) -> pd.DataFrame:
    """Columns `market, time, day, price, weight, production_cost, load_payments`, with times in UTC.

    `price` is weighted by load over buses, and `weight` is the interval's share in its day's mean price. Uplift and
    refunds belong to no interval, and are left out of `load_payments`. An export costs the value of its unmet MW.
    """
    figures = interval_prices(run).set_index(_INTERVAL)
    costs = [run.dispatch[["time", "cost"]].groupby("time", as_index=False).sum().assign(market=run.last_market)]
    costs.append(run.awards.loc[run.awards["is_final"], [*_INTERVAL, "cost"]])
    cost = pd.concat(costs).groupby(_INTERVAL)["cost"].sum()
    figures["production_cost"] = cost.reindex(figures.index, fill_value=0.0)
    figures["load_payments"] = _payments(run).reindex(figures.index, fill_value=0.0)
    figures = figures.reset_index()
    return figures.assign(time=figures["time"].dt.tz_convert("UTC"))


def interval_prices(run: CountedRun) -> pd.DataFrame:
    """Columns `market, time, day, price, weight`. Where there is no load, buses and intervals weigh the same."""
    load_mw = run.buses["load_mw"].clip(lower=0)
    rows = run.buses.assign(load_mw=load_mw, weighted=load_mw * run.buses["price"])
    sums = rows.groupby([*_INTERVAL, "day"], as_index=False).agg(
        load_mw=("load_mw", "sum"), weighted=("weighted", "sum"), plain=("price", "mean")
    )
    days = sums.groupby(["market", "day"])["load_mw"]
    return sums[[*_INTERVAL, "day"]].assign(
        price=(sums["weighted"] / sums["load_mw"]).fillna(sums["plain"]),
        weight=(sums["load_mw"] / days.transform("sum")).fillna(1 / days.transform("size")),
    )


def _payments(run: CountedRun) -> pd.Series:
    """By market and time. The settlement's table is hourly, which would spread a spike over twelve intervals."""
    buses, awards = run.buses, run.awards
    energy = buses.assign(mw=buses["load_mw"] - buses["unserved_mw"] + buses["surplus_mw"])
    reserve = awards.assign(mw=awards["mw"] * awards["score"])
    # A bidder has paid for the part of real-time load that it cleared.
    bids = run.read("cleared_bids", ["bus", "mw"], market=["da"], kind=["demand"])
    bought = pd.concat([energy.loc[energy["market"] == "da", bids.columns], bids])
    paid = [
        _two_settlement(energy, bought, keys=["bus"], start=run.counted[0]),
        _two_settlement(
            reserve, reserve[reserve["market"] == "da"], keys=["resource", "product"], start=run.counted[0]
        ),
    ]
    return pd.concat(paid).groupby(_INTERVAL).sum()


def _two_settlement(rows: pd.DataFrame, bought: pd.DataFrame, *, keys: list[str], start: pd.Timestamp) -> pd.Series:
    """Day-ahead MW at their price, and real-time MW less those `bought` for their hour at theirs."""

    def hour(table: pd.DataFrame) -> pd.Series:
        return ((table["time"] - start) // pd.Timedelta(hours=1)).rename("hour")

    by_hour = bought.groupby([hour(bought), *keys])["mw"].sum()
    bought_mw = by_hour.reindex(pd.MultiIndex.from_arrays([hour(rows), *(rows[key] for key in keys)]), fill_value=0.0)
    is_real_time = (rows["market"] == "rt").to_numpy()
    hours = np.where(is_real_time, INTERVAL_HOURS["rt"], INTERVAL_HOURS["da"])
    dollars = (rows["mw"] - bought_mw.to_numpy() * is_real_time) * rows["price"] * hours
    return dollars.groupby([rows["market"], rows["time"]]).sum()


def dearest_differences(baseline: pd.DataFrame, other: pd.DataFrame) -> dict[str, float]:
    """By metric, what the dearest 1% of each market's intervals add to the mean daily difference.

    An interval is ranked by the higher of its two prices, so neither side chooses the intervals.
    """
    pair = ["date", "day", "seed"]
    columns = [*pair, *_INTERVAL, "price", "weight", *_MONEY]
    both = other[columns].merge(baseline[columns], on=[*pair, *_INTERVAL], suffixes=("", "_baseline"))
    # As in every mean, each day weighs the same, however many seeds it has.
    pairs_by_day = both[pair].drop_duplicates()["day"].value_counts()
    both["share"] = 1 / (both["day"].map(pairs_by_day).astype(float) * len(pairs_by_day))
    found = dict.fromkeys(_MONEY, 0.0)
    for market, rows in both.groupby("market"):
        share = rows["share"] * _dearest(np.maximum(rows["price"], rows["price_baseline"]).to_numpy())
        price = rows["price"] * rows["weight"] - rows["price_baseline"] * rows["weight_baseline"]
        found[f"energy_price_{market}"] = float(share @ price)
        for name in _MONEY:
            found[name] += float(share @ (rows[name] - rows[f"{name}_baseline"]))
    return found


def dearest_count(intervals: int) -> int:
    return ceil(DEAREST_SHARE * intervals - tolerances.ROUNDING)


def _dearest(prices: np.ndarray) -> np.ndarray:
    """1 for each of the dearest intervals, of which there is at least one. Those that tie share the last places."""
    count = dearest_count(len(prices))
    last = np.sort(prices)[-count]
    is_above, is_tied = prices > last + tolerances.PRICE, np.abs(prices - last) <= tolerances.PRICE
    return is_above + is_tied * (count - is_above.sum()) / is_tied.sum()
