"""From scenarios, designs, solvers and methods to a list of trials, each read and checked before any is timed."""

import hashlib
import os
import platform
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import distributions
from itertools import product
from pathlib import Path
from typing import Any

from clearing.errors import InputError
from clearing.inputs import fingerprint, load_scenario
from clearing.results.release import versions
from clearing.studies.plan import Request, requests_of
from clearing.studies.targets import studies_of
from clearing.system.scenario import Scenario
from clearing.system.timeline import local_days

_LONGEST_FOLDER_NAME = 120
# A day has several solves that may each take the time limit, and building and real time have no limit at all.
_LIMITS_PER_DAY, _SPARE_SECONDS_PER_DAY = 4, 3600


@dataclass(frozen=True)
class Trial:
    """One timed run of a problem, which is a scenario under a design."""

    request: Request
    design: str
    solver: str
    method: str
    time_limit_s: float
    # A process that is still running by then has hung, and is killed.
    deadline_s: float
    source: str
    # The hashes of its inputs and of the package's code.
    stamp: str
    # It changes no result, so the stamp lacks it, but it does change the time.
    keeps_log: bool
    repeat: int = 1

    @property
    def labels(self) -> dict[str, Any]:
        problem = {"scenario": self.request.scenario, "design": self.design}
        return problem | {"solver": self.solver, "method": self.method, "repeat": self.repeat}

    @property
    def name(self) -> str:
        return ", ".join(map(str, self.labels.values()))

    @property
    def folder(self) -> str:
        """It follows from the labels alone. The hash parts labels that look alike on disk."""
        readable = re.sub(r"[^A-Za-z0-9-]+", "_", self.name)[:_LONGEST_FOLDER_NAME]
        return f"runs/{readable}_{hashlib.sha256(repr(self.labels).encode()).hexdigest()[:8]}"


def plan_trials(
    scenarios: Sequence[str | Path],
    designs: Sequence[str | Path],
    *,
    solvers: Sequence[str],
    methods: Sequence[str],
    overrides: Mapping[str, Any],
    repeat: int,
) -> list[Trial]:
    """Repeats vary slowest, so that a busy minute on the machine does not fall on every run of one solver."""
    if not scenarios:
        raise InputError("there is nothing to time; name a scenario")
    if repeat < 1:
        raise InputError(f"--repeat: {repeat} is not a number of runs; give 1 or more")
    studies = studies_of(scenarios)
    for study in studies:
        if study.layers:
            raise InputError(f"{study.layers[-1].label}: this is a study; give bench its scenarios, and use --design")
    requests = requests_of(studies, designs, {"markets": ["da"], **overrides})
    names = _choices(solvers, "solver.name", option="--solver", overrides=overrides)
    ways = _choices(methods, "solver.method", option="--method", overrides=overrides)
    trials = [
        _trial(replace(request, overrides=request.overrides | name | way))
        for request, name, way in product(requests, names, ways)
    ]
    # A choice that is given twice is one trial.
    distinct = {trial.folder: trial for trial in trials}.values()
    return [replace(trial, repeat=number) for number in range(1, repeat + 1) for trial in distinct]


def _choices(values: Sequence[str], key: str, *, option: str, overrides: Mapping[str, Any]) -> list[dict[str, str]]:
    """With no values, each scenario keeps its own."""
    if values and key in overrides:
        raise InputError(f"{option} and --set {key} say the same thing; give only {option}")
    return [{key: value} for value in values] or [{}]


def _trial(request: Request) -> Trial:
    scenario = scenario_of(request)
    solver = scenario.settings.solver
    day_count = len(list(local_days(scenario)))
    return Trial(
        request,
        design=request.design or scenario.design.name,
        solver=solver.name,
        method=solver.method,
        time_limit_s=solver.time_limit_s,
        deadline_s=day_count * (_LIMITS_PER_DAY * solver.time_limit_s + _SPARE_SECONDS_PER_DAY),
        source=scenario.settings.origin or "",
        stamp=f"{fingerprint(scenario)} {versions()['code']}",
        keeps_log=solver.log,
    )


def scenario_of(request: Request) -> Scenario:
    others = request.study.designs
    return load_scenario(request.path, design=request.design_path, overrides=request.overrides, other_designs=others)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores"


def environment() -> str:
    """A hash of the hardware, Python and every installed package, since any of them may be or hold a solver."""
    packages = sorted({f"{package.name} {package.version}" for package in distributions()})
    return hashlib.sha256(repr([hardware(), platform.python_version(), packages]).encode()).hexdigest()
