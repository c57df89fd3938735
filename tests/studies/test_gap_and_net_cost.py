"""What must not pass for a saving: a loose commitment, and an emptied battery."""

import json

import pytest
from helpers import at, one_product, pick, scenario, series
from pytest import approx

import clearing
from clearing.solving.commitment import search, whole


def test_the_gap_in_dollars_counts_the_look_ahead_and_old_runs_get_an_estimate(tmp_path, monkeypatch):
    # The two hours cost $2,000 each. Each of the twelve after them costs $4,000, and sheds 100 MWh at $10,000.
    solved_dollars, gap = 2 * 2000 + 12 * (4000 + 100 * 10000), 0.0005

    def loosely(progress):
        whole.without_decisions(progress)
        progress.bound *= 1 - gap

    monkeypatch.setattr(search, "_methods", lambda _: [loosely])
    fleet, settings = "resource, status, max_mw, energy_price\ngas, must_run, 200, 20", {"start": at(22), "solver": {}}
    for name in "ab":
        case = scenario(fleet, [100] * 24 + [300] * 12, {"name": name}, hours=2, settings=settings)
        assert clearing.run(case, tmp_path / name).summary["markets"]["da"]["gap_dollars"] == approx(
            gap * solved_dollars
        )

    def band():
        comparison = clearing.compare_runs(tmp_path)
        is_estimate = any("estimate" in notice for notice in comparison.notices)
        return comparison.differences.set_index("metric").loc["production_cost", "solver_gap"], is_estimate

    assert band() == (approx(gap * solved_dollars), False)
    for path in tmp_path.glob("*/summary.json"):
        summary = json.loads(path.read_text())
        del summary["markets"]["da"]["gap_dollars"]
        path.write_text(json.dumps(summary))
    assert band() == (approx(gap * solved_dollars, rel=0.01), True)


@pytest.mark.parametrize("markets", [["da"], ["rt"], ["da", "rt"]])
def test_net_cost_charges_every_design_one_price_for_stored_energy(tmp_path, markets):
    # Gas is 20 MW short for the hour, so the battery must give some of what it has.
    fleet = """
        resource, kind,    status,   max_mw, energy_price, storage_mwh, initial_mwh
        gas,      thermal, must_run, 100,    50,           ,
        battery,  storage, ,         20,     ,             40,          20
    """
    used_mwh, intervals = [], 12 if "rt" in markets else 1
    for name, design in (("a", {}), ("b", one_product(10))):
        case = scenario(fleet, None, design | {"name": name}, forecast=series(load=[120]), markets=markets)
        result = clearing.run(case, tmp_path / name)
        used_mwh.append(sum(pick(result, "dispatch", "mw", markets[-1], resource="battery")) / intervals)
    assert min(used_mwh) > 1
    rows = clearing.compare_runs(tmp_path).differences.set_index("metric")[["baseline", "value"]]
    price = rows.loc[f"energy_price_{markets[0]}", "baseline"]
    assert list(rows.loc["stored_energy_change"]) == approx([-mwh for mwh in used_mwh])
    assert list(rows.loc["stored_energy_price"]) == approx([price, price])
    assert list(rows.loc["net_production_cost"]) == approx([100 * 50 + mwh * price for mwh in used_mwh])
