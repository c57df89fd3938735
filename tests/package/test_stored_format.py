"""Format 1 keeps opening. `format-1/` is what release 0.1 read and wrote: change the reader, and never those files.

Load is 150 MW, and reserve a fifth of it. Dear can hold 10 MW, so Cheap backs down by 20 and gives up 50 - 20 on each.
"""

from pathlib import Path

import pytest
from helpers import checked, held, pick
from pytest import approx

import clearing
from clearing.results import TABLES

STORED = Path(__file__).with_name("format-1")


def assert_as_worked_out(result):
    for market, count in (("da", 1), ("rt", 12)):
        assert pick(result, "dispatch", "mw", market, resource="Cheap") == approx([80] * count)
        assert held(result, "Cheap", "spin", market) == approx([20] * count)
        assert pick(result, "reserve_prices", "price", market) == approx([30] * count)
        assert result.summary["markets"][market]["objective"] == approx(80 * 20 + 70 * 50)
    assert sum(pick(result, "settlement", "amount", participant="load")) == approx(-150 * 50 - 30 * 30)


def test_a_stored_result_opens_whole_and_verifies():
    result = clearing.load_result(STORED / "result")
    assert {name: list(result[name]) for name in TABLES} == {name: list(columns) for name, columns in TABLES.items()}
    assert_as_worked_out(checked(result))


@pytest.mark.parametrize("folder", ["scenario", "result/inputs"])
def test_a_stored_scenario_and_design_clear_as_they_did(folder):
    assert_as_worked_out(checked(clearing.run(STORED / folder)))


def test_a_stored_result_can_be_compared_and_explained():
    metrics = clearing.compare_runs(STORED / "result").metrics.set_index("metric")["value"]
    assert metrics["production_cost"] == approx(80 * 20 + 70 * 50)
    assert (
        "energy $50 = Dear's offer $50"
        in clearing.explain(STORED / "result", "2025-06-24 18:00", market="da").sentences
    )
