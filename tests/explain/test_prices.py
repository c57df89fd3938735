"""Each price's parts, on systems small enough to work by hand."""

import pytest
from helpers import at, one_product, series, solve
from random_systems import random_scenario

import clearing

FLEET = """
    resource,kind,status,max_mw,energy_price,ramp_mw_per_min,is_contingency
    Nuke,nuclear,must_run,1000,5,,true
    Fleet,thermal,must_run,10000,30,500,false
"""
TWO = """
    resource,status,max_mw,energy_price,ramp_mw_per_min,bus
    Cheap,must_run,100,20,,West
    Dear,must_run,200,50,1,East
"""


def parts(found, price, place=""):
    """One price's amounts by kind, once they are seen to add up."""
    rows = found.parts[(found.parts["price"] == price) & (found.parts["place"] == place)]
    assert round(rows["amount"].sum(), 2) == rows["total"].iloc[0]
    return rows.groupby("kind")["amount"].sum().round(2).to_dict()


@pytest.fixture(scope="module")
def shortage():
    # SR, PR and 30MIN need 1,000, 1,500 and 3,000 MW, each with 190 more. Headroom is 1,600, then 900, then none.
    return solve(FLEET, [9400, 10100, 11500], "pjm-nested", parameters={"performance_multiplier": 1})


def test_a_shortage_reaches_the_energy_price(shortage):
    found = clearing.explain(shortage, at(0))
    assert found.sentences[:2] == [
        "energy $1,180 = Fleet's offer $30 + reserve given up $1,150 (PR short, $300; 30MIN short, $850)",
        "SR $1,150 = PR short $300 + 30MIN short $850",
    ]
    assert found.marginal["name"].tolist() == ["Fleet"]
    assert found.limits["shadow_price"].tolist() == [300, 850]


def test_a_reserve_cap_takes_off_the_excess(shortage):
    assert parts(clearing.explain(shortage, at(1)), "SR") == {"curve": 3 * 850, "cap": 1700 - 3 * 850}


def test_lost_load_is_capped(shortage):
    assert parts(clearing.explain(shortage, at(2)), "energy") == {"lost_load": 10000, "cap": 3700 - 10000}


def test_surplus_sets_a_negative_price():
    result = solve("resource,status,min_mw,max_mw,energy_price\nBase,must_run,80,100,20", [50])
    assert parts(clearing.explain(result, at(0)), "energy") == {"surplus": -1000}


@pytest.mark.parametrize("market", ["da", "rt"])
def test_an_opportunity_cost_and_an_offer_set_a_reserve_price(market):
    # Dear can hold 10 MW, so Cheap backs down for the other 20, and loses 50 - 20 on each.
    offers = "resource,product,price\nCheap,spin,4"
    result = solve(TWO, [150], one_product(30), reserve_offers=offers, markets=[market])
    found = clearing.explain(result, at(0), resource="Dear")
    assert parts(found, "energy") == {"offer": 50}
    assert parts(found, "spin") == {"requirement": 34}
    assert parts(found, "spin requirement") == {"offer": 4, "opportunity": 30}
    assert "It is held by its ramp up of 10.0 MW in 10 minutes, for reserve." in found.notes
    assert "committed by itself" in found.notes[0]
    assert found.holdings["margin"].tolist() == [0, 34]


def test_congestion_is_named_by_line():
    branches = "branch,from_bus,to_bus,reactance,limit_mw\nTie,West,East,0.1,40"
    result = solve(TWO, forecast=series(**{"load:West": [50], "load:East": [100]}), branches=branches)
    found = clearing.explain(result, at(0), bus="West")
    # A third of the load pays $20 and the rest $50.
    assert parts(found, "energy") == {"offer": 50, "congestion": -10}
    assert "energy at West $20 = energy $40 - congestion $20 (line Tie, $20)" in found.sentences
    assert set(found.marginal["name"]) == {"Cheap", "Dear"}


def test_nodal_reserve_behind_a_full_line_earns_nothing():
    design = one_product(30)
    design["requirements"]["spin"]["location"] = "nodal"
    branches = "branch,from_bus,to_bus,reactance,limit_mw\nTie,West,East,0.1,40"
    result = solve(TWO, design=design, forecast=series(**{"load:East": [100]}), branches=branches)
    # West's reserve takes room on the line from energy, which saves 50 - 20.
    assert parts(clearing.explain(result, at(0), bus="West"), "spin", "at West") == {
        "requirement": 30,
        "congestion": -30,
    }


