"""The report's sentences and figures, on results in memory whose differences can be worked by hand."""

import html
import re

import pytest
from helpers import scenario

import clearing
from clearing.inputs import write_inputs

# Only Cheap can hold reserve, and it has 40 MW of range. Each MW of it moves a MWh from $20 to $50.
UNITS = """
    resource,status,min_mw,max_mw,energy_price,offers_reserve,fuel
    Cheap,must_run,60,100,20,true,coal
    Dear,must_run,0,200,50,false,gas
"""
# In the first hour Cheap has room for 30 MW and sets the price, unless it must hold more.
LOAD = [70, 150]


def design(name, *, shared):
    """Two requirements of 20 MW and 15 MW. If `shared`, the fast product meets both."""
    products = {
        "fast": {"response_minutes": 10, "description": "quick reserve"},
        "slow": {"response_minutes": 30},
    }
    requirements = {
        "A": {"products": ["fast"], "curve": [{"up_to_mw": 20, "price": 500}]},
        "B": {"products": ["fast"] * shared + ["slow"], "curve": [{"up_to_mw": "b_mw", "price": 100}]},
    }
    return {"name": name, "parameters": {"b_mw": 15}, "products": products, "requirements": requirements}


def words(path):
    text = re.sub(r"<script.*?</script>", "", path.read_text(encoding="utf-8"), flags=re.S)
    return html.unescape(text)


@pytest.fixture(scope="module")
def results():
    return [clearing.run(scenario(UNITS, LOAD, design(name, shared=name == "old"))) for name in ("old", "new")]


@pytest.fixture(scope="module")
def comparison(results):
    return clearing.compare_runs(results)


@pytest.fixture(scope="module")
def page(results, comparison, tmp_path_factory):
    return clearing.write_report(results, comparison, out=tmp_path_factory.mktemp("page"))


@pytest.mark.parametrize(
    "sentence",
    [
        "new counts fast (quick reserve) toward fewer requirements.",
        "A MW of fast (quick reserve) counts toward the requirement A, in place of A and B.",
        "new holds more upward reserve day-ahead: 35.0 MW on average, against 20.0 MW.",
        # Cheap backs down by 5 MW more in the first hour, and by 15 more in the second.
        f"Production cost is ${(5 + 15) * 30} higher in 2 hours",
        "comes from the dearest 1 of 2 day-ahead intervals",
        f"most for day-ahead energy (+${70 * 30:,} in 2 hours) and reserve (+${(2 * 35 - 20) * 30:,} in 2 hours)",
        "energy $50 = Dear's offer $50",
    ],
)
def test_the_page_says_what_changed_and_why(page, sentence):
    assert sentence in words(page)


def test_the_page_says_nothing_that_two_hours_without_heat_rates_cannot_show(page, comparison):
    # B is dearer in both hours, so they are all of the intervals.
    for misleading in ("$/day", "$ a day", "0 a day", "1% of intervals", "in the 100% of", "CO2", "Fuel burnt"):
        assert misleading not in words(page) + repr(comparison)
    assert "Production cost ($ in 2 hours)" in repr(comparison)
    assert set(comparison.differences["counted_hours"]) == {2}
    assert comparison.differences["unit"].iloc[0] == "$/day"


def test_a_price_difference_is_placed_in_the_intervals_that_have_it(tmp_path):
    # The hour of 70 MW goes from $20 to $50. At 60 MW Cheap has room for both requirements.
    runs = [clearing.run(scenario(UNITS, [70, 60], design(name, shared=name == "old"))) for name in ("old", "new")]
    sentence = f"+${30 * 70 / 130:.2f} comes in the 50% of intervals when reserve is dearer under new, but not short"
    assert sentence in words(clearing.write_report(runs, out=tmp_path))


def test_the_opening_points_to_what_sets_a_design_apart_from_one_that_changes_nothing(results, tmp_path):
    twin = clearing.run(scenario(UNITS, LOAD, design("twin", shared=True)))
    text = words(clearing.write_report([*results, twin], out=tmp_path))
    assert "Neither figure is resolved under twin" in text
    assert "Against that design, new counts fast (quick reserve) toward fewer requirements." in text


