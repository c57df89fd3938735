import numpy as np
import pandas as pd
import pytest
from helpers import START, at, pick, series, solve
from pytest import approx

import clearing
from clearing.requirements.rules import RULES

FLEET = """
    resource, kind,    max_mw, energy_price, status,   zones, pipeline
    a,        thermal, 1000,   10,           must_run, ,
    b,        thermal, 600,    20,           must_run, MAD,   east
    c,        thermal, 500,    30,           must_run, ,      east
    d,        thermal, 300,    40,           must_run, ,      west
    wind,     wind,    2000,   ,             ,         ,
"""
BARE = {"performance_multiplier": 1, "extension_mw": 0}


def sized(result, name, market="da", zone="RTO", column="required_mw"):
    return pick(result, "requirements", column, market, requirement=name, zone=zone)


def by_formula(formula):
    need = {"products": ["spin"], "curve": [{"up_to_mw": formula, "price": 850}]}
    return {"products": {"spin": {"response_minutes": 10}}, "requirements": {"spin": need}}


def test_nested_requirements_follow_the_largest_unit_and_not_the_wind():
    # 1.3 x 1,000; 1.5 x 1,300; the 3,000 MW floor. Each is extended by 190.
    result = solve(FLEET, [500], "pjm-nested")
    for name, mw in {"SR": 1300, "PR": 1950, "30MIN": 3000}.items():
        assert pick(result, "demand_curves", "up_to_mw", requirement=name) == [mw, mw + 190]
        assert pick(result, "demand_curves", "price", requirement=name) == [850, 300]
        assert sized(result, name, column="reliability_mw") == [mw]


def test_mw_are_rounded_once_at_the_end():
    # SR is 1,000.4. PR is 1,500.6, which rounds to 1,501; from a rounded SR it would be 1,500.
    result = solve(FLEET, [500], "pjm-nested", parameters=BARE | {"performance_multiplier": 1.0004})
    assert (sized(result, "SR"), sized(result, "PR")) == ([1000], [1501])


def test_day_ahead_contingency_is_the_largest_available_maximum():
    outages = f"resource, start, end, max_mw\na, {at(1)}, {at(2)}, 700\na, {at(2)}, {at(3)},"
    assert sized(solve(FLEET, [500] * 3, "pjm-nested", parameters=BARE, outages=outages), "SR") == [1000, 700, 600]


def test_real_time_contingency_counts_online_units_only():
    fleet = FLEET.replace("10,           must_run", "10, standby")
    result = solve(fleet, [500], "pjm-nested", parameters=BARE, markets=["da", "rt"])
    assert (sized(result, "SR"), sized(result, "SR", "rt")) == ([1000], [600] * 12)


def test_a_station_counts_above_800_mw_and_a_temporary_group_while_it_lasts():
    fleet = FLEET.replace("1000", "100")
    # c + d is a station of exactly 800 MW, so b's 600 MW stand, except while an outage ties a to b.
    groups = f"group, resource, start, end\ns, c,,\ns, d,,\nt, a, {at(1)}, {at(2)}\nt, b, {at(1)}, {at(2)}"
    assert sized(solve(fleet, [500] * 3, "pjm-nested", parameters=BARE, reserve_groups=groups), "SR") == [600, 700, 600]
    groups = "group, resource\ns, b\ns, d"
    assert sized(solve(fleet, [500], "pjm-nested", parameters=BARE, reserve_groups=groups), "SR") == [900]


@pytest.mark.parametrize(
    ("parameters", "mw"), [({}, 1100), ({"gas_contingency_mw": 1200}, 1200), ({"primary_multiplier": 1.5}, 1500)]
)
def test_thirty_minute_reserve_covers_the_largest_pipeline_and_primary_reserve(parameters, mw):
    # The east pipeline feeds 600 + 500 MW.
    parameters = BARE | {"primary_multiplier": 1, "minimum_operating_reserve_mw": 0} | parameters
    assert sized(solve(FLEET, [500], "pjm-nested", parameters=parameters), "30MIN") == [mw]


def test_a_subzone_addition_raises_the_rto_but_not_the_reverse():
    added = series(sr_addition_mw=[0, 100, 0], sr_subzone_addition_mw=[0, 0, 40])
    result = solve(FLEET, [500] * 3, "pjm-nested", parameter_table=added, parameters={"active_subzone": "MAD"})
    assert sized(result, "SR") == [1490, 1590, 1530]
    assert sized(result, "SR", zone="MAD") == [790, 790, 830]  # 600 + 190, with no performance multiplier
    assert sized(result, "SR", column="reliability_mw") == [1300] * 3


