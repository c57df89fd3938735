"""Energy and reserves cleared together, with commitment out of the way."""

import pyomo.core as pyo
import pytest
from helpers import at, held, one_product, pick, series, solve
from pytest import approx

PAIR = """
    resource, max_mw, energy_price, ramp_mw_per_min, status
    cheap,    100,    20,           5,               must_run
    dear,     100,    50,           1,               must_run
"""


def price(result, product, market="da", column="price"):
    return pick(result, "reserve_prices", column, market, product=product)


def two_windows(fast_mw, slow_mw, state="online", **keys):
    products = {"fast": {"response_minutes": 10, "state": state}, "slow": {"response_minutes": 30, "state": state}}
    curves = {"fast": [{"up_to_mw": fast_mw, "price": 800}], "slow": [{"up_to_mw": slow_mw, "price": 300}]}
    needs = {name: {"products": [name], "curve": curve} for name, curve in curves.items()}
    return {"products": products, "requirements": needs, **keys}


@pytest.mark.parametrize(("market", "count"), [("da", 1), ("rt", 12)])
def test_reserve_is_priced_at_the_energy_margin_given_up(market, count):
    # dear can ramp 10 of the 40 MW, so cheap backs down 30 MW and gives up 50 - 20.
    result = solve(PAIR, [120], one_product(40), markets=[market])
    assert pick(result, "dispatch", "mw", market, resource="cheap") == approx([70] * count)
    assert pick(result, "energy_prices", "price", market) == approx([50] * count)
    assert price(result, "spin", market) == approx([30] * count)
    assert result.summary["markets"][market]["objective"] == approx(70 * 20 + 50 * 50)


def test_a_reserve_offer_adds_to_the_opportunity_cost():
    result = solve(PAIR, [120], one_product(40), reserve_offers="resource, product, price\ncheap, spin, 7")
    assert price(result, "spin") == approx([37])


def test_downward_reserve_keeps_a_dear_unit_above_its_minimum():
    # cheap can drop 50 of the 58 MW, so dear makes 8 MW at a loss of 50 - 20.
    result = solve(PAIR, [80], one_product(58, direction="down"))
    assert pick(result, "dispatch", "mw", resource="dear") == approx([8])
    assert (pick(result, "energy_prices", "price"), price(result, "spin")) == (approx([20]), approx([30]))


def test_nested_prices_add_up_and_are_capped():
    # All three requirements are short at $850, so SR earns three, NSR two and SEC one. Energy gives up SR.
    result = solve("resource, max_mw, energy_price\nunit, 100, 1500", [90], "pjm-nested")
    assert [price(result, name, column="uncapped_price") for name in ("SR", "NSR", "SEC")] == [[2550], [1700], [850]]
    assert [price(result, name) for name in ("SR", "NSR", "SEC")] == [[1700], [1275], [850]]
    assert pick(result, "energy_prices", "uncapped_price") == approx([4050])
    assert pick(result, "energy_prices", "price") == approx([3700])


def test_unnested_products_earn_one_shadow_price_each():
    result = solve("resource, max_mw, energy_price\nunit, 100, 20", [90], "pjm-unnested-simple")
    assert [price(result, name, column="uncapped_price") for name in ("SR", "NSR", "SEC")] == [[850]] * 3


@pytest.mark.parametrize(("cost_based", "wanted"), [("false", 50), ("true", 80)])
def test_an_offer_is_cut_to_the_cap_unless_cost_based(cost_based, wanted):
    offers = f"resource, product, price, cost_based\nunit, spin, 80, {cost_based}"
    unit = "resource, max_mw, energy_price\nunit, 100, 20"
    result = solve(unit, [50], one_product(10, offer_cap=50), reserve_offers=offers)
    assert price(result, "spin") == approx([wanted])
    assert any("cap" in notice for notice in result.summary["notices"]) == (wanted == 50)


