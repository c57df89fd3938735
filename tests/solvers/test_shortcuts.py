"""What a large system leaves out of its solves changes no answer. `shortcuts.py` has the checks."""

from collections import Counter

import numpy as np
import pytest
from helpers import at, one_product, pick, series, solve
from pytest import approx
from random_systems import random_scenario
from scipy import sparse
from shortcuts import checked_shortcuts

import clearing
from clearing.solving import idle_units, instance, sides
from clearing.solving.entries import Entries


@pytest.mark.parametrize(("seed", "is_large"), [(1, True), (3, True), (2, False)])
def test_a_random_system_that_takes_the_shortcuts_passes_verify(seed, is_large):
    with checked_shortcuts(is_large=is_large) as taken:
        assert clearing.verify_result(clearing.run(random_scenario(seed, hours=1))).empty
    assert taken["checked solves"] > 12


def test_reserve_is_met_after_the_solve_except_in_the_hour_in_which_it_has_a_price():
    """Only the $20 unit can hold the 30 MW. At a load of 90 that hands 20 MW to the $50 unit."""
    units = """resource, status,   max_mw, energy_price, offers_reserve
               cheap,    must_run, 100,    20,           true
               dear,     must_run, 100,    50,           false"""
    with checked_shortcuts() as taken:
        result = solve(units, [50, 90, 60], one_product(30))
    assert taken["spare reserve"] and taken["reserve in force"] == 1
    assert pick(result, "requirements", "shadow_price") == approx([0, 50 - 20, 0])
    assert pick(result, "reserve_awards", "mw") == approx([30, 30, 30])
    assert pick(result, "dispatch", "mw", resource="dear") == approx([0, 20, 0])


def test_an_idle_unit_is_held_off_until_the_load_needs_it():
    units = """resource, status,   min_mw, max_mw, energy_price, start_cost, start_minutes, initial_hours
               base,     must_run, 0,      100,    20,           0,          ,              5
               peaker,   economic, 10,     50,     80,           100,        10,            -5
               dearest,  economic, 10,     50,     900,          100,        10,            -5"""
    actual = series(5, load=[90] * 36 + [130] * 12)
    with checked_shortcuts() as taken:
        result = solve(units, [90] * 4, markets=("da", "rt"), actual=actual, short_term_forecast=actual)
    assert taken["idle units"] and taken["sure reach"]
    assert pick(result, "dispatch", "mw", "rt", resource="peaker")[36:] == approx([30] * 12)
    assert pick(result, "dispatch", "mw", "rt", resource="dearest") == approx([0] * 48)


def test_units_that_are_let_go_one_at_a_time_still_start_in_merit_order(monkeypatch):
    """70 MW are missing, which takes four of the five peakers: three in full, and 10 MW of the fourth."""
    peakers = "".join(f"\npeaker{n}, economic, 20, {80 + n}, 10, 10, -5" for n in range(5))
    units = f"""resource, status,   max_mw, energy_price, no_load_cost, start_minutes, initial_hours
                base,     must_run, 100,    20,           0,            ,              5{peakers}"""
    actual = series(5, load=[90] * 36 + [170] * 12)
    monkeypatch.setattr(instance, "_FIRST_LET_GO", 1)
    with checked_shortcuts() as taken:
        result = solve(units, [90] * 4, markets=("da", "rt"), actual=actual, short_term_forecast=actual)
    assert taken["idle units"]
    last_mw = [pick(result, "dispatch", "mw", "rt", resource=f"peaker{n}")[-1] for n in range(5)]
    assert last_mw == approx([20, 20, 20, 10, 0])


def test_a_held_unit_can_still_be_the_best_whole_start(monkeypatch):
    """20 MW are missing. A tenth of the large unit is cheapest, at $400 an hour. Whole, it is $4,000 against $1,000."""
    units = """resource, status,   max_mw, energy_price, no_load_cost, start_minutes, initial_hours
               base,     must_run, 100,    20,           0,            ,              5
               large,    economic, 200,    30,           4000,         10,            -5
               small,    economic, 20,     30,           1000,         10,            -5"""
    actual = series(5, load=[90] * 24 + [120] * 12)
    # Every solve begins with the small unit held and the large one free.
    to_hold = idle_units.IdleUnits.to_hold
    monkeypatch.setattr(idle_units, "_PATIENCE", 0)
    monkeypatch.setattr(idle_units.IdleUnits, "to_hold", lambda *given: to_hold(*given) & [False, False, True])
    with checked_shortcuts() as taken:
        result = solve(units, [90] * 3, markets=("da", "rt"), actual=actual, short_term_forecast=actual)
    assert taken["idle units"]
    assert pick(result, "dispatch", "mw", "rt", resource="small")[24:] == approx([20] * 12)
    assert pick(result, "dispatch", "mw", "rt", resource="large") == approx([0] * 36)


def test_curves_that_were_sized_ahead_are_sized_again_once_the_largest_unit_trips():
    units = """resource, status,   max_mw, energy_price
               large,    must_run, 300,    20
               a,        must_run, 200,    30
               b,        must_run, 200,    40"""
    design = one_product("largest_contingency()")
    events = f"event, resource, start, end\ntrip, large, {at(0, 30)}, {at(1)}"
    with checked_shortcuts() as taken:
        result = solve(units, [100], design, markets=("da", "rt"), events=events)
    assert taken["curves ahead"]
    assert pick(result, "requirements", "required_mw", "rt") == approx([300] * 6 + [200] * 6)


def test_holding_every_side_of_an_interval_at_once_leaves_no_store_on_both(monkeypatch):
    """Wind is paid to run, and two full batteries could burn it only by charging and discharging together."""
    units = """resource, kind,    max_mw, energy_price, storage_mwh, initial_mwh, efficiency
               wind,     wind,    300,    -25,          ,            ,
               one,      storage, 30,     ,             30,          30,          0.8
               two,      storage, 30,     ,             30,          30,          0.8"""
    monkeypatch.setattr(sides, "_MOST_HOPS", 0)
    with checked_shortcuts():
        result = solve(units, forecast=series(load=[100], wind=[250]))
    assert Counter(np.round(result["dispatch"]["mw"], 6)) == {100: 1, 0: 2}


def test_entries_cut_and_join_as_a_dense_matrix_does():
    rng = np.random.default_rng(0)
    dense, other = (rng.integers(1, 9, shape) * (rng.random(shape) < 0.4) * 1.0 for shape in ((6, 5), (6, 5)))
    entries, more = (Entries.of(sparse.csr_array(each)) for each in (dense, other))
    rows, columns, x = np.arange(6) % 3 > 0, np.arange(5) != 1, rng.random(5)
    assert entries @ x == approx(dense @ x)
    assert (entries.cut(rows=rows, columns=columns).matrix().toarray() == dense[rows][:, columns]).all()
    assert (entries.only(rows=rows).matrix().toarray() == dense * rows[:, None]).all()
    assert (entries.above(more).matrix().toarray() == np.vstack([dense, other])).all()
    assert (entries.beside(-more).matrix().toarray() == np.hstack([dense, -other])).all()


def test_entries_link_rows_through_the_columns_that_they_share():
    entries = Entries.of(sparse.csr_array([[1.0, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]]))
    rows, columns = entries.linked_to(np.array([True, False, False]))
    assert (rows.tolist(), columns.tolist()) == ([True, True, False], [True, True, True, False])
