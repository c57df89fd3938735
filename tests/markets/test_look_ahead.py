"""A look-ahead must not count on a preparation that the one-interval dispatch will not make."""

import pytest
from helpers import pick, series, solve
from pytest import approx

HEADER = "resource, status, min_mw, max_mw, energy_price, ramp_mw_per_min, start_minutes, no_load_cost, start_cost\n"


def real_time(rows, load, **settings):
    return solve(HEADER + rows, [load[0]], markets=("rt",), actual=series(5, load=load), settings=settings)


def test_a_jump_that_the_dispatch_has_not_prepared_for_starts_a_quick_unit():
    # Raising `dear` 10 MW an interval beforehand would be cheapest, but each dispatch leaves it at 0.
    # So 10 of the last 25 MW come from it, and the rest must come from `quick`.
    rows = """cheap, must_run, 0, 100, 20
        dear, must_run, 0, 100, 30, 2
        quick, economic, 20, 40, 80, , 5, 10, 50"""
    result = real_time(rows, [100] * 7 + [125] * 5)
    assert pick(result, "balance", "unserved_mw", "rt") == approx([0] * 12)
    assert pick(result, "dispatch", "mw", "rt", resource="quick")[:8] == approx([0] * 7 + [20])


def test_a_jump_as_the_next_look_ahead_begins_is_seen_in_time():
    # `slow` gives 10 MW in the jump's five minutes, though it would give all 30 in fifteen.
    rows = """slow, must_run, 0, 200, 20, 2
        quick, economic, 20, 40, 80, , 15, 10, 50"""
    result = real_time(rows, [100] * 6 + [130] * 6)
    assert pick(result, "balance", "unserved_mw", "rt") == approx([0] * 12)
    assert pick(result, "dispatch", "online", "rt", resource="quick")[6]


def test_a_large_fleets_longer_steps_start_a_unit_in_time(monkeypatch):
    # The jump falls inside the step from 15 to 30 minutes, and `quick` needs 15 minutes' notice.
    monkeypatch.setattr("clearing.markets.real_time.steps._MANY_RESOURCES", 0)
    rows = """base, must_run, 0, 100, 20
        quick, economic, 20, 40, 80, , 15, 10, 50"""
    result = real_time(rows, [100] * 4 + [130] * 8)
    assert pick(result, "dispatch", "mw", "rt", resource="quick")[4:] == approx([30] * 8)


def test_units_are_released_in_turn():
    # Together they would take away 30 MW, and `base` ramps 10 MW an interval.
    units = """resource, status, min_mw, max_mw, energy_price, ramp_mw_per_min, start_minutes, initial_mw
        base, must_run, 0, 200, 20, 2, , 70
        quick1, economic, 10, 10, 80, , 5, 10
        quick2, economic, 10, 10, 80, , 5, 10
        quick3, economic, 10, 10, 80, , 5, 10"""
    result = solve(units, [100], markets=("rt",))
    assert pick(result, "dispatch", "mw", "rt", resource="base") == approx([70, 80, 90] + [100] * 9)


@pytest.mark.parametrize(("warm_start", "unserved_mw"), [(True, [0, 0, 0]), (False, [30, 30, 0])])
def test_a_warm_start_has_a_quick_unit_online_at_once(warm_start, unserved_mw):
    rows = """base, must_run, 0, 100, 20
        quick, economic, 30, 30, 80, 100, 10, 10, 50"""
    result = real_time(rows, [130] * 12, real_time={"warm_start": warm_start})
    assert pick(result, "balance", "unserved_mw", "rt")[:3] == approx(unserved_mw)
