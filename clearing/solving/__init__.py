"""From a Pyomo model to HiGHS and back, as arrays."""

from clearing.solving.backend.program import Program
from clearing.solving.commitment.search import Commitment, find_commitment, solve_directly
from clearing.solving.infeasible import InfeasibleError
from clearing.solving.instance import Instance, Solution
from clearing.solving.ties import TieBreaker

__all__ = [
    "Commitment",
    "InfeasibleError",
    "Instance",
    "Program",
    "Solution",
    "TieBreaker",
    "find_commitment",
    "solve_directly",
]
