"""What reserve a resource may hold: eligibility, offers, ramp coupling and offline capability."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clearing import tolerances
from clearing.system.design import Product
from clearing.tolerances import CHECK_MW
from clearing.verify.energy import forced_moves_mw, rise_above_minimum, shown_range_mw
from clearing.verify.limits import ON, OUTPUT, Limit, Schedule, Term, offline, online, scaled
from clearing.verify.market import Market
from clearing.verify.trajectories import minutes_until


def reserve_limits(market: Market, schedule: Schedule) -> Iterator[Limit]:
    for name, product in market.given.products.items():
        yield from _product_limits(market, name, product)
    yield from _ramp_coupling(market, schedule)
    yield from _offline_limits(market)


def _is_called_away(market: Market) -> np.ndarray:
    fleet = market.fleet
    is_small = market.available_mw < market.given.parameters["demand_response_minimum_mw"]
    return fleet.is_demand_response & (market.given.during("load_management") | is_small)


def may_hold_online(market: Market, product: Product) -> np.ndarray:
    fleet = market.fleet
    is_ready = (
        (market.is_on | fleet.is_demand_response) & ~market.is_out & (fleet.status != "standby") & (fleet.sign > 0)
    )
    is_ready &= ~_is_called_away(market) & (product.state != "offline")
    if product.counts_starting_units and market.given.is_real_time:
        # A stop is sure to have been known only if it was planned, and no order to run on could have stood meanwhile.
        is_known_stop = market.stops & ~market.is_out & ~market.is_planned & ~market.may_leave_plan
        is_known_stop &= market.given.before(market.is_planned, False)
        is_known_stop &= _minutes_since_clearing(market) >= product.response_minutes
        left_minutes = minutes_until(market, is_known_stop)
        is_ready &= (left_minutes >= product.response_minutes) | (
            left_minutes == minutes_until(market, market.is_on & False)
        )
    return is_ready


def _minutes_since_clearing(market: Market) -> np.ndarray:
    """By interval: how long its day's plan has been known."""
    given, index = market.given, np.arange(market.given.shape[1])
    first = np.maximum.accumulate(index * given.begins_day)
    return np.where(first > 0, (index - first) * given.minutes + given.lead_minutes, np.inf)


def is_ready_to_start(market: Market) -> np.ndarray:
    """Off, available, and past its minimum down time. Real time takes an interval to stop a unit."""
    fleet = market.fleet
    off_hours = np.maximum(-market.hours_in_state, 0)
    is_idle = fleet.may_wait_offline & ~market.is_on & ~market.is_out
    is_idle &= ~(market.was_on & market.given.is_real_time)
    return is_idle & (off_hours >= fleet.min_down_hours - tolerances.HOURS) & ~market.state.among("stopping")


def may_hold_offline(market: Market, product: Product) -> np.ndarray:
    fleet = market.fleet
    is_quick = fleet.start_minutes <= min(product.response_minutes, market.given.parameters["offline_start_minutes"])
    is_allowed = is_ready_to_start(market) & is_quick & (product.state != "online")
    is_allowed &= offline_reach_mw(market, product.response_minutes) > 0
    if product.counts_starting_units:
        is_allowed |= market.state.among("starting") & ~fleet.is_demand_response
    return is_allowed & (product.direction == "up")


def offline_reach_mw(market: Market, minutes: float) -> np.ndarray:
    fleet = market.fleet
    ramping_minutes = minutes - fleet.start_minutes
    reach_mw = fleet.min_mw + np.where(ramping_minutes > 0, fleet.up_mw_per_min * ramping_minutes, 0)
    reach_mw = np.where(np.isinf(fleet.up_mw_per_min), np.inf, reach_mw)
    return np.where(ramping_minutes >= 0, np.minimum(reach_mw, market.available_mw), 0)


def _product_limits(market: Market, name: str, product: Product) -> Iterator[Limit]:
    offer = market.given.offers[name]
    for variable, may_hold in ((online(name), may_hold_online), (offline(name), may_hold_offline)):
        is_eligible = may_hold(market, product) & (offer.max_mw > 0)
        yield Limit("eligibility", f"its {variable} is negative", [Term(variable, -1.0)], 0.0)
        yield Limit("eligibility", f"it may hold no {variable}, and does", [Term(variable)], 0.0, ~is_eligible)
    if (np.isfinite(offer.max_mw) & (offer.max_mw > 0)).any():
        terms = [Term(online(name)), Term(offline(name))]
        yield Limit("offer_limit", f"its {name} passes its offer", terms, offer.max_mw, offer.max_mw > 0)
    if offer.self_scheduled_mw.any():
        least_mw = _self_scheduled_mw(market, name, product)
        yield Limit("self_schedule", f"its {name} is under its self-schedule", [Term(online(name), -1.0)], -least_mw)


