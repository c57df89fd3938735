"""Check prices and flows against PYPOWER's DC optimal power flow, and measure a large network's memory."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from benchmarks import report
from benchmarks.problems import write_scenario
from benchmarks.process import timed
from benchmarks.runners import PEERS, run_engine
from clearing.inputs.sources.common import case_file
from clearing.studies.bench.plan import hardware

COMPARED = ("pglib_opf_case118_ieee", "pglib_opf_case300_ieee")
LARGE = "pglib_opf_case9241_pegase"
# PYPOWER's interior-point solver is good to about this, in $/MWh, MW and dollars.
TOLERANCE = 0.01
MOST_MB = 2000
_ERRORS = ("objective_error", "price_error", "flow_error_mw")


def _largest_difference(ours: pd.Series, theirs: dict[str, float]) -> float:
    """NaN where a name is on one side only."""
    return float((ours - pd.Series(theirs)).abs().max(skipna=False))


def _differences(case: str, folder: Path, *, peers_python: Path, result: Path, objective: float) -> dict[str, float]:
    timed(
        [peers_python, PEERS / "run_pypower.py", case_file("matpower", case, folder, "opf", ".m"), "peer.json"], folder
    )
    peer = json.loads((folder / "peer.json").read_text())
    prices = pd.read_parquet(result / "energy_prices.parquet").set_index("bus")["price"]
    flows = pd.read_parquet(result / "flows.parquet").set_index("branch")["mw"]
    return {
        "objective_error": abs(objective - peer["objective"]),
        "price_error": _largest_difference(prices, peer["prices"]),
        "flow_error_mw": _largest_difference(flows, peer["flows"]),
    }


def _row(case: str, peers_python: Path) -> dict[str, Any]:
    with TemporaryDirectory(prefix="benchmark-") as name:
        folder = Path(name)
        write_scenario(folder, source=f"matpower:{case}")
        run, result = run_engine(folder)
        errors = {}
        if case in COMPARED:
            errors = _differences(case, folder, peers_python=peers_python, result=result, objective=run["objective"])
    passes = run["peak_mb"] < MOST_MB and all(error <= TOLERANCE for error in errors.values())
    kept = {key: run[key] for key in ("seconds", "peak_mb", "objective", "versions")}
    return {"case": case, **kept, **errors, "passes": passes, "hardware": hardware()}


def compare(peers_python: Path, results: Path) -> bool:
    """Print and store the figures, and say whether all are within their limits."""
    rows = [_row(case, peers_python) for case in (*COMPARED, LARGE)]
    pd.DataFrame(rows).to_parquet(results / "opf.parquet")
    headings = (
        "Case",
        "Seconds",
        "Peak MB",
        "Objective",
        "Off by, $",
        "Worst price, $/MWh",
        "Worst flow, MW",
        "Passes",
    )
    cells = (
        [
            row["case"],
            f"{row['seconds']:.1f}",
            f"{row['peak_mb']:,.0f}",
            f"{row['objective']:,.2f}",
            *(f"{row[key]:.1e}" if key in row else "" for key in _ERRORS),
            "yes" if row["passes"] else "no",
        ]
        for row in rows
    )
    print(report.table(headings, cells))
    return all(row["passes"] for row in rows)
