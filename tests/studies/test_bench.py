"""The benchmark: its processes on a tiny system, and its arithmetic on stated rows."""

import json
import math
import re

import pandas as pd
import pytest
from tiny_studies import command, write_system

import clearing
from clearing.studies.bench import measuring, plan, running
from clearing.studies.bench.measuring import Measurement
from clearing.studies.bench.records import write_benchmark
from clearing.studies.bench.table import shifted_means, table_of, time_ratios

FIRST_COLUMNS = ["scenario", "design", "solver", "method", "seconds", "objective", "bound", "gap", "status"]


def stated(solver, seconds=1, status="optimal", *, scenario="a", days=(), is_as_stated=True, trace=()):
    row = {"scenario": scenario, "design": "d", "solver": solver, "method": "direct", "repeat": 1, "folder": "runs/x"}
    commitments = [{"objective": cost, "bound": bound, "is_as_stated": is_as_stated} for cost, bound in days]
    row |= {"seconds": seconds, "status": status, "time_limit_s": 150}
    return Measurement(row, commitments=commitments, trace=list(trace))


@pytest.fixture
def system(tmp_path):
    return write_system(tmp_path / "tiny", markets=("da", "rt"))


def test_the_command_times_the_problem_as_solved_and_shows_a_missing_solver(system, tmp_path, capsys):
    out = tmp_path / "out"
    hours = ["--set", "start=2025-06-24 23:00", "--set", "parameters.day_ahead_look_ahead_hours=1"]
    assert command("bench", system, "--out", out, "--solver=highs", "--solver=absent", "--method=direct", *hours) == 3
    table = pd.read_csv(out / "bench.csv")
    assert list(table)[:9] == FIRST_COLUMNS
    assert list(table["status"]) == ["optimal", "no_solver"]
    # The first day is an hour of 120 MW, and looks ahead to one of 95 MW. The second day is that hour, and the next.
    cost = (100 * 20 + 20 * 50) + 3 * 95 * 20
    assert list(table.loc[0, ["objective", "bound", "gap"]]) == pytest.approx([cost, cost, 0], abs=0.01)
    assert table.filter(regex="^rt_").empty
    assert clearing.verify_result(out / table["folder"][0] / "result").empty
    assert "absent" in capsys.readouterr().err
    assert "Gap against time" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("program", "spare_s", "status", "words"),
    [("raise SystemExit(7)", 3600, "failed", "exit code 7"), ("input()", 0, "time_limit", "killed")],
)
def test_a_crash_or_a_hang_is_a_row(system, tmp_path, monkeypatch, program, spare_s, status, words):
    monkeypatch.setattr(measuring, "_START", program)
    monkeypatch.setattr(plan, "_SPARE_SECONDS_PER_DAY", spare_s)
    table = clearing.run_bench(system, tmp_path / "out", overrides={"solver.time_limit_s": 0.01})
    assert list(table["status"]) == [status]
    assert words in table["error"][0]


def test_it_resumes_and_never_keeps_a_row_of_other_inputs_or_code(system, tmp_path, monkeypatch):
    made, out = [], tmp_path / "out"

    def measure(trial, out):
        made.append(trial.repeat)
        if len(made) == 2:
            raise KeyboardInterrupt
        status = "failed" if len(made) == 3 else "optimal"
        return Measurement(trial.labels | {"seconds": len(made), "status": status})

    def seconds():
        return list(clearing.run_bench(system, out, repeat=2)["seconds"])

    monkeypatch.setattr(running, "measure", measure)
    assert command("bench", system, "--out", out, "--repeat", 2) == 130
    assert list(pd.read_csv(out / "bench.csv")["seconds"]) == [1]
    assert [seconds(), seconds(), seconds()] == [[1, 3], [1, 4], [1, 4]]
    (system / "reserve_offers.csv").write_text("resource,product,max_mw\nDear,spin,11\n")
    assert seconds() == [5, 6]
    monkeypatch.setattr(plan, "versions", lambda: {"code": "other"})
    assert seconds() == [7, 8]


def test_inputs_that_change_under_a_benchmark_stop_it(system, tmp_path):
    def edit(*_):
        (system / "reserve_offers.csv").write_text("resource,product,max_mw\nDear,spin,11\n")

    with pytest.raises(clearing.InputError, match="changed on disk"):
        clearing.run_bench(system, tmp_path / "out", progress=edit)
    assert pd.read_csv(tmp_path / "out" / "bench.csv").empty


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"repeat": 0}, "give 1 or more"),
        ({"methods": ["fast"]}, "solver.method"),
        ({"solvers": ["scip"], "overrides": {"solver.name": "highs"}}, "give only --solver"),
    ],
)
def test_bad_input_is_refused_before_any_work(system, tmp_path, arguments, words):
    with pytest.raises(clearing.InputError, match=words):
        clearing.run_bench(system, tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()


def test_a_users_own_table_is_not_replaced(system, tmp_path):
    (tmp_path / "bench.csv").write_text("mine")
    assert command("bench", system, "--out", tmp_path) == 2
    assert (tmp_path / "bench.csv").read_text() == "mine"


def test_unsolved_runs_count_in_the_means_and_never_in_the_profile():
    first = [stated("x", 30), stated("y", 15), stated("z", 1, "no_solver")]
    second = [stated("x", 240, "time_limit", scenario="b"), stated("y", 90, scenario="b")]
    table = table_of([*first, *second, stated("z", 2, "failed", scenario="b")])
    means = shifted_means(table)
    assert list(means["mean_seconds"]) == pytest.approx([math.sqrt(40 * 250) - 10, math.sqrt(25 * 100) - 10, 150])
    assert means.loc[:, "optimal":].to_numpy().tolist() == [[1, 1, 0, 0], [2, 0, 0, 0], [0, 0, 1, 1]]
    assert time_ratios(table).to_numpy().tolist() == [[2, 1, math.inf], [math.inf, 1, math.inf]]


@pytest.mark.parametrize(
    ("other", "is_flagged"),
    [
        (stated("y", days=[(990, 980)]), True),
        (stated("y", days=[(994.999, 980)]), False),
        (stated("y", days=[(990, 980)], scenario="b"), False),
        (stated("y", days=[(990, 980)], is_as_stated=False), False),
        (stated("y", days=[(1000, 995), (10, 10)]), False),
        (stated("y", status="time_limit"), False),
    ],
    ids=["cheaper", "within a cent", "another problem", "a changed problem", "a later day", "no schedule"],
)
def test_a_bound_above_a_schedule_of_the_same_problem_is_flagged(other, is_flagged):
    table = table_of([stated("x", days=[(1000, 995), (500, 500)]), other])
    words = "its bound of 995.00 is above a schedule of 990.00 by y direct"
    assert list(table["bound_conflict"]) == [words if is_flagged else "", ""]


def test_a_users_text_stays_text(tmp_path):
    name, trace = "=1+1</script><b>", [{"seconds": 0, "gap": None}, {"seconds": 1, "gap": 0.5}]
    write_benchmark(tmp_path, [stated(name, scenario=name, trace=trace)], planned_count=2)
    page = clearing.write_report(tmp_path).read_text(encoding="utf-8")
    assert name not in page
    assert "1 of 2 runs are unfinished" in page
    _, gaps = map(json.loads, re.findall(r'<script type="application/json">(.*?)</script>', page))
    assert [(each["name"], each["y"]) for each in gaps["traces"]] == [("=1+1&lt;/script&gt;&lt;b&gt; direct", [0.5])]
    assert not pd.read_csv(tmp_path / "bench.csv")["scenario"][0].startswith("=")
