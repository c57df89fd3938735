"""What a total is for, as a reader is told. The tables' units say "/day" also where a run covers part of one."""

from collections.abc import Iterable

import pandas as pd

COUNTED_HOURS = "counted_hours"
WHOLE_DAY_HOURS = 24
_PER_DAY = "/day"


def hours_words(hours: float) -> str:
    return f"{hours:.4g} hour{'s' * int(hours != 1)}"


def period(hours: float) -> str:
    """What follows a total in a sentence."""
    return "a day" if hours == WHOLE_DAY_HOURS else f"in {hours_words(hours)}"


def length(days: int, hours: float) -> str:
    """`hours` is the mean over the days."""
    if hours == WHOLE_DAY_HOURS:
        return f"{days} day{'s' * int(days != 1)}"
    return hours_words(hours) if days == 1 else f"{days} days, of {hours_words(hours)} on average"


def shown_unit(unit: str, hours: float) -> str:
    return unit if hours == WHOLE_DAY_HOURS else unit.replace(_PER_DAY, f" {period(hours)}")


def is_dollar_total(unit: str) -> bool:
    return unit.startswith(("$/day", "$ in "))


def common_unit(units: Iterable[str]) -> str:
    """Of one metric, over runs that may differ in length."""
    first, *others = dict.fromkeys(units)
    return f"{first.removesuffix(_PER_DAY).partition(' in ')[0]} in each run's hours of a day" if others else first


def with_shown_units(table: pd.DataFrame) -> pd.DataFrame:
    """`metrics` or `differences`, with "$ in 6 hours" for "$/day" where the days are not whole."""
    if table.empty or (table[COUNTED_HOURS] == WHOLE_DAY_HOURS).all():
        return table
    hours = table[COUNTED_HOURS]
    if "day" in table:
        case = ["scenario", "sweep", "design"]
        means = table.groupby([*case, "day"])[COUNTED_HOURS].mean().groupby(case).mean()
        hours = means.reindex(pd.MultiIndex.from_frame(table[case]))
    return table.assign(unit=list(map(shown_unit, table["unit"], hours)))
