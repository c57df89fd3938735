"""A store aims to end as full as it began, but not at the cost of shedding load.

The aim is a bound on the store's level, and never a penalty in the market's objective, so no price can show it. Where
a schedule sheds load, the bound is lowered to what can be kept once the stores have served all the load that they can.
"""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.formulation.problem import LARGEST_PRICE
from clearing.solving import Instance, Solution
from clearing.solving.commitment.search import PRICING_SECONDS, with_commitment

# A store has at most two aims, at the end of the run and of the look-ahead. Together they are worth no more than load.
_SHARE_OF_LOST_LOAD_PRICE = 0.5
# These dispatches only size the aims, so their stores' sides may cost this many times the run's gap.
_GAPS = 10


def without_aims(data: Data) -> Data:
    return replace(data, least_stored_mwh=np.zeros_like(data.least_stored_mwh))


def lowered_aims(instance: Instance, data: Data, *, dispatch: Solution, deadline: float) -> Data | None:
    """The data with lower aims, if those let this dispatch's commitment shed less load. Otherwise None."""
    if _shed_mwh(dispatch) <= tolerances.END_LEVEL_MWH or not data.least_stored_mwh.any():
        return None
    on = np.round(dispatch.value("on"))
    unbound = _dispatch(instance, without_aims(data), on=on, deadline=deadline)
    if _shed_mwh(dispatch) <= _shed_mwh(unbound) + tolerances.END_LEVEL_MWH:
        return None
    lowered = keepable_aims(instance, data, unbound=unbound, deadline=deadline)
    bound = _dispatch(instance, lowered, on=on, deadline=deadline)
    least_mwh = lowered.least_stored_mwh
    if _shed_mwh(bound) > _shed_mwh(unbound) + tolerances.END_LEVEL_MWH:
        # What was kept has some other use that outbids load, so only the levels that the stores chose freely are safe.
        least_mwh = np.minimum(data.least_stored_mwh, unbound.value("stored"))
    has_fallen = (least_mwh < data.least_stored_mwh - tolerances.MW).any()
    return replace(data, least_stored_mwh=least_mwh) if has_fallen else None


def keepable_aims(instance: Instance, data: Data, *, unbound: Solution, deadline: float) -> Data:
    """The data with as much of each aim as can be kept, with no more load shed than in a dispatch that has no aims."""
    aim_mwh, columns = data.least_stored_mwh, instance.compiled.columns
    is_missed = unbound.value("stored") < aim_mwh - tolerances.MW
    fixed = with_commitment(instance, data, on=np.round(unbound.value("on")))
    program = instance.program(replace(fixed, least_stored_mwh=aim_mwh * ~is_missed))

    # Pay for each MWh of a missed aim that is kept.
    stored, cost, upper = instance.model.variables["stored"], program.cost.copy(), program.upper.copy()
    missed = columns["stored"].start + np.flatnonzero(stored.pick(is_missed))
    cost[missed] -= _SHARE_OF_LOST_LOAD_PRICE * min(data.lost_load_price, LARGEST_PRICE)
    upper[missed] = aim_mwh[is_missed]
    upper[columns["unserved"]] = np.maximum(0, unbound.x[columns["unserved"]])
    kept = instance.dispatch(
        replace(program, cost=cost, upper=upper), data, seconds=PRICING_SECONDS, deadline=deadline, gaps=_GAPS
    )

    # At exactly that level the next MW would be shed, and lost load could set the price though none is lost.
    kept_mwh = kept.value("stored")
    lowered_mwh = np.maximum(0, kept_mwh - tolerances.NUDGE)
    return replace(data, least_stored_mwh=np.where(kept_mwh < aim_mwh - tolerances.MW, lowered_mwh, aim_mwh))


def _dispatch(instance: Instance, data: Data, *, on: np.ndarray, deadline: float) -> Solution:
    program = instance.program(with_commitment(instance, data, on=on))
    return instance.dispatch(program, data, seconds=PRICING_SECONDS, deadline=deadline, gaps=_GAPS)


def _shed_mwh(dispatch: Solution) -> float:
    return float(dispatch.value("unserved").sum())
