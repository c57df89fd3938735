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
