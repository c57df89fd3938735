"""Runs that other code made are named as such, and never mixed into a batch."""

import json
import shutil
from pathlib import Path

import pandas as pd
from tiny_studies import DATES, command, write_study

import clearing
from clearing.results.release import code_hash, versions
from clearing.studies import cluster, pools

RELEASED = Path(__file__).parents[1] / "package/format-1/result"


def restate(folder, **stated):
    path = Path(folder, "summary.json")
    summary = json.loads(path.read_text())
    path.write_text(json.dumps(summary | {"versions": summary["versions"] | stated}))


def test_the_hash_follows_the_code_and_not_its_place_or_line_endings(tmp_path):
    for name, source in {"one": b"x = 1\n", "moved": b"x = 1\r\n", "edited": b"x = 2\n"}.items():
        (tmp_path / name / "inner").mkdir(parents=True)
        (tmp_path / name / "inner/module.py").write_bytes(source)
    assert code_hash(tmp_path / "one") == code_hash(tmp_path / "moved") != code_hash(tmp_path / "edited")


def test_a_resumed_batch_clears_again_what_other_code_made(tmp_path):
    study, out = write_study(tmp_path, dates=DATES[:1]), tmp_path / "out"
    restate(clearing.run_batch(study, out, jobs=0)["folder"][1], code="other")
    assert clearing.run_batch(study, out, jobs=0)["status"].tolist() == ["skipped", "done"]


def test_a_run_fails_if_its_worker_loaded_other_code(tmp_path, monkeypatch):
    clear = pools.ThisProcess.clear

    def clear_with_other_code(pool, job, progress):
        clear(pool, job, progress)
        restate(job.run.folder, code="other")

    monkeypatch.setattr(pools.ThisProcess, "clear", clear_with_other_code)
    runs = clearing.run_batch(write_study(tmp_path, dates=DATES[:1]), tmp_path / "out", jobs=0)
    assert runs["status"].tolist() == ["failed", "failed"]
    assert "(code other)" in runs["error"][0]


def test_a_dask_worker_with_other_code_clears_nothing():
    needed = {name: versions()[name] for name in ("reserve-clearing", "highspy", "pandas")} | {"code": "other"}
    files, error = cluster.clear_remotely(b"", "parquet", needed, "run")
    assert not files
    assert versions()["code"] in error and "install the same" in error


def test_a_comparison_says_when_different_code_made_its_runs(tmp_path):
    write_study(tmp_path)
    for design in ("small", "large"):
        clearing.run(tmp_path / "tiny", tmp_path / "out" / design, design=tmp_path / f"tiny/{design}.toml")
    assert not clearing.compare_runs(tmp_path / "out").notices
    restate(tmp_path / "out/large", code="other")
    (notice,) = clearing.compare_runs(tmp_path / "out").notices
    assert "Different code" in notice and "(code other)" in notice


def test_verify_says_when_an_earlier_release_made_a_run_that_fails(tmp_path, capsys):
    run = shutil.copytree(RELEASED, tmp_path / "run")
    assert clearing.verify_result(run).empty
    dispatch = pd.read_csv(run / "dispatch.csv")
    dispatch.assign(cost=dispatch["cost"] + 1).to_csv(run / "dispatch.csv", index=False)

    advice = "an earlier release made this run, and clearing it again will correct it"
    last = clearing.verify_result(run).iloc[-1]
    assert last[["check", "subject", "message"]].tolist() == [
        "release",
        "0.1.0",
        advice,
    ]
    assert command("verify", run) == 4
    assert advice in capsys.readouterr().out

    restate(run, **{"reserve-clearing": clearing.__version__})
    checks = set(clearing.verify_result(run)["check"])
    assert "cost" in checks and "release" not in checks
