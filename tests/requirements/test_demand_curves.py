from math import exp

import pandas as pd
import pytest
from helpers import pick, solve
from pytest import approx
from scipy.stats import norm

UNIT = "resource, max_mw, energy_price, status\nunit, 1000, 20, must_run"


def design(curve):
    return {
        "products": {"spin": {"response_minutes": 10}},
        "requirements": {"spin": {"products": ["spin"], "curve": curve}},
    }


def steps(result):
    return pick(result, "demand_curves", "up_to_mw"), pick(result, "demand_curves", "price")


def test_the_step_that_is_short_sets_the_price():
    # Headroom of 200, 120 and 60 MW against steps that end at 100 and 150 MW.
    result = solve(UNIT, [800, 880, 940], design([{"up_to_mw": 100, "price": 850}, {"up_to_mw": 150, "price": 300}]))
    assert pick(result, "reserve_prices", "price") == approx([0, 300, 850])
    assert pick(result, "energy_prices", "price") == approx([20, 320, 870])
    assert pick(result, "requirements", "shortfall_mw") == approx([0, 30, 90])
    assert pick(result, "requirements", "shortfall_cost") == approx([0, 30 * 300, 50 * 300 + 40 * 850])


def test_with_no_reserve_at_all_the_price_is_the_top_of_the_curve_and_no_more():
    assert pick(solve(UNIT, [1100], design([{"up_to_mw": 100, "price": 850}])), "reserve_prices", "price") == [850]


def test_a_requirement_of_nothing_has_no_price_even_in_a_blackout():
    assert pick(solve(UNIT, [1100], design([{"up_to_mw": 0, "price": 850}])), "reserve_prices", "price") == [0]


@pytest.mark.parametrize("ramp_mw", [200, 300, 25])
def test_an_uncertainty_curve_slides_with_the_ramp_and_is_cut_at_zero(ramp_mw):
    # 100 MW is the 95th percentile. Each of ten 20 MW steps is worth the chance that its middle is needed.
    error = norm(scale=100 / norm.ppf(0.95))
    wanted = [(ramp_mw - 100, 750)] + [(ramp_mw + end, 750 * error.sf(end - 10)) for end in range(-80, 101, 20)]
    wanted = [step for step in wanted if step[0] > 0]
    curve = {"kind": "uncertainty", "expected_mw": ramp_mw, "uncertainty_mw": 100, "top_price": 750}
    result = solve(UNIT, [1000 - ramp_mw - 5], design(curve))
    assert steps(result) == (approx([mw for mw, _ in wanted]), approx([price for _, price in wanted]))
    assert pick(result, "reserve_prices", "price") == approx([750 * error.sf(10)])


def test_a_curve_from_a_sample_prices_the_share_of_errors_above_each_mw():
    # Errors of 1 to 100 MW: the curve slopes from 5 to 95 MW. 80, 50 and 20 errors lie above 20, 50 and 80 MW.
    errors = pd.DataFrame({"sample": "past", "error_mw": range(1, 101)})
    curve = {"kind": "sample", "sample": "past", "top_price": 1000, "steps": 3}
    result = solve(UNIT, [500], design(curve), forecast_errors=errors)
    assert steps(result) == (approx([5, 35, 65, 95]), approx([1000, 800, 500, 200]))


@pytest.mark.parametrize(("window", "hours"), [({}, 1 / 6), ({"window_minutes": 12}, 1 / 5)])
def test_a_curve_from_the_outage_table_prices_the_chance_of_a_new_trip(window, hours):
    # a runs for an hour between trips, and b for two. Both trip together under 2% of the time, so the 95th percentile
    # is b's 200 MW. Either trip takes over 50 MW, and only b's takes over 150.
    fleet = "resource, max_mw, energy_price, forced_outage_rate, repair_hours\na, 100, 10, 0.5, 1\nb, 200, 20, 0.2, 0.5"
    result = solve(fleet, [50], design({"kind": "outages", "top_price": 1000, "steps": 2} | window))
    assert steps(result) == (approx([100, 200]), approx([1000 * (1 - exp(-rate * hours)) for rate in (1.5, 0.5)]))


@pytest.mark.parametrize(
    ("first_mw", "second_mw", "expected_mw"),
    # The contingency is 1,000 MW, so SR's own figures are 1,300 and 1,490.
    [(100, 150, [100, 150]), ("reliability", "reliability + 50", [1300, 1350]), (100, "required", [100, 1490])],
)
def test_new_steps_in_an_extended_design_stand_as_stated(first_mw, second_mw, expected_mw):
    curve = [{"up_to_mw": first_mw, "price": 850}, {"up_to_mw": second_mw, "price": 300}]
    design = {"extends": "pjm-nested", "requirements": {"SR": {"curve": curve}}}
    result = solve("resource,status,max_mw,energy_price\nunit,must_run,1000,20", [100], design)
    assert pick(result, "demand_curves", "up_to_mw", requirement="SR") == expected_mw
