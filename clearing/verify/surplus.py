"""Surplus is only output that cannot be turned down: not by one resource, and not by leaving a unit off."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from clearing import tolerances
from clearing.tolerances import CHECK_MW
from clearing.verify.limits import CHARGE, ON, OUTPUT, STORED, Limit, Schedule, offline, online
from clearing.verify.market import Market
from clearing.verify.search import Search


def check_turning_down(market: Market, schedule: Schedule, limits: Iterable[Limit]) -> None:
    """In an island with a surplus no resource could supply less, even by giving up all of its reserve."""
    given, fleet = market.given, market.fleet
    surplus_mw = market.island_surplus_mw(schedule.run)[given.scenario.resource_bus]
    in_surplus = surplus_mw > CHECK_MW
    # A later interval that is not published may need the output, and so may a line whose limit is hard.
    sees_later = given.is_real_time and given.scenario.settings.real_time.intervals > 1
    if not in_surplus.any() or sees_later or np.isinf(given.parameters["line_penalty"]):
        return
    margins = {variable: np.zeros(given.shape) for variable in schedule.values}
    margins |= {OUTPUT: -1.0 * fleet.sign * in_surplus, CHARGE: 1.0 * in_surplus}
    search = Search(schedule, margins, is_linked=~given.is_first & (not given.is_real_time))
    search.add(list(limits))
    search.hold(ON, True)
    search.hold(STORED, ~fleet.has_store | given.precedes_look_ahead)
    for variable in (OUTPUT, CHARGE):
        search.hold(variable, ~in_surplus | given.precedes_look_ahead | market.state.among("starting", "stopping"))
    # A store stays on its side, since doing both at once would only burn energy.
    is_discharging = schedule.values[OUTPUT] > tolerances.MW
    search.hold(CHARGE, is_discharging)
    search.hold(OUTPUT, fleet.is_storage & ~is_discharging)
    has_hard_requirement = np.isinf(market.shown.curves.price).any()
    for variable in (held(name) for name in given.products for held in (online, offline)):
        search.hold(variable, has_hard_requirement)

    is_free = ~market.shown.dispatch.held_by.among("custom").any(axis=1, keepdims=True)
    is_open = is_free & (in_surplus if given.is_real_time else in_surplus.any(axis=1, keepdims=True))
    saved_mw = search.best_gain(np.broadcast_to(is_open, given.shape))
    # Day-ahead, a store that takes more in one hour may have to take less in another.
    is_net_saving = given.is_real_time | (saved_mw.sum(axis=1, keepdims=True) > CHECK_MW)
    message = schedule.run.label + "it could supply {} MW less, and its island has {} MW of surplus"
    market.log.flag("surplus", (saved_mw > CHECK_MW) & is_net_saving, market.resources, message, saved_mw, surplus_mw)


def check_needless_starts(market: Market, summary: dict[str, Any]) -> None:
    """Day-ahead, on one bus: no unit's run makes a surplus, where the others could cheaply have served its load."""
    given, fleet, run, shown = market.given, market.fleet, market.dispatch_run, market.shown.dispatch
    surplus_mw, solved = run.surplus_mw.sum(axis=0), summary["markets"]["da"]
    if surplus_mw.max() <= CHECK_MW or len(given.scenario.buses) > 1 or solved["status"] == "time_limit":
        return
    is_shedding = run.unserved_mw.max() > CHECK_MW
    if is_shedding or shown.held_by.among("custom").any() or np.isinf(market.shown.curves.price).any():
        return
    is_plain = (fleet.sign > 0) & ~fleet.has_store & ~market.schedules_itself
    room_mw = (shown.high_mw - run.mw) * (is_plain & market.is_on & ~given.precedes_look_ahead)
    # What the search may have left within its gap, and the most that a MWh from another resource could cost.
    gap_dollars = given.scenario.settings.solver.mip_gap * abs(solved["objective"]) + tolerances.CHECK_DOLLARS
    dearest_price = max(0.0, given.blocks.price.max())

    for g, first in np.argwhere(market.starts & (fleet.status == "economic") & is_plain):
        hours = first + np.flatnonzero(np.logical_and.accumulate(market.is_on[g, first:]))
        goes_on = given.precedes_look_ahead[hours].any() or given.is_first[hours[1:]].any()
        saved_mw = np.minimum(run.mw[g, hours], surplus_mw[hours])
        replaced_mw, others_mw = run.mw[g, hours] - saved_mw, room_mw[:, hours].sum(axis=0) - room_mw[g, hours]
        if goes_on or market.is_self_committed[g, hours].any() or (replaced_mw > others_mw).any():
            continue
        # Its next start may be colder for the longer rest.
        colder_cost = np.ptp([cost for _, cost in given.scenario.resources[g].start_costs])
        added_cost = dearest_price * replaced_mw.sum() + colder_cost - shown.cost[g, hours].sum()
        if given.parameters["surplus_penalty"] * saved_mw.sum() > max(added_cost, 0) + gap_dollars:
            message = f"its run from here makes {saved_mw.sum():.3f} MWh of surplus, and no load needs it"
            market.log.add("surplus", given.names[g], message, market.log.times[first])
