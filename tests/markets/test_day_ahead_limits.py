"""Day-ahead, a store's aim yields to load, and a start waits for its notice."""

import pytest
from helpers import at, one_product, pick, scenario, series, solve
from pytest import approx

import clearing
from clearing.markets.day_ahead import problem
from clearing.verify import verify

STORE = """
    resource, kind,    status,   max_mw, energy_price, storage_mwh, initial_mwh, efficiency, offers_reserve
    base,     thermal, must_run, 100,    20,           ,            ,            ,           false
    battery,  storage, ,         50,     ,             100,         100,         0.8,
"""


def near(expected):
    return approx(expected, abs=1e-3)


@pytest.mark.parametrize("lost_load_price", [1000, 10000, float("inf")])
def test_a_store_serves_load_before_its_aim_and_its_reserve(lost_load_price):
    result = solve(STORE, [120], one_product(50), parameters={"value_of_lost_load": lost_load_price})
    assert pick(result, "balance", "unserved_mw") == near([0])
    assert pick(result, "reserve_awards", "mw", resource="battery") == near([30])
    assert pick(result, "stored_energy", "least_mwh") == near([80])
    assert pick(result, "energy_prices", "price")[0] <= 20 + 850


def test_a_store_keeps_all_of_its_aim_that_load_leaves_and_no_price_shows_it():
    # It gives 30 MWh, and then takes the 10 MW that are spare at 80%.
    result = solve(STORE, [130, 90])
    assert pick(result, "stored_energy", "stored_mwh") == near([70, 78])
    assert pick(result, "balance", "unserved_mw") == near([0, 0])
    assert max(pick(result, "energy_prices", "price")) <= 20 / 0.8 + 1e-6


def test_load_that_a_store_cannot_serve_is_still_shed():
    result = solve(STORE, [170])
    assert pick(result, "balance", "unserved_mw") == near([20])
    assert pick(result, "stored_energy", "stored_mwh") == near([50])


def test_the_aim_holds_against_any_cost_short_of_lost_load():
    result = solve(STORE + "dear, thermal, must_run, 50, 9000, , , , false", [120])
    assert pick(result, "dispatch", "mw", resource="dear") == near([20])
    assert pick(result, "stored_energy", "stored_mwh") == near([100])


def test_the_aim_yields_where_a_start_would_cost_more_than_the_lost_load():
    fleet = """
        resource, kind,    status,   max_mw, energy_price, start_cost, storage_mwh
        base,     thermal, must_run, 100,    20,           ,
        peaker,   thermal, ,         100,    50,           50000,
        battery,  storage, ,         50,     ,             ,           100
    """
    result = solve(fleet, [101])
    assert pick(result, "balance", "unserved_mw") == near([0])
    assert pick(result, "stored_energy", "stored_mwh") == near([49])


def slow_fleet(minutes, status="economic", hours=-24):
    return f"""
        resource, status,   min_mw, max_mw, energy_price, start_minutes, initial_hours
        oil,      must_run, 0,      150,    90,           ,
        steam,    {status}, 40,     150,    20,           {minutes},     {hours}
    """


def steam_online(fleet, load, **keys):
    result = solve(fleet, load, parameters={"day_ahead_lead_hours": 2}, **keys)
    return pick(result, "dispatch", "online", resource="steam")


@pytest.mark.parametrize(("minutes", "hours_off"), [("", 0), (120, 0), (121, 1), (300, 3)])
def test_a_start_waits_for_its_notice_from_the_close(minutes, hours_off):
    assert steam_online(slow_fleet(minutes), [100] * 4) == [False] * hours_off + [True] * (4 - hours_off)


def test_an_owner_who_commits_a_unit_has_given_it_notice():
    assert steam_online(slow_fleet(300, status="must_run"), [100] * 2) == [True, True]


def test_a_unit_that_stops_cannot_start_again_inside_its_notice():
    assert steam_online(slow_fleet(300, hours=24), [100, 0, 100, 100]) == [True, False, False, True]


def test_a_run_that_begins_in_the_day_counts_from_the_evening_before():
    keys = {"hours": 2, "settings": {"start": at(2)}}
    assert steam_online(slow_fleet(300), [100] * 4, **keys) == [False, True]


@pytest.mark.parametrize(("whole_horizon", "first_hour"), [(False, 27), (True, 24)])
def test_each_market_counts_from_its_own_close(whole_horizon, first_hour):
    settings = {"day_ahead": {"whole_horizon": whole_horizon}}
    assert steam_online(slow_fleet(300), [0] * 24 + [100] * 4, settings=settings).index(True) == first_hour


def test_the_reliability_commitment_waits_too():
    design = {"reliability_commitment": {"reserve_mw": 100}}
    fleet = slow_fleet(300).replace("20, ", "95, ")
    result = solve(fleet, None, design, forecast=series(load=[100] * 4), parameters={"day_ahead_lead_hours": 2})
    assert pick(result, "reliability_balance", "shortfall_mw") == near([50, 50, 50, 0])


def test_verify_finds_a_start_without_notice(monkeypatch):
    monkeypatch.setattr(problem, "_has_notice", lambda scenario, timeline: True)
    result = clearing.run(scenario(slow_fleet(600), [100]))
    assert list(verify(result)["check"]) == ["start_notice"]
