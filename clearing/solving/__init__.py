"""From a Pyomo model to a solver and back, as arrays."""

from clearing.solving.backend import Program
from clearing.solving.commitment.search import Commitment, find_commitment, solve_directly
from clearing.solving.duals import ValidDuals
from clearing.solving.energy_ties import share_energy
from clearing.solving.infeasible import InfeasibleError
from clearing.solving.instance import Instance
from clearing.solving.optimal_set import is_also_optimal, with_least
from clearing.solving.solution import Solution
from clearing.solving.ties import TieBreaker

__all__ = [
    "Commitment",
    "InfeasibleError",
    "Instance",
    "Program",
    "Solution",
    "TieBreaker",
    "ValidDuals",
    "find_commitment",
    "is_also_optimal",
    "share_energy",
    "solve_directly",
    "with_least",
]
