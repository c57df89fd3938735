"""The rules that judge a response: to a deployment, and of demand response to an energy dispatch."""

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.settlement.assessment import Assessment, runs
from clearing.settlement.day import minutes, numbered, places, positive, ratio
from clearing.settlement.meters import SIMULATED, measure


def event_shortfall(case: Assessment) -> None:
    calls = case.rt.rows("deployments")
    if calls.empty:
        return
    calls = _judged(case, calls)
    calls = calls[calls["product"].isin(case.products) & (calls["is_demand_response"] | (calls["short_mw"] > 0))]
    worst_mw = np.zeros(case.award_mw.shape[:2])
    g, p = places(calls["resource"], case.day.scenario.position), places(calls["product"], numbered(case.products))
    cells = zip(g, p, case.rt.interval(calls["time"]), strict=True)
    for cell, call in zip(cells, calls.itertuples(), strict=True):
        case.record(cell, call.called_mw, call.delivered_mw, call.short_mw, call.basis)
    np.maximum.at(worst_mw, (g, p), calls["short_mw"].to_numpy())
    case.owed_per_hour += (np.minimum(worst_mw[:, :, None], case.award_mw) * case.rate).sum(axis=1)


def _judged(case: Assessment, calls: pd.DataFrame) -> pd.DataFrame:
    """The calls, with metered deliveries and what each is short once a provider's registrations are pooled."""
    scenario = case.day.scenario
    resources = [scenario.resources[scenario.position[name]] for name in calls["resource"]]
    is_demand_response = np.array([resource.kind == "demand_response" for resource in resources])
    called_mw, delivered_mw = calls["called_mw"].to_numpy(), calls["delivered_mw"].to_numpy(dtype=float, copy=True)
    share = ratio(called_mw, calls.groupby(["time", "resource"])["called_mw"].transform("sum").to_numpy())
    basis, notice, end = [SIMULATED] * len(calls), minutes(calls["time"]), minutes(calls["end"])
    for row in np.flatnonzero(is_demand_response):
        product = scenario.design.products[calls["product"].iloc[row]]
        if found := measure(scenario, resources[row], notice[row], end[row], product.response_minutes):
            delivered_mw[row], basis[row] = found.mw * share[row], found.basis

    judged_as = [
        (item.provider or item.name) if is_pooled else item.name
        for item, is_pooled in zip(resources, is_demand_response, strict=True)
    ]
    gap_mw = called_mw - delivered_mw
    pool = calls.groupby(["time", "product", is_demand_response, np.array(judged_as)]).ngroup().to_numpy()
    short_mw = positive(gap_mw) * ratio(positive(np.bincount(pool, gap_mw)), np.bincount(pool, positive(gap_mw)))[pool]
    short_mw[short_mw <= tolerances.MW] = 0
    return calls.assign(
        delivered_mw=delivered_mw, short_mw=short_mw, basis=basis, is_demand_response=is_demand_response
    )


def missed_dispatch(case: Assessment) -> None:
    is_demand_response = case.day.scenario.column("kind") == "demand_response"
    if not is_demand_response.any():
        return
    rt = case.rt
    is_dispatched = ((rt.mw > tolerances.MW) & ~rt.has("state", "deployed")) | rt.is_failed
    is_holder = (case.award_mw > tolerances.MW).any(axis=2) & (is_demand_response & is_dispatched.any(axis=1))[:, None]
    for g, p in np.argwhere(is_holder):
        is_forfeit = _forfeits(case, g, p, runs(is_dispatched[g]))
        case.owed_per_hour[g] += is_forfeit * case.award_mw[g, p] * case.rate[g, p]


def _forfeits(case: Assessment, g: int, p: int, dispatches: list[tuple[int, int]]) -> np.ndarray:
    """Judge one registration's dispatches, and return the intervals in which its assignment becomes 0."""
    scenario, timeline = case.day.scenario, case.rt.timeline
    resource, product = scenario.resources[g], scenario.design.products[case.products[p]]
    is_forfeit, last_met = np.zeros(timeline.count, dtype=bool), 0
    following = [first for first, _ in dispatches[1:]] + [timeline.count]
    for (first, end), next_first in zip(dispatches, following, strict=True):
        notice, end_minute = (int(timeline.minutes[0]) + timeline.step_minutes * t for t in (first, end))
        if found := measure(scenario, resource, notice, end_minute, product.response_minutes):
            mw, basis, is_met = found.mw, found.basis, found.mw >= resource.min_mw - tolerances.MW
        else:
            is_met = not case.rt.is_failed[g, first]
            mw, basis = case.rt.mw[g, first:end].max() * is_met, SIMULATED
        if (case.award_mw[g, p, :first] > tolerances.MW).any():
            case.record((g, p, first), resource.min_mw, mw, 0.0 if is_met else resource.min_mw - mw, basis)
            is_forfeit[last_met:next_first] |= not is_met
        if is_met:
            last_met = end
    return is_forfeit
