"""The one reader of stored tables. It reads only what is asked for, so a day of a long run costs little."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.dataset as ds

from clearing.errors import InputError
from clearing.inputs.files.csv_files import guard, unguard
from clearing.results.schema import ADDED_TABLES, TABLES

# It leaves out its end.
Period = tuple[pd.Timestamp, pd.Timestamp]
_ARROW_TYPES = {"text": pa.string(), "float": pa.float64(), "bool": pa.bool_(), "time": pa.timestamp("us", "UTC")}


def table_file(name: str, table_format: str) -> str:
    """Where in a run's folder a table is read from. A workbook is for people, who may edit it, so it is never read."""
    return f"tables/{name}.parquet" if table_format == "xlsx" else f"{name}.{table_format}"


class StoredTables(Mapping[str, pd.DataFrame]):
    """A run's tables as today's schema has them, with times in `timezone`. Each is read when first asked for."""

    def __init__(self, folder: Path, table_format: str, timezone: str) -> None:
        self.folder, self._format, self._timezone = folder, table_format, timezone
        self._whole: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._whole:
            self._whole[name] = self.read(name)
        return self._whole[name]

    def __contains__(self, name: object) -> bool:
        return name in TABLES

    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)

    def read(
        self, name: str, columns: Sequence[str] = (), *, period: Period | None = None, **among: Sequence[str]
    ) -> pd.DataFrame:
        """Some columns of a table, or all. Each other keyword keeps the rows with one of those texts in that column.

        tables.read("dispatch", ["time", "mw"], market=["rt"], resource=["Coal", "Wind"])
        """
        kinds = {column: TABLES[name][column].kind for column in columns or TABLES[name]}
        path, is_csv = self.folder / table_file(name, self._format), self._format == "csv"
        try:
            stored = _open(path, name)
            keep = ds.scalar(True)
            for column, texts in among.items():
                written = [guard(text) if is_csv else text for text in texts]
                keep &= _values(stored, name, column).isin(pa.array(written, pa.string()))
            if period:
                keep &= (ds.field("time") >= period[0]) & (ds.field("time") < period[1])
            wanted = {column: _values(stored, name, column) for column in kinds}
            table = stored.to_table(columns=wanted, filter=keep).to_pandas()
            for column, kind in kinds.items():
                if kind == "time":
                    table[column] = table[column].dt.tz_convert(self._timezone)
                elif kind == "text" and is_csv:
                    plain = {text: unguard(text) for text in table[column].unique()}
                    table[column] = table[column].map(plain).astype("str")
        except (OSError, ValueError, TypeError, AttributeError, pa.ArrowException) as error:
            reason = str(error).partition("\n")[0]
            message = f"{path}: this result table is missing or damaged ({reason}); run the scenario again"
            raise InputError(message) from None
        return table


def read_table(
    tables: Mapping[str, pd.DataFrame],
    name: str,
    columns: Sequence[str] = (),
    *,
    period: Period | None = None,
    **among: Sequence[str],
) -> pd.DataFrame:
    """What `StoredTables.read` gives, of tables on disk or in memory."""
    if isinstance(tables, StoredTables):
        return tables.read(name, columns, period=period, **among)
    table = tables[name]
    keep = table["time"].between(*period, inclusive="left") if period else pd.Series(True, table.index)
    for column, texts in among.items():
        keep &= table[column].isin(texts)
    return table.loc[keep, list(columns or table)].reset_index(drop=True)


def _open(path: Path, name: str) -> ds.Dataset:
    types = {column: _ARROW_TYPES[declared.kind] for column, declared in TABLES[name].items()}
    if name in ADDED_TABLES and not path.exists():
        return ds.dataset(pa.schema(types).empty_table())
    if path.suffix == ".parquet":
        return ds.dataset(path, format="parquet")
    parsing = arrow_csv.ParseOptions(newlines_in_values=True)
    converting = arrow_csv.ConvertOptions(column_types=types, null_values=[""])
    return ds.dataset(path, format=ds.CsvFileFormat(parse_options=parsing, convert_options=converting))


def _values(stored: ds.Dataset, name: str, column: str) -> ds.Expression:
    """The stored column, or its default in a run from before it was added."""
    if column in stored.schema.names:
        return ds.field(column)
    declared = TABLES[name][column]
    if declared.default is None:
        raise ValueError(f"it has no column {column}")
    return ds.scalar(pa.scalar(declared.default, _ARROW_TYPES[declared.kind], from_pandas=True))
