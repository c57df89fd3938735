"""Wrong payments, awards and sizes: each case is right as cleared, and `verify` fails it once the fault is planted."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import checked, held, one_product, pick, scenario, series, solve
from pytest import approx

import clearing
from clearing.requirements import shapes
from clearing.results import Result
from clearing.verify import verify

BOTH = ("da", "rt")


def failed_checks(result):
    return set(verify(result)["check"])


def paid(result, participant, item):
    return sum(pick(result, "settlement", "amount", market=None, participant=participant, item=item))


def without_real_time(result, item):
    rows = result["settlement"].query("market == 'da' or item != @item")
    return Result(result.scenario, result.summary, {**result.tables, "settlement": rows})


def test_lost_opportunity_that_is_not_trued_up():
    # The CT sets $50. A is held 30 MW short day-ahead, and only 10 MW in real time.
    fleet = """
        resource, status,   min_mw, max_mw, energy_price, start_cost, start_minutes, min_up_hours
        A,        must_run, 0,      100,    20,           ,           ,
        CT,       economic, 50,     50,     40,           500,        10,            1
    """
    result = solve(fleet, [120], {"pricing": "fast_start"}, markets=BOTH, actual=series(load=[140]))
    assert paid(result, "A", "lost_opportunity") == approx(10 * 30)
    assert "settlement" in failed_checks(without_real_time(result, "lost_opportunity"))


@pytest.mark.parametrize(
    "limited",
    [
        {"kind": "storage", "storage_mwh": 40, "initial_mwh": 40},
        {"kind": "hydro", "daily_energy_mwh": 40, "energy_price": 30},
    ],
)
def test_a_resource_that_has_run_out_and_is_not_charged(limited):
    # A shortage takes all 40 MWh in the first hour. It had sold 30 MW for the second, at $8.
    fleet = [
        {"resource": "A", "status": "must_run", "max_mw": 100, "energy_price": 20, "offers_reserve": False},
        {"resource": "B", "max_mw": 40, "offers_reserve": True} | limited,
    ]
    design = one_product(30, price=50, name="later", response_minutes=60, markets=["da"])
    design["charges"] = {"absent": {"rule": "unavailable", "products": ["later"], "day_ahead_multiple": 1.25}}
    inputs = {"actual": series(load=[150, 150]), "requirements": series(later=[0, 30])}
    offers = "resource, product, price\nB, later, 8"
    result = solve(pd.DataFrame(fleet), [80, 80], design, markets=BOTH, reserve_offers=offers, **inputs)
    assert paid(result, "B", "absent") == approx(-30 * 1.25 * 8)
    assert "settlement" in failed_checks(without_real_time(result, "absent"))


def test_an_outage_curve_that_counts_time_out(monkeypatch):
    # Given a loss, both units are out together a ninth of the time, but hardly ever trip together.
    fleet = "resource, max_mw, energy_price, forced_outage_rate\na, 100, 20, 0.2\nb, 100, 25, 0.2"
    design = one_product(0)
    design["requirements"]["spin"]["curve"] = {"kind": "outages", "given_a_loss": True, "top_price": 850}
    assert pick(solve(fleet, [50], design), "requirements", "required_mw") == [100]
    monkeypatch.setattr(shapes, "trip_chance", lambda rates, *_, **__: np.asarray(rates))
    assert "requirement_size" in failed_checks(clearing.run(scenario(fleet, [50], design)))


FLEET = "resource, kind, status, max_mw, energy_price, zones\nunit, thermal, must_run, 1010, 30, East\n"
CONDENSER = FLEET + "other, condenser, must_run, 200,,"
ONLY_DAR = series(**dict.fromkeys(("SR", "PR", "RUR10_UP", "RUR10_DOWN", "RUR30", "30MIN"), [0]))
UNNETTED = {
    name: {f"{part}_mw": f"round({outer}_{part}) - round({inner}_{part})" for part in ("required", "reliability")}
    for name, outer, inner in (("PR", "pr", "sr"), ("30MIN", "thirty", "pr"))
}
# The design, its mistake, the inputs, the check that finds it, and a requirement's MW when it is put right.
MISTAKES = {
    "multiplier in the subzone": (
        "pjm-nested",
        {"quantities": {"sr_reliability": "largest_contingency() * performance_multiplier"}},
        {"resources": FLEET, "parameters": {"active_subzone": "East"}},
        "requirement_size",
        ("East", "SR", "required_mw", 1010 + 190),
    ),
    "stacked totals": (
        "pjm-unnested-simple",
        {"requirements": UNNETTED},
        {"resources": FLEET, "requirements": series(SR=[1000], PR=[1500])},
        "requirement_size",
        ("RTO", "PR", "required_mw", 500),
    ),
    "demand response barred": (
        "pjm-unnested",
        {"products": {"DAR_ONLINE": {"demand_response": "never"}}},
        {"resources": FLEET + "other, demand_response,, 60, 500,", "requirements": ONLY_DAR},
        "price_support",
        ("RTO", "DAR", "cleared_mw", 42),
    ),
    "condenser sells DAR": (
        "pjm-unnested",
        {"products": {"DAR_ONLINE": {"needs_energy_offer": False}}},
        {"resources": CONDENSER, "requirements": ONLY_DAR},
        "eligibility",
        ("RTO", "DAR", "cleared_mw", 10),
    ),
    "condenser sells DASR": (
        "pjm-2016",
        {"products": {"DASR": {"needs_energy_offer": False}}},
        {"resources": CONDENSER},
        "eligibility",
        ("RTO", "DASR", "cleared_mw", 10),
    ),
}


@pytest.mark.parametrize(("design", "mistake", "inputs", "check", "right"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_in_a_design_that_an_earlier_release_stored(tmp_path, design, mistake, inputs, check, right):
    clearing.run(scenario(load=[1000], design={"extends": design} | mistake, **inputs), out=tmp_path)
    # Stated today, it is the user's own choice.
    assert not failed_checks(tmp_path)

    path = tmp_path / "inputs" / "design.toml"
    path.write_text(re.sub(r"(?m)^(needs_energy_offer|net_of) = (\w+|\[[^]]*\])\n", "", path.read_text()))
    assert check in failed_checks(tmp_path)

    again, (zone, name, column, mw) = checked(clearing.run(tmp_path / "inputs")), right
    assert pick(again, "requirements", column, zone=zone, requirement=name) == approx([mw])
    assert any("is corrected" in notice for notice in again.summary["notices"])


def test_a_row_of_offers_is_no_energy_offer():
    offers = "resource, product, price\nother, DAR_ONLINE, 0"
    result = solve(CONDENSER, [1000], "pjm-unnested", requirements=ONLY_DAR, reserve_offers=offers)
    assert held(result, "other", "DAR_ONLINE") == [0]
