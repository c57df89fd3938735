import json
import shutil
from math import sqrt

import helpers
import pandas as pd
import pytest
from tiny_studies import DATES, command, write_study, write_system

import clearing
from clearing.studies.pairing import estimate
from clearing.studies.runs import find_runs

# Student's t at 97.5%, by degrees of freedom
T = {1: 12.706205, 2: 4.302653}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    clearing.run_batch(write_study(folder), folder / "out", jobs=0)
    return folder / "out"


def difference(folder, metric):
    return clearing.compare_runs(folder).differences.set_index("metric").loc[metric]


def test_the_interval_of_a_cost_difference(finished):
    # The large design holds Cheap to 80 MW. That moves 20, 15 and 0 MW to Dear, at $30 for two hours.
    by_day = [1200, 900, 0]
    half = T[2] * sqrt(sum((each - 700) ** 2 for each in by_day) / 2) / sqrt(3)
    row = difference(finished, "production_cost")
    assert row["baseline"] == pytest.approx(2 * (100 * 20 + 20 * 50 + 95 * 20 + 80 * 20) / 3)
    assert [row["difference"], row["low"], row["high"]] == pytest.approx([700, 700 - half, 700 + half])
    assert (row["pairs"], row["is_resolved"], row["note"]) == (3, False, "the interval includes zero")


def test_a_days_metrics(finished):
    metrics = clearing.compare_runs(finished).metrics
    value = metrics[(metrics["design"] == "large") & (metrics["day"] == DATES[0])].set_index("metric")["value"]
    expected = {
        "production_cost": 2 * (80 * 20 + 40 * 50),
        "energy_price_da": 50,
        "reserve_price_da:spin": 30,
        "load_payments": 2 * (120 * 50 + 30 * 30),
        "profit:thermal": 2 * (80 * 30 + 30 * 30),
        "uplift": 0,
    }
    assert value[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("table_format", ["parquet", "csv"])
def test_curtailment_and_lost_load_in_real_time(tmp_path, table_format):
    resources = "resource,kind,max_mw\n=Wind,wind,100"
    forecast = helpers.series(**{"load": [60], "=Wind": [90]})
    actual = helpers.series(5, **{"load": [60] * 12, "=Wind": [90] * 6 + [50] * 6})
    scenario = helpers.scenario(resources, markets=("da", "rt"), forecast=forecast, actual=actual)
    clearing.run(scenario, tmp_path, table_format=table_format)
    value = clearing.compare_runs(tmp_path).metrics.set_index("metric")["value"]
    assert [value["curtailment"], value["lost_load"], value["production_cost"]] == pytest.approx([30 / 2, 10 / 2, 0])


def test_seeds_of_one_day_count_as_one_day():
    found = estimate(pd.Series([1.0, 2, 3, 6]), pd.Series([DATES[0]] * 3 + [DATES[1]]))
    # The days' means are 2 and 6, whose standard error is 2.
    assert [found.mean, found.low, found.high] == pytest.approx([4, 4 - 2 * T[1], 4 + 2 * T[1]])
    assert "averaged" in found.note


def test_one_day_has_an_interval_only_from_seeds_that_differ():
    found = estimate(pd.Series([1.0, 2, 3]), pd.Series([DATES[0]] * 3))
    assert found.high == pytest.approx(2 + T[2] / sqrt(3)) and "this day only" in found.note
    for sample in ([5.0], [5.0, 5.0]):
        found = estimate(pd.Series(sample), pd.Series([DATES[0]] * len(sample)))
        assert found.mean == 5 and pd.isna(found.low) and "no interval" in found.note


@pytest.mark.parametrize(("gap", "is_resolved"), [(0.1, True), (0.2, False)])
def test_a_cost_difference_inside_the_gap_is_not_resolved(finished, tmp_path, gap, is_resolved):
    for name, run in zip("ab", find_runs(finished), strict=False):
        shutil.copytree(run.folder, tmp_path / name)
    summary = json.loads((tmp_path / "b/summary.json").read_text())
    summary["markets"]["da"] |= {"gap": gap, "bound": 7200 * (1 - gap), "gap_dollars": 7200 * gap}
    (tmp_path / "b/summary.json").write_text(json.dumps(summary))
    row = difference(tmp_path, "production_cost")
    assert [row["difference"], row["solver_gap"]] == pytest.approx([1200, gap * 7200])
    assert row["is_resolved"] == is_resolved and ("gap" in row["note"]) != is_resolved
    assert "one day-ahead commitment" in clearing.compare_runs(tmp_path).notices[0]


def test_a_sweep_shows_shortage_and_not_its_penalty(tmp_path):
    study = write_study(tmp_path, "[sweep]\nparameters.spin_price = [10, 100]", DATES[:1])
    (tmp_path / "tiny/small.toml").write_text(
        'extends = "large.toml"\n[parameters]\nspin_mw = 10\n',
    )
    clearing.run_batch(study, tmp_path / "out", jobs=0)
    rows = clearing.compare_runs(tmp_path / "out").differences.set_index(["metric", "parameters.spin_price"])
    assert rows.loc["production_cost", "difference"].to_dict() == pytest.approx({10: 0, 100: 1200})
    assert rows.loc["economic_shortage_da", "difference"].to_dict() == pytest.approx({10: 2 * 20, 100: 0})


def test_unequal_scheduling_reserve_is_flagged(tmp_path):
    study = write_study(tmp_path, dates=DATES[:1])
    for name, mw in (("small", 10), ("large", 20)):
        with (tmp_path / f"tiny/{name}.toml").open("a") as design:
            design.write(f"[reliability_commitment]\nreserve_mw = {mw}\n")
    clearing.run_batch(study, tmp_path / "out", jobs=0)
    comparison = clearing.compare_runs(tmp_path / "out")
    assert "scheduling reserve differs" in comparison.notices[0]
    assert not comparison.differences["is_resolved"].any()


def test_compare_prints_a_table_and_ends_with_the_report(tmp_path, capsys):
    tiny, out = write_system(tmp_path / "[red]tiny"), tmp_path / "out"
    assert command("compare", tiny, "--design", tiny / "small.toml", "--out", out) == 2
    assert command("compare", tiny, "--design", tiny / "small.toml", "--design", tiny / "large.toml", "--out", out) == 0
    said = capsys.readouterr().out
    assert "[red]tiny" in said and "+1,200" in said and "no interval" in said
    assert said.rstrip().endswith(str(out / "report.html"))
    assert command("compare", out, "--out", tmp_path / "copy") == 0
    for name in ("metrics.csv", "differences.csv", "report.html"):
        assert (tmp_path / "copy" / name).read_bytes() == (out / name).read_bytes()
