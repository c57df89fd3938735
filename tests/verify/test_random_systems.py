"""The engine and the checker agree on systems that use every feature at once."""

import pytest
from random_systems import random_scenario

import clearing
from clearing.verify import verify


# The last has a self-schedule on a unit that is called to its maximum, in a dispatch of three intervals.
@pytest.mark.parametrize("seed", [*range(4), 1045, 3001, 3045, 3245, 4471, 4494])
def test_a_random_system_passes(seed):
    faults = verify(clearing.run(random_scenario(seed)))
    assert faults.empty, faults.to_string()


def test_a_resource_whose_start_fails_as_a_deployment_begins_is_not_called():
    result = clearing.run(random_scenario(20189, hours=1))
    assert "failed" in set(result["dispatch"].query("resource == 'mill'")["state"])
    assert set(result["deployments"]["resource"]) == {"condenser", "ct2", "steam1"}
    assert verify(result).empty


def test_a_store_whose_plan_is_priced_at_lost_load_does_not_defeat_the_search_for_gains():
    assert verify(clearing.run(random_scenario(30197, hours=2))).empty


def test_an_inflexible_unit_may_give_up_a_ramp_product_that_it_was_assigned_before_it_stops():
    result = clearing.run(random_scenario(31501, hours=2))
    held = result["reserve_awards"].query("market == 'rt' and resource == 'condenser' and product == 'RUR10_UP'")
    assert held.loc[held["mw"] > 0, "time"].max().strftime("%H:%M") == "22:45"
    assert verify(result).empty


def test_demand_response_that_is_released_gains_no_ramp_for_reserve():
    """Energy and reserve share its ramp of 1 MW a minute."""
    result = clearing.run(random_scenario(32221, hours=2))
    held = result["reserve_awards"].query("resource == 'mill' and product == 'SR'")
    assert held["mw"].max() == pytest.approx(10)
    assert verify(result).empty


def test_derated_demand_response_is_all_online_to_give_all_that_is_left():
    result = clearing.run(random_scenario(32277, hours=1))
    at_most = result["dispatch"].query("market == 'rt' and resource == 'mill' and pricing_mw == available_mw == 9")
    assert set(at_most["pricing_online"]) == {1}
    assert verify(result).empty


def test_a_look_ahead_is_not_bound_by_an_assignment_that_it_cannot_hold():
    result = clearing.run(random_scenario(10101, hours=2))
    assert not [notice for notice in result.summary["notices"] if "look-aheads failed" in notice]
