"""Run one tool on one work, and return its row."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import clearing
from benchmarks.problems import MIP_GAP
from benchmarks.process import RunFailed, timed
from benchmarks.suite import Work
from clearing.results.release import versions
from clearing.studies.bench.measuring import RESULT

PEERS = Path(__file__).with_name("peers")
# HiGHS looks at its clock only now and then.
_OVERRUN_S = 600

Row = dict[str, Any]


@dataclass(frozen=True)
class Options:
    peers_python: Path | None
    egret_time_limit_s: float


def run_engine(folder: Path) -> tuple[Row, Path]:
    """`clearing bench` on every market of the folder's scenario. Returns its row, and the folder of its result."""
    markets = list(clearing.load_scenario(folder).settings.markets)
    run = clearing.run_bench(folder, folder / "out", overrides={"markets": markets}).iloc[0]
    if run["error"]:
        raise RunFailed(run["error"])
    row = run[["status", "seconds", "peak_mb", "objective", "bound", "gap", "rows", "columns"]].to_dict()
    for market in markets:
        phases = run.filter(regex=f"^{market}_.*_seconds$")
        row[f"{market}_seconds"] = phases.sum()
        row |= {f"phase:{name.removesuffix('_seconds').replace('_', ' ', 1)}": phases[name] for name in phases.index}
    names = ("reserve-clearing", "highspy", "pyomo")
    row["versions"] = ", ".join(f"{name} {versions()[name]}" for name in names)
    return row, folder / "out" / run["folder"] / RESULT


def run_ours(work: Work, folder: Path) -> Row:
    work.prepare(folder)
    return run_engine(folder)[0]


def run_peer(work: Work, folder: Path, options: Options, our_seconds: float | None) -> Row:
    work.prepare(folder)
    if work.peer == "prescient":
        row = timed([options.peers_python, PEERS / "run_prescient.py", "prescient.json", "result.json"], folder)
    else:
        limit_s = our_seconds if work.is_race else options.egret_time_limit_s
        if limit_s is None:
            raise RunFailed("Egret gets as long as we took on this work, so run ours first.")
        command = [options.peers_python, PEERS / "run_egret.py", "case.json", MIP_GAP, limit_s, "result.json"]
        row = timed(command, folder, limit_s + _OVERRUN_S) | {"time_limit_s": limit_s}
    return row | json.loads((folder / "result.json").read_text())
