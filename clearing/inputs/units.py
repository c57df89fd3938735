"""The unit that a header states, held against its column's.

A column's unit has one or two parts, such as power over time. Each unit word of the header must fit one of them. A
header that leaves any doubt has no factor, and the user then states its unit.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from math import pi

_JOULES_PER_BTU, _KG_PER_POUND = 1055.05585262, 0.45359237
_MINUTE = 1 / 60
# By what they measure, the words for each size. Size 1 is MW, MWh, an hour, $, MMBtu, a short ton, a share or a degree.
_SIZES: dict[str, dict[str, float]] = {
    "power": {"mw megawatt megawatts": 1, "kw kilowatt kilowatts": 1e-3, "gw gigawatt gigawatts": 1e3, "watts": 1e-6},
    "energy": {"mwh": 1, "kwh": 1e-3, "gwh": 1e3, "wh": 1e-6},
    "time": {
        "h hr hrs hour hours hourly": 1,
        "min mins minute minutes": _MINUTE,
        "sec secs second seconds": _MINUTE / 60,
        "day days daily": 24,
        "wk week weeks weekly": 168,
    },
    "money": {"$ usd dollar dollars": 1, "¢ cent cents": 0.01, "kusd": 1e3},
    "heat": {
        "mmbtu dth": 1.0,
        "btu": 1e-6,
        "kbtu": 1e-3,
        "therm therms": 0.1,
        "gj": 1e3 / _JOULES_PER_BTU,
        "mj": 1 / _JOULES_PER_BTU,
        "kj": 1e-3 / _JOULES_PER_BTU,
    },
    "mass": {
        "ton tons": 1.0,
        "lb lbs pound pounds": 1 / 2000,
        "kg": 1 / 2000 / _KG_PER_POUND,
        "tonne tonnes": 0.5 / _KG_PER_POUND,
    },
    "share": {"fraction pu": 1, "% percent percentage pct": 0.01},
    "angle": {"deg degrees": 1, "rad radians": 180 / pi},
    # These have no one size, or fit no column.
    "other": {
        "mbtu mcf ccf bbl gal gallon mills thousand thousands million millions": 1,
        "month months monthly year yr annual intervals periods": 1,
    },
}
_WORDS = {
    word: (measure, size)
    for measure, sizes in _SIZES.items()
    for words, size in sizes.items()
    for word in words.split()
}
_RESPELT = {
    r"(day|hour)[ _-]*ahead|(prior|previous|last|next|first)[ _-]*(day|hour)|\bhour[ _-]*(ending|beginning)": " ",
    r"(?<=[a-z]{2})([kg]wh?|hrs|hours|minutes)(?![a-z])": r" \1",
    r"\bk ?\$|\$ ?k\b|\$ ?'?000s?\b": " kusd ",
    r"\$ ?mm?\b(?!/)|\bmm?\$": " million ",
    r"[('’]000s?\b|\bx ?1,?000\b|\b1,?000s?(?= ?(of|btu|lb|[kmg]w|[$)]))": " thousand ",
    r"\b(c|ct)(?= ?/)": "cents",
    r"metric[ _]*tons?|\bm?t(?= ?/| ?co2)": " tonne ",
    r"(?<=/)s\b|(?<=\s[(\[])s(?=[)\]])": "sec",
    r"(?<=/)m\b|(?<=[(\[])m(?=[)\]])": "min",
    r"(?<=/)d\b|(?<=[(\[])d(?=[)\]])": "day",
    r"(?<=/)w\b|(?<=[(\[])w(?=[)\]/])": "watts",
    r"\bper[ _]cent\b": "%",
}
_WATT_HOURS = re.compile(r"(?<![a-z])([kmg])(?:w|ilowatt|egawatt|igawatt)[ _·*-]*(?:hours?|hrs?|h)(?![a-z])")
# Alone, each of these may say when a figure holds, and not what it is in.
_VAGUE = ("hour", "hourly", "day", "daily", "week", "weekly", "minute", "second")
# Before another word these are no units: "Min Run", "Watts Bar".
_ALSO_NAMES = ("min", "watts", "mills", "cent", "dollar", "pound", "rad", "gal")

# A column's unit, where its name does not end in it.
_UNITS = {
    **dict.fromkeys(("energy_price", "variable_cost", "price"), "$/MWh"),
    **dict.fromkeys(("start_cost", "cost"), "$"),
    **dict.fromkeys(("mw", "fixed_demand", "price_sensitive", "decrement", "increment"), "MW"),
    **dict.fromkeys(("efficiency", "score", "share", "weight"), "fraction"),
    **{"no_load_cost": "$/h", "daily_energy_mwh": "MWh/day", "co2_rate": "tons/MMBtu"},
    **{"heat_rate": "MMBtu/MWh", "no_load_heat": "MMBtu/h", "start_heat": "MMBtu"},
}
_ENDINGS = {
    **{"_mw_per_min": "MW/min", "_mw": "MW", "_mwh": "MWh", "_minutes": "minutes", "_hours": "hours"},
    **{"_rate": "fraction", "_share": "fraction", "_degrees": "degrees"},
}
# A series has a row for each interval, and publishers call an hour's mean MW its MWh.
SERIES_UNIT = "MW in each interval"


@dataclass(frozen=True)
class _Word:
    text: str
    measure: str
    size: float
    is_divisor: bool
    # It may be no unit at all, as "Min" may be the minimum.
    is_vague: bool


def unit_of(column: str) -> str | None:
    """Of a long table's column."""
    return _UNITS.get(column) or next((unit for ending, unit in _ENDINGS.items() if column.endswith(ending)), None)


