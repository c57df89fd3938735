"""Parts that add up, the dearest intervals, weeks, and results in memory."""

from math import sqrt

import numpy as np
import pandas as pd
import pytest
from helpers import one_product, scenario, series
from pytest import approx
from scipy import stats

import clearing
from clearing.studies.pairing import estimate, weeks_of

FLEET = """
    resource, kind,    status,   min_mw, max_mw, energy_price, no_load_cost, start_cost, start_minutes, initial_hours
    base,     nuclear, must_run, 0,      100,    20,           100,          ,           ,              24
    peak,     thermal, economic, 10,     50,     40,           60,           300,        60,            -24
"""


@pytest.fixture(scope="module")
def results():
    """Two hours of 80 MW. Operators want 120 MW of capability, so they run the peaker outside the market."""
    operators = {"name": "<b>operators</b>", "reliability_commitment": {"reserve_mw": 40}}
    designs = [operators, one_product(30) | operators | {"name": "reserve"}]
    actual = series(5, load=[80] * 12 + [86] * 12)
    return [clearing.run(scenario(FLEET, [80, 80], each, markets=("da", "rt"), actual=actual)) for each in designs]


@pytest.fixture(scope="module")
def comparison(results):
    return clearing.compare_runs(results)


def test_cost_and_uplift_outside_the_market(comparison):
    baseline = comparison.differences.set_index("metric")["baseline"]
    expected = {
        "cost:energy": (70 + 76) * 20 + 2 * 10 * 40,
        "cost:no_load": 2 * (100 + 60),
        "cost:starts": 300,
        "committed_units:reliability": 1,
        "committed_capacity:reliability": 2 * 50,
        "committed_output:reliability": 2 * 10,
        "uplift:reliability": 300 + 2 * 60 + 2 * 10 * (40 - 20),
        "uplift:market": 0,
        "payment:energy_da": 2 * 80 * 20,
        "payment:energy_rt": 6 * 20,
    }
    assert baseline[list(expected)].to_dict() == approx(expected)


def test_the_market_takes_the_commitment_over(comparison):
    rows = comparison.differences.set_index("metric")
    assert rows.loc["committed_units:reliability", "value"] == 0
    assert rows.loc["uplift:market", "value"] > 0
    assert rows["value"].filter(like="held_by_kind_rt").sum() == approx(30)


@pytest.mark.parametrize(
    ("whole", "part"), [("production_cost", "cost:"), ("load_payments", "payment:"), ("uplift", "uplift:")]
)
def test_parts_add_up(comparison, whole, part):
    rows = comparison.differences.set_index("metric")[["baseline", "value", "difference"]]
    assert list(rows[rows.index.str.startswith(part)].sum(skipna=False)) == approx(list(rows.loc[whole]))


def test_results_in_memory_compare_as_their_folders_do(results, comparison, tmp_path):
    folder = tmp_path / "second"
    clearing.run(results[1].scenario, folder)
    pd.testing.assert_frame_equal(clearing.compare_runs([results[0], folder]).differences, comparison.differences)
    assert set(clearing.compare_runs([results[0]] * 2).differences["design"]) == {"<b>operators</b> (2)"}
    assert set(clearing.compare_runs({"old": results[0], "new": results[1]}).differences["design"]) == {"new"}
    with pytest.raises(clearing.InputError, match="not a run"):
        clearing.compare_runs([results[0].scenario])


def test_a_comparison_shows_a_summary(results, comparison):
    assert "reserve against <b>operators</b>" in repr(comparison) and "Production cost" in repr(comparison)
    assert "&lt;b&gt;operators" in comparison._repr_html_() and "<b>operators" not in comparison._repr_html_()
    assert "4,340" in repr(clearing.compare_runs(results[:1]))


def test_no_load_fuel_and_profit_by_family_of_fuel():
    fleet = """
        resource, status,   max_mw, fuel,   heat_rate, no_load_heat, no_load_cost
        east,     must_run, 50,     gas_pa, 7,         10,           5
        west,     must_run, 50,     gas_oh, 10,        20,           0
    """
    result = clearing.run(scenario(fleet, [80, 80], fuel_prices=series(gas_pa=[2, 3], gas_oh=[4, 4])))
    value = clearing.compare_runs(result).metrics.set_index("metric")["value"]
    assert value["cost:no_load"] == approx(2 * 5 + 10 * (2 + 3) + 20 * (4 + 4))
    assert value["profit_by_fuel:gas"] == approx(50 * (2 * 40 - 7 * (2 + 3)) - value["cost:no_load"])


def test_the_dearest_interval_of_each_market():
    fleet = "resource,status,max_mw,energy_price\ncheap,must_run,100,20\ndear,must_run,100,80"
    loads = {"a": [90] * 12, "b": [96] * 11 + [114]}
    settings = {"markets": ("da", "rt")}
    runs = {
        name: clearing.run(scenario(fleet, [90], actual=series(5, load=mw), **settings)) for name, mw in loads.items()
    }
    rows = clearing.compare_runs(runs).differences.set_index("metric")
    spike_cost, spike_payment, rest = 10 * 20 + 14 * 80, 24 * 80, 11 * 6 * 20
    assert rows.loc["production_cost", "dearest_share"] == approx(spike_cost / (spike_cost + rest))
    assert rows.loc["load_payments", "dearest_share"] == approx(spike_payment / (spike_payment + rest))
    assert rows.loc["energy_price_rt", "dearest_difference"] == approx(80 * 114 / (11 * 96 + 114) - 20 / 12)


def days(count):
    return np.datetime64("2025-01-01") + np.arange(count)


def test_a_week_begins_at_the_first_day_that_the_last_does_not_hold():
    assert list(weeks_of(days(30)[[0, 6, 7, 20, 26, 27]])) == [0, 0, 1, 2, 2, 3]


def test_few_weeks_get_a_t_interval_or_none():
    assert np.isnan(estimate(np.arange(21), days(21)).week_low)
    found = estimate(np.repeat([1, 2, 3, 10], 7), days(28))
    half = 3.182446 * sqrt((9 + 4 + 1 + 36) / 3) / 2
    assert [found.weeks, found.median, found.week_low, found.week_high] == approx([4, 2.5, 4 - half, 4 + half])
    assert found.low > 0 > found.week_low


def test_many_weeks_are_resampled_whole():
    by_week = np.random.default_rng(1).exponential(size=52)
    found = estimate(np.repeat(by_week, 7), days(364))
    # Student's t for 52 weeks is 2.0076, and times sqrt(52 / 51) it leaves 2.13% in each tail of a normal curve.
    options = {"method": "percentile", "confidence_level": 1 - 2 * 0.0213, "rng": 2}
    expected = stats.bootstrap([by_week], np.mean, **options).confidence_interval
    assert [found.week_low, found.week_high] == approx(list(expected), rel=0.02)
    assert found == estimate(np.repeat(by_week, 7), days(364))
