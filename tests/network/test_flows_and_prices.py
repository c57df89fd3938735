import math

import pytest
from helpers import at, pick, series, solve
from pytest import approx

FLEET = "resource, max_mw, energy_price, bus, status\ncheap, 500, 10, A, must_run\ndear, 500, 40, B, must_run"
HEADER = "branch, from_bus, to_bus, reactance, limit_mw"


def loads(**by_bus):
    return series(**{f"load:{bus}": mw for bus, mw in by_bus.items()})


def first(result, name, key, column, market="da"):
    rows = result[name].query("market == @market")
    return rows[rows["time"] == rows["time"].min()].set_index(key)[column].to_dict()


def prices(result, market="da", column="price"):
    return first(result, "energy_prices", "bus", column, market)


def flows(result, column="mw", market="da"):
    return first(result, "flows", "branch", column, market)


@pytest.mark.parametrize("market", ["da", "rt"])
@pytest.mark.parametrize(("names", "is_reversed"), [("ABC", False), ("ABC", True), ("ZYX", False), ("YAZ", True)])
def test_a_triangle_whatever_the_reference_bus_and_line_direction(names, is_reversed, market):
    # Line ac carries 2/3 of a's output and 1/3 of b's: 80 MW allows 90 + 60. A MW more at c is 2 x 40 - 10.
    a, b, c = names
    ends = f"{c}, {a}" if is_reversed else f"{a}, {c}"
    branches = f"{HEADER}\nab, {a}, {b}, 0.1,\nbc, {b}, {c}, 0.1,\nac, {ends}, 0.1, 80"
    fleet = FLEET.replace("A,", f"{a},").replace("40, B", f"40, {b}")
    result = solve(fleet, forecast=loads(**{c: [150]}), branches=branches, markets=[market])
    assert prices(result, market) == approx({a: 10, b: 40, c: 70})
    assert prices(result, market, "congestion") == approx({a: -60, b: -30, c: 0})
    assert flows(result, market=market) == approx({"ab": 10, "bc": 70, "ac": -80 if is_reversed else 80})
    assert flows(result, "shadow_price", market) == approx({"ab": 0, "bc": 0, "ac": 90})


def test_the_energy_component_is_load_weighted():
    result = solve(FLEET, forecast=loads(A=[50], B=[150]), branches=f"{HEADER}\nab, A, B, 0.1, 60")
    assert prices(result, column="energy") == approx({"A": 32.5, "B": 32.5})


def test_parallel_lines_share_by_reactance():
    result = solve(FLEET, forecast=loads(B=[200]), branches=f"{HEADER}\none, A, B, 0.1, 60\ntwo, B, A, 0.3, 60")
    assert flows(result) == approx({"one": 60, "two": -20})
    assert flows(result, "shadow_price") == approx({"one": 30 / 0.75, "two": 0})


def test_the_network_can_be_switched_off():
    keys = {"branches": f"{HEADER}\nab, A, B, 0.1, 60", "settings": {"network": {"enabled": False}}}
    assert prices(solve(FLEET, forecast=loads(B=[200]), **keys)) == approx({"system": 10})


def test_islands_balance_apart():
    result = solve(FLEET, forecast=loads(C=[50], D=[70]), branches=f"{HEADER}\nac, A, C, 0.1,\nbd, B, D, 0.1,")
    assert prices(result, column="energy") == approx({"A": 10, "C": 10, "B": 40, "D": 40})


@pytest.mark.parametrize("market", ["da", "rt"])
def test_a_dc_tie_is_steered_up_to_its_limit(market):
    branches = f"{HEADER}, is_dc\nac, A, B, 0.1, 50, false\ntie, B, A, , 30, true"
    result = solve(FLEET, forecast=loads(B=[200]), branches=branches, markets=[market])
    assert flows(result, market=market) == approx({"ac": 50, "tie": -30})
    assert flows(result, "shadow_price", market) == approx({"ac": 30, "tie": 30})


