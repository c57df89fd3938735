import pandas as pd
import pyomo.core as pyo
import pytest
from helpers import at, held, one_product, pick, series, solve
from pytest import approx

BOTH = ["da", "rt"]


def fleet(**unit):
    """`base` makes 100 MW at $10, `backup` any amount at $300, and `unit` 20 to 100 MW at $30."""
    rows = [
        {"resource": "base", "max_mw": 100, "energy_price": 10, "status": "must_run", "offers_reserve": False},
        {"resource": "backup", "max_mw": 1000, "energy_price": 300, "status": "must_run", "offers_reserve": False},
        {"resource": "unit", "max_mw": 100, "min_mw": 20, "energy_price": 30, "offers_reserve": True} | unit,
    ]
    return pd.DataFrame(rows)


def of(result, column="mw", resource="unit"):
    return pick(result, "dispatch", column, "rt", resource=resource)


def prices(result):
    return pick(result, "energy_prices", "price", "rt")


NO_LOOK_AHEAD = {"real_time": {"look_ahead": False}}


def event(kind, start, end="", resource="", mw="", rate=""):
    return f"event, start, end, resource, mw, response_rate\n{kind}, {start}, {end}, {resource}, {mw}, {rate}"


def test_each_dispatch_ramps_from_the_last():
    actual = series(5, load=[130] * 2 + [165] * 10)
    result = solve(fleet(status="must_run", ramp_mw_per_min=2), [130], markets=BOTH, actual=actual)
    assert of(result)[:7] == approx([30, 30, 40, 50, 60, 65, 65])
    assert prices(result)[:7] == approx([30, 30, 300, 300, 300, 30, 30])


def test_a_slow_unit_climbs_to_its_start_and_comes_down_for_its_stop():
    # Committed for hour 1, at 5 MW an interval.
    actual = series(5, load=[200] * 36)
    result = solve(fleet(ramp_mw_per_min=1), [50, 150, 50], markets=BOTH, actual=actual, settings=NO_LOOK_AHEAD)
    assert of(result)[8:28] == approx([0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 45, 40, 35, 30, 25, 20, 15, 10, 5, 0])
    assert of(result, "state")[8:28] == ["offline"] + ["starting"] * 3 + ["online"] * 12 + ["stopping"] * 3 + [
        "offline"
    ]


def test_ramp_products_count_a_unit_coming_online_and_not_one_going_offline():
    # Ten minutes on, it will be at 20 MW + 1 MW for each minute online; what it makes already is no reserve.
    design, actual = one_product(99, price=1, counts_starting_units=True), series(5, load=[50] * 36)
    result = solve(fleet(ramp_mw_per_min=1), [50, 150, 50], design, markets=BOTH, actual=actual)
    assert held(result, "unit", "spin", "rt")[8:26] == approx([0, 0, 10, 10] + [10] * 10 + [0] * 4)


def test_other_online_products_count_it_exactly_while_it_is_online():
    design, actual = one_product(99, price=1), series(5, load=[50] * 36)
    result = solve(fleet(ramp_mw_per_min=1), [50, 150, 50], design, markets=BOTH, actual=actual)
    assert held(result, "unit", "spin", "rt") == approx([0] * 12 + [10] * 12 + [0] * 12)


SURPRISE = series(5, load=[90] * 9 + [160] * 6 + [90] * 21)
QUICK = {"start_minutes": 10, "start_cost": 100, "no_load_cost": 50}


def test_the_look_ahead_starts_a_quick_unit_in_time_and_releases_it():
    result = solve(fleet(**QUICK), [90] * 3, markets=BOTH, actual=SURPRISE)
    assert of(result)[9:15] == approx([60] * 6)
    assert set(of(result, "committed_by")[9:15]) == {"look_ahead"}
    assert not any(of(result, "online")[:6] + of(result, "online")[18:])
    assert sum(of(result, "start_cost")) == approx(100)


