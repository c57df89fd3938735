"""From what a batch is given (studies, scenarios, and folders of scenarios) to studies."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from clearing.errors import InputError
from clearing.inputs.config.design_files import bundled_design_names
from clearing.inputs.config.scenario_files import locate_scenario
from clearing.inputs.config.toml_files import read_toml
from clearing.results.result import SUMMARY
from clearing.studies.index import INDEX
from clearing.studies.study_files import Study, is_study, load_study
from clearing.system.design import Design
from clearing.system.settings import Settings

_SCENARIO_KEYS = Settings.model_fields.keys() - Design.model_fields.keys()
_DESIGN_KEYS = Design.model_fields.keys() - Settings.model_fields.keys()
_LONGEST_CHAIN = 20


def studies_of(targets: Sequence[str | Path]) -> list[Study]:
    """A scenario is a study of one run. One that cannot be found is kept, to fail as that run."""
    paths = [path for target in targets for path in _files_of(target)]
    distinct = {path.resolve(): path for path in paths}.values()
    return [load_study(path) if is_study(path) else Study(scenario_name(path), (path,)) for path in distinct]


def scenario_name(path: Path) -> str:
    return path.resolve().parent.name if path.name == "scenario.toml" else path.stem


def _files_of(target: str | Path) -> list[Path]:
    folder = Path(target)
    if folder.is_dir() and not (folder / "scenario.toml").is_file() and (found := list(_scenarios_in(folder))):
        return found
    try:
        return [locate_scenario(target, Path())]
    except InputError:
        return [Path(target)]


def _scenarios_in(folder: Path) -> Iterator[Path]:
    """Results hold copies of their inputs, which are no new scenarios."""
    if (folder / SUMMARY).exists() or (folder / INDEX).exists():
        return
    for path in sorted(folder.glob("[!._]*")):
        if (path / "scenario.toml").is_file():
            yield path / "scenario.toml"
        elif path.is_dir() and not path.is_symlink():
            yield from _scenarios_in(path)
        elif path.suffix == ".toml" and not is_study(path) and _is_scenario(path):
            yield path


def _is_scenario(path: Path, depth: int = 0) -> bool:
    """Designs lie among scenarios. A file that cannot be read counts, so that its fault is reported."""
    try:
        keys = read_toml(path)
    except InputError:
        return True
    if keys.keys() & (_SCENARIO_KEYS | _DESIGN_KEYS):
        return bool(keys.keys() & _SCENARIO_KEYS)
    parent = keys.get("extends")
    if not isinstance(parent, str) or parent in bundled_design_names():
        return False
    try:
        return depth > _LONGEST_CHAIN or _is_scenario(locate_scenario(parent, path.parent), depth + 1)
    except InputError:
        return not (path.parent / f"{parent}.toml").is_file()
