"""Who a deployment calls, and the events and errors that a seed draws."""

import numpy as np
import pandas as pd
import pytest
from helpers import at, held, one_product, pick, scenario, series, solve
from pytest import approx

from clearing.system.randomness import all_events, error_factors

BOTH = ["da", "rt"]
# `base` serves the load, and `a` and `b` each have 20 MW to hold.
HOLDERS = """
    resource, max_mw, energy_price, status,   offers_reserve
    base,     100,    10,           must_run, false
    a,        20,     30,           must_run, true
    b,        20,     40,           must_run, true
"""
DEPLOYED = one_product(40, is_deployed_in_events=True)


def deployments(*rows):
    return "\n".join(["event, start, resource, response_rate", *(f"deployment, {at(0, 15)}, {row}" for row in rows)])


def test_a_deployment_under_a_pjm_design_calls_sr_and_nothing_else():
    offers = "resource, product, max_mw\nb, SR, 0"
    result = solve(HOLDERS, [90], "pjm-nested", markets=BOTH, events=deployments(","), reserve_offers=offers)
    assert held(result, "b", "SEC", "rt")[2] == approx(20)
    assert result["deployments"][["resource", "product", "called_mw"]].to_numpy().tolist() == [["a", "SR", approx(20)]]


def test_a_holder_may_have_a_response_rate_of_its_own():
    result = solve(HOLDERS, [90], DEPLOYED, markets=BOTH, events=deployments(", 0.75", "b, 0.25"))
    delivered_mw = result["deployments"].set_index("resource")["delivered_mw"].to_dict()
    assert delivered_mw == approx({"a": 0.75 * 20, "b": 0.25 * 20})


def test_a_holder_that_responds_in_part_goes_no_higher_though_load_is_shed():
    # From the call on, the load needs all of its 20 MW. It gives half for the ten minutes.
    keys = {"events": deployments(", 0.5"), "actual": series(5, load=[90] * 3 + [140] * 9)}
    result = solve(HOLDERS, [90], DEPLOYED, markets=BOTH, **keys)
    assert pick(result, "dispatch", "mw", "rt", resource="a")[2:6] == approx([0, 10, 10, 20])


@pytest.mark.parametrize(("lost_mw", "called_mw"), [(19, 0), (21, 21)])
def test_a_drawn_trip_deploys_reserve_if_it_loses_half_of_what_is_held(lost_mw, called_mw):
    # 40 MW are held. `frail` runs for an hour on average, and its repair outlasts the run.
    frail = f"frail, {lost_mw}, 5, must_run, false, 0.999, 999"
    units = HOLDERS.replace("offers_reserve", "offers_reserve, forced_outage_rate, repair_hours") + frail
    random = {"seed": 1, "outages": True, "response_rate": 0.5}
    result = solve(units, [90] * 3, DEPLOYED, markets=BOTH, settings={"random": random})
    output_mw = pick(result, "dispatch", "mw", "rt", resource="frail")
    assert (output_mw[0], output_mw[-1]) == (approx(lost_mw), 0)
    assert result["deployments"][["called_mw", "delivered_mw"]].sum().tolist() == approx([called_mw, 0.5 * called_mw])


def drawn(event, **rates):
    """The share of the time that 20 units spend in an event, over 500 hours."""
    units = pd.DataFrame({"resource": [f"u{n}" for n in range(20)], "max_mw": 10, "energy_price": 10, **rates})
    rows = all_events(scenario(units, [50] * 500, settings={"random": {"outages": True}}))
    rows = rows[rows["event"] == event]
    return sum(
        (end - start) / pd.Timedelta(hours=20 * 500) for start, end in zip(rows["start"], rows["end"], strict=True)
    )


def test_units_are_out_for_the_share_of_time_that_their_rate_gives():
    # About 2,500 trips, so the standard error is 0.5 x 0.5 x (2 / 2,500) ** 0.5 = 0.007.
    assert drawn("trip", forced_outage_rate=0.5, repair_hours=2) == approx(0.5, abs=0.03)


def test_starts_would_fail_in_the_share_of_hours_that_their_rate_gives():
    # 10,000 unit-hours, so the standard error is (0.1 x 0.9 / 10,000) ** 0.5 = 0.003.
    assert drawn("fail_to_start", start_failure_rate=0.1) == approx(0.1, abs=0.012)


@pytest.mark.parametrize("kind", ["load", "wind", "solar"])
def test_errors_have_the_stated_size_and_memory(kind):
    # After `correlation_hours`, 24 intervals, the correlation is 1 / e. The sample is 10,000 such spans.
    given = scenario(HOLDERS, [90], settings={"random": {f"{kind}_error": 0.05, "correlation_hours": 2}})
    errors = error_factors(given, kind, np.arange(240_000)) - 1
    assert errors.std() == approx(0.05, rel=0.03)
    assert np.corrcoef(errors[:-24], errors[24:])[0, 1] == approx(1 / np.e, abs=0.03)
