"""Time a peer's command as a fresh process."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from threading import Timer

# macOS counts bytes, and Linux KiB.
_MB_PER_RSS_UNIT = (1 if sys.platform == "darwin" else 1024) / 1e6


class RunFailed(Exception):
    """A measured process gave no result."""


def timed(command: Sequence[object], folder: Path, deadline_s: float = 7200) -> dict[str, float]:
    """Wall seconds from start to exit, and the peak resident MB of the largest process that it ran."""
    log = folder / "output.log"
    with log.open("w") as output:
        began = time.perf_counter()
        child = subprocess.Popen([str(word) for word in command], cwd=folder, stdout=output, stderr=subprocess.STDOUT)
        guard = Timer(deadline_s, child.kill)
        guard.start()
        try:
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
        finally:
            guard.cancel()
            child.kill()
        seconds = time.perf_counter() - began
    if child.returncode:
        tail = "\n".join(log.read_text(errors="replace").splitlines()[-25:])
        raise RunFailed(f"exit code {child.returncode} after {seconds:.0f} s:\n{tail}")
    return {"seconds": seconds, "peak_mb": usage.ru_maxrss * _MB_PER_RSS_UNIT}
