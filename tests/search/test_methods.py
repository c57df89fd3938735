"""Each shortcut of the commitment search, against SciPy's MILP solver on the same matrix."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import one_product, pick, series, solve
from pytest import approx
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from clearing.markets.day_ahead import market as day_ahead
from clearing.solving import sides
from clearing.solving.backend import Program
from clearing.solving.commitment import large_fleet, search, whole
from clearing.solving.commitment.blocks import BlockProgram
from clearing.solving.commitment.decomposition import Decomposition
from clearing.solving.commitment.units import Units
from clearing.solving.reduction import reduce


def optimum(program, is_integer=()):
    whole = np.zeros(len(program.cost))
    whole[: len(is_integer)] = is_integer
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    bounds = Bounds(program.lower, program.upper)
    found = milp(program.cost, constraints=rows, bounds=bounds, integrality=whole, options={"mip_rel_gap": 0})
    return np.inf if found.x is None else found.fun + program.offset


def clear(seed, **solver):
    """Twins of three sizes, on two buses with a line that binds."""
    rng = np.random.default_rng(seed)
    size_mw = np.repeat([40, 90, 150], 3)
    units = {
        "resource": [f"unit{g}" for g in range(9)],
        "bus": rng.permutation(list("aaaaabbbb")),
        "min_mw": 0.5 * size_mw,
        "max_mw": size_mw,
        "energy_price": rng.uniform(15, 45, 9),
        "no_load_cost": rng.uniform(2, 6, 9) * size_mw,
        "start_cost": rng.uniform(5, 20, 9) * size_mw,
        "ramp_mw_per_min": 0.02 * size_mw,
        "min_up_hours": rng.integers(1, 4, 9),
        "min_down_hours": rng.integers(1, 3, 9),
    }
    return solve(
        pd.DataFrame(units),
        design=one_product(45),
        forecast=series(**{"load:a": rng.uniform(40, 120, 6), "load:b": rng.uniform(150, 330, 6)}),
        branches="branch, from_bus, to_bus, reactance, limit_mw\nab, a, b, 0.1, 110",
        settings={"solver": solver},
    )


@pytest.fixture
def searched(monkeypatch):
    """The instance and data of each search."""
    seen, find = [], day_ahead.find_commitment

    def record(instance, data, *rest, **named):
        seen.append((instance, data))
        return find(instance, data, *rest, **named)

    monkeypatch.setattr(day_ahead, "find_commitment", record)
    return seen


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("methods", "gap"),
    [
        ([whole.relax, whole.by_branching], 0),
        ([whole.relax, whole.by_rounding, whole.by_branching], 0.01),
        ([whole.relax, whole.by_steps, whole.by_milp], 0.2),
        ([large_fleet.by_decomposition], 0.001),
    ],
)
def test_the_optimum_lies_between_a_methods_bound_and_its_schedule(monkeypatch, searched, methods, gap, seed):
    monkeypatch.setattr(search, "_methods", lambda _: methods)
    summary = clear(seed, mip_gap=gap).summary["markets"]["da"]
    instance, data = searched[0]
    # Rows for lines that the search never met could only raise this, and the schedule is verified against them all.
    best = optimum(instance.program(data), instance.compiled.is_integer)
    assert summary["bound"] - 0.01 <= best <= summary["objective"] + 0.01
    assert summary["gap"] == approx(1 - summary["bound"] / summary["objective"], abs=1e-7)
    if whole.by_branching in methods:
        assert summary["gap"] <= gap + 1e-7


@pytest.mark.parametrize("seed", range(3))
def test_a_decomposition_that_starts_from_a_schedule_still_bounds_the_optimum(monkeypatch, searched, seed):
    def everything_on(progress):
        progress.try_schedule(np.ones(progress.compiled.column_count))

    monkeypatch.setattr(search, "_methods", lambda _: [everything_on, large_fleet.by_decomposition])
    summary = clear(seed).summary["markets"]["da"]
    instance, data = searched[0]
    program = instance.program(data)
    assert optimum(program) * (1 - 0.01) <= summary["bound"] <= optimum(program) + 0.01
    assert optimum(program, instance.compiled.is_integer) <= summary["objective"] + 0.01


def test_branching_on_sides_finds_the_best_without_the_milp_solver(monkeypatch, searched):
    """Wind is paid to run, so the battery gains by emptying itself in one hour to fill up in the next."""
    units = """resource, kind, max_mw, energy_price, storage_mwh, initial_mwh, efficiency
               wind, wind, 300, -25, , ,
               battery, storage, 30, , 30, 30, 0.8"""
    monkeypatch.setattr(sides, "solve_mixed", None)
    summary = solve(units, forecast=series(load=[100] * 3, wind=[250] * 3), settings={"solver": {"mip_gap": 0}}).summary
    instance, data = searched[0]
    program = instance.program(data)
    assert optimum(program) < summary["markets"]["da"]["objective"] - 1
    assert summary["markets"]["da"]["objective"] == approx(optimum(program, instance.compiled.is_integer))


@pytest.mark.parametrize("load_mw", [[100, 300, 100, 100], [120, 90, 290, 110], [100, 100, 100, 320]])
def test_the_trees_bound_counts_what_a_stores_one_side_costs(monkeypatch, searched, load_mw):
    """With whole commitments alone, the battery would burn the wind that is paid to run."""
    monkeypatch.setattr(search, "_methods", lambda _: [whole.relax, whole.by_branching])
    units = """resource, kind, min_mw, max_mw, energy_price, no_load_cost, storage_mwh, initial_mwh, efficiency
               wind, wind, , 300, -25, , , ,
               gas, thermal, 40, 100, 30, 500, , ,
               battery, storage, , 30, , , 30, 30, 0.8"""
    result = solve(units, forecast=series(load=load_mw, wind=[250] * 4), settings={"solver": {"mip_gap": 0}})
    instance, data = searched[0]
    program, compiled = instance.program(data), instance.compiled
    is_on = np.zeros(compiled.column_count)
    is_on[compiled.columns["on"]] = 1
    best, summary = optimum(program, compiled.is_integer), result.summary["markets"]["da"]
    assert optimum(program, is_on) < best - 1
    assert (summary["objective"], summary["bound"]) == approx((best, best), abs=0.01)


def test_a_gap_that_the_shortcuts_leave_open_is_closed_by_the_full_milp(monkeypatch, searched):
    monkeypatch.setattr(search, "_methods", lambda _: [large_fleet.by_decomposition, whole.by_milp])
    summary = clear(0, mip_gap=0).summary["markets"]["da"]
    instance, data = searched[0]
    best = optimum(instance.program(data), instance.compiled.is_integer)
    assert (summary["objective"], summary["bound"]) == approx((best, best), abs=0.01)


@pytest.mark.parametrize(("start_cost", "short_mw", "price"), [(1000, 0, 20), (4000, 10, 20 + 300)])
def test_a_shortage_inside_the_gap_stands_only_if_a_start_costs_more(monkeypatch, start_cost, short_mw, price):
    """The base unit alone is 10 MW short, for $3,000. The spare one costs its start, and 10 MW at $10 more."""

    def base_alone(progress):
        x = progress.relaxed.x.copy()
        x[progress.compiled.columns["on"]] = [1, 0]
        progress.try_schedule(x)

    monkeypatch.setattr(search, "_methods", lambda _: [whole.relax, base_alone])
    units = f"""resource, status, min_mw, max_mw, energy_price, no_load_cost, start_cost, initial_hours
                base, must_run, 10, 100, 20, 1000000, 0, 5
                spare, economic, 10, 50, 30, 0, {start_cost}, -5"""
    design, settings = one_product(20, price=300), {"solver": {"mip_gap": 0.01}}
    result = solve(units, design=design, forecast=series(load=[90]), settings=settings)
    assert pick(result, "requirements", "shortfall_mw") == approx([short_mw])
    assert pick(result, "energy_prices", "price") == approx([price])


def test_a_dear_step_lets_a_unit_that_was_held_off_take_the_fractions_place(monkeypatch):
    """5 MW are missing. A fortieth of the large unit is cheapest, and then a whole small one: $200 against $2,000."""
    monkeypatch.setattr(search, "_methods", lambda _: [whole.relax, whole.by_steps])
    units = """resource, status,   max_mw, energy_price, no_load_cost, initial_hours
               base,     must_run, 100,    20,           0,            5
               large,    economic, 200,    30,           2000,         -5
               small,    economic, 10,     30,           200,          -5"""
    result = solve(units, [105], settings={"solver": {"mip_gap": 0.2}})
    assert result.summary["markets"]["da"]["objective"] == approx(100 * 20 + 5 * 30 + 200)


def test_one_core_and_two_find_the_same_schedule(monkeypatch):
    monkeypatch.setattr(search, "_FEW_DECISIONS", 0)
    one, two = (pick(clear(1, mip_gap=0.005, threads=threads), "dispatch", "mw") for threads in (1, 2))
    assert one == two


@pytest.mark.parametrize("seed", range(3))
def test_decomposition_reaches_the_linear_relaxation_from_below(searched, seed):
    clear(seed, mip_gap=0.05)
    instance, data = searched[0]
    condensed, program = instance.condensed(may_shed=True), instance.program(data)
    blocks = BlockProgram(
        condensed.program(program), Units(instance.compiled).owners(len(program.cost))[condensed.columns]
    )
    with ThreadPoolExecutor(1) as pool:
        guess = Units(instance.compiled).guess(data, row_count=len(program.row_lower), column_count=len(program.cost))
        rounds = Decomposition(blocks, guess.of(rows=condensed.rows, columns=condensed.columns), pool=pool)
        assert all(rounds.advance(time.monotonic() + 60) for _ in range(60))
    assert optimum(program) * (1 - 1e-3) <= rounds.bound <= optimum(program) + 0.01


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_search_with_no_time_still_gives_a_schedule_and_a_true_gap(monkeypatch, searched, method, is_large):
    monkeypatch.setattr(search, "_is_large", lambda _: is_large)
    summary = clear(2, time_limit_s=1e-9, method=method).summary["markets"]["da"]
    instance, data = searched[0]
    best = optimum(instance.program(data), instance.compiled.is_integer)
    assert summary["status"] == "time_limit"
    assert summary["bound"] - 0.01 <= best <= summary["objective"] + 0.01
    assert summary["gap"] == approx(1 - summary["bound"] / summary["objective"], abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_reduction_keeps_the_optimum_and_keeps_infeasibility(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse.csr_array(rng.integers(-2, 3, (10, 8)) * (rng.random((10, 8)) < 0.3) * 1.0)
    lower = rng.integers(-1, 2, 8) * 1.0
    upper = lower + rng.integers(0, 3, 8)
    activity = matrix @ np.where(rng.random(8) < 0.5, lower, upper)
    row_lower, row_upper = activity - rng.integers(0, 3, 10), activity + rng.integers(0, 3, 10)
    program = Program(matrix, rng.normal(size=8), 3.0, lower, upper, row_lower, row_upper)
    if seed % 4 == 0:
        program = replace(program, row_lower=row_lower + 2, row_upper=row_upper + 2)
    small, places, x = reduce(program)
    # SciPy wants a column, so one that does nothing is added.
    padded = Program(
        sparse.hstack([small.matrix, sparse.csr_array((small.matrix.shape[0], 1))], format="csr"),
        np.append(small.cost, 0),
        small.offset,
        np.append(small.lower, 0),
        np.append(small.upper, 0),
        small.row_lower,
        small.row_upper,
    )
    assert optimum(padded) == approx(optimum(program))
    assert small.offset == approx(program.offset + np.delete(program.cost * x, places).sum())
