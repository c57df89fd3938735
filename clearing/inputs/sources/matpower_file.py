"""Read the numbers of a MATPOWER case file, without running it."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clearing.errors import InputError

# The columns that a DC study reads. A cost row may be any longer.
_LEAST_COLUMNS = {"bus": 5, "gen": 10, "branch": 11, "gencost": 4, "dcline": 11}
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(r"[%#].*")
_CONTINUATION = re.compile(r"\.\.\..*\n")
_MATRIX = re.compile(r"\b\w+\.(bus|gen|branch|gencost|dcline)\s*=\s*\[([^\]\[=]*)\]([ \t]*[^\s;,]?)")
_EDIT = re.compile(r"^[ \t]*\w+\.(bus|gen|branch|gencost|dcline)[ \t]*\(.*\)[ \t]*=", re.MULTILINE)
_BASE = re.compile(r"\b\w+\.baseMVA\s*=\s*([^;,\n]*)")


@dataclass(frozen=True)
class CaseFile:
    """Each matrix has the file's rows in order. Short rows are filled out with NaN."""

    path: Path
    base_mva: float
    matrices: dict[str, np.ndarray]

    def fault(self, matrix: str, row: int, text: str) -> InputError:
        return InputError(f"{self.path}, mpc.{matrix} row {row + 1}: {text}.")


def read_case_file(path: Path) -> CaseFile:
    text = _plain_text(path)
    if edit := _EDIT.search(text):
        raise InputError(f"{path}, mpc.{edit[1]}: code changes it, and code is not run. Write the case with savecase.")
    matrices = {}
    for name, body, after in _MATRIX.findall(text):
        if after.strip():
            raise InputError(f"{path}, mpc.{name}: {after.strip()} follows the matrix. Write the case with savecase.")
        matrices[name] = _matrix(path, name, body)
    if missing := [name for name in ("bus", "gen", "branch", "gencost") if name not in matrices]:
        fix = "Give a MATPOWER version 2 case with costs."
        raise InputError(f"{path}: has no complete matrix mpc.{name} = [ ... ]. {fix}" for name in missing)
    matrices.setdefault("dcline", np.empty((0, _LEAST_COLUMNS["dcline"])))
    return CaseFile(path, _base_mva(path, text), matrices)


def _plain_text(path: Path) -> str:
    try:
        # Only comments and names hold anything but ASCII, so no encoding can be wrong.
        text = path.read_text(encoding="latin-1")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return _CONTINUATION.sub(" ", _COMMENT.sub("", _BLOCK_COMMENT.sub("", text)))


def _base_mva(path: Path, text: str) -> float:
    found = _BASE.search(text)
    try:
        base_mva = float(found[1]) if found else 0.0
    except ValueError:
        base_mva = 0.0
    if not 0 < base_mva < np.inf:
        raise InputError(f"{path}, mpc.baseMVA: needs a number above 0. Write, for example, mpc.baseMVA = 100;")
    return base_mva


def _matrix(path: Path, name: str, body: str) -> np.ndarray:
    lines = body.replace(",", " ").replace(";", "\n").split("\n")
    rows = [cells for line in lines if (cells := line.split())]
    least = _LEAST_COLUMNS[name]
    matrix = np.full((len(rows), max([least, *map(len, rows)])), np.nan)
    for index, cells in enumerate(rows):
        place = f"{path}, mpc.{name} row {index + 1}"
        if len(cells) < least:
            raise InputError(f"{place}: has {len(cells)} columns. Give at least {least}.")
        try:
            matrix[index, : len(cells)] = [float(cell) for cell in cells]
        except ValueError as error:
            raise InputError(f"{place}: {str(error).rpartition(': ')[2]} is no number. Write its value.") from None
    for row, column in np.argwhere(np.isnan(matrix[:, :least]))[:1]:
        raise InputError(f"{path}, mpc.{name} row {row + 1}, column {column + 1}: is NaN. Give a number.")
    return matrix
