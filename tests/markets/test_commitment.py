import pandas as pd
import pytest
from helpers import at, held, one_product, pick, series, solve
from pytest import approx


def fleet(**unit):
    """`base` makes 100 MW at $10, `backup` any amount at $100, and `unit` 20 to 100 MW at $30."""
    rows = [
        {"resource": "base", "max_mw": 100, "energy_price": 10, "status": "must_run"},
        {"resource": "backup", "max_mw": 1000, "energy_price": 100, "status": "must_run"},
        {"resource": "unit", "max_mw": 100, "min_mw": 20, "energy_price": 30} | unit,
    ]
    return pd.DataFrame(rows)


def mw(result, market="da"):
    return pick(result, "dispatch", "mw", market, resource="unit")


@pytest.mark.parametrize(("start_cost", "output", "price"), [(3000, 50, 30), (3400, 0, 100)])
def test_a_unit_starts_only_if_it_saves_its_fixed_costs_which_set_no_price(start_cost, output, price):
    # It saves 50 x (100 - 30) = $3,500, less $200 of no-load.
    result = solve(fleet(start_cost=start_cost, no_load_cost=200), [150])
    assert (mw(result), pick(result, "energy_prices", "price")) == (approx([output]), approx([price]))


def test_offer_blocks_count_from_zero():
    offers = "resource, up_to_mw, price\nunit, 10, 15\nunit, 60, 30\nunit, 100, 45"
    result = solve(fleet(energy_price=None), [150, 180], energy_offers=offers)
    assert pick(result, "energy_prices", "price") == approx([30, 45])
    assert pick(result, "dispatch", "cost", resource="unit") == approx([150 + 1200, 150 + 1500 + 900])


@pytest.mark.parametrize("hours", [3, 2.5])
def test_minimum_run(hours):
    assert mw(solve(fleet(min_up_hours=hours), [180, 50, 50, 50])) == approx([80, 20, 20, 0])


@pytest.mark.parametrize(("hours", "output"), [(2, [80, 0, 0, 80]), (3, [80, 20, 20, 80])])
def test_minimum_down_time(hours, output):
    assert mw(solve(fleet(min_down_hours=hours), [180, 50, 50, 180])) == approx(output)


def test_minimum_times_count_the_hours_before_the_run():
    assert mw(solve(fleet(min_up_hours=3, initial_hours=1), [50] * 3)) == approx([20, 20, 0])
    assert mw(solve(fleet(min_down_hours=3, initial_hours=-1), [180] * 3)) == approx([0, 0, 80])


@pytest.mark.parametrize(("hours_off", "cost"), [(1, 100), (2, 200), (3, 200), (4, 300)])
def test_a_start_is_hot_warm_or_cold(hours_off, cost):
    costs = "resource, after_hours, cost\nunit, 2, 200\nunit, 4, 300"
    unit = fleet(start_cost=100, initial_hours=-hours_off)
    result = solve(unit, [180, *[50] * hours_off, 180], start_costs=costs)
    assert pick(result, "dispatch", "start_cost", resource="unit") == approx([cost, *[0] * hours_off, cost])


def test_first_and_last_hours_reach_an_hour_of_ramp():
    # At 30 MW an hour, and with no load to take its minimum before or after.
    assert mw(solve(fleet(ramp_mw_per_min=0.5), [0, 200, 200, 200, 200, 200, 0])) == approx([0, 30, 60, 90, 60, 30, 0])


def test_start_and_stop_limits_may_be_given_and_bind_reserve_too():
    offers = "resource, product, max_mw\nbase, spin, 0\nbackup, spin, 0"
    result = solve(
        fleet(start_mw=40, stop_mw=50), [0, 200, 200, 200, 0], one_product(9, price=5), reserve_offers=offers
    )
    assert mw(result) == approx([0, 40, 100, 50, 0])
    assert held(result, "unit", "spin") == approx([0] * 5)


