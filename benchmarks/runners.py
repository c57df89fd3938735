"""Run one tool on one work, and return its row."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.problems import MIP_GAP
from benchmarks.process import RunFailed, timed
from benchmarks.suite import Work
from clearing.results.release import versions

PEERS = Path(__file__).with_name("peers")
# HiGHS looks at its clock only now and then.
_OVERRUN_S = 600

Row = dict[str, Any]


@dataclass(frozen=True)
class Options:
    peers_python: Path | None
    egret_time_limit_s: float


def run_engine(folder: Path) -> Row:
    """`clearing run` on the folder's scenario, as a user would type it."""
    command = Path(sys.executable).with_name("clearing")
    row: Row = timed([command, "run", "scenario.toml", "--out", "out"], folder)
    markets = json.loads((folder / "out" / "summary.json").read_text())["markets"]
    row |= {key: markets["da"][key] for key in ("status", "objective", "bound", "gap", "rows", "columns")}
    for name, market in markets.items():
        row[f"{name}_seconds"] = market["seconds"]
        row |= {f"phase:{name} {phase}": seconds for phase, seconds in market["phases"].items()}
    names = ("reserve-clearing", "highspy", "pyomo")
    return row | {"versions": ", ".join(f"{name} {versions()[name]}" for name in names)}


def run_ours(work: Work, folder: Path) -> Row:
    work.prepare(folder)
    return run_engine(folder)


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
