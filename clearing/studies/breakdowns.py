"""Metrics that split a total into parts which add up to it."""

from collections.abc import Iterator

import pandas as pd

from clearing.results.headline import MARKET_WORDS
from clearing.studies.counted import INTERVAL_HOURS, CountedRun
from clearing.studies.metric import DOLLARS, MW, MWH, UNITS, Metric
from clearing.system.fuel import heat_price
from clearing.system.scenario import KINDS
from clearing.system.timeline import STEP_MINUTES, Timeline

# A run that lacks a metric of these families has none of it, so it counts as 0. A missing price does not.
PART_FAMILIES = ("payment:", "held_by_", "profit:", "profit_by_fuel:")
_OUTSIDE = {"reliability": "reliability commitments", "look_ahead": "look-ahead commitments"}
_COMMITTERS = _OUTSIDE | {"market": "market and self commitments"}


def breakdowns(run: CountedRun) -> Iterator[Metric]:
    for family in (_cost_parts, _payment_parts, _commitments, _make_whole, _holdings, _profits):
        yield from family(run)


def _cost_parts(run: CountedRun) -> Iterator[Metric]:
    """They add up to `production_cost`. Energy is what is left of it, so it holds imports, less exports' value."""
    no_load, starts = _no_load_cost(run), run.total(run.dispatch, "start_cost")
    reserve = run.total(run.awards[run.awards["is_final"]], "cost")
    whole = run.total(run.statements[run.statements["kind"].isin(KINDS)], "cost")
    yield Metric("cost:energy", "Cost of energy", DOLLARS, whole - no_load - starts - reserve)
    yield Metric("cost:no_load", "Cost of no-load", DOLLARS, no_load)
    yield Metric("cost:starts", "Cost of starts", DOLLARS, starts)
    yield Metric("cost:reserve_offers", "Cost of reserve offers", DOLLARS, reserve)


def _no_load_cost(run: CountedRun) -> pd.Series:
    online = run.dispatch.loc[run.dispatch["online"], ["time", "day", "resource"]]
    unit = run.resources.index.get_indexer(online["resource"])
    per_hour = run.resources["no_load_cost"].to_numpy()[unit]
    if run.resources["no_load_heat"].any():
        timeline = Timeline.between(*run.counted, STEP_MINUTES[run.last_market])
        rows = [run.scenario.position[name] for name in run.resources.index]
        per_mmbtu = heat_price(run.scenario, timeline)[rows][unit, timeline.times.get_indexer(online["time"])]
        per_hour = per_hour + run.resources["no_load_heat"].to_numpy()[unit] * per_mmbtu
    return run.total(online.assign(dollars=per_hour * INTERVAL_HOURS[run.last_market]), "dollars")


def _payment_parts(run: CountedRun) -> Iterator[Metric]:
    """They add up to `load_payments`."""
    loads = list(run.statements.loc[run.statements["kind"] == "load", "participant"].unique())
    rows = run.read("settlement", ["market", "item", "amount"], participant=loads)
    products = list(run.read("reserve_prices", ["product"])["product"].unique())
    items = rows["item"]
    parts = {
        f"energy_{market}": (f"{words} energy", (items == "energy") & (rows["market"] == market))
        for market, words in {"da": "day-ahead", "rt": "balancing" if "da" in run.markets else "real-time"}.items()
    }
    parts |= {f"reserve:{product}": (product, items == product) for product in products}
    parts |= {"make_whole": ("make-whole", items == "make_whole")}
    parts |= {"lost_opportunity": ("lost opportunity", items == "lost_opportunity")}
    for name, (words, is_part) in parts.items():
        yield Metric(f"payment:{name}", f"Load's payment for {words}", DOLLARS, -run.total(rows[is_part], "amount"))
    charges = rows[~items.isin(["energy", "make_whole", "lost_opportunity", *products])]
    yield Metric("payment:refunds", "Charges refunded to load", DOLLARS, -run.total(charges, "amount"))


