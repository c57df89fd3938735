"""The engine and the checker agree on systems that use every feature at once."""

import pytest
from random_systems import random_scenario

import clearing
from clearing.verify import verify


# The last has a self-schedule on a unit that is called to its maximum, in a dispatch of three intervals.
@pytest.mark.parametrize("seed", [*range(8), 1045, 3001, 3045, 3245, 4471, 4494])
def test_a_random_system_passes(seed):
    faults = verify(clearing.run(random_scenario(seed)))
    assert faults.empty, faults.to_string()
