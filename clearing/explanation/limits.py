"""The limits that bind one resource in the pricing run. docs/equations.md states each."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isnan

from clearing.explanation.position import Key, Position, Terms
from clearing.tolerances import EXPLAIN_MW

_RATES = {"up": "ramp_mw_per_min", "down": "ramp_down_mw_per_min"}


@dataclass(frozen=True)
class Limit:
    """The weighted sum of `terms` may rise by `slack` at most. One with no name is not worth telling."""

    name: str
    terms: Terms
    slack: float


def binding_limits(now: Position, before: Position | None) -> list[Limit]:
    families = _blocks(now), _room(now), _range(now), _ramps(now, before), _reserve(now, before), _store(now, before)
    return [limit for family in families for limit in family if limit.slack < EXPLAIN_MW and limit.terms]


def _times(factor: float, terms: Terms) -> Terms:
    return {key: factor * weight for key, weight in terms.items()}


def _within(now: Position, name: str, terms: Terms, used_mw: float, limit_mw: float) -> Limit:
    """A limit that scales with the fraction online."""
    on = now.on if now.is_online else 1.0
    scale = {Key("on", now.t): -limit_mw} if now.is_relaxed and terms else {}
    return Limit(name, terms | scale, limit_mw * on - used_mw if limit_mw < inf else inf)


def _blocks(now: Position) -> Iterator[Limit]:
    for key, width_mw in now.block_mw.items() if now.is_relaxed else ():
        yield _within(now, "", {key: 1.0}, now.quantities[key].value, width_mw)


def _room(now: Position) -> Iterator[Limit]:
    resource, available_mw = now.resource, now.row["available_mw"]
    up, down = now.held("online", "up"), now.held("online", "down")
    terms, used_mw = now.above | up, now.above_mw + now.value(up)
    name = f"its maximum of {available_mw:,.1f} MW" + ", shared with upward reserve" * int(now.value(up) > EXPLAIN_MW)
    if not now.is_online:
        yield Limit(name, terms, available_mw - used_mw)
    elif now.is_relaxed and now.solve.is_real_time:
        yield _within(now, name, terms, used_mw, resource.max_mw - now.min_mw)
        yield Limit(name, terms, available_mw - now.min_mw - used_mw)
    else:
        yield _within(now, name, terms, used_mw, available_mw - now.min_mw)

    floor_mw = min(now.solve.floor_mw[now.g, now.t], available_mw)
    least_mw = max(floor_mw, now.min_mw) * now.is_online
    name = f"its {'self-scheduled ' * int(floor_mw > now.min_mw)}minimum of {least_mw:,.1f} MW"
    if resource.is_storage and floor_mw <= 0:
        least_mw = -resource.charge_mw * available_mw / max(resource.max_mw, EXPLAIN_MW)
        name = f"its charging limit of {-least_mw:,.1f} MW"
    name += ", with room for downward reserve" * int(now.value(down) > EXPLAIN_MW)
    slack_mw = now.above_mw - now.value(down) - (least_mw - now.min_mw * now.is_online)
    yield Limit(name, _times(-1, now.above) | down, slack_mw)


def _range(now: Position) -> Iterator[Limit]:
    """Real time's ramp from the last dispatch, and day-ahead limits on the first and last hour online."""
    resource, solve = now.resource, now.solve
    if not now.is_online:
        return
    # An upper limit holds on all of the output of a fraction of a unit.
    output, over_mw = _over_minimum(now)
    if solve.is_real_time:
        low_mw, high_mw = sorted(resource.sign * now.row[end] for end in ("low_mw", "high_mw"))
        name = "its reach in five minutes, {} to {:,.1f} MW"
        is_new = high_mw < now.row["available_mw"] - EXPLAIN_MW
        yield Limit(name.format("up", high_mw) * int(is_new), output, high_mw - now.min_mw - over_mw)
        is_new = low_mw > max(now.min_mw - resource.charge_mw, solve.floor_mw[now.g, now.t] or -inf) + EXPLAIN_MW
        # A lower limit that operators raised is not its own reach, and `held_by` tells of it.
        is_new &= now.row["held_by"] != "look_ahead"
        if not now.is_relaxed:
            slack_mw = now.above_mw + now.min_mw - low_mw
            yield Limit(name.format("down", low_mw) * int(is_new), _times(-1, now.above), slack_mw)
        return
    online = [solve.initial["online"][now.g] or isnan(solve.initial["mw"][now.g]), *solve.dispatch["online"][now.g], 1]
    up = {} if now.is_relaxed else now.held("online", "up")
    for which, is_on, most_mw in (
        ("first", online[now.t], resource.start_mw),
        ("last", online[now.t + 2], resource.stop_mw),
    ):
        if resource.has_commitment and not is_on and most_mw < now.row["available_mw"]:
            name = f"its limit of {most_mw:,.1f} MW in its {which} hour online"
            yield Limit(name, output | up, most_mw - now.min_mw - over_mw - now.value(up))


