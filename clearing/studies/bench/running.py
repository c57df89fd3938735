"""Time every trial that a folder lacks, one at a time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.errors import InputError
from clearing.markets import Progress
from clearing.results.folder import refuse_strangers, writing_to
from clearing.results.result import SUMMARY
from clearing.studies.batch import alone_in
from clearing.studies.bench.measuring import Measurement, measure
from clearing.studies.bench.plan import Trial, environment, plan_trials
from clearing.studies.bench.records import (
    MEASURED,
    RECORD,
    TABLE,
    store_measurement,
    stored_measurement,
    write_benchmark,
)
from clearing.studies.bench.table import FAILURES, table_of
from clearing.studies.index import INDEX
from clearing.studies.study_files import dotted

_PAGE = "report.html"


def run_bench(
    scenarios: str | Path | Sequence[str | Path],
    out: str | Path,
    *,
    designs: Sequence[str | Path] = (),
    solvers: Sequence[str] = (),
    methods: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    repeat: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Time each scenario under each design, solver and method, and return the table that `out/bench.csv` holds.

    Only the day-ahead market is cleared, unless `overrides` has `markets`. A run that `out` already holds is kept, if
    its code, inputs, packages and hardware are the same. One that times out or fails is a row with that status.
    """
    out = Path(out).absolute()
    _check_folder(out)
    trials = plan_trials(
        _listed(scenarios),
        _listed(designs),
        solvers=_listed(solvers),
        methods=_listed(methods),
        overrides=dotted(overrides or {}),
        repeat=repeat,
    )
    with alone_in(out), writing_to(out, "writing failed", "free some space, or choose another --out"):
        (out / _PAGE).unlink(missing_ok=True)
        return table_of(_measure_all(trials, out, progress=progress or (lambda *_: None)))


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | Path) else list(given)


def _check_folder(out: Path) -> None:
    if out.is_file():
        raise InputError(f"{out}: this is a file; give --out a folder")
    for name, what in {SUMMARY: "a single run", INDEX: "a batch", "scenario.toml": "a scenario"}.items():
        if (out / name).exists():
            raise InputError(f"{out}: this folder holds {what}; choose another --out")
    refuse_strangers(out, [TABLE, RECORD, _PAGE])


def _measure_all(trials: list[Trial], out: Path, *, progress: Progress) -> list[Measurement]:
    installed = environment()
    stamps = [f"{trial.stamp} {trial.keeps_log} {installed}" for trial in trials]
    stored = [stored_measurement(out / trial.folder, stamp) for trial, stamp in zip(trials, stamps, strict=True)]
    done = {place: each for place, each in enumerate(stored) if each and each.row["status"] not in FAILURES}

    def publish() -> list[Measurement]:
        measurements = [done[place] for place in sorted(done)]
        write_benchmark(out, measurements, planned_count=len(trials))
        return measurements

    for place, trial in enumerate(trials):
        if place not in done:
            publish()
            progress(f"run {place + 1} of {len(trials)}: {trial.name}", len(done) / len(trials))
            # It must not outlive the result that it describes.
            (out / trial.folder / MEASURED).unlink(missing_ok=True)
            done[place] = measure(trial, out)
            store_measurement(out / trial.folder, done[place], stamp=stamps[place])
    return publish()
