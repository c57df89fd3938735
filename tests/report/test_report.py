"""What the report says, and that it opens offline with names as text."""

import html
import json
import re

import pytest
from helpers import one_product, scenario

import clearing
from clearing.inputs import write_inputs
from clearing.studies.comparison import compare_runs

NAME = "<b>x</b></script><i id=markup>"
UNITS = """
    resource,status,max_mw,energy_price,ramp_mw_per_min
    Cheap,must_run,100,20,
    Dear,must_run,200,50,1
"""
# Draws every chart, in every view, and leaves what it found in the document.
PROBE = """<script>
const lazy = figures.filter((figure) => figure.querySelector(".plot").data).length < figures.length;
figures.forEach((figure) => { figure.hidden = false; });
Promise.all(figures.map(draw)).then(() => {
  const texts = [...document.querySelectorAll(".legendtext")].map((each) => each.textContent);
  const blank = figures.filter((figure) => !figure.querySelector(".trace path, .hm image")).length;
  const requests = performance.getEntriesByType("resource").length;
  const markup = document.querySelectorAll("#markup").length;
  document.body.dataset.found = JSON.stringify({ lazy, texts, blank, requests, markup });
});
</script></body>"""


def store(folder, name, reserve_mw, load, **keywords):
    design = one_product(reserve_mw, name=NAME) | {"name": name}
    clearing.run(scenario(UNITS, load, design), folder, **keywords)


def words(path):
    return html.unescape(re.sub(r"<script.*?</script>", "", path.read_text(encoding="utf-8"), flags=re.S))


def charts(path, title):
    found = re.findall(r'<figcaption>(.*?) <small>.*?application/json">(.*?)</script>', path.read_text("utf-8"), re.S)
    return [json.loads(figure) for caption, figure in found if html.unescape(caption) == title]


def by_name(chart):
    return dict(zip(map(str.strip, chart["layout"]["yaxis"]["ticktext"]), chart["traces"][0]["x"], strict=True))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    # Dear can hold 10 MW. Cheap backs down for the rest, at 50 - 20 for each MWh.
    out = tmp_path_factory.mktemp("comparison")
    store(out / "a", "little", 5, [150] * 48)
    store(out / "b", NAME, 30, [150] * 48, table_format="csv")
    return out


@pytest.fixture(scope="module")
def report(folder):
    return clearing.write_report(folder)


def test_it_leads_with_the_difference_in_cost(report):
    assert f"Production cost is ${20 * 30 * 24:,} a day higher" in words(report)
    assert "95% interval: +$14,400 to +$14,400" in words(report)


def test_charts_hold_the_results(report):
    assert [trace["y"][0] for trace in charts(report, "Energy price")[0]["traces"]] == [50, 50]
    points = [trace for trace in charts(report, NAME)[-1]["traces"] if trace["mode"] == "markers"]
    assert [(point["x"], point["y"]) for point in points] == [([5], [0]), ([30], [30])]
    assert by_name(charts(report, "Gain or loss by kind")[0])["load"] == -30 * 30 * 24


def test_a_difference_inside_the_gap_is_called_unresolved(folder):
    comparison = compare_runs(folder)
    is_cost = comparison.differences["metric"] == "production_cost"
    comparison.differences.loc[is_cost, ["is_resolved", "solver_gap", "note"]] = False, 2e4, "inside the solver's gap"
    text = words(clearing.write_report(folder, comparison))
    clearing.write_report(folder)
    assert "production cost, +$14,400 a day (13%), is not resolved: inside the solver's gap of $20,000" in text


def test_one_run_has_a_report_of_its_own(folder):
    text = words(clearing.write_report(folder / "a"))
    assert f"Production costs ${(100 * 20 + 50 * 50) * 24:,} a day, and load pays ${150 * 50 * 24:,}" in text
    assert "value_of_lost_load" in text


def test_it_draws_offline_and_names_stay_text(report, browse, tmp_path):
    probed = tmp_path / "probed.html"
    probed.write_text(PROBE.join(report.read_text(encoding="utf-8").rsplit("</body>", 1)), encoding="utf-8")
    document, logged = browse(probed)
    found = json.loads(html.unescape(re.search(r'<body data-found="(.*?)"', document)[1]))
    assert NAME in found.pop("texts")
    assert found == {"lazy": True, "blank": 0, "requests": 0, "markup": 0}
    assert logged == []


def test_it_keeps_a_file_that_is_not_its_own(tmp_path):
    store(tmp_path, "little", 5, [150])
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(clearing.InputError, match="would be lost"):
        clearing.write_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_folder_with_no_run_is_refused(tmp_path):
    with pytest.raises(clearing.InputError, match="no finished run"):
        clearing.write_report(tmp_path)


def test_a_sweep_is_plotted_against_its_key(tmp_path):
    write_inputs(scenario(UNITS, [310]), tmp_path / "short")
    study = tmp_path / "study.toml"
    study.write_text('format = 1\nscenarios = ["short"]\n[sweep]\nparameters.value_of_lost_load = [2000, 1000]')
    clearing.run_batch(study, tmp_path / "out", jobs=1)
    (trace,) = charts(clearing.write_report(tmp_path / "out"), "Energy price, day-ahead")[-1]["traces"]
    assert (trace["x"], trace["y"]) == ([1000, 2000], [1000, 2000])
