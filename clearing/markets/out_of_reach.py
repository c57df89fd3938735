"""Requirements that the whole fleet could not meet even if it made no energy, found before any solve."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.errors import InputError
from clearing.markets import capability
from clearing.requirements import Outlook, Sizing, ZoneRequirement
from clearing.system.design import RTO
from clearing.system.offers import reserve_offers
from clearing.system.scenario import Scenario
from clearing.system.timeline import STEP_MINUTES, Timeline, conditions, local_days
from clearing.system.zones import Zone


def out_of_reach_notices(
    scenario: Scenario, requirements: dict[str, list[ZoneRequirement]], *, zones: dict[str, Zone]
) -> Iterator[str]:
    """`requirements` are by market. Each is judged in the first market that buys it."""
    judged = set()
    for market in (market for market in STEP_MINUTES if market in scenario.settings.markets):
        # Room on the line into a subzone counts toward it, and only a solve can tell how much there is.
        own = [each for each in requirements[market] if (each.name, each.zone.name) not in judged]
        if not (own := [each for each in own if not each.zone.constraint]):
            continue
        judged |= {(each.name, each.zone.name) for each in own}
        days = [Timeline.between(start, end, STEP_MINUTES[market]) for start, end in local_days(scenario)]
        try:
            by_day = [_required_and_most_mw(Outlook(scenario, market, day), own, zones=zones) for day in days]
        except InputError:
            # A formula may need the units that are really online. If it is at fault, its market will say so.
            continue
        required_mw, most_mw = np.concatenate(by_day, axis=-1)
        times = Timeline.between(scenario.start, scenario.end, STEP_MINUTES[market]).times
        for n, requirement in enumerate(own):
            if (required_mw[n] > most_mw[n] + tolerances.SHOWN).any():
                local = times.tz_convert(scenario.settings.timezone)
                yield _notice(requirement, local, required_mw=required_mw[n], most_mw=most_mw[n])


def _notice(
    requirement: ZoneRequirement, times: pd.DatetimeIndex, *, required_mw: np.ndarray, most_mw: np.ndarray
) -> str:
    worst, count = (required_mw - most_mw).argmax(), (required_mw > most_mw + tolerances.SHOWN).sum()
    place = "" if requirement.zone.name == RTO else f" in {requirement.zone.name}"
    return (
        f"The requirement {requirement.name}{place} cannot be met in {count:,} of {len(times):,} intervals. At "
        f"{times[worst]:%Y-%m-%d %H:%M} it asks for {required_mw[worst]:,.1f} MW, and the whole fleet could hold "
        f"{most_mw[worst]:,.1f} MW at most, so its demand curve will set the price. Check its size against this "
        "system, and the resources' ramp rates, start times and reserve offers."
    )


def _required_and_most_mw(
    outlook: Outlook, requirements: list[ZoneRequirement], *, zones: dict[str, Zone]
) -> np.ndarray:
    """Both by requirement and interval."""
    scenario, timeline, is_day_ahead = outlook.scenario, outlook.timeline, outlook.market == "da"
    available_mw = conditions(scenario, "forecast" if is_day_ahead else "actual", timeline).available_mw
    available_mw = available_mw * capability.is_usable(scenario, available_mw)
    # Real time sizes by the units that are online, and only these are sure to be.
    is_counted = is_day_ahead | ~scenario.column("has_commitment") | (scenario.column("status") == "must_run")
    sizing = Sizing(outlook, zones, np.arange(timeline.count), available_mw * is_counted[:, None])

    products = list(scenario.design.products_in(outlook.market))
    reach_mw = _reach_mw(outlook, available_mw)
    offered_mw = np.minimum(reach_mw, reserve_offers(scenario, outlook.market, timeline).max_mw)
    most_mw = []
    for requirement in requirements:
        counts = np.isin(products, requirement.rule.products)
        held_mw = offered_mw[:, counts].sum(axis=1)
        if scenario.design.ramp_limit == "shared":
            held_mw = np.minimum(held_mw, (reach_mw * (offered_mw > 0))[:, counts].max(axis=1))
        most_mw.append(held_mw[requirement.zone.has_resource].sum(axis=0))
    return np.array([sizing.curves(requirements).required_mw, most_mw])


def _reach_mw(outlook: Outlook, available_mw: np.ndarray) -> np.ndarray:
    """By resource, product and interval: the most that it could hold, online or offline. It errs on the high side."""
    scenario, column = outlook.scenario, outlook.scenario.column
    products = scenario.design.products_in(outlook.market)
    is_load = (column("kind") == "demand_response")[:, None]
    least_mw = (column("min_mw") * column("has_commitment") - column("charge_mw"))[:, None]
    range_mw = np.where(is_load, available_mw, available_mw - least_mw).clip(0)
    up_rate, down_rate = (column(name)[:, None, None] for name in ("ramp_mw_per_min", "ramp_down_mw_per_min"))
    rate = np.where(capability.by_product(products, "is_up"), up_rate, down_rate)
    ramp_mw = np.where(is_load[:, None], np.inf, rate * capability.by_product(products, "response_minutes"))
    online_mw = np.minimum(range_mw[:, None], ramp_mw) * capability.may_hold_online(scenario, products)
    return np.maximum(online_mw, capability.offline_products_mw(scenario, products, available_mw))
