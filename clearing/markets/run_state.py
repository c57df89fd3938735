"""What the markets of one run share, and what they report about their solves."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.formulation import Customize, Data, Structure, formulate
from clearing.formulation.lines import Limit, splitting_outages
from clearing.markets.capability import LONGEST_NOTICE_MINUTES
from clearing.markets.out_of_reach import out_of_reach_notices
from clearing.requirements import zone_requirements
from clearing.solving import Instance
from clearing.solving.commitment.monitor import Point
from clearing.solving.model_files import Solved
from clearing.system.grid import Grids
from clearing.system.scenario import Scenario
from clearing.system.zones import reserve_zones

# Takes what is under way, and the share of the run that is done.
Progress = Callable[[str, float], None]


@dataclass
class Tally:
    """One market's solves so far."""

    status: str = "optimal"
    objective: float = 0.0
    bound: float | None = None
    gap: float = 0.0
    gap_dollars: float = 0.0
    rows: int = 0
    columns: int = 0
    # Of the commitment that took longest.
    trace: tuple[Point, ...] = ()
    # Each day-ahead problem's objective and bound as it was solved, with its look-ahead hours.
    commitments: list[dict[str, Any]] = field(default_factory=list)
    phases: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    _open: list[float] = field(default_factory=list)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a phase, apart from the phases inside it."""
        began = time.perf_counter()
        self._open.append(0.0)
        try:
            yield
        finally:
            seconds = time.perf_counter() - began
            self.phases[name] += seconds - self._open.pop()
            if self._open:
                self._open[-1] += seconds

    def summary(self) -> dict[str, Any]:
        names = ("status", "objective", "bound", "gap", "gap_dollars", "rows", "columns")
        shown = {name: getattr(self, name) for name in names}
        shown |= {"trace": [point.summary() for point in self.trace]} if self.trace else {}
        shown |= {"commitments": self.commitments} if self.commitments else {}
        return shown | {"seconds": sum(self.phases.values()), "phases": dict(self.phases)}


class Run:
    """The scenario, what is worked out from it once, and the tallies and notices that go to the summary."""

    def __init__(
        self, scenario: Scenario, customize: Customize | None = None, progress: Progress | None = None
    ) -> None:
        self.scenario, self.customize, self.progress = scenario, customize, progress or (lambda *_: None)
        self.parameters, self.solver = scenario.design.parameters, scenario.settings.solver
        self.grids = Grids(scenario)
        self.zones = reserve_zones(scenario, self.grids.intact)
        self.requirements = {market: zone_requirements(scenario, market, self.zones) for market in ("da", "rt")}
        self.tallies = {"da": Tally(), "rt": Tally()}
        self.reliability = {"mwh": 0.0, "cost": 0.0, "gap": 0.0, "gap_dollars": 0.0}
        self.notices = list(self._opening_notices())
        # Where the commitment's solver writes, if its log is kept.
        self.solver_log: Path | None = None
        # Takes each market problem once it is solved, with its market and the intervals that it clears.
        self.after_solve: Callable[[str, pd.DatetimeIndex, Solved], None] = lambda *_: None
        self._limits: list[Limit] = []

    def report(self, market: str, now: pd.Timestamp, *, figures: str = "") -> None:
        """Tell `progress` what is under way."""
        scenario = self.scenario
        done = (now - scenario.start) / (scenario.end - scenario.start)
        what = f"{market} {now.tz_convert(scenario.settings.timezone):%Y-%m-%d %H:%M}"
        self.progress(f"{what}: {figures}" if figures else what, done)

    def compile(self, structure: Structure, data: Data) -> Instance:
        """Build and compile a model. It begins with the line limits that earlier solves of the run have met."""
        tally = self.tallies[structure.market]
        if self.customize:
            # A user's constraint may name any resource.
            structure = replace(structure, is_left_out=np.False_)
        with tally.phase("build"):
            model = formulate(structure, data, self.customize)
        with tally.phase("compile"):
            instance = Instance(model, self._limits)
        rows, columns = instance.compiled.matrix.shape
        tally.rows, tally.columns = max(tally.rows, rows), max(tally.columns, columns)
        return instance

    def _opening_notices(self) -> Iterator[str]:
        settings, column = self.scenario.settings, self.scenario.column
        if settings.network.n_minus_1 and (skipped := splitting_outages(self.grids.intact)):
            yield f"N-1 limits skip outages that split the grid: {_some(skipped)}"
        is_off = column("has_commitment") & (column("status") == "economic") & (column("initial_hours") < 0)
        if "da" not in settings.markets and (
            stuck := list(column("name")[is_off & (column("start_minutes") > LONGEST_NOTICE_MINUTES)])
        ):
            advice = "Give them start_minutes, or an initial state that is on."
            yield f"With no day-ahead market, nothing can start {_some(stuck)}. {advice}"
        yield from out_of_reach_notices(self.scenario, self.requirements, zones=self.zones)


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
