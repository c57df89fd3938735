"""Make-whole and lost opportunity cost, on stated outcomes. G offers 100 MW at $20."""

import pytest
from pytest import approx
from settlement.stated import at, paid, spell, stated

ENERGY_ONLY = {"format": 1}


def running(mw, cost, price):
    return {"price": price, "dispatch": {"G": {"mw": mw, "cost": cost}}}


@pytest.mark.parametrize(
    ("real_time", "day_ahead_part", "real_time_part"),
    [
        # Day-ahead it is owed 1,500 - 50 x 20 = 500.
        (running(50, 1500 / 12, 20), 500, 0),
        # 10 MW more cost 200, and earn 50 at $5 or 500 at $50.
        (running(60, 1700 / 12, 5), 500, 150),
        (running(60, 1700 / 12, 50), 200, 0),
        (running(60, 1700 / 12, 100), 0, 0),
    ],
)
def test_make_whole_is_booked_day_ahead_first(real_time, day_ahead_part, real_time_part):
    tables = stated(ENERGY_ONLY, {"G": {}}, da=running(50, 1500, 20), rt=real_time)
    assert [paid(tables, "G", "make_whole", market) for market in ("da", "rt")] == approx(
        [day_ahead_part, real_time_part]
    )
    assert paid(tables, "load", "make_whole") == approx(-day_ahead_part - real_time_part)


@pytest.mark.parametrize(
    ("columns", "inputs", "owed"),
    [
        ({}, {}, 500),
        ({"kind": "import"}, {}, 500),
        ({"status": "must_run"}, {}, 0),
        ({"status": "fixed"}, {}, 0),
        ({"kind": "storage", "storage_mwh": 100}, {}, 0),
        ({}, {"forecast": {"time": [at(0)], "load": [50], "min:G": [10]}}, 0),
        ({}, {"reserve_offers": [{"resource": "G", "product": "SR", "self_scheduled_mw": 5}]}, 0),
    ],
)
def test_only_pool_scheduled_resources_are_made_whole(columns, inputs, owed):
    tables = stated("pjm-nested", {"G": columns}, da=running(50, 1500, 20), **inputs)
    assert paid(tables, "G", "make_whole") == approx(owed)


def test_a_profitable_hour_offsets_a_losing_one():
    tables = stated(ENERGY_ONLY, {"G": {}}, da=running(50, 1500, [20, 34]), hours=2)
    rows = tables["settlement"].query("participant == 'G' and item == 'make_whole'")
    # 3,000 - 50 x (20 + 34)
    assert rows[["time", "amount"]].to_numpy().tolist() == [[at(0), approx(300)]]


def test_the_buy_back_after_a_trip_is_not_made_whole():
    da = running(50, 1500, 20) | {"awards": {("G", "SR"): {"mw": 10, "price": 2}}}
    tripped = {"mw": spell((50, 6), (0, 6)), "state": spell(("online", 6), ("outage", 6))}
    rt = {
        "price": spell((20, 6), (300, 6)),
        "dispatch": {"G": tripped | {"cost": spell((125, 6), (0, 6))}},
        "awards": {("G", "SR"): {"mw": spell((10, 6), (0, 6)), "price": spell((2, 6), (100, 6))}},
    }
    tables = stated("pjm-nested", {"G": {}}, da=da, rt=rt)
    # The half hour that it ran cost 750, and earned 25 x 20 + 5 x 2. It bears 25 x 280 + 5 x 98 itself.
    assert paid(tables, "G", "make_whole") == approx(240)
    assert tables["statements"].set_index("participant").at["G", "profit"] == approx(-7490)


def test_a_buy_back_on_instruction_is_made_whole():
    # Sold at $20 and turned down by 30 MW at $50: cost 400, revenue 1,000 - 1,500.
    tables = stated(ENERGY_ONLY, {"G": {}}, da=running(50, 1000, 20), rt=running(20, 400 / 12, 50))
    assert paid(tables, "G", "make_whole", "rt") == approx(900)


def lost(market, resource=None, name="da", **inputs):
    tables = stated("pjm-nested", {"G": resource or {}}, **{name: market}, **inputs)
    assert paid(tables, item="lost_opportunity") == approx(0)
    return paid(tables, "G", "lost_opportunity")