def _commitments(run: CountedRun) -> Iterator[Metric]:
    """What ran outside the market. Units that were told to run and did not, or were released, are not in it."""
    hours = INTERVAL_HOURS[run.last_market]
    for committer, words in _OUTSIDE.items():
        rows = run.dispatch[run.dispatch["online"] & (run.dispatch["committed_by"] == committer)]
        units = run.total(rows.drop_duplicates(["day", "resource"]).assign(count=1.0), "count")
        capacity_mwh, output_mwh = run.total(rows, "available_mw") * hours, run.total(rows, "mw") * hours
        yield Metric(f"committed_units:{committer}", f"Units run by {words}", UNITS, units)
        yield Metric(f"committed_capacity:{committer}", f"Capacity run by {words}", MWH, capacity_mwh)
        yield Metric(f"committed_output:{committer}", f"Output of {words}", MWH, output_mwh)


def _make_whole(run: CountedRun) -> Iterator[Metric]:
    """With `lost_opportunity` they add up to `uplift`.

    Make-whole is settled over a unit's whole day. What is booked day-ahead covers the market's own schedule. The rest
    is put down to the commitments outside the market, if the unit had any that day, in proportion to their intervals.
    """
    paid = run.read(
        "settlement",
        ["market", "participant", "item", "amount"],
        item=["make_whole", "lost_opportunity"],
        participant=list(run.resources.index),
    )
    make_whole = paid[paid["item"] == "make_whole"]
    outside = run.dispatch.loc[run.dispatch["committed_by"].isin(_OUTSIDE), ["day", "resource", "committed_by"]]
    shares = outside.value_counts().reset_index(name="intervals").rename(columns={"resource": "participant"})
    shares["share"] = shares["intervals"] / shares.groupby(["day", "participant"])["intervals"].transform("sum")
    shared = shares.merge(make_whole[make_whole["market"] == "rt"], on=["day", "participant"])
    shared["dollars"] = shared["share"] * shared["amount"]
    by_day = {committer: run.total(shared[shared["committed_by"] == committer], "dollars") for committer in _OUTSIDE}
    by_day["market"] = run.total(make_whole, "amount") - run.total(shared, "dollars")
    for committer, words in _COMMITTERS.items():
        yield Metric(f"uplift:{committer}", f"Make-whole of {words}", DOLLARS, by_day[committer])
    lost = run.total(paid[paid["item"] == "lost_opportunity"], "amount")
    yield Metric("uplift:lost_opportunity", "Lost opportunity", DOLLARS, lost)


def _holdings(run: CountedRun) -> Iterator[Metric]:
    """The mean MW of each product that each kind, and each family of fuels, holds."""
    held = run.awards.groupby(["market", "day", "product", "resource"], as_index=False)["mw"].sum()
    held = held.join(run.resources, on="resource")
    for market, rows in held.groupby("market"):
        for group in ("kind", "fuel"):
            sums = run.totals(rows, "mw", by=["product", group])
            mean_mw = sums.div(run.hours_by_day / INTERVAL_HOURS[market], axis="index")
            for (product, holder), by_day in mean_mw.items():
                label = f"{product} held by {_words(holder)}, {MARKET_WORDS[market]}"
                yield Metric(f"held_by_{group}_{market}:{product}:{holder}", label, MW, by_day)


def _profits(run: CountedRun) -> Iterator[Metric]:
    sellers = run.statements[run.statements["kind"].isin(KINDS)].join(run.resources["fuel"], on="participant")
    for family, group in (("profit", "kind"), ("profit_by_fuel", "fuel")):
        for name, by_day in run.totals(sellers, "profit", by=[group]).items():
            yield Metric(f"{family}:{name}", f"Profit of {_words(name)}", DOLLARS, by_day)


def _words(name: str) -> str:
    return name.replace("_", " ")


def with_every_part(metrics: pd.DataFrame, *, keys: list[str]) -> pd.DataFrame:
    """Give each run of a scenario the parts that only others have, as zeros. `keys` label a run's day."""
    parts = metrics[metrics["metric"].str.startswith(PART_FAMILIES)]
    names = parts[["scenario", "metric", "label", "unit"]].drop_duplicates(["scenario", "metric"])
    days = metrics.loc[metrics["metric"] == "production_cost"].drop(columns=["metric", "label", "unit"])
    every = days.merge(names, on="scenario").merge(parts[[*keys, "metric"]], how="left_anti", on=[*keys, "metric"])
    return pd.concat([metrics, every.assign(value=0.0, solver_gap=0.0)[metrics.columns]], ignore_index=True)
