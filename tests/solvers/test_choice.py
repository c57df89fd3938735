"""`solver.name`, `solver.method`, their options, the log and the trace."""

import json
import sys
from importlib.util import find_spec
from itertools import product
from shutil import which

import numpy as np
import pytest
from helpers import checked, pick, scenario
from pytest import approx

import clearing
from clearing.inputs import fingerprint
from clearing.solving.backend import through_pyomo
from clearing.solving.commitment.monitor import Monitor

# Each unit's least and most MW, price and no-load cost.
UNITS = [(30 + 3 * g, 60 + 7 * g, 20 + 1.7 * g, 400 - 53 * g) for g in range(6)]
FLEET = "resource,min_mw,max_mw,energy_price,no_load_cost\n" + "\n".join(
    f"unit{g}," + ",".join(map(str, unit)) for g, unit in enumerate(UNITS)
)
LOAD_MW = [101, 262, 333]
# Pyomo's own interface to HiGHS stands for the solvers that are reached through Pyomo, and is always there.
IS_HERE = {"highs": True, "scip": True, "appsi_highs": True, "cbc": which("cbc")}
IS_HERE |= {"gurobi": find_spec("gurobipy"), "cplex": find_spec("cplex"), "xpress": find_spec("xpress")}


def system(**solver):
    return scenario(FLEET, LOAD_MW, settings={"solver": {"mip_gap": 0, **solver}})


def cheapest(load_mw):
    """The cost and price of one hour, by trying every set of units in merit order."""
    found = []
    for is_on in product([False, True], repeat=len(UNITS)):
        online = [unit for unit, on in zip(UNITS, is_on, strict=True) if on]
        left_mw = load_mw - sum(low for low, *_ in online)
        cost = sum(low * price + no_load for low, _, price, no_load in online)
        for low, high, price, _ in online:
            if 0 <= left_mw <= high - low:
                found.append((cost + left_mw * price, price))
            cost, left_mw = cost + (high - low) * price, left_mw - (high - low)
    return min(found)


@pytest.mark.parametrize("method", ["auto", "direct"])
@pytest.mark.parametrize("name", [name for name, is_here in IS_HERE.items() if is_here])
def test_each_solver_finds_the_optimum_and_keeps_its_log(name, method, tmp_path, capfd):
    result = checked(clearing.run(system(name=name, method=method, log=True), tmp_path))
    costs, prices = zip(*map(cheapest, LOAD_MW), strict=True)
    market = json.loads((tmp_path / "summary.json").read_text())["markets"]["da"]
    assert market["status"] == "optimal"
    for figures in (market, market["trace"][-1]):
        assert (figures["objective"], figures["bound"], figures["gap"]) == approx((sum(costs), sum(costs), 0))
    assert pick(result, "energy_prices", "price") == approx(prices)
    log = (tmp_path / "solver.log").read_text()
    assert any(not line.startswith("clearing, ") for line in log.splitlines())
    assert "clearing, " in log.splitlines()[0] and "the search is over" in log.splitlines()[-1]
    assert ("s: relax" in log) == (method == "auto")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["highs", "scip"])
def test_the_figures_move_inside_the_solvers_own_search(name):
    shown = []
    result = clearing.run(system(name=name, method="direct"), progress=lambda what, _: shown.append(what))
    trace = result.summary["markets"]["da"]["trace"]
    known = [point for point in trace if point["gap"] is not None]
    assert known[0]["gap"] > 0
    assert np.diff([point["objective"] for point in known]).max() < 1e-6
    assert np.diff([point["bound"] for point in known]).min() > -1e-6
    assert len(trace) <= 50
    assert shown[-1].startswith("day-ahead 2025-06-24 00:00: best $") and shown[-1].endswith("gap 0.000%")


def test_a_cost_that_broke_a_line_leaves_the_trace():
    monitor = Monitor()
    for objective, bound in [(120, 80), (90, 85)]:
        monitor.record(objective, bound)
    monitor.withdraw_below(100)
    assert [point.objective for point in monitor.trace(100, 100)] == [120, 120, 100]


@pytest.mark.parametrize(("name", "options"), [("highs", {"mip_max_nodes": 0}), ("scip", {"limits/nodes": 0})])
def test_options_reach_the_solver_and_the_log_outlasts_a_failure(name, options, tmp_path):
    with pytest.raises(clearing.NoSolutionError, match="Check the limits in solver.options"):
        clearing.run(system(name=name, method="direct", options=options, log=True), tmp_path)
    assert "limit reached" in (tmp_path / "solver.log").read_text()


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"name": "gurobbi"}, "did you mean 'gurobi'"),
        ({"options": {"nodes": 1}}, "HiGHS refuses nodes"),
        ({"name": "scip", "options": {"nodes": 1}}, "SCIP has no parameter 'nodes'"),
        ({"name": "scip", "options": {"limits/nodes": "few"}}, "SCIP refuses limits/nodes"),
        ({"options": {"mip": {"nodes": 1}}}, "in place of a dot"),
    ],
)
def test_a_bad_choice_is_refused_before_any_model_is_built(solver, message):
    with pytest.raises(clearing.InputError, match=message):
        clearing.run(system(**solver), customize=pytest.fail)


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(clearing.InputError, match=r"pip install .reserve-clearing\[scip\]"):
        clearing.run(system(name="scip"), customize=pytest.fail)


def test_a_model_too_large_for_the_licence_is_refused_before_the_search(monkeypatch):
    def limited(interface, model, *, task, seconds):
        if len(task.program.cost) > 10:
            raise RuntimeError("Model too large for size-limited license")
        return interface.solve(model, load_solutions=False)

    run_on_highs = through_pyomo._interface("appsi_highs")
    monkeypatch.setattr(through_pyomo, "_interface", lambda _: run_on_highs)
    monkeypatch.setattr(through_pyomo, "_run", limited)
    with pytest.raises(clearing.InputError, match=r"^The model has \d+ rows .* install a full licence"):
        clearing.run(system(name="gurobi"))


def test_only_a_choice_that_can_change_a_result_marks_the_fingerprint():
    plain = fingerprint(system())
    assert fingerprint(system(name="highs", method="auto", options={}, log=True)) == plain
    choices = [{"name": "scip"}, {"method": "direct"}, {"options": {"random_seed": 1}}]
    assert len({plain, *(fingerprint(system(**choice)) for choice in choices)}) == 4
