import subprocess
import sys

import pytest
from tiny_studies import command, write_study, write_system

from clearing.studies.plan import requests_of
from clearing.studies.targets import studies_of


def requests(study, **overrides):
    return requests_of(studies_of([study]), (), overrides)


def test_axes_multiply_and_sweeps_add(tmp_path):
    sweeps = '[[sweep]]\nparameters.spin_mw = [1, 2]\n"solver.mip_gap" = [0, 0.1]\n[[sweep]]\nhours = [1]'
    study = write_study(tmp_path, f"seeds = [1, 2]\n{sweeps}")
    assert len(requests(study)) == 2 * 3 * 2 * (2 * 2 + 1)
    assert len(requests(study, **{"start": "2025-06-24", "parameters.spin_mw": 5})) == 2 * 1 * 2 * (2 + 1)


def test_a_study_extends_another_and_paths_start_from_their_file(tmp_path):
    write_study(tmp_path / "base", '[set]\ndays = 2\ntables.actual = "wet.csv"')
    (tmp_path / "short.toml").write_text('extends = "base/study.toml"\ndates = [2025-06-25]\n[set]\nhours = 1\n')
    first, _ = requests(tmp_path / "short.toml")
    assert first.overrides == {"tables.actual": str(tmp_path / "base/wet.csv"), "hours": 1, "start": "2025-06-25"}


@pytest.mark.parametrize(
    ("name", "count"),
    [("seasons", 3 * 4), ("penalty-sweep", 2 * 3 * 12), ("winter-risk", 3 * 5), ("pjm-2025", 3 * 13 + 4 * (2 + 3 * 2))],
)
def test_bundled_studies(name, count):
    assert len(requests(name)) == count


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("seed = [1]", "key seed: this key is not known; did you mean 'seeds'?"),
        ("seeds = 3", "key seeds: 3 must be a list"),
        ("seeds = [1, 1]", "key seeds[2]: 1 is listed twice"),
        ("format = 2", "key format: format 2 is newer"),
        ('designs = ["pjm-nestd"]', "key designs[1]: 'pjm-nestd' is neither"),
        ('dates = ["soon"]', "key dates: 'soon' is not a time"),
        ("[sweep]\nparameters.spin_mw = 5", "key sweep.parameters.spin_mw: 5 must be a list"),
        ("[sweep]\nparameters.shortage_prize = [5]", "key sweep.parameters.shortage_prize: no design has this"),
        ("[sweep]\nrandom.seed = [1]", "key sweep.random.seed: list these under `seeds`"),
        ("[set]\nsolver.mip_gap = 2", "key set.solver.mip_gap: 2 should be less than 1"),
    ],
)
def test_a_fault_names_its_file_and_key(tmp_path, capsys, text, fault):
    write_system(tmp_path / "tiny")
    (tmp_path / "study.toml").write_text(f'scenarios = ["tiny"]\n{text}\n')
    assert command("batch", tmp_path / "study.toml", "--out", tmp_path / "out") == 2
    assert f"study.toml, {fault}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_command_starts_without_heavy_imports():
    check = "import sys, clearing.cli; assert not {'pandas', 'pyomo', 'distributed'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
