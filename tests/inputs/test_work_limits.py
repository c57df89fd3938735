import math

import pytest

import clearing
from clearing.errors import InputError
from clearing.inputs import limits, load_design
from clearing.verify import verify


@pytest.mark.parametrize("name", limits.PARAMETERS)
def test_a_parameter_that_sizes_the_work_has_a_limit(name):
    with pytest.raises(InputError, match=f"{name}: 1,000,000,000 is past the limit"):
        load_design("pjm-nested", {name: 1e9})


def test_only_a_horizon_that_the_data_ends_may_be_endless():
    assert load_design("pjm-nested", {"day_ahead_look_ahead_hours": math.inf})
    with pytest.raises(InputError, match="past the limit"):
        load_design("pjm-nested", {"look_ahead_minutes": math.inf})


def design(quantities):
    return {
        "quantities": quantities,
        "products": {"spin": {"response_minutes": 10}},
        "requirements": {"spin": {"products": ["spin"], "curve": [{"up_to_mw": "q0 / 100", "price": 9}]}},
    }


def test_a_long_chain_of_quantities_and_a_long_sum_are_worked_out(folder):
    chain = {f"q{place}": f"q{place + 1} + 1" for place in range(1000)} | {"q1000": " + ".join("1" * 1500)}
    result = clearing.run(folder.load({"markets": ["da"]}, design(chain)))
    assert result["requirements"]["required_mw"].tolist() == [(1000 + 1500) / 100] * 2
    assert not len(verify(result))


def test_a_long_loop_of_quantities_is_refused(folder):
    loop = {f"q{place}": f"q{(place + 1) % 500} + 1" for place in range(500)}
    with pytest.raises(InputError, match="depends on itself"):
        clearing.run(folder.load({"markets": ["da"]}, design(loop)))


def test_a_formula_has_a_limit():
    with pytest.raises(InputError, match="limit of 2,000 terms"):
        load_design(design({"q0": " + ".join("1" * 9000)}))
