import pandas as pd
import pytest
from helpers import at, held, one_product, pick, series, solve
from pytest import approx


def fleet(**battery):
    """Energy costs $10 up to 100 MW of load, and $50 above."""
    rows = [
        {"resource": "base", "max_mw": 100, "energy_price": 10, "offers_reserve": False, "status": "must_run"},
        {"resource": "peak", "max_mw": 500, "energy_price": 50, "offers_reserve": False, "status": "must_run"},
        {"resource": "battery", "kind": "storage", "max_mw": 20, "storage_mwh": 40, "offers_reserve": True} | battery,
    ]
    return pd.DataFrame(rows)


def mw(result, market="da"):
    return pick(result, "dispatch", "mw", market, resource="battery")


@pytest.mark.parametrize("kind", ["storage", "pumped_hydro"])
def test_marginal_storage_prices_the_peak_at_its_charging_cost_over_its_efficiency(kind):
    result = solve(fleet(kind=kind, initial_mwh=0, efficiency=0.8), [50, 108])
    assert mw(result) == approx([-10, 8])
    assert pick(result, "energy_prices", "price") == approx([10, 12.5])
    assert pick(result, "stored_energy", "stored_mwh") == approx([8, 0])


def test_it_ends_no_lower_than_it_began_and_keeps_to_its_charging_limit():
    assert mw(solve(fleet(charge_mw=5), [150, 50])) == approx([5, -5])


@pytest.mark.parametrize("market", ["da", "rt"])
def test_it_never_burns_energy_by_charging_and_discharging_at_once(market):
    units = """
        resource, kind,    max_mw, min_mw, energy_price, status,   storage_mwh, initial_mwh, efficiency
        steam,    thermal, 100,    100,    10,           must_run, ,            ,
        battery,  storage, 20,     ,       ,             ,         40,          40,          0.5
    """
    result = solve(units, [95], markets=[market])
    # Full at the start, it could only take in more than it gives by taking turns.
    assert mw(result, market)[0] >= -1e-6
    assert pick(result, "balance", "surplus_mw", market)[0] >= 5 - 1e-6


@pytest.mark.parametrize(("minutes", "award"), [(30, 20), (120, 10), (240, 5)])
def test_stored_energy_stands_behind_each_award(minutes, award):
    result = solve(fleet(), [50], one_product(99, price=5, duration_minutes=minutes))
    assert held(result, "battery", "spin") == approx([award])


def test_downward_awards_need_empty_room():
    result = solve(fleet(initial_mwh=34), [50], one_product(99, direction="down", duration_minutes=60))
    assert held(result, "battery", "spin") == approx([6])


def test_it_swings_from_charging_to_discharging():
    # Charging 20 MW costs $200, and frees 20 MW more of reserve at $850.
    result = solve(fleet(), [50], one_product(99, duration_minutes=15))
    assert (mw(result), held(result, "battery", "spin")) == (approx([-20]), approx([40]))


def test_an_empty_store_holds_only_its_charge_in_the_hour_in_which_it_fills():
    result = solve(fleet(initial_mwh=0), [50], one_product(1000))
    charge_mw = -pick(result, "dispatch", "mw", resource="battery")[0]
    assert charge_mw > 0
    assert held(result, "battery", "spin") == approx([charge_mw])


def test_it_holds_no_offline_product():
    assert held(solve(fleet(start_minutes=1), [50], one_product(10, state="offline")), "battery", "spin") == [0]


@pytest.mark.parametrize("markets", [["da", "rt"], ["rt"]])
def test_real_time_keeps_its_energy_for_the_planned_peak(markets):
    actual = series(5, load=[50] * 12 + [150] * 12 + [50] * 12)
    result = solve(fleet(storage_mwh=20, initial_mwh=20), [50, 150, 50], markets=markets, actual=actual)
    assert mw(result, "rt") == approx([0] * 12 + [20] * 12 + [-20] * 12)


def test_real_time_leaves_the_plan_in_a_shortage():
    result = solve(fleet(), [50], markets=["da", "rt"], actual=series(5, load=[610] + [50] * 11))
    assert mw(result, "rt")[0] == approx(20)
    assert not any(pick(result, "balance", "unserved_mw", "rt"))


def test_its_charge_carries_into_the_next_day():
    result = solve(fleet(initial_mwh=0), [50] * 24 + [150], hours=2, settings={"start": at(23)})
    assert mw(result) == approx([-20, 20])
    assert pick(result, "initial_state", "stored_mwh", resource="battery") == approx([0, 20])


HYDRO = """
    resource, kind,    max_mw, energy_price, daily_energy_mwh, offers_reserve
    base,     thermal, 100,    10,           ,                 false
    peak,     thermal, 500,    50,           ,                 false
    water,    {},      80,     0,            60,               true
"""


@pytest.mark.parametrize("kind", ["hydro", "thermal"])
def test_a_daily_limit_is_spent_in_the_dearest_hour(kind):
    result = solve(HYDRO.format(kind), [90, 190], markets=["da", "rt"], actual=series(5, load=[90] * 12 + [190] * 12))
    assert pick(result, "dispatch", "mw", resource="water") == approx([0, 60])
    assert pick(result, "stored_energy", "value") == approx([50, 50])
    assert pick(result, "dispatch", "mw", "rt", resource="water") == approx([0] * 12 + [60] * 12)