def test_a_wider_requirement_is_never_below_a_narrower_one():
    # SR is 1,490 + 2,000, above PR's own 2,140 and 30MIN's own 3,190.
    result = solve(FLEET, [500], "pjm-nested", parameters={"sr_addition_mw": 2000})
    assert [sized(result, name) for name in ("SR", "PR", "30MIN")] == [[3490]] * 3


def test_a_subzone_has_a_thirty_minute_requirement_only_if_set():
    assert sized(solve(FLEET, [500], "pjm-nested", parameters={"active_subzone": "MAD"}), "30MIN", zone="MAD") == []
    result = solve(FLEET, [500], "pjm-nested", parameters={"active_subzone": "MAD", "thirty_location": "subzone"})
    assert sized(result, "30MIN", zone="MAD") == [1090]  # 1.5 x 600 + 190, without the RTO's 3,000 MW floor


def test_unnested_simple_buys_the_differences_and_keeps_the_extension_with_sr():
    result = solve(FLEET, [500], "pjm-unnested-simple", parameters={"performance_multiplier": 1})
    assert [sized(result, name) for name in ("SR", "PR", "30MIN")] == [[1190], [500], [1500]]
    assert sized(result, "PR", column="cleared_mw") == approx([500])  # from online units, as none is offline


def test_unnested_simple_takes_given_mw_as_nested_totals_zone_by_zone():
    # A blank leaves the design's total: 1,490, 2,140 and 3,190 MW, or 790 and 1,090 in the subzone.
    given = {"SR": [1000, 2000, 2500], "PR": [1500, None, 2000], "30MIN": [3000, None, 3000], "SR:MAD": [200, None, 0]}
    parameters = {"active_subzone": "MAD"}
    result = solve(FLEET, [500] * 3, "pjm-unnested-simple", requirements=series(**given), parameters=parameters)
    assert sized(result, "SR") == [1000, 2000, 2500]
    assert sized(result, "PR") == [500, 140, 0]
    assert sized(result, "30MIN") == [1500, 1050, 500]
    assert sized(result, "PR", zone="MAD") == [890, 300, 1090]


def test_mw_that_an_extending_design_states_are_not_netted():
    design = {"extends": "pjm-unnested-simple", "requirements": {"PR": {"required_mw": 400}}}
    assert sized(solve(FLEET, [500], design), "PR") == [400]


def test_2016_buys_scheduling_reserve_day_ahead_and_the_rest_in_real_time():
    result = solve(FLEET, [800, 1000], "pjm-2016", markets=["da", "rt"])
    bought = result["requirements"].groupby("market")["requirement"].agg(set).to_dict()
    assert bought == {"da": {"DASR"}, "rt": {"SR", "PR"}}
    assert sized(result, "DASR") == [45, 45]  # 4.51% of the peak


def test_day_ahead_ramps_are_interpolated_and_flat_past_the_forecast():
    # Load rises 600 MW an hour. Hour 0: 100 + 0.4% x 1,100, and 300 + 0.6% x 1,300. Hour 1: uncertainty alone.
    result = solve(FLEET, design="pjm-unnested", forecast=series(load=[1000, 1600], wind=0))
    assert sized(result, "RUR10_UP") == [104, 6]
    assert sized(result, "RUR10_DOWN") == [0, 6]
    assert sized(result, "RUR30") == [308, 10]
    assert sized(result, "30MIN") == [1000, 1000]


def test_dar_is_what_the_other_products_leave_of_dasr_plus_the_gap():
    # DASR is 6.67% x 30,000 = 2,001. Less 120 + 180 + 1,000 leaves 701, and the gap adds 400. 40% must be online.
    forecast, parameters = series(load=[30000], fixed_demand=29600, wind=0), {"risk": "high", "dar_online_share": 0.4}
    result = solve(FLEET, design="pjm-unnested", forecast=forecast, parameters=parameters)
    assert (sized(result, "DAR"), sized(result, "DAR_ONLINE_SHARE")) == ([1101], [440])


