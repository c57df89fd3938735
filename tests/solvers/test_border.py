"""What may cross the border of `clearing.solving`."""

import ast
from pathlib import Path

import pytest
from helpers import solve

import clearing
from clearing.solving import Instance

PACKAGE = Path(clearing.__file__).parent


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""


def test_only_the_backend_imports_highspy():
    importers = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if any(name.split(".")[0] == "highspy" for name in imported_modules(path))
    }
    assert importers == {"solving/backend/highs.py"}


def test_a_misspelt_name_raises_with_the_nearest_one(monkeypatch):
    seen, add_broken_limits = [], Instance.add_broken_limits

    def record(instance, solution):
        seen.append(solution)
        return add_broken_limits(instance, solution)

    monkeypatch.setattr(Instance, "add_broken_limits", record)
    solve("resource,status,max_mw,energy_price\na,must_run,10,10", [5])
    solution = seen[0]
    with pytest.raises(KeyError, match="'unservd' is not in the model; did you mean 'unserved'"):
        solution.value("unservd")
    with pytest.raises(KeyError, match="did you mean 'unserved'"):
        solution.by_column("unservd", solution.column_dual)
    with pytest.raises(KeyError, match="did you mean 'bus_balance'"):
        solution.dual("bus_balanse")
