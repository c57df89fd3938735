"""Energy output, as `minimum * on + above`, and its offer. Generators, demand response and storage share these."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clearing.formulation.expressions import Expression
from clearing.formulation.model import BY_RESOURCE, Model
from clearing.formulation.problem import Data
from clearing.system.timeline import earlier, later

# The variables that hold a resource's MW above its minimum.
OFFERED = ("above", "reduction", "discharge")


@dataclass(frozen=True)
class OutputLimits:
    """MW above the minimum that a unit can make, by resource and interval."""

    range_mw: np.ndarray
    # If it starts in this interval, and in the interval before it stops in this one.
    start_mw: np.ndarray
    stop_mw: np.ndarray
    # Its ramp from the interval before.
    up_mw: np.ndarray
    down_mw: np.ndarray
    # In the first hour: how far it begins under its minimum, and over its maximum.
    under_mw: np.ndarray
    over_mw: np.ndarray

    @property
    def last_mw(self) -> np.ndarray:
        """In this interval, if it stops in the next."""
        return later(self.stop_mw, np.inf)


def day_ahead_limits(model: Model) -> OutputLimits:
    units, data = model.units, model.data
    up_mw, down_mw = model.structure.interval_ramps_mw
    # What a unit schedules for itself must fit in its first and last hour too.
    own_mw = np.maximum(data.floor_mw, units.min_mw) + data.reserve.self_scheduled_mw.sum(axis=1)
    start_mw = np.where(np.isnan(data.initial_mw)[:, None] & model.is_first, np.inf, np.maximum(units.start_mw, own_mw))
    # A stop that an outage forces needs no way down.
    stop_mw = np.where(data.on_upper == 0, np.inf, np.maximum(units.stop_mw, earlier(own_mw, 0)))
    was_on = (data.initial_on > 0)[:, None] & units.has_commitment
    under_mw = np.minimum(np.fmax(0, units.min_mw - data.initial_mw[:, None]), up_mw) * was_on * model.is_first
    over_mw = np.fmax(0, data.initial_mw[:, None] - units.max_mw) * model.is_first
    return OutputLimits(
        range_mw=np.maximum(0, data.available_mw - units.min_mw),
        start_mw=np.clip(start_mw - units.min_mw, 0, units.range_mw),
        stop_mw=np.clip(stop_mw - units.min_mw, 0, units.range_mw),
        up_mw=np.minimum(up_mw, units.range_mw + under_mw),
        down_mw=np.minimum(down_mw, units.range_mw + over_mw),
        under_mw=under_mw,
        over_mw=over_mw,
    )


def real_time_limits(model: Model) -> OutputLimits:
    """From the nameplate alone, since these are coefficients. Each solve's own limits are bounds and parameters."""
    units, zeros = model.units, np.zeros(model.shape)
    up_mw, down_mw = model.structure.interval_ramps_mw
    return OutputLimits(
        range_mw=units.range_mw + zeros,
        start_mw=np.clip(up_mw - units.min_mw, 0, units.range_mw),
        stop_mw=np.clip(down_mw - units.min_mw, 0, units.range_mw),
        up_mw=np.minimum(up_mw, units.range_mw),
        down_mw=np.minimum(down_mw, units.range_mw),
        under_mw=zeros,
        over_mw=zeros,
    )


def add_output(model: Model, name: str, *, members: np.ndarray, limits: OutputLimits) -> Expression:
    """The variable `name`: output above the minimum, between the solve's `low_mw` and `high_mw`."""
    units = model.units

    def lower_mw(data: Data) -> np.ndarray:
        return np.maximum(0, data.low_mw - units.min_mw) * data.on_lower

    def upper_mw(data: Data) -> np.ndarray:
        most_mw = data.high_mw - units.min_mw * ~data.is_relaxed[:, None]
        if model.structure.is_real_time:
            # The rows have the nameplate. A unit that is a fraction online must not make up a derate above its minimum.
            is_derated = data.is_relaxed[:, None] & (data.available_mw < units.max_mw)
            most_mw = np.where(is_derated, np.minimum(most_mw, data.available_mw - units.min_mw), most_mw)
        return np.maximum(0, most_mw) * data.on_upper

    above = add_offer(model, name, members=members, lower=lower_mw, upper=upper_mw, limits=limits)
    model.count_as_output("on", members * units.sign * units.min_mw)
    model.count_as_output(name, members * units.sign)
    _add_fast_start_limit(model, name, members=members, above=above)
    _add_footroom(model, name, members=members, above=above)
    return above