def test_risk_may_differ_by_day():
    fleet = "resource, max_mw, energy_price, is_contingency\na, 20000, 10, false"
    risk = pd.DataFrame({"time": [at(0), at(24)], "risk": ["low", "high"]})
    result = solve(fleet, [10000] * 25, "pjm-unnested", parameter_table=risk)
    assert sized(result, "DAR") == [422 - 100] * 24 + [667 - 100]  # RUR10_UP and RUR30 take 40 + 60


@pytest.mark.parametrize(("today_mw", "dasr"), [(94, 422), (96, 591), (99.5, 667)])
def test_auto_risk_ranks_the_day_among_earlier_days(today_mw, dasr):
    # Earlier days ran from 0 to 100 MW, so the 94.5th and 99th percentiles are 94.5 and 99. Tomorrow does not count.
    days = pd.date_range(end=START + pd.Timedelta(days=1), periods=103)
    history = pd.DataFrame({"time": days, "uncertainty_mw": [*range(101), today_mw, 9999]})
    fleet = "resource, max_mw, energy_price, is_contingency\na, 20000, 10, false"
    result = solve(fleet, [10000], "pjm-unnested", parameters={"risk": "auto"}, daily_uncertainty=history)
    assert sized(result, "DAR") == [dasr - 100]


@pytest.mark.parametrize("days", [11, 13])
def test_demand_factor_is_the_mean_of_hourly_ratios_over_the_ten_days_before(days):
    # Half the hours give (30 + 20 - 10) / 1,000 and half 40 / 2,000: a mean of 3%. The eleventh day back is left out,
    # and so are the bids of the day being cleared and later ones.
    times = pd.date_range(START - pd.Timedelta(days=11), periods=24 * days, freq="h")
    counts = (times >= START - pd.Timedelta(days=10)) & (times < START)
    bids = {"fixed_demand": [1000, 2000] * 12 * days, "price_sensitive": np.where(counts, 30, 900)}
    history = pd.DataFrame({"time": times, **bids, "decrement": 20, "increment": 10})
    forecast = series(load=[1100], fixed_demand=1000, wind=0)
    result = solve(FLEET, design="pjm-2016", forecast=forecast, parameters={"is_alert_day": 1}, bid_history=history)
    assert sized(result, "DASR") == [120]  # 4.51% x 1,100 + (1,100 - 1,030)


def test_a_series_moves_the_whole_curve_and_a_blank_keeps_the_rule():
    result = solve(FLEET, [500] * 2, "pjm-nested", requirements=f"time, SR\n{at(0)}, 500\n{at(1)},")
    assert sized(result, "SR") == [500, 1490]
    assert sized(result, "SR", column="reliability_mw") == [310, 1300]


def test_a_series_may_differ_by_market():
    given = f"time, market, spin\n{at(0)}, da, 70\n{at(0)}, rt, 90"
    result = solve(FLEET, [500], by_formula(10), markets=["da", "rt"], requirements=given)
    assert (sized(result, "spin"), sized(result, "spin", "rt")) == ([70], [90] * 12)


def test_a_registered_rule_sizes_a_requirement():
    @clearing.register_rule
    def share_of_load(context, share):
        return share * context.forecast("load")

    try:
        assert sized(solve(FLEET, [500, 700], by_formula("share_of_load(0.1) + 1")), "spin") == approx([51, 71])
    finally:
        del RULES["share_of_load"]


@pytest.mark.parametrize("markets", [["da"], ["rt"]])
@pytest.mark.parametrize("design", ["pjm-nested", "pjm-unnested", "pjm-unnested-simple", "pjm-2016"])
def test_a_misspelt_risk_is_refused_under_every_pjm_design(design, markets):
    with pytest.raises(clearing.InputError, match="hgih"):
        solve(FLEET, [500], design, parameters={"risk": "hgih"}, markets=markets)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("largest_contingncy()", "largest_contingency"),
        ("value_of_lost_lod", "value_of_lost_load"),
        ("forecast('lod')", "not a forecast"),
        ("required('spin')", "itself"),
        ("0 / 0", "no number"),
        ("1 / 0", "finite"),
        ("ramp()", "ramp"),
        ("max(1,", "not a formula"),
        ("2 ** 3", "not allowed"),
    ],
)
def test_a_faulty_formula_is_refused_with_its_cause(formula, message):
    with pytest.raises(clearing.InputError, match=message):
        solve(FLEET, [500], by_formula(formula))
