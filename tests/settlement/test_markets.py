"""Worked settlements, through the markets."""

import pytest
from pytest import approx
from settlement.cleared import cleared, series
from settlement.stated import at, paid, spell

ENERGY_ONLY = {"format": 1}
A = {"status": "must_run", "max_mw": 100, "energy_price": 20}
B = A | {"energy_price": 50}
CT = {"min_mw": 50, "max_mw": 50, "energy_price": 40, "start_cost": 500, "start_minutes": 10, "min_up_hours": 1}
LINE = {"branch": "line", "from_bus": "west", "to_bus": "east", "reactance": 0.1, "limit_mw": 40}


def buying(mw, product="spin", price=850, **keys):
    """A design that buys one product."""
    return {
        "products": {product: {"response_minutes": 10} | keys},
        "requirements": {product: {"products": [product], "curve": [{"up_to_mw": mw, "price": price}]}},
    }


def amounts(tables, market):
    rows = tables["settlement"].query("market == @market").groupby(["participant", "item"])["amount"].sum()
    return rows[rows.abs() > 1e-4].to_dict()


def statement(tables, participant, *columns):
    return tables["statements"].set_index("participant").loc[participant, list(columns)].tolist()


def test_two_settlement():
    offers = [{"resource": "B", "product": "spin", "price": 5}]
    tables = cleared(buying(20), {"A": A, "B": B}, series(load=90), actual=series(load=120), reserve_offers=offers)
    # Day-ahead A makes 90 MW at $25 and each holds 10 MW at $5. In real time A is full, and B sets $50.
    assert amounts(tables, "da") == approx(
        {("A", "energy"): 2250, ("A", "spin"): 50, ("B", "spin"): 50, ("load", "energy"): -2250, ("load", "spin"): -100}
    )
    assert amounts(tables, "rt") == approx(
        {("A", "energy"): 500, ("A", "spin"): -50, ("B", "energy"): 1000, ("B", "spin"): 50, ("load", "energy"): -1500}
    )
    # B's cost is 20 x 50 + 20 x 5.
    assert statement(tables, "B", "energy_revenue", "reserve_revenue", "cost") == approx([1000, 100, 1100])
    assert statement(tables, "A", "profit") == approx([2750 - 100 * 20])


@pytest.mark.parametrize("markets", [["da"], ["da", "rt"]])
def test_fast_start_pricing_turns_make_whole_into_lost_opportunity(markets):
    fixed, fast = (
        cleared({"pricing": pricing}, {"A": A, "CT": CT}, series(load=120), markets=markets)
        for pricing in ("fixed_commitment", "fast_start")
    )
    # The CT costs 2,500. At $20 it earns 1,000. At $50 it breaks even, and A is held 30 MW down at $30 a MW.
    assert [paid(fixed, "CT", "make_whole"), paid(fixed, "A", "lost_opportunity")] == approx([1500, 0], abs=1e-4)
    assert [paid(fast, "CT", "make_whole"), paid(fast, "A", "lost_opportunity")] == approx([0, 900], abs=1e-4)
    assert paid(fast, "load") == approx(-120 * 50 - 900)


def test_a_capped_reserve_price_is_topped_up():
    offers = [{"resource": "B", "product": "spin", "max_mw": 0}]
    design = buying(20, price_cap=12)
    tables = cleared(design, {"A": A, "B": B}, series(load=120), markets=["da"], reserve_offers=offers)
    # A gives up $30 a MW of energy profit for reserve that pays $12.
    assert [paid(tables, "A", "spin"), paid(tables, "A", "lost_opportunity")] == approx([20 * 12, 20 * 18])


