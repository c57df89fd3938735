"""Awkward systems and a solver that misbehaves. Nothing here depends on the clock."""

import highspy
import numpy as np
import pytest
from helpers import at, held, one_product, pick, scenario, solve
from pytest import approx

import clearing

Status = highspy.HighsModelStatus
BOTH = ["da", "rt"]
SLOW = """
    resource, max_mw, min_mw, energy_price, ramp_mw_per_min, initial_mw, status
    slow,     200,    50,     10,           0.2,             {},         {}
    other,    500,    0,      40,           ,                ,           must_run
"""


@pytest.mark.parametrize("status", ["economic", "must_run"])
def test_a_unit_that_starts_above_its_maximum_drops_to_it(status):
    result = solve(SLOW.format(300, status), [400], one_product(10), markets=BOTH)
    assert pick(result, "dispatch", "mw", resource="slow") == approx([200])
    assert pick(result, "dispatch", "mw", "rt", resource="slow") == approx([200] * 12)


@pytest.mark.parametrize("status", ["economic", "must_run"])
@pytest.mark.parametrize("left_mw", [80, 0])
def test_a_derate_faster_than_the_ramp_binds_at_once(left_mw, status):
    outages = f"resource, start, max_mw\nslow, {at(1)}, {left_mw}"
    result = solve(SLOW.format(200, status), [400] * 2, one_product(10), markets=BOTH, outages=outages)
    assert pick(result, "dispatch", "mw", resource="slow") == approx([200, left_mw])
    assert pick(result, "dispatch", "mw", "rt", resource="slow") == approx([200] * 12 + [left_mw] * 12)


def test_a_unit_whose_minimum_is_its_maximum_holds_no_reserve_and_sets_no_price():
    fleet = "resource, max_mw, min_mw, energy_price\nblock, 100, 100, 10\nother, 500, 0, 40"
    result = solve(fleet, [150], one_product(10), markets=BOTH)
    assert pick(result, "dispatch", "mw", "rt", resource="block") == approx([100] * 12)
    assert (held(result, "block", "spin"), pick(result, "energy_prices", "price")) == ([0], approx([40]))


def test_must_run_output_above_load_is_a_surplus_at_its_penalty():
    result = solve(SLOW.format(50, "must_run"), [30], markets=BOTH)
    for market, count in (("da", 1), ("rt", 12)):
        assert pick(result, "balance", "surplus_mw", market) == approx([20] * count)
        assert pick(result, "energy_prices", "price", market) == approx([-1000] * count)


# The relaxation runs 0.3 of `big`, for $3,300. The best whole schedule runs it at $4,000, and `other` costs $6,000.
LUMPY = """
    resource, max_mw, min_mw, energy_price, no_load_cost, status
    big,      1000,   100,    10,           1000,
    other,    500,    0,      20,           0,            must_run
"""


def patch_highs(monkeypatch, **methods):
    """Each method is called with the instance, and with HiGHS's own method."""
    for name, method in methods.items():
        own = getattr(highspy.Highs, name)
        monkeypatch.setattr(highspy.Highs, name, lambda self, method=method, own=own: method(self, own))


def is_mixed(highs):
    return highspy.HighsVarType.kInteger in highs.getLp().integrality_


def test_a_commitment_a_hair_from_whole_is_whole(monkeypatch):
    def blurred(highs, own):
        solution = own(highs)
        if is_mixed(highs):
            solution.col_value = np.array(solution.col_value) * 0.9999997
        return solution

    patch_highs(monkeypatch, getSolution=blurred)
    result = solve(LUMPY, [300], markets=BOTH)
    assert pick(result, "dispatch", "pricing_online", resource="big") == [1]
    assert result.summary["markets"]["da"]["objective"] == approx(4000, abs=1e-6)
    assert all(pick(result, "dispatch", "online", "rt", resource="big"))


def test_the_time_limit_is_for_each_of_288_solves_and_not_for_their_sum(monkeypatch):
    # As in HiGHS, an instance's clock runs on over its solves and is held against the limit. Each solve takes 100 s.
    clocks = {}

    def run(highs, own):
        clocks[id(highs)] = (highs, run_time(highs) + 100)
        return own(highs)

    def run_time(highs, own=None):
        return clocks.get(id(highs), (highs, 0))[1]

    def status(highs, own):
        return Status.kTimeLimit if run_time(highs) > highs.getOptions().time_limit else own(highs)

    patch_highs(monkeypatch, run=run, getRunTime=run_time, getModelStatus=status)
    result = solve(LUMPY, list(range(100, 340, 10)), markets=["rt"], settings={"solver": {"time_limit_s": 600}})
    assert pick(result, "energy_prices", "price", "rt") == approx([20] * 288)
    assert max(seconds for _, seconds in clocks.values()) >= 28800


def test_a_false_infeasible_is_tried_again_without_presolve(monkeypatch):
    was_presolved = {}

    def run(highs, own):
        was_presolved[id(highs)] = highs.getOptions().presolve != "off"
        return own(highs)

    patch_highs(
        monkeypatch,
        run=run,
        getModelStatus=lambda highs, own: Status.kInfeasible if was_presolved[id(highs)] else own(highs),
    )
    assert solve(LUMPY, [300], markets=BOTH).summary["markets"]["da"]["objective"] == approx(4000)


def test_a_real_infeasibility_names_resource_interval_and_rule_and_saves_the_model(tmp_path):
    # 50 MW for two hours is more than the day's 70 MWh.
    fleet = "resource, max_mw, min_mw, energy_price, status, daily_energy_mwh\nthirsty, 100, 50, 10, must_run, 70"
    with pytest.raises(clearing.NoSolutionError, match=r"thirsty, 2025-06-24 0[01]:00: rule daily_energy, by 30"):
        clearing.run(scenario(fleet, [60, 60]), tmp_path)
    saved = highspy.Highs()
    saved.silent()
    assert saved.readModel(str(tmp_path / "infeasible.lp")) == highspy.HighsStatus.kOk
    assert not (tmp_path / "summary.json").exists()


def test_a_search_cut_short_gives_its_schedule_with_a_true_gap(monkeypatch):
    def unproven(highs, own):
        info = own(highs)
        info.mip_dual_bound = -np.inf
        return info

    patch_highs(
        monkeypatch,
        getInfo=unproven,
        getModelStatus=lambda highs, own: Status.kTimeLimit if is_mixed(highs) else own(highs),
    )
    market = solve(LUMPY, [300]).summary["markets"]["da"]
    assert (market["status"], market["objective"], market["bound"]) == ("time_limit", approx(4000), approx(3300))
    assert market["gap"] == approx(700 / 4000)


def test_a_time_limit_with_no_schedule_is_exit_3(monkeypatch):
    patch_highs(monkeypatch, getModelStatus=lambda highs, own: Status.kTimeLimit)
    with pytest.raises(clearing.NoSolutionError, match="time_limit_s") as error:
        solve(LUMPY, [300])
    assert error.value.exit_code == 3


def test_a_store_keeps_to_its_plan_at_a_negative_price():
    # It is full. It pays to put out 40 MWh, so that it can be paid to take in 50 at 80%.
    resources = """
        resource,kind,max_mw,energy_price,storage_mwh,initial_mwh,efficiency
        wind,wind,300,-50,,,
        battery,storage,50,,100,100,0.8
    """
    result = solve(resources, [100, 100], markets=("da", "rt"))
    assert pick(result, "dispatch", "mw", "rt", resource="battery") == pytest.approx([40] * 12 + [-50] * 12)
