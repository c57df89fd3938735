"""Checking values for a design's parameters."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

from clearing.inputs import limits
from clearing.inputs.config.toml_files import Key
from clearing.inputs.faults import Names, nearest
from clearing.inputs.schema import Column

ZONE_PARAMETERS = ("active_subzone", "real_time_subzone")
_UNITS = ("_mw", "_penalty", "_lost_load", "_minutes", "_hours", "_days", "_price", "_cap")
_UNSIGNED = (*_UNITS, "_share", "_multiplier")


def is_unsigned(name: str) -> bool:
    """A parameter's name carries its unit, and these units have no negative values."""
    return name.endswith(_UNSIGNED)


def number_column(name: str) -> Column:
    """How to read a parameter's cells. A percentile counts to 100, so `95%` would be a hundredth of what was meant."""
    may_be_share = not name.endswith((*_UNITS, "_mwh", "_cost", "_percentile", "_steps"))
    return Column("number", lowest=0 if is_unsigned(name) else -math.inf, is_share=may_be_share)


def not_a_choice(word: str, choices: Sequence[str]) -> str:
    hint = f" (did you mean {match!r}?)" if (match := nearest(word, choices)) else ""
    return f"{word!r} is not a choice; use one of {', '.join(choices)}{hint}"


def keywords(parameters: Mapping[str, Any]) -> Names:
    """The words that pick from a table of parameters, which may come in any case."""
    return Names(key for table in parameters.values() if isinstance(table, dict) for key in table)


def type_of(value: Any) -> str:
    if isinstance(value, bool):
        return "true or false"
    if isinstance(value, Real):
        return "a number"
    if isinstance(value, Mapping):
        return "a table"
    return "text" if isinstance(value, str) else "a list or date"


def value_faults(key: Key, value: Any, default: Any) -> Iterator[tuple[Key, str]]:
    """What is wrong with a value that takes the place of `default`."""
    if type_of(value) != type_of(default):
        yield key, f"{value!r} must be {type_of(default)}, such as {default!r}"
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            if name not in default and (match := nearest(name, default, cutoff=0.7)):
                yield (*key, name), f"the design's table has no {name!r}; did you mean {match!r}?"
            else:
                yield from value_faults((*key, name), inner, default.get(name, next(iter(default.values()), inner)))
    elif type_of(value) == "a number":
        if math.isnan(value):
            yield key, "nan is not a number; give a value"
        elif value < 0 and is_unsigned(str(key[1])):
            yield key, f"{value!r} is negative; give 0 or more"
        elif value > (most := limits.PARAMETERS.get(str(key[1]), math.inf)) and not _is_endless(key, value):
            yield key, f"{value:,.0f} is past the limit of {most:,}; give less, in the unit that ends its name"


def _is_endless(key: Key, value: float) -> bool:
    return value == math.inf and key[1] in limits.ENDLESS_PARAMETERS