def test_virtuals_reverse_and_bid_in_demand_is_paid_for_once():
    bids = [
        {"bid": "up", "kind": "increment", "mw": 5, "price": 10},
        {"bid": "down", "kind": "decrement", "mw": 15, "price": 60},
        {"bid": "mill", "kind": "demand", "mw": 10, "price": 70},
        {"bid": "cheap", "kind": "demand", "mw": 10, "price": 15, "participant": "mill"},
    ]
    tables = cleared(ENERGY_ONLY, {"A": A, "B": B}, series(load=60), actual=series(load=110), bids=bids)
    # $20 day-ahead and $50 in real time. Of the 110 MW, 60 and 10 were bought day-ahead.
    assert [paid(tables, name) for name in ("up", "down", "mill")] == approx([-5 * 30, 15 * 30, -10 * 20])
    assert paid(tables, "load", market="rt") == approx(-40 * 50)
    assert statement(tables, "mill", "profit") == approx([10 * (70 - 20)])
    assert statement(tables, "up", "cost", "profit") == approx([0, -150])


def test_bids_cost_their_own_price_with_no_real_time():
    bids = [
        {"bid": "mill", "kind": "demand", "mw": 10, "price": 70},
        {"bid": "late", "kind": "demand", "mw": 4, "price": 30, "start": at(60), "participant": "mill"},
        {"bid": "up", "kind": "increment", "mw": 5, "price": 12},
    ]
    tables = cleared(ENERGY_ONLY, {"A": A}, series(2, load=60), markets=["da"], bids=bids)
    assert statement(tables, "mill", "cost", "profit") == approx([-(20 * 70 + 4 * 30), 20 * 50 + 4 * 10])
    assert statement(tables, "up", "cost", "profit") == approx([10 * 12, 10 * 8])


def test_imports_are_paid_and_exports_pay():
    ties = {
        "in": {"kind": "import", "max_mw": 30, "energy_price": 10},
        "out": {"kind": "export", "max_mw": 25, "energy_price": 35},
        "idle": {"kind": "export", "max_mw": 25, "energy_price": 5},
    }
    tables = cleared(ENERGY_ONLY, {"A": A} | ties, series(load=60))
    assert [paid(tables, name) for name in ties] == approx([30 * 20, -25 * 20, 0])
    assert [statement(tables, name, "profit")[0] for name in ties] == approx([30 * 10, 25 * 15, 0])


def test_lost_load_is_not_billed():
    tables = cleared({"energy_price_cap": 3700}, {"A": A}, series(load=90), actual=series(load=130))
    assert amounts(tables, "rt") == approx({("A", "energy"): 10 * 3700, ("load", "energy"): -10 * 3700})


def test_surplus_is_settled_with_load():
    tables = cleared(ENERGY_ONLY, {"A": A | {"min_mw": 80}}, series(load=60), markets=["da"])
    assert amounts(tables, "da") == approx({("A", "energy"): -80 * 1000, ("load", "energy"): 80 * 1000})


@pytest.mark.parametrize("branch", [LINE, LINE | {"is_dc": True, "reactance": None}])
def test_congestion_rent_is_flow_times_the_price_difference(branch):
    resources = {"A": A | {"bus": "west"}, "B": B | {"bus": "east"}}
    tables = cleared(ENERGY_ONLY, resources, series(**{"load:west": 10, "load:east": 90}), branches=[branch])
    assert paid(tables, "congestion", "congestion_rent", "da") == approx(40 * (50 - 20))
    assert amounts(tables, "rt") == {}


def test_real_time_rent_is_on_the_change_in_flow():
    resources = {"A": A | {"bus": "west"}, "B": B | {"bus": "east"}}
    forecast, actual = (series(**{"load:west": 10, "load:east": mw}) for mw in (30, 90))
    tables = cleared(ENERGY_ONLY, resources, forecast, actual=actual, branches=[LINE])
    # Only the 10 MW that the line carries beyond its day-ahead flow earn the real-time difference.
    assert [paid(tables, "congestion", market=market) for market in ("da", "rt")] == approx([0, 10 * 30])


