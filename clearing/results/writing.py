"""Write a run to a folder, a day at a time."""

import json
import shutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from clearing.inputs import write_csv, write_inputs
from clearing.results.folder import refuse_strangers, staged
from clearing.results.headline import summary_lines
from clearing.results.reading import StoredTables, table_file
from clearing.results.result import SUMMARY, TABLES, Result, in_zone
from clearing.system.scenario import Scenario

TABLE_FORMATS = ("parquet", "csv", "xlsx")
WORKBOOK = "results.xlsx"


def table_files(table_format: str) -> list[str]:
    """The files that hold a run's tables."""
    return [table_file(name, table_format) for name in TABLES] + [WORKBOOK] * (table_format == "xlsx")


def write_run(
    scenario: Scenario,
    days: Iterable[dict[str, pd.DataFrame]],
    *,
    summarize: Callable[[], dict[str, Any]],
    folder: Path,
    table_format: str,
    log: Path | None = None,
) -> Result:
    """Store the inputs, each day's tables as `days` makes them, and last what `summarize` then returns."""
    timezone = scenario.settings.timezone
    # Before the work, not after it.
    refuse_strangers(folder, [SUMMARY, "inputs/scenario.toml", *table_files(table_format)])
    with staged(folder, last=SUMMARY) as scratch, ExitStack() as open_files:
        write_inputs(scenario, scratch / "inputs")
        writers: dict[str, pq.ParquetWriter] = {}
        for day in days:
            for name, table in day.items():
                path, table = scratch / table_file(name, table_format), in_zone(name, table, timezone)
                if table_format == "csv":
                    _append_csv(table, path)
                    continue
                rows = pa.Table.from_pandas(table, preserve_index=False)
                if name not in writers:
                    path.parent.mkdir(exist_ok=True)
                    # Figures seldom repeat, and looking for those that do would take two thirds of the time.
                    labels = [field.name for field in rows.schema if not pa.types.is_floating(field.type)]
                    writers[name] = open_files.enter_context(pq.ParquetWriter(path, rows.schema, use_dictionary=labels))
                writers[name].write_table(rows)
        open_files.close()
        if log:
            shutil.copy(log, scratch)
        summary = summarize() | {"table_format": table_format}
        if table_format == "xlsx":
            from clearing.results.workbook import write_workbook

            lines = summary_lines(StoredTables(scratch, table_format, timezone), summary, settings=scenario.settings)
            files = {name: scratch / table_file(name, table_format) for name in TABLES}
            write_workbook(scratch / WORKBOOK, files, summary=[*lines, ("Time zone", timezone)])
        (scratch / SUMMARY).write_text(json.dumps(summary, indent=2), encoding="utf-8")
    return Result(scenario, summary, StoredTables(folder, table_format, timezone))


def _append_csv(table: pd.DataFrame, path: Path) -> None:
    if not path.exists():
        write_csv(table, path)
        return
    part = path.with_suffix(".part")
    write_csv(table, part)
    _header, rows = part.read_bytes().split(b"\n", 1)
    with path.open("ab") as file:
        file.write(rows)
    part.unlink()