def add_offer(
    model: Model, name: str, *, members: np.ndarray, lower: Any, upper: Any, limits: OutputLimits | None = None
) -> Expression:
    """MW above the minimum, at the price of the first block there. Each later block adds its rise in price.

        block[g, k, t] >= above[g, t] - edge[g, k] * on[g, t]

    Day-ahead, an edge is cut to what the unit can make in a first or last hour, which only tightens the relaxation.

    Source: PGLib-UC's convex piecewise cost, written with one variable for each edge.
    """
    units, edges_mw = model.units, model.data.energy.edges_mw
    signed_hours = model.hours * units.sign
    first_block = np.minimum((edges_mw[:, 1:] <= units.min_mw).sum(axis=1), edges_mw.shape[1] - 2)
    has_range = members & (units.range_mw > 0)

    def first_cost(data: Data) -> np.ndarray:
        return signed_hours * data.energy.price[np.arange(len(first_block)), first_block]

    def rise_in_cost(data: Data) -> np.ndarray:
        return signed_hours[:, None] * np.diff(data.energy.price, axis=1)

    above = model.variable(
        name, BY_RESOURCE, where=has_range, lower=lower, upper=upper, cost=first_cost, account="energy"
    )
    edge_mw = (edges_mw[:, 1:-1] - units.min_mw)[:, :, None]
    is_block = has_range[:, None] & (edge_mw > 0) & (edge_mw < units.range_mw[:, None])
    below_edge_mw = (is_block * edge_mw) * model.on
    if not model.structure.is_real_time:
        is_block = is_block & (rise_in_cost(model.data) > 0)
        if limits:
            runs_on = units.min_up_hours > 1
            below_edge_mw -= np.maximum(0, edge_mw - limits.start_mw[:, None]) * model.start
            below_edge_mw -= np.maximum(0, edge_mw - limits.last_mw[:, None]) * (runs_on * model.stop.later())

    def block_upper_mw(data: Data) -> np.ndarray:
        """0 for a block that is out of reach, which spares the solver its row."""
        return np.where(upper(data)[:, None] <= edge_mw * data.on_lower[:, None], 0.0, np.inf)

    block = model.variable(
        family_name(name, "block"),
        ("resource", "block", "time"),
        where=is_block,
        upper=block_upper_mw if model.structure.is_real_time else np.inf,
        cost=rise_in_cost,
        account="energy",
    )
    model.constrain(family_name(name, "block_start"), block >= above - below_edge_mw, where=is_block)
    return above


def _add_footroom(model: Model, name: str, *, members: np.ndarray, above: Expression) -> None:
    """Downward reserve cannot take a resource below its minimum, or below a higher one that it schedules itself.

        above[g, t] - sum(award[g, p, t] for downward p) >= (floor[g, t] - minimum[g])+

    Source: PJM 2025, for downward reserve.
    """

    def floor_mw(data: Data) -> np.ndarray:
        return np.maximum(0, data.floor_mw - model.units.min_mw) * data.on_lower

    where = members & model.structure.can_hold_down
    floor = model.parameter(f"{name}_floor", floor_mw, where=where)
    model.constrain(family_name(name, "footroom"), above - model.down_reserve >= floor, where=where)


def _add_fast_start_limit(model: Model, name: str, *, members: np.ndarray, above: Expression) -> None:
    """In the pricing run a fast-start unit may be a fraction online, so its upper limit is on all of its output.

        minimum[g] * on[g, t] + above[g, t] <= high[g, t]

    Source: fast-start pricing, as reported.
    """
    units = model.units
    is_fast = (units.start_minutes <= model.design.parameters["fast_start_minutes"]) & (units.min_mw > 0)
    where = members & is_fast & (model.design.pricing == "fast_start" and model.structure.purpose != "look_ahead")

    def most_mw(data: Data) -> np.ndarray:
        return np.minimum(data.high_mw, units.max_mw)

    # A fixed variable, since day-ahead learns the limit only once the commitment is known.
    high_mw = model.variable(f"{name}_most", BY_RESOURCE, where=where, lower=most_mw, upper=most_mw)
    limit = units.min_mw * model.on + above <= high_mw
    model.constrain(family_name(name, "fast_start_limit"), limit, where=where, unless=lambda d: ~d.is_relaxed[:, None])


def family_name(variable: str, family: str) -> str:
    """A generator's families have the plain names, such as `ramp_up`. Other kinds' begin with their variable."""
    return family if variable == "above" else f"{variable}_{family}"
