"""Prices support the awards: with commitment fixed, no resource gains by leaving its `pricing_mw`."""

from collections.abc import Iterator

import numpy as np

from clearing import tolerances
from clearing.tolerances import CHECK_MW, CHECK_PRICE
from clearing.verify.energy import NET, upward_awards
from clearing.verify.limits import CHARGE, ON, OUTPUT, STORED, Limit, Schedule, Term, offline, online, scaled
from clearing.verify.market import Market
from clearing.verify.prices import resource_prices
from clearing.verify.requirements import demand_response_room_mw
from clearing.verify.reserves import exclusive_pairs, response_groups
from clearing.verify.search import Search
from clearing.verify.sizing import Sizing
from clearing.verify.trajectories import minutes_until

# Each stands above the straight pieces of a convex cost, in $/h.
ENERGY_COST, PLAN_COST = "energy cost", "plan cost"
_GAIN_PER_HOUR = 0.02


def check_support(market: Market, schedule: Schedule, limits: list[Limit], sizing: Sizing) -> None:
    given, fleet = market.given, market.fleet
    margins = _margins(market, schedule)
    search = Search(schedule, margins, is_linked=~given.is_first & (not given.is_real_time))
    search.add([*limits, *hidden_limits(market, schedule, sizing)])
    # An hourly assignment keeps a unit whole, and the tables do not show one that energy has taken up.
    search.hold(ON, ~schedule.is_relaxed | (~fleet.is_flexible & given.is_real_time))
    search.hold(STORED, ~fleet.has_store)
    for variable in (OUTPUT, CHARGE, STORED):
        search.hold(variable, given.precedes_look_ahead | market.state.among("starting", "stopping"))
    _limit_awards(market, schedule, search)
    _bar_more_surplus(market, schedule, search)

    is_tempted = _is_tempted(market, schedule, search)
    is_held = market.shown.dispatch.held_by.among("custom", "later_interval")
    # A longer dispatch values stored energy at its end, and not in the interval that it settles.
    is_held |= fleet.has_store & (given.is_real_time and given.scenario.settings.real_time.intervals > 1)
    # One search for each resource and solve: in real time each interval stands alone.
    solve = np.arange(given.shape[1]) if given.is_real_time else np.cumsum(given.is_first) - 1
    starts = np.flatnonzero(np.diff(solve, prepend=-1))
    is_open = np.logical_or.reduceat(is_tempted, starts, axis=1) & ~np.logical_or.reduceat(is_held, starts, axis=1)
    if not is_open.any():
        return
    search.add(list(_cost_limits(market, schedule)))
    search.hold(PLAN_COST, ~(fleet.has_store & given.is_real_time))
    gain = np.zeros(given.shape)
    gain[:, starts] = np.add.reduceat(search.best_gain(is_open[:, solve]), starts, axis=1)
    message = "it would gain $ {} by leaving its pricing_mw" + (
        ", in the solve that begins here" * (not given.is_real_time)
    )
    market.log.flag("price_support", ~(gain <= _GAIN_PER_HOUR), market.resources, message, gain * given.hours)


def _margins(market: Market, schedule: Schedule) -> dict[str, np.ndarray]:
    """What one more of each variable earns in an hour. The two cost variables join the schedule here."""
    given, fleet = market.given, market.fleet
    price = market.shown.energy_prices.uncapped_price[given.scenario.resource_bus]
    none = np.zeros(given.shape)
    margins = {OUTPUT: fleet.sign * price, CHARGE: -price, ON: -_commitment_cost(market), STORED: none}
    earned = resource_prices(market) * market.scores
    for p, (name, offer) in enumerate(given.offers.items()):
        margins |= {online(name): earned[p] - offer.online_price, offline(name): earned[p] - offer.offline_price}
    for variable, pieces in _cost_pieces(market, schedule).items():
        costs = [sum(term.weight * schedule.values[term.variable] for term in terms) + fixed for terms, fixed in pieces]
        schedule.values[variable], margins[variable] = np.max(costs, axis=0), none - 1
    return margins


def _commitment_cost(market: Market) -> np.ndarray:
    """$/h of being online under fast-start pricing: no-load, and the start spread over the minimum run."""
    if not market.is_fast_start.any():
        return np.zeros(market.given.shape)
    run_hours = np.maximum(market.fleet.min_up_hours, 1)
    index = np.arange(market.given.shape[1])
    began = np.maximum.accumulate(np.where(market.starts, index, -1), axis=1)
    spread_hours = run_hours - tolerances.ROUNDING
    is_early = (began >= market.given.first_of_solve) & ((index - began) * market.given.hours < spread_hours)
    start_cost = np.take_along_axis(market.start_cost, began, axis=1)
    # A run that began before the first interval is taken to have had a hot start.
    hot_cost = np.array([[resource.start_costs[0][1]] for resource in market.given.scenario.resources])
    hot_cost = hot_cost + market.given.start_fuel_cost[:, market.given.first_of_solve]
    began_before = (began < market.given.first_of_solve) & market.was_on & (market.hours_in_state < spread_hours)
    return market.given.no_load_cost + np.where(is_early, start_cost, began_before * hot_cost) / run_hours


def _cost_pieces(market: Market, schedule: Schedule) -> dict[str, list[tuple[list[Term], np.ndarray | float]]]:
    """Each convex cost as the largest of some straight lines. Offer blocks scale with the fraction online."""
    blocks, stored = market.given.blocks, market.shown.stored
    widths_mw = blocks.to_mw - blocks.from_mw
    intercepts = np.cumsum(blocks.price * widths_mw, axis=0) - blocks.price * blocks.to_mw
    scales = intercepts * schedule.is_relaxed
    lines = zip(blocks.price, scales, intercepts - scales, strict=True)
    pieces = {ENERGY_COST: [([Term(OUTPUT, price), Term(ON, scale)], fixed) for price, scale, fixed in lines]}
    slopes = (stored.deficit_price, stored.excess_price) if market.given.is_real_time else (0.0,)
    planned_mwh, hours = getattr(stored, "planned_mwh", 0.0), market.given.hours
    return pieces | {PLAN_COST: [([Term(STORED, -slope / hours)], slope * planned_mwh / hours) for slope in slopes]}


