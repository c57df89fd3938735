"""Which rows of a long table add up to the whole, with no area counted twice."""

from collections.abc import Sequence

import numpy as np

from clearing.errors import InputError
from clearing.inputs.faults import fold, some, suggest
from clearing.inputs.files.cells import holds_names, read_text
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.tables.measures import TOTALS

# A file of these holds other systems too, so their sum is no one's load.
_SYSTEM_HEADERS = ("balancingauthority", "ba", "baa", "respondent", "tacareaname")
# From the finest to the widest.
_AREA_HEADERS = (
    *("subregion", "loadarea", "forecastarea", "area", "areaname", "name", "locationname", "tradinghub"),
    *("zone", "zonename", "loadzone", "weatherzone", "loadresourcezone"),
    *_SYSTEM_HEADERS,
    *("region", "mktregion", "nercregion"),
)
# Each of these sets is the whole of PJM. Data Miner's other areas, `OTHER` and `RFC` among them, lie within it.
_PJM_REGIONS = (
    {"midatl", "south", "west"},
    {"pjmmidatlanticregion", "pjmsouthernregion", "pjmwesternregion"},
    {"midatlanticregion", "southernregion", "westernregion"},
)
_NERC_REGIONS = ("rfc", "serc")


def area_headers(sheet: Sheet) -> list[str]:
    """The columns that name each row's area, the finest first. A column of MW under such a header is a resource's."""
    typed = {fold(header): header for header in sheet.headers}
    found = [typed[name] for name in _AREA_HEADERS if name in typed]
    return [header for header in found if holds_names(sheet, header) or _holds_numbered_areas(sheet, header)]


def _holds_numbered_areas(sheet: Sheet, header: str) -> bool:
    """Numbers name areas where the table has several rows for each time."""
    times = sheet.frame.drop(columns=header).iloc[:, 0]
    names = set(read_text(sheet, header))
    return len(names) > 1 and all(map(str.isdigit, names)) and times.nunique() * len(names) <= len(times)


def area_fix(sheet: Sheet) -> str:
    return f'list the areas to add, as in {sheet.options.key}.area = ["A", "B"]'


def chosen_rows(sheet: Sheet, headers: Sequence[str]) -> np.ndarray:
    """The rows of the areas that the scenario lists, or else of those that make up the whole."""
    levels, listed = [read_text(sheet, header) for header in headers], sheet.options.areas
    finest = levels[0]
    rows = np.any([_rows_of(sheet, levels, area) for area in listed], axis=0) if listed else np.ones(len(finest), bool)
    names = sorted(set(finest[rows]))
    if len(names) == 1:
        return rows
    if totals := [name for name in names if fold(name) in TOTALS]:
        if len(totals) > 1 and fold(headers[0]) in _SYSTEM_HEADERS:
            return rows if listed else _refuse_systems(sheet, names)
        total = min(totals, key=lambda name: TOTALS.index(fold(name)))
        if listed or fold(headers[0]) not in _SYSTEM_HEADERS or fold(total) == "caisotac":
            sheet.notice(f"the {total} rows are the total, so the other areas are not added to them")
            return rows & (finest == total)
    if listed:
        return rows
    for header, level in zip(headers, levels, strict=True):
        if fold(header) in _SYSTEM_HEADERS and len(set(level)) > 1:
            _refuse_systems(sheet, sorted(set(level)))
    added = _without_parts(names)
    regions = [name for name in added if fold(name).endswith("region") or fold(name) in _NERC_REGIONS]
    if regions and len(regions) < len(added):
        fix = f"export the total's rows too, or {area_fix(sheet)}"
        raise InputError(f"{sheet.label}: {some(regions)} may hold the file's other areas, and count them twice; {fix}")
    parts = [name for name in names if name not in added]
    left_out = f", and not {some(parts)}, which they hold" if parts else ""
    sheet.notice(f"it has no total, so the rows of {some(added)} are added{left_out}")
    return np.isin(finest, added)


def _refuse_systems(sheet: Sheet, names: Sequence[str]) -> np.ndarray:
    raise InputError(f"{sheet.label}: it holds several systems ({some(names)}); {area_fix(sheet)}")


def _without_parts(names: Sequence[str]) -> list[str]:
    folded = set(map(fold, names))
    for regions in _PJM_REGIONS:
        if regions <= folded:
            return [name for name in names if fold(name) in regions]
    has_regions = folded <= {*_PJM_REGIONS[0], "other"}
    return [name for name in names if not (has_regions and fold(name) == "other")]


def _rows_of(sheet: Sheet, levels: Sequence[np.ndarray], area: str) -> np.ndarray:
    # The widest match wins, since a zone's first load area often bears the zone's name.
    for level in reversed(levels):
        if spellings := [name for name in set(level) if fold(name) == fold(area)]:
            return np.isin(level, spellings)
    known = sorted({name for level in levels for name in level})
    raise InputError(f"{sheet.label}: there is no area {area!r}; {suggest(area, known)}")