def test_a_unit_must_ramp_down_from_its_initial_output_before_it_stops():
    assert mw(solve(fleet(ramp_mw_per_min=0.5, initial_mw=85), [90] * 4)) == approx([55, 25, 0, 0])


def test_a_binding_ramp_lowers_the_price_before_it():
    # A MW more in hour 0 lets base make a MW more in hour 1, in place of backup: 10 - (100 - 10).
    units = "resource, max_mw, energy_price, ramp_mw_per_min\nbase, 200, 10, 0.5\nbackup, 200, 100,"
    assert pick(solve(units, [50, 120]), "energy_prices", "price") == approx([-80, 100])


def test_outages_and_derates_override_the_minimum_run():
    rows = [f"unit, {at(1)}, {at(2)}, 60", f"unit, {at(2)}, {at(3)}, 10", f"unit, {at(4)}, {at(5)},"]
    outages = "\n".join(["resource, start, end, max_mw", *rows])
    result = solve(fleet(min_up_hours=8), [180] * 5, outages=outages)
    assert mw(result) == approx([80, 60, 0, 80, 0])
    assert pick(result, "dispatch", "state", resource="unit") == ["online", "online", "outage", "online", "outage"]


@pytest.mark.parametrize(("status", "output"), [("must_run", [20, 80]), ("standby", [0, 0]), ("unavailable", [0, 0])])
def test_status(status, output):
    assert mw(solve(fleet(status=status), [50, 180])) == approx(output)


def test_state_carries_over_midnight_without_a_second_start():
    keys = {"hours": 5, "settings": {"start": at(22)}, "parameters": {"day_ahead_look_ahead_hours": 0}}
    result = solve(fleet(min_up_hours=3, start_cost=500), [50] * 23 + [180, 50, 50, 50], **keys)
    assert mw(result) == approx([0, 80, 20, 20, 0])
    assert sum(pick(result, "dispatch", "start_cost", resource="unit")) == approx(500)
    assert pick(result, "initial_state", "hours", resource="unit")[1] == 1


@pytest.mark.parametrize(("look_ahead", "output"), [(12, [80, 20, 80]), (0, [80, 0, 0])])
def test_the_look_ahead_keeps_a_unit_on_for_the_next_day(look_ahead, output):
    keys = {"hours": 3, "settings": {"start": at(22)}, "parameters": {"day_ahead_look_ahead_hours": look_ahead}}
    assert mw(solve(fleet(min_down_hours=4), [50] * 22 + [180, 50, 180], **keys)) == approx(output)


FAST = {"min_mw": 50, "start_minutes": 10, "start_cost": 600, "no_load_cost": 200}


@pytest.mark.parametrize(
    ("pricing", "changed", "prices"),
    [
        # Held at its minimum, it pushes base back, and base sets the price.
        ("fixed_commitment", {}, [10, 10]),
        # 30 + (200 + 600) / 100 in its first hour, and 30 + 200 / 100 after.
        ("fast_start", {}, [38, 32]),
        ("fast_start", {"min_up_hours": 0.5}, [38, 32]),
        ("fast_start", {"start_minutes": 61}, [10, 10]),
        ("fast_start", {"min_up_hours": 2}, [10, 10]),
    ],
)
def test_fast_start_pricing_in_both_markets(pricing, changed, prices):
    result = solve(fleet(**FAST | changed), [130, 130], {"pricing": pricing}, markets=["da", "rt"])
    assert mw(result) == approx([50, 50])
    assert pick(result, "energy_prices", "price") == approx(prices)
    assert pick(result, "energy_prices", "price", "rt") == approx([prices[0]] * 12 + [prices[1]] * 12)
    assert pick(result, "dispatch", "pricing_mw", resource="unit") == approx([50 if prices[0] == 10 else 30] * 2)


def test_an_uncommitted_fast_start_unit_sets_no_price():
    result = solve(fleet(**FAST), [105], {"pricing": "fast_start"})
    assert (mw(result), pick(result, "energy_prices", "price")) == ([0], approx([100]))