def _self_scheduled_mw(market: Market, name: str, product: Product) -> np.ndarray:
    """The self-schedule, cut to what the resource is sure to be able to hold."""
    fleet, given, offer = market.fleet, market.given, market.given.offers[name]
    lowest_mw = np.maximum(shown_range_mw(market)[0] if given.is_real_time else market.floor_mw, fleet.min_mw)
    highest_mw = market.ceiling_mw
    if not given.is_real_time:
        falling_mw = market.initial_mw[:, given.first_of_solve] - fleet.down_mw_per_min * 60
        lowest_mw = np.fmax(lowest_mw, falling_mw)
        highest_mw = np.minimum(highest_mw, np.where(market.starts, fleet.start_mw, np.inf))
        highest_mw = np.minimum(highest_mw, np.where(given.after(market.stops, True), fleet.stop_mw, np.inf))
    stored_mwh = np.minimum(market.stored_before_mwh[0], market.dispatch_run.stored_mwh)
    lasting_mw = np.where(fleet.has_store, stored_mwh / (product.duration_minutes / 60), np.inf)
    reach_mw = product.response_minutes * fleet.up_mw_per_min
    if given.is_real_time and given.design.energy_uses_ramp:
        reach_mw = reach_mw - np.minimum(np.fmax(forced_moves_mw(market)[0], 0), given.minutes * fleet.up_mw_per_min)
    room_mw = np.fmin(np.minimum(highest_mw - lowest_mw, reach_mw), lasting_mw)
    least_mw = np.minimum(np.minimum(offer.self_scheduled_mw, offer.max_mw), room_mw)
    return np.maximum(least_mw, 0) * may_hold_online(market, product)


def response_groups(market: Market, names: list[str]) -> list[tuple[float, list[str]]]:
    """The sets of products that share a capability, each with the minutes that it has."""
    minutes = {name: market.given.products[name].response_minutes for name in names}
    if market.given.design.ramp_limit == "per_product":
        return [(minutes[name], [name]) for name in names]
    return [(window, [name for name in names if minutes[name] <= window]) for window in sorted(set(minutes.values()))]


def _ramp_coupling(market: Market, schedule: Schedule) -> Iterator[Limit]:
    fleet, given = market.fleet, market.given
    for side, sign, mw_per_min in (("is_up", 1.0, fleet.up_mw_per_min), ("is_down", -1.0, fleet.down_mw_per_min)):
        names = [name for name, item in given.products.items() if getattr(item, side) and item.state != "offline"]
        for minutes, group in response_groups(market, names):
            reach_mw = np.where(np.isfinite(mw_per_min), minutes * mw_per_min, 0)
            scales = np.where(fleet.is_demand_response, 0, reach_mw)
            awards = [Term(online(name)) for name in group]
            terms = [*awards, Term(ON, -scales)]
            text = f"{' + '.join(group)} passes {minutes:g} minutes of ramp"
            where: Any = np.isfinite(mw_per_min)
            if given.design.energy_uses_ramp:
                is_relaxed = schedule.is_relaxed
                is_known = ~np.isnan(schedule.previous[OUTPUT]) & market.is_on & (~is_relaxed | (sign > 0))
                share = min(1, minutes / given.minutes)
                forced_mw = np.fmax(forced_moves_mw(market)[sign < 0] - given.minutes * mw_per_min, 0)
                # A fraction of a unit has the whole unit's ramp, and reaches its minimum as it starts.
                forced_mw = forced_mw + fleet.min_mw * (is_relaxed & market.starts)
                shared = [*awards, *scaled(rise_above_minimum(market, schedule), sign * share)]
                yield Limit("ramp_coupling", text, shared, reach_mw + share * forced_mw, where & is_known)
                where = where & (~is_known | is_relaxed | fleet.is_demand_response)
            yield Limit("ramp_coupling", text, terms, reach_mw - scales, where)


def _offline_limits(market: Market) -> Iterator[Limit]:
    fleet, products = market.fleet, market.given.products
    names = [name for name, item in products.items() if item.state != "online" or item.counts_starting_units]
    is_starting = market.state.among("starting")
    for minutes, group in response_groups(market, names):
        # The tables do not say when a starting unit will arrive, so this is the most that it could reach.
        climb_mw = fleet.min_mw + minutes * fleet.up_mw_per_min - market.dispatch_run.mw
        reach_mw = np.where(is_starting, np.maximum(climb_mw, 0), offline_reach_mw(market, minutes))
        text = f"offline {' + '.join(group)} passes what it reaches in {minutes:g} minutes"
        yield Limit("offline_capability", text, [Term(offline(name)) for name in group], reach_mw)
    if names:
        terms = [Term(OUTPUT), *(Term(offline(name)) for name in names)]
        yield Limit(
            "offline_capability", "offline reserve passes its maximum", terms, market.available_mw, ~market.is_on
        )