def test_a_daily_limit_begins_anew_at_midnight():
    result = solve(HYDRO.format("hydro"), [190] * 25, hours=2, settings={"start": at(23)}, markets=["da", "rt"])
    assert pick(result, "dispatch", "mw", resource="water") == approx([60, 60])
    assert pick(result, "dispatch", "mw", "rt", resource="water") == approx([60] * 24)


def test_remaining_fuel_stands_behind_awards():
    # 10 MW for four hours keeps 40 MWh back, and each MW gives up 4 x $50.
    result = solve(HYDRO.format("thermal"), [190], one_product(10, duration_minutes=240))
    assert pick(result, "dispatch", "mw", resource="water") == approx([20])
    assert pick(result, "reserve_prices", "price") == approx([200])


BOTH = ("da", "rt")


def test_lossless_storage_does_not_cycle_for_no_gain():
    assert mw(solve(fleet(), [50] * 6)) == approx([0] * 6)


def test_a_real_time_that_matches_its_forecast_has_the_day_ahead_price():
    # The battery is marginal in the second hour, at 10 / 0.8.
    actual = series(5, load=[50] * 12 + [108] * 12)
    result = solve(fleet(initial_mwh=0, efficiency=0.8), [50, 108], markets=BOTH, actual=actual)
    assert mw(result, "rt") == approx([-10] * 12 + [8] * 12)
    assert pick(result, "energy_prices", "price", "rt") == approx([10] * 12 + [12.5] * 12, abs=0.005)


def test_no_load_is_shed_to_follow_a_charging_plan():
    # Day-ahead charges for a second hour that is short, and real time has nothing to spare.
    actual = series(5, load=[600] * 12 + [650] * 12)
    result = solve(fleet(initial_mwh=0), [500, 650], markets=BOTH, actual=actual)
    assert mw(result)[0] == approx(-20)
    assert mw(result, "rt")[:12] == approx([0] * 12)
    assert pick(result, "balance", "unserved_mw", "rt")[:12] == approx([0] * 12)


def test_a_full_store_does_not_pay_to_discharge():
    units = """resource, kind, max_mw, energy_price, storage_mwh, initial_mwh, efficiency, status
        glut, thermal, 200, -50, , , , must_run
        battery, storage, 50, , 100, 100, 0.8"""
    assert mw(solve(units, [100], markets=BOTH), "rt") == approx([0] * 12)


def test_a_store_keeps_its_plan_where_fast_start_pricing_parts_the_two_runs():
    # The dispatch's marginal cost is $20, and its price $80.
    units = """resource, kind, min_mw, max_mw, energy_price, start_minutes, storage_mwh, efficiency, status
        base, thermal, 0, 100, 20, , , , must_run
        quick, thermal, 50, 50, 80, 10
        battery, storage, , 30, , , 60, 0.9"""
    result = solve(units, [120], {"pricing": "fast_start"}, markets=BOTH)
    assert mw(result, "rt") == approx([0] * 12)
    assert pick(result, "energy_prices", "price", "rt") == approx([80] * 12, abs=0.005)


def test_downward_awards_stop_at_its_charging_limit():
    # It may not end lower, so it cannot discharge to make room. Its 20 empty MWh alone would back 80 MW.
    result = solve(fleet(charge_mw=5), [50], one_product(99, direction="down", duration_minutes=15))
    assert held(result, "battery", "spin") == approx([5])


def test_an_award_is_still_backed_at_the_end_of_its_hour():
    # Of 20 MWh, 5 stay behind the first hour's award. Each would have sold at $50 and been bought back at $10.
    wanted = series(spin=[5, 0])
    result = solve(fleet(max_mw=40), [150, 50], one_product(5, duration_minutes=60), requirements=wanted)
    assert mw(result) == approx([15, -15])
    assert pick(result, "reserve_prices", "price")[0] == approx(50 - 10)


def test_stored_energy_stands_behind_real_time_awards():
    # 20 MWh / 4 h, since it cannot charge.
    result = solve(fleet(charge_mw=0), [50], one_product(99, price=5, duration_minutes=240), markets=BOTH)
    assert held(result, "battery", "spin", "rt") == approx([5] * 12)


def test_remaining_fuel_stands_behind_offline_awards():
    # 60 MWh / 4 h, though it could reach 80 MW in time.
    units = """resource, max_mw, energy_price, daily_energy_mwh, start_minutes, status
        base, 100, 10, , , must_run
        oil, 80, 90, 60, 5, standby"""
    result = solve(units, [50], one_product(99, duration_minutes=240, state="offline"))
    assert held(result, "oil", "spin") == approx([15])


def test_a_daily_limit_cannot_be_saved_for_tomorrow():
    # A MWh saves $10 tonight and $50 after midnight, but each day has its own 60.
    result = solve(HYDRO.format("hydro"), [90] * 24 + [190], hours=2, settings={"start": at(23)})
    assert pick(result, "dispatch", "mw", resource="water") == approx([60, 60])


def test_a_unit_stops_when_its_daily_limit_is_spent():
    # Real time is short, so it runs at 80 MW, and 60 MWh last 45 minutes.
    units = """resource, min_mw, max_mw, energy_price, daily_energy_mwh
        base, 0, 100, 10,
        oil, 40, 80, 90, 60"""
    result = solve(units, [150], markets=BOTH, actual=series(5, load=[200] * 12))
    assert pick(result, "dispatch", "mw", "rt", resource="oil") == approx([80] * 9 + [0] * 3)
    assert pick(result, "dispatch", "online", "rt", resource="oil") == [True] * 9 + [False] * 3
