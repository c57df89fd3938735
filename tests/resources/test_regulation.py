import pandas as pd
import pytest
from helpers import START, at, held, one_product, pick, solve
from pytest import approx

FLEET = """
    resource, max_mw, min_mw, energy_price, status,   regulation_signal
    cheap,    100,    20,     20,           must_run, fast
    dear,     500,    0,      50,           must_run,
"""
OFFER = "resource, product, price\ncheap, REG, 6"
DESIGN = one_product(
    16, name="REG", direction="both", response_minutes=5, must_offer=False, uses_performance_score=True
)


def scores(*rows):
    return "\n".join(["time, resource, score", *(f"{at(24 * day)}, cheap, {score}" for day, score in rows)])


def test_a_score_multiplies_the_mw_and_divides_the_offer_and_the_opportunity_cost():
    # 16 / 0.8 = 20 MW, at (6 + 50 - 20) / 0.8.
    result = solve(FLEET, [200], DESIGN, markets=["rt"], reserve_offers=OFFER, regulation_scores=scores((0, 0.8)))
    assert held(result, "cheap", "REG", "rt") == approx([20] * 12)
    assert pick(result, "reserve_prices", "price", "rt") == approx([45] * 12)


def test_it_takes_room_in_both_directions():
    result = solve(FLEET, [30], DESIGN, markets=["rt"], reserve_offers=OFFER)
    assert held(result, "cheap", "REG", "rt") == approx([10] * 12)


def score(**tables):
    return pick(solve(FLEET, [200], DESIGN, reserve_offers=OFFER, **tables), "reserve_awards", "score")[0]


@pytest.mark.parametrize(
    ("rows", "wanted"), [([(-3, 0.5), (-2, 0.6), (1, 0.9)], 0.6), ([(-3, 0.5)], 0.5), ([(-4, 0.5)], 1)]
)
def test_missing_scores_fall_back_three_days_and_then_to_one(rows, wanted):
    assert score(regulation_scores=scores(*rows)) == wanted


def history(values, signal="fast", is_test=False):
    times = pd.date_range(end=START - pd.Timedelta(hours=1), periods=len(values), freq="h")
    return pd.DataFrame({"resource": "cheap", "time": times, "score": values, "signal": signal, "is_test": is_test})


def test_a_score_is_the_mean_of_the_last_hundred_hours_on_its_signal():
    rows = [history([0.1] * 20 + [0.6] * 50 + [0.8] * 50), history([0.2] * 30, "slow")]
    assert score(regulation_history=pd.concat(rows)) == approx(0.7)


def test_qualification_tests_fill_a_short_history():
    rows = [history([0.5] * 40), history([0.8, 0.9, 1.0], is_test=True).assign(time=pd.NaT)]
    assert score(regulation_history=pd.concat(rows)) == approx(0.4 * 0.5 + 0.6 * 0.9)


def test_only_the_last_three_qualification_tests_count():
    assert score(regulation_history=history([0.1, 0.8, 0.9, 1.0], is_test=True)) == approx((0.8 + 0.9 + 1.0) / 3)


def test_hours_of_the_day_being_cleared_are_no_part_of_its_score():
    rows = [history([0.5] * 100), history([1.0]).assign(time=START)]
    assert score(regulation_history=pd.concat(rows)) == approx(0.5)


@pytest.mark.parametrize("design", ["pjm-nested", "pjm-unnested", "pjm-unnested-simple", "pjm-2016"])
def test_any_pjm_design_can_buy_it_in_real_time(design):
    parameters = {"regulation": True, "regulation_mw": 10, "regulation_price": 9000}
    result = solve(FLEET, [200], design, markets=["da", "rt"], reserve_offers=OFFER, parameters=parameters)
    assert (held(result, "cheap", "REG"), held(result, "cheap", "REG", "rt")) == ([0], approx([10] * 12))


def test_2016_never_has_one_resource_hold_sr_and_regulation():
    # SR is short whatever happens. 10 MW of regulation at $90,000 outbids the 50 MW of SR that it rules out.
    # At this load `cheap` has room for both, so only the rule keeps it from holding 40 MW of SR too.
    parameters = {"regulation": True, "regulation_mw": 10, "regulation_price": 90000}
    result = solve(FLEET, [50], "pjm-2016", markets=["rt"], reserve_offers=OFFER, parameters=parameters)
    assert (held(result, "cheap", "REG", "rt"), held(result, "cheap", "SR", "rt")) == (approx([10] * 12), [0] * 12)


@pytest.mark.parametrize(("load", "award"), [(60, 16 / 0.8), (30, 30 - 20)])
def test_pjm_regulation_is_scored_and_needs_room_below(load, award):
    # 16 MW at a score of 0.8 take 20 MW, unless `cheap` is nearer than that to its 20 MW minimum.
    offers = "resource, product, max_mw\ncheap, REG,\ncheap, SR, 0\ncheap, SEC, 0"
    keys = {"regulation_scores": scores((0, 0.8)), "parameters": {"regulation": True, "regulation_mw": 16}}
    result = solve(FLEET, [load], "pjm-nested", markets=["rt"], reserve_offers=offers, **keys)
    assert held(result, "cheap", "REG", "rt") == approx([award] * 12)