def test_a_unit_started_in_real_time_keeps_its_minimum_run():
    result = solve(fleet(**QUICK, min_up_hours=1.5), [90] * 3, markets=BOTH, actual=SURPRISE)
    assert 18 <= sum(of(result, "online")) <= 21


@pytest.mark.parametrize(
    ("unit", "settings"),
    [({"start_minutes": 90}, {}), ({}, NO_LOOK_AHEAD), ({"start_cost": 9000}, {})],
)
def test_no_start_if_it_is_slow_switched_off_or_dearer_than_it_saves(unit, settings):
    # Half an hour of 60 MW saves 30 x (300 - 30) = $8,100.
    result = solve(fleet(**QUICK | unit), [90] * 3, markets=BOTH, actual=SURPRISE, settings=settings)
    assert not any(of(result, "online"))


def test_an_unforeseen_start_takes_its_notice():
    keys = {"actual": series(5, load=[90] * 3 + [160] * 9), "short_term_forecast": series(5, load=[90] * 12)}
    assert of(solve(fleet(**QUICK), [90], markets=BOTH, **keys)) == approx([0] * 5 + [60] * 7)


@pytest.mark.parametrize(("intervals", "output"), [(1, [20, 20, 30]), (3, [30, 40, 50])])
def test_multi_interval_dispatch_ramps_ahead_of_need(intervals, output):
    # 50 MW will be needed from a unit that moves 10 MW an interval.
    unit, settings = fleet(status="must_run", ramp_mw_per_min=2, initial_mw=20), {"real_time": {"intervals": intervals}}
    result = solve(unit, [90], markets=["rt"], actual=series(5, load=[90] * 4 + [150] * 8), settings=settings)
    assert of(result)[2:5] == approx(output)
    assert prices(result)[:4] == approx([10] * 4)


def test_with_no_day_ahead_market_commitment_is_the_initial_state():
    assert of(solve(fleet(initial_mw=50), [150], markets=["rt"])) == approx([50] * 12)
    assert of(solve(fleet(), [150], markets=["rt"])) == approx([0] * 12)


def test_a_tripped_unit_is_out_at_once_and_returns_after_its_minimum_down_time():
    events = event("trip", at(0, 10), at(0, 20), "unit")
    result = solve(fleet(min_down_hours=0.5), [150], markets=BOTH, events=events)
    assert of(result) == approx([50] * 2 + [0] * 6 + [50] * 4)
    assert prices(result) == approx([30] * 2 + [300] * 6 + [30] * 4)
    assert pick(result, "dispatch", "mw", resource="unit") == approx([50])


def test_a_derate_binds_at_once_and_the_way_back_is_ramped():
    events = event("derate", at(0, 10), at(0, 20), "unit", mw=30)
    result = solve(fleet(status="must_run", ramp_mw_per_min=2), [180], markets=BOTH, events=events)
    assert of(result)[:7] == approx([80, 80, 30, 30, 40, 50, 60])


def test_a_start_can_fail_but_a_running_unit_is_not_touched():
    events, actual = event("fail_to_start", at(0, 30), resource="unit"), series(5, load=[150] * 24)
    result = solve(fleet(), [50, 150], markets=BOTH, events=events, actual=actual)
    assert (of(result), set(of(result, "state")[12:])) == ([0] * 24, {"failed"})
    assert of(solve(fleet(), [150, 150], markets=BOTH, events=events)) == approx([50] * 24)


@pytest.mark.parametrize(("called", "rate", "delivered"), [("", "", 30), (20, "", 20), (20, 0.5, 10)])
def test_a_deployment_raises_holders_by_what_they_deliver(called, rate, delivered):
    events, design = event("deployment", at(0, 15), mw=called, rate=rate), one_product(30, is_deployed_in_events=True)
    result = solve(fleet(status="must_run"), [90], design, markets=BOTH, events=events)
    assert of(result)[2:6] == approx([20, 20 + delivered, 20 + delivered, 20])
    assert pick(result, "deployments", "delivered_mw", "rt") == approx([delivered])


