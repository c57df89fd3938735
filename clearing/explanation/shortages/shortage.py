"""What was short, and for how long."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearing.explanation.shortages.history import History
from clearing.explanation.solve import read_rows
from clearing.results import Result
from clearing.results.reading import Period
from clearing.system.design import RTO, Product
from clearing.system.timeline import STEP_MINUTES
from clearing.system.zones import Zone
from clearing.tolerances import SHOWN

LOAD = "load"


def short_rows(result: Result, market: str, *, period: Period) -> pd.DataFrame:
    """Load that was shed and requirements that were short, with what each cost in dollars, in time order."""
    balance = read_rows(result, "balance", market=market, period=period)
    lost_load_price = result.scenario.design.parameters["value_of_lost_load"]
    load = balance.assign(shortage=LOAD, zone=RTO, is_load=True, short_mw=balance["unserved_mw"])
    load["cost"] = load["short_mw"] * lost_load_price * STEP_MINUTES[market] / 60

    reserve = read_rows(result, "requirements", market=market, period=period).assign(is_load=False)
    names = {"requirement": "shortage", "physical_shortfall_mw": "physical_mw", "shortfall_cost": "cost"}
    reserve = reserve.rename(columns=names)
    # Under fast-start pricing, the run that sets prices can be shorter than the dispatch.
    reserve["short_mw"] = np.maximum(reserve["shortfall_mw"], reserve["required_mw"] - reserve["pricing_mw"])

    columns = ["time", "shortage", "zone", "is_load", "short_mw", "cost"]
    rows = pd.concat([load[columns], reserve[[*columns, "physical_mw", "economic_shortfall_mw", "shadow_price"]]])
    return rows[rows["short_mw"] >= SHOWN].sort_values("time", kind="stable", ignore_index=True)


@dataclass(frozen=True, eq=False)
class Shortage:
    """Load that was shed, or one requirement that was short, in interval `t`."""

    t: int
    # Its row of `short_rows`.
    row: Any
    zone: Zone
    # Those that count toward it, by their place among the market's products. Load has none.
    products: dict[int, Product]
    # By interval: the MW and dollars of the unbroken spell of this shortage that holds `t`, and 0 outside it.
    spell_mw: np.ndarray
    spell_cost: np.ndarray

    @classmethod
    def of(cls, history: History, row: Any, *, among: pd.DataFrame) -> "Shortage":
        times = history.timeline.times
        is_same = (among["shortage"] == row.shortage) & (among["zone"] == row.zone) & (among["is_load"] == row.is_load)
        same = among[is_same]
        t, at = int(times.get_loc(row.time)), times.get_indexer(same["time"].dt.tz_convert("UTC"))
        short_mw, cost = np.zeros((2, len(times)))
        short_mw[at], cost[at] = same["short_mw"], same["cost"]
        breaks_so_far = np.cumsum(short_mw == 0)
        is_in_spell = breaks_so_far == breaks_so_far[t]
        names = () if row.is_load else history.scenario.design.requirements[row.shortage].products
        products = {p: product for p, (name, product) in enumerate(history.products.items()) if name in names}
        return cls(t, row, history.zones[row.zone], products, short_mw * is_in_spell, cost * is_in_spell)

    @property
    def is_load(self) -> bool:
        return bool(self.row.is_load)

    @property
    def is_up(self) -> bool:
        return self.is_load or any(product.is_up for product in self.products.values())

    @property
    def is_down(self) -> bool:
        return any(product.is_down for product in self.products.values())

    @property
    def response_minutes(self) -> float:
        return max((product.response_minutes for product in self.products.values()), default=0)