@pytest.mark.parametrize(
    ("dispatch", "owed"),
    [
        ({"mw": 70}, 0),  # no cap, and the runs agree
        ({"mw": 70, "pricing_mw": 100}, 30 * 30),
        ({"mw": 70, "pricing_mw": 100, "high_mw": 80}, 10 * 30),
        ({"mw": 70, "pricing_mw": 100, "held_by": "custom"}, 0),
    ],
)
def test_a_unit_held_below_a_fast_start_price(dispatch, owed):
    assert lost({"price": 50, "dispatch": {"G": dispatch}}) == approx(owed)


@pytest.mark.parametrize(
    ("price", "real_time", "owed"),
    [
        (50, {"mw": 70, "pricing_mw": 100}, 30 * 30),
        (60, {"mw": 70, "pricing_mw": 100}, 30 * 40),
        (50, {"mw": 90, "pricing_mw": 100}, 10 * 30),
        (50, {"mw": 50, "pricing_mw": 100}, 50 * 30),
        (50, {"mw": 100}, 0),
        (30, {"mw": 100}, 30 * (50 - 30)),  # it sold them after all, but for less
        (20, {"mw": 40}, 30 * 30),  # real time had no use for them
        (50, {"mw": 70, "pricing_mw": 75, "high_mw": 75}, 30 * 30),  # it would have been at 100 MW all along
        (50, {"mw": 70, "available_mw": 80, "high_mw": 80}, 10 * 30),  # it never had the other 20 MW
        (50, {"state": "outage"}, 0),
    ],
)
def test_real_time_trues_up_what_day_ahead_paid_for_30_mw(price, real_time, owed):
    da = {"price": 50, "dispatch": {"G": {"mw": 70, "pricing_mw": 100}}}
    tables = stated(ENERGY_ONLY, {"G": {}}, da=da, rt={"price": price, "dispatch": {"G": real_time}})
    assert paid(tables, "G", "lost_opportunity", "da") == approx(30 * 30)
    assert paid(tables, "G", "lost_opportunity") == approx(owed)


def test_a_mw_that_real_time_buys_as_reserve_is_not_lost():
    da = {"price": 50, "dispatch": {"G": {"mw": 70, "pricing_mw": 100}}}
    rt = {"price": 20, "dispatch": {"G": {"mw": 70}}, "awards": {("G", "SR"): {"mw": 30, "price": 12}}}
    assert paid(stated("pjm-nested", {"G": {}}, da=da, rt=rt), "G", "lost_opportunity") == approx(30 * (30 - 12))


@pytest.mark.parametrize("name", ["da", "rt"])
def test_a_capped_reserve_gives_way_before_a_dearer_one(name):
    awards = {("G", "SR"): {"mw": 10, "price": 1700}, ("G", "SEC"): {"mw": 20, "price": 850, "uncapped_price": 1000}}
    # Energy earns 1,000 a MW: more than SEC, less than SR.
    market = {"price": 1020, "dispatch": {"G": {"mw": 70}}, "awards": awards}
    assert lost(market, name=name) == approx(20 * (1000 - 850))


def test_a_unit_run_above_a_capped_price_would_stop_at_its_dear_block():
    offers = [{"resource": "G", "up_to_mw": mw, "price": price} for mw, price in ((60, 20), (100, 4000))]
    market = {"price": 3700, "uncapped_price": 10000, "dispatch": {"G": {"mw": 100}}}
    assert lost(market, {"energy_price": None}, energy_offers=offers) == approx(40 * 300)


@pytest.mark.parametrize(
    ("market", "owed"),
    [
        # Charging 10 MW at $50 stores 8 MWh worth $40. Discharging 100 MW would have earned $10 each.
        ({"price": 50, "dispatch": {"G": {"mw": -10, "pricing_mw": 100}}, "values": {"G": 40}}, 500 - 320 + 1000),
        # It could not have sold later above the cap either.
        ({"price": 3700, "uncapped_price": 10000, "dispatch": {"G": {"mw": 50}}, "values": {"G": 10000}}, 0),
    ],
)
def test_stored_energy_has_its_value(market, owed):
    battery = {"kind": "storage", "storage_mwh": 400, "efficiency": 0.8, "energy_price": 0}
    assert lost(market, battery) == approx(owed)


def test_lost_opportunity_counts_as_revenue_toward_make_whole():
    # It cost 5,000, sold 70 MW at $50, and is paid 30 x (50 - 20) for being held down.
    da = {"price": 50, "dispatch": {"G": {"mw": 70, "pricing_mw": 100, "cost": 5000}}}
    assert paid(stated(ENERGY_ONLY, {"G": {}}, da=da), "G", "make_whole") == approx(5000 - 3500 - 900)
