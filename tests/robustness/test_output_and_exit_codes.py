import csv
import errno
import subprocess
import sys

import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import at, scenario

import clearing
from clearing.cli import main

UNIT = "resource,max_mw,energy_price\nunit,100,20\n"


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def case(tmp_path):
    folder = tmp_path / "case"
    folder.mkdir()
    keys = f'format = 1\ndesign = "energy-only"\nstart = "{at(0)}"\nhours = 1\nmarkets = ["da"]\n'
    (folder / "scenario.toml").write_text(keys)
    (folder / "resources.csv").write_text(UNIT)
    (folder / "forecast.csv").write_text(f"time,load\n{at(0)},50\n")
    return folder


@pytest.fixture
def command(monkeypatch, capsys):
    """The exit code and all that was printed. Anything that would print a traceback fails the test."""

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["clearing", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return call


def test_a_full_disk_leaves_the_earlier_result_whole(case, tmp_path, monkeypatch, command):
    out = tmp_path / "out"
    clearing.run(case, out)
    before = files(out)

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pq.ParquetWriter, "write_table", full)
    code, said = command("run", case, "--out", out)
    assert (code, "No space left" in said, files(out)) == (2, True, before)


KILLED = """
import os, pathlib, sys, clearing
replace = pathlib.Path.replace
pathlib.Path.replace = lambda self, to: os._exit(9) if to.name == "flows.parquet" else replace(self, to)
clearing.run(*sys.argv[1:])
"""


def test_a_kill_while_writing_leaves_no_false_result_and_the_next_run_mends_it(case, tmp_path, command):
    out = tmp_path / "out"
    clearing.run(case, out)
    names = set(files(out))
    assert subprocess.run([sys.executable, "-c", KILLED, case, out], check=False).returncode == 9
    code, said = command("verify", out)
    assert (code, "no finished run" in said) == (2, True)
    assert (command("run", case, "--out", out)[0], command("verify", out)[0], set(files(out))) == (0, 0, names)


@pytest.mark.parametrize("name", ["dispatch.parquet", "summary.json", "inputs", "inputs/resources.csv"])
def test_out_never_replaces_a_file_that_it_did_not_write(name, case, tmp_path, command):
    out = tmp_path / "out"
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text("mine")
    command("run", case, "--out", out)
    assert (out / name).read_text() == "mine"


def test_a_second_run_replaces_only_the_first(case, command, tmp_path):
    before = files(tmp_path)
    assert command("run", case, "--out", tmp_path)[0] == 0
    assert command("run", case, "--out", tmp_path, "--format", "csv")[0] == 0
    assert before.items() <= files(tmp_path).items()
    assert not list(tmp_path.glob("*.parquet"))


@pytest.mark.parametrize("name", ["=1+1", "@unit", "+unit"])
def test_csv_output_keeps_a_name_as_text(name, tmp_path):
    clearing.run(scenario(UNIT.replace("unit", name), [50]), tmp_path, table_format="csv")
    for path in tmp_path.rglob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text(encoding="utf-8-sig").splitlines()) for cell in row]
        assert not any(cell.startswith(name) for cell in cells), path
    assert clearing.load_result(tmp_path)["dispatch"]["resource"].tolist() == [name]


def test_bad_input_is_exit_2_with_file_row_and_column(case, tmp_path, command):
    (case / "resources.csv").write_text(UNIT.replace("100", "lots"))
    code, said = command("run", case, "--out", tmp_path / "out")
    assert code == 2
    assert all(word in said for word in ("resources.csv", "row 2", "max_mw"))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "words", [("--design", "pjm-nseted"), ("--set", "solver.gap=1"), ("--set", "hours"), ("--format", "xls")]
)
def test_a_bad_option_is_exit_2(words, case, tmp_path, command):
    assert command("run", case, "--out", tmp_path / "out", *words)[0] == 2


def test_out_may_not_be_a_file(case, command):
    assert command("run", case, "--out", case / "resources.csv")[0] == 2
    assert (case / "resources.csv").read_text() == UNIT


def test_no_solution_is_exit_3(case, tmp_path, command):
    (case / "resources.csv").write_text(UNIT.replace("100", "10"))
    code, said = command("run", case, "--out", tmp_path / "out", "--set", "parameters.value_of_lost_load=inf")
    assert (code, "bus_balance" in said or "headroom" in said) == (3, True)


def test_a_tampered_price_is_exit_4(case, tmp_path, command):
    out = tmp_path / "out"
    assert (command("run", case, "--out", out)[0], command("verify", out)[0]) == (0, 0)
    path = out / "energy_prices.parquet"
    pd.read_parquet(path).assign(price=25.0, uncapped_price=25.0, energy=25.0).to_parquet(path)
    assert command("verify", out)[0] == 4


@pytest.mark.parametrize("name", ["scenario.toml", "monday.toml"])
def test_results_do_not_go_among_the_scenario_files(case, name):
    path = (case / "scenario.toml").rename(case / name)
    before = files(case)
    with pytest.raises(clearing.InputError, match="holds a scenario"):
        clearing.run(path, case)
    assert files(case) == before
