"""The compiled, warm path gives what Pyomo's own HiGHS interface gives for the same model."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import at, series, solve
from pyomo.contrib.solver.solvers.highs import Highs
from pytest import approx

from clearing.markets.day_ahead import market as day_ahead
from clearing.markets.pricing.pricer import Pricer
from clearing.solving import matrices


def clear(seed, design, markets):
    """Figures that are not round make the prices unique."""
    rng = np.random.default_rng(seed)
    units = {
        "resource": [f"unit{g}" for g in range(5)],
        "bus": ["a", "a", "a", "b", "b"],
        "min_mw": rng.uniform(10, 30, 5),
        "max_mw": rng.uniform(80, 120, 5),
        "energy_price": np.sort(rng.uniform(10, 70, 5)),
        "start_cost": rng.uniform(100, 500, 5),
        "ramp_mw_per_min": rng.uniform(1, 4, 5),
        "start_minutes": [None, None, None, 20, 5],
        "min_up_hours": 2,
    }
    return solve(
        pd.DataFrame(units),
        design=design,
        markets=markets,
        forecast=series(**{"load:b": rng.uniform(220, 380, 2)}),
        actual=series(5, **{"load:b": 290 + rng.normal(0, 8, 24).cumsum()}),
        branches=f"branch, from_bus, to_bus, reactance, limit_mw\nab, a, b, 0.1, {rng.uniform(170, 220)}",
        events=f"event, start, resource\ntrip, {at(1)}, unit1",
        parameters={"performance_multiplier": 0.4, "extension_mw": 10, "minimum_operating_reserve_mw": 120},
    )


def plain_solve(formulation, data, is_linear):
    model = formulation.to_pyomo(data)
    integers = [each for each in model.component_data_objects(pyo.Var) if is_linear and each.is_integer()]
    for variable in integers:
        variable.domain = pyo.Reals
    found = Highs().solve(model, rel_gap=0, load_solutions=False, threads=1)
    duals = found.solution_loader.get_duals() if is_linear else {}
    for variable in integers:
        variable.domain = pyo.Integers
    return found.incumbent_objective, duals


@pytest.mark.parametrize(("seed", "design"), [(0, "pjm-nested"), (1, "pjm-unnested")])
def test_every_dispatch_has_the_same_cost_and_prices(seed, design, monkeypatch):
    outcome, seen = Pricer.outcome, []

    def compare(self, data, dispatch, *arguments, **keywords):
        model = self.instance.model
        objective, duals = plain_solve(self.instance.model, data, is_linear=True)
        assert dispatch.objective == approx(objective)
        for name in ("bus_balance", "requirement"):
            family = model.constraints[name]
            assert family.pick(dispatch.dual(name)) == approx(
                [duals.get(row, 0) for row in model.in_pyomo.members[name]], abs=1e-6
            )
        seen.append(model.structure.market)
        return outcome(self, data, dispatch, *arguments, **keywords)

    monkeypatch.setattr(Pricer, "outcome", compare)
    clear(seed, design, ["da", "rt"])
    assert seen == ["da"] + ["rt"] * 24


@pytest.mark.parametrize(("seed", "design"), [(2, "pjm-nested"), (3, "pjm-unnested"), (4, "pjm-2016")])
def test_the_commitment_has_the_same_cost(seed, design, monkeypatch):
    find_commitment, objectives = day_ahead.find_commitment, []

    def compare(instance, data, **limits):
        found = find_commitment(instance, data, **limits)
        objectives.append(plain_solve(instance.model, data, is_linear=False)[0])
        return found

    monkeypatch.setattr(day_ahead, "find_commitment", compare)
    assert [clear(seed, design, ["da"]).summary["markets"]["da"]["objective"]] == approx(objectives)


def test_pyomos_compiler_finds_the_same_matrix(monkeypatch):
    compiled = set()

    def compare(model):
        ours, pyomos = matrices._from_terms(model), matrices._through_pyomo(model)
        assert abs(ours.entries - pyomos.entries).max() < 1e-12
        assert ours.row_lower == approx(pyomos.row_lower) and ours.row_upper == approx(pyomos.row_upper)
        compiled.add(model.structure.purpose)
        return matrices.matrix_of(model)

    monkeypatch.setattr("clearing.solving.compiled.matrix_of", compare)
    clear(1, "pjm-unnested", ["da", "rt"])
    assert compiled >= {"day_ahead", "dispatch", "look_ahead"}
