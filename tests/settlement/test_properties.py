"""What holds on any system: seeded random ones, with a network, bids, storage and events."""

import numpy as np
import pandas as pd
import pytest
from settlement.cleared import run
from settlement.stated import at

DESIGNS = ("pjm-nested", "pjm-unnested", "pjm-unnested-simple", "pjm-2016")
BUSES = ("north", "south", "east")
HOURS = 3
CENT = 0.01


def random_resources(rng):
    def thermal():
        max_mw = rng.integers(40, 140)
        limits = {"max_mw": max_mw, "min_mw": round(max_mw * rng.uniform(0, 0.7)), "min_up_hours": rng.integers(3)}
        costs = {"no_load_cost": rng.integers(300), "start_cost": rng.integers(2000)}
        speed = {"ramp_mw_per_min": rng.integers(1, 8), "start_minutes": rng.choice([5, 20, 50, 200])}
        return limits | costs | speed | {"energy_price": rng.uniform(15, 120), "initial_hours": rng.choice([-9, 9])}

    resources = {f"unit{number}": thermal() for number in range(6)} | {
        "spare": thermal() | {"status": "standby", "start_minutes": 8, "initial_hours": -9},
        "wind": {"kind": "wind", "max_mw": 60},
        "battery": {"kind": "storage", "max_mw": 20, "storage_mwh": 60, "efficiency": 0.85},
        "factory": {"kind": "demand_response", "max_mw": 10, "energy_price": 200},
        "tie_in": {"kind": "import", "max_mw": 20, "energy_price": rng.uniform(20, 80)},
        "tie_out": {"kind": "export", "max_mw": 20, "energy_price": rng.uniform(20, 80)},
    }
    return {name: row | {"bus": rng.choice(BUSES)} for name, row in resources.items()}


def random_day(seed):
    rng = np.random.default_rng(seed)
    resources, level_mw = random_resources(rng), rng.uniform(50, 170)
    forecast = {"time": [at(60 * hour) for hour in range(HOURS)], "wind": rng.uniform(0, 60, HOURS)}
    forecast |= {f"load:{bus}": level_mw * rng.uniform(0.7, 1.3, HOURS) for bus in BUSES}
    kinds = ["demand", "increment", "decrement"]
    units = rng.permutation(6)
    events = [("trip", f"unit{units[0]}", None), ("fail_to_start", f"unit{units[1]}", None), ("deployment", None, 0.8)]
    parameters = {"extension_mw": 10, "minimum_operating_reserve_mw": 100, "active_subzone": "E", "risk": "high"}
    tables = run(
        DESIGNS[seed % len(DESIGNS)],
        resources,
        forecast,
        settings={"parameters": parameters, "random": {"seed": seed, "load_error": 0.05, "wind_error": 0.2}},
        branches={"branch": ["a", "b", "c"], "from_bus": BUSES, "to_bus": np.roll(BUSES, 1), "reactance": 0.1}
        | {"limit_mw": rng.integers(30, 120, 3)},
        buses={"bus": BUSES, "zones": [None, None, "E"]},
        bids={"bid": kinds, "kind": kinds, "mw": 15, "price": rng.uniform(20, 150, 3), "bus": rng.choice(BUSES, 3)},
        load_serving_entities={"participant": ["city", "coop"], "share": [0.3, 0.7], "bus": "east"},
        events=[
            {"event": event, "resource": name, "response_rate": rate, "start": at(5 * rng.integers(1, 12 * HOURS))}
            for event, name, rate in events
        ],
    )
    return resources, tables


def followers(resources, tables):
    """Pool-scheduled resources that were always able to do what they had sold."""
    dispatch = tables["dispatch"].assign(hour=lambda rows: rows["time"].dt.floor("h"))
    both = dispatch.query("market == 'rt'").merge(dispatch.query("market == 'da'"), on=["resource", "hour"])
    fell_short = both["state_x"].isin(("outage", "failed")) | (both["available_mw_x"] < both["available_mw_y"])
    pool = {name for name, row in resources.items() if row.get("kind") not in ("storage", "export")}
    return sorted(pool - set(both.loc[fell_short, "resource"]))


@pytest.mark.parametrize("seed", range(4))
def test_money_adds_up_and_no_follower_loses(seed):
    resources, tables = random_day(seed)
    money, statements = tables["settlement"], tables["statements"].set_index("participant")
    assert np.isfinite(money["amount"]).all()
    item = money["item"].replace("congestion_rent", "energy")
    assert money.groupby(["market", "time", item])["amount"].sum().abs().max() < CENT
    assert abs(money["amount"].sum()) < CENT

    income = money.groupby("participant")["amount"].sum().reindex(statements.index, fill_value=0)
    assert (income - statements["cost"] - statements["profit"]).abs().max() < CENT

    awards = tables["reserve_awards"]
    is_final = (awards["market"] == "rt") | awards["product"].isin(("DAR_ONLINE", "DAR_OFFLINE", "DASR"))
    cost = pd.concat([tables["dispatch"].query("market == 'rt'"), awards[is_final]]).groupby("resource")["cost"].sum()
    names = followers(resources, tables)
    # A weak answer to a deployment is charged on top.
    profit = (income - statements["penalties"])[names] - cost[names]
    assert len(names) >= 6
    assert profit.min() > -CENT
    # Whoever is made whole is made no more than whole.
    assert (profit[profit.index.isin(money.query("item == 'make_whole'")["participant"])] < CENT).all()
