"""From cells to UTC times."""

import numpy as np
import pandas as pd

from clearing.inputs.sheet import Sheet


def time_headers(headers: list[str], name: str) -> list[str]:
    return [header for header in headers if header.casefold() == name]


def read_times(sheet: Sheet, headers: list[str], name: str, groups: np.ndarray | None = None) -> np.ndarray:
    cells = sheet.frame[headers[0]]
    if not isinstance(cells.dtype, pd.DatetimeTZDtype):
        stamps = [pd.Timestamp(cell) for cell in cells]
        zone = sheet.context.timezone
        cells = pd.to_datetime([s if s is pd.NaT or s.tz else s.tz_localize(zone) for s in stamps], utc=True)
    return pd.DatetimeIndex(cells).tz_convert(None).to_numpy().astype("datetime64[us]")
