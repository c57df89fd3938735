"""Each cause of a shortage, on a system small enough to work by hand."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import at, one_product, scenario, series, solve
from random_systems import random_scenario

import clearing
from clearing.explanation.shortages import shortages
from clearing.explanation.shortages.history import History
from clearing.system.short_term_forecast import ShortTermForecast
from clearing.system.timeline import Timeline

BASE = """
    resource,status,max_mw,energy_price,start_cost,start_minutes
    Base,must_run,100,20,,
"""


def with_peaker(start_cost=100, start_minutes=30):
    return f"{BASE}Peaker,economic,50,80,{start_cost},{start_minutes}"


def causes(result, time, market=None):
    table = clearing.explain(result, time, market=market).shortages
    return [(row.shortage, round(row.short_mw, 3), row.cause, round(row.cause_mw, 3)) for row in table.itertuples()]


def sentence(result, time):
    return clearing.explain(result, time).shortages["sentence"].item()


@pytest.mark.parametrize("market", ["da", "rt"])
def test_capacity(market):
    result = solve(with_peaker(), [170], markets=["da", "rt"])
    assert causes(result, at(0), market) == [("load", 170 - 150, "capacity", 20)]


def test_ramp_for_load():
    resources = "resource,status,max_mw,energy_price,ramp_mw_per_min,initial_mw\nCoal,must_run,200,20,2,50"
    result = solve(resources, [100], markets=["rt"])
    # It reaches 50 + 5 * 2 MW.
    assert sentence(result, at(0)) == "40 MW of load is shed: 140 MW (Coal) is online, but beyond 5 minutes of ramp."


def test_ramp_for_reserve():
    result = solve(
        "resource,status,max_mw,energy_price,ramp_mw_per_min\nCoal,must_run,200,20,2", [100], one_product(30)
    )
    assert causes(result, at(0)) == [("spin", 30 - 10 * 2, "ramp", 100 - 20)]


def test_start_notice():
    result = solve(with_peaker(), [120], markets=["rt"])
    assert causes(result, at(0, 10)) == [("load", 20, "start_notice", 50)]
    assert "Peaker" in sentence(result, at(0, 10))


def test_error_in_the_day_ahead_forecast():
    result = solve(with_peaker(start_minutes=""), [90], markets=["da", "rt"], actual=series(load=[120]))
    assert sentence(result, at(0, 30)) == "20 MW of load is shed: net load is 30 MW above the day-ahead forecast."


def test_error_in_the_short_term_forecast():
    tables = {"actual": series(5, load=[90] * 12 + [120] * 12), "short_term_forecast": series(5, load=[90] * 24)}
    result = solve(with_peaker(), [90, 90], markets=["rt"], **tables)
    assert causes(result, at(1)) == [("load", 20, "forecast_error", 120 - 90)]


def test_a_drawn_forecast_is_measured_as_real_time_saw_it():
    settings = {"random": {"short_term_forecast": True, "load_p95_10_min": 0.2, "load_p95_30_min": 0.3}}
    given = scenario(with_peaker(), [90, 90], markets=["rt"], settings=settings)
    history = History(clearing.run(given), "rt", period=(given.start, given.end))
    # As a forecast made at 01:00 for 01:30, on a timeline that begins elsewhere.
    then = Timeline(given.start + pd.Timedelta(hours=1), 12, 5)
    expected_mw = ShortTermForecast(given, then).seen("load_mw", 0, 7)[0, -1]
    assert expected_mw != pytest.approx(90)
    assert history.forecast_error_mw(18, 30) == pytest.approx(90 - expected_mw)


def test_a_trip():
    events = f"event,resource,start\ntrip,Other,{at(1)}"
    result = solve(with_peaker() + "\nOther,must_run,40,10,,", [120, 120], markets=["rt"], events=events)
    assert causes(result, at(1)) == [("load", 20, "trip", 40)]


def test_a_trip_that_there_was_time_to_answer_is_not_the_cause():
    resources, events = with_peaker(10**6) + "\nOther,must_run,40,10,,", f"event,resource,start\ntrip,Other,{at(1)}"
    result = solve(resources, [101, 101], markets=["rt"], events=events)
    assert causes(result, at(1, 5)) == [("load", 1, "trip", 40)]
    assert causes(result, at(1, 55)) == [("load", 1, "price", 50)]


def test_a_line():
    resources = "resource,status,max_mw,energy_price,bus\nFar,must_run,200,20,West\nNear,must_run,30,50,East"
    branches = "branch,from_bus,to_bus,reactance,limit_mw\nTie,West,East,0.1,40"
    forecast, firm = series(**{"load:East": [100]}), {"line_penalty": 30000}
    result = solve(resources, forecast=forecast, branches=branches, parameters=firm)
    assert causes(result, at(0)) == [("load", 100 - 30 - 40, "line", 200 - 40)]
    assert "line Tie" in sentence(result, at(0))


def test_an_offer_above_the_curve_is_told_apart_from_what_no_price_buys():
    offers = "resource,product,price\nBase,spin,900"
    result = solve(BASE, [80], one_product(30, price=850), reserve_offers=offers)
    assert causes(result, at(0)) == [("spin", 10, "capacity", 10), ("spin", 20, "price", 20)]


def test_a_start_that_costs_more_than_the_shortage():
    result = solve(with_peaker(start_cost=9000), [80], one_product(30, price=850))
    assert causes(result, at(0)) == [("spin", 10, "price", 50)]
    assert "starting Peaker would cost about $9,000 and save $8,500" in sentence(result, at(0))


def test_a_start_that_would_have_paid_is_not_explained_away():
    def forbid(model):
        model.no_peaker = pyo.Constraint(expr=model.mw["Peaker", 0] <= 0)

    result = solve(with_peaker(), [120], customize=forbid)
    assert causes(result, at(0)) == [("load", 20, "unattributed", 50)]


def test_stored_energy_that_is_worth_more_later():
    resources = """
        resource,kind,status,max_mw,energy_price,daily_energy_mwh,offers_reserve
        Base,thermal,must_run,100,20,,true
        Lake,hydro,economic,50,0,20,false
        Oil,thermal,must_run,50,2000,,false
    """
    # The lake's 20 MWh could free reserve in the first hour, worth $850, but they save $2,000 oil in the second.
    result = solve(resources, [90, 130], one_product(30))
    assert causes(result, at(0)) == [("spin", 20, "price", 20)]


def test_a_run_lists_every_short_interval_of_both_markets():
    result = solve(BASE, [90, 130], markets=["da", "rt"], actual=series(5, load=[90] * 21 + [110] * 3))
    table = shortages(result)
    listed = list(zip(table["market"], table["time"].dt.strftime("%H:%M"), table["short_mw"], strict=True))
    assert listed == [("da", "01:00", 30), ("rt", "01:45", 10), ("rt", "01:50", 10), ("rt", "01:55", 10)]
    assert set(table["energy_price"]) == {10000}
    assert causes(result, at(0)) == []


@pytest.mark.parametrize("seed", range(4))
def test_the_rows_add_up_to_the_load_that_was_shed(seed):
    result = clearing.run(random_scenario(seed))
    table = shortages(result)
    shed_mw = table.loc[table["shortage"] == "load", "short_mw"].sum()
    assert shed_mw == pytest.approx(result["balance"]["unserved_mw"].sum(), abs=0.1)
    assert (table["cause_mw"] > 0).all()


def test_a_start_is_charged_for_the_offline_reserve_that_it_gives_up():
    spin, idle = one_product(30, price=100), one_product(60, price=200, name="idle", state="offline")
    design = {key: spin[key] | idle[key] for key in spin}
    result = solve(with_peaker(start_cost=100, start_minutes=5), [80], design)
    # The start's $100 and 50 MW * $200 are more than 10 MW * $100.
    assert ("spin", 10, "price", 50) in causes(result, at(0))
