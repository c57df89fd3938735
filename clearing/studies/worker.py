"""A process that clears one run after another, so that a crash costs one run and no more.

The two ends speak JSON, a line at a time, over the process's standard input and output.
"""

import json
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from clearing.errors import ClearingError

# Takes the share of a run that is done.
RunProgress = Callable[[float], None]
# Ctrl-C reaches every process of the terminal's group, and it is for the batch to act on.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); from clearing.studies.worker import serve; serve()"
)


class RunFailed(Exception):
    """The run itself failed, and would again."""


class WorkerLost(Exception):
    """The process or machine went away, which need not be the run's fault."""


class Worker:
    """A fresh interpreter. Unlike a fork it inherits no solver threads, and it never imports the caller's script."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def clear(self, scenario_file: Path, folder: Path, table_format: str, progress: RunProgress) -> None:
        orders, replies = self._process.stdin, self._process.stdout
        assert orders and replies
        with suppress(OSError, ValueError):
            print(json.dumps([str(scenario_file), str(folder), table_format]), file=orders, flush=True)
            for reply in map(json.loads, replies):
                if "done" in reply:
                    progress(reply["done"])
                elif reply["error"]:
                    raise RunFailed(reply["error"])
                else:
                    return
        self.kill()
        code = self._process.returncode
        raise WorkerLost(f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}")

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def clear_here(
    scenario_file: Path, folder: Path, table_format: str, progress: RunProgress, *, has_rules: bool = False
) -> None:
    """With `has_rules`, this is the process that registered the user's sizing rules."""
    from clearing.simulation import run

    try:
        scenario, rules = pickle.loads(scenario_file.read_bytes())
        with nullcontext() if has_rules else rules.registered():
            result = run(scenario, folder, table_format=table_format, progress=lambda _, done: progress(done))
        if rules.digest:
            _write_summary(folder, result.summary | {"rules": rules.digest})
    except ClearingError as error:
        raise RunFailed(str(error)) from None
    except Exception:
        raise RunFailed(f"this is a fault in the engine:\n{traceback.format_exc().rstrip()}") from None


def _write_summary(folder: Path, summary: dict[str, Any]) -> None:
    from clearing.results.folder import writing_to
    from clearing.results.result import SUMMARY

    with writing_to(folder):
        draft = folder / f".{SUMMARY}.new"
        draft.write_text(json.dumps(summary, indent=2), encoding="utf-8")
        draft.replace(folder / SUMMARY)


def serve() -> None:
    # Whatever the solver prints must not pass for a reply.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    orders: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()

    def reply(**message: Any) -> None:
        try:
            print(json.dumps(message), file=replies, flush=True)
        except OSError:
            os._exit(0)

    while True:
        scenario_file, folder, table_format = json.loads(orders.get())
        try:
            clear_here(Path(scenario_file), Path(folder), table_format, lambda done: reply(done=done))
            reply(error="")
        except RunFailed as error:
            reply(error=str(error))


def _listen(orders: "queue.SimpleQueue[str]") -> None:
    for line in sys.stdin:
        orders.put(line)
    # The batch is gone, however it ended, and nobody waits for this run.
    os._exit(0)
