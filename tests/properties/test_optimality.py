"""Seeded small systems, against methods that share nothing with the engine's solving."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import one_product, pick, series, solve
from pytest import approx
from scipy.optimize import linprog

STEP_MW = 0.01
BUSES = ("a", "b", "c")


def running_system(seed):
    """Round figures make ties, and so prices that are not unique, likely."""
    rng = np.random.default_rng(seed)
    units = {
        "resource": [f"unit{g}" for g in range(5)],
        "status": "must_run",
        "bus": rng.choice(BUSES, 5),
        "min_mw": 10 * rng.integers(0, 3, 5),
        "max_mw": 10 * rng.integers(6, 12, 5),
        "energy_price": 5 * rng.integers(2, 15, 5),
        "ramp_mw_per_min": rng.integers(1, 5, 5) / 2,
    }
    battery = {"resource": "battery", "kind": "storage", "bus": "c", "max_mw": 20, "storage_mwh": 30, "efficiency": 0.8}
    lines = {"branch": ["ab", "bc", "ca"], "from_bus": BUSES, "to_bus": ["b", "c", "a"], "reactance": [0.1, 0.2, 0.1]}
    tables = {
        "resources": pd.concat([pd.DataFrame(units), pd.DataFrame([battery])], ignore_index=True),
        "branches": pd.DataFrame(lines | {"limit_mw": 10 * rng.integers(4, 10, 3)}),
    }
    return tables, 10.0 * rng.integers(5, 14, (3, 2)), 10.0 * rng.integers([[2], [8], [1]], [[7], [16], [6]], (3, 2))


NESTED = {
    "parameters": {"day_ahead_line_penalty": 2000},
    "products": {
        "fast": {"response_minutes": 10, "duration_minutes": 30},
        "slow": {"response_minutes": 30, "duration_minutes": 60},
        "down": {"response_minutes": 10, "direction": "down"},
    },
    "requirements": {
        name: {"products": products, "curve": [{"up_to_mw": 10, "price": top}, {"up_to_mw": 20, "price": top / 10}]}
        for name, products, top in (("fast", ["fast"], 800), ("slow", ["fast", "slow"], 400), ("down", ["down"], 200))
    },
}


@pytest.mark.parametrize("seed", range(4))
def test_each_price_lies_between_the_one_sided_derivatives_of_cost(seed):
    tables, load_mw, required_mw = running_system(seed)
    names = list(NESTED["requirements"])

    def clear(mw):
        forecast = series(**{f"load:{bus}": row for bus, row in zip(BUSES, mw[:3], strict=True)})
        needs = series(**dict(zip(names, mw[3:], strict=True)))
        return solve(design=NESTED, forecast=forecast, requirements=needs, **tables)

    def cost(result):
        return result.summary["markets"]["da"]["objective"]

    mw = np.vstack([load_mw, required_mw])
    result = clear(mw)
    prices = [pick(result, "energy_prices", "uncapped_price", bus=bus) for bus in BUSES]
    prices += [pick(result, "requirements", "shadow_price", requirement=name) for name in names]
    for row, price in enumerate(prices):
        step = np.zeros(mw.shape)
        step[row, (seed + row) % 2] = STEP_MW
        below, above = ((cost(clear(mw + side * step)) - cost(result)) / (side * STEP_MW) for side in (-1, 1))
        assert below - 0.01 <= price[(seed + row) % 2] <= above + 0.01


HOURS, RESERVE_MW, RESERVE_PRICE, LOST_LOAD, SURPLUS = 4, 15, 60, 400, 100


def tiny_system(seed):
    rng = np.random.default_rng(seed)
    units = pd.DataFrame(
        {
            "resource": ["a", "b"],
            "min_mw": rng.integers(10, 40, 2),
            "max_mw": rng.integers(60, 100, 2),
            "energy_price": rng.integers(10, 60, 2),
            "no_load_cost": rng.integers(50, 900, 2),
            "start_cost": rng.integers(0, 600, 2),
            "ramp_mw_per_min": rng.integers(2, 9, 2) / 6,
            "min_up_hours": rng.integers(1, 4, 2),
            "min_down_hours": rng.integers(1, 4, 2),
            "initial_hours": rng.choice([-3, -1, 1, 3], 2),
        }
    )
    units["initial_mw"] = (units["initial_hours"] > 0) * rng.integers(40, 60, 2)
    cold = pd.DataFrame({"resource": ["a", "b"], "after_hours": 2, "cost": units["start_cost"] + 700})
    return units, cold, rng.choice([0, 20, 50, 90, 140], HOURS)


def fixed_cost(unit, on):
    """Start and no-load cost, or None if a minimum time is broken."""
    hours, cost = unit.initial_hours, 0
    for is_on in on:
        if is_on != (hours > 0):
            if abs(hours) < (unit.min_down_hours if is_on else unit.min_up_hours):
                return None
            cost += is_on * (unit.start_cost + 700 * (-hours >= 2))
            hours = 0
        hours += 1 if is_on else -1
        cost += is_on * unit.no_load_cost
    return cost


def dispatch_cost(units, pattern, load_mw):
    """Columns, each by hour: every unit's energy and reserve, then lost load, surplus and reserve shortfall."""
    column = np.eye(7 * HOURS).reshape(7, HOURS, -1)
    lost, surplus, short = column[4:]
    rows = [(-column[1, t] - column[3, t] - short[t], -RESERVE_MW) for t in range(HOURS)]
    for unit, on, mw, reserve in zip(units, pattern, column[0:4:2], column[1:4:2], strict=True):
        ramp, was_on = 60 * unit.ramp_mw_per_min, [unit.initial_hours > 0, *on]
        if was_on[0] and not on[0] and unit.initial_mw > max(unit.min_mw, ramp):
            return np.inf
        for t in range(HOURS):
            is_edge = not was_on[t] or (t + 1 < HOURS and not on[t + 1])
            top = min(unit.max_mw, max(unit.min_mw, ramp)) if is_edge else unit.max_mw
            rows += [(mw[t] + reserve[t], top * on[t]), (-mw[t], -unit.min_mw * on[t]), (reserve[t], ramp / 6)]
            if was_on[t] and on[t]:
                change, before = (mw[t] - mw[t - 1], 0) if t else (mw[t], unit.initial_mw)
                rows += [(change, ramp + before), (-change, ramp - before)]
    prices = np.repeat([units[0].energy_price, 0, units[1].energy_price, 0, LOST_LOAD, SURPLUS, RESERVE_PRICE], HOURS)
    left, right = zip(*rows, strict=True)
    found = linprog(prices, left, right, column[0] + column[2] + lost - surplus, load_mw)
    return found.fun if found.success else np.inf


@pytest.mark.parametrize("seed", range(12))
def test_tiny_commitments_match_enumeration(seed):
    table, cold, load_mw = tiny_system(seed)
    units = list(table.itertuples())
    allowed = [
        [(on, cost) for on in product((0, 1), repeat=HOURS) if (cost := fixed_cost(unit, on)) is not None]
        for unit in units
    ]
    best = min(a[1] + b[1] + dispatch_cost(units, (a[0], b[0]), load_mw) for a, b in product(*allowed))
    design, parameters = (
        one_product(RESERVE_MW, RESERVE_PRICE),
        {"value_of_lost_load": LOST_LOAD, "surplus_penalty": SURPLUS},
    )
    result = solve(table, load_mw, design, start_costs=cold, parameters=parameters)
    assert result.summary["markets"]["da"]["objective"] == approx(best)
