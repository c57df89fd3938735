"""From a design's formulas to MW and demand curves for each interval."""

from clearing.requirements.ahead import CurvesAhead
from clearing.requirements.context import Outlook, SizingContext
from clearing.requirements.rules import register_rule
from clearing.requirements.sizing import Curves, Sizing, ZoneRequirement, zone_requirements

__all__ = [
    "Curves",
    "CurvesAhead",
    "ZoneRequirement",
    "Outlook",
    "Sizing",
    "SizingContext",
    "zone_requirements",
    "register_rule",
]
