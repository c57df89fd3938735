"""Why each price in an interval is what it is, from a run's stored inputs and tables."""

from clearing.explanation.explanation import Explanation, explain

__all__ = ["Explanation", "explain"]
