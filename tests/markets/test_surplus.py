"""Surplus is only output that cannot be turned down, whatever reserve is worth."""

import pytest
from helpers import at, held, one_product, pick, scenario, solve
from pytest import approx

import clearing
from clearing.results import Result
from clearing.verify import verify

ONE_UNIT = "resource, status, min_mw, max_mw, energy_price\nA, must_run, 80, 200, 20"
DEAR_DOWN = one_product(50, 1350, direction="down")
STEAM = """
    resource, status, min_mw, max_mw, energy_price, start_minutes
    Base, must_run, 90, 100, 20,
    Steam, economic, {min_mw}, 250, 40, 10
"""


@pytest.mark.parametrize("market", ["da", "rt"])
@pytest.mark.parametrize(("load_mw", "mw", "price"), [(100, 100, 20 - 1350), (60, 80, -1000)])
def test_no_output_is_made_to_hold_downward_reserve(market, load_mw, mw, price):
    result = solve(ONE_UNIT, [load_mw], DEAR_DOWN, markets=[market])
    assert pick(result, "dispatch", "mw", market)[-1] == approx(mw)
    assert held(result, "A", "spin", market)[-1] == approx(mw - 80)
    assert pick(result, "energy_prices", "price", market)[-1] == approx(price)
    assert pick(result, "reserve_prices", "price", market)[-1] == approx(1350)


@pytest.mark.parametrize("min_mw", [50, 5.01])
def test_neither_the_market_nor_the_look_ahead_starts_a_unit_into_a_surplus(min_mw):
    result = solve(STEAM.format(min_mw=min_mw), [95], one_product(200), markets=["da", "rt"])
    assert pick(result, "dispatch", "online", None, resource="Steam") == [0] * 13
    assert pick(result, "energy_prices", "price", None) == approx([20 + 850] * 13)


def test_a_surplus_is_made_to_reach_later_load_and_no_more():
    slow = "resource, status, min_mw, max_mw, energy_price, ramp_mw_per_min\nA, must_run, 80, 200, 20, 1"
    result = solve(slow, [60, 150], one_product(50, 1350, direction="down", response_minutes=60))
    assert pick(result, "dispatch", "mw") == approx([150 - 60, 150])
    assert pick(result, "energy_prices", "price")[0] == approx(-1000)
    assert clearing.explain(result, at(0))


def with_bought_surplus(resources, load_mw, design, *, surplus_mw, market="da"):
    """A result with surplus that was bought: it is cleared with that much more load, which is then called surplus."""
    result = clearing.run(scenario(resources, [load_mw + surplus_mw], design, markets=[market]))
    true = scenario(resources, [load_mw], design, markets=[market])
    moved = {"load_mw": float(load_mw), "surplus_mw": float(surplus_mw)}
    tables = {
        "balance": result["balance"].assign(**moved),
        "bus_balance": result["bus_balance"].assign(**moved, pricing_surplus_mw=float(surplus_mw)),
    }
    return Result(true, result.summary, {**result.tables, **tables})


@pytest.mark.parametrize("market", ["da", "rt"])
def test_verify_fails_output_that_could_be_turned_down(market):
    faults = verify(with_bought_surplus(ONE_UNIT, 100, DEAR_DOWN, surplus_mw=30, market=market))
    assert set(faults.query("check == 'surplus'")["subject"]) == {"A"}


def test_verify_fails_a_start_that_makes_a_surplus():
    faults = verify(with_bought_surplus(STEAM.format(min_mw=50), 95, one_product(200), surplus_mw=45))
    assert faults.query("check == 'surplus'")["subject"].tolist() == ["Steam"]
