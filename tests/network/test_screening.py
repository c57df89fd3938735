"""What makes a large grid quick must not change an answer: outage screening, and line limits added by the hour."""

import numpy as np
import pandas as pd
import pytest
from helpers import pick, scenario, series, solve
from pytest import approx

from clearing.formulation import lines
from clearing.system.grid import Grid
from clearing.system.outage_screen import OutageScreen

BUSES = 24


def branches(rng):
    """A ring with chords, and a spur of two buses."""
    ends = [(b, (b + 1) % (BUSES - 2)) for b in range(BUSES - 2)] + [(0, BUSES - 2), (BUSES - 2, BUSES - 1)]
    ends += [(b, (b + rng.integers(2, 9)) % (BUSES - 2)) for b in range(0, BUSES - 2, 2)]
    table = pd.DataFrame([(f"b{one}", f"b{other}") for one, other in ends], columns=["from_bus", "to_bus"])
    limit_mw = rng.uniform(25, 90, len(ends))
    names, reactance = [f"line{n}" for n in range(len(ends))], 10 ** rng.uniform(-2, 0, len(ends))
    return table.assign(branch=names, reactance=reactance, limit_mw=limit_mw, emergency_limit_mw=1.2 * limit_mw)


def system(rng):
    units = {"resource": list("uvwxyz"), "bus": [f"b{b}" for b in range(0, BUSES, 4)], "max_mw": 150}
    fleet = pd.DataFrame(units | {"energy_price": rng.uniform(10, 60, 6)})
    forecast = series(**{f"load:b{b}": rng.uniform(5, 40, 3) for b in range(1, BUSES, 2)})
    return fleet, {"forecast": forecast, "branches": branches(rng), "settings": {"network": {"n_minus_1": True}}}


@pytest.mark.parametrize("seed", range(3))
def test_the_screen_finds_what_a_power_flow_without_each_branch_finds(seed):
    rng = np.random.default_rng(seed)
    fleet, tables = system(rng)
    study = scenario(fleet, **tables)
    grid = Grid(study)
    injection_mw = grid.balanced(rng.normal(0, 30, (BUSES, 4)))
    expected = {}
    for lost, name in enumerate(grid.names):
        if (without := Grid(study, frozenset([name]))).island.max() == 0:
            after_mw = np.insert(without.caused_mw(injection_mw), lost, 0, axis=0)
            over = np.argwhere(np.abs(after_mw) > grid.emergency_limit_mw[:, None])
            expected |= {(line, lost, t): after_mw[line, t] for line, t in over}

    screen = OutageScreen(grid)
    assert screen.splits.sum() == 2 and expected
    every, worst = (screen.overloads(grid.caused_mw(injection_mw), worst_only=only) for only in (False, True))
    assert {tuple(key): mw for *key, mw in zip(*every, strict=True)} == approx(expected)
    for (line, _, t), mw in expected.items():
        assert (np.sign(mw) * worst.mw[(worst.line == line) & (worst.interval == t)]).max() >= abs(mw) - 1e-6


@pytest.mark.parametrize("seed", range(2))
def test_limits_added_by_the_hour_give_the_cost_and_prices_of_limits_in_every_hour(monkeypatch, seed):
    fleet, tables = system(np.random.default_rng(seed))
    every_hour = solve(fleet, **tables)
    monkeypatch.setattr(lines, "_FEW_BUSES", 0)
    monkeypatch.setattr(lines, "_MOST_PER_INTERVAL", 1)
    by_the_hour = solve(fleet, **tables)
    assert every_hour["security_flows"]["shadow_price"].max() > 0
    assert by_the_hour.summary["markets"]["da"]["objective"] == approx(every_hour.summary["markets"]["da"]["objective"])
    assert pick(by_the_hour, "energy_prices", "price") == approx(pick(every_hour, "energy_prices", "price"), abs=1e-5)
