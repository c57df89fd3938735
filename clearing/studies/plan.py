"""From studies to a list of runs, each read, checked and given a folder."""

import hashlib
import pickle
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from pathlib import Path
from typing import Any

from clearing.errors import InputError
from clearing.inputs import fingerprint, load_design, load_scenario
from clearing.inputs.config.design_files import locate_design
from clearing.results.release import versions
from clearing.studies.index import stamp_of
from clearing.studies.own_rules import own_rules
from clearing.studies.runs import RunRef, date_label
from clearing.studies.study_files import DATE_KEY, SEED_KEY, WARM_UP_KEY, Point, Study, anchored, overridden, stating
from clearing.studies.targets import scenario_name
from clearing.system.scenario import Scenario

_OVERRIDE_FAULT = re.compile(r"--set, key ([^:\[]+)")
_LONGEST_FOLDER_NAME = 120


@dataclass(frozen=True)
class Request:
    """One combination of a study's axes."""

    study: Study
    path: Path
    scenario: str
    design_path: Path | None
    design: str
    sweep: dict[str, Any]
    overrides: dict[str, Any]
    # For each dotted key that a study file states, the file and the key in it.
    origins: dict[str, str]


@dataclass(frozen=True)
class Job:
    """A planned run. Its scenario and rules wait on disk, so that a large study does not fill the memory."""

    run: RunRef
    table_format: str
    stamp: str = ""
    scenario_file: Path = Path()
    # Why its scenario could not be read.
    error: str = ""


def requests_of(studies: Sequence[Study], designs: Sequence[str | Path], overrides: Mapping[str, Any]) -> list[Request]:
    """`designs` replace each study's. An override beats a study's own keys, and collapses the axis that it names."""
    given = tuple(locate_design(design, Path()) for design in designs)
    if len({path.resolve() for path in given}) < len(given):
        raise InputError("--design: one design is given twice; name each once")
    names = _scenario_labels(studies)
    requests: list[Request] = []
    for place, study in enumerate(studies):
        study = replace(study, designs=given or study.designs)
        for path in study.scenarios:
            requests += _combinations(study, path, names[place, path], overrides)
    # Base runs come first, since every sweep is held against them.
    return sorted(requests, key=lambda request: bool(request.sweep))


def _combinations(study: Study, path: Path, name: str, overrides: Mapping[str, Any]) -> Iterator[Request]:
    seeds = [{SEED_KEY: seed} for seed in study.seeds if SEED_KEY not in overrides] or [{}]
    every_design: list[tuple[Path | None, str]] = [*_design_labels(study.designs).items()] or [(None, "")]
    seen = set()
    for whole in study.points:
        point = replace(whole, swept=_unbeaten(whole.swept, overrides), fixed=_unbeaten(whole.fixed, overrides))
        dates = [_piece(study, date) for date in point.dates or study.dates]
        if DATE_KEY in overrides:
            dates = [{"days": max(study.piece_days.values())}] if study.piece_days else []
        own = {each.resolve() for each in point.designs}
        designs = [(each, label) for each, label in every_design if not own or each in own]
        swept = anchored(point.fixed | point.swept, stating(study.layers, "sweep").folder) if point.sweep else {}
        # Designs vary fastest, so that an interrupted study has whole pairs.
        for date, seed, (design_path, design) in product(dates or [{}], seeds, designs):
            if (run := repr((sorted(point.sweep.items()), date, seed, design))) not in seen:
                seen.add(run)
                keys = reduce(overridden, [date | seed, swept, overrides], study.overrides)
                origins = _origins(study, point, stated=keys.keys() - overrides.keys())
                yield Request(study, path, name, design_path, design, point.sweep, keys, origins)


def _unbeaten(keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in overridden(keys, overrides).items() if key not in overrides}


def _piece(study: Study, date: str) -> dict[str, Any]:
    return {DATE_KEY: date} | ({"days": study.piece_days[date]} if study.piece_days else {})


