"""The time limit, where stores must choose sides. A stand-in clock and solver make time run out on any machine."""

import time

import numpy as np
import pytest
from helpers import pick, series, solve
from pytest import approx

import clearing
from clearing.solving import sides
from clearing.solving.backend import MixedResult, Status
from clearing.solving.commitment import progress, whole

LIMIT_S = 1000
# Wind is paid to run, so the relaxation burns energy in both batteries.
FLEET = """
    resource, kind,    status,   min_mw, max_mw, energy_price, start_cost, storage_mwh, efficiency
    wind,     wind,    ,         ,       300,    -25,          ,           ,
    gas,      thermal, {status}, 10,     200,    40,           500,        ,
    one,      storage, ,         ,       20,     ,             ,           30,          0.8
    two,      storage, ,         ,       30,     ,             ,           50,          0.9
"""


@pytest.fixture
def spent(monkeypatch):
    """Each MILP that chooses sides uses all the time that it is given, and finds nothing."""
    seconds_spent, clock, solve_mixed = [], time.monotonic, whole.solve_mixed

    def stall(program, is_integer, gap, seconds, **options):
        if options.get("lean"):
            return solve_mixed(program, is_integer, gap, seconds, **options)
        seconds_spent.append(seconds)
        return MixedResult(Status.TIME_LIMIT, x=None, objective=np.inf, bound=-np.inf)

    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(seconds_spent))
    monkeypatch.setattr(sides, "_MOST_SPLITS", 0)
    monkeypatch.setattr(sides, "solve_mixed", stall)
    monkeypatch.setattr(whole, "solve_mixed", stall)
    monkeypatch.setattr(progress, "solve_mixed", stall)
    return seconds_spent


def clear(status):
    forecast = series(load=[100] * 5, wind=[250, 250, 250, 250, 0])
    return solve(FLEET.format(status=status), forecast=forecast, settings={"solver": {"time_limit_s": LIMIT_S}})


@pytest.mark.parametrize("status", ["economic", "must_run"])
def test_one_limit_covers_the_choice_of_sides_and_leaves_a_sound_schedule(spent, status):
    result = clear(status)
    assert len(spent) > 1 and sum(spent) <= LIMIT_S
    assert pick(result, "balance", "unserved_mw") == approx([0] * 5)
    market = result.summary["markets"]["da"]
    assert market["status"] == "time_limit"
    assert market["gap_dollars"] == approx(market["objective"] - market["bound"])


def test_a_time_out_with_no_sides_in_hand_is_not_called_infeasible(spent, monkeypatch):
    def dead_end(self, *arguments, **keywords):
        return None, np.zeros(self.instance.compiled.column_count, dtype=bool)

    monkeypatch.setattr(sides.SideChoice, "hold", dead_end)
    with pytest.raises(clearing.NoSolutionError, match=r"Time ran out .* solver\.time_limit_s"):
        clear("must_run")
