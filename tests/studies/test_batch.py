import json

import pandas as pd
import pytest
from tiny_studies import DATES, assert_same_tables, command, files_in, write_study, write_system

import clearing
from clearing.studies.runs import find_runs


def batch(*arguments, **keywords):
    return clearing.run_batch(*arguments, jobs=0, **keywords)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    study = write_study(folder, "seeds = [1]\n[set]\nrandom.load_error = 0.02", DATES[:2], markets=("da", "rt"))
    batch(study, folder / "out")
    return study, folder / "out"


def test_two_processes_give_the_serial_tables(serial, tmp_path):
    assert clearing.run_batch(serial[0], tmp_path, jobs=2)["status"].tolist() == ["done"] * 4
    assert_same_tables(serial[1], tmp_path)


def test_a_dask_cluster_gives_the_serial_tables(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster:
        runs = clearing.run_batch(serial[0], tmp_path, scheduler=cluster.scheduler_address)
    assert runs["status"].tolist() == ["done"] * 4
    assert_same_tables(serial[1], tmp_path)
    assert files_in(tmp_path) == files_in(serial[1])


def test_csv_gives_the_same_tables_and_metrics(serial, tmp_path):
    batch(serial[0], tmp_path, table_format="csv")
    assert_same_tables(serial[1], tmp_path)
    pd.testing.assert_frame_equal(clearing.compare_runs(tmp_path).metrics, clearing.compare_runs(serial[1]).metrics)


def test_a_run_is_what_run_writes(serial, tmp_path):
    run = find_runs(serial[1])[0]
    clearing.run(run.folder / "inputs", tmp_path)
    assert files_in(run.folder) == files_in(tmp_path)
    assert clearing.verify_result(run.folder).empty


def test_only_changed_or_damaged_runs_are_cleared_again(tmp_path):
    study, out = write_study(tmp_path, dates=DATES[:1]), tmp_path / "out"
    first = batch(study, out)
    assert batch(study, out)["status"].tolist() == ["skipped", "skipped"]
    design = tmp_path / "tiny/large.toml"
    design.write_text(design.read_text().replace("30", "40"))
    assert batch(study, out)["status"].tolist() == ["skipped", "done"]
    (out / first["folder"][0] / "dispatch.parquet").unlink()
    assert batch(study, out)["status"].tolist() == ["done", "skipped"]
    summary = out / first["folder"][1] / "summary.json"
    older = json.loads(summary.read_text())
    older["versions"]["reserve-clearing"] = "0.0.1"
    summary.write_text(json.dumps(older))
    assert batch(study, out)["status"].tolist() == ["skipped", "done"]


def test_a_folder_of_scenarios_with_shared_names_and_a_bad_one(tmp_path, capsys):
    write_system(tmp_path / "all/east/day", loads_mw=(50, 0, 0))
    write_system(tmp_path / "all/west/day", loads_mw=(60, 0, 0))
    (write_system(tmp_path / "all/bad") / "resources.csv").write_text("resource,max_mw,energy_price\nA,lots,20\n")
    (tmp_path / "all/design.toml").write_text('format = 1\nextends = "pjm-nested"\n')
    assert command("batch", tmp_path / "all", "missing.toml", "--out", tmp_path / "out", "--jobs", 1) == 3
    said = capsys.readouterr()
    assert "2 cleared" in said.out and "2 failed" in said.out
    assert "Failed: bad" in said.err and "lots" in said.err and "Failed: missing" in said.err
    load_mw = clearing.load_table(tmp_path / "out", "balance").groupby("scenario")["load_mw"].mean()
    assert load_mw.to_dict() == {"east/day": 50, "west/day": 60}


def test_runs_of_an_earlier_batch_do_not_count(tmp_path):
    study, out = write_study(tmp_path, dates=DATES[:1]), tmp_path / "out"
    batch(study, out)
    batch(tmp_path / "tiny", out, overrides={"start": DATES[1]})
    assert [(run.design, run.date) for run in find_runs(out)] == [("small", DATES[1])]
    assert set(batch(study, out)["status"]) == {"skipped"}


def test_a_users_files_are_kept_and_a_failed_run_leaves_no_old_result(tmp_path, capsys):
    study, out = write_study(tmp_path, dates=DATES[:1]), tmp_path / "out"
    out.mkdir()
    (out / "report.html").write_text("mine")
    assert command("batch", study, "--out", out) == 2
    assert "report.html" in capsys.readouterr().err and files_in(out) == ["report.html"]
    mine = out / batch(study, out)["folder"][1] / "inputs/actual.parquet"
    mine.write_text("mine")
    runs = batch(study, out, overrides={"tables.actual": str(tmp_path / "tiny/forecast.csv")})
    assert runs["status"].tolist() == ["done", "failed"]
    assert mine.read_text() == (out / "report.html").read_text() == "mine"
    assert [run.design for run in find_runs(out)] == ["small"]
    assert "1 of 2 runs" in clearing.compare_runs(out).notices[0]


def test_runs_with_the_same_inputs_are_cleared_once(tmp_path):
    study = write_study(tmp_path, "[sweep]\nparameters.rur10_price = [100, 200]", DATES[:1])
    batch(study, tmp_path / "out", designs=[tmp_path / "tiny/small.toml"])
    one, other = (clearing.load_result(run.folder) for run in find_runs(tmp_path / "out"))
    assert one.summary == other.summary
    assert other.scenario.settings.parameters == {"rur10_price": 200}


def test_a_second_batch_in_the_same_folder_is_refused(tmp_path):
    scenario, refusals = write_system(tmp_path / "tiny"), []

    def intrude(what, done):
        if what.endswith("runs") and not refusals:
            with pytest.raises(clearing.InputError, match="another batch") as refusal:
                batch(scenario, tmp_path / "out")
            refusals.append(refusal)

    batch(scenario, tmp_path / "out", progress=intrude)
    assert refusals


def test_a_scenario_may_use_names_that_only_one_compared_design_has(tmp_path):
    study = write_study(tmp_path, "[sweep]\nparameters.spin_price = [10, 850]", dates=DATES[:1])
    study.write_text(study.read_text().replace('"tiny/small.toml"', '"energy-only"'))
    runs = clearing.run_batch(study, tmp_path / "out", jobs=0)
    assert all(clearing.verify_result(folder).empty for folder in runs["folder"])
    prices = clearing.load_table(tmp_path / "out", "reserve_prices").groupby("parameters.spin_price")["price"].mean()
    # A MW of reserve from Cheap costs $30, so the lower curve goes short at its own price.
    assert prices.to_dict() == pytest.approx({10: 10, 850: 30})
