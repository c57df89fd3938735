"""With a right forecast, no shortage is one that an operator would have avoided."""

import pytest
from helpers import at, held, one_product, pick, series, solve
from pytest import approx

BOTH = ("da", "rt")


def mw(result, resource):
    return pick(result, "dispatch", "mw", "rt", resource=resource)


def shed_mw(result):
    return sum(pick(result, "balance", "unserved_mw", "rt"))


def by_hour(*loads):
    return series(5, load=[load for load in loads for _ in range(12)])


def test_a_slow_unit_stays_on_past_its_schedule_while_it_is_needed():
    units = """resource, status, min_mw, max_mw, energy_price, no_load_cost, start_cost, initial_mw
        base, must_run, 0, 200, 20, , , 200
        steam, economic, 30, 90, 45, 300, 8000, 60"""
    result = solve(units, [260, 150, 150], markets=BOTH, actual=by_hour(260, 240, 150))
    assert pick(result, "dispatch", "online", resource="steam") == [True, False, False]
    assert mw(result, "steam") == approx([60] * 12 + [40] * 12 + [0] * 12)
    assert pick(result, "dispatch", "committed_by", "rt", resource="steam")[12] == "look_ahead"


def test_a_unit_is_not_kept_on_into_the_rest_that_its_next_planned_start_needs():
    # Twenty minutes more would save $30/MWh on oil, but it could then not be back by 03:00, when nothing else will do.
    units = """resource, status, min_mw, max_mw, energy_price, no_load_cost, min_down_hours, initial_mw
        base, must_run, 0, 100, 20, , , 100
        oil, must_run, 0, 30, 70, , , 0
        steam, economic, 10, 90, 40, 900, 2, 60"""
    actual = series(5, load=[160] * 12 + [130] * 4 + [50] * 20 + [160] * 12)
    result = solve(units, [160, 50, 50, 160], markets=BOTH, actual=actual)
    assert mw(result, "steam") == approx([60] * 12 + [0] * 24 + [60] * 12)


@pytest.mark.parametrize("notice", [15, 90, 200])
def test_any_unit_whose_notice_fits_is_started(notice):
    units = f"""resource, status, min_mw, max_mw, energy_price, start_cost, start_minutes
        base, must_run, 0, 100, 20
        spare, economic, 10, 50, 60, 500, {notice}"""
    result = solve(units, [90] * 5, markets=BOTH, actual=by_hour(90, 90, 90, 90, 130))
    assert mw(result, "spare") == approx([0] * 48 + [30] * 12)


def test_the_cheapest_whole_start_is_found_though_the_relaxation_prefers_another():
    # For 5 MW, a fortieth of `large` costs $750, but all of it $30,000.
    units = """resource, status, min_mw, max_mw, energy_price, start_cost, start_minutes
        base, must_run, 0, 100, 20
        large, economic, 50, 200, 50, 30000, 10
        small, economic, 1, 6, 90, 2500, 25"""
    result = solve(units, [90], markets=["rt"], actual=series(5, load=[90] * 8 + [105] + [90] * 3))
    assert (mw(result, "small")[8], sum(mw(result, "large"))) == approx((5, 0))


def test_load_is_not_shed_to_save_a_start():
    # Shedding 6 MW for five minutes would cost $5,000.
    units = """resource, status, max_mw, energy_price, start_cost, start_minutes
        base, must_run, 100, 20
        spare, economic, 50, 60, 40000, 10"""
    assert shed_mw(solve(units, [90], markets=["rt"], actual=series(5, load=[90] * 6 + [106] + [90] * 5))) == 0


def test_the_way_down_to_a_planned_stop_is_put_off():
    units = """resource, kind, status, min_mw, max_mw, energy_price, no_load_cost, ramp_mw_per_min, initial_mw
        coal, thermal, economic, 20, 100, 50, 100, 1, 50
        tie, import, economic, 0, 100, 30"""
    result = solve(units, [50] * 3, markets=BOTH, outages=f"resource, end\ntie, {at(1)}")
    assert mw(result, "coal")[:23] == approx([50] * 12 + [45, 40, 35, 30, 25, 20, 15, 10, 5, 0, 0])


def test_a_unit_is_started_although_an_outage_lies_ahead():
    units = """resource, status, min_mw, max_mw, energy_price, start_minutes, min_up_hours
        base, must_run, 0, 100, 20
        spare, economic, 10, 50, 60, 10, 2"""
    actual, outages = series(5, load=[90] * 4 + [120] * 4 + [90] * 16), f"resource, start\nspare, {at(1)}"
    result = solve(units, [90, 90], markets=BOTH, actual=actual, outages=outages)
    assert mw(result, "spare")[4:13] == approx([20] * 4 + [10] * 4 + [0])


