"""The drawn short-term forecast: its errors, its draws, and who reads it."""

import numpy as np
import pytest

import clearing
from clearing.inputs import fingerprint
from clearing.system.short_term_forecast import Forecasts, ShortTermForecast
from clearing.system.timeline import Timeline
from tests.helpers import at, checked, one_product, pick, scenario, series

RESOURCES = """
    resource, kind, max_mw, energy_price, initial_mw
    gas, thermal, 3000, 30, 700
    sun, solar, 400,,
    wind, wind, 400,,
"""
MW = {"load": 1000, "wind": 200, "solar": 100}
# PJM's 95th percentiles, by minutes ahead.
PUBLISHED = {10: {"load": 0.004, "wind": 0.019, "solar": 0.031}, 30: {"load": 0.006, "wind": 0.027, "solar": 0.040}}


def system(design=None, *, resources=RESOURCES, start=0, wind=200, random=None, tables=None):
    keys = {"start": at(start), "random": {"short_term_forecast": True, **(random or {})}}
    forecast = series(load=[1000] * 30, wind=wind, sun=100)
    return scenario(resources, None, design, markets=["rt"], hours=1, settings=keys, forecast=forecast, **tables or {})


def view(given):
    return ShortTermForecast(given, Timeline(given.start, 12, 5))


@pytest.fixture(scope="module")
def year():
    given = system()
    return Forecasts(given, Timeline(given.start, 365 * 288, 5))


def errors(year, kind, minutes):
    """What came less what was forecast, as a share of the forecast, in every interval of a year."""
    intervals = np.arange(365 * 288)
    seen = year.conditions(intervals, leads=np.full(len(intervals), minutes // 5))
    return MW[kind] / getattr(seen, f"{kind}_mw").ravel() - 1


@pytest.mark.parametrize("kind", MW)
@pytest.mark.parametrize("minutes", PUBLISHED)
def test_errors_meet_the_published_percentiles(year, kind, minutes):
    low, high = np.percentile(errors(year, kind, minutes), [5, 95])
    # The error is drawn as a share of the actual, which skews a 4% share of the forecast by 4% of itself.
    assert [-low, high] == pytest.approx([PUBLISHED[minutes][kind]] * 2, rel=0.06)
    assert (high - low) / 2 == pytest.approx(PUBLISHED[minutes][kind], rel=0.02)


@pytest.mark.parametrize("kind", MW)
def test_the_error_grows_for_four_hours_and_then_is_level(year, kind):
    spread = [errors(year, kind, minutes).std() for minutes in (0, 5, 10, 30, 60, 120, 240, 1800)]
    assert spread[0] == 0
    assert (np.diff(spread[:-1]) > 0).all()
    assert spread[-1] == spread[-2]


def test_a_later_forecast_revises_the_last_one(year):
    at_35, at_30, at_25 = (errors(year, "load", minutes) for minutes in (35, 30, 25))
    assert np.corrcoef(at_35, at_30)[0, 1] > 0.9
    assert np.corrcoef(at_35 - at_30, at_30 - at_25)[0, 1] == pytest.approx(0, abs=0.02)


def test_draws_follow_the_seed_and_the_clock_alone():
    def seen(given, t):
        return np.vstack([view(given).seen(field, t, 360) for field in ("load_mw", "available_mw")])

    plain = seen(system(), 11)
    header, *rows = RESOURCES.strip().splitlines()
    reordered = "\n".join(line.strip() for line in [header, *reversed(rows)])
    assert np.array_equal(seen(system("pjm-unnested", resources=reordered), 11), plain)
    assert not np.array_equal(seen(system(random={"seed": 1}), 11), plain)
    early = system()
    assert np.array_equal(
        ShortTermForecast(early, Timeline(early.start, 26 * 12, 5)).seen("load_mw", 25 * 12 + 3, 360),
        view(system(start=25)).seen("load_mw", 3, 360),
    )


def test_the_view_runs_past_its_timeline_on_the_scenarios_own_data():
    given = scenario(RESOURCES, [1000] * 5 + [2000] * 2, markets=["rt"], hours=1)
    load_mw = view(given).seen("load_mw", 6, 360)[0]
    assert (load_mw[0], load_mw[66], load_mw[-1], len(load_mw)) == (1000, 2000, 2000, 360)


def test_a_forecast_stays_within_what_an_outage_leaves():
    outages = f"resource, start, end, max_mw\nwind, {at(10)}, {at(20)}, 150"
    gas_mw, _, wind_mw = view(system(wind=400, tables={"outages": outages})).seen("available_mw", 0, 360)
    assert (gas_mw == 3000).all()
    assert (wind_mw.max(), wind_mw[120:240].max()) == (400, 150)


def test_ramp_requirements_read_the_forecast_that_the_look_ahead_sees():
    given = system(one_product("100 + ramp(30)") | {"whole_mw": False})
    result = checked(clearing.run(given))
    forecast, expected_mw = view(given), []
    for t in range(12):
        net_mw = forecast.seen("load_mw", t, 7)[0] - forecast.seen("available_mw", t, 7)[1:].sum(axis=0)
        expected_mw.append(100 + net_mw[6] - net_mw[0])
    assert np.std(expected_mw) > 1
    assert pick(result, "requirements", "required_mw", "rt") == pytest.approx(expected_mw)
    assert not result.summary["perfect_foresight"]
    assert not any("foresight" in notice for notice in result.summary["notices"])


def test_the_percentiles_mark_the_fingerprint_only_while_they_are_read():
    off, wider = {"short_term_forecast": False}, {"wind_p95_30_min": 0.05}
    assert fingerprint(system(random=off)) == fingerprint(system(random=off | wider))
    assert len({fingerprint(system(random=keys)) for keys in (off, {}, wider)}) == 3


def test_an_error_that_shrinks_with_its_lead_is_refused():
    with pytest.raises(clearing.InputError, match=r"wind_p95_30_min \(0.01\) is below wind_p95_10_min"):
        system(random={"wind_p95_30_min": 0.01})


def test_operators_bias_later_load_and_not_the_present():
    settings = {"real_time": {"load_bias": 0.02}}
    biased = scenario(RESOURCES, [1000, 1000], None, markets=["rt"], settings=settings)
    assert view(biased).seen("load_mw", 3, 4)[0] == pytest.approx([1000, 1010, 1020, 1020])
    assert fingerprint(biased) != fingerprint(scenario(RESOURCES, [1000, 1000], None, markets=["rt"]))
