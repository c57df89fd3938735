"""What the look-ahead adds, since its starts and stops are decisions. In a dispatch both of these are data."""

import numpy as np

from clearing.formulation.commitment import window_sum
from clearing.formulation.expressions import Expression
from clearing.formulation.model import BY_RESOURCE, Model
from clearing.formulation.problem import Data


def add_output_in_transit(model: Model) -> None:
    """A unit makes some output on its way up to its minimum, and on its way down from it.

        transit[g, t] <= sum((minimum[g] - climb[g] * minutes until s)+ * start[g, s] for s after t)
                       + sum((minimum[g] - down[g] * minutes since s)+ * stop[g, s] for s up to t)
        transit[g, t] <= minimum[g] * (1 - on[g, t])

    It is a limit and not an equation, because an outage leaves no way up or down.

    Source: ours.
    """
    units, can_switch = model.units, model.structure.can_switch[:, None]
    ends = 60 * np.cumsum(model.hours)
    begins = ends - 60 * model.hours
    most_mw, is_possible = model.zero, np.zeros(model.shape, dtype=bool)
    for lag in range(len(begins)):
        minutes_since = np.append(np.full(lag, np.inf), ends[lag:] - begins[: len(begins) - lag])
        minutes_until = np.append(begins[lag + 1 :] - begins[: -lag - 1], np.full(lag + 1, np.inf))
        with np.errstate(invalid="ignore"):
            falling_mw = np.fmax(0, units.min_mw - units.ramp_down_mw_per_min * minutes_since) * can_switch
            rising_mw = np.fmax(0, units.min_mw - units.climb_mw_per_min * minutes_until) * can_switch
        most_mw += falling_mw * model.stop.earlier(lag) + rising_mw * model.start.later(lag + 1)
        is_possible |= falling_mw + rising_mw > 0

    def upper_mw(data: Data) -> np.ndarray:
        return data.available_mw * ~data.is_commitment_fixed

    def cost(data: Data) -> np.ndarray:
        return model.hours * data.energy.price[:, 0]

    transit = model.variable("transit", BY_RESOURCE, where=is_possible, upper=upper_mw, cost=cost, account="energy")
    model.constrain("transit_limit", transit <= most_mw, where=is_possible)
    model.constrain("transit_while_off", transit <= units.min_mw * (1 - model.on), where=is_possible)
    model.count_as_output("transit", 1.0)


def add_first_hour_limit(model: Model, above: Expression) -> None:
    """For an hour after its start, a unit's energy and reserve fit under the `start_mw` that its data state.

        above[g, t] + upward awards <= range[g] - (maximum[g] - start_mw[g]) * sum(start[g, s] for s in the last hour)

    Source: PGLib-UC's start-up capability, held for as long as it is day-ahead.
    """
    units = model.units
    is_limited = model.structure.can_switch[:, None] & units.has_start_mw & (units.start_mw < units.max_mw)
    lost_mw = np.where(is_limited, units.max_mw - units.start_mw, 0) * window_sum(model.start, model.hours, np.ones(1))
    limit = above + model.up_reserve <= units.range_mw - lost_mw
    model.constrain("first_hour", limit, where=is_limited, unless=lambda data: data.is_commitment_fixed)
