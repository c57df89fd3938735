"""A finished run, and how to open a stored one."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.errors import InputError
from clearing.inputs import load_scenario, read_written_csv
from clearing.results.schema import TABLES
from clearing.system.scenario import Scenario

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

    def __repr__(self) -> str:
        return f"<Result of {self.summary.get('scenario')} under {self.summary.get('design')}>"


@cache
def _empty(name: str) -> pd.DataFrame:
    return pd.DataFrame({column: pd.Series(dtype=_TYPES[kind]) for column, kind in TABLES[name].items()})


def typed(name: str, parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The parts as one table, with the format's columns in their order and types, and times in UTC."""
    parts, empty = [part for part in parts if len(part)], _empty(name)
    if not parts:
        return empty.copy()
    table = (pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0].reset_index(drop=True))[empty.columns]
    wrong = {column: wanted for column, wanted in empty.dtypes.items() if table[column].dtype != wanted}
    return table.astype(wrong) if wrong else table


def in_zone(name: str, table: pd.DataFrame, timezone: str) -> pd.DataFrame:
    return table.assign(
        **{column: table[column].dt.tz_convert(timezone) for column, kind in TABLES[name].items() if kind == "time"}
    )


class StoredTables(Mapping[str, pd.DataFrame]):
    """Reads each table when it is first asked for."""

    def __init__(self, folder: Path, table_format: str, timezone: str) -> None:
        self._folder, self._format, self._timezone = folder, table_format, timezone
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            self._read[name] = read_table(self._folder, name, self._format, self._timezone)
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in TABLES

    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)


def read_table(folder: Path, name: str, table_format: str, timezone: str) -> pd.DataFrame:
    path, columns = folder / f"{name}.{table_format}", TABLES[name]
    try:
        if table_format == "parquet":
            return in_zone(name, pd.read_parquet(path)[list(columns)], timezone)
        return in_zone(name, typed(name, [read_written_csv(path)]), timezone)
    except (OSError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"{path}: this result table is missing or damaged ({error}); run the scenario again") from None


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        stored_format, _ = int(summary["format"]), summary["markets"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder}: there is no finished run here; give a folder that `clearing run --out` wrote"
        ) from None
    if stored_format > FORMAT:
        raise InputError(
            f"{path}: format {stored_format} is newer than this version reads ({FORMAT}); upgrade reserve-clearing"
        )
    return summary


def load_result(folder: str | Path) -> Result:
    """Open what `run` stored."""
    folder = Path(folder).absolute()
    summary = read_summary(folder)
    scenario = load_scenario(folder / "inputs")
    return Result(
        scenario, summary, StoredTables(folder, summary.get("table_format", "parquet"), scenario.settings.timezone)
    )
