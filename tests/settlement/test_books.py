"""The shape of the tables, and positions that need no market to check."""

import pandas as pd
from pytest import approx
from settlement.stated import at, paid, spell, stated

from clearing.settlement import TABLES

ENERGY_ONLY = {"format": 1}


def test_tables_have_their_columns_even_when_empty():
    is_kind = {"text": pd.api.types.is_string_dtype, "float": pd.api.types.is_float_dtype}
    is_kind["time"] = lambda column: str(column.dt.tz) == "UTC"
    for tables in (stated(ENERGY_ONLY, {"G": {}}), stated(ENERGY_ONLY, {"G": {}}, da={})):
        for name, columns in TABLES.items():
            assert list(tables[name]) == list(columns)
            assert all(is_kind[each.kind](tables[name][column]) for column, each in columns.items())


def test_congestion_rent_does_not_hide_mw_that_do_not_balance():
    tables = stated(ENERGY_ONLY, {"G": {}}, da={"price": 30, "load_mw": 49, "dispatch": {"G": {"mw": 50}}})
    assert paid(tables, item="congestion_rent") == 0
    assert paid(tables) == approx(30)


def test_real_time_is_priced_by_interval_and_booked_by_hour():
    rt = {"price": spell((12, 6), (24, 6), (36, 12)), "dispatch": {"G": {"mw": spell((60, 6), (45, 6), (52, 12))}}}
    tables = stated(ENERGY_ONLY, {"G": {"status": "must_run"}}, da={"dispatch": {"G": {"mw": 50}}}, rt=rt, hours=2)
    # The first hour's 10 x 12 / 2 - 5 x 24 / 2 is $0, and has no row.
    rows = tables["settlement"].query("participant == 'G'")
    assert rows[["time", "amount"]].to_numpy().tolist() == [[at(60), approx(2 * 36)]]


def test_products_of_one_market_settle_only_there():
    da = {"awards": {("G", "DASR"): {"mw": 10, "price": 3, "cost": 10}}}
    rt = {"awards": {("G", "SR"): {"mw": 20, "price": 5}}}
    tables = stated("pjm-2016", {"G": {}}, da=da, rt=rt)
    rows = tables["settlement"].query("participant == 'G'")
    assert rows[["market", "item", "amount"]].to_numpy().tolist() == [["da", "DASR", 30], ["rt", "SR", approx(100)]]
    statement = tables["statements"].set_index("participant").loc["G"]
    assert statement[["reserve_revenue", "cost", "profit"]].tolist() == approx([130, 10, 120])


def test_awards_are_paid_at_their_score():
    da = {"awards": {("G", "SR"): {"mw": 10, "score": 0.9, "price": 20}}}
    rt = {"awards": {("G", "SR"): {"mw": 10, "score": 0.8, "price": 30}}}
    tables = stated("pjm-nested", {"G": {}}, da=da, rt=rt)
    assert [paid(tables, "G", "SR", market) for market in ("da", "rt")] == approx([9 * 20, -1 * 30])
