"""An interval's marginal resources, and the system's limits that bind."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.explanation.causes import Cause
from clearing.explanation.congestion import line_name
from clearing.explanation.prices import Prices
from clearing.explanation.setters import Setters
from clearing.tolerances import EXPLAIN_MW


def marginal_table(prices: Prices, causes: list[Cause], setters: Setters) -> pd.DataFrame:
    """One that stands at a limit is left out, unless it is what sets a price."""
    chosen, buses = {*setters.energy.values(), *setters.requirements.values()}, prices.solve.scenario.buses
    rows = [
        (
            cause.name,
            "energy" if cause.requirement is None else prices.requirements[cause.requirement].name,
            buses[cause.bus],
            prices.at_bus[cause.bus] if cause.requirement is None else prices.requirements[cause.requirement].price,
            cause in chosen,
        )
        for cause in causes
        if cause.is_inside or cause in chosen
    ]
    table = pd.DataFrame(rows, columns=["name", "marginal_for", "bus", "price", "is_quoted"])
    table = table.sort_values("is_quoted", ascending=False, kind="stable")
    return table.drop_duplicates(["name", "marginal_for", "bus"], ignore_index=True)


def limits_table(prices: Prices) -> pd.DataFrame:
    columns = ["limit", "state", "mw", "limit_mw", "shadow_price"]
    return pd.DataFrame(_limits(prices), columns=columns).astype(dict.fromkeys(columns[2:], float))


def _limits(prices: Prices) -> Iterator[tuple[Any, ...]]:
    solve = prices.solve
    for requirement in prices.requirements:
        row, state = requirement.row, "short" if requirement.is_short else "just met"
        yield f"{requirement.name} requirement", state, row.pricing_mw, row.required_mw, requirement.price
    for row in solve.rows("flows") + solve.rows("security_flows"):
        if row.shadow_price > tolerances.PRICE:
            state = "overloaded, at its penalty" if abs(row.pricing_mw) > row.limit_mw + EXPLAIN_MW else "at its limit"
            yield line_name(row), state, row.pricing_mw, row.limit_mw, row.shadow_price
    for row in solve.rows("balance"):
        for state, mw in (("load is lost", row.unserved_mw), ("output is in surplus", row.surplus_mw)):
            if mw > EXPLAIN_MW:
                yield "energy balance", state, mw, None, None
    for row in solve.rows("custom_constraints"):
        if abs(row.shadow_price) > tolerances.PRICE:
            yield row.constraint, "added from Python", None, None, row.shadow_price
