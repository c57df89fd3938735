"""A finished run, and how to open a stored one."""

import html
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.errors import InputError
from clearing.inputs import load_scenario
from clearing.inputs.config.scenario_files import counted_span
from clearing.inputs.config.toml_files import read_layer, validate
from clearing.inputs.faults import refuse_newer_format
from clearing.results.headline import summary_lines
from clearing.results.reading import Period, StoredTables
from clearing.results.schema import TABLES
from clearing.system.scenario import Scenario
from clearing.system.settings import Settings
from clearing.system.timeline import STEP_MINUTES

FORMAT = 1
SUMMARY = "summary.json"
_TYPES = {"text": "str", "float": "float64", "bool": "bool", "time": "datetime64[us, UTC]"}


@dataclass(frozen=True, eq=False)
class Result:
    """A run's inputs, summary and tables. `result["dispatch"]` is a pandas table."""

    scenario: Scenario
    summary: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise KeyError(f"there is no table {name!r}; the tables are {', '.join(self.tables)}")
        return self.tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self.tables

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __repr__(self) -> str:
        return f"<Result of {self.summary.get('scenario')} under {self.summary.get('design')}>"

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        lines = summary_lines(self.tables, self.summary, settings=self.scenario.settings)
        lines.append(("Tables", ", ".join(self.tables)))
        row = '<tr><th style="text-align: left">{}</th><td style="text-align: left">{}</td></tr>'
        rows = "".join(row.format(*map(html.escape, line)) for line in lines)
        # Without these classes, Jupyter typesets whatever stands between two dollar signs.
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


@cache
def _empty(name: str) -> pd.DataFrame:
    return pd.DataFrame({column: pd.Series(dtype=_TYPES[each.kind]) for column, each in TABLES[name].items()})


def typed(name: str, parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The parts as one table, with the format's columns in their order and types, and times in UTC."""
    parts, empty = [part for part in parts if len(part)], _empty(name)
    if not parts:
        return empty.copy()
    table = (pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0].reset_index(drop=True))[empty.columns]
    wrong = {column: wanted for column, wanted in empty.dtypes.items() if table[column].dtype != wanted}
    return table.astype(wrong) if wrong else table


def in_zone(name: str, table: pd.DataFrame, timezone: str) -> pd.DataFrame:
    times = [column for column in table if TABLES[name][column].kind == "time"]
    return table.assign(**{column: table[column].dt.tz_convert(timezone) for column in times})


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        stored_format, _ = int(summary["format"]), summary["markets"]
    except (OSError, ValueError, KeyError, TypeError):
        fix = "give a folder that `clearing run --out` wrote"
        raise InputError(f"{folder}: there is no finished run here; {fix}") from None
    refuse_newer_format(str(path), stored_format, newest=FORMAT)
    return summary


class RunFolder:
    """A stored run without its input tables, which are the slow part of a large one."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        self.summary = read_summary(self.folder)
        layer = read_layer(self.folder / "inputs" / "scenario.toml")
        self.settings = validate(Settings, layer.keys, [layer])
        self.markets = [market for market in STEP_MINUTES if market in self.summary["markets"]]
        self.tables = StoredTables(self.folder, self.summary.get("table_format", "parquet"), self.settings.timezone)

    @property
    def counted(self) -> Period:
        """The run without its warm-up, to give as `period` to `tables.read`."""
        return counted_span(self.settings)


def load_result(folder: str | Path) -> Result:
    """Open what `run` stored."""
    run = RunFolder(folder)
    return Result(load_scenario(run.folder / "inputs"), run.summary, run.tables)
