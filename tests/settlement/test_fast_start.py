"""Which uplift a fast-start price leaves to whom."""

import pytest
from helpers import pick, solve

PAIR = """
    resource,status,min_mw,max_mw,energy_price,start_cost,start_minutes,min_up_hours
    base,must_run,0,100,20,,,
    CT,economic,30,50,40,500,10,1
"""


@pytest.mark.parametrize(("load_mw", "make_whole", "base_loss"), [(120, 200, 300), (135, 150, 0)])
def test_the_unit_that_sets_the_price_is_made_whole(load_mw, make_whole, base_loss):
    # The price is 40 + 500 / 50. CT earns $10 a MW on 30 or 35 MW, against its $500 start.
    # At the lower load its minimum pushes base down 10 MW, each of which would have earned $30.
    result = solve(PAIR, [load_mw], {"pricing": "fast_start"})
    assert pick(result, "energy_prices", "price") == pytest.approx([50])
    paid = result["settlement"].groupby(["participant", "item"])["amount"].sum()
    assert paid["CT", "make_whole"] == pytest.approx(make_whole)
    assert ("CT", "lost_opportunity") not in paid
    assert paid.get(("base", "lost_opportunity"), 0) == pytest.approx(base_loss)
