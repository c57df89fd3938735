"""Data flows one way through the package, and the command starts without its heavy libraries."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import clearing

PACKAGE = Path(clearing.__file__).parent
VERSION = re.search(r"^version: (.+)$", (Path(__file__).parents[2] / "CITATION.cff").read_text(), re.MULTILINE)[1]
# Each imports only from those before it. What `verify` may import is narrower still, and has a test of its own.
STAGES = ["version", "errors", "tolerances", "system", "inputs", "results", "scenario_folders", "verify"]
STAGES += ["requirements", "formulation", "solving", "markets", "settlement", "simulation"]
STAGES += ["explanation", "exporting", "studies", "report", "cli"]
FRONT = {"__init__", "__main__"}
HEAVY = {"distributed", "highspy", "jinja2", "numpy", "pandas", "plotly", "pyarrow", "pydantic", "pyomo", "scipy"}


def imported_stages(path):
    """Imports inside functions count too. The package's front reaches every stage, so it counts as the last."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                parts = [*filter(None, getattr(node, "module", "").split(".")), *alias.name.split("."), ""]
                if parts[0] == "clearing":
                    yield parts[1] if parts[1] in STAGES else STAGES[-1]


def test_each_stage_imports_only_from_earlier_ones():
    stage_of = {path: path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    stage_of = {path: stage for path, stage in stage_of.items() if stage not in FRONT}
    assert set(stage_of.values()) == set(STAGES)
    edges = {(stage, other) for path, stage in stage_of.items() for other in imported_stages(path)}
    assert {("solving", "formulation"), ("simulation", "settlement")} <= edges
    assert [(stage, other) for stage, other in edges if STAGES.index(other) > STAGES.index(stage)] == []


def run_and_list_imports(*arguments):
    """What a fresh Python prints, and the libraries that it loads."""
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    return done.stdout, {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_help_imports_no_heavy_library():
    printed, imported = run_and_list_imports("-m", "clearing", "--help")
    assert "compare" in printed
    assert imported & (HEAVY | {"typer"}) == {"typer"}


def test_the_package_and_the_command_have_the_projects_version():
    assert clearing.__version__ == VERSION
    assert run_and_list_imports("-m", "clearing", "--version")[0] == f"reserve-clearing {VERSION}\n"


def test_verifying_a_stored_run_loads_no_solver():
    script = "import sys, clearing.verify; print(len(clearing.verify.verify(sys.argv[1])), 'faults')"
    printed, imported = run_and_list_imports("-c", script, Path(__file__).with_name("format-1") / "result")
    assert printed == "0 faults\n"
    assert imported & {"pandas", "pyomo", "highspy"} == {"pandas"}
