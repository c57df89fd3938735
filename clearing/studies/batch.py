"""Clear many runs into one folder."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.errors import InputError
from clearing.markets import Progress
from clearing.results.folder import refuse_strangers, writing_to
from clearing.results.result import SUMMARY
from clearing.results.writing import TABLE_FORMATS
from clearing.studies.backcast import BACKCAST_FILES
from clearing.studies.cluster import Cluster
from clearing.studies.comparison import COMPARISON_FILES
from clearing.studies.dispatcher import Dispatcher
from clearing.studies.index import INDEX, write_index
from clearing.studies.plan import Job, Request, plan_job, requests_of
from clearing.studies.pools import LocalProcesses, Pool, ThisProcess
from clearing.studies.study_files import dotted
from clearing.studies.targets import studies_of

# Made from a batch's runs, and so out of date once another batch begins.
DERIVED_FILES = (*COMPARISON_FILES, "report.html")


def run_batch(
    studies: str | Path | Sequence[str | Path],
    out: str | Path,
    *,
    designs: Sequence[str | Path] = (),
    overrides: Mapping[str, Any] | None = None,
    table_format: str = "parquet",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Clear studies, scenarios and folders of scenarios, on `jobs` processes or at a Dask `scheduler`.

    Returns a row for each run: its labels, `folder`, `status` (`done`, `skipped` or `failed`) and `error`.
    `jobs` defaults to the number of cores, and 0 clears in this process.
    """
    targets = [studies] if isinstance(studies, str | Path) else studies
    designs = [designs] if isinstance(designs, str | Path) else designs
    requests = requests_of(studies_of(targets), designs, dotted(overrides or {}))
    return run_requests(requests, Path(out), table_format, jobs, scheduler, progress or (lambda *_: None))


def run_requests(
    requests: Sequence[Request],
    out: Path,
    table_format: str,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
    needs_all: bool = False,
) -> pd.DataFrame:
    """With `needs_all`, a scenario that cannot be read stops the batch before any work."""
    out = out.absolute()
    _check_options(requests, out, table_format, jobs)
    with tempfile.TemporaryDirectory(prefix="clearing-") as scratch:
        planned = _plan(requests, out, table_format, Path(scratch), progress)
        errors = [job.error for job in planned if job.error]
        if errors and (needs_all or len(errors) == len(planned)):
            raise InputError(dict.fromkeys(errors))
        with closing(_pool(jobs, scheduler)) as pool, alone_in(out):
            dispatcher = Dispatcher(planned, progress)
            for name in (*DERIVED_FILES, *BACKCAST_FILES):
                _remove_ours(out, name)
            _record(out, requests, planned, dispatcher.errors)
            try:
                dispatcher.clear_all(pool)
            finally:
                _record(out, requests, planned, dispatcher.errors)
    return pd.DataFrame(
        job.run.labels
        | {"folder": str(job.run.folder), "status": dispatcher.status[job.run.folder]}
        | {"error": dispatcher.errors.get(job.run.folder, "")}
        for job in planned
    )


def _check_options(requests: Sequence[Request], out: Path, table_format: str, jobs: int | None) -> None:
    if not requests:
        raise InputError("there is nothing to run; name a study or a scenario")
    if table_format not in TABLE_FORMATS:
        raise InputError(f"the table format {table_format!r} is unknown; use {', '.join(TABLE_FORMATS)}")
    if jobs is not None and jobs < 0:
        raise InputError(f"--jobs: {jobs} is not a number of processes; give 1 or more")
    if out.is_file():
        raise InputError(f"{out}: this is a file; give --out a folder")
    if (out / SUMMARY).exists():
        raise InputError(f"{out}: this folder holds a single run; choose another --out")
    refuse_strangers(out, [INDEX])


def _plan(requests: Sequence[Request], out: Path, table_format: str, scratch: Path, progress: Progress) -> list[Job]:
    """Every scenario is read before any is cleared, so that a mistake shows in seconds and not in hours."""
    planned: dict[Path, Job] = {}
    for place, request in enumerate(requests):
        progress(f"reading {place + 1} of {len(requests)} scenarios", 0.0)
        job = plan_job(request, out, table_format, scratch / f"{place}.pickle")
        # Two spellings of one date are one run.
        planned.setdefault(job.run.folder, job)
    return list(planned.values())


def _pool(jobs: int | None, scheduler: str | None) -> Pool:
    if scheduler is not None:
        return Cluster(scheduler, jobs)
    return ThisProcess() if jobs == 0 else LocalProcesses(jobs)


@contextmanager
def alone_in(out: Path) -> Iterator[None]:
    """Hold the folder against a second batch. The system lets go if this process dies."""
    with writing_to(out):
        (out / "runs").mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(out, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{out}: another batch is writing here; wait for it, or choose another --out") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(handle)


def _remove_ours(out: Path, name: str) -> None:
    with suppress(InputError):
        refuse_strangers(out, [name])
        (out / name).unlink(missing_ok=True)


def _record(out: Path, requests: Sequence[Request], planned: Sequence[Job], errors: Mapping[Path, str]) -> None:
    entries = [
        job.run.labels
        | {"sweep": job.run.sweep, "folder": job.run.folder.relative_to(out).as_posix(), "stamp": job.stamp}
        | {"error": errors.get(job.run.folder, "")}
        for job in planned
    ]
    studies = {request.study.name: request.study.description for request in requests}
    with writing_to(out, "writing failed", "free some space, or choose another --out"):
        write_index(out, ", ".join(studies), " ".join(filter(None, studies.values())), entries)
