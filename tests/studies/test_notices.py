"""What the runs of a batch say of themselves is told once, where it is seen."""

import html
from pathlib import Path

from helpers import scenario
from tiny_studies import command, write_study

import clearing
from clearing.studies.notices import distinct_notices
from clearing.studies.runs import RunRef


def test_a_requirement_that_cannot_be_met_is_printed_once_and_opens_the_report(tmp_path, capsys):
    # Cheap and Dear can hold 110 MW between them.
    study, out = write_study(tmp_path, "set.parameters.spin_mw = 500", dates=["2025-06-24"]), tmp_path / "out"
    clearing.run_batch(study, out, jobs=0)
    assert command("compare", out) == 0
    printed = capsys.readouterr()
    assert printed.err.count("The requirement spin cannot be met") == 1
    assert "($ in 2 hours)" in printed.out and "/day" not in printed.out
    page = html.unescape((out / "report.html").read_text(encoding="utf-8"))
    opening = page.partition('<section class="lead">')[2].partition("</section>")[0]
    assert opening.count("The requirement spin cannot be met") == 1
    # The 120 MW of load leave 80 MW for reserve at $850, which also adds $850 to Cheap's $20.
    assert f"share of what load pays is {80 * 850 / (80 * 850 + 120 * 870):.0%} under small" in opening

    # With one design there is no report.
    assert command("batch", tmp_path / "tiny", "--out", out, "--set", "parameters.spin_mw=500", "--jobs", 1) == 0
    assert capsys.readouterr().err.count("The requirement spin cannot be met") == 1


def test_notices_that_differ_only_in_figures_are_one():
    unmet = "The requirement {} cannot be met in {} of 24 intervals."
    texts = {
        "a": ["A file is odd.", unmet.format("RUR10", 3)],
        "b": ["A file is odd.", unmet.format("RUR10", 5), unmet.format("RUR30", 5)],
    }
    found = distinct_notices((RunRef(Path(), "s", name, "d", 0), {"notices": own}) for name, own in texts.items())
    assert [notice.words(2) for notice in found] == [
        unmet.format("RUR10", 3) + " (In 2 of 2 runs, under a, b. The figures are those of s, a, d.)",
        unmet.format("RUR30", 5) + " (In 1 of 2 runs, under b.)",
        "A file is odd.",
    ]


def test_a_day_is_whole_also_when_the_clocks_change():
    settings = {"start": "2025-03-09 00:00", "timezone": "America/New_York"}
    forecast = "time,load\n2025-03-09 00:00,50\n2025-03-10 00:00,50"
    run = clearing.run(
        scenario("resource,max_mw,energy_price\nA,100,20", hours=25, settings=settings, forecast=forecast)
    )
    comparison = clearing.compare_runs(run)
    cost = comparison.metrics.query("metric == 'production_cost'")
    assert list(zip(cost["counted_hours"], cost["value"], strict=True)) == [(24, 23 * 1000), (2, 2 * 1000)]
    assert "2 days, of 13 hours on average" in repr(comparison)
