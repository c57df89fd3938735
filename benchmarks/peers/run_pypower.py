"""PYPOWER's DC optimal power flow, on a case that our code has not read. Arguments: case, result file."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matpowercaseframes import CaseFrames
from pypower.api import ppoption, rundcopf
from pypower.idx_brch import BR_STATUS, PF
from pypower.idx_bus import BUS_I, LAM_P

_GEN_COLUMNS = 21


def solve(path: str) -> dict[str, Any]:
    frames = CaseFrames(path)
    case = {name: getattr(frames, name).to_numpy(dtype=float) for name in ("bus", "gen", "branch", "gencost")}
    # PYPOWER takes a narrower matrix for the older format.
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(_GEN_COLUMNS - case["gen"].shape[1], 0))))
    # The engine has no limits on angle differences.
    options = ppoption(VERBOSE=0, OUT_ALL=0, OPF_IGNORE_ANG_LIM=True, PDIPM_COSTTOL=1e-10, PDIPM_COMPTOL=1e-10)
    result = rundcopf(case | {"version": "2", "baseMVA": float(frames.baseMVA)}, options)
    if not result["success"]:
        raise SystemExit("PYPOWER did not converge")
    return {
        "objective": float(result["f"]),
        "prices": {str(int(row[BUS_I])): row[LAM_P] for row in result["bus"]},
        "flows": {f"branch_{number}": row[PF] for number, row in enumerate(result["branch"], 1) if row[BR_STATUS]},
    }


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(solve(sys.argv[1])))
