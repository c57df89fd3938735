"""Time one trial in a fresh process, and read what it proved."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from threading import TIMEOUT_MAX, Timer
from typing import Any

from clearing import tolerances
from clearing.errors import InputError
from clearing.results.folder import add_file, remove_abandoned
from clearing.results.result import read_summary
from clearing.studies.bench.plan import Trial

RESULT, OUTPUT = "result", "output.log"
# Ctrl-C reaches every process of the terminal's group, and it is for the benchmark to act on.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); from clearing.studies.bench.child import main; main()"
)


@dataclass(frozen=True)
class Measurement:
    """A trial's row of the table, and what else the page and the check of bounds need."""

    row: dict[str, Any]
    source: str = ""
    # These two are as in `summary.json`, under `markets.da`.
    commitments: list[dict[str, Any]] = field(default_factory=list)
    trace: list[dict[str, Any]] = field(default_factory=list)


def measure(trial: Trial, out: Path) -> Measurement:
    folder = out / trial.folder
    row = trial.labels | {"time_limit_s": trial.time_limit_s, "folder": trial.folder} | _timed(trial, folder)
    if "status" in row:
        remove_abandoned(folder / RESULT)
        return Measurement(row, trial.source)
    summary = read_summary(folder / RESULT)
    if f"{summary['fingerprint']} {summary['versions']['code']}" != trial.stamp:
        fix = "run the benchmark again, from a new process"
        raise InputError(f"{trial.name}: the inputs or the package changed on disk during the benchmark; {fix}")
    day_ahead = summary["markets"].get("da", {})
    commitments = day_ahead.get("commitments", [])
    row |= _work(summary["markets"]) | _proven(commitments)
    return Measurement(row, trial.source, commitments=commitments, trace=day_ahead.get("trace", []))


def _timed(trial: Trial, folder: Path) -> dict[str, Any]:
    """Wall `seconds` from start to exit, and `peak_mb`. A run that left no result has a `status` and an `error`."""
    log = add_file(folder, OUTPUT)
    with tempfile.TemporaryDirectory(prefix="clearing-") as scratch, log.open("wb") as output:
        request_file, reply_file = Path(scratch, "request.pickle"), Path(scratch, "reply.json")
        request_file.write_bytes(pickle.dumps(trial.request))
        command = [sys.executable, "-P", "-c", _START, str(request_file), str(reply_file), str(folder / RESULT)]
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        began = time.perf_counter()
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=variables) as child:
            guard = Timer(min(trial.deadline_s, TIMEOUT_MAX), child.kill)
            guard.start()
            try:
                exit_code = child.wait()
            finally:
                guard.cancel()
                child.kill()
        seconds = time.perf_counter() - began
        if exit_code == 0 and reply_file.exists():
            return {"seconds": seconds} | json.loads(reply_file.read_text(encoding="utf-8"))
    if seconds >= trial.deadline_s:
        return {"seconds": seconds, "status": "time_limit", "error": "it ran far past its time limit, and was killed"}
    ending = f"was killed by signal {-exit_code}" if exit_code < 0 else f"ended with exit code {exit_code}"
    return {"seconds": seconds, "status": "failed", "error": f"its process {ending}; see {trial.folder}/{OUTPUT}"}


def _work(markets: dict[str, Any]) -> dict[str, Any]:
    """The status, the phases, and the size of the first market's model."""
    is_stopped = any(market["status"] == "time_limit" for market in markets.values())
    first = next(iter(markets.values()))
    row = {"status": "time_limit" if is_stopped else "optimal", "rows": first["rows"], "columns": first["columns"]}
    for name, market in markets.items():
        row |= {f"{name}_{phase}_seconds": seconds for phase, seconds in market["phases"].items()}
    return row


def _proven(commitments: list[dict[str, Any]]) -> dict[str, float]:
    if not commitments:
        return {}
    objective = sum(each["objective"] for each in commitments)
    bound = sum(each["bound"] for each in commitments)
    gap = (objective - bound) / max(abs(objective), tolerances.ROUNDING)
    return {"objective": objective, "bound": bound, "gap": gap}