def is_unit_word(word: str) -> bool:
    return word in _WORDS or word == "per"


def states_unit(header: str, unit: str) -> bool:
    """Whether the header gives every part of a unit that converts to this one."""
    words = _words(header, unit)
    has_parts = all(any(_fits(word, part, unit) for word in words) for part in _parts(unit))
    return has_parts and factor_to(unit, header) is not None


def factor_to(unit: str, header: str, *, name_words: Collection[str] = ()) -> float | None:
    """What a figure under `header` is multiplied by: 1 if it states no unit, and None if it leaves a doubt.

    `name_words` belong to a name, such as a resource's, and are no units.
    """
    words, parts = [word for word in _words(header, unit) if word.text not in name_words], _parts(unit)
    sizes = [{word.size for word in words if _fits(word, part, unit)} for part in parts]
    strays = [word for word in words if not any(_fits(word, part, unit) for part in parts)]
    if any(len(each) > 1 for each in sizes) or any(_contradicts(word, parts, sizes) for word in strays):
        return None
    factor = 1.0
    for part, stated in zip(parts, sizes, strict=True):
        ratio = next(iter(stated), part.size) / part.size
        factor *= 1 / ratio if part.is_divisor else ratio
    # "Heat Rate (Btu)" is not per MWh, and "Cost per kWh" may be in cents.
    return factor if factor == 1 or all(sizes) else None


def _parts(unit: str) -> list[_Word]:
    return _words(f"({unit})", unit)


def _fits(word: _Word, part: _Word, unit: str) -> bool:
    if word.is_vague or word.is_divisor != part.is_divisor:
        return False
    if unit == SERIES_UNIT and word.text == "mwh":
        return True
    # A MW of reserve for an hour is commonly priced in $/MW.
    return word.measure == part.measure or (unit == "$/MWh" and word.is_divisor and word.measure == "power")


def _contradicts(word: _Word, parts: list[_Word], sizes: list[set[float]]) -> bool:
    """A time that divides nothing is harmless beside a whole unit, as in "5-minute load (MW)"."""
    if word.measure != "time" or word.is_divisor:
        return True
    if all(sizes):
        return False
    if parts[-1].measure == "time":
        return word.size != parts[-1].size or not (sizes[0] or word.is_vague)
    return not word.is_vague and parts[0].measure in ("energy", "share")


def _words(header: str, unit: str) -> list[_Word]:
    text = re.sub(
        r"(?<=[a-z])(?=kW)|(?<=[a-z]{2})(?<!k)(?=[A-Z])|(?<=[a-z]k)(?=[A-VX-Z])", " ", header[:200]
    ).casefold()
    # A tool that tidies headers writes kW as k_w.
    text = re.sub(r"(?<![a-z])([kmg])[ _-](wh?)(?![a-z])", r"\1\2", text)
    text = re.sub(r"(?<![a-z])mm[ _-]btu", "mmbtu", text)
    if "MWh" in unit or unit == SERIES_UNIT:
        text = _WATT_HOURS.sub(r"\1wh", text)
    for pattern, plain in _RESPELT.items():
        text = re.sub(pattern, plain, text)
    return list(_unit_words(re.findall(r"[^\W\d_]+|\d+|[%$¢/()\[\]]", text)))


def _unit_words(tokens: list[str]) -> Iterator[_Word]:
    padded, divisor_at = ["", "", *tokens, ""], None
    for at, text in enumerate(padded):
        if text not in _WORDS:
            continue
        (measure, size), before, after = _WORDS[text], padded[at - 1], padded[at + 1]
        has_count = measure == "time" and before.isdecimal()
        if has_count:
            size, before = size * max(1, int(before)), padded[at - 2]
        is_divisor = before in ("/", "per") or divisor_at == at - 1
        divisor_at = at if is_divisor else divisor_at
        is_marked = is_divisor or (before in ("(", "[", "in") and after in (")", "]", ""))
        if text in _ALSO_NAMES and not (is_marked or has_count or after in (")", "]", "/", "per", "")):
            continue
        is_vague = not is_divisor and (has_count or (not is_marked and text in (*_VAGUE, "min")))
        yield _Word(text, measure, size, is_divisor, is_vague)
