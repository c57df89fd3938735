"""Why one resource holds what it holds."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.explanation.causes import Cause
from clearing.explanation.moves import Moves
from clearing.explanation.position import Key, Position
from clearing.explanation.solve import Solve
from clearing.explanation.sums import dollars
from clearing.tolerances import EXPLAIN_MW, EXPLAIN_PRICE

_STATES = {
    "starting": "is starting, so its MW are fixed",
    "stopping": "is stopping, so its MW are fixed",
    "outage": "is on outage",
    "failed": "failed to start",
    "deployed": "is answering a deployment",
}
_COMMITTERS = {
    "self": "itself",
    "market": "the day-ahead market",
    "reliability": "the reliability commitment",
    "look_ahead": "the real-time look-ahead",
}
_HOLDERS = {
    "custom": "a constraint or cost added from Python",
    "later_interval": "a later interval of the dispatch",
    "look_ahead": "operators, who raised its lower limit to get ahead of a ramp that would shed load",
}


def resource_notes(solve: Solve, moves: Moves, causes: list[Cause], g: int) -> list[str]:
    position = Position(solve, g, solve.now)
    row, resource = position.row, position.resource
    state = _STATES.get(row["state"], f"is {row['state']}")
    by = f", committed by {_COMMITTERS[row['committed_by']]}" if row["committed_by"] else ""
    notes = [f"{resource.name} ({resource.kind}, {resource.status}) {state}{by}, at {row['mw']:,.1f} MW."]
    if position.is_relaxed and position.on < 1 - tolerances.WHOLE:
        notes.append(f"Fast-start pricing has it {position.on:.1%} online, at {row['pricing_mw']:,.1f} MW.")
    if position.has_store:
        stored_mwh = solve.stored["stored_mwh"][g, solve.now]
        notes.append(f"It ends with {stored_mwh:,.1f} MWh, each worth {dollars(position.stored_value)}.")
    if solve.is_real_time and not resource.is_flexible:
        notes.append("Its reserve is assigned by the hour, so it does not follow this interval's prices.")
    requirements = moves.prices_at(solve.now).requirements
    own = (cause for cause in causes if cause.name == resource.name and cause.is_inside)
    if marginal := ["energy" if cause.requirement is None else requirements[cause.requirement].name for cause in own]:
        notes.append(f"It is marginal for {', '.join(dict.fromkeys(marginal))}.")
    limits = (limit for limit in moves.limits[g] if limit.name and any(key.t == solve.now for key in limit.terms))
    notes += [f"It is held by {name}." for name in dict.fromkeys(limit.name for limit in limits)]
    if row["held_by"] or g in moves.held:
        notes.append(f"It is held by {_HOLDERS.get(row['held_by'], 'a limit that the tables do not show')}.")
    return notes


def holdings_table(solve: Solve, moves: Moves, g: int) -> pd.DataFrame:
    """`margin` is the uncapped price less the cost of its last MW, or of its first where it holds none."""
    position = Position(solve, g, solve.now)
    columns = ["product", "mw", "pricing_mw", "uncapped_price", "cost", "margin", "why"]
    return pd.DataFrame([_energy_row(position), *_award_rows(position, moves)], columns=columns)


def _energy_row(position: Position) -> tuple[Any, ...]:
    solve, g, resource, row = position.solve, position.g, position.resource, position.row
    price, output_mw = solve.bus_price[solve.scenario.resource_bus[g], solve.now], resource.sign * row["pricing_mw"]
    if not resource.has_energy_offer:
        return "energy", row["mw"], row["pricing_mw"], price, float("nan"), float("nan"), "it has no energy offer"
    block = (solve.energy.edges_mw[g, 1:-1] * (position.on or 1) < output_mw - EXPLAIN_MW).sum()
    cost = solve.energy.price[g, block, solve.now] + position.stored_value
    if output_mw < -EXPLAIN_MW:
        cost = resource.efficiency * position.stored_value
    margin = resource.sign * (price - cost)
    if resource.status == "fixed" or not position.is_online:
        why = "it schedules itself" if position.is_online else "it is not online"
    elif abs(margin) < EXPLAIN_PRICE:
        why = "the price equals its cost"
    else:
        why = f"its last MW {'earns' if margin > 0 else 'loses'}"
    return "energy", row["mw"], row["pricing_mw"], price, cost, margin, why


def _award_rows(position: Position, moves: Moves) -> Iterator[tuple[Any, ...]]:
    solve, g, t = position.solve, position.g, position.t
    for p, name in enumerate(solve.products):
        price, pricing_mw = moves.prices_at(t).at_resource[g, p], solve.awards["pricing_mw"][g, p, t]
        cost = (solve.reserve.online_price if position.is_online else solve.reserve.offline_price)[g, p, t]
        margin = price * solve.reserve.score[g, p, t] - cost
        if not any(Key(how, t, p) in position.quantities for how in ("online", "offline")):
            why = "it cannot hold this now" if solve.reserve.max_mw[g, p, t] else "it does not offer this"
            cost = margin = float("nan")
        elif solve.reserve.self_scheduled_mw[g, p, t] > 0:
            why = "it schedules itself"
        elif abs(margin) < EXPLAIN_PRICE:
            why = "the price equals its offer, so ties decide"
        elif margin < 0:
            why = "its offer is above the price"
        elif pricing_mw > EXPLAIN_MW:
            why = "it earns, up to its limits"
        else:
            why = "it would earn, but its limits leave no room"
        yield name, solve.awards["mw"][g, p, t], pricing_mw, price, cost, margin, why