def test_offer_caps_differ_by_market():
    fleet = "resource, max_mw, energy_price, is_contingency\nunit, 2000, 20, false"
    offers = "resource, product, price\nunit, RUR30, 9"
    result = solve(fleet, [1000], "pjm-unnested", markets=["da", "rt"], reserve_offers=offers)
    assert (price(result, "RUR30"), price(result, "RUR30", "rt")) == (approx([9]), approx([0] * 12))


@pytest.mark.parametrize(("ramp_limit", "slow_mw"), [("shared", 40), ("per_product", 60)])
def test_no_mw_of_ramp_is_sold_twice_unless_the_design_says_so(ramp_limit, slow_mw):
    unit = "resource, max_mw, energy_price, ramp_mw_per_min\nunit, 500, 20, 2"
    result = solve(unit, [100], two_windows(99, 99, ramp_limit=ramp_limit))
    assert (held(result, "unit", "fast"), held(result, "unit", "slow")) == (approx([20]), approx([slow_mw]))


@pytest.mark.parametrize(("is_shared", "mw"), [(False, [60, 60]), (True, [60, 15])])
def test_the_scheduled_ramp_can_use_up_the_same_capability(is_shared, mw):
    unit = "resource, max_mw, energy_price, ramp_mw_per_min, initial_mw\nunit, 500, 20, 1, 100"
    result = solve(unit, [100, 145], one_product(99, response_minutes=60) | {"energy_uses_ramp": is_shared})
    assert held(result, "unit", "spin") == approx(mw)


IDLE = """
    resource, max_mw, min_mw, energy_price, ramp_mw_per_min, start_minutes, status,   initial_hours, min_down_hours
    base,     500,    0,      20,           ,                ,              must_run, ,
    idle,     {},     10,     90,           2,               {},            standby,  {},            2
"""


@pytest.mark.parametrize("market", ["da", "rt"])
@pytest.mark.parametrize(
    ("max_mw", "start_minutes", "fast_mw", "slow_mw"),
    # Within 10 minutes: 10 + 2 x (10 - start). Within 30, in all: 10 + 2 x (30 - start), at most its maximum.
    [(99, 4, 22, 40), (30, 4, 22, 8), (99, 10, 10, 40), (99, 20, 0, 30), (99, 31, 0, 0)],
)
def test_offline_reserve_is_what_a_unit_reaches_after_starting(max_mw, start_minutes, fast_mw, slow_mw, market):
    result = solve(IDLE.format(max_mw, start_minutes, -9), [100], two_windows(99, 99, "offline"), markets=[market])
    assert held(result, "idle", "fast", market)[0] == approx(fast_mw)
    assert held(result, "idle", "slow", market)[0] == approx(slow_mw)


def test_a_start_of_over_half_an_hour_holds_nothing_even_of_an_hourly_product():
    result = solve(IDLE.format(99, 40, -9), [100], one_product(50, response_minutes=60, state="offline"))
    assert held(result, "idle", "spin") == [0]


def test_no_offline_reserve_inside_the_minimum_down_time_or_on_outage():
    outages = f"resource, start, end\nidle, {at(2)}, {at(3)}"
    design = one_product(50, state="offline")
    result = solve(IDLE.format(99, 10, -1), [100] * 3, design, outages=outages, markets=["da", "rt"])
    assert held(result, "idle", "spin") == approx([0, 10, 0])
    assert held(result, "idle", "spin", "rt") == approx([0] * 12 + [10] * 12 + [0] * 12)


@pytest.mark.parametrize("status", ["economic", "standby"])
def test_a_unit_that_stops_holds_nothing_offline_until_it_has_rested(status):
    fleet = IDLE.format(99, 10, 5).replace("standby", status)
    result = solve(fleet, [100] * 4, one_product(50, price=20, state="offline"), markets=["da", "rt"])
    assert held(result, "idle", "spin") == approx([0, 0, 10, 10])
    assert held(result, "idle", "spin", "rt") == approx([0] * 24 + [10] * 24)


TIED = ["base, 100, 10, 0.0001", "small, 100, 50, 1", "large, 100, 60, 3"]


