"""Each charge rule, on stated outcomes."""

import pytest
from pytest import approx
from settlement.stated import at, paid, spell, stated

UNIT = {"G": {"status": "must_run"}}


def dar(real_time, day_ahead_price=8, real_time_price=30, hours=1, award_mw=10):
    """G sold 50 MW of energy and 10 MW of DAR."""
    award = {("G", "DAR_ONLINE"): {"mw": award_mw, "price": day_ahead_price}}
    da = {"dispatch": {"G": {"mw": 50}}, "awards": award}
    rt = {"dispatch": {"G": real_time}, "reserve_prices": {"R30": real_time_price}}
    tables = stated("pjm-unnested", UNIT, da=da, rt=rt, hours=hours)
    assert paid(tables) == approx(0, abs=1e-9)
    return -paid(tables, "G", "dar_unavailable"), -paid(tables, "G", "dar_failed_call")


def trip_at_half_past(mw):
    return {"mw": spell((mw, 6), (0, 6)), "state": spell(("online", 6), ("outage", 6))}


@pytest.mark.parametrize(
    ("real_time", "unavailable", "failed_call"),
    [
        # The rates are max(1.25 x 8, 30) = 30 and max(1.5 x 8, 1.25 x 30) = 37.5.
        ({"state": "outage"}, 10 * 30, 0),
        ({"state": "failed"}, 0, 10 * 37.5),
        ({"mw": 50, "available_mw": 60}, 0, 0),
        ({"mw": 50, "available_mw": 56}, 4 * 30, 0),
        (trip_at_half_past(50), 10 * 30 / 2, 0),
        (trip_at_half_past(60), 0, 10 * 37.5 / 2),
        # 4 MW were called, and the other 6 are only missing.
        (trip_at_half_past(54), 6 * 30 / 2, 4 * 37.5 / 2),
        # Derated to 55 MW, it still delivers the 4 MW that were called.
        ({"mw": 54, "available_mw": spell((100, 6), (55, 6))}, 5 * 30 / 2, 0),
        # Repaired but not yet restarted, it cannot meet its day-ahead commitment.
        ({"state": "offline"}, 10 * 30, 0),
    ],
)
def test_each_mw_of_day_ahead_reserve_is_charged_under_one_rule(real_time, unavailable, failed_call):
    assert dar(real_time) == approx((unavailable, failed_call))


def test_the_day_ahead_multiple_sets_the_rate_when_real_time_is_cheap():
    assert dar({"state": "outage"}, real_time_price=2) == approx((10 * 1.25 * 8, 0))
    assert dar({"state": "failed"}, real_time_price=2) == approx((0, 10 * 1.5 * 8))


def test_a_trip_before_the_award_begins_is_no_failed_call():
    real_time = {"mw": spell((90, 6), (0, 18)), "state": spell(("online", 6), ("outage", 18))}
    assert dar(real_time, hours=2, award_mw=[0, 10]) == approx((10 * 30, 0))


def test_a_failed_start_is_clawed_back_to_the_last_run():
    # It held 20 MW, ran, held 12 then 20 MW, shed some while starting, and failed for three intervals.
    state = spell(("offline", 2), ("online", 1), ("offline", 4), ("starting", 1), ("failed", 3), ("outage", 1))
    held_mw = spell((20, 2), (0, 1), (12, 2), (20, 2), (5, 1), (0, 4))
    award = {"mw": held_mw, "offline_mw": held_mw, "price": spell((6, 8), (48, 4))}
    rt = {"dispatch": {"G": {"state": state}}, "awards": {("G", "R30"): award}}
    tables = stated("pjm-unnested", UNIT, rt=rt)
    # Clawback: (2 x 12 + 2 x 20 + 5) x 6 / 12 = 34.5. Failed: 3 x 20 x 1.5 x 48 / 12 = 360.
    assert paid(tables, "G", "failed_start") == approx(-394.5)
    assert paid(tables, "load", "failed_start") == approx(394.5)
    rows = tables["performance"]
    assert rows[["time", "short_mw", "rate"]].to_numpy().tolist() == [[at(minute), 20, 72] for minute in (40, 45, 50)]


def test_a_failed_start_with_no_offline_award_is_free():
    rt = {"dispatch": {"G": {"state": spell(("offline", 6), ("failed", 6))}}, "reserve_prices": {"R30": 48}}
    tables = stated("pjm-unnested", UNIT, rt=rt)
    assert paid(tables, "G") == 0
    assert tables["performance"].empty


def test_an_event_shortfall_refunds_the_day_s_largest_once():
    calls = [
        {"time": at(minute), "end": at(minute + 10), "resource": "G", "product": "SR", "called_mw": 10}
        | {"delivered_mw": delivered_mw}
        for minute, delivered_mw in ((10, 4), (40, 7))
    ]
    award = {"mw": spell((10, 12), (2, 6), (0, 6)), "price": spell((12, 12), (24, 12))}
    tables = stated("pjm-nested", UNIT, rt={"awards": {("G", "SR"): award}}, deployments=calls, hours=2)
    # 6 MW x $12 for an hour, then the 2 MW that it held x $24 for half an hour.
    assert paid(tables, "G", "sr_shortfall") == approx(-(72 + 24))
    assert tables["performance"]["short_mw"].tolist() == [6, 3]


def test_charges_follow_their_rule_whatever_the_names():
    design = {
        "parameters": {"sting": 2},
        "products": {"later": {"response_minutes": 60, "markets": ["da"]}},
        "requirements": {"later": {"products": ["later"], "curve": [{"up_to_mw": 10, "price": 50}]}},
        "charges": {"absent": {"rule": "unavailable", "products": ["later"], "day_ahead_multiple": "sting + 1"}},
    }
    da = {"awards": {("G", "later"): {"mw": 10, "price": 8}}}
    tables = stated(design, UNIT, da=da, rt={"dispatch": {"G": {"state": "failed"}}})
    # With no rule for failed calls, they count as unavailable: 10 MW x 3 x $8.
    assert paid(tables, "G", "absent") == approx(-240)


@pytest.mark.parametrize(
    ("state", "item", "owed"), [("outage", "dar_unavailable", 10 * 30), ("failed", "dar_failed_call", 10 * 1.25 * 30)]
)
def test_offline_day_ahead_reserve_is_charged_like_online(state, item, owed):
    award = {("G", "DAR_OFFLINE"): {"mw": 10, "offline_mw": 10, "price": 8}}
    da = {"dispatch": {"G": {"state": "offline"}}, "awards": award}
    rt = {"dispatch": {"G": {"state": state}}, "reserve_prices": {"R30": 30}}
    assert paid(stated("pjm-unnested", {"G": {"start_minutes": 20}}, da=da, rt=rt), "G", item) == approx(-owed)
