"""The result tables, and a run on disk."""

from clearing.results.result import TABLES, Result, load_result

__all__ = ["TABLES", "Result", "load_result"]