def test_unbought_reserve_is_split_between_old_and_new_requirements(results, tmp_path):
    # C pays $10, so it gets only Cheap's spare room: 10 of its 20 MW in the first hour, and none in the second.
    more = design("more", shared=True)
    more["products"]["extra"] = {"response_minutes": 30}
    more["requirements"]["C"] = {"products": ["extra"], "curve": [{"up_to_mw": 20, "price": 10}]}
    text = words(clearing.write_report([results[0], clearing.run(scenario(UNITS, LOAD, more))], out=tmp_path))
    assert "demand curve pays rises from 0.0 to 30.0 MWh in 2 hours" in text
    assert "For the requirements that old has, it goes from 0.0 to 0.0 MWh in 2 hours." in text


def test_a_waterfall_goes_from_one_design_to_the_other(results, comparison):
    figure = clearing.plot_waterfall(results, comparison=comparison)
    steps = dict(zip(map(str.strip, figure.layout.yaxis.ticktext), figure.data[0].x, strict=True))
    before = 70 * 20 + 150 * 50 + 20 * 30
    assert steps == {"old": before, "day-ahead energy": 70 * 30, "fast": 20 * 30, "slow": 2 * 15 * 30, "new": 0}
    assert figure.data[0].text[-1] == f"${220 * 50 + 2 * 35 * 30:,}"


def test_the_other_figures_hold_the_results(results, comparison):
    gains = clearing.plot_gains(results, "fuel", comparison=comparison)
    # Cheap's 100 MW earn $30 each in the first hour, as energy or as reserve.
    assert dict(zip(gains.layout.yaxis.ticktext, gains.data[0].x, strict=True)) == {
        "load ": -3600,
        "coal ": 100 * 30,
        "gas ": 0,
    }
    (coal,) = clearing.plot_holders(results, "fuel", comparison=comparison).data
    assert (coal.name, coal.x) == ("coal", (20, 20, 15))
    old, new = clearing.plot_duration(results, comparison=comparison).data
    assert (old.y[0], old.y[-1], new.y[-1]) == (50, 20, 50)
    assert clearing.plot_month_by_hour(results, comparison=comparison).data[0].z[0][:3] == [30, 0, None]
    with pytest.raises(clearing.InputError, match="no design 'nwe'"):
        clearing.plot_waterfall(results, design="nwe", comparison=comparison)


def test_a_result_in_memory_replaces_only_a_report(results, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(clearing.InputError, match="would be lost"):
        clearing.write_report(results[0])
    (tmp_path / "report.html").write_bytes(page.read_bytes())
    assert f"Production costs ${150 * 20 + 70 * 50:,} in 2 hours" in words(clearing.write_report(results[0]))
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_labelled_points_make_a_curve_and_the_warm_up_counts_nowhere(tmp_path):
    # The warm-up day sheds load, at $10,000.
    write_inputs(scenario(UNITS, [400] * 24 + [150], design("old", shared=True), hours=1), tmp_path / "system")
    (tmp_path / "new.toml").write_text('format = 1\nextends = "system/design.toml"\nrequirements.B.products = ["slow"]')
    points = "".join(f'[[sweep]]\nlabel = "B of {mw}"\nset.parameters.b_mw = {mw}\n' for mw in (3, 18))
    keys = 'scenarios = ["system"]\ndesigns = ["system/design.toml", "new.toml"]\ndates = ["2025-06-25"]'
    (tmp_path / "study.toml").write_text(f"format = 1\n{keys}\nwarm_up_days = 1\n{points}")
    clearing.run_batch(tmp_path / "study.toml", tmp_path / "out", jobs=1)
    comparison = clearing.compare_runs(tmp_path / "out")

    (figure,) = clearing.plot_sweeps(tmp_path / "out", "production_cost", comparison=comparison)
    assert figure.data[0].x == pytest.approx((0.2, 1, 1.2))
    assert figure.data[0].y == (3 * 30, 15 * 30, 18 * 30)
    text = words(clearing.write_report(tmp_path / "out", comparison))
    assert "production cost runs from +$90 in 1 hour (“B of 3”) to +$540 in 1 hour (“B of 18”)" in text
    assert "“B of 3” moves it most: from +$450 to +$90 in 1 hour" in text
    assert "2025-06-24" not in text
    assert "$10,000" not in text
