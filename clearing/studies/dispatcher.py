"""Hand a batch's runs to a pool, and keep count of what becomes of each."""

import pickle
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from clearing.errors import InputError
from clearing.inputs import write_inputs
from clearing.markets import Progress
from clearing.results.folder import remove_abandoned, staged
from clearing.results.release import maker_of, versions
from clearing.results.result import SUMMARY, read_summary
from clearing.results.writing import table_files
from clearing.studies.plan import Job
from clearing.studies.pools import Pool
from clearing.studies.runs import has_stamp
from clearing.studies.worker import RunFailed, WorkerLost

_REPORT_SECONDS = 0.2


class Dispatcher:
    """Its state is by each run's folder. A run with no `status` is unfinished."""

    def __init__(self, jobs: Sequence[Job], progress: Progress) -> None:
        self._jobs, self._progress = jobs, progress
        self.errors = {job.run.folder: job.error for job in jobs if job.error}
        self.status = dict.fromkeys(self.errors, "failed")
        self.status |= {job.run.folder: "skipped" for job in jobs if not job.error and _is_finished(job)}
        self._share_done: dict[Path, float] = {}
        self._lost: dict[Path, str] = {}
        # A swept parameter that a design lacks leaves its runs alike, and one of them is cleared for all.
        self._alike: dict[tuple[str, str], list[Job]] = {}
        for job in jobs:
            if not job.error:
                self._alike.setdefault((job.run.scenario, job.stamp), []).append(job)

    def clear_all(self, pool: Pool) -> None:
        groups = [group for group in self._alike.values() if any(job.run.folder not in self.status for job in group)]
        self._clear_groups(groups, pool, pool.width)
        # A run that lost its worker may have been crowded out of memory by others, so it gets one more try, alone.
        self._clear_groups([group for group in groups if group[0].run.folder in self._lost], pool, 1)

    def _clear_groups(self, groups: list[list[Job]], pool: Pool, width: int) -> None:
        if width == 0:
            for group in groups:
                self._clear_group(group, pool)
            return
        threads = ThreadPoolExecutor(width)
        try:
            waiting = {threads.submit(self._clear_group, group, pool) for group in groups}
            while waiting:
                done, waiting = wait(waiting, _REPORT_SECONDS)
                for future in done:
                    future.result()
                self._report()
        except BaseException:
            threads.shutdown(wait=False, cancel_futures=True)
            # What is stopped here is unfinished, and has not failed twice.
            self._lost.clear()
            pool.stop()
            raise
        finally:
            threads.shutdown()

    def _clear_group(self, group: list[Job], pool: Pool) -> None:
        first = next((job for job in group if job.run.folder in self.status), group[0])
        folder = first.run.folder

        def progress(done: float) -> None:
            self._share_done[folder] = done
            if pool.width == 0:
                self._report()

        try:
            if folder not in self.status:
                pool.clear(first, progress)
                _refuse_other_code(first)
                self.status[folder] = "done"
            for job in (job for job in group if job.run.folder not in self.status):
                _copy_run(first, job)
                self.status[job.run.folder] = "done"
        except (RunFailed, InputError) as error:
            self._fail(group, str(error))
        except WorkerLost as error:
            remove_abandoned(folder)
            with suppress(OSError):
                folder.rmdir()
            if folder in self._lost:
                self._fail(
                    group, f"its worker {self._lost[folder]}, and on a second try {error}; it may need more memory"
                )
            self._lost[folder] = str(error)
        finally:
            self._share_done.pop(folder, None)

    def _fail(self, group: list[Job], error: str) -> None:
        for folder in (job.run.folder for job in group if job.run.folder not in self.status):
            self.status[folder], self.errors[folder] = "failed", error

    def _report(self) -> None:
        done = (len(self.status) + sum(self._share_done.copy().values())) / len(self._jobs)
        failed = f", {len(self.errors)} failed" if self.errors else ""
        self._progress(f"{len(self.status)} of {len(self._jobs)} runs{failed}", min(done, 1.0))


def _is_finished(job: Job) -> bool:
    names = ["inputs/scenario.toml", "inputs/design.toml", *table_files(job.table_format)]
    return has_stamp(job.run.folder, job.stamp) and all((job.run.folder / name).is_file() for name in names)


def _refuse_other_code(job: Job) -> None:
    """A worker loads the package when it starts, which may be after the files have changed."""
    made_by, planned_by = maker_of(read_summary(job.run.folder)), maker_of({"versions": versions()})
    if made_by != planned_by:
        fix = "the package changed on disk, so run the batch again from a new process"
        raise RunFailed(f"its worker has {made_by}, and the batch {planned_by}; {fix}")


def _copy_run(source: Job, job: Job) -> None:
    with staged(job.run.folder, last=SUMMARY) as scratch:
        scenario, _rules = pickle.loads(job.scenario_file.read_bytes())
        write_inputs(scenario, scratch / "inputs")
        for name in (SUMMARY, *table_files(job.table_format)):
            (scratch / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(source.run.folder / name, scratch / name)
