"""A column whose header states another unit than ours is converted with a notice, or refused."""

from collections.abc import Collection

import numpy as np

from clearing.errors import InputError
from clearing.inputs.faults import Names
from clearing.inputs.files.cells import read_text, read_to_rewrite
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.units import SERIES_UNIT, factor_to, states_unit


def convert(sheet: Sheet, header: str, *, column: str, unit: str, name_words: Collection[str] = ()) -> None:
    """Put the cells under `header` in `unit`, which is that of `column`."""
    if header in sheet.converted:
        return
    sheet.converted.add(header)
    units, shown = sheet.options.units, "MW" if unit == SERIES_UNIT else unit
    stated = next((each for name, each in units.items() if Names(sheet.headers).find(name) == header), None)
    setting = f'under [{sheet.options.key}.units], write "{header}" ='
    place = f"{sheet.label}, row {sheet.header_row}, column {header}"
    if stated is None:
        factor = factor_to(unit, header, name_words=name_words)
    else:
        factor = factor_to(unit, f"({stated})") if states_unit(f"({stated})", unit) else None
    if factor is None:
        said = "its header" if stated is None else repr(stated)
        fix = f'give a column in {shown}, or {setting} its unit, such as "{shown}"'
        raise InputError(f"{place}: {column} is in {shown}, and {said} does not plainly convert to that; {fix}")
    if factor == 1:
        return
    is_share = unit == "fraction"
    values = read_to_rewrite(sheet, header, column, is_share=is_share)
    # A cell with its own percent sign is a share already.
    is_bare = np.array(["%" not in text and "％" not in text for text in read_text(sheet, header)], dtype=bool)
    # A spreadsheet holds the cell that it shows as 85% as 0.85.
    if is_share and stated is None and 0 < (most := np.nanmax(np.abs(values[is_bare]), initial=0)) <= 1:
        raise InputError(f'{place}: {most:g} could be {most:g}% or {100 * most:g}%; {setting} "%" or "fraction"')
    # Rounding keeps 0.15 hours at 9 minutes, where the product alone may fall a hair past a limit.
    converted = np.where(is_bare, [float(f"{value:.14g}") for value in values * factor], values)
    sheet.frame = sheet.frame.copy(deep=False)
    sheet.frame[header] = converted
    if is_bare.any():
        sheet.notice(f"{header} is multiplied by {factor:.6g}, since {column} is in {shown}")
