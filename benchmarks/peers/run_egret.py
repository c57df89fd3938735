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
        "versions": ", ".join(f"{name} {version(name)}" for name in ("gridx-egret", "highspy", "pyomo")),
    }


def _figures(objective: float | None, bound: float | None) -> dict[str, float | None]:
    gap = inf if objective is None or bound is None else (objective - bound) / abs(objective)
    return {"objective": objective, "bound": bound, "gap": gap}


if __name__ == "__main__":
    Path(sys.argv[4]).write_text(json.dumps(solve(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]))))
