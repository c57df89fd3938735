"""Sloped demand curves. A slope is its steps' ends, and the chance that each is needed, by step and interval."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.system.design import Requirement, SlopedCurve
from clearing.system.scenario import Scenario

Slope = tuple[np.ndarray, np.ndarray]


def normal_slope(width_mw: np.ndarray, share: float, *, steps: int) -> Slope:
    # In units of the uncertainty, the slope runs from -1 to 1.
    edges, normal = np.linspace(-1, 1, steps + 1), NormalDist()
    deviations = normal.inv_cdf(share) * (edges[:-1] + edges[1:]) / 2
    chance = np.array([1.0, *(1 - normal.cdf(deviation) for deviation in deviations)])
    return np.outer(edges, width_mw), chance[:, None]


def tabled_slope(errors: pd.Series, share: float, *, steps: int, end_mw: np.ndarray | None) -> Slope:
    """`errors` is the probability of each MW, in rising order."""
    mw, at_most = errors.index.to_numpy(dtype=float), errors.cumsum().to_numpy()
    low_mw, high_mw = (mw[np.argmax(at_most >= each - tolerances.ROUNDING_SHARE)] for each in (1 - share, share))
    end_mw = np.array([high_mw]) if end_mw is None else end_mw
    edges_mw = np.linspace(np.minimum(low_mw, end_mw), end_mw, steps + 1)
    middles_mw = (edges_mw[:-1] + edges_mw[1:]) / 2
    chance = 1 - np.append(0, at_most)[np.digitize(middles_mw, mw)]
    return edges_mw, np.vstack([np.ones(len(end_mw)), chance])


def error_table(scenario: Scenario, requirement: Requirement, *, in_zone: np.ndarray) -> pd.Series:
    """The probability of each MW of a sample's errors, or of what new trips would take from a zone."""
    curve = requirement.curve
    assert isinstance(curve, SlopedCurve)
    if curve.kind == "sample":
        rows = scenario.tables["forecast_errors"]
        return rows.loc[rows["sample"] == curve.sample, "error_mw"].value_counts(normalize=True).sort_index()
    slowest_minutes = max(scenario.design.products[name].response_minutes for name in requirement.products)
    hours = (curve.window_minutes or slowest_minutes) / 60
    at_risk = in_zone & (scenario.column("status") != "unavailable") & (scenario.column("forced_outage_rate") > 0)
    units = [scenario.resources[g] for g in np.flatnonzero(at_risk)]
    chance = np.zeros(1 + sum(round(unit.max_mw) for unit in units))
    chance[0] = 1
    for unit in units:
        hours_between_trips = unit.repair_hours / unit.forced_outage_rate - unit.repair_hours
        survives = np.exp(-hours / hours_between_trips)
        chance = survives * chance + (1 - survives) * np.roll(chance, round(unit.max_mw))
    if curve.given_a_loss and len(chance) > 1:
        chance[0] = 0
    return pd.Series(chance / chance.sum())