@pytest.mark.parametrize(
    ("east_mw", "west_pays", "east_pays"),
    [
        # A holds all 30 MW at $2, and load shares it as 25 to 75.
        (0, 15, 45),
        # B must hold 10 MW at $9, which the east pays. The west pays for A's 20 MW.
        (10, 40, 90),
    ],
)
def test_a_subzone_pays_apart_when_its_price_differs(east_mw, west_pays, east_pays):
    design = buying(30)
    design["requirements"]["local"] = buying(east_mw)["requirements"]["spin"] | {"zone": "E"}
    entities = [("W", 1, "west"), ("E1", 0.6, None), ("E2", 0.4, None)]
    tables = cleared(
        design,
        {"A": A | {"bus": "west", "max_mw": 200}, "B": B | {"bus": "east"}},
        series(**{"load:west": 25, "load:east": 75}),
        markets=["da"],
        branches=[LINE | {"limit_mw": None}],
        buses={"bus": ["west", "east"], "zones": [None, "E"]},
        reserve_offers={"resource": ["A", "B"], "product": "spin", "price": [2, 9]},
        load_serving_entities=[dict(zip(("participant", "share", "bus"), row, strict=True)) for row in entities],
    )
    shares = [-paid(tables, name, "spin") for name in ("W", "E1", "E2", "load")]
    assert shares == approx([west_pays, 0.6 * east_pays, 0.4 * east_pays, 0])
    assert paid(tables, "E1", "energy") == approx(-0.6 * 75 * 20)


def day_ahead_reserve():
    """10 MW of `ahead`, and a real-time product that nobody offers, and so is short at $30."""
    ahead, thirty = buying(10, "ahead", markets=["da"], must_offer=False), buying(5, "thirty", 30, must_offer=False)
    charge = {"products": ["ahead"], "real_time_product": "thirty"}
    return {key: ahead[key] | thirty[key] for key in ahead} | {
        "charges": {
            "absent": charge | {"rule": "unavailable", "day_ahead_multiple": 1.25},
            "failed": charge | {"rule": "failed_call", "day_ahead_multiple": 1.5, "real_time_multiple": 1.25},
        }
    }


@pytest.mark.parametrize(("actual_mw", "absent", "failed"), [(90, 300, 0), (115, 0, 375)])
def test_day_ahead_reserve_that_trips(actual_mw, absent, failed):
    tables = cleared(
        day_ahead_reserve(),
        {"A": A, "B": B, "C": A | {"energy_price": 90}},
        series(2, load=90),
        actual=series(2, load=actual_mw),
        reserve_offers=[{"resource": "B", "product": "ahead", "price": 8}],
        events=[{"event": "trip", "resource": "B", "start": at(60)}],
    )
    # An hour of 10 MW, at max(1.25 x 8, 30) if B was idle, or at max(1.5 x 8, 1.25 x 30) if it was making 15 MW.
    assert [-paid(tables, "B", item) for item in ("absent", "failed")] == approx([absent, failed])
    assert paid(tables, "load", "absent") + paid(tables, "load", "failed") == approx(absent + failed)


def test_offline_reserve_that_fails_to_start():
    design = buying(80, price=12, state="offline")
    design["charges"] = {"no_start": {"rule": "failed_start", "products": ["spin"], "real_time_multiple": 1.5}}
    forecast = {"time": [at(0), at(60)], "load": 90, "A": [100, 50]}
    events = [{"event": "fail_to_start", "resource": "CT", "start": at(0)}]
    resources = {"A": A | {"offers_reserve": False}, "CT": CT}
    tables = cleared(design, resources, forecast, events=events)
    states = tables["dispatch"].query("market == 'rt' and resource == 'CT'")["state"]
    held = tables["reserve_awards"].query("market == 'rt' and resource == 'CT'")["mw"]
    # The product is always short, at $12. All that the CT held is clawed back, and 50 MW cost $18 while it fails.
    assert (states == "failed").any()
    assert -paid(tables, "CT", "no_start") == approx((held.sum() * 12 + (states == "failed").sum() * 50 * 18) / 12)


