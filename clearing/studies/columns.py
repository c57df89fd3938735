"""Read part of a stored table, without holding the rest in memory."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.dataset as ds

from clearing.errors import InputError
from clearing.inputs.files.csv_files import guard, unguard
from clearing.results.result import TABLES, read_summary

_TYPES = {"text": pa.string(), "float": pa.float64(), "bool": pa.bool_(), "time": pa.timestamp("us", "UTC")}


def read_columns(
    folder: Path, name: str, columns: Sequence[str], timezone: str, **among: Sequence[str]
) -> pd.DataFrame:
    """Some columns of a run's table. Each keyword keeps the rows whose text in that column is among those given."""
    table_format, kinds = read_summary(folder).get("table_format", "parquet"), TABLES[name]
    path, is_csv = folder / f"{name}.{table_format}", table_format == "csv"
    keep = ds.scalar(True)
    for column, texts in among.items():
        keep &= ds.field(column).isin(pa.array([guard(text) if is_csv else text for text in texts], pa.string()))
    try:
        stored = ds.dataset(path, format=_csv_format(name) if is_csv else "parquet")
        table = stored.to_table(columns=list(columns), filter=keep).to_pandas()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: this result table is missing or damaged ({error}); run the scenario again") from None
    for column in columns:
        if kinds[column] == "time":
            table[column] = table[column].dt.tz_convert(timezone)
        elif kinds[column] == "text" and is_csv:
            table[column] = table[column].map({text: unguard(text) for text in table[column].unique()}).astype("str")
    return table


def _csv_format(name: str) -> ds.CsvFileFormat:
    types = {column: _TYPES[kind] for column, kind in TABLES[name].items()}
    return ds.CsvFileFormat(
        parse_options=arrow_csv.ParseOptions(newlines_in_values=True),
        convert_options=arrow_csv.ConvertOptions(column_types=types, null_values=[""]),
    )
