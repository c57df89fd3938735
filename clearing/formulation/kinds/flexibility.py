"""What each kind of resource tells the constraints that all kinds share."""

from dataclasses import dataclass

import numpy as np

from clearing.formulation.expressions import Expression


@dataclass(frozen=True)
class Flexibility:
    """By resource and interval, and 0 for the resources of other kinds."""

    # 1 where it can deliver online reserve, and the most that its output could swing.
    online: Expression
    range_mw: np.ndarray
    # As `online`, but whole where the pricing run has a fast-start unit a fraction online.
    committed: Expression
    # The interval's change in energy, each way, where the design makes that share the ramp with reserve.
    rise_mw: Expression
    fall_mw: Expression
    # What a store takes in, and what it gives out.
    charge_mw: Expression
    discharge_mw: Expression

    def __add__(self, other: "Flexibility") -> "Flexibility":
        return Flexibility(**{name: ours + getattr(other, name) for name, ours in vars(self).items()})
