"""From a file to a `Sheet`."""

from pathlib import Path

import pandas as pd

from clearing.inputs.csv_files import unguard
from clearing.inputs.sheet import Context, Sheet, sheet_of

SUFFIXES = (".csv", ".parquet", ".xlsx")


def read_sheet(path: Path, table: str, context: Context, worksheet: str | None = None) -> Sheet:
    if path.suffix == ".parquet":
        return sheet_of(pd.read_parquet(path), str(path), context)
    frame = pd.read_csv(path, dtype=str, keep_default_na=False).map(unguard).rename(columns=unguard)
    return sheet_of(frame, str(path), context)
