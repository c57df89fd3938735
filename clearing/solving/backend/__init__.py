"""The only package that knows a solver. Arrays go in as a `Program`, and come back with our own `Status`.

`LinearSolver` keeps a linear program warm, and gives the duals that become prices. `solve_mixed` solves a MILP once.
Another MILP solver is one more module here, with a `solve_mixed` of the same signature.
"""

from clearing.solving.backend.highs import Basis, LinearSolver, solve_mixed
from clearing.solving.backend.program import MixedResult, Program, Status

__all__ = ["Basis", "LinearSolver", "MixedResult", "Program", "Status", "solve_mixed"]
