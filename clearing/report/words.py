"""Figures and lists as a sentence gives them. A `row` is a row of a comparison's `differences`."""

from collections.abc import Iterable
from math import isnan
from typing import Any

from clearing import tolerances
from clearing.studies.differences import FROM_BASE_RUNS
from clearing.studies.periods import is_dollar_total

_SUFFIXES = {"$/day": " a day", "$/MWh": "/MWh", "MWh/day": " MWh a day"}
_MILLION = 1e6
_REMARKS = ("seeds", "no interval", FROM_BASE_RUNS)


def amount(value: float, unit: str, is_signed: bool = False) -> str:
    """With its currency sign, and without the rest of its unit."""
    if isnan(value):
        return "–"
    digits = 2 if unit == "$/MWh" else 0 if is_dollar_total(unit) or abs(value) >= 100 else 1
    rounded = round(value, digits)
    sign = "−" if rounded < 0 else "+" * int(is_signed and rounded > 0)
    return f"{sign}{'$' * unit.startswith('$')}{abs(rounded):,.{digits}f}"


def brief(value: float, unit: str, is_signed: bool = False) -> str:
    """As `amount`, with large sums in millions."""
    if is_dollar_total(unit) and abs(value) >= _MILLION:
        return f"{amount(value / _MILLION, '$/MWh', is_signed)} million"
    return amount(value, unit, is_signed)


def suffix(unit: str) -> str:
    return _SUFFIXES.get(unit, f" {unit.removeprefix('$ ')}")


def spoken(value: float, unit: str, is_signed: bool = False) -> str:
    return brief(value, unit, is_signed) + suffix(unit)


def percent(share: float) -> str:
    if isnan(share):
        return "–"
    return "under 0.1%" if 0 < share < 0.0005 else f"{share:,.{int(0 < abs(share) < 0.1)}%}"


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or ["nothing"]
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def spelt_out(name: str, description: str | None) -> str:
    return f"{name} ({description})" if description else name


def interval_ends(row: Any) -> tuple[float, float]:
    """By week where there are enough weeks, and else by day."""
    return (row.low, row.high) if isnan(row.week_low) else (row.week_low, row.week_high)


def interval(row: Any) -> str:
    low, high = interval_ends(row)
    return "" if isnan(low) else f"{brief(low, row.unit, True)} to {brief(high, row.unit, True)}"


def doubt(row: Any) -> str:
    """The reasons in its note, without the remarks on how the figure was made."""
    reasons = [each for each in row.note.split("; ") if not any(remark in each for remark in _REMARKS)]
    text = "; ".join(reasons).replace("solver's gap", f"solver's gap of {brief(row.solver_gap, row.unit)}")
    # The interval that the page shows is the one by week.
    is_by_day_alone = not isnan(row.week_low) and not row.week_low <= 0 <= row.week_high
    return text.replace("the interval includes", "the interval by day includes") if is_by_day_alone else text


def is_same(row: Any) -> bool:
    return abs(row.difference) < tolerances.SHOWN


def change(row: Any) -> str:
    """What follows a figure's name, such as "falls from $8 to $5 a day"."""
    if is_same(row):
        return f"stays at {spoken(row.value, row.unit)}"
    # In millions, a small change would not show.
    write = amount if abs(row.difference) < _MILLION / 10 else brief
    ends = f"from {write(row.baseline, row.unit)} to {write(row.value, row.unit)}{suffix(row.unit)}"
    if not row.is_resolved:
        return f"goes {ends}, which is not resolved"
    return f"{'rises' if row.difference > 0 else 'falls'} {ends}"
