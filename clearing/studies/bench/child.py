"""The timed process. It does what `clearing run` does, and says how that ended."""

import gc
import json
import os
import pickle
import re
import sys
import threading
from pathlib import Path

from clearing.errors import ClearingError
from clearing.simulation import run
from clearing.solving.infeasible import OutOfTimeError
from clearing.studies.bench.plan import scenario_of


def main() -> None:
    request_file, reply_file, folder = map(Path, sys.argv[1:])
    threading.Thread(target=_end_with_parent, daemon=True).start()
    reply: dict[str, str | float | None] = {}
    try:
        run(scenario_of(pickle.loads(request_file.read_bytes())), folder)
    except OutOfTimeError as error:
        reply = {"status": "time_limit", "error": str(error)}
    except ClearingError as error:
        # A fault names its key, and only a missing solver or licence names this one.
        reply = {"status": "no_solver" if "solver.name:" in str(error) else "failed", "error": str(error)}
    reply_file.write_text(json.dumps(reply | {"peak_mb": _peak_mb()}), encoding="utf-8")
    # Python would otherwise collect a large model's million objects on its way out.
    gc.freeze()


def _end_with_parent() -> None:
    """The input closes when the benchmark ends, however it does. A run left behind would slow the next one."""
    os.read(0, 1)
    os._exit(1)


def _peak_mb() -> float | None:
    """The resident memory of this process or, if it is larger, of a solver that ran as its own."""
    if sys.platform == "win32":
        return None
    import resource

    own, solver = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    if sys.platform == "darwin":
        return max(own, solver) / 1e6
    # Linux starts ru_maxrss at the parent's size, and VmHWM at nothing. Both count KiB.
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return max(int(found[1]) if found else own, solver) * 1024 / 1e6
