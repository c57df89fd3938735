"""Demand response and condensers, which clear by the hour."""

import pandas as pd
import pytest
from helpers import at, held, one_product, pick, series, solve
from pytest import approx

BOTH = ["da", "rt"]


def fleet(**other):
    rows = [
        {"resource": "unit", "max_mw": 500, "energy_price": 20, "status": "must_run"},
        {"resource": "dr", "kind": "demand_response", "max_mw": 30} | other,
    ]
    return pd.DataFrame(rows)


def offers(*rows):
    return "\n".join(["resource, product, price, max_mw, market, start", *rows])


def test_it_may_meet_a_whole_requirement_and_set_its_price_without_being_dispatched():
    result = solve(fleet(min_mw=5, energy_price=900), [500], one_product(20), reserve_offers=offers("dr, spin, 4,,,"))
    assert (held(result, "dr", "spin"), pick(result, "reserve_prices", "price")) == (approx([20]), approx([4]))
    assert pick(result, "dispatch", "mw", resource="dr") == [0]


@pytest.mark.parametrize(("offered", "award"), [(50, 30), (12, 12), (0.1, 0.1), (0.09, 0)])
def test_its_capability_is_the_lesser_of_offer_and_maximum_and_at_least_a_tenth_of_a_mw(offered, award):
    result = solve(fleet(), [500], one_product(99), reserve_offers=offers(f"dr, spin, 0, {offered},,"))
    assert held(result, "dr", "spin") == approx([award])


def test_energy_and_reserve_share_its_load():
    result = solve(fleet(energy_price=200), [510], one_product(99))
    assert (pick(result, "dispatch", "mw", resource="dr"), held(result, "dr", "spin")) == (approx([10]), approx([20]))


@pytest.mark.parametrize(("energy_price", "secondary"), [(None, 0), (3000, 30)])
def test_it_sells_no_nsr_and_secondary_reserve_only_with_an_energy_offer(energy_price, secondary):
    given = offers("dr, SR, 0, 0,,", "dr, NSR, 0, 30,,", "dr, SEC, 0, 30,,")
    result = solve(fleet(energy_price=energy_price), [500], "pjm-unnested-simple", reserve_offers=given)
    assert (held(result, "dr", "NSR"), held(result, "dr", "SEC")) == ([0], approx([secondary]))


def test_2016_lets_it_meet_a_quarter_of_scheduling_reserve():
    # 4.51% x 440 rounds to 20 MW. The unit's $6 offer is marginal.
    result = solve(fleet(energy_price=900), [440], "pjm-2016", reserve_offers=offers("unit, DASR, 6,,,"))
    assert (held(result, "dr", "DASR"), pick(result, "reserve_prices", "price")) == (approx([5]), approx([6]))


def test_load_management_takes_its_assignment_from_the_notice_to_the_end():
    events = f"event, start, end\nload_management, {at(0, 15)}, {at(0, 45)}"
    result = solve(fleet(), [500], one_product(20), markets=BOTH, events=events)
    assert held(result, "dr", "spin", "rt") == approx([20] * 3 + [0] * 6 + [20] * 3)


@pytest.mark.parametrize(("is_flexible", "first_half"), [(True, 0), (False, 20)])
def test_an_inflexible_resource_holds_one_award_for_the_hour(is_flexible, first_half):
    # Only the second half of the hour needs it.
    keys = {"actual": series(5, load=[400] * 6 + [500] * 6), "reserve_offers": offers("dr, spin, 4,,,")}
    result = solve(fleet(is_flexible=is_flexible), [400], one_product(20), markets=["rt"], **keys)
    assert held(result, "dr", "spin", "rt") == approx([first_half] * 6 + [20] * 6)


def test_an_inflexible_resource_is_assigned_before_the_hour_and_not_again():
    # The need appears at 00:45, after hour 1 was assigned.
    actual, expected = series(5, load=[400] * 9 + [500] * 27), series(5, load=[400] * 36)
    keys = {"actual": actual, "short_term_forecast": expected, "reserve_offers": offers("dr, spin, 4,,,")}
    result = solve(fleet(), [400] * 3, one_product(20), markets=["rt"], **keys)
    assert held(result, "dr", "spin", "rt") == approx([0] * 24 + [20] * 12)


@pytest.mark.parametrize("kind", ["demand_response", "condenser"])
@pytest.mark.parametrize(("notice", "min_up", "carried"), [(10, 1, 20), (30, 1, 20), (5, 1, 0), (31, 1, 0), (20, 2, 0)])
def test_a_day_ahead_award_carries_into_real_time(kind, notice, min_up, carried):
    # In real time the unit has room to hold it all for nothing.
    keys = {"actual": series(load=[400]), "reserve_offers": offers("dr, spin, 4,,,")}
    result = solve(
        fleet(kind=kind, start_minutes=notice, min_up_hours=min_up), [500], one_product(20), markets=BOTH, **keys
    )
    assert held(result, "dr", "spin") == approx([20])
    assert held(result, "dr", "spin", "rt") == approx([carried] * 12)


def test_a_carried_award_is_cut_to_the_ramp_that_real_time_has():
    # Day-ahead it falls 30 MW into the second hour. A sixth of that is added to its ten minutes of ramp.
    condenser = fleet(kind="condenser", start_minutes=10, energy_price=150, ramp_mw_per_min=1)
    design = one_product(20, price=100) | {"energy_uses_ramp": True}
    result = solve(condenser, [530, 500], design, markets=BOTH, actual=series(load=[400, 400]))
    assert held(result, "dr", "spin")[1] == approx(15)
    assert held(result, "dr", "spin", "rt")[-1] == approx(10)


