"""The worked figures of PJM's October 2025 reserve certainty proposal."""

import pytest
from helpers import pick, series, solve

FLEET = """
    resource, kind,    max_mw, energy_price, status,   is_contingency
    rest,     thermal, 200000, 20,           must_run, false
    largest,  nuclear, 1788,   5,            must_run, true
    wind,     wind,    9000,   ,             ,
    solar,    solar,   9000,   ,             ,
"""
NO_UNCERTAINTY = {f"{kind}_uncertainty_{minutes}": 0 for kind in ("load", "wind", "solar") for minutes in (10, 30)}


def first_interval(result, market):
    rows = result["requirements"].query("market == @market")
    return rows[rows["time"] == rows["time"].min()].set_index("requirement")["required_mw"].to_dict()


@pytest.mark.parametrize(
    ("risk", "load", "wind", "solar", "dasr"),
    [("low", 120000, 4500, 500, 5556), ("high", 150000, 4500, 500, 11327), ("low", 98970, 4278, 178, 4611)],
)
def test_dasr_is_one_figure_a_day_from_the_peak_load_hour(risk, load, wind, solar, dasr):
    # With no ramp of net load, no uncertainty and no contingency, nothing is netted off and DAR is all of DASR.
    forecast = series(load=[load - 300, load], wind=[wind - 300, wind], solar=solar)
    fleet, parameters = FLEET.replace("true", "false"), NO_UNCERTAINTY | {"risk": risk}
    result = solve(fleet, design="pjm-unnested", forecast=forecast, parameters=parameters)
    assert pick(result, "requirements", "required_mw", requirement="DAR") == [dasr, dasr]


@pytest.mark.parametrize(("risk", "gap"), [("high", 3853), ("medium", 3853), ("p95", 3853), ("low", 0), ("p80", 0)])
def test_energy_gap_is_bought_on_elevated_days_only(risk, gap):
    # 130,356 - 121,171 x (1 + 0.013 + 0.031) = 3,853
    forecast = series(load=[130356], fixed_demand=121171, wind=0, solar=0)
    parameters = {"risk": risk, "conditional_demand_factor": 0.013, "loss_factor": 0.031}
    result = solve(FLEET, design="pjm-unnested", forecast=forecast, parameters=parameters)
    assert first_interval(result, "da")["ENERGY_GAP"] == gap


def real_time(now, in_10, in_30, wind):
    actual = series(5, load=[now, now, *[in_10] * 4, *[in_30] * 6], wind=wind, solar=0)
    keys = {"markets": ["rt"], "parameters": {"extension_mw": 0}}
    return first_interval(solve(FLEET, [now], "pjm-unnested", actual=actual, **keys), "rt")


def test_morning_ramp_needs_8793_mw_up():
    # Ramps of 755 and 1,813 MW. Uncertainty: 0.4% x 90,225 + 1.9% x 900 = 378, and 0.6% x 91,283 + 2.7% x 900 = 572.
    mw = real_time(89470, 90225, 91283, wind=900)
    assert mw == {"SR": 2324, "PR": 3487, "RUR10_UP": 1133, "RUR10_DOWN": 0, "RUR30": 2385, "30MIN": 1788}
    assert mw["PR"] + mw["RUR10_UP"] + mw["RUR30"] + mw["30MIN"] == 8793


def test_midnight_needs_5275_mw_up_and_853_down():
    # Ramps of -457 and -829 MW. Uncertainty: 0.4% x 64,800 + 1.9% x 7,200 = 396, and 581 over 30 minutes.
    mw = real_time(65257, 64800, 64428, wind=7200)
    assert mw == {"SR": 2324, "PR": 3487, "RUR10_UP": 0, "RUR10_DOWN": 853, "RUR30": 0, "30MIN": 1788}
    assert mw["PR"] + mw["30MIN"] == 5275
