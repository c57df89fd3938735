import sys

import pytest

from benchmarks import records, report
from benchmarks.process import RunFailed, timed
from benchmarks.suite import SETS

WORKS = SETS["full"]
RTS = [work for work in WORKS if work.group == "rts_gmlc"]


def row(seconds, status="optimal", objective=1000.0, bound=999.5):
    return {"seconds": seconds, "status": status, "objective": objective, "bound": bound, "gap": 1 - bound / objective}


@pytest.fixture
def store(tmp_path):
    """Speed-ups of 2, 4 and at least 8."""
    path = tmp_path / "full.parquet"
    for work, peer in zip(RTS, (row(20), row(40), row(80, "time_limit", 1100)), strict=True):
        records.update(path, work, "ours", row(10))
        records.update(path, work, "egret", peer)
    return path


def verdict(store):
    return next(line for line in report.markdown(records.read(store, WORKS), WORKS).splitlines() if "2× Egret" in line)


def test_a_stopped_peer_makes_the_mean_a_floor(store):
    assert verdict(store).endswith("| at least 4.0× (geometric mean), lowest 2.0×; 3 of 3 proven | yes |")


@pytest.mark.parametrize(
    "ours",
    [row(25), row(10, "time_limit", 1010), row(10, objective=900, bound=899.9), {"status": "failed"}],
    ids=["slower", "unproven", "below the peer's bound", "failed"],
)
def test_one_bad_run_replaces_its_row_and_misses_the_target(store, ours):
    records.update(store, RTS[0], "ours", ours)
    assert len(records.read(store, WORKS)) == 6
    assert verdict(store).endswith("| no |")


def test_a_process_is_measured_whole(tmp_path):
    measured = timed([sys.executable, "-c", "import time; held = b'x' * 200_000_000; time.sleep(0.2)"], tmp_path)
    assert measured["seconds"] > 0.2
    assert measured["peak_mb"] > 200
    with pytest.raises(RunFailed, match="no licence"):
        timed([sys.executable, "-c", "raise SystemExit('no licence')"], tmp_path)
