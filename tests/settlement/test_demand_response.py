"""Demand response, measured from one-minute readings."""

import pytest
from pytest import approx
from settlement.stated import at, paid, spell, stated

DR = {"kind": "demand_response", "max_mw": 5, "min_mw": 1}


def readings(registration, kw, account="1"):
    """A reading for each minute from the start. None leaves that minute out."""
    fixed = {"Registration": registration, "Account": account, "Type": "Minute_Load", "UOM": "KW"}
    return [fixed | {"Date": at(minute), "Value": value} for minute, value in enumerate(kw) if value is not None]


def deploy(resources, meters, delivered_mw=2, end=30):
    """Each holds 2 MW of SR at $12 for the hour, and is called for all of it at 00:20."""
    call = {"time": at(20), "end": at(end), "product": "SR", "called_mw": 2, "delivered_mw": delivered_mw}
    rt = {"awards": {(name, "SR"): {"mw": 2, "price": 12} for name in resources}}
    calls = [call | {"resource": name} for name in resources]
    tables = stated("pjm-nested", resources, rt=rt, deployments=calls, meters=meters)
    return tables["performance"].set_index("resource"), tables


def test_the_reduction_is_from_the_highest_reading_to_the_lowest():
    kw = [3000] * 60
    # Minutes 18, 22, 28 and 32 lie outside the windows.
    kw[18:23], kw[28:33] = [9000, 3000, 3100, 3200, 9000], [0, 1900, 1800, 1700, 0]
    found, tables = deploy({"D": DR}, readings("D", kw))
    assert found.loc["D", ["delivered_mw", "short_mw", "basis"]].tolist() == [approx(1.5), approx(0.5), "meter"]
    assert paid(tables, "D", "sr_shortfall") == approx(-0.5 * 12)


def test_accounts_are_summed_and_a_gap_in_one_is_no_reduction():
    second = spell((1000, 25), (600, 5), (None, 1), (600, 29))
    found, _ = deploy({"D": DR}, readings("D", spell((2000, 25), (1000, 35))) + readings("D", second, "2"))
    assert found.at["D", "delivered_mw"] == approx(3.0 - 1.6)


@pytest.mark.parametrize("meters", [readings("D", [3000] * 25), readings("D", [None] * 25 + [0] * 30), []])
def test_without_readings_the_simulated_response_stands(meters):
    found, tables = deploy({"D": DR}, meters, delivered_mw=1.25)
    assert found.at["D", "basis"] == "simulated"
    assert paid(tables, "D", "sr_shortfall") == approx(-0.75 * 12)


def test_a_provider_s_registrations_are_judged_together():
    resources = {name: DR | {"provider": "P"} for name in "ABC"} | {"E": DR}
    cuts = {"A": 3000, "B": 500, "C": 1500, "E": 1500}
    meters = [row for name, kw in cuts.items() for row in readings(name, spell((4000, 25), (4000 - kw, 35)))]
    found, _ = deploy(resources, meters)
    # P gave 5 of 6 MW. B and C share the 1 MW as 1.5 to 0.5, and E stands alone.
    assert found["short_mw"].to_dict() == approx({"A": 0, "B": 0.75, "C": 0.25, "E": 0.5})


def test_generators_are_judged_alone_whatever_their_provider():
    # G gives 1 MW over its 2, which does not make up for H's 1 MW under, at $12.
    call = {"time": at(20), "end": at(30), "product": "SR", "called_mw": 2}
    calls = [call | {"resource": "G", "delivered_mw": 3}, call | {"resource": "H", "delivered_mw": 1}]
    rt = {"awards": {(name, "SR"): {"mw": 2, "price": 12} for name in "GH"}}
    tables = stated("pjm-nested", {name: {"provider": "P"} for name in "GH"}, rt=rt, deployments=calls)
    assert paid(tables, "H", "sr_shortfall") == approx(-12)


