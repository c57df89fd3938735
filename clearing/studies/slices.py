"""Read part of a stored result table, so that a month costs little more than a day."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.errors import InputError
from clearing.results.result import TABLES, read_table

Period = tuple[pd.Timestamp, pd.Timestamp]


def rows_within(table: pd.DataFrame, market: str | None, period: Period | None) -> pd.DataFrame:
    if market:
        table = table[table["market"] == market]
    return table[(table["time"] >= period[0]) & (table["time"] < period[1])] if period else table


@dataclass(frozen=True)
class Slices:
    """The tables in one run's folder."""

    folder: Path
    table_format: str

    def read(
        self, name: str, market: str | None = None, period: Period | None = None, columns: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Times are in UTC. A period leaves out its end."""
        wanted = list(columns or TABLES[name])
        if self.table_format != "parquet":
            return rows_within(read_table(self.folder, name, self.table_format, "UTC"), market, period)[wanted]
        filters: list[Any] = [("market", "==", market)] if market else []
        filters += [("time", ">=", period[0]), ("time", "<", period[1])] if period else []
        path = self.folder / f"{name}.parquet"
        try:
            table = pd.read_parquet(path, columns=wanted, filters=filters or None)
        except (OSError, ValueError, KeyError) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(
                f"{path}: this result table is missing or damaged ({reason}); run the scenario again"
            ) from None
        return table.assign(time=table["time"].dt.tz_convert("UTC")) if "time" in table else table
