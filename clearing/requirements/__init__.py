"""From a design's formulas to MW and demand curves for each interval."""

from clearing.requirements.context import Outlook, SizingContext
from clearing.requirements.rules import register_rule
from clearing.requirements.sizing import Curves, Need, Sizing, needs_of

__all__ = ["Curves", "Need", "Outlook", "Sizing", "SizingContext", "needs_of", "register_rule"]
