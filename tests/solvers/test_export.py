"""An exported problem, solved apart, has the run's optimum. So has the whole MILP in each solver."""

import re
from dataclasses import replace

import highspy
import pandas as pd
import pyscipopt
import pytest
from helpers import at, one_product, scenario, series
from pyomo.contrib.solver.solvers.highs import Highs
from pytest import approx
from random_systems import random_scenario
from typer.testing import CliRunner

import clearing
from clearing.cli import app

COAL_AND_GAS = "resource,status,max_mw,energy_price,no_load_cost\nCoal,must_run,100,20,7\nGas,must_run,100,50,0"


def optima(path):
    """By two readers that share no code."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return [highs.getObjectiveValue(), scip.getObjVal()]


def exported_optima(system, folder, **choices):
    paths = [folder / "problem.mps", folder / "problem.lp"]
    for path in paths:
        clearing.export_model(system, path, **choices)
    return [optimum for path in paths for optimum in optima(path)]


def one_problem(seed, **solver):
    """A random system whose day-ahead market is one problem with no look-ahead, solved exactly."""
    system = random_scenario(seed, hours=2)
    keys = system.settings.model_dump(exclude={"design"}, exclude_none=True)
    keys |= {"markets": ["da"], "solver": {"mip_gap": 0, "threads": 1, **solver}, "day_ahead": {"whole_horizon": True}}
    return replace(system, settings=type(system.settings)(design=system.settings.design, **keys))


def objective(system):
    return clearing.run(system).summary["markets"]["da"]["objective"]


@pytest.mark.parametrize(("seed", "has_network"), [(4, True), (9, True), (6, False)])
def test_every_way_to_solve_a_random_system_finds_the_runs_optimum(seed, has_network, tmp_path):
    found = exported_optima(one_problem(seed), tmp_path)
    found += [objective(one_problem(seed, name=name, method="direct")) for name in ("highs", "scip")]
    assert ("c_u_line_limit(" in (tmp_path / "problem.lp").read_text()) == has_network
    assert found == approx([objective(one_problem(seed))] * 6, abs=0.05)


def test_load_shed_behind_a_line_has_the_raised_penalty_that_the_run_solved_with(tmp_path):
    system = one_problem(8)
    result, stated = clearing.run(system), system.design.parameters
    ratio = stated["day_ahead_line_penalty"] / stated["line_penalty"]
    raised = result["balance"]["unserved_mw"].sum() * stated["value_of_lost_load"] * (ratio - 1)
    assert raised > 0
    clearing.export_model(system, tmp_path / "problem.lp")
    assert optima(tmp_path / "problem.lp") == approx([result.summary["markets"]["da"]["objective"] + raised] * 2)


def test_a_binding_line_and_the_constant_are_in_the_file(tmp_path):
    fleet = "resource,bus,status,max_mw,energy_price,no_load_cost\nCoal,a,must_run,100,20,7\nGas,b,must_run,100,50,0"
    line = "branch,from_bus,to_bus,reactance,limit_mw\na-b,a,b,0.1,30"
    system = scenario(fleet, forecast=series(**{"load:b": [80]}), branches=line)

    def add_a_fee(model):
        model.extra_cost.expr += 1000

    assert exported_optima(system, tmp_path, customize=add_a_fee) == approx([30 * 20 + 50 * 50 + 7 + 1000] * 4)


def test_any_names_stay_readable_and_apart(tmp_path):
    names = ["Peña 1", "Peña-1", "1e5: <=", "风电", "水电", "x" * 300, "x" * 301]
    fleet = pd.DataFrame({"resource": names, "min_mw": 10, "max_mw": 10, "energy_price": range(1, 8)})
    assert exported_optima(scenario(fleet, [60]), tmp_path) == approx([10 * sum(range(1, 7))] * 4)
    assert {"on(Pena_1,0)", "on(Pena_1,0)#2"} <= set((tmp_path / "problem.mps").read_text().split())


def test_a_lowered_storage_aim_is_in_the_file(tmp_path):
    fleet = "resource,kind,max_mw,energy_price,storage_mwh,initial_mwh\nCoal,thermal,100,20,,\nStore,storage,50,0,50,50"
    # To end as full as it began, the store would have to let 30 MW be shed.
    assert exported_optima(scenario(fleet, [130]), tmp_path) == approx([100 * 20] * 4, abs=0.5)


@pytest.mark.parametrize("market", ["da", "rt"])
def test_the_file_buys_no_reserve_with_a_surplus(market, tmp_path):
    fleet = "resource,status,max_mw,energy_price\nCoal,must_run,100,20"
    design = one_product(60, price=9000, direction="down")
    system = scenario(fleet, [50], design, markets=[market], parameters={"surplus_penalty": 100})
    hours = 1 if market == "da" else 1 / 12
    assert exported_optima(system, tmp_path, market=market) == approx([(50 * 20 + 10 * 9000) * hours] * 4)


def test_a_store_may_not_burn_a_surplus_by_using_both_sides(tmp_path):
    fleet = """
        resource,kind,status,min_mw,max_mw,energy_price,storage_mwh,initial_mwh,efficiency
        Coal,thermal,must_run,60,100,0,,,
        Store,storage,economic,0,50,0,50,50,0.5
    """
    system = scenario(fleet, [50], parameters={"surplus_penalty": 100})
    assert exported_optima(system, tmp_path) == approx([10 * 100] * 4)


def test_a_later_day_and_a_real_time_dispatch(tmp_path):
    two_days = scenario(COAL_AND_GAS, [50] * 24 + [130])
    assert exported_optima(two_days, tmp_path, time=at(24)) == approx([100 * 20 + 30 * 50 + 7] * 4)
    system = scenario(COAL_AND_GAS, [50], markets=["da", "rt"], actual=series(5, load=[50, 50, 160] + [50] * 9))
    dispatch = exported_optima(system, tmp_path, market="rt", time=at(0, 10))
    assert dispatch == approx([(100 * 20 + 60 * 50 + 7) / 12] * 4)


def test_python_gets_a_model_that_pyomo_solves():
    model = clearing.export_model(scenario(COAL_AND_GAS, [130]))
    assert Highs().solve(model, threads=1).incumbent_objective == approx(100 * 20 + 30 * 50 + 7)


def test_the_command_replaces_only_its_own_file(tmp_path):
    folder, out = clearing.write_example(tmp_path / "example"), tmp_path / "new" / "day.lp"
    for _ in range(2):
        arguments = ["export", str(folder), "--out", str(out), "--set", "hours=1"]
        assert CliRunner().invoke(app, arguments).exit_code == 0
    assert [path.name for path in out.parent.iterdir()] == ["day.lp"]
    out.write_text("mine")
    with pytest.raises(clearing.InputError, match="not an earlier export"):
        clearing.export_model(folder, out)
    assert out.read_text() == "mine"


@pytest.mark.parametrize(
    ("choices", "message"),
    [({"out": "day.txt"}, ".mps or .lp"), ({"market": "rt"}, "choose da"), ({"time": at(5)}, "the run covers")],
)
def test_a_bad_request_says_the_fix(choices, message):
    with pytest.raises(clearing.InputError, match=re.escape(message)):
        clearing.export_model(scenario(COAL_AND_GAS, [50]), **choices)