@pytest.mark.parametrize(
    ("is_batch_load", "kw", "delivered_mw", "basis"),
    [
        # Idle at the notice, it waits for the end at 00:40, then draws 2,400 kW more.
        (True, spell((100, 43), (2500, 1), (1250, 16)), 2.4, "batch"),
        (False, spell((100, 43), (2500, 1), (1250, 16)), 0, "meter"),
        # It falls below half of that peak.
        (True, spell((100, 43), (2500, 1), (1249, 16)), 0, "meter"),
        # The peak comes more than ten minutes after the end.
        (True, spell((100, 51), (2500, 9)), 0, "meter"),
        # It was running at the notice, and merely answered late.
        (True, spell((2500, 35), (100, 8), (2500, 17)), 0, "meter"),
    ],
)
def test_a_batch_load_at_the_bottom_of_its_cycle(is_batch_load, kw, delivered_mw, basis):
    found, _ = deploy({"D": DR | {"is_batch_load": is_batch_load}}, readings("D", kw), end=40)
    assert found.loc["D", ["delivered_mw", "basis"]].tolist() == [approx(delivered_mw), basis]


def dispatches(cuts_kw, award_mw=2):
    """D holds SEC at $6 for six hours, and is dispatched from 01:00, 03:00 and 05:00 for 35 minutes each."""
    kw = [load for cut in cuts_kw for load in spell((4000, 70), (4000 - cut, 25), (4000, 25))]
    rt = {
        "dispatch": {"D": {"mw": spell((0, 12), (1, 7), (0, 5)) * 3}},
        "awards": {("D", "SEC"): {"mw": award_mw, "price": 6}},
    }
    return stated("pjm-nested", {"D": DR}, rt=rt, hours=6, meters=readings("D", kw))


@pytest.mark.parametrize(
    ("cuts_kw", "forfeit_minutes"),
    [
        ((1000, 1000, 1000), 0),
        ((999, 1000, 1000), 180),  # 00:00 to 03:00
        ((1000, 999, 1000), 205),  # 01:35 to 05:00
        ((1000, 1000, 999), 145),  # 03:35 to 06:00
        ((1000, 0, 0), 265),  # 01:35 to 06:00, once
    ],
)
def test_a_missed_dispatch_forfeits_the_assignment(cuts_kw, forfeit_minutes):
    tables = dispatches(cuts_kw)
    assert paid(tables, "D", "missed_dispatch") == approx(-2 * 6 * forfeit_minutes / 60)
    assert tables["performance"]["short_mw"].tolist() == approx([1 - cut / 1000 for cut in cuts_kw])


def test_a_dispatch_before_any_assignment_is_not_judged():
    tables = dispatches((0, 1000, 1000), award_mw=spell((0, 24), (2, 48)))
    assert paid(tables, "D", "missed_dispatch") == 0
    assert tables["performance"]["time"].tolist() == [at(180), at(300)]


def forfeit(state="online", mw=1, design="pjm-nested", product="SEC", **inputs):
    """D holds 2 MW at $6 for an hour, so a miss costs $12. It is in `state` from 00:10 to 00:50."""
    dispatch = {"mw": spell((0, 2), (mw, 8), (0, 2)), "state": spell(("offline", 2), (state, 8), ("offline", 2))}
    rt = {"dispatch": {"D": dispatch}, "awards": {("D", product): {"mw": 2, "price": 6}}}
    return -paid(stated(design, {"D": DR}, rt=rt, **inputs), "D", "missed_dispatch")


@pytest.mark.parametrize(("design", "product"), [("pjm-nested", "SEC"), ("pjm-unnested", "R30")])
@pytest.mark.parametrize(("minute", "owed"), [(28, 12), (29, 0), (31, 0), (32, 12)])
def test_a_dispatch_is_measured_from_minute_29_to_31(design, product, minute, owed):
    kw = spell((4000, 10 + minute), (3000, 1), (4000, 20))
    assert forfeit(design=design, product=product, meters=readings("D", kw)) == approx(owed)


def test_without_readings_only_a_failed_dispatch_is_missed():
    assert (forfeit(), forfeit("failed", mw=0)) == approx((0, 12))


def test_a_deployment_is_not_judged_as_a_dispatch():
    meters = readings("D", [4000] * 60)
    assert (forfeit(meters=meters), forfeit("deployed", meters=meters)) == approx((12, 0))
