"""Cases in which the checker and the engine once disagreed."""

import pandas as pd
import pytest
from helpers import at, pick, solve

import clearing
from clearing.inputs import build_scenario
from clearing.verify import verify

BASE = {"resource": "base", "status": "must_run", "max_mw": 100, "energy_price": 20}
QUICK = {"resource": "quick", "max_mw": 100, "min_mw": 10, "energy_price": 40, "start_minutes": 10}


def design(required_mw=50, **product):
    return {
        "format": 1,
        "products": {"reserve": {"response_minutes": 10, **product}},
        "requirements": {"need": {"products": ["reserve"], "curve": [{"up_to_mw": required_mw, "price": 850}]}},
    }


def clear(resources, load_mw, market_design, markets, **tables):
    tables |= {"resources": resources, "forecast": [{"time": "2025-06-24 00:00", "load": load_mw}]}
    settings = {"start": "2025-06-24 00:00", "hours": 1, "markets": markets, "solver": {"mip_gap": 0}}
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    result = clearing.run(build_scenario(settings, frames, market_design))
    assert verify(result).empty
    return result


def test_a_real_time_shortage_has_a_positive_shadow_price():
    result = clear([BASE], 80, design(), ["rt"])
    assert result["requirements"]["shadow_price"].tolist() == pytest.approx([850] * 12)


def test_bids_and_inflexible_resources_do_not_stop_real_time():
    response = {"resource": "mill", "kind": "demand_response", "max_mw": 10}
    bids = [{"bid": "town", "kind": "demand", "mw": 5, "price": 90}]
    result = clear([BASE, response], 20, design(direction="both", required_mw=5), ["da", "rt"], bids=bids)
    assert result["cleared_bids"][["market", "mw"]].to_numpy().tolist() == [["da", 5]]


def test_a_unit_holds_no_offline_reserve_until_its_minimum_down_time_is_over():
    resting = QUICK | {"status": "standby", "initial_hours": -0.5, "min_down_hours": 1}
    result = clear([BASE, resting], 80, design(state="offline"), ["rt"])
    assert result["requirements"]["cleared_mw"].tolist() == pytest.approx([0] * 6 + [50] * 6)


def test_a_self_scheduled_award_does_not_lift_the_start_limit():
    starting = QUICK | {"start_mw": 30, "initial_hours": -5}
    offers = [{"resource": "quick", "product": "reserve", "self_scheduled_mw": 5}]
    result = clear([BASE, starting], 110, design(may_self_schedule=True), ["da"], reserve_offers=offers)
    assert result["requirements"]["cleared_mw"].tolist() == pytest.approx([20])


def test_a_slow_unit_that_schedules_reserve_runs_in_the_plan_for_storage():
    slow = {"resource": "slow", "max_mw": 50, "min_mw": 10, "energy_price": 40, "ramp_mw_per_min": 2}
    battery = {"resource": "battery", "kind": "storage", "max_mw": 5, "storage_mwh": 10}
    offers = [{"resource": "slow", "product": "reserve", "self_scheduled_mw": 5}]
    result = clear([BASE, slow, battery], 80, design(may_self_schedule=True), ["rt"], reserve_offers=offers)
    assert result["dispatch"].query("resource == 'slow'")["online"].iloc[-1]


def test_a_fast_start_unit_near_its_limit_is_priced_at_its_average_cost():
    # 48 MW take 48% of the unit, so the price is 40 + 600 / 100. A limit on the MW above its minimum would need 80%
    # of it online, and price the last MW at 40 + 600 / 10.
    starting = QUICK | {"start_mw": 50, "start_cost": 600, "initial_hours": -5}
    result = clear([BASE, starting], 148, {"format": 1, "pricing": "fast_start"}, ["da"])
    assert result["energy_prices"]["price"].tolist() == pytest.approx([46])


