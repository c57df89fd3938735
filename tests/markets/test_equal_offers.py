"""Equal energy offers share by the MW that each offers, in both markets and both runs."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import checked, one_product, pick, scenario, series, solve, table
from pytest import approx

import clearing

BOTH = ("da", "rt")
PAIR = """
    resource, status,   max_mw, energy_price, {column}
    A,        must_run, 100,    20,           {a}
    B,        must_run, 300,    20,           {b}
"""
PLAIN = PAIR.format(column="min_mw", a=0, b=0)
APART = PAIR.format(column="bus", a="West", b="East")


def assert_mw(result, expected_mw, columns=("mw", "pricing_mw")):
    """In the last interval of each market."""
    for market in result.scenario.settings.markets:
        for column in columns:
            found = {name: pick(result, "dispatch", column, market, resource=name)[-1] for name in expected_mw}
            assert found == approx(expected_mw, abs=1e-5), (market, column)


def assert_price(result, price):
    assert result["energy_prices"]["price"].to_numpy() == approx(price)


def test_each_runs_at_the_same_share_of_its_offer():
    result = solve(PLAIN, [200], markets=BOTH)
    assert_mw(result, {"A": 50, "B": 150})
    assert_price(result, 20)
    assert result.summary["markets"]["da"]["objective"] == approx(200 * 20)


@pytest.mark.parametrize(("min_mw", "expected_mw"), [(40, {"A": 50, "B": 150}), (80, {"A": 80, "B": 120})])
def test_a_minimum_counts_toward_the_share(min_mw, expected_mw):
    assert_mw(solve(PAIR.format(column="min_mw", a=min_mw, b=0), [200], markets=BOTH), expected_mw)


def test_only_the_tied_blocks_count():
    # The $10 blocks give 100 MW. The other 60 are half of A's 40 MW at $20, and of B's 80, which it offers in two.
    offers = "resource, up_to_mw, price\nA,60,10\nA,100,20\nB,40,10\nB,70,20\nB,120,20\nB,300,30"
    resources = "resource, status, max_mw\nA, must_run, 100\nB, must_run, 300"
    assert_mw(solve(resources, [160], markets=BOTH, energy_offers=offers), {"A": 80, "B": 80})


def test_a_ramp_limit_leaves_the_rest_to_the_others():
    resources = """
        resource, status,   max_mw, energy_price, initial_mw, ramp_mw_per_min
        A,        must_run, 100,    20,           0,          0.5
        B,        must_run, 300,    20,           200,
        C,        must_run, 100,    20,           70,
    """
    assert_mw(solve(resources, [270], markets=BOTH), {"A": 30, "B": 180, "C": 60})


@pytest.mark.parametrize(("b_reserve_mw", "expected_mw"), [(0, {"A": 30, "B": 170}), (70, {"A": 50, "B": 150})])
def test_reserve_caps_a_share_only_if_nobody_else_can_hold_it(b_reserve_mw, expected_mw):
    offers = f"resource, product, max_mw\nB, spin, {b_reserve_mw}"
    assert_mw(solve(PLAIN, [200], one_product(70), markets=BOTH, reserve_offers=offers), expected_mw)


def test_units_that_hold_priced_reserve_share_too():
    # A and B hold all 80 MW of reserve, so they make 320 MW, and Dear sets the price.
    resources, offers = PLAIN + "Dear, must_run, 500, 50, 0", "resource, product, max_mw\nDear, spin, 0"
    result = solve(resources, [500], one_product(80), markets=BOTH, reserve_offers=offers)
    assert_mw(result, {"A": 80, "B": 240, "Dear": 180})
    assert_price(result, 50)


def test_wind_and_solar_are_curtailed_by_what_is_available():
    resources = "resource, kind, max_mw\nWind, wind, 200\nSun, solar, 200"
    result = solve(resources, markets=BOTH, forecast=series(load=[100], Wind=[150], Sun=[50]))
    assert_mw(result, {"Wind": 75, "Sun": 25})
    assert_price(result, 0)


@pytest.mark.parametrize(("limit_mw", "west_mw"), [(500, 50), (30, 30)])
@pytest.mark.parametrize("line", ["West, East", "East, West"])
def test_buses_share_as_far_as_the_line_allows(line, limit_mw, west_mw):
    branches = f"branch, from_bus, to_bus, reactance, limit_mw\nL, {line}, 0.1, {limit_mw}"
    result = solve(APART, [200], markets=BOTH, buses="bus, load_share\nWest, 0\nEast, 1", branches=branches)
    assert_mw(result, {"A": west_mw, "B": 200 - west_mw})
    assert_price(result, 20)


def test_fast_start_twins_share_the_pricing_run():
    resources = """
        resource, max_mw, min_mw, energy_price, no_load_cost, start_minutes, initial_hours
        A,        100,    60,     20,           500,          10,            5
        B,        100,    60,     20,           500,          10,            5
    """
    result = solve(resources, [150], {"pricing": "fast_start"}, markets=BOTH)
    assert_mw(result, {"A": 75, "B": 75})
    assert_price(result, 20 + 500 / 100)


def test_twin_batteries_share_both_ways():
    resources = """
        resource, kind,    status,   max_mw, energy_price, storage_mwh, initial_mwh, efficiency
        Base,     ,        must_run, 200,    20,           ,            ,
        A,        storage, ,         50,     ,             100,         0,           0.8
        B,        storage, ,         50,     ,             100,         0,           0.8
    """
    result = solve(resources, [100, 240])
    for name in "AB":
        assert pick(result, "dispatch", "mw", resource=name) == approx([-25, 20])


def test_names_change_no_dispatch_and_no_profit():
    resources = table("""
        resource, status,   max_mw, min_mw, energy_price, ramp_mw_per_min, no_load_cost
        A,        must_run, 100,    10,     20,           0.5,             100
        B,        must_run, 300,    120,    20,           3,               0
        C,        must_run, 150,    0,      20,           1,               50
        D,        must_run, 100,    0,      45,           2,               0
        E,        must_run, 200,    20,     45,           2,               0
    """)
    tables = {"forecast": series(load=[250, 420, 600]), "actual": series(load=[270, 380, 620])}

    def mw_and_profit(names):
        result = solve(resources.assign(resource=list(names)), design=one_product(30), markets=BOTH, **tables)
        mw = [pick(result, "dispatch", "mw", market, resource=name) for market in BOTH for name in names]
        profit = [pick(result, "statements", "profit", None, participant=name) for name in names]
        return np.concatenate(mw + profit)

    assert mw_and_profit("EDCBA") == approx(mw_and_profit("ABCDE"), abs=1e-3)


@pytest.mark.parametrize("market", BOTH)
@pytest.mark.parametrize("column", ["mw", "pricing_mw"])
def test_verify_catches_an_uneven_share(market, column):
    result = checked(clearing.run(scenario(PLAIN, [200], markets=[market])))
    dispatch = result["dispatch"].copy()
    dispatch[column] += dispatch["resource"].map({"A": 1.0, "B": -1.0})
    faults = clearing.verify_result(replace(result, tables={**result.tables, "dispatch": dispatch}))
    assert set(faults.loc[faults["check"] == "equal_offers", "subject"]) == {"A"}
