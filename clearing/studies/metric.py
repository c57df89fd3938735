"""One figure of a run, for each of its days."""

from dataclasses import dataclass

import pandas as pd

DOLLARS, MWH, PRICE, MW, UNITS = "$/day", "MWh/day", "$/MWh", "MW", "units/day"
MMBTU, TONS = "MMBtu/day", "short tons/day"


@dataclass(frozen=True)
class Metric:
    name: str
    label: str
    unit: str
    by_day: pd.Series
    # The most, in the metric's unit, that stopping the solver at its proven gap may have added.
    solver_gap: pd.Series | float = 0.0