def _origins(study: Study, point: Point, *, stated: set[str]) -> dict[str, str]:
    """For each of the `stated` keys of a run, the study's file and the key in it."""
    places = {key: f"set.{key}" for key in study.overrides}
    places |= {DATE_KEY: "dates"} if study.dates else {}
    places |= {SEED_KEY: "seeds"} if study.seeds else {}
    places |= {"days": "piece_days"} if study.piece_days else {}
    places |= {WARM_UP_KEY: WARM_UP_KEY} if any(WARM_UP_KEY in layer.keys for layer in study.layers) else {}
    places |= {key: f"sweep.set.{key}" for key in point.fixed} | {key: f"sweep.{key}" for key in point.swept}
    return {
        key: f"{stating(study.layers, place.partition('.')[0]).label}, key {place}"
        for key, place in places.items()
        if key in stated
    }


def _scenario_labels(studies: Sequence[Study]) -> dict[tuple[int, Path], str]:
    """A scenario's name; or, where names are shared, the end of its path, and then its study."""
    used = [(place, path) for place, study in enumerate(studies) for path in study.scenarios]
    names = _told_apart({path.resolve(): scenario_name(path) for _, path in used})
    count = Counter(path.resolve() for _, path in used)
    files = {Path(study.layers[-1].label).resolve(): study.name for study in studies if study.layers}
    study_names, labels = _told_apart(files), {}
    for place, path in used:
        layers = studies[place].layers
        is_shared = count[path.resolve()] > 1 and layers
        prefix = f"{study_names[Path(layers[-1].label).resolve()]}: " if is_shared else ""
        labels[place, path] = prefix + names[path.resolve()]
    return labels


def _design_labels(paths: Sequence[Path]) -> dict[Path, str]:
    return _told_apart({path.resolve(): load_design(path).name for path in paths})


def _told_apart(names: dict[Path, str]) -> dict[Path, str]:
    def tail(path: Path, length: int) -> str:
        return "/".join((path.parent if path.name == "scenario.toml" else path).parts[-length:])

    labels, length = dict(names), 1
    while shared := {label for label, count in Counter(labels.values()).items() if count > 1}:
        labels = {path: tail(path, length) if label in shared else label for path, label in labels.items()}
        length += 1
    return labels


def plan_job(request: Request, out: Path, table_format: str, scenario_file: Path) -> Job:
    """Read a run's scenario. A fault in it fails that run, and a fault in the study or an override stops the batch."""
    try:
        scenario = load_scenario(
            request.path, design=request.design_path, overrides=request.overrides, other_designs=request.study.designs
        )
    except InputError as error:
        if faults := [_at_origin(found, request) for found in map(_OVERRIDE_FAULT.match, error.faults) if found]:
            raise InputError(faults) from None
        return Job(_run_of(request, None, out), table_format, error=str(error))
    rules = own_rules(scenario.design)
    scenario_file.write_bytes(pickle.dumps((scenario, rules)))
    made_with = {"versions": versions(), "table_format": table_format, "rules": rules.digest}
    stamp = stamp_of({"fingerprint": fingerprint(scenario)} | made_with)
    return Job(_run_of(request, scenario, out), table_format, stamp, scenario_file)


def _at_origin(found: re.Match[str], request: Request) -> str:
    for key, origin in request.origins.items():
        if f"{key}.".startswith(f"{found[1]}."):
            return origin + found.string[found.end() :]
    return found.string


def _run_of(request: Request, scenario: Scenario | None, out: Path) -> RunRef:
    if scenario is None:
        design, date = request.design, str(request.overrides.get(DATE_KEY, ""))
        seed = request.overrides.get(SEED_KEY, 0)
    else:
        design, date = request.design or scenario.design.name, date_label(scenario.settings)
        seed = scenario.settings.random.seed
    run = RunRef(out, request.scenario, design, date, seed, request.sweep)
    return replace(run, folder=out / "runs" / _folder_name(run))


def _folder_name(run: RunRef) -> str:
    """It follows from the labels alone, so a later batch finds it. The hash parts labels that look alike on disk."""
    readable = re.sub(r"[^A-Za-z0-9.=-]+", "_", str(run).replace("parameters.", "")).strip("._-")
    return f"{readable[:_LONGEST_FOLDER_NAME]}_{hashlib.sha256(repr(run.labels).encode()).hexdigest()[:8]}"
