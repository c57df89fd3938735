"""Stored energy and daily limits."""

from collections.abc import Iterator

import numpy as np

from clearing import tolerances
from clearing.verify.limits import CHARGE, OUTPUT, STORED, Limit, Schedule, Term, offline, online, scaled
from clearing.verify.market import Market


def storage_limits(market: Market, schedule: Schedule) -> Iterator[Limit]:
    fleet, hours = market.fleet, market.given.hours
    if not fleet.has_store.any():
        return
    # Storage that charged and discharged at once would lose more than its net MW explain.
    is_refilled = fleet.has_daily_limit & market.given.begins_day
    gained_mw = [Term(STORED, 1 / hours), Term(STORED, -1 / hours * ~is_refilled, True), Term(OUTPUT)]
    gained_mw.append(Term(CHARGE, -fleet.efficiency))
    refill_mw = np.where(is_refilled, fleet.daily_energy_mwh / hours, 0)
    yield Limit("storage_balance", "it gains energy from nowhere", gained_mw, refill_mw, fleet.has_store)
    yield Limit("storage_balance", "it loses energy to nowhere", scaled(gained_mw, -1.0), -refill_mw, fleet.has_store)
    yield Limit("storage_level", "it is below empty", [Term(STORED, -1.0)], 0.0, fleet.has_store)
    yield Limit("storage_level", "it is above full", [Term(STORED)], fleet.storage_mwh, fleet.is_storage)
    yield from _duration_limits(market)
    if schedule.run.is_pricing:
        for mode, barred in (("charge", OUTPUT), ("discharge", CHARGE)):
            where = market.shown.stored.mode.among(mode) & fleet.is_storage
            yield Limit("storage_direction", f"it goes against its mode, {mode}", [Term(barred)], 0.0, where)
    if not market.given.is_real_time:
        yield _end_level(market)


def _duration_limits(market: Market) -> Iterator[Limit]:
    """A call on all awards in one direction, as far as the end of each product's duration."""
    fleet = market.fleet
    for side, what, sign, stopped, bound_mwh in (
        ("is_up", "energy", -1.0, CHARGE, 0.0),
        ("is_down", "room", 1.0, OUTPUT, fleet.storage_mwh),
    ):
        products = market.given.products.items()
        lasts_hours = {name: product.duration_minutes / 60 for name, product in products if getattr(product, side)}
        for hours in sorted(set(lasts_hours.values()) - {0}):
            terms = [
                Term(held(name), min(hours, own)) for name, own in lasts_hours.items() for held in (online, offline)
            ]
            # What the store stops doing draws on nothing.
            terms.append(Term(stopped, -hours))
            for end, is_previous in (("beginning", True), ("end", False)):
                # A daily limit needs no room, and only falls, so its end is the tighter one.
                where = fleet.has_store if side == "is_up" and not is_previous else fleet.is_storage
                text = f"{hours:g} h of its awards need more {what} than it has at the interval's {end}"
                yield Limit("duration", text, [*terms, Term(STORED, sign, is_previous)], bound_mwh, where)


def _end_level(market: Market) -> Limit:
    given, fleet = market.given, market.fleet
    first, index = given.first_of_solve, np.arange(given.shape[1])
    ramped_mw = 60 * fleet.down_mw_per_min * (index - first + 1) - market.initial_mw[:, first]
    intake_mw = np.where(market.floor_mw > 0, -market.floor_mw, np.fmin(market.charge_limit_mw, ramped_mw))
    gain_mwh = np.where(intake_mw > 0, fleet.efficiency, 1) * intake_mw
    total_mwh = np.cumsum(gain_mwh, axis=1)
    reachable_mwh = market.initial_mwh[:, first] + total_mwh - (total_mwh - gain_mwh)[:, first]
    is_end = (given.is_last & ~given.precedes_look_ahead) | (index == index[-1])
    least_mwh = np.minimum(fleet.initial_mwh, reachable_mwh)
    # The market lowers that aim where it would shed load, and publishes what it held.
    least_mwh = np.fmin(least_mwh, market.shown.stored.least_mwh)
    return Limit(
        "storage_level", "it ends lower than it began", [Term(STORED, -1.0)], -least_mwh, fleet.is_storage & is_end
    )


def planned_mwh(real_time: Market, day_ahead: Market) -> np.ndarray:
    """The day-ahead level at each interval's end. It moves in a straight line through each hour."""
    per_hour = 60 // real_time.given.minutes
    elapsed = (np.arange(real_time.given.shape[1]) % per_hour + 1) / per_hour
    from_mwh = real_time.by_interval(day_ahead.stored_before_mwh[0])
    return from_mwh + elapsed * (real_time.by_interval(day_ahead.dispatch_run.stored_mwh) - from_mwh)


def check_storage_plan(market: Market) -> None:
    given, stored, fleet = market.given, market.shown.stored, market.fleet
    is_arbitrage = fleet.has_store & (stored.excess_price > stored.deficit_price + tolerances.PRICE)
    market.log.flag("storage_plan", is_arbitrage, market.resources, "excess_price is above deficit_price")
    if market.day_ahead is None or not fleet.has_store.any():
        return
    plan_mwh = planned_mwh(market, market.day_ahead)
    _check_carry(market.day_ahead, stored.stored_mwh - plan_mwh, 60 // given.minutes)


def _check_carry(day_ahead: Market, deviation_mwh: np.ndarray, per_hour: int) -> None:
    """Each later day starts from the planned level, moved by real time's deviation when that day cleared."""
    given, fleet = day_ahead.given, day_ahead.fleet
    hours = np.arange(given.shape[1])
    seen = np.round((hours - given.lead_minutes / 60) * per_hour).astype(int) - 1
    moved_mwh = np.where(seen >= 0, deviation_mwh[:, np.maximum(seen, 0)], 0)
    expected_mwh = np.clip(np.roll(day_ahead.dispatch_run.stored_mwh, 1, axis=1) + moved_mwh, 0, fleet.storage_mwh)
    where, found_mwh = fleet.is_storage & given.is_first & (hours > 0), day_ahead.shown.initial.stored_mwh
    day_ahead.log.compare("initial_state", "stored_mwh", day_ahead.resources, found_mwh, expected_mwh, where=where)
