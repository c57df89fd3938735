"""Why load was shed, or a requirement was short."""

from clearing.explanation.shortages.listing import shortages

__all__ = ["shortages"]
