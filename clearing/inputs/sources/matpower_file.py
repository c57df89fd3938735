"""Read the numbers of a MATPOWER case file, without running it."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clearing.errors import InputError
from clearing.inputs import limits
from clearing.inputs.files.encoding import read_bytes

# The columns that a DC study reads. A cost row may be any longer.
_LEAST_COLUMNS = {"bus": 5, "gen": 10, "branch": 11, "gencost": 4, "dcline": 11, "dclinecost": 4}
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
# A quote after a name or a bracket is a transpose, and opens no text.
_TEXT_OR_COMMENT = re.compile(r"""'(?<![\w)\]}.']')(?:[^'\n]|'')*'|"[^"\n]*"|[%#].*""")
_CONTINUATION = re.compile(r"\.\.\..*\n")
_READ = "bus|gen|branch|gencost|dcline|dclinecost"
_MATRIX = re.compile(rf"\b(\w+)\.({_READ})\s*=\s*\[([^\]\[=]*)\]")
_BRACKETED = re.compile(r"[(\[{][^()\[\]{}]*[)\]}]")
# What a statement assigns to, with any operator before its `=`.
_TARGET = re.compile(r"(.*?)(?<![=<>~!])=(?!=)")
_BRANCHING = ("if", "elseif", "else", "for", "while", "switch", "case", "otherwise", "try", "catch", "return")
_HARMLESS = (
    *("function", "end", "endfunction", "endif", "endfor", "define_constants"),
    *("disp", "fprintf", "warning", "error", "clc", "format", "global"),
)
# Parts of MATPOWER's optimal power flow that have no place here.
_LEFT_OUT = {
    "A": "constraints of its own",
    "N": "costs of its own",
    "if": "interface limits",
    "reserves": "reserve zones",
    "softlims": "soft limits",
}


@dataclass(frozen=True)
class CaseFile:
    """Each matrix has the file's rows in order. Short rows are filled out with NaN."""

    path: Path
    base_mva: float
    matrices: dict[str, np.ndarray]
    # What the case has beyond them, in words.
    left_out: tuple[str, ...] = ()

    def fault(self, matrix: str, row: int, text: str) -> InputError:
        return InputError(f"{self.path}, mpc.{matrix} row {row + 1}: {text}.")


def read_case_file(path: Path) -> CaseFile:
    text = _plain_text(path)
    found = _MATRIX.findall(text)
    matrices = {name: _matrix(path, name, body) for _, name, body in found}
    struct = found[0][0] if found else "mpc"
    statements = _statements(_MATRIX.sub(r"\1.\2 = TABLE", text))
    if found:
        _refuse_code(path, statements, struct)
    if missing := [name for name in ("bus", "gen", "branch", "gencost") if name not in matrices]:
        fix = "Give a MATPOWER version 2 case with costs."
        raise InputError(f"{path}: has no complete matrix mpc.{name} = [ ... ]. {fix}" for name in missing)
    for name in ("dcline", "dclinecost"):
        matrices.setdefault(name, np.empty((0, _LEAST_COLUMNS[name])))
    left_out = [f"{words} (mpc.{name})" for name, words in _LEFT_OUT.items() if re.search(rf"{struct}\.{name}\b", text)]
    return CaseFile(path, _base_mva(path, statements), matrices, tuple(left_out))


def _plain_text(path: Path) -> str:
    """The file without its comments, and with nothing inside its quotes."""
    data = read_bytes(path, limits.FILE_BYTES)
    # Only comments and names hold anything but ASCII, so no one-byte encoding can be wrong.
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.removeprefix(codecs.BOM_UTF8).decode("utf-16" if is_wide else "latin-1", errors="replace")
    text = _BLOCK_COMMENT.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    return _CONTINUATION.sub(" ", _TEXT_OR_COMMENT.sub(lambda found: "" if found[0][0] in "%#" else "''", text))


def _statements(text: str) -> list[str]:
    """Statements, however many share a line. Each pair of brackets becomes `@`, followed by any names in it."""

    def flattened(found: re.Match[str]) -> str:
        return "@" + "@".join(re.findall(r"[A-Za-z][\w.]*", found[0]) if found[0][0] == "[" else ())

    count = 1
    while count:
        text, count = _BRACKETED.subn(flattened, text)
    return [statement for part in re.split(r"[;,\n]", text) if (statement := part.strip())]


def _refuse_code(path: Path, statements: list[str], struct: str) -> None:
    """Refuse whatever could make the case differ from its matrices as they are written."""
    has_begun = has_branched = False
    for statement in statements:
        word = re.split(r"\W", statement)[0]
        has_branched |= word in _BRANCHING
        if plain := re.fullmatch(rf"{struct}\.({_READ}|baseMVA)\s*=\s*(TABLE|[\d.eE+-]+)", statement):
            has_begun, changed = True, plain[1] if has_branched else None
        elif word == "function" or not (target := _TARGET.match(statement)):
            changed = "" if has_begun and word not in (*_BRANCHING, *_HARMLESS) else None
        else:
            edit = re.search(rf"\b{struct}(?:\.({_READ}|baseMVA)\b|(?!\w|\.\w))", target[1])
            changed = (edit[1] or "") if edit and (has_begun or edit[1]) else None
        if changed is not None:
            place = f"mpc.{changed}: code changes it" if changed else f"at {word or struct}: code may change the case"
            raise InputError(f"{path}, {place}, and code is not run. Write the case with savecase.")


def _base_mva(path: Path, statements: list[str]) -> float:
    stated = [found[1] for each in statements if (found := re.fullmatch(r"\w+\.baseMVA\s*=(.*)", each))]
    try:
        base_mva = float(stated[-1]) if stated else 0.0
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
