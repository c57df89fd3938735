"""What stores, DC ties and fast-start units may do, and that `verify` fails a result that was cleared otherwise."""

import pytest
from helpers import held, one_product, pick, scenario, series, solve
from pytest import approx

import clearing
from clearing.results import Result
from clearing.verify import verify


def failed_checks(true_scenario, cleared_as):
    """The checks that fail where a result was cleared under other rules than its scenario's."""
    result = clearing.run(cleared_as)
    return set(verify(Result(true_scenario, result.summary, result.tables))["check"])


PUMP = """
    resource, kind, status, max_mw, energy_price, storage_mwh, initial_mwh, efficiency, offers_reserve
    A, thermal, must_run, 200, 20, , , , false
    B, thermal, must_run, 200, 100, , , , false
    Pump, pumped_hydro, , 50, , 200, {mwh}, 0.8, true
"""


def two_products(long_minutes=240):
    short, long = one_product(80, 850, "short"), one_product(30, 900, "long", duration_minutes=long_minutes)
    return {part: short[part] | long[part] for part in short}


def test_a_stopped_charge_is_credited_once_to_the_longest_product():
    result = solve(PUMP.format(mwh=5), [100, 300], two_products())
    # Stopping the pump gives 50 MW, of which the four-hour product takes 30. The 5 MWh give 10 MW for half an hour.
    assert pick(result, "dispatch", "mw", resource="Pump")[0] == approx(-50)
    assert [held(result, "Pump", name)[0] for name in ("long", "short")] == approx([30, 20 + 10])


def test_a_stopped_discharge_needs_no_room():
    design, required = one_product(80, direction="down"), series(spin=[80, 0, 0])
    result = solve(PUMP.format(mwh=200), [300, 100, 100], design, requirements=required)
    assert pick(result, "dispatch", "mw", resource="Pump")[0] == approx(50)
    assert held(result, "Pump", "spin")[0] == approx(50)


def test_verify_fails_a_charge_that_is_credited_twice_or_not_at_all():
    pump = PUMP.format(mwh=0)
    # With no duration, the long product comes on top of all that the charge backs.
    true, twice = (scenario(pump, [100, 300], two_products(minutes)) for minutes in (240, 0))
    assert "duration" in failed_checks(true, twice)
    true, never = (scenario(each, [100, 300], one_product(80)) for each in (pump, pump.replace("true", "false")))
    assert "price_support" in failed_checks(true, never)


def tied(branches, *, n_minus_1=True):
    resources = """
        resource, status, max_mw, energy_price, bus
        Cheap, must_run, 300, 10, North
        Dear, must_run, 300, 50, South
    """
    keywords = {
        "forecast": "time, load:South\n2025-06-24 00:00, 200",
        "branches": "branch, from_bus, to_bus, reactance, limit_mw, is_dc\nTie, North, South, , 100, true" + branches,
        "settings": {"network": {"n_minus_1": n_minus_1}},
    }
    return scenario(resources, markets=("da", "rt"), **keywords)


TWO_LINES = "\nOne, North, South, 0.1, 60, false\nTwo, North, South, 0.1, 60, false"


def test_the_lines_can_carry_what_a_lost_tie_did():
    result = clearing.run(tied(TWO_LINES))
    assert verify(result).empty
    assert pick(result, "dispatch", "mw", None, resource="Cheap") == approx([60 + 60] * 13)


def test_the_loss_of_a_tie_between_islands_is_skipped_with_a_notice():
    result = clearing.run(tied(""))
    assert verify(result).empty
    assert pick(result, "dispatch", "mw", resource="Cheap") == approx([100])
    assert any("N-1" in notice and "Tie" in notice for notice in result.summary["notices"])


def test_verify_fails_flows_that_a_lost_tie_would_overload():
    result = clearing.run(tied(TWO_LINES, n_minus_1=False))
    faults = verify(Result(tied(TWO_LINES), result.summary, result.tables))
    assert faults["message"].str.contains("flow after Tie").any()


CT = """
    resource,status,min_mw,max_mw,energy_price,ramp_mw_per_min,start_minutes,min_up_hours,initial_mw,offers_reserve
    CT, economic, 10, 200, 20, 0.5, 10, 1, 50, true
    Oil, must_run, 0, 200, 200, , , , , false
"""


def test_a_fast_start_unit_keeps_its_upward_ramp_in_the_pricing_run():
    result = solve(CT, [150, 150], {"pricing": "fast_start"})
    assert pick(result, "dispatch", "pricing_mw", resource="CT") == approx([80, 110])
    assert pick(result, "energy_prices", "price") == approx([200, 200])


@pytest.mark.parametrize(("market", "mw"), [("da", 50 + 6 * (5 - 3)), ("rt", 50 + 5 - 3)])
def test_a_fast_start_unit_shares_that_ramp_with_its_reserve(market, mw):
    """It has 5 MW in ten minutes, and holds 3. An hour's rise counts for a sixth, and an interval's in full."""
    design = one_product(3, 5000) | {"pricing": "fast_start", "energy_uses_ramp": True}
    result = solve(CT, [150], design, markets=[market])
    assert pick(result, "dispatch", "pricing_mw", market, resource="CT")[0] == approx(mw)


def test_verify_fails_a_pricing_run_that_outruns_the_ramp():
    result = solve(CT, [150], {"pricing": "fast_start"})
    dispatch = result["dispatch"].assign(pricing_mw=[150.0, 0.0], pricing_online=1.0)
    faults = verify(Result(result.scenario, result.summary, {**result.tables, "dispatch": dispatch}))
    assert faults.query("check == 'ramp'")["subject"].tolist() == ["CT"]


def test_verify_fails_an_inflexible_unit_that_drops_its_assignment_within_the_hour():
    units = """resource, status, max_mw, energy_price, is_flexible, offers_reserve
               A, must_run, 200, 20, true, false
               Held, must_run, 50, 90, false, true"""
    result = solve(units, [100], one_product(30), markets=["rt"])
    assert held(result, "Held", "spin", "rt") == approx([30] * 12)
    awards = result["reserve_awards"].copy()
    awards.loc[awards["time"] == awards["time"].max(), "mw"] = 10.0
    faults = verify(Result(result.scenario, result.summary, {**result.tables, "reserve_awards": awards}))
    assert faults.query("check == 'inflexible'")["subject"].tolist() == ["Held"]
