"""What may cross the border of `clearing.solving`."""

import ast
from pathlib import Path

import clearing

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
