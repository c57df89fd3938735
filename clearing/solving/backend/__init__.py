"""The only package that knows a solver. Arrays go in as a `Program`, and come back with our own `Status`.

`LinearSolver` keeps a linear program warm in HiGHS, and gives the duals that become prices. `solve_mixed` solves a MILP
once, in any solver. Each way to reach one is a module here, with a `solve` that takes a `MixedTask`.
"""

from clearing.solving.backend.highs import Basis, LinearSolver
from clearing.solving.backend.mixed import check_licence, check_solver, solve_mixed
from clearing.solving.backend.program import MixedResult, MixedSolver, Program, Status

__all__ = [
    "Basis",
    "LinearSolver",
    "MixedResult",
    "MixedSolver",
    "Program",
    "Status",
    "check_licence",
    "check_solver",
    "solve_mixed",
]
