"""A solved problem as a Pyomo model that stands alone, and that model as an MPS or LP file."""

import re
import shutil
import tempfile
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from clearing.formulation import Data
from clearing.solving.backend import Program
from clearing.solving.instance import Instance

# By a file's suffix: how a comment begins.
COMMENT_MARKS = {".mps": "*", ".lp": "\\"}
# CBC reads names of up to 100 characters, and Pyomo adds five to a row's.
_LONGEST_NAME, _LONGEST_PART = 88, 32
# A reader of LP files would take these beginnings for a number.
_LIKE_A_NUMBER = re.compile(r"inf|nan|e\d|[^a-z]", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Solved:
    """A problem as it was last solved. `program` has any bounds that the market set beyond those of `data`."""

    instance: Instance
    data: Data
    program: Program
    objective: float

    def to_pyomo(self) -> Any:
        """The Pyomo model with the solver's own bounds and costs. The choice of sides is open again."""
        from pyomo.core.expr import LinearExpression

        model, compiled = self.instance.model, self.instance.compiled
        program, stated = compiled.extend(self.program, self.data.line_price), compiled.program(self.data)
        lower, upper = program.lower.copy(), program.upper.copy()
        for sides in (compiled.columns[name] for name in model.either_or):
            lower[sides], upper[sides] = stated.lower[sides], stated.upper[sides]
        pyomo = model.to_pyomo(self.data)
        variables = compiled.variables + (list(pyomo.overload.values()) if compiled.overload_interval.size else [])
        for variable, *bounds in zip(variables, lower.tolist(), upper.tolist(), strict=True):
            variable.bounds = tuple(bounds)
        costs = program.cost.tolist()
        pyomo.cost.set_value(
            LinearExpression(constant=float(program.offset), linear_coefs=costs, linear_vars=variables)
        )
        return pyomo


def write_model(model: Any, path: Path, *, comments: list[str]) -> None:
    """Write a Pyomo model in the format of the path's suffix, under some lines of comment."""
    import pyomo.environ  # noqa: F401  It registers the writers.

    suffix = path.suffix.lower()
    options: dict[str, Any] = {"labeler": _Names()}
    # Minimizing is the default, and some readers know no section that says so.
    options |= {"skip_objective_sense": True} if suffix == ".mps" else {}
    with tempfile.TemporaryDirectory(prefix=".clearing-export-", dir=path.parent) as scratch:
        body, whole = Path(scratch, f"body{suffix}"), Path(scratch, "whole")
        model.write(str(body), io_options=options, int_marker=suffix == ".mps")
        with whole.open("w", encoding="ascii", errors="replace") as file, body.open(encoding="utf-8") as rest:
            file.writelines(f"{COMMENT_MARKS[suffix]} {' '.join(line.split())}\n" for line in comments)
            shutil.copyfileobj(rest, file)
        whole.replace(path)


class _Names:
    """Names such as `on(Coal_1,3)`, which both formats allow. Two that would be alike are numbered."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}

    def __call__(self, member: Any) -> str:
        name, index = _plain(member.parent_component().name), member.index()
        if _LIKE_A_NUMBER.match(name):
            name = f"x_{name}"
        if index is not None:
            name += f"({','.join(map(_plain, index if isinstance(index, tuple) else (index,)))})"
        name = name[:_LONGEST_NAME]
        count = self._counts[name] = self._counts.get(name, 0) + 1
        return name if count == 1 else f"{name}#{count}"


def _plain(part: Any) -> str:
    text = f"{part:g}".replace("-", "neg") if isinstance(part, float) else str(part)
    unaccented = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return re.sub(r"[^A-Za-z0-9_.]", "_", unaccented)[:_LONGEST_PART]