@pytest.mark.parametrize(("market", "prices"), [("da", [46]), ("rt", [46] * 6 + [40] * 6)])
def test_a_start_before_the_run_is_priced_for_the_rest_of_its_hour(market, prices):
    running = QUICK | {"status": "must_run", "start_cost": 600, "initial_hours": 0.5}
    result = clear([BASE, running], 148, {"format": 1, "pricing": "fast_start"}, [market])
    assert result["energy_prices"]["price"].tolist() == pytest.approx(prices)


def test_a_start_does_not_free_the_ramp_that_energy_shares_with_reserve():
    starting = QUICK | {"status": "must_run", "min_mw": 0, "ramp_mw_per_min": 2, "initial_hours": -5}
    result = clear([BASE, starting], 110, design() | {"energy_uses_ramp": True}, ["rt"])
    # Of 20 MW in ten minutes, energy takes 10.
    assert result["requirements"]["cleared_mw"].iloc[0] == pytest.approx(10)


def test_a_climbing_units_offline_awards_fit_beside_its_output():
    two = design(state="offline", required_mw=200, response_minutes=30) | {"ramp_limit": "per_product"}
    two["products"]["other"] = two["products"]["reserve"]
    two["requirements"]["other"] = two["requirements"]["need"] | {"products": ["other"]}
    result = clear([BASE, QUICK | {"min_mw": 60, "ramp_mw_per_min": 6}], 170, two, ["rt"])
    climbing = result["dispatch"].query("state == 'starting' and mw > 0").iloc[0]
    awards = result["reserve_awards"]
    assert climbing["mw"] + awards.loc[awards["time"] == climbing["time"], "mw"].sum() == pytest.approx(100)


def test_one_row_of_a_bid_applies_in_each_hour():
    bid = {"bid": "town", "kind": "demand", "price": 90, "participant": "east"}
    bids = [
        bid | {"mw": 5},
        bid | {"mw": 7, "start": at(1), "end": at(2, 30)},
        bid | {"mw": 9, "start": at(2, 30), "end": at(3), "participant": "west"},
    ]
    result = solve(pd.DataFrame([BASE]), [20] * 4, markets=["da", "rt"], bids=pd.DataFrame(bids))
    assert pick(result, "cleared_bids", "mw") == pytest.approx([5, 7, 9, 5])
    profit = result["statements"].set_index("participant")["profit"]
    assert [profit["east"], profit["west"]] == pytest.approx([(5 + 7 + 5) * (90 - 20), 9 * (90 - 20)])


@pytest.mark.parametrize("market", ["da", "rt"])
@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_sharing_a_tie_gives_no_unit_both_of_two_exclusive_products(market, names):
    two = design(30)
    follow = {"response_minutes": 5, "must_offer": False, "never_with": ["reserve"]}
    two["products"] = {"follow": follow} | two["products"]
    two["requirements"]["follow"] = {"products": ["follow"], "curve": [{"up_to_mw": 5, "price": 850}]}
    offers = [{"resource": names[0], "product": "follow"}]
    result = clear([BASE | {"resource": name} for name in names], 20, two, [market], reserve_offers=offers)
    held_mw = result["reserve_awards"].groupby(["product", "resource"])["mw"].mean().to_dict()
    assert held_mw == pytest.approx({("follow", names[0]): 5, ("reserve", names[1]): 30})


def test_a_unit_of_no_size_passes():
    result = solve("resource,max_mw,energy_price\nbase,100,20\nretired,0,10", [50])
    assert pick(result, "energy_prices", "price") == pytest.approx([20])


@pytest.mark.parametrize("ends", ["West,East", "East,West"])
def test_a_line_that_may_carry_nothing_parts_two_prices(ends):
    result = solve(
        "resource,max_mw,energy_price,bus\ncheap,100,20,West\ndear,100,50,East",
        forecast=f"time,load:West,load:East\n{at(0)},30,40",
        branches=f"branch,from_bus,to_bus,reactance,limit_mw\nline,{ends},0.1,0",
    )
    assert [pick(result, "energy_prices", "price", bus=bus)[0] for bus in ("West", "East")] == pytest.approx([20, 50])
