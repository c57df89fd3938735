import pandas as pd
import pytest
from helpers import at, held, one_product, pick, series, solve
from pytest import approx

BOTH = ["da", "rt"]


def fleet(**other):
    """Energy costs $10 up to 100 MW, and $50 above."""
    rows = [
        {"resource": "base", "max_mw": 100, "energy_price": 10, "offers_reserve": False},
        {"resource": "peak", "max_mw": 500, "energy_price": 50, "offers_reserve": False},
    ]
    return pd.DataFrame(rows + [{"resource": "x", "max_mw": 40} | other] * bool(other))


def mw(result, market="da"):
    return pick(result, "dispatch", "mw", market, resource="x")


def prices(result, market="da"):
    return pick(result, "energy_prices", "price", market)


@pytest.mark.parametrize(("kind", "sign"), [("thermal", 1), ("import", 1), ("export", -1)])
def test_a_fixed_schedule_flows_at_any_price(kind, sign):
    result = solve(fleet(kind=kind, status="fixed"), forecast=series(load=[50, 50], x=[30, 10]), markets=BOTH)
    assert mw(result) == approx([30 * sign, 10 * sign])
    assert mw(result, "rt") == approx([30 * sign] * 12 + [10 * sign] * 12)


def test_a_self_scheduled_minimum_commits_a_unit_and_leaves_the_rest_to_the_market():
    forecast = series(load=[50, 50, 150], **{"min:x": [0, 25, 25]})
    result = solve(fleet(energy_price=30, min_mw=10), forecast=forecast)
    assert (mw(result), prices(result)) == (approx([0, 25, 40]), approx([10, 10, 50]))


@pytest.mark.parametrize(("market", "count"), [("da", 1), ("rt", 12)])
def test_self_scheduled_reserve_is_held_though_unneeded_and_dear(market, count):
    design, offers = one_product(5, may_self_schedule=True), "resource, product, self_scheduled_mw\nx, spin, 15"
    result = solve(fleet(energy_price=5), [200], design, reserve_offers=offers, markets=[market])
    assert (held(result, "x", "spin", market), mw(result, market)) == (approx([15] * count), approx([25] * count))
    assert pick(result, "reserve_prices", "price", market) == [0] * count


def test_offers_change_by_hour_and_by_market():
    offers = f"""
        resource, up_to_mw, price, market, start
        x,        40,       20,    ,
        x,        40,       25,    rt,
        x,        10,       30,    ,       {at(1)}
        x,        40,       35,    ,       {at(1)}
    """
    result = solve(fleet(kind="thermal"), [120, 120], energy_offers=offers, markets=BOTH)
    assert (prices(result), prices(result, "rt")) == (approx([20, 35]), approx([25] * 12 + [35] * 12))


def test_a_priced_import_is_an_offer():
    result = solve(fleet(kind="import", energy_price=30), [50, 120, 200])
    assert (mw(result), prices(result)) == (approx([0, 20, 40]), approx([10, 30, 50]))


def test_a_priced_export_is_a_bid_whose_unmet_value_is_a_cost():
    result = solve(fleet(kind="export", energy_price=30), [50, 90, 200])
    assert (mw(result), prices(result)) == (approx([-40, -10, 0]), approx([10, 30, 50]))
    assert pick(result, "dispatch", "cost", resource="x") == approx([0, 30 * 30, 40 * 30])


@pytest.mark.parametrize("kind", ["nuclear", "wind", "solar"])
def test_exempt_kinds_hold_reserve_only_if_they_opt_in(kind):
    units = fleet(kind=kind, energy_price=2)
    assert held(solve(units, [80], one_product(15)), "x", "spin") == [0]
    result = solve(units, [80], one_product(15), reserve_offers="resource, product\nx, spin")
    assert (held(result, "x", "spin"), pick(result, "reserve_prices", "price")) == (approx([15]), approx([10 - 2]))


