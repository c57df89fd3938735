import os
import signal
import subprocess
import sys
import time

import pytest
from tiny_studies import DATES, files_in, write_study

import clearing
from clearing.studies import worker
from clearing.studies.runs import find_runs


def kill_workers(monkeypatch, times):
    """Kill the process that clears the large design, once its run is under way."""
    clear, kills = worker.Worker.clear, []

    def dying(self, scenario_file, folder, table_format, progress):
        def kill(done):
            if "large" in folder.name and len(kills) < times and self.is_alive:
                kills.append(folder)
                self.kill()

        clear(self, scenario_file, folder, table_format, kill)

    monkeypatch.setattr(worker.Worker, "clear", dying)
    return kills


def test_a_killed_worker_costs_no_run(tmp_path, monkeypatch):
    kills = kill_workers(monkeypatch, 1)
    runs = clearing.run_batch(write_study(tmp_path, dates=DATES[:1], markets=("da", "rt")), tmp_path / "out", jobs=2)
    assert len(kills) == 1 and runs["status"].tolist() == ["done", "done"]


def test_a_run_that_kills_its_worker_twice_fails_alone_and_resumes(tmp_path, monkeypatch):
    study, out = write_study(tmp_path, dates=DATES[:1], markets=("da", "rt")), tmp_path / "out"
    kill_workers(monkeypatch, 2)
    runs = clearing.run_batch(study, out, jobs=2)
    assert runs["status"].tolist() == ["done", "failed"] and "killed by signal 9" in runs["error"][1]
    assert not [name for name in files_in(out) if "large" in name]
    assert clearing.run_batch(study, out, jobs=0)["status"].tolist() == ["skipped", "done"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_loses_no_finished_run(tmp_path):
    study, out = write_study(tmp_path, markets=("da", "rt")), tmp_path / "out"
    # A test runner in the background ignores Ctrl-C, and its children would too.
    start = "import signal; signal.signal(2, signal.default_int_handler); from clearing.cli import main; main()"
    arguments = [sys.executable, "-c", start, "batch", study, "--out", out, "--jobs", "1"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while process.poll() is None and not list(out.glob("runs/*/summary.json")):
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)
        # The workers share this pipe, so it closes only once they are gone too.
        said = process.communicate(timeout=30)[1]
    assert process.returncode == 130 and "Traceback" not in said and "carries on" in said
    kept = len(find_runs(out))
    assert 1 <= kept < 6 and not [name for name in files_in(out) if "partial" in name]
    assert clearing.run_batch(study, out, jobs=0)["status"].tolist() == ["skipped"] * kept + ["done"] * (6 - kept)
