"""The operating day: day-ahead, reliability commitment, real time, and their prices."""

from clearing.markets.run_state import Progress, Run
from clearing.markets.simulate import simulate

__all__ = ["Progress", "Run", "simulate"]