def test_a_dc_tie_joins_islands():
    result = solve(FLEET, forecast=loads(B=[20]), branches=f"{HEADER}, is_dc\ntie, A, B, , 30, true")
    assert (prices(result), flows(result)) == (approx({"A": 10, "B": 10}), approx({"tie": 20}))


def test_an_interface_limits_a_weighted_sum():
    interfaces = "interface, branch, weight, limit_mw\neast, one, 1, 70\neast, two, -1,"
    branches = f"{HEADER}\none, A, B, 0.1,\ntwo, B, A, 0.1,"
    result = solve(FLEET, forecast=loads(B=[200]), branches=branches, interfaces=interfaces)
    assert flows(result) == approx({"one": 35, "two": -35, "east": 70})
    assert flows(result, "shadow_price")["east"] == approx(30)


def test_a_phase_shift_pushes_flow_round_a_loop():
    # 0.02 radians over 0.2 per unit is 10 MW, so the unshifted line is full at 100 MW in all.
    branches = f"{HEADER}, shift_degrees\none, A, B, 0.1, , {math.degrees(0.02)}\ntwo, A, B, 0.1, 60, 0"
    assert flows(solve(FLEET, forecast=loads(B=[200]), branches=branches)) == approx({"one": 40, "two": 60})


def test_a_line_outage_applies_in_both_markets():
    branches, outages = (
        f"{HEADER}\none, A, B, 0.1, 60\ntwo, A, B, 0.1, 60",
        f"branch, start, end\ntwo, {at(1)}, {at(2)}",
    )
    result = solve(FLEET, forecast=loads(B=[100] * 3), branches=branches, outages=outages, markets=["da", "rt"])
    assert pick(result, "energy_prices", "price", bus="B") == approx([10, 40, 10])
    assert pick(result, "flows", "mw", "rt", branch="one") == approx([50] * 12 + [60] * 12 + [50] * 12)


@pytest.mark.parametrize("market", ["da", "rt"])
def test_n_minus_1_holds_emergency_limits_and_skips_an_outage_that_splits_the_grid(market):
    branches = f"{HEADER}, emergency_limit_mw\none, A, B, 0.1, 60, 70\ntwo, A, B, 0.1, 60, 90\nspur, B, C, 0.1,,"
    keys = {"branches": branches, "settings": {"network": {"n_minus_1": True}}, "markets": [market]}
    result = solve(FLEET, forecast=loads(C=[200]), **keys)
    assert flows(result, market=market) == approx({"one": 35, "two": 35, "spur": 200})
    assert pick(result, "security_flows", "shadow_price", market, branch="one", outage="two")[0] == approx(30)
    assert any("spur" in notice for notice in result.summary["notices"])


def test_day_ahead_dispatch_respects_a_line_that_its_pricing_run_and_real_time_overload():
    # Relief costs $4,990: more than $2,000, and less than $30,000.
    fleet = FLEET.replace("40", "5000")
    result = solve(fleet, forecast=loads(B=[100]), branches=f"{HEADER}\nab, A, B, 0.1, 60", markets=["da", "rt"])
    assert (flows(result), flows(result, "pricing_mw")) == (approx({"ab": 60}), approx({"ab": 100}))
    assert flows(result, market="rt") == approx({"ab": 100})
    assert prices(result) == prices(result, "rt") == approx({"A": 10, "B": 2010})


def test_day_ahead_sheds_no_load_for_a_line_that_the_pricing_run_would_overload():
    fleet = "resource, max_mw, energy_price, bus\ncheap, 500, 10, A"
    result = solve(fleet, forecast=loads(B=[100]), branches=f"{HEADER}\nab, A, B, 0.1, 60")
    assert (pick(result, "balance", "unserved_mw"), flows(result)) == ([0], approx({"ab": 100}))
    assert prices(result) == approx({"A": 10, "B": 2010})