SPARE = """
    resource, max_mw, min_mw, energy_price, no_load_cost, start_cost, start_minutes, status
    base,     200,    0,      10,           0,            0,          ,              must_run
    lean,     100,    10,     90,           50,           100,        ,
    thrifty,  100,    50,     20,           50,           300,        ,
    quick,    30,     10,     200,          0,            0,          10,            standby
"""


@pytest.mark.parametrize(("load", "added"), [(190, []), (191, ["lean"]), (291, ["lean", "thrifty"])])
def test_reliability_commitment_covers_the_forecast_at_the_least_cost_of_being_on(load, added):
    # base and the offline unit cover 230 MW, of load + 40. To be on, lean costs $1,050 and thrifty $1,350.
    forecast = series(load=[load], fixed_demand=150)
    result = solve(SPARE, design={"reliability_commitment": {"reserve_mw": 40}}, forecast=forecast)
    assert pick(result, "reliability_commitments", "resource") == added
    assert result.summary["reliability"]["cost"] == approx(sum([1050, 1350][: len(added)]))
    assert result.summary["reliability"]["mwh"] == 100 * len(added)
    assert pick(result, "dispatch", "mw", resource="lean") == [0]
    assert pick(result, "energy_prices", "price") == approx([10])


def test_real_time_runs_what_the_operators_committed():
    design, forecast = {"reliability_commitment": {"reserve_mw": 40}}, series(load=[195], fixed_demand=150)
    result = solve(SPARE, design=design, forecast=forecast, markets=["da", "rt"])
    assert pick(result, "dispatch", "mw", "rt", resource="lean") == approx([10] * 12)
    assert set(pick(result, "dispatch", "committed_by", "rt", resource="lean")) == {"reliability"}


@pytest.mark.parametrize("design", ["pjm-nested", "pjm-unnested", "pjm-unnested-simple", "pjm-2016"])
@pytest.mark.parametrize(("rule", "share"), [("peak_share", 0.0451), ("dasr", 0.0422)])
def test_every_pjm_design_asks_the_same_of_the_operators(design, rule, share):
    # PR is 1.5 x 1.3 x 200 + 190.
    result = solve(SPARE, [100, 150], design, parameters={"scheduling_reserve": rule})
    assert pick(result, "reliability_balance", "needed_mw") == approx([load + 580 + share * 150 for load in (100, 150)])


@pytest.mark.parametrize(
    ("other", "counted_mw"),
    [("condenser, 200", 40), ("demand_response, 200", 40), ("storage, 200, , , 20", 10)],
)
def test_reliability_counts_only_what_could_serve_the_load(other, counted_mw):
    # Reserve-only MW cover the 40 MW of reserve and no load, and the store holds 10 MWh.
    units = f"""resource, kind, max_mw, min_mw, energy_price, storage_mwh
        base, thermal, 1000, 100, 20
        spare, thermal, 200, 50, 60
        other, {other}"""
    forecast = series(load=[1100], fixed_demand=900)
    result = solve(units, design={"reliability_commitment": {"reserve_mw": 40}}, forecast=forecast)
    assert pick(result, "reliability_balance", "market_mw") == approx([1000 + counted_mw])
    assert pick(result, "reliability_commitments", "resource") == ["spare"]


@pytest.mark.parametrize(
    ("design", "price"), [("pjm-nested", 38), ("pjm-unnested", 38), ("pjm-unnested-simple", 38), ("pjm-2016", 10)]
)
def test_fast_start_pricing_is_on_in_every_pjm_design_but_2016(design, price):
    # With it, 30 + (200 + 600) / 100. Without, base sets $10. Nobody offers reserve, so its shortage moves neither.
    result = solve(fleet(**FAST).assign(offers_reserve=False), [130], design)
    assert pick(result, "energy_prices", "price") == approx([price])
