"""A small change to a correct result is caught, by the check whose rule it breaks."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clearing
from clearing.inputs import build_scenario
from clearing.results import Result
from clearing.verify import verify

DESIGN = {
    "format": 1,
    "products": {
        "spin": {"response_minutes": 10, "duration_minutes": 30},
        "quick": {"response_minutes": 10, "state": "offline"},
    },
    "requirements": {
        "spin": {"products": ["spin"], "curve": [{"up_to_mw": 60, "price": 850}]},
        "quick": {"products": ["quick"], "curve": [{"up_to_mw": 30, "price": 300}, {"up_to_mw": 80, "price": 40}]},
    },
}
RESOURCES = [
    {"resource": "coal", "bus": "west", "max_mw": 400, "min_mw": 50, "energy_price": 20, "ramp_mw_per_min": 2}
    | {"initial_mw": 160, "no_load_cost": 100},
    {"resource": "gas", "bus": "east", "max_mw": 300, "energy_price": 50, "ramp_mw_per_min": 10, "status": "must_run"},
    {"resource": "peaker", "bus": "east", "max_mw": 40, "min_mw": 10, "energy_price": 200, "start_minutes": 5}
    | {"ramp_mw_per_min": 5, "start_cost": 500, "min_up_hours": 2},
    {"resource": "battery", "bus": "east", "kind": "storage", "max_mw": 10, "storage_mwh": 20, "efficiency": 0.9},
]


@pytest.fixture(scope="module")
def result():
    """The line binds, so the west pays $20 and the east $50. Gas sets `spin` at $5, and `quick` is short at $40."""
    tables = {
        "resources": pd.DataFrame(RESOURCES),
        "reserve_offers": pd.DataFrame([{"resource": "gas", "product": "spin", "price": 5}]),
        "forecast": pd.DataFrame(
            {"time": ["2025-06-24 23:00", "2025-06-25 00:00"], "load:west": [60, 60], "load:east": [200, 220]}
        ),
        "branches": pd.DataFrame(
            [{"branch": "line", "from_bus": "west", "to_bus": "east", "reactance": 0.1, "limit_mw": 100}]
        ),
        "bids": pd.DataFrame([{"bid": "mill", "kind": "demand", "mw": 10, "price": 90, "bus": "east"}]),
    }
    settings = {"start": "2025-06-24 23:00", "hours": 2, "solver": {"mip_gap": 0}}
    return clearing.run(build_scenario(settings, tables, DESIGN))


def with_table(result, name, table):
    return Result(result.scenario, result.summary, {**result.tables, name: table})


def nudged(result, name, where, columns, amount=0.05):
    """The result with `amount` added to some columns of the first row that matches."""
    table = result[name].copy()
    table.loc[table.query(where).index[0], columns.split()] += amount
    return with_table(result, name, table)


def checks(result):
    return set(verify(result)["check"])


def test_the_untouched_result_passes(result):
    faults = verify(result)
    assert list(faults.columns) == ["check", "market", "time", "subject", "message"]
    assert faults.empty, faults.to_string()


@pytest.mark.parametrize("market", ["da", "rt"])
@pytest.mark.parametrize(
    ("name", "where", "columns", "check"),
    [
        ("dispatch", "resource == 'gas'", "mw", "balance"),
        ("dispatch", "resource == 'gas'", "pricing_mw", "balance"),
        ("dispatch", "resource == 'peaker'", "mw", "output"),
        ("dispatch", "resource == 'coal'", "available_mw", "availability"),
        ("dispatch", "resource == 'coal'", "pricing_online", "status"),
        ("dispatch", "resource == 'coal'", "cost", "cost"),
        ("reserve_awards", "resource == 'gas'", "mw", "requirement"),
        ("reserve_awards", "resource == 'gas'", "mw", "unneeded_award"),
        ("reserve_awards", "resource == 'coal'", "mw", "ramp_coupling"),
        ("reserve_awards", "resource == 'coal'", "pricing_mw", "ramp_coupling"),
        ("reserve_awards", "resource == 'peaker'", "mw offline_mw", "offline_capability"),
        ("reserve_awards", "resource == 'peaker'", "mw", "eligibility"),
        ("reserve_awards", "resource == 'gas'", "price", "reserve_price"),
        ("reserve_awards", "resource == 'gas'", "score", "score"),
        ("reserve_awards", "resource == 'gas'", "cost", "cost"),
        ("reserve_prices", "product == 'spin'", "price uncapped_price", "reserve_price"),
        ("requirements", "requirement == 'quick'", "shadow_price", "shadow_price"),
        ("requirements", "requirement == 'spin'", "shadow_price", "price_support"),
        ("requirements", "requirement == 'spin'", "required_mw", "requirement_size"),
        ("requirements", "requirement == 'quick'", "economic_shortfall_mw", "shortfall"),
        ("demand_curves", "requirement == 'spin'", "price", "demand_curve"),
        ("energy_prices", "bus == 'east'", "price", "energy_price"),
        ("energy_prices", "bus == 'east'", "price uncapped_price congestion", "congestion"),
        ("flows", "branch == 'line'", "mw", "flow"),
        ("flows", "branch == 'line'", "shadow_price", "congestion"),
        ("stored_energy", "resource == 'battery'", "stored_mwh", "storage_balance"),
        ("bus_balance", "bus == 'east'", "load_mw", "balance"),
        ("settlement", "participant == 'gas' and item == 'energy'", "amount", "settlement"),
        ("settlement", "participant == 'load'", "amount", "money_balance"),
    ],
)
def test_five_hundredths_are_caught(result, market, name, where, columns, check):
    faults = verify(nudged(result, name, f"market == '{market}' and {where}", columns))
    assert (check, market) in set(zip(faults["check"], faults["market"], strict=True))


@pytest.mark.parametrize(
    ("name", "where", "column", "amount", "check"),
    [
        ("initial_state", "resource == 'coal' and time.dt.day == 25", "mw", 0.05, "initial_state"),
        ("cleared_bids", "bid == 'mill'", "mw", 0.05, "bid"),
        ("cleared_bids", "bid == 'mill'", "pricing_mw", -0.05, "bid_price"),
        ("dispatch", "market == 'rt' and resource == 'coal'", "high_mw", 0.05, "ramp"),
        ("dispatch", "market == 'rt' and resource == 'coal'", "high_mw", -0.05, "ramp"),
        ("stored_energy", "market == 'rt'", "excess_price", 1e4, "storage_plan"),
        ("reserve_awards", "resource == 'battery'", "mw", 30, "duration"),
        ("reserve_awards", "resource == 'gas'", "mw", 300, "headroom"),
        ("statements", "participant == 'gas'", "profit", 0.05, "statement"),
    ],
)
def test_other_changes_are_caught(result, name, where, column, amount, check):
    assert check in checks(nudged(result, name, where, column, amount))


@pytest.mark.parametrize("market", ["da", "rt"])
def test_a_wrong_price_that_agrees_with_every_other_price_is_caught(result, market):
    prices = result["energy_prices"].copy()
    prices.loc[prices["market"] == market, ["price", "uncapped_price", "energy"]] += 0.05
    assert checks(with_table(result, "energy_prices", prices)) - {"settlement"} == {"price_support"}


def test_a_dearer_schedule_that_breaks_no_limit_is_caught(result):
    moved = nudged(result, "reserve_awards", "market == 'da' and resource == 'coal'", "pricing_mw", -0.05)
    moved = nudged(moved, "reserve_awards", "market == 'da' and resource == 'gas'", "pricing_mw")
    faults = verify(moved)
    assert faults[["check", "subject"]].to_numpy().tolist() == [["price_support", "coal"]]


def test_money_moved_between_participants_is_caught(result):
    moved = nudged(result, "settlement", "market == 'da' and participant == 'gas' and item == 'energy'", "amount")
    moved = nudged(
        moved, "settlement", "market == 'da' and participant == 'coal' and item == 'energy'", "amount", -0.05
    )
    assert checks(moved) == {"settlement", "statement"}


def test_a_stop_inside_the_minimum_run_is_caught(result):
    resources = tuple(
        replace(item, initial_hours=1.0) if item.name == "peaker" else item for item in result.scenario.resources
    )
    assert "minimum_up" in checks(Result(replace(result.scenario, resources=resources), result.summary, result.tables))


@pytest.mark.parametrize(("key", "above"), [("objective", 0.05), ("bound", 1.0)])
def test_a_wrong_objective_or_bound_is_caught(result, key, above):
    summary = copy.deepcopy(result.summary)
    summary["markets"]["da"][key] = summary["markets"]["da"]["objective"] + above
    faults = verify(Result(result.scenario, summary, result.tables))
    assert faults[["check", "subject"]].to_numpy().tolist() == [["objective", key]]


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("dispatch", lambda table: table.iloc[1:], "lacks this row"),
        ("energy_prices", lambda table: table.iloc[:0], "lacks this row"),
        ("reserve_awards", lambda table: pd.concat([table, table.head(1)]), "2 times"),
        ("reserve_awards", lambda table: table.assign(resource="ghost"), "unknown row"),
        ("flows", lambda table: table.assign(time=table["time"] + pd.Timedelta(minutes=1)), "unknown row"),
        ("energy_prices", lambda table: table.assign(price=np.nan), "is nan"),
        ("dispatch", lambda table: table.assign(mw="many"), "is nan"),
        ("dispatch", lambda table: table.assign(state="asleep"), "is none of"),
        ("dispatch", lambda table: table.drop(columns="mw"), "no column mw"),
        ("balance", lambda table: table.assign(time=table["time"].dt.tz_localize(None)), "no time zone"),
        ("settlement", lambda table: table.assign(market="futures"), "not run"),
    ],
)
def test_a_broken_table_is_a_fault_and_not_a_crash(result, name, damage, message):
    faults = verify(with_table(result, name, damage(result[name])))
    assert set(faults["check"]) == {"tables"}
    assert faults["message"].str.contains(message).any()


def test_one_check_cannot_flood_the_report(result):
    dispatch = result["dispatch"].assign(cost=-1.0)
    faults = verify(with_table(result, "dispatch", dispatch))
    assert len(faults.query("check == 'cost' and market == 'rt'")) == 20


def test_a_folder_is_checked_like_the_result_in_memory(result, tmp_path):
    clearing.run(result.scenario, out=tmp_path / "out")
    assert verify(tmp_path / "out").empty
    nudged(result, "flows", "market == 'da'", "mw")["flows"].to_parquet(tmp_path / "out" / "flows.parquet")
    assert checks(tmp_path / "out") == {"flow"}
