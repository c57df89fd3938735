"""Clear runs on a Dask cluster. Scenarios go out and files come back, so its workers need no shared disk."""

import tempfile
import threading
import zlib
from contextlib import closing
from pathlib import Path
from typing import Any

from clearing.errors import InputError
from clearing.results.folder import MANIFEST, staged
from clearing.results.release import versions
from clearing.results.result import SUMMARY
from clearing.studies.plan import Job
from clearing.studies.worker import RunFailed, RunProgress, Worker, WorkerLost

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1
# Runs wait at the scheduler, for workers that join later.
_FEWEST_SUBMITTED = 16


class Cluster:
    def __init__(self, address: str, jobs: int | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            fix = 'In the project\'s folder, run: pip install ".[cluster]"'
            raise InputError(f"--scheduler needs Dask. {fix}") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            fix = "give the address that `dask scheduler` prints"
            raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error}); {fix}") from None
        self.width = jobs or max(_FEWEST_SUBMITTED, 2 * sum(self._client.nthreads().values()))
        self._is_stopped = threading.Event()

    def clear(self, job: Job, progress: RunProgress) -> None:
        files, error = self._fetch(job)
        try:
            if files:
                _store(files, job.run.folder)
        except InputError as fault:
            raise RunFailed(str(fault)) from None
        if error:
            raise RunFailed(error)

    def _fetch(self, job: Job) -> tuple[dict[str, bytes], str]:
        from distributed import KilledWorker

        packed = zlib.compress(job.scenario_file.read_bytes(), 1)
        try:
            arguments = packed, job.table_format, _needed_versions(), str(job.run.folder)
            future = self._client.submit(clear_remotely, *arguments, pure=False)
            while not future.done():
                if self._is_stopped.wait(_POLL_SECONDS) and not future.done():
                    raise WorkerLost("was stopped")
            return future.result()
        except KilledWorker:
            raise WorkerLost("was lost by the cluster") from None
        except WorkerLost:
            raise
        except Exception as error:
            fix = "check its log, and what its workers have installed"
            raise RunFailed(f"the cluster failed: {error!r}; {fix}") from None

    def stop(self) -> None:
        self._is_stopped.set()

    def close(self) -> None:
        self._client.close()


def _needed_versions() -> dict[str, Any]:
    """Other code or another solver could give other results, and another pandas may not read the scenario."""
    return {name: versions()[name] for name in ("reserve-clearing", "code", "highspy", "pandas")}


def clear_remotely(packed: bytes, table_format: str, needed: dict[str, Any], home: str) -> tuple[dict[str, bytes], str]:
    """A run's files and its error. It has its own process: Pyomo is not safe in threads, and a crash stays its own."""
    if needed != _needed_versions():
        return {}, f"a worker has {_needed_versions()}, and the batch {needed}; install the same on both"
    with tempfile.TemporaryDirectory(prefix="clearing-") as scratch, closing(Worker()) as worker:
        scenario_file, folder, error = Path(scratch, "scenario.pickle"), Path(scratch, "run"), ""
        scenario_file.write_bytes(zlib.decompress(packed))
        try:
            worker.clear(scenario_file, folder, table_format, lambda _: None)
        except RunFailed as failure:
            error = str(failure).replace(str(folder), home)
        paths = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}, error


def _store(files: dict[str, bytes], folder: Path) -> None:
    with staged(folder, last=SUMMARY) as scratch:
        for name, content in files.items():
            if not (path := scratch / name).resolve().is_relative_to(scratch.resolve()):
                raise RunFailed(f"a worker sent {name!r}, which is no file of a run")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