@pytest.mark.parametrize("kind", ["nuclear", "run_of_river", "wind", "solar", "storage"])
def test_2016_leaves_some_kinds_out_unless_named(kind):
    units = fleet(kind=kind, energy_price=20, storage_mwh=100 if kind == "storage" else None)
    assert held(solve(units, [90], "pjm-2016"), "x", "DASR") == [0]
    assert held(solve(units, [90], "pjm-2016", reserve_offers="resource, product\nx, DASR"), "x", "DASR") == approx([4])


@pytest.mark.parametrize(
    ("kind", "load", "cleared", "price"),
    [("demand", 90, 10, 30), ("decrement", 90, 10, 30), ("increment", 115, 15, 30), ("demand", 115, 0, 50)],
)
def test_bids_clear_and_set_prices_day_ahead_only(kind, load, cleared, price):
    result = solve(fleet(), [load], bids=f"bid, kind, mw, price\nb, {kind}, 25, 30", markets=BOTH)
    assert (pick(result, "cleared_bids", "mw"), prices(result)) == (approx([cleared]), approx([price]))
    assert prices(result, "rt") == approx([10 if load < 100 else 50] * 12)


def test_a_bid_stands_for_its_period():
    result = solve(fleet(), [50] * 3, bids=f"bid, kind, mw, price, start, end\nb, demand, 25, 30, {at(1)}, {at(2)}")
    assert pick(result, "balance", "bid_mw") == approx([0, 25, 0])


def test_a_self_scheduled_minimum_holds_in_real_time():
    # At $30 against $10 it would otherwise sit at its 10 MW minimum.
    result = solve(fleet(energy_price=30, min_mw=10), forecast=series(load=[50], **{"min:x": 25}), markets=BOTH)
    assert (mw(result, "rt"), prices(result, "rt")) == (approx([25] * 12), approx([10] * 12))


def test_self_scheduled_sr_commits_its_unit_and_takes_the_price():
    # The unit is too dear for energy, so it sits at its minimum. Its $7 offer is no cost.
    offers = "resource, product, price, max_mw, self_scheduled_mw\nx, SR, 7, 15, 15"
    result = solve(fleet(energy_price=30, min_mw=10, no_load_cost=1e5), [50], "pjm-unnested", reserve_offers=offers)
    assert (mw(result), held(result, "x", "SR")) == (approx([10]), approx([15]))
    assert pick(result, "reserve_awards", "cost", resource="x", product="SR") == [0]


def test_reserve_offers_change_by_hour_and_by_market():
    # The only seller is idle, so its offer is the price.
    offers = f"resource, product, price, market, start\nx, spin, 2,,\nx, spin, 3, rt,\nx, spin, 4,, {at(1)}"
    result = solve(fleet(energy_price=30), [50, 50], one_product(15), reserve_offers=offers, markets=BOTH)
    assert pick(result, "reserve_prices", "price") == approx([2, 4])
    assert pick(result, "reserve_prices", "price", "rt") == approx([3] * 12 + [4] * 12)


@pytest.mark.parametrize("unit", [{"status": "must_run", "initial_mw": 0}, {"status": "standby", "start_minutes": 10}])
def test_2016_scheduling_reserve_is_half_an_hour_of_reach_online_or_offline(unit):
    # 4.51% x 500 rounds to 23 MW. At 0.5 MW a minute it has 30 minutes online, and 30 - 10 from a start.
    result = solve(fleet(energy_price=90, ramp_mw_per_min=0.5, **unit), [500], "pjm-2016")
    assert held(result, "x", "DASR") == approx([0.5 * (30 - unit.get("start_minutes", 0))])


@pytest.mark.parametrize("other", [{"kind": "export", "energy_price": 5}, {"kind": "thermal", "status": "fixed"}])
@pytest.mark.parametrize("direction", ["up", "down"])
def test_exports_and_fixed_schedules_hold_no_reserve_even_if_they_offer_it(other, direction):
    keys = {"forecast": series(load=[50], x=30), "reserve_offers": "resource, product\nx, spin"}
    assert held(solve(fleet(**other), design=one_product(15, direction=direction), **keys), "x", "spin") == [0]
