"""The checker must not lean on the code that it checks."""

import ast
from pathlib import Path

import clearing

ALLOWED = {"clearing.results", "clearing.results.release", "clearing.tolerances"} | {
    f"clearing.system.{name}"
    for name in ("scenario", "design", "formula", "timeline", "randomness", "short_term_forecast", "zones")
}


def imported_modules() -> set[str]:
    found = set()
    for path in (Path(clearing.__file__).parent / "verify").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module == "clearing":
                found |= {f"clearing.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found.add("clearing.relative" if node.level else node.module)
    return found


def test_it_imports_none_of_the_engines_stages():
    ours = {name for name in imported_modules() if name.split(".")[0] == "clearing"}
    assert "clearing.results" in ours
    assert {name for name in ours if not name.startswith("clearing.verify.")} <= ALLOWED


def test_it_builds_no_pyomo_model():
    assert not [name for name in imported_modules() if name.startswith("pyomo")]