def _change(now: Position, before: Position | None, direction: str) -> tuple[Terms, float, str] | None:
    """The move from the interval before, in a direction: its terms, its MW, and that interval's name."""
    solve, sign = now.solve, 1 if direction == "up" else -1
    if not now.is_online or (now.is_relaxed and direction == "down"):
        return None
    terms, mw = _over_minimum(now)
    if before is not None:
        before_terms, before_mw = _over_minimum(before)
        terms = _times(sign, terms) | _times(-sign, before_terms)
        return terms, sign * (mw - before_mw), f"{solve.local(before.t):%H:%M}"
    initial_mw = now.resource.sign * solve.initial["mw"][now.g]
    if isnan(initial_mw):
        return None
    above_mw = initial_mw if now.resource.is_storage else max(0, initial_mw - now.min_mw)
    return _times(sign, terms), sign * (mw - above_mw), "its initial output"


def _over_minimum(now: Position) -> tuple[Terms, float]:
    """Output less the whole unit's minimum, which is below 0 for a small fraction of a fast-start unit."""
    if not now.is_relaxed:
        return now.above, now.above_mw
    return now.above | {Key("on", now.t): now.min_mw}, now.above_mw - now.min_mw * (1 - now.on)


def _ramps(now: Position, before: Position | None) -> Iterator[Limit]:
    for direction, field in _RATES.items():
        if not now.solve.is_real_time and (change := _change(now, before, direction)):
            terms, mw, since = change
            reach_mw = 60 * getattr(now.resource, field)
            name = f"its ramp {direction} of {reach_mw:,.1f} MW from {since} to {now.solve.local(now.t):%H:%M}"
            if not now.is_relaxed or reach_mw < now.resource.max_mw - now.min_mw:
                yield Limit(name, terms, reach_mw - mw)


def _windows(now: Position, how: str, direction: str) -> Iterator[tuple[float, Terms]]:
    """Each response time, with the awards that share what the resource can reach in it."""
    minutes, held = [product.response_minutes for product in now.solve.products.values()], now.held(how, direction)
    if now.solve.scenario.design.ramp_limit == "per_product":
        yield from ((minutes[key.number], {key: 1.0}) for key in held)
    else:
        yield from ((each, now.held(how, direction, each)) for each in sorted({minutes[key.number] for key in held}))


def _reserve(now: Position, before: Position | None) -> Iterator[Limit]:
    solve = now.solve
    for direction, field in _RATES.items():
        change = _change(now, before, direction) if solve.scenario.design.energy_uses_ramp else None
        for minutes, terms in _windows(now, "online", direction):
            used_mw, reach_mw = now.value(terms), minutes * getattr(now.resource, field)
            name = f"its ramp {direction} of {reach_mw:,.1f} MW in {minutes:g} minutes, for reserve"
            if change:
                share = min(1, minutes / (60 * solve.hours))
                yield Limit(name, terms | _times(share, change[0]), reach_mw - used_mw - share * change[1])
            if not change or now.is_relaxed or now.resource.kind == "demand_response":
                yield _within(now, name, terms, used_mw, reach_mw)
    for minutes, terms in _windows(now, "offline", "up"):
        reach_mw = max(solve.offline_mw[now.g, key.number, now.t] for key in terms)
        name = f"the {reach_mw:,.1f} MW that it can reach from a start in {minutes:g} minutes"
        yield Limit(name * (now.row["state"] == "offline"), terms, reach_mw - now.value(terms))
    for key, quantity in now.quantities.items():
        if key.what in ("online", "offline") and quantity.high == solve.reserve.max_mw[now.g, key.number, now.t]:
            name = f"its offer of {quantity.high:,.1f} MW of {solve.names['product'][key.number]}"
            yield Limit(name, {key: 1.0}, quantity.high - quantity.value)


def _store(now: Position, before: Position | None) -> Iterator[Limit]:
    if not now.has_store:
        return
    resource, solve = now.resource, now.solve
    end_mwh = solve.stored["pricing_stored_mwh"][now.g, now.t]
    levels = [("ends", now.t, end_mwh)]
    if resource.is_storage:
        drawn_mw = now.above_mw * (1 if now.above_mw > 0 else resource.efficiency)
        levels.append(("begins", now.t - 1, end_mwh + solve.hours * drawn_mw))
    hours = [product.duration_minutes / 60 for product in solve.products.values()]
    for direction, sign in (("up", 1), ("down", -1))[: 1 + resource.is_storage]:
        held = now.held("online", direction) | now.held("offline", direction)
        # Stopping a charge needs no energy, and stopping a discharge no room.
        stopped = [key for key, weight in now.above.items() if resource.is_storage and sign * weight < 0]
        for call_hours in sorted({hours[key.number] for key in held} - {0}):
            terms = {key: min(hours[key.number], call_hours) for key in held} | dict.fromkeys(stopped, -call_hours)
            for when, t, level_mwh in levels:
                spare_mwh = level_mwh if sign > 0 else resource.storage_mwh - level_mwh
                what = "stored energy" if sign > 0 else "empty room"
                name = f"the {spare_mwh:,.1f} MWh of {what} behind its reserve, as the interval {when}"
                yield Limit(name, terms | {Key("stored", t): -sign}, spare_mwh - now.value(terms))
