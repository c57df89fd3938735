"""Run a scenario, and keep its tables in memory or on disk."""

from clearing.results.result import TABLES, Result, load_result
from clearing.results.run import run

__all__ = ["TABLES", "Result", "load_result", "run"]