def test_a_carried_award_gives_way_to_energy():
    condenser = fleet(kind="condenser", start_minutes=10, energy_price=150)
    result = solve(condenser, [495], one_product(30), markets=BOTH, actual=series(5, load=[495] * 6 + [525] * 6))
    assert pick(result, "dispatch", "mw", "rt", resource="dr")[6:] == approx([25] * 6)
    assert held(result, "dr", "spin", "rt")[6:] == approx([5] * 6)


@pytest.mark.parametrize(("no_load_cost", "award"), [(1900, 20), (2100, 0)])
def test_a_condenser_spins_at_no_output_if_the_reserve_is_worth_its_cost(no_load_cost, award):
    result = solve(fleet(kind="condenser", no_load_cost=no_load_cost), [500], one_product(20, price=100))
    assert held(result, "dr", "spin") == approx([award])
    assert pick(result, "dispatch", "mw", resource="dr") == [0]


def spin_or_wait(spin_price):
    """20 MW of `spin` are wanted, and any reserve at all is worth $100."""
    design = one_product(20, spin_price)
    design["products"]["wait"] = {"response_minutes": 10, "state": "offline"}
    design["requirements"]["any"] = {"products": ["spin", "wait"], "curve": [{"up_to_mw": 900, "price": 100}]}
    return design


@pytest.mark.parametrize("markets", [BOTH, ["rt"]])
@pytest.mark.parametrize(("no_load_cost", "is_started"), [(700, True), (800, False)])
def test_a_condenser_is_started_for_a_whole_hour_and_keeps_its_offline_award_until_then(
    markets, no_load_cost, is_started
):
    # From 00:30 to 02:00 the unit has 5 MW of room. In hour 1, 15 MW more of spin are worth $750.
    condenser, actual = (
        fleet(kind="condenser", start_minutes=10, no_load_cost=no_load_cost),
        series(5, load=[400] * 6 + [495] * 18 + [400] * 12),
    )
    result = solve(condenser, [400] * 3, spin_or_wait(50), markets=markets, actual=actual)
    online = pick(result, "dispatch", "online", "rt", resource="dr")
    assert online[:24] == [False] * 12 + [is_started] * 12
    assert held(result, "dr", "wait", "rt")[:12] == approx([30] * 12)
    assert held(result, "dr", "spin", "rt")[12:24] == approx([30 * is_started] * 12)
    # Once its spin is not needed it is released.
    assert not any(online[24:])


def test_an_award_carries_into_the_first_hour_of_a_day_that_clears_just_before_it():
    # Only the new day is short day-ahead, and in real time the unit has room to hold it all for nothing.
    keys = {"hours": 2, "settings": {"start": at(23)}, "parameters": {"day_ahead_lead_hours": 0}}
    keys |= {"actual": series(load=[400] * 25), "reserve_offers": offers("dr, spin, 4,,,")}
    result = solve(fleet(start_minutes=20), [400] * 24 + [500], one_product(20), markets=BOTH, **keys)
    assert held(result, "dr", "spin", "rt") == approx([0] * 12 + [20] * 12)


def test_a_condenser_that_starts_late_after_a_failure_keeps_its_minimum_run():
    # Ordered for hour 1. Its start fails until 01:30, and takes ten minutes more.
    condenser = fleet(kind="condenser", start_minutes=10, no_load_cost=10, min_up_hours=2)
    keys = {"actual": series(5, load=[400] * 12 + [495] * 12 + [400] * 36)}
    keys["events"] = f"event, start, end, resource\nfail_to_start, {at(0, 30)}, {at(1, 30)}, dr"
    result = solve(condenser, [400] * 5, one_product(20), markets=["rt"], **keys)
    assert pick(result, "dispatch", "online", "rt", resource="dr") == [False] * 20 + [True] * 28 + [False] * 12


def test_a_load_under_a_tenth_of_a_mw_holds_nothing_whatever_it_offers():
    result = solve(fleet(max_mw=0.09), [500], one_product(99), reserve_offers=offers("dr, spin, 0, 5,,"))
    assert held(result, "dr", "spin") == [0]


@pytest.mark.parametrize(("share", "award"), [(1, 100), (0.2, 20)])
def test_a_pjm_design_can_cap_its_share_of_sr(share, award):
    # SR is 0.2 x 500 = 100 MW, and the unit has no room.
    parameters = {"performance_multiplier": 0.2, "extension_mw": 0, "demand_response_share": share}
    result = solve(fleet(max_mw=100), [500], "pjm-unnested-simple", parameters=parameters)
    assert held(result, "dr", "SR") == approx([award])


def test_load_management_leaves_other_resources_their_reserve():
    result = solve(fleet(), [480], one_product(99), markets=BOTH, events=f"event, start\nload_management, {at(0)}")
    assert (held(result, "dr", "spin", "rt"), held(result, "unit", "spin", "rt")) == (
        [0] * 12,
        approx([500 - 480] * 12),
    )


def test_a_deployment_cuts_its_load_though_it_has_no_energy_offer():
    # It holds all 20 MW, and is called for ten minutes.
    design, events = one_product(20, is_deployed_in_events=True), f"event, start\ndeployment, {at(0, 15)}"
    result = solve(fleet(min_mw=5), [500], design, markets=BOTH, events=events)
    assert pick(result, "dispatch", "mw", "rt", resource="dr") == approx([0] * 3 + [20] * 2 + [0] * 7)