def _cost_limits(market: Market, schedule: Schedule) -> Iterator[Limit]:
    for variable, pieces in _cost_pieces(market, schedule).items():
        for terms, fixed in pieces:
            yield Limit("", "", [*terms, Term(variable, -1.0)], -fixed)


def hidden_limits(market: Market, schedule: Schedule, sizing: Sizing) -> Iterator[Limit]:
    """Limits that may bind, though the tables cannot say. Each lets the resource stay where it is."""
    given, fleet = market.given, market.fleet
    every_award = [Term(held(name)) for name in given.products for held in (online, offline)]
    # Where stored energy is a burden, doing both at once would seem to pay, but the two share the interval.
    both = [Term(OUTPUT, fleet.charge_mw), Term(CHARGE, fleet.max_mw)]
    yield Limit("", "", both, fleet.max_mw * fleet.charge_mw, fleet.is_storage)
    if given.is_real_time:
        is_assigned = ~fleet.is_flexible & np.any([offer.max_mw > 0 for offer in given.offers.values()], axis=0)
        yield Limit("", "", scaled([*NET, *every_award], -1.0), -np.inf, is_assigned)
        for _, group in response_groups(market, list(given.products)):
            yield Limit("", "", [Term(offline(name)) for name in group], -np.inf, market.state.among("starting"))
        yield Limit("", "", [Term(OUTPUT, -1.0)], -np.inf, market.is_deployed & schedule.is_relaxed)
    else:
        held = Limit("", "", [*NET, *upward_awards(market)], np.maximum(fleet.stop_mw, fleet.min_mw))
        may_stop = given.precedes_look_ahead & fleet.has_commitment & (schedule.slack(held) > -CHECK_MW)
        yield Limit("", "", held.terms, held.bound, may_stop)

    is_capped = market.earned(1.0 * (demand_response_room_mw(market, schedule.run, sizing) < CHECK_MW)) > 0
    is_bought = market.earned(market.shown.requirements.required_mw) > 0
    for p, (name, product) in enumerate(given.products.items()):
        cannot_rise = ~is_bought[p] | (is_capped[p] & fleet.is_demand_response)
        if given.is_real_time:
            cannot_rise |= ~fleet.is_flexible
            if product.counts_starting_units:
                cannot_rise |= _may_stop_within(market, product.response_minutes) | market.state.among("starting")
        for held_as in (online, offline):
            yield Limit("", "", [Term(held_as(name))], -np.inf, cannot_rise)
        if (self_mw := given.offers[name].self_scheduled_mw).any():
            yield Limit("", "", [Term(online(name), -1.0)], -self_mw)


def _may_stop_within(market: Market, minutes: float) -> np.ndarray:
    is_sure = market.is_planned | market.is_self_committed
    return (
        market.fleet.has_commitment & market.is_on & (minutes_until(market, ~is_sure) <= minutes + market.given.minutes)
    )


def _limit_awards(market: Market, schedule: Schedule, search: Search) -> None:
    held_mw = dict(zip(market.given.products, schedule.run.award_mw, strict=True))
    for pair in exclusive_pairs(market):
        for name, other in (pair, pair[::-1]):
            for held_as in (online, offline):
                is_barred = (held_mw[other] > CHECK_MW) | (name == pair[0])
                search.hold(held_as(name), is_barred & (held_mw[name] <= CHECK_MW))
    # An award only ever uses up capability, so one that earns nothing and is not held will stay at 0.
    for variable in (held_as(name) for name in held_mw for held_as in (online, offline)):
        search.hold(variable, (search.margins[variable] <= CHECK_PRICE / 100) & (schedule.values[variable] <= 0))


def _bar_more_surplus(market: Market, schedule: Schedule, search: Search) -> None:
    """No price entitles a resource to add to its island's surplus."""
    in_surplus = market.island_surplus_mw(schedule.run)[market.given.scenario.resource_bus] > tolerances.MW
    supplies = market.fleet.sign > 0
    for room in (search.rise[OUTPUT], search.rise[ON], search.fall[CHARGE]):
        room[in_surplus & supplies] = 0
    search.fall[OUTPUT][in_surplus & ~supplies] = 0


def _is_tempted(market: Market, schedule: Schedule, search: Search) -> np.ndarray:
    """Where some variable would gain by a move that its own bounds allow. Elsewhere no search is needed."""
    blocks, output_mw, tiny = market.given.blocks, schedule.values[OUTPUT], CHECK_PRICE / 100
    margin = search.margins[OUTPUT] - blocks.price
    gains_above = ((margin > tiny) & (blocks.to_mw > output_mw + tolerances.MW)).any(axis=0)
    gains_below = ((margin < -tiny) & (blocks.from_mw < output_mw - tolerances.MW)).any(axis=0)
    is_tempted = gains_above & (search.rise[OUTPUT] > tolerances.MW)
    is_tempted |= gains_below & (search.fall[OUTPUT] > tolerances.MW)
    for variable in (held_as(name) for name in market.given.products for held_as in (online, offline)):
        is_tempted |= (search.margins[variable] > tiny) & (search.rise[variable] > tolerances.MW)
        is_tempted |= (search.margins[variable] < -tiny) & (search.fall[variable] > tolerances.MW)
    return is_tempted | schedule.is_relaxed | market.fleet.has_store