def test_reserve_that_answers_an_event_in_part():
    design = buying(20, is_deployed_in_events=True, must_offer=False)
    design["charges"] = {"short": {"rule": "event_shortfall", "products": ["spin"]}}
    tables = cleared(
        design,
        {"A": A, "B": B},
        series(load=60),
        reserve_offers=[{"resource": "B", "product": "spin", "price": 6}],
        events=[{"event": "deployment", "start": at(20), "response_rate": 0.75}],
    )
    price = tables["reserve_prices"].query("market == 'rt'")["price"]
    held = tables["reserve_awards"].query("market == 'rt'")["mw"].to_numpy()
    # 5 of 20 MW did not come, and are refunded wherever B held as much.
    assert -paid(tables, "B", "short") == approx((held.clip(max=5) * price).sum() / 12)
    assert tables["performance"][["expected_mw", "short_mw"]].to_numpy().tolist() == [approx([20, 5])]


@pytest.mark.parametrize(("cut_kw", "forfeit"), [(1000, 0), (900, 2 * 7 * 2)])
def test_demand_response_that_misses_its_dispatch(cut_kw, forfeit):
    design = buying(50, price=7, response_minutes=30, must_offer=False)
    design["charges"] = {"missed": {"rule": "missed_dispatch", "products": ["spin"]}}
    kw = [4000 - cut_kw * (minute > 70) for minute in range(120)]
    tables = cleared(
        design,
        {"A": A, "D": {"kind": "demand_response", "min_mw": 1, "max_mw": 10, "energy_price": 80, "is_flexible": True}},
        {"time": [at(0), at(60)], "load": 90, "A": [100, 87]},
        reserve_offers=[{"resource": "D", "product": "spin", "max_mw": 2}],
        meters={"Registration": "D", "Account": "1", "Date": [at(minute) for minute in range(120)], "Value": kw},
    )
    # It holds 2 MW at $7 for two hours, and is dispatched in the second.
    assert -paid(tables, "D", "missed") == approx(forfeit)
    assert tables["performance"]["basis"].tolist() == ["meter"]


def shifting_load(design, resources, **inputs):
    """W serves 20% of the load in the first hour, and 60% in the second."""
    load_mw = {"load:west": [18, 54], "load:east": [72, 36]}
    actual = {"time": [at(5 * t) for t in range(24)]} | {
        bus: spell((a, 12), (b, 12)) for bus, (a, b) in load_mw.items()
    }
    return cleared(
        design,
        {name: row | {"bus": "west"} for name, row in resources.items()},
        series(2, **load_mw),
        actual=actual,
        branches=[LINE | {"limit_mw": None}],
        load_serving_entities=[{"participant": "W", "share": 1, "bus": "west"}],
        **inputs,
    )


def test_reserve_is_paid_for_by_each_hour_s_load_ratio_share():
    offers = [{"resource": "A", "product": "spin", "price": 2}]
    tables = shifting_load(buying(9), {"A": A}, reserve_offers=offers, requirements=series(2, spin=[9, 4]))
    # 9 MW and then 4 MW, at $2.
    assert paid(tables, "W", "spin") == approx(-(0.2 * 18 + 0.6 * 8))


def test_make_whole_is_paid_for_by_the_day_s_load_ratio_share():
    # At its own $20 it is short its no-load cost, 2 x $100. W serves 72 of the day's 180 MWh.
    tables = shifting_load(ENERGY_ONLY, {"A": A | {"status": "economic", "no_load_cost": 100}})
    assert paid(tables, "W", "make_whole") == approx(-200 * 72 / 180)


def test_a_charge_goes_back_to_the_load_of_its_hour():
    offers = [{"resource": "B", "product": "ahead", "price": 8}]
    events = [{"event": "trip", "resource": "B", "start": at(60)}]
    tables = shifting_load(day_ahead_reserve(), {"A": A, "B": B}, reserve_offers=offers, events=events)
    # 10 MW at max(1.25 x 8, 30), in the second hour.
    assert paid(tables, "W", "absent") == approx(0.6 * 300)
