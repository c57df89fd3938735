"""The first hour of a run, and a unit's first hour off."""

import pytest
from helpers import held, one_product, pick, solve

PAIR = """
    resource,status,min_mw,max_mw,energy_price,ramp_mw_per_min,initial_mw
    unit,must_run,{},{},{},{},{}
    other,must_run,0,500,20,,
"""


@pytest.mark.parametrize("shares_ramp", [False, True])
@pytest.mark.parametrize(
    ("min_mw", "max_mw", "price", "ramp_mw_per_min", "initial_mw", "expected_mw"),
    [
        (50, 200, 10, 1, 0, [60, 120]),  # An hour of ramp is 60 MW, and counts from where it is.
        (50, 100, 10, 1, 30, [90, 100]),
        (50, 200, 10, 0.25, 0, [50, 65]),  # 15 MW would leave it under its minimum, which wins.
        (20, 50, 90, 0.5, 60, [30, 20]),  # The dear unit falls 30 MW an hour from 60.
        (20, 50, 90, 0.25, 90, [50, 35]),  # 15 MW would leave it over its maximum, which wins.
    ],
)
def test_a_unit_outside_its_limits_ramps_from_where_it_is(
    shares_ramp, min_mw, max_mw, price, ramp_mw_per_min, initial_mw, expected_mw
):
    # At $1, reserve is worth less than the $10 or $70 that a MW of ramp saves in energy.
    design = one_product(1000, price=1) | {"energy_uses_ramp": shares_ramp}
    result = solve(PAIR.format(min_mw, max_mw, price, ramp_mw_per_min, initial_mw), [300, 300], design)
    assert pick(result, "dispatch", "mw", resource="unit") == pytest.approx(expected_mw)


@pytest.mark.parametrize("pricing", ["fixed_commitment", "fast_start"])
@pytest.mark.parametrize(("min_down_hours", "award_mw"), [("", [0, 30, 30]), (1, [0, 0, 30])])
def test_only_a_minimum_down_time_bars_offline_reserve_after_a_stop(pricing, min_down_hours, award_mw):
    # CT must run in the first hour, for the 30 MW above base. A short hour is priced at the curve's $300.
    resources = f"""
        resource,status,min_mw,max_mw,energy_price,start_minutes,min_down_hours
        base,must_run,0,100,20,,
        CT,economic,20,50,80,5,{min_down_hours}
    """
    result = solve(resources, [130, 80, 80], one_product(30, price=300, state="offline") | {"pricing": pricing})
    assert held(result, "CT", "spin") == pytest.approx(award_mw)
    assert pick(result, "reserve_prices", "price") == pytest.approx([0 if mw else 300 for mw in award_mw])
