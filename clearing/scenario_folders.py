"""Write a scenario out as files that an analyst can edit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from clearing.inputs import build_scenario, load_scenario, write_inputs
from clearing.results.folder import staged
from clearing.system.scenario import Scenario


def import_source(source: str, out: str | Path, *, overrides: Mapping[str, Any] | None = None) -> Path:
    """Write a public system as a scenario folder of CSV files."""
    return _export(build_scenario({"source": source, **(overrides or {})}, {}), Path(out))


def write_example(out: str | Path) -> Path:
    """Write the embedded example as a scenario folder of CSV files."""
    return _export(load_scenario("example"), Path(out))


def _export(scenario: Scenario, folder: Path) -> Path:
    # These files are there to be edited, so even our own are never replaced.
    with staged(folder, last="scenario.toml", is_recorded=False) as scratch:
        write_inputs(scenario, scratch, "csv")
    return folder