def test_a_ramp_limit_ties_hours_together():
    # One more MW from Dear in the second hour needs one more in the first, where it displaces Cheap.
    found = clearing.explain(solve(TWO, [90, 190]), at(1))
    assert parts(found, "energy") == {"offer": 50, "other_hours": 50 - 20}
    assert "loss at 00:00" in found.sentences[0]


def test_fast_start_costs_are_spread_over_the_maximum():
    resources = """
        resource,status,min_mw,max_mw,energy_price,no_load_cost,start_cost,start_minutes
        Base,must_run,0,100,20,,,
        Peaker,economic,40,50,60,200,500,10
    """
    found = clearing.explain(solve(resources, [120], {"pricing": "fast_start"}), at(0), resource="Peaker")
    assert parts(found, "energy") == {"offer": 60, "fast_start": (200 + 500) / 50}
    assert "40.0% online" in found.notes[1]


def test_storage_carries_the_cost_of_charging():
    resources = """
        resource,kind,status,max_mw,energy_price,storage_mwh,efficiency
        Cheap,thermal,must_run,100,20,,
        Dear,thermal,must_run,100,90,,
        Battery,storage,,50,,200,0.8
    """
    assert parts(clearing.explain(solve(resources, [50, 120]), at(1)), "energy") == {"stored_energy": 20 / 0.8}


def test_a_bid_sets_the_price():
    result = solve(TWO, [80], bids="bid,kind,mw,price\nMill,demand,50,35")
    assert clearing.explain(result, at(0)).sentences == ["energy $35 = the demand bid Mill $35"]


def test_what_the_tables_cannot_show_is_not_given_a_cause():
    result = solve(TWO, [150])
    prices = result["energy_prices"].assign(price=44.0, uncapped_price=44.0, energy=44.0)
    found = clearing.explain(
        clearing.Result(result.scenario, result.summary, {**result.tables, "energy_prices": prices}), at(0)
    )
    assert parts(found, "energy") == {"unattributed": 44}
    assert not found.is_fully_attributed


@pytest.mark.parametrize("seed", [11, 14])
def test_systems_that_use_every_feature_are_attributed(seed):
    result = clearing.run(random_scenario(seed, hours=2))
    for row in result["balance"].iloc[::6].itertuples():
        found = clearing.explain(result, row.time, market=row.market, resource="battery")
        assert found.is_fully_attributed, found


def test_an_idle_store_does_not_stand_in_for_the_offer_that_values_it():
    resources = """
        resource,kind,max_mw,energy_price,storage_mwh
        Battery,storage,50,,100
        Gas,thermal,200,25,
    """
    assert parts(clearing.explain(solve(resources, [100, 100]), market="da", time=at(0)), "energy") == {"offer": 25}


def test_a_ramp_into_the_look_ahead_is_named_and_valued():
    # Slow must climb now to be at 160 MW in the next hour. One more MW now saves 100 - 20 then, so it costs 20 - 80.
    units = "resource,status,max_mw,energy_price,ramp_mw_per_min\nSlow,must_run,300,20,1\nDear,must_run,300,100,"
    found = clearing.explain(solve(units, [100, 200], hours=1), at(0))
    assert parts(found, "energy") == {"offer": 20, "inferred": -80}
    assert "Slow's offer $20 - its tie to the look-ahead hours" in found.sentences[0]


def test_a_daily_limit_that_backs_reserve_in_the_last_hour_is_attributed():
    # Each MW of reserve keeps half a MWh in the dam, and Gas makes that at $50.
    units = """
        resource,kind,status,max_mw,energy_price,daily_energy_mwh,offers_reserve
        Dam,hydro,must_run,100,0,30,true
        Gas,thermal,must_run,300,50,,false
    """
    found = clearing.explain(solve(units, [100], one_product(20)), at(0))
    assert found.is_fully_attributed, found
    assert parts(found, "spin") == {"requirement": 25}


@pytest.mark.parametrize(("load_mw", "is_held"), [(130, False), (150, True)])
def test_a_fast_start_units_upper_limit_is_on_all_of_its_output(load_mw, is_held):
    units = """
        resource,status,min_mw,max_mw,energy_price,no_load_cost,start_minutes,start_mw,initial_hours
        Base,must_run,0,100,20,,,,
        Peaker,economic,50,100,40,1000,10,50,-9
    """
    found = clearing.explain(solve(units, [load_mw], {"pricing": "fast_start"}), at(0), resource="Peaker")
    assert ("It is held by its limit of 50.0 MW in its first hour online." in found.notes) == is_held
