"""The real PJM system in 2024 and 2025, at one bus, from public files. docs/pjm.md says how it is built."""

from clearing.inputs.sources.common import Source
from clearing.inputs.sources.pjm.files import DATA_LICENSE
from clearing.inputs.sources.pjm.history import ZONE, published_output
from clearing.inputs.sources.pjm.tables import pjm_tables

__all__ = ["open_pjm", "published_output"]


def open_pjm() -> Source:
    defaults = {
        "description": "PJM's fleet and load from public data, at one bus, with drawn outages and forecast errors",
        "design": "pjm-nested",
        "start": "2024-09-11 00:00",
        "timezone": ZONE,
        "days": 1,
        "markets": ["da", "rt"],
        "real_time": {"warm_start": True, "load_bias": 0.006},
        "random": {"short_term_forecast": True},
    }
    return Source(defaults, pjm_tables, DATA_LICENSE, reads_settings=True)
