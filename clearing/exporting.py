"""Hand over one of a run's problems, for another solver.

What a problem holds depends on all that was solved before it: the state that it starts from, the line limits that were
met, and any storage aim that had to be lowered. So the run goes as far as that problem, solves it, and stops.
"""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.errors import InputError
from clearing.explanation.choices import chosen_time, written
from clearing.formulation import Customize
from clearing.markets import Progress, Run
from clearing.results.folder import writing_to
from clearing.simulation import Simulation, loaded
from clearing.solving.model_files import COMMENT_MARKS, Solved, write_model
from clearing.system.scenario import Scenario

# The first line of each file. Only a file that has it is ever replaced.
_SIGNATURE = "Written by clearing export"


class _Reached(Exception):
    """Stops the run at the problem that was asked for."""

    def __init__(self, solved: Solved) -> None:
        self.solved = solved


def export_model(
    scenario: str | Path | Scenario,
    out: str | Path | None = None,
    *,
    design: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    market: str = "da",
    time: str | datetime | None = None,
    customize: Customize | None = None,
    progress: Progress | None = None,
) -> Any:
    """The Pyomo model of the day-ahead problem that covers `time`, or of the real-time dispatch that begins then.

    `time` is local, and by default the run's start. With `out`, the model is also written to that MPS or LP file.
    """
    if out is not None:
        _make_room(Path(out))
    scenario = loaded(scenario, design=design, overrides=overrides)
    if market not in (markets := scenario.settings.markets):
        raise InputError(f"this scenario has no market {market!r}; choose {' or '.join(markets)} with --market")
    wanted = scenario.start if time is None else chosen_time(scenario, market, time)
    solved = _run_until(Run(scenario, customize, progress), market=market, wanted=wanted)
    model = solved.to_pyomo()
    if out is not None:
        start = written(solved.data.times[0].tz_convert(scenario.settings.timezone))
        comments = [_SIGNATURE, f"{scenario.name} under {scenario.design.name}: {market} from {start}"]
        comments.append(f"The run's solution costs {solved.objective:.4f}")
        with writing_to(Path(out)):
            write_model(model, Path(out), comments=comments)
    return model


def _run_until(run: Run, *, market: str, wanted: pd.Timestamp) -> Solved:
    def stop_there(solved_market: str, times: pd.DatetimeIndex, solved: Solved) -> None:
        if solved_market == market and wanted in times:
            raise _Reached(solved)

    run.after_solve = stop_there
    try:
        for _ in Simulation(run).days():
            pass
    except _Reached as reached:
        return reached.solved
    raise AssertionError(f"no {market} problem covers {wanted}")


def _make_room(path: Path) -> None:
    """Find what would stop the writing before the work, not after it."""
    if path.suffix.lower() not in COMMENT_MARKS:
        raise InputError(f"{path}: the format is unknown; end the name with {' or '.join(COMMENT_MARKS)}")
    with writing_to(path):
        if (path.exists() or path.is_symlink()) and not _is_ours(path):
            fix = "choose another name, or move it"
            raise InputError(f"{path}: this file is not an earlier export, and would be lost; {fix}")
        path.parent.mkdir(parents=True, exist_ok=True)


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNATURE.encode() in file.readline(2 * len(_SIGNATURE))