def test_slow_units_are_moved_early_only_as_far_as_the_load_needs():
    # `dear` gains 10 MW an interval, and must give 35 MW at 00:35.
    units = """resource, status, max_mw, energy_price, ramp_mw_per_min, initial_mw
        cheap, must_run, 100, 20, , 100
        dear, must_run, 100, 30, 2, 0"""
    result = solve(units, [100], markets=["rt"], actual=series(5, load=[100] * 7 + [135] * 5))
    assert mw(result, "dear")[:8] == approx([0] * 4 + [5, 15, 25, 35])
    assert pick(result, "dispatch", "held_by", "rt", resource="dear")[3:8] == ["", *["look_ahead"] * 3, ""]
    assert pick(result, "energy_prices", "price", "rt")[4:7] == approx([20] * 3)


def test_a_stated_start_mw_caps_energy_and_reserve_for_an_hour():
    units = """resource, status, min_mw, max_mw, energy_price, start_mw, initial_hours, offers_reserve
        oil, must_run, 0, 200, 70, , , false
        steam, economic, 10, 100, 20, 30, -5"""
    result = solve(units, [60, 60], one_product(5), markets=BOTH)
    assert mw(result, "steam") == approx([25] * 12 + [60] * 12)
    assert held(result, "steam", "spin", "rt") == approx([5] * 24)


STACK = """resource, kind, status, max_mw, energy_price, storage_mwh, initial_mwh, daily_energy_mwh
    coal, thermal, must_run, 100, 10
    gas, thermal, must_run, 100, 50
    oil, thermal, must_run, 100, 200
"""


def test_a_battery_waits_for_a_dear_hour_that_lies_beyond_the_look_ahead():
    actual = by_hour(50, 150, 150, 150, 150, 250)
    result = solve(STACK + "battery, storage, , 20, , 20, 0", [50, 150, 90, 90, 90, 90], markets=BOTH, actual=actual)
    assert pick(result, "dispatch", "mw", resource="battery")[1] == approx(20)
    assert mw(result, "battery")[-12:] == approx([20] * 12)


def test_water_that_day_ahead_saved_for_a_peak_that_never_comes_is_all_used():
    # It takes five hours to run off 100 MWh, so the look-ahead alone would find out too late.
    result = solve(STACK + "dam, hydro, , 20, 0, , , 100", [250] * 6, markets=BOTH, actual=by_hour(*[150] * 6))
    assert sum(mw(result, "dam")) / 12 == approx(100)


@pytest.mark.parametrize(("price", "kept_mwh"), [(400, 20), (2, 0)])
def test_a_store_keeps_the_energy_behind_a_day_ahead_award_unless_the_price_repays_it(price, kept_mwh):
    # It holds 20 MW for the second hour. Selling that energy in the first earns $50, and it costs $45 to put back.
    units = """resource, kind, status, max_mw, energy_price, storage_mwh, initial_mwh, offers_reserve
        coal, thermal, must_run, 100, 45, , , false
        gas, thermal, must_run, 100, 50, , , false
        battery, storage, , 20, , 20, 20"""
    design = one_product(99, price=price, duration_minutes=60, markets=["da"])
    keys = {"actual": by_hour(150, 50, 50), "requirements": series(spin=[0, 99, 0])}
    result = solve(units, [50] * 3, design, markets=BOTH, **keys)
    assert held(result, "battery", "spin") == approx([0, 20, 0])
    assert pick(result, "stored_energy", "stored_mwh", "rt")[11] == approx(kept_mwh)


def test_a_store_serves_load_before_its_plan_or_its_reserve():
    units = """resource, kind, status, max_mw, energy_price, storage_mwh, initial_mwh, offers_reserve
        base, thermal, must_run, 100, 20, , , false
        battery, storage, , 50, , 100, 100"""
    result = solve(units, [130], one_product(50, price=900), markets=["rt"], parameters={"value_of_lost_load": 1500})
    assert mw(result, "battery") == approx([30] * 12)


def test_a_store_that_is_planned_again_still_fills_up_by_the_end():
    actual = by_hour(190, 260, 60, 60)
    result = solve(STACK + "battery, storage, , 20, , 20, 20", [190, 130, 60, 60], markets=BOTH, actual=actual)
    assert mw(result, "battery")[:24] == approx([0] * 12 + [20] * 12)
    assert pick(result, "stored_energy", "stored_mwh", "rt")[-1] == approx(20)


def test_a_unit_that_has_spent_its_daily_limit_is_back_at_midnight():
    # It has 50 MWh a day, at no less than 50 MW: the first hour, and the one after midnight.
    units = """resource, status, min_mw, max_mw, energy_price, start_minutes, daily_energy_mwh, initial_mw
        base, must_run, 0, 100, 20
        dam, economic, 50, 50, 5, 90, 50, 50"""
    forecast = series(load=[150] * 23 + [100, 150])
    keys = {"forecast": forecast, "hours": 3, "settings": {"start": at(22)}, "parameters": {"day_ahead_lead_hours": 6}}
    assert mw(solve(units, markets=BOTH, **keys), "dam") == approx([50] * 12 + [0] * 12 + [50] * 12)
