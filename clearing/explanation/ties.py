"""Resources that are tied to something which the tables do not hold, such as the hours of a look-ahead.

Take one that could move either way within every limit that the tables do show. The solver left it where it is, so what
it would gain by moving is just what it would lose through the tie. That loss is worked out as a remainder, and so it
explains a price only where nothing else does.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from clearing import tolerances
from clearing.explanation.limits import Limit
from clearing.explanation.position import Key, Move, Position, Step

_HELD_BY = {
    "custom": "a constraint or cost added from Python",
    "later_interval": "its tie to later intervals of the dispatch",
}


def hidden_tie(last: Position) -> str:
    """What ties a resource, in words, or blank. `last` is the last interval that binding limits tie to this one."""
    solve, resource = last.solve, last.resource
    if words := _HELD_BY.get(solve.dispatch["held_by"][last.g, solve.now]):
        return words
    if last.t + 1 < solve.timeline.count or not solve.has_look_ahead_hours:
        return ""
    has_ramp = 60 * min(resource.ramp_mw_per_min, resource.ramp_down_mw_per_min) < resource.max_mw + resource.charge_mw
    return "its tie to the look-ahead hours after this day" if has_ramp or last.has_store else ""


@dataclass(frozen=True)
class Tied:
    tie: str
    steps: list[Step]
    limits: list[Limit]

    def free_move(self, gives: Callable[[Step], float]) -> Move:
        """The shortest move that `gives` 1 MW, and that could as well be made backward. It is empty if none does."""
        ways = Counter(step.key for step in self.steps)
        steps = [step for step in self.steps if ways[step.key] == 2]
        if not any(given_mw := [gives(step) for step in steps]):
            return []
        rows = [[step.sign * limit.terms.get(step.key, 0) for step in steps] for limit in self._shown_limits()]
        found = linprog(np.ones(len(steps)), A_eq=[*rows, given_mw], b_eq=[0] * len(rows) + [1])
        lengths = found.x if found.success else np.zeros(len(steps))
        return [(step, length) for step, length in zip(steps, lengths, strict=True) if length > tolerances.ROUNDING]

    def _shown_limits(self) -> list[Limit]:
        """The level at which a store ends the day is part of the tie."""
        last = max(step.key.t for step in self.steps)
        is_open = Key("stored", last) not in {step.key for step in self.steps}
        return [limit for limit in self.limits if not (is_open and Key("stored", last) in limit.terms)]
