"""Pieces, their warm-up, and sweeps on fewer days than the base runs."""

import helpers
import pandas as pd
import pytest
from tiny_studies import DATES, command, write_study, write_system

import clearing
from clearing.inputs.config.scenario_files import counted_span, span
from clearing.studies.plan import requests_of
from clearing.studies.targets import studies_of

SWEEPS = f"""warm_up_days = 1
[[sweep]]
label = "Cheap <shortage>"
dates = [{DATES[1]}]
set.parameters.spin_price = 10
set.solver.threads = 2
[[sweep]]
dates = ["{DATES[1]}"]
designs = ["tiny/large.toml"]
parameters.spin_mw = [20]
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pieces")
    runs = clearing.run_batch(write_study(folder, SWEEPS, DATES[1:]), folder / "out", jobs=0)
    return runs, clearing.compare_runs(folder / "out")


def test_base_runs_come_first_and_a_sweep_keeps_to_its_dates_and_designs(finished):
    runs, _ = finished
    assert runs[["sweep", "date", "design"]].to_numpy().tolist() == [
        *(["", date, design] for date in DATES[1:] for design in ("small", "large")),
        *(["Cheap <shortage>", DATES[1], design] for design in ("small", "large")),
        ["parameters.spin_mw=20", DATES[1], "large"],
    ]
    # The small design has no spin_price, so its base run stands for it.
    assert clearing.load_result(runs["folder"][0]).summary == clearing.load_result(runs["folder"][4]).summary


def test_a_warm_up_is_stored_and_not_counted(finished):
    runs, comparison = finished
    assert list(clearing.load_result(runs["folder"][0])["balance"]["load_mw"]) == [120] * 24 + [95] * 2
    assert clearing.verify_result(runs["folder"][0]).empty
    assert list(clearing.load_table(runs["folder"][0], "balance")["load_mw"]) == [95] * 2
    assert len(clearing.load_table(runs["folder"][0], "balance", with_warm_up=True)) == 26
    cost = comparison.metrics.query("metric == 'production_cost' and design == 'small' and sweep == ''")
    assert cost.set_index("day")["value"].to_dict() == pytest.approx({DATES[1]: 2 * 95 * 20, DATES[2]: 2 * 80 * 20})


def test_a_warm_up_spans_a_change_of_the_clocks():
    settings = helpers.scenario("resource,max_mw,energy_price\nA,10,20", [5]).settings
    settings = settings.model_copy(update={"start": "2025-03-10", "timezone": "America/New_York", "warm_up_days": 1})
    assert counted_span(settings)[0] - span(settings)[0] == pd.Timedelta(hours=23)


def test_a_span_is_cut_into_pieces(tmp_path):
    write_system(tmp_path / "tiny")
    (tmp_path / "study.toml").write_text('scenarios = ["tiny"]\nspan = [2024-02-20, 2024-03-06]\npiece_days = 7')
    pieces = [tuple(each.overrides.values()) for each in requests_of(studies_of([tmp_path / "study.toml"]), (), {})]
    assert pieces == [("2024-02-20", 7), ("2024-02-27", 7), ("2024-03-05", 2)]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('span = ["2025-06-24"]', "key span: give the first and the last day"),
        ("span = [2025-06-24, 2025-06-20]", "key span: 2025-06-20 is before"),
        ("piece_days = 2", "key piece_days: there is nothing to cut"),
        ("span = [2025-06-24, 2025-06-25]\n[set]\ndays = 1", "key set.days: `piece_days` sets"),
        ('warm_up_days = 1\ndates = ["2025-06-25 06:00"]', "key warm_up_days: figures are by whole days"),
        ("[[sweep]]\nset.hours = 1", "key sweep.set: these keys need a name"),
        ("[[sweep]]\nlabel = 3\nset.hours = 1", "key sweep.label: 3"),
        ('[[sweep]]\nlabel = "a"\nset.solver.mip_gap = 2', "key sweep.set.solver.mip_gap: 2 should be less"),
        ('[[sweep]]\ndesigns = ["pjm-nested"]\nhours = [1]', "key sweep.designs: 'pjm-nested' is not in the study"),
        (
            "dates = [2025-06-24]\n[[sweep]]\ndates = [2025-06-25]\nhours = [1]",
            "key sweep.dates: no base run starts on '2025-06-25'; use one that does, such as 2025-06-24",
        ),
    ],
)
def test_a_fault_names_its_key(tmp_path, capsys, text, fault):
    write_system(tmp_path / "tiny")
    (tmp_path / "study.toml").write_text(f'scenarios = ["tiny"]\n{text}\n')
    assert command("batch", tmp_path / "study.toml", "--out", tmp_path / "out") == 2
    assert f"study.toml, {fault}" in capsys.readouterr().err


def test_a_sweep_is_held_against_the_base_runs_of_its_days(finished):
    _, comparison = finished
    differences, sensitivities = (
        table[table["metric"] == "production_cost"].set_index(["sweep", "design"])
        for table in (comparison.differences, comparison.sensitivities)
    )
    # At 95 MW of load, each MW of reserve past 15 moves a MW to Dear, at $30 for two hours. At 80 MW none does.
    expected = {"": 15 * 60 / 2, "Cheap <shortage>": 0, "parameters.spin_mw=20": 5 * 60}
    assert differences["difference"].droplevel("design").to_dict() == pytest.approx(expected)
    assert list(differences["base_difference"][1:]) == pytest.approx([15 * 60] * 2)
    assert "from the base runs" in differences["note"].iloc[-1]
    assert list(sensitivities["difference"]) == pytest.approx([0, -15 * 60, -10 * 60])