RISKY = """
    resource, kind,    max_mw, energy_price, forced_outage_rate, repair_hours
    a,        thermal, 400,    10,           0.5,                0.5
    b,        thermal, 400,    20,           0.5,                0.5
    c,        thermal, 9000,   30,           ,
    wind,     wind,    100,    ,             ,
"""


def drawn_day(design, seed):
    random = {"seed": seed, "outages": True, "load_error": 0.02, "wind_error": 0.1}
    result = solve(
        RISKY, None, design, forecast=series(load=[500] * 2, wind=50), markets=BOTH, settings={"random": random}
    )
    return [
        pick(result, "balance", "load_mw", "rt"),
        *(of(result, "available_mw", name) for name in ("wind", "a", "b")),
    ]


def test_a_seed_gives_every_design_the_same_day():
    day = drawn_day("pjm-nested", 1)
    assert day == drawn_day("pjm-unnested", 1)
    assert all(len(set(each)) > 1 for each in day)
    assert all(one != other for one, other in zip(day, drawn_day("pjm-nested", 2), strict=True))


MIXED = """
    resource, kind,      max_mw, min_mw, energy_price, ramp_mw_per_min, start_minutes, start_cost, storage_mwh
    base,     thermal,   300,    100,    10,           3,               ,              ,
    mid,      thermal,   200,    50,     30,           2,               ,              ,
    quick,    thermal,   100,    20,     80,           10,              10,            200,
    battery,  storage,   30,     ,       ,             ,                ,              ,           60
    spinner,  condenser, 20,     ,       120,          ,                10,            ,
    wind,     wind,      100,    ,       ,             ,                ,              ,
"""


@pytest.mark.parametrize(("design", "intervals"), [("pjm-nested", 1), ("pjm-unnested", 1), ("pjm-unnested", 3)])
def test_real_time_cannot_see_the_future(design, intervals):
    def clear(later_load, later_wind, **tables):
        actual = series(5, load=[410] * 10 + [later_load] * 14, wind=[45] * 10 + [later_wind] * 14)
        tables |= {"forecast": series(load=[400, 420], wind=50), "short_term_forecast": series(5, load=[405] * 24)}
        parameters = {"minimum_operating_reserve_mw": 0, "extension_mw": 0, "performance_multiplier": 0.2}
        keys = {"parameters": parameters, "settings": {"real_time": {"intervals": intervals}}}
        return solve(MIXED, None, design, markets=BOTH, actual=actual, **tables, **keys)

    calm, stormy = clear(410, 45), clear(520, 0, events=event("trip", at(0, 50), resource="base"))
    change = pd.Timestamp(at(0, 50), tz="America/New_York")
    assert prices(calm) != prices(stormy)
    for name in ("dispatch", "energy_prices", "reserve_prices", "reserve_awards", "requirements", "stored_energy"):
        one, other = (
            each[name][(each[name]["market"] == "da") | (each[name]["time"] < change)] for each in (calm, stormy)
        )
        pd.testing.assert_frame_equal(one.reset_index(drop=True), other.reset_index(drop=True), check_exact=True)


def test_a_must_run_unit_runs_for_the_parts_of_hours_that_an_outage_leaves():
    outages = f"resource, start, end\nunit, {at(0, 30)}, {at(1, 30)}"
    result = solve(fleet(status="must_run"), [150] * 2, markets=BOTH, outages=outages)
    assert pick(result, "dispatch", "mw", resource="unit") == [0, 0]
    assert of(result) == approx([50] * 6 + [0] * 12 + [50] * 6)


def test_a_deployment_in_the_first_interval_calls_on_day_ahead_awards():
    design, unit = one_product(15, is_deployed_in_events=True), fleet(status="must_run", ramp_mw_per_min=2)
    result = solve(unit, [150], design, markets=BOTH, events=event("deployment", at(0)))
    assert of(result)[:2] == approx([50 + 15] * 2)


