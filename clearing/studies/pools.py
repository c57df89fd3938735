"""Where a batch's runs are cleared on this machine."""

import os
import threading
from typing import Protocol

from clearing.studies.plan import Job
from clearing.studies.worker import RunProgress, Worker, WorkerLost, clear_here


class Pool(Protocol):
    # How many threads may be in `clear` at once. With 0, only the caller's own.
    width: int

    def clear(self, job: Job, progress: RunProgress) -> None:
        """Leave the run in its folder, or raise `RunFailed` or `WorkerLost`."""

    def stop(self) -> None:
        """Make every `clear` return soon."""

    def close(self) -> None:
        """Free what is left, once no thread is in `clear`."""


class ThisProcess:
    """For debuggers, and for sizing rules that cannot be sent to a worker."""

    width = 0

    def clear(self, job: Job, progress: RunProgress) -> None:
        clear_here(job.scenario_file, job.run.folder, job.table_format, progress, has_rules=True)

    def stop(self) -> None:
        pass

    def close(self) -> None:
        pass


class LocalProcesses:
    """A run has a process to itself, so a process that dies names its run."""

    def __init__(self, jobs: int | None) -> None:
        self.width = jobs or _usable_cores()
        self._all: list[Worker] = []
        self._idle: list[Worker] = []
        self._lock, self._is_stopped = threading.Lock(), False

    def clear(self, job: Job, progress: RunProgress) -> None:
        worker = self._take()
        try:
            worker.clear(job.scenario_file, job.run.folder, job.table_format, progress)
        finally:
            with self._lock:
                self._idle.append(worker)

    def _take(self) -> Worker:
        with self._lock:
            if self._is_stopped:
                raise WorkerLost("was stopped")
            while self._idle:
                if (worker := self._idle.pop()).is_alive:
                    return worker
                worker.close()
            self._all.append(Worker())
            return self._all[-1]

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
        for worker in self._all:
            worker.kill()

    def close(self) -> None:
        for worker in self._all:
            worker.close()


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