def check_awards(market: Market) -> None:
    """The rules on awards that are not linear."""
    awards, log = market.shown.awards, market.log
    log.compare(
        "score", "score", awards.axes, awards.score, market.scores, tolerances.CHECK_FACTOR, where=awards.has_row
    )
    names = list(market.given.products)
    for run in market.runs:
        for name, other in exclusive_pairs(market):
            holds_both = np.minimum(run.award_mw[names.index(name)], run.award_mw[names.index(other)]) > CHECK_MW
            log.flag("never_with", holds_both, market.resources, f"{run.label}it holds both {name} and {other}")
    if market.given.is_real_time and names and not market.fleet.is_flexible.all():
        _check_inflexible(market)


def exclusive_pairs(market: Market) -> list[tuple[str, str]]:
    products = market.given.products
    return [(name, other) for name, item in products.items() for other in item.never_with if other in products]


def _check_inflexible(market: Market) -> None:
    """The hour's assignment is not published, but it is no less than the most that is held in that hour."""
    given, fleet, run = market.given, market.fleet, market.dispatch_run
    per_hour = 60 // given.minutes

    def by_hour(values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-1], -1, per_hour)

    # An assignment that is held offline lapses if the unit starts. One of a ramp product lapses as its stop comes near.
    assigned_mw = np.zeros(given.shape)
    minutes_to_stop = np.where(fleet.has_commitment, minutes_until(market, ~market.is_on), np.inf)
    for product, online_mw in zip(given.products.values(), run.award_mw - run.offline_mw, strict=True):
        if product.direction == "up":
            has_lapsed = product.counts_starting_units & (minutes_to_stop <= product.response_minutes)
            assigned_mw += market.by_interval(by_hour(online_mw).max(axis=-1)) * ~has_lapsed
    is_able = np.any([may_hold_online(market, item) for item in given.products.values()], axis=0) & ~fleet.is_flexible
    offered_mw = np.array([offer.max_mw for offer in given.offers.values()])
    is_able &= (offered_mw >= market.by_interval(by_hour(run.award_mw).max(axis=-1)) - CHECK_MW).all(axis=0)
    is_able &= ~fleet.has_store & ~market.is_deployed
    for each in market.runs:
        kept_mw = each.mw + each.award_mw.sum(axis=0)
        is_short = is_able & (kept_mw < np.minimum(assigned_mw, market.ceiling_mw) - CHECK_MW)
        message = each.label + "energy and reserve add up to {} MW, under the hour's assignment of {}"
        market.log.flag("inflexible", is_short, market.resources, message, kept_mw, assigned_mw)
    if market.day_ahead is not None:
        _check_carried(market, market.day_ahead, market.by_interval(by_hour(is_able).all(axis=-1)), offered_mw)


def _check_carried(market: Market, day_ahead: Market, is_able: np.ndarray, offered_mw: np.ndarray) -> None:
    """One with no energy offer cannot be taken for energy, so its day-ahead award must show in real time."""
    fleet, given, parameters = market.fleet, market.given, market.given.parameters
    carries = (fleet.min_up_hours <= parameters["carry_run_hours"]) & ~fleet.has_energy_offer
    carries &= fleet.start_minutes >= parameters["carry_shortest_notice_minutes"]
    carries &= fleet.start_minutes <= parameters["carry_longest_notice_minutes"]
    carried_mw = np.zeros(given.shape)
    for p, (name, product) in enumerate(given.products.items()):
        # An offline product lapses where the unit is started for another.
        if name in day_ahead.given.products and product.state != "offline":
            awarded_mw = day_ahead.dispatch_run.award_mw[list(day_ahead.given.products).index(name)]
            if product.counts_starting_units:
                # It cannot hold this through an hour that ends in a stop.
                is_planned = day_ahead.is_on | day_ahead.shown.added.has_row
                awarded_mw = awarded_mw * (day_ahead.given.after(is_planned, False) | ~fleet.has_commitment)
            carried_mw += np.minimum(market.by_interval(awarded_mw), offered_mw[p])
    # The assignment is made ahead, so an event that has since ended may have emptied it.
    is_calm = ~np.maximum.accumulate(~is_able & (market.is_out | _is_called_away(market)), axis=1)
    held_mw = market.dispatch_run.award_mw.sum(axis=0)
    is_short = carries & is_able & is_calm & (held_mw < np.minimum(carried_mw, market.ceiling_mw) - CHECK_MW)
    market.log.flag("inflexible", is_short, market.resources, "it holds {} MW of its day-ahead {}", held_mw, carried_mw)
