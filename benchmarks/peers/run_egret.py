"""Egret's tight model of a PGLib-UC case, on HiGHS. Arguments: case, gap, time limit in seconds, result file."""

import json
import sys
import time
from importlib.metadata import version
from math import inf
from pathlib import Path
from typing import Any


def solve(case: str, mip_gap: float, limit_s: float) -> dict[str, Any]:
    began = time.perf_counter()
    # Imported here, so that the time limit covers them as it does ours.
    from egret.models.unit_commitment import _save_uc_results, create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData
    from pyomo.contrib.appsi.base import TerminationCondition
    from pyomo.contrib.appsi.solvers import Highs

    data = create_ModelData(case)
    if network := json.loads(Path(case).read_text()).get("network"):
        return _solve_on_network(data, network, mip_gap=mip_gap, limit_s=limit_s)
    read = time.perf_counter()
    model = create_tight_unit_commitment_model(data)
    built = time.perf_counter()
    solver = Highs()
    solver.set_instance(model)
    loaded = time.perf_counter()
    # The model has not changed since it was loaded, so Pyomo need not search it for changes.
    for check in list(solver.update_config):
        if check.startswith(("check_", "update_")):
            solver.update_config[check] = False
    solver.config.mip_gap, solver.config.load_solution = mip_gap, False
    solver.config.time_limit = max(limit_s - (loaded - began), 1.0)
    result = solver.solve(model)
    solved = time.perf_counter()
    if result.termination_condition not in (TerminationCondition.optimal, TerminationCondition.maxTimeLimit):
        raise SystemExit(f"HiGHS ended with {result.termination_condition}")
    if result.best_feasible_objective is not None:
        result.solution_loader.load_vars()
        _save_uc_results(model, relaxed=False)
    return _figures(result.best_feasible_objective, result.best_objective_bound) | {
        "status": "optimal" if result.termination_condition == TerminationCondition.optimal else "time_limit",
        "rows": solver._solver_model.getNumRow(),
        "columns": solver._solver_model.getNumCol(),
        "da_seconds": solved - read,
        "phase:da build": built - read,
        "phase:da load": loaded - built,
        "phase:da solve": solved - loaded,
    }


def _solve_on_network(data: Any, network: dict[str, Any], *, mip_gap: float, limit_s: float) -> dict[str, Any]:
    """Egret's own loop, which adds line limits as they are broken. Each of its solves has the time limit."""
    import pyomo.environ as pyo
    from egret.models.unit_commitment import solve_unit_commitment
    from pyomo.contrib.appsi.solvers import Highs

    began, elements = time.perf_counter(), data.data["elements"]
    elements |= {name: network[name] for name in ("bus", "load", "branch")}
    for name, unit in elements["generator"].items():
        unit["bus"] = network["unit_bus"][name.removesuffix("_T")]
    data.data["system"] |= {"baseMVA": network["base_mva"], "reference_bus": next(iter(network["bus"]))}
    # Egret asks each solver for its name and to reset. This one has no name, and follows the model's changes itself.
    Highs.name, Highs.reset = "highs", lambda _: None
    options = {"mip_rel_gap": mip_gap, "time_limit": limit_s}
    _, model, result = solve_unit_commitment(
        data, "appsi_highs", solver_tee=False, solver_options=options, return_model=True, return_results=True
    )
    is_optimal = result.solver.termination_condition == pyo.TerminationCondition.optimal
    return _figures(pyo.value(model.TotalCostObjective), result.problem.lower_bound) | {
        "status": "optimal" if is_optimal else "time_limit",
        "da_seconds": time.perf_counter() - began,
    }


def _figures(objective: float | None, bound: float | None) -> dict[str, Any]:
    gap = inf if objective is None or bound is None else (objective - bound) / abs(objective)
    versions = ", ".join(f"{name} {version(name)}" for name in ("gridx-egret", "highspy", "pyomo"))
    return {"objective": objective, "bound": bound, "gap": gap, "versions": versions}


if __name__ == "__main__":
    Path(sys.argv[4]).write_text(json.dumps(solve(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]))))