@pytest.mark.parametrize("rows", [TIED, TIED[::-1]])
def test_tied_awards_are_shared_pro_rata_in_any_row_order_and_none_is_unneeded(rows):
    # Room for 10 and 30 MW, and a need for 20.
    fleet = "\n".join(["resource, max_mw, energy_price, ramp_mw_per_min", *rows])
    result = solve(fleet, [50], one_product(20), reserve_offers="resource, product, max_mw\nbase, spin, 0")
    assert (held(result, "small", "spin"), held(result, "large", "spin")) == (approx([5]), approx([15]))


def test_real_time_prefers_the_day_ahead_holder():
    offers = "resource, product, price, market\ncheap, spin, 5, da"
    result = solve(PAIR, [20], one_product(8), markets=["da", "rt"], reserve_offers=offers)
    assert held(result, "dear", "spin", "rt") == approx([8] * 12)
    assert held(result, "cheap", "spin", "rt") == approx([0] * 12)


def test_free_reserve_is_awarded_in_the_narrowest_product_that_is_needed():
    fleet = "resource, max_mw, energy_price, is_contingency\nunit, 9000, 20, false"
    result = solve(fleet, [100], "pjm-nested", requirements=series(SR=[100], PR=150, **{"30MIN": 400}))
    assert (held(result, "unit", "SR"), held(result, "unit", "SEC")) == (approx([150]), approx([250]))


@pytest.mark.parametrize(("market", "count"), [("da", 1), ("rt", 12)])
def test_a_shortfall_splits_into_physical_and_economic(market, count):
    # Of 75 MW, 60 are offered. cheap's 50 MW would cost $30 each, more than the curve's $25: $1,500 an hour to cover.
    design = one_product(75, price=25)
    design["requirements"]["spin"]["is_contingency_reserve"] = True
    fleet = "resource, max_mw, energy_price, status\ncheap, 100, 20, must_run\ndear, 100, 50, must_run"
    offers = "resource, product, max_mw\ncheap, spin, 50\ndear, spin, 10"
    result = solve(fleet, [120], design, markets=[market], reserve_offers=offers)
    assert pick(result, "requirements", "physical_shortfall_mw", market) == approx([15] * count)
    assert pick(result, "requirements", "economic_shortfall_mw", market) == approx([50] * count)
    assert sum(pick(result, "balance", "cover_cost", market)) == approx(1500)


def test_reserve_that_only_lost_load_could_free_is_physically_short():
    result = solve(PAIR, [195], one_product(30))
    assert pick(result, "requirements", "physical_shortfall_mw") == approx([25])


@pytest.mark.parametrize(("market", "count"), [("da", 1), ("rt", 12)])
def test_a_users_constraint_is_honoured_and_priced(market, count):
    def limit_cheap(model):
        model.fuel = pyo.Constraint(model.intervals, rule=lambda model, t: model.mw["cheap", t] <= 60)

    # One more MW from cheap would save 50 - 20 an hour.
    result = solve(PAIR, [90], markets=[market], customize=limit_cheap)
    assert pick(result, "dispatch", "mw", market, resource="cheap") == approx([60] * count)
    assert pick(result, "energy_prices", "price", market) == approx([50] * count)
    assert pick(result, "custom_constraints", "shadow_price", market) == approx([-30 / count] * count)


def test_a_users_constraint_on_reserve_survives_the_tie_rule():
    def hold_on_dear(model):
        model.local = pyo.Constraint(expr=model.reserve_mw["dear", "spin", 0] >= 9)

    assert held(solve(PAIR, [20], one_product(12), customize=hold_on_dear), "dear", "spin")[0] >= 9 - 1e-6


def test_a_users_cost_moves_the_price_but_is_no_offered_cost():
    def tax_cheap(model):
        model.extra_cost.expr += sum(12 * model.hours[t] * model.mw["cheap", t] for t in model.intervals)

    result = solve(PAIR, [90], markets=["da", "rt"], customize=tax_cheap)
    for market, count in (("da", 1), ("rt", 12)):
        assert pick(result, "energy_prices", "price", market) == approx([20 + 12] * count)
        assert result.summary["markets"][market]["objective"] == approx(90 * 20)