@pytest.mark.parametrize(("lead_hours", "planned_mw"), [(0, 50), (1, 0), (6, 50)])
def test_the_next_day_knows_only_of_a_trip_that_is_under_way_when_its_market_closes(lead_hours, planned_mw):
    keys = {"hours": 2, "settings": {"start": at(23)}, "parameters": {"day_ahead_lead_hours": lead_hours}}
    events = event("trip", at(23), at(23, 30), "unit") + f"\ntrip, {at(24)}, {at(24, 5)}, backup,,"
    result = solve(fleet(status="must_run"), [150] * 25, markets=BOTH, events=events, **keys)
    assert pick(result, "dispatch", "mw", resource="unit") == approx([50, planned_mw])
    assert of(result) == approx([0] * 6 + [50] * 18)


@pytest.mark.parametrize(("status", "hours_off"), [("economic", 2), ("must_run", 1)])
def test_a_unit_back_from_a_planned_outage_rests_first_unless_it_commits_itself(status, hours_off):
    outages = f"resource, start, end\nunit, {at(0, 30)}, {at(1, 30)}"
    result = solve(fleet(status=status, initial_mw=50, min_down_hours=2), [150] * 3, markets=["rt"], outages=outages)
    assert of(result) == approx([50] * 6 + [0] * 12 * hours_off + [50] * (30 - 12 * hours_off))


@pytest.mark.parametrize(("unit", "mw", "price"), [({}, 0, 300), ({"initial_hours": 1}, 50, 30)])
def test_with_no_day_ahead_market_a_slow_unit_with_no_initial_state_stays_off_with_a_notice(unit, mw, price):
    result = solve(fleet(min_mw=0, **unit), [150], markets=["rt"])
    assert (of(result), prices(result)) == (approx([mw] * 12), approx([price] * 12))
    assert any("nothing can start unit" in notice for notice in result.summary["notices"]) == (mw == 0)


def test_with_no_day_ahead_market_a_free_unit_that_can_hold_offline_reserve_waits():
    result = solve(fleet(min_mw=0, start_minutes=10), [50], one_product(40, state="offline"), markets=["rt"])
    assert held(result, "unit", "spin", "rt") == approx([40] * 12)


@pytest.mark.parametrize("intervals", [1, 3])
def test_a_store_that_runs_empty_stops_at_once_though_energy_shares_its_ramp(intervals):
    # It keeps its ramp for downward reserve, so its 5 MWh last two intervals. It can ramp 1 MW in one.
    store = {"resource": "store", "kind": "storage", "max_mw": 30, "storage_mwh": 30, "ramp_mw_per_min": 0.2}
    store |= {"initial_mw": 30, "initial_mwh": 5}
    resources = pd.concat([fleet(**QUICK), pd.DataFrame([store])])
    design = one_product(5, direction="down") | {"energy_uses_ramp": True}
    result = solve(resources, [90], design, markets=["rt"], settings={"real_time": {"intervals": intervals}})
    assert of(result, resource="store")[:3] == approx([30, 30, 0])
    assert not any("look-ahead" in notice for notice in result.summary["notices"])


def test_a_look_ahead_with_no_solution_does_not_end_the_run():
    def impossible(model):
        if model.purpose == "look_ahead":
            model.too_much = pyo.Constraint(expr=model.mw["base", 1] >= 101)

    result = solve(fleet(**QUICK), [150], markets=["rt"], customize=impossible)
    assert prices(result) == approx([300] * 12)
    (notice,) = (each for each in result.summary["notices"] if "look-ahead" in each)
    assert notice.startswith("4 of the look-aheads failed")
    assert "too_much" in notice


@pytest.mark.parametrize("timezone", ["Asia/Kolkata", "Asia/Kathmandu", "America/St_Johns"])
def test_hours_and_days_are_local_where_the_zone_is_off_the_whole_hour(timezone):
    keys = {"hours": 2, "settings": {"start": at(23), "timezone": timezone}}
    forecast, actual = series(load=[50] * 24 + [150]), series(5, load=[50] * 288 + [150] * 12)
    result = solve(fleet(), None, markets=BOTH, forecast=forecast, actual=actual, **keys)
    assert prices(result) == approx([10] * 12 + [30] * 12)
    paid = result["settlement"].query("participant == 'base' and market == 'da' and item == 'energy'")
    assert paid["time"].dt.strftime("%H:%M").tolist() == ["23:00", "00:00"]
    assert paid["amount"].tolist() == approx([50 * 10, 100 * 30])


