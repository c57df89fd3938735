"""Find the runs in a folder, and read one table across them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.errors import InputError
from clearing.inputs.config.scenario_files import counted_span
from clearing.inputs.faults import suggest
from clearing.results.result import SUMMARY, TABLES, Result, RunFolder, in_zone, read_summary
from clearing.studies.index import read_index, stamp_of
from clearing.system.settings import Settings

LABELS = ("scenario", "design", "date", "seed", "sweep")
# The key of `RunRef.sweep` that holds the label of a point that sets several keys together.
POINT = "point"
# A folder of runs, one result, a list of results and runs' folders, or a dictionary that names them.
Runs = str | Path | Result | Sequence[str | Path | Result] | Mapping[str, str | Path | Result]


@dataclass(frozen=True)
class RunRef:
    """A run's folder and its place in a study. `date` is its first counted day, and `sweep` its swept keys."""

    folder: Path
    scenario: str
    design: str
    date: str
    seed: int
    sweep: dict[str, Any] = field(default_factory=dict, hash=False)

    @property
    def sweep_label(self) -> str:
        """The sweep point as text, which is blank where nothing is swept."""
        return ", ".join(str(value) if key == POINT else f"{key}={value}" for key, value in self.sweep.items())

    @property
    def labels(self) -> dict[str, Any]:
        return dict(zip(LABELS, (self.scenario, self.design, self.date, self.seed, self.sweep_label), strict=True))

    def __str__(self) -> str:
        return describe(**self.labels)


def describe(scenario: str, design: str, date: str, seed: int, sweep: str) -> str:
    return ", ".join(filter(None, (scenario, design, date, f"seed {seed}" if seed else "", sweep)))


def find_runs(folder: str | Path) -> list[RunRef]:
    """The finished runs of a batch or comparison, in the study's order; or one run; or a plain folder of runs."""
    folder = Path(folder).absolute()
    if (folder / SUMMARY).is_file():
        return [_lone_run(folder)]
    if (index := read_index(folder)) is None:
        runs = _loose_runs(folder)
    else:
        runs = [run_of(folder, each) for each in index["runs"] if has_stamp(folder / each["folder"], each["stamp"])]
    if not runs:
        raise InputError(f"{folder}: there is no finished run here; give the --out of `clearing run` or `batch`")
    return runs


def run_of(folder: Path, entry: Mapping[str, Any]) -> RunRef:
    return RunRef(folder / entry["folder"], *(entry[label] for label in LABELS))


def has_stamp(folder: Path, stamp: str) -> bool:
    try:
        return stamp_of(read_summary(folder)) == stamp
    except InputError:
        return False


def date_label(settings: Settings) -> str:
    return f"{counted_span(settings)[0].tz_convert(settings.timezone):%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def _lone_run(folder: Path) -> RunRef:
    run = RunFolder(folder)
    return _ref(folder, run.summary, settings=run.settings)


def _ref(folder: Path, summary: Mapping[str, Any], *, settings: Settings) -> RunRef:
    return RunRef(folder, summary["scenario"], summary["design"], date_label(settings), settings.random.seed)


def open_runs(runs: Runs) -> tuple[dict[RunRef, Path | Result], list[RunRef]]:
    """Where each finished run is; and every run that was planned, finished or not."""
    if not isinstance(runs, str | Path):
        given = _given_runs([runs] if isinstance(runs, Result) else runs)
        return given, list(given)
    folder = Path(runs).absolute()
    finished, index = find_runs(folder), read_index(folder)
    planned = [run_of(folder, entry) for entry in index["runs"]] if index else finished
    return {run: run.folder for run in finished}, planned


def _given_runs(
    given: Sequence[str | Path | Result] | Mapping[str, str | Path | Result],
) -> dict[RunRef, Path | Result]:
    """Results in memory and runs' folders, by their labels. A dictionary's keys stand for the designs' names."""
    runs: list[RunRef] = []
    sources: list[Path | Result] = []
    for each in given.values() if isinstance(given, Mapping) else given:
        if not isinstance(each, str | Path | Result):
            raise InputError(f"a {type(each).__name__} is not a run; give what `run` returns, or a run's folder")
        if isinstance(each, Result):
            runs.append(_ref(Path(), each.summary, settings=each.scenario.settings))
        else:
            runs.append(_lone_run(Path(each).absolute()))
        sources.append(each if isinstance(each, Result) else runs[-1].folder)
    if not runs:
        raise InputError("there are no runs; give one or more results")
    scenarios = list(dict.fromkeys(run.scenario for run in runs))
    if isinstance(given, Mapping):
        runs = [
            replace(run, scenario=", ".join(scenarios), design=str(key)) for key, run in zip(given, runs, strict=True)
        ]
    elif len(scenarios) == len(runs) > 1:
        # No run would have a pair, so it is the scenarios that are to be compared.
        runs = [replace(run, scenario=", ".join(scenarios), design=f"{run.scenario}: {run.design}") for run in runs]
    seen: Counter[str] = Counter()
    for place, run in enumerate(runs):
        seen[str(run)] += 1
        if seen[str(run)] > 1:
            runs[place] = replace(run, design=f"{run.design} ({seen[str(run)]})")
    return dict(zip(runs, sources, strict=True))


def _loose_runs(folder: Path) -> list[RunRef]:
    """Runs that were made one at a time. Where their labels do not tell them apart, their folders do."""
    runs = [_lone_run(path.parent) for path in sorted(folder.glob(f"[!.]*/{SUMMARY}"))]
    count = Counter(map(str, runs))
    return [replace(run, design=f"{run.design} ({run.folder.name})") if count[str(run)] > 1 else run for run in runs]


def labelled(table: pd.DataFrame, run: RunRef) -> pd.DataFrame:
    """The table with the run's labels in front, and a column for each swept key."""
    labels = run.labels
    for key, value in run.sweep.items():
        column = f"sweep.{key}" if key in table or key in LABELS else key
        labels[column] = str(value) if isinstance(value, list | dict) else value
    return table.assign(**labels)[[*labels, *table.columns]]


def load_table(
    folder: str | Path, name: str, columns: Sequence[str] | None = None, *, with_warm_up: bool = False
) -> pd.DataFrame:
    """One result table of every run in a folder, with the runs' labels as columns. `columns` reads only those."""
    if name not in TABLES:
        raise InputError(f"there is no table {name!r}; {suggest(name, TABLES)}")
    if unknown := [column for column in columns or () if column not in TABLES[name]]:
        raise InputError(f"{name} has no column {column!r}; {suggest(column, TABLES[name])}" for column in unknown)
    runs = find_runs(folder)
    stored = [RunFolder(run.folder) for run in runs]
    parts = [each.tables.read(name, columns or (), period=None if with_warm_up else each.counted) for each in stored]
    # One column has one time zone.
    if len({each.settings.timezone for each in stored}) > 1:
        parts = [in_zone(name, part, "UTC") for part in parts]
    return pd.concat(map(labelled, parts, runs), ignore_index=True)
