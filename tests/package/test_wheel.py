"""A wheel holds all that the command reads."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    pytest.importorskip("hatchling")
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, capture_output=True, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*.*") if path.suffix != ".pyc"}


@pytest.mark.parametrize(
    ("source", "packed"),
    [
        ("models", "bundled/models"),
        ("data", "bundled/data"),
        ("scenarios", "bundled/scenarios"),
        ("clearing/report/page", "report/page"),
    ],
)
def test_it_holds_every_file_that_is_not_code(unpacked, source, packed):
    assert files_in(unpacked / "clearing" / packed) == files_in(ROOT / source) != set()


def test_it_tells_type_checkers_that_it_is_typed(unpacked):
    assert (unpacked / "clearing" / "py.typed").is_file()


def test_it_adds_one_importable_name(unpacked):
    assert [path.name for path in unpacked.iterdir() if path.suffix != ".dist-info"] == ["clearing"]


def test_it_finds_the_example_with_no_checkout_beside_it(unpacked, tmp_path):
    script = "import clearing; clearing.write_example('x'); print(clearing.__file__)"
    environment = os.environ | {"PYTHONPATH": str(unpacked)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert Path(printed.strip()).is_relative_to(unpacked)
    assert (tmp_path / "x" / "resources.csv").is_file()