@pytest.mark.parametrize("markets", [BOTH, ["rt"]])
def test_a_two_hour_dispatch_runs_past_a_midnight_whose_market_has_not_cleared(markets):
    keys = {"hours": 4, "parameters": {"day_ahead_lead_hours": 0}}
    keys["settings"] = {"start": at(22), "real_time": {"intervals": 24}}
    result = solve(fleet(initial_mw=50, ramp_mw_per_min=1), [150] * 26, markets=markets, **keys)
    assert (of(result), prices(result)) == (approx([50] * 48), approx([30] * 48))


def test_a_holder_whose_planned_outage_has_just_begun_is_not_called():
    design, outages = one_product(30, is_deployed_in_events=True), f"resource, start\nunit, {at(0, 15)}"
    keys = {"events": event("deployment", at(0, 15)), "outages": outages}
    result = solve(fleet(status="must_run"), [90], design, markets=["rt"], **keys)
    assert held(result, "unit", "spin", "rt") == approx([30] * 3 + [0] * 9)
    assert result["deployments"].empty


def test_a_deployment_takes_its_ramp_from_a_self_schedule_where_energy_shares_it():
    # It holds all 20 MW of its ten minutes of ramp. Called for them, it rises by 10 MW in each of two intervals.
    design = one_product(20, is_deployed_in_events=True, may_self_schedule=True) | {"energy_uses_ramp": True}
    keys = {"events": event("deployment", at(0, 15)), "reserve_offers": "resource, product, self_scheduled_mw"}
    keys["reserve_offers"] += "\nunit, spin, 20"
    result = solve(fleet(status="must_run", ramp_mw_per_min=2), [90], design, markets=["rt"], **keys)
    assert of(result)[2:5] == approx([20, 30, 40])
    assert held(result, "unit", "spin", "rt")[2:5] == approx([20, 10, 10])


@pytest.mark.parametrize(("product", "minutes"), [("RUR10_UP", 10), ("RUR30", 30)])
def test_the_proposal_s_ramp_products_count_a_starting_unit_and_not_a_stopping_one(product, minutes):
    # It schedules itself for hour 1, at 1 MW a minute. Only this product is bought.
    wanted = series(**dict.fromkeys(["SR", "PR", "30MIN", "RUR10_UP", "RUR30"], [0] * 3) | {product: 99})
    keys = {"forecast": series(load=[50] * 3, **{"min:unit": [0, 20, 0]}), "requirements": wanted}
    result = solve(fleet(ramp_mw_per_min=1), design="pjm-unnested", markets=["rt"], settings=NO_LOOK_AHEAD, **keys)
    held_mw = held(result, "unit", product, "rt")
    assert (of(result, "state")[11], held_mw[11]) == ("starting", approx(minutes))
    assert (of(result, "state")[23], held_mw[23]) == ("online", 0)


def test_a_unit_that_will_be_started_again_holds_no_ramp_reserve_before_its_stop():
    # Its plan ends at 01:00, and it is needed again at 01:25. A start is free, and 25 minutes online cost $208.
    design = one_product(99, price=1, counts_starting_units=True, response_minutes=30, state="online")
    actual = series(5, load=[150] * 12 + [50] * 5 + [150] + [50] * 6)
    result = solve(fleet(start_minutes=5, no_load_cost=500), [150, 50], design, markets=BOTH, actual=actual)
    assert of(result, "online")[:18] == [True] * 12 + [False] * 5 + [True]
    assert held(result, "unit", "spin", "rt")[5:12] == approx([50] + [0] * 6)
