"""Equal energy offers share by the MW that each offers, as far as their limits allow."""

import numpy as np

from clearing import tolerances
from clearing.tolerances import CHECK_MW
from clearing.verify.limits import OUTPUT, Limit, Schedule
from clearing.verify.market import Market


def check_sharing(market: Market, schedule: Schedule, limits: list[Limit]) -> None:
    """No resource could hand MW to another at the same price that has a smaller share of its offer taken.

    Awards and all other intervals stay as they are, so such a move costs nothing, and the rule would have made it.
    """
    given, fleet = market.given, market.fleet
    if given.is_real_time and given.scenario.settings.real_time.intervals > 1:
        return  # Ramps into intervals that no table shows may be in the way.
    may_move = market.is_on & fleet.has_energy_offer & ~fleet.has_store & ~schedule.is_relaxed
    may_move &= ~given.precedes_look_ahead & ~market.is_deployed
    output_mw = schedule.values[OUTPUT]
    price_above, share_above = _offer_at(market, output_mw + CHECK_MW)
    price_below, share_below = _offer_at(market, output_mw - CHECK_MW)
    can_rise = may_move & (_room_mw(market, schedule, limits, direction=1) > CHECK_MW) & (share_above <= 1)
    can_fall = may_move & (_room_mw(market, schedule, limits, direction=-1) > CHECK_MW) & (share_below >= 0)
    place = _places(market, schedule)

    for t in np.flatnonzero(can_rise.any(axis=0) & can_fall.any(axis=0)):
        givers, takers = np.flatnonzero(can_fall[:, t])[:, None], np.flatnonzero(can_rise[:, t])
        is_equal = np.abs(price_below[givers, t] - price_above[takers, t]) < tolerances.ROUNDING
        is_equal &= (place[givers, t] == place[takers, t]) & (fleet.sign[givers, 0] == fleet.sign[takers, 0])
        is_unfair = is_equal & (share_below[givers, t] > share_above[takers, t])
        for row in np.flatnonzero(is_unfair.any(axis=1)):
            giver, taker = givers[row, 0], takers[is_unfair[row].argmax()]
            message = (
                f"{schedule.run.label}{share_below[giver, t]:.1%} of its offer at $ {price_below[giver, t]:g} is "
                f"taken, and only {share_above[taker, t]:.1%} of {given.names[taker]}'s, which has room for more"
            )
            market.log.add("equal_offers", given.names[giver], message, given.timeline.times[t])


def _offer_at(market: Market, mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The price at this output, and the share of all that is available at that price which the output takes."""
    blocks = market.given.blocks
    from_mw, to_mw = (np.minimum(edge_mw, market.ceiling_mw) for edge_mw in (blocks.from_mw, blocks.to_mw))
    price = np.where((from_mw <= mw) & (mw < to_mw), blocks.price, -np.inf).max(axis=0)
    is_same = (np.abs(blocks.price - price) < tolerances.ROUNDING) & (to_mw > from_mw)
    start_mw = np.where(is_same, from_mw, np.inf).min(axis=0)
    return price, (mw - start_mw) / (is_same * (to_mw - from_mw)).sum(axis=0)


def _room_mw(market: Market, schedule: Schedule, limits: list[Limit], *, direction: int) -> np.ndarray:
    """How far output could rise (+1) or fall (-1) in one interval alone. Day-ahead, the next hour's ramp counts too."""
    given, room_mw = market.given, np.full(market.given.shape, np.inf)
    for limit in limits:
        for is_previous in (False,) if given.is_real_time else (False, True):
            terms = [term for term in limit.terms if term.variable == OUTPUT and term.is_previous == is_previous]
            if not terms:
                continue
            weight = direction * sum(term.weight for term in terms)
            mw = np.where(weight > 0, schedule.slack(limit) / weight, np.inf)
            room_mw = np.minimum(room_mw, given.after(mw, np.inf) if is_previous else mw)
    return room_mw


def _places(market: Market, schedule: Schedule) -> np.ndarray:
    """By resource and interval: a label for those that surely can trade MW. It is the bus, or else the island."""
    given, run = market.given, schedule.run
    bus = given.scenario.resource_bus
    place = np.repeat(bus[:, None], given.shape[1], axis=1)
    if given.scenario.settings.network.n_minus_1 or market.nodal_products:
        return place
    is_full = np.abs(run.flow_mw) > market.shown.flows.limit_mw - CHECK_MW
    is_open = ~(is_full & market.shown.flows.has_row).any(axis=0) & ~run.import_mw.any(axis=(0, 1))
    for network, intervals in given.networks:
        place[:, intervals] = np.where(is_open[intervals], network.island[bus][:, None], place[:, intervals])
    return place
