"""The markets: day-ahead, reliability commitment, real time, and their prices. `clearing.simulation` runs them."""

from clearing.markets.run_state import Progress, Run

__all__ = ["Progress", "Run"]
