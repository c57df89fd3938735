"""Offers from fuel, in runs that cross a midnight at which the price of gas doubles."""

from dataclasses import replace

import pytest
from helpers import at, pick, scenario, series, solve

import clearing
from clearing.verify import verify

RESOURCES = """
    resource, max_mw, min_mw, fuel,    heat_rate, variable_cost, co2_rate, carbon_market, no_load_heat, start_heat
    Coal,     100,    ,       coal,    10,        4,             0.1,      ,              ,
    Gas,      200,    ,       gas_pa,  ,          2,             0.05,     rggi,          ,
"""
BLOCKS = "resource,up_to_mw,heat_rate\nGas,100,7\nGas,200,8"
PRICES = f"time,coal,gas_pa,rggi\n{at(0)},2,2,20\n{at(24)},,4,"
TWO_HOURS = {"start": at(23)}


def over_midnight(resources, load_mw, *, settings=None, **keywords):
    forecast = series(load=[load_mw] * 25)
    settings = TWO_HOURS | (settings or {})
    return solve(resources, hours=2, forecast=forecast, fuel_prices=PRICES, settings=settings, **keywords)


@pytest.fixture(scope="module")
def both_markets():
    return over_midnight(RESOURCES, 150, energy_offers=BLOCKS, markets=("da", "rt"))


def test_each_day_has_its_own_merit_order(both_markets):
    # Gas pays 0.05 * 20 = $1/MMBtu for carbon, so it offers 23 and 26, and then 37 and 42. Coal offers 24.
    assert pick(both_markets, "energy_prices", "price") == pytest.approx([24, 37])
    assert pick(both_markets, "energy_prices", "price", "rt") == pytest.approx([24] * 12 + [37] * 12)
    assert pick(both_markets, "dispatch", "mw", resource="Gas") == pytest.approx([100, 50])
    assert "energy $37 = Gas's offer $37" in clearing.explain(both_markets, at(24), market="da").sentences


@pytest.mark.parametrize("market", ["da", "rt"])
def test_fuel_and_emissions_follow_the_output(both_markets, market):
    expected = {"fuel_mmbtu": [700, 350], "co2_tons": [35, 17.5], "fuel_cost": [1400, 1400], "carbon_cost": [700, 350]}
    for column, values in expected.items():
        assert pick(both_markets, "fuel_use", column, market, resource="Gas") == pytest.approx(values)
    assert pick(both_markets, "fuel_use", "carbon_cost", market, resource="Coal") == [0, 0]


def test_verify_holds_each_day_to_its_own_prices(both_markets):
    given = both_markets.scenario
    first_day_only = given.tables | {"fuel_prices": given.tables["fuel_prices"].iloc[:1]}
    faults = verify(replace(both_markets, scenario=replace(given, tables=first_day_only)))
    assert {"cost", "fuel_use"} <= set(faults["check"])
    assert set(faults.query("check == 'cost'")["time"].dt.day) == {25}


def test_verify_catches_wrong_emissions(both_markets):
    tables = dict(both_markets.tables) | {"fuel_use": both_markets["fuel_use"].assign(co2_tons=1.0)}
    assert set(verify(replace(both_markets, tables=tables))["check"]) == {"fuel_use"}


@pytest.mark.parametrize("is_one_solve", [False, True])
def test_everyone_pays_the_carbon_price(is_one_solve):
    # $10 a ton adds $10 to coal, and $0.50/MMBtu to gas, whose second block is then 30 and its first 40.5.
    settings = {"carbon_price": 10, "day_ahead": {"whole_horizon": is_one_solve}}
    result = over_midnight(RESOURCES, 150, energy_offers=BLOCKS, settings=settings)
    assert pick(result, "energy_prices", "price") == pytest.approx([30, 40.5])


@pytest.mark.parametrize(("first_hour", "gas_price"), [(0, 2), (1, 4)])
def test_no_load_and_start_fuel_are_priced_on_their_day(first_hour, gas_price):
    resources = """
        resource, max_mw, min_mw, fuel,   heat_rate, no_load_heat, start_heat, start_cost, start_minutes
        CT,       100,    10,     gas_pa, 10,        50,           200,        100,        5
    """
    forecast = series(load=[0] * (23 + first_hour) + [40] * (2 - first_hour))
    given = {"forecast": forecast, "fuel_prices": PRICES, "settings": TWO_HOURS}
    result = solve(resources, design={"pricing": "fast_start"}, hours=2, markets=("da", "rt"), **given)
    # Fast-start pricing spreads no-load and the start over its 100 MW.
    price = 10 * gas_price + ((50 + 200) * gas_price + 100) / 100
    assert pick(result, "energy_prices", "price")[first_hour] == pytest.approx(price)
    assert pick(result, "dispatch", "cost")[first_hour] == pytest.approx((400 + 50 + 200) * gas_price + 100)
    assert pick(result, "fuel_use", "fuel_mmbtu")[0] == pytest.approx(400 + 50 + 200)


def test_a_price_for_a_period_leaves_the_fuel_burnt_as_it_was():
    blocks = f"resource,up_to_mw,heat_rate,price,start\nGas,100,7,,\nGas,200,8,,\nGas,200,,5,{at(24)}"
    result = over_midnight(RESOURCES, 150, energy_offers=blocks)
    assert pick(result, "energy_prices", "price") == pytest.approx([24, 5])
    assert pick(result, "fuel_use", "fuel_mmbtu", resource="Gas") == pytest.approx([700, 700 + 50 * 8])


def test_a_stored_run_has_its_what_ifs_and_its_metrics(tmp_path):
    settings = TWO_HOURS | {"scale": {"gas_price": 0.5}}
    given = {"forecast": series(load=[150] * 25), "fuel_prices": PRICES, "energy_offers": BLOCKS}
    result = clearing.run(scenario(RESOURCES, hours=2, settings=settings, **given), tmp_path)
    # Gas offers 16 and 18, and then 23 and 26, so coal makes 50 MW on the second day only.
    metrics = clearing.compare_runs(tmp_path).metrics.groupby("metric")["value"].agg(list)
    assert metrics["fuel_burnt:gas"] == pytest.approx([1100, 700])
    assert metrics["emissions"] == pytest.approx([55, 35 + 50])
    assert result.summary["what_ifs"] == {"scale.gas_price": "0.5"}
    assert verify(tmp_path).empty
