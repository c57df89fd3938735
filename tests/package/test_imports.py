"""Data flows one way through the package, and the command starts without its heavy libraries."""

import ast
import subprocess
import sys
from pathlib import Path

import clearing

PACKAGE = Path(clearing.__file__).parent
# `verify` reads results, so it comes after them. What it may import is narrower still, and has a test of its own.
STAGES = ["errors", "tolerances", "system", "inputs", "results", "verify", "requirements", "formulation", "solving"]
STAGES += ["markets", "settlement", "simulation", "explanation", "studies", "report", "cli"]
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
    files = [path for path in PACKAGE.glob("*/**/*.py") if path.parent.name != "bundled"]
    stage_of = {path: path.relative_to(PACKAGE).parts[0] for path in files}
    assert set(stage_of.values()) == set(STAGES) - {"errors", "tolerances", "simulation"}
    edges = {(stage, other) for path, stage in stage_of.items() for other in imported_stages(path)}
    assert ("solving", "formulation") in edges
    assert [(stage, other) for stage, other in edges if STAGES.index(other) > STAGES.index(stage)] == []


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "clearing", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "compare" in done.stdout
    assert imported & (HEAVY | {"typer"}) == {"typer"}
