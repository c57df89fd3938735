"""Energy that runs out: a store's contents, or what is left of a daily limit."""

import numpy as np

from clearing.formulation.expressions import Expression
from clearing.formulation.kinds.flexibility import Flexibility
from clearing.formulation.model import BY_RESOURCE, Model
from clearing.formulation.problem import LARGEST_PRICE


def add_stored_energy(model: Model, flexibility: Flexibility) -> None:
    """`stored` is the MWh left at the end of each interval.

        stored[g, t] = stored[g, t-1] + inflow[g, t] - hours[t] * (discharge[g, t] - efficiency[g] * charge[g, t])

    The inflow is the initial level, and a daily limit's new energy at midnight.
    """
    units, is_real_time = model.units, model.structure.is_real_time
    has_stock = units.is_storage | units.has_daily_limit
    capacity_mwh = np.where(units.is_storage, units.storage_mwh, np.inf)
    stored = model.variable(
        "stored", BY_RESOURCE, where=has_stock, lower=lambda d: d.least_stored_mwh, upper=capacity_mwh
    )
    carries_over = units.is_storage | is_real_time | ~model.data.is_new_day
    at_start = carries_over * stored.earlier() + model.parameter("inflow", lambda d: d.inflow_mwh, where=has_stock)
    if is_real_time:
        at_start = _add_expiry(model, at_start)
    # A look-ahead cannot stop a committed unit whose fuel runs out, so it may overdraw, at more than lost load costs.
    overdraw = model.variable(
        "overdraw",
        BY_RESOURCE,
        where=units.has_daily_limit & ~model.is_first & is_real_time,
        cost=lambda data: 2 * min(data.lost_load_price, LARGEST_PRICE),
    )
    drawn_mw = flexibility.discharge_mw - units.efficiency * flexibility.charge_mw
    used_mwh = model.hours * units.sign * model.output
    model.constrain("storage_balance", stored == at_start - model.hours * drawn_mw, where=units.is_storage)
    model.constrain("daily_energy", stored == at_start - used_mwh + overdraw, where=units.has_daily_limit)
    _add_duration(model, flexibility, at_end=stored, at_start=at_start)
    if is_real_time:
        _add_plan(model, stored, where=has_stock)


def _add_duration(model: Model, flexibility: Flexibility, *, at_end: Expression, at_start: Expression) -> None:
    """Storage duration: a resource could keep up all of its awards, each for as long as its product lasts.

    MW that come from stopping a charge need no energy, and MW from stopping a discharge need no room. So for each
    product's duration d, over the first d hours of a call on all of the awards:

        sum(award[g, p, t] * min(duration[p], d) for upward p) - d * charge[g, t] <= stored[g]
        sum(award[g, p, t] * min(duration[p], d) for downward p) - d * discharge[g, t] <= capacity[g] - stored[g]

    So 30 MWh backs 60 MW of a half-hour product, or 7.5 MW of a four-hour one, and a charge of 10 MW backs 10 MW more.
    Together the rows credit each MW of charge once, to the longest product that is held. They hold at the start and
    the end of the interval. A daily limit needs no room, and only falls, so its end is the one that matters.

    Source: the durations are those of PJM 2025. The credit, and holding both ends, are ours.
    """
    structure, units = model.structure, model.units
    # A look-ahead chooses no sides, so it would charge and discharge at once to earn the credit.
    is_credited = structure.purpose != "look_ahead"
    energy_mwh, has_row = _needed_mwh(model, structure.is_up, stopped_mw=is_credited * flexibility.charge_mw)
    needs_energy = has_row & (units.is_storage | units.has_daily_limit)[:, None]
    model.constrain("energy_behind_awards", energy_mwh <= at_end, where=needs_energy)
    needs_energy = has_row & units.is_storage[:, None]
    model.constrain("energy_behind_awards_at_start", energy_mwh <= at_start, where=needs_energy)

    room_mwh, has_row = _needed_mwh(model, structure.is_down, stopped_mw=is_credited * flexibility.discharge_mw)
    needs_room = has_row & units.is_storage[:, None]
    model.constrain("room_behind_awards", room_mwh <= units.storage_mwh - at_end, where=needs_room)
    model.constrain("room_behind_awards_at_start", room_mwh <= units.storage_mwh - at_start, where=needs_room)


def _needed_mwh(model: Model, in_direction: np.ndarray, *, stopped_mw: Expression) -> tuple[Expression, np.ndarray]:
    """By resource, duration and interval: the left side of those rows, and where it may hold a product that long."""
    structure = model.structure
    product_hours = in_direction * structure.product_column("duration_minutes") / 60
    call_hours = np.unique(product_hours[product_hours > 0])
    # Each stretch of a call, from one duration to the next, draws on the products that last through it.
    stretch_hours = np.diff(call_hours, prepend=0)[None, :, None]
    awards = (model.award + model.offline_award) * (model.units.is_storage | model.units.has_daily_limit)
    called_mw = awards.sum_by("stretch", over="product", members=product_hours >= call_hours[:, None])
    stretch_mwh = stretch_hours * (called_mw - stopped_mw)
    needed_mwh = stretch_mwh.sum_by("duration", over="stretch", members=call_hours <= call_hours[:, None])
    can_hold = structure.can_hold_online | structure.can_hold_offline
    lasts_that_long = product_hours == call_hours[:, None]
    return needed_mwh, (can_hold[:, None] & lasts_that_long[None, :, :, None]).any(axis=2)


def _add_plan(model: Model, stored: Expression, *, where: np.ndarray) -> None:
    """Real time does not see the rest of the day, so it pays for ending below the plan, and earns for ending above it.

        stored[g, t] = planned[g, t] - deficit[g, t] + excess[g, t]

    A dispatch has this for its last interval alone, and a look-ahead for each step.

    Source: ours.
    """
    where = where & (model.is_first[::-1] | (model.structure.purpose == "look_ahead"))
    deficit = model.variable("deficit", BY_RESOURCE, where=where, cost=lambda data: data.deficit_price)
    excess = model.variable("excess", BY_RESOURCE, where=where, cost=lambda data: -data.excess_price)
    planned_mwh = model.parameter("planned", lambda data: data.planned_mwh, where=where)
    model.constrain("off_plan", stored == planned_mwh - deficit + excess, where=where)


def _add_expiry(model: Model, carried: Expression) -> Expression:
    """In real time midnight may fall in any interval, and what is left of a daily limit then expires.

        stored[g, t-1] + inflow[g, t] - expired[g, t] <= daily limit[g]

    Returns the left side. Source: ours.
    """
    where = model.units.has_daily_limit & ~model.is_first
    expired = model.variable("expired", BY_RESOURCE, where=where, upper=lambda d: np.where(d.is_new_day, np.inf, 0))
    model.constrain("daily_expiry", carried - expired <= model.units.daily_energy_mwh, where=where)
    return carried - expired
