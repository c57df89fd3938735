"""What a publisher's header says that its column measures."""

import re

from clearing.inputs.faults import fold, words_of

# The names under which publishers give a whole system.
TOTALS = (
    *("rto", "pjmrto", "pjm", "rtototal", "rtocombined", "total", "system", "systemtotal"),
    *("ercot", "miso", "nyiso", "nyca", "caiso", "caisotac", "spp", "isone", "isoneca"),
)
_WHOLE, _UNIT = f"(?:{'|'.join(TOTALS)})", "(?:mwh?)?"
_MEASURED = "(?:actual|averagedactual|instantaneous|integrated|metered|estimated|prelim|native)"
_FORECAST = re.compile(rf"{_WHOLE}?(?:forecast(?:ed)?(?:load|demand)|(?:load|demand)forecast|[ms]tlf){_UNIT}")
_LOAD = re.compile(rf"{_WHOLE}?(?:{_MEASURED}?(?:load|demand)(?:avg)?(?:hourly)?|(?:averaged)?actual){_UNIT}")
_TOTAL = re.compile(_WHOLE + _UNIT)
_OUTPUT_WORDS = {"generation", "gen", "output", "wind", "solar", "pv"}
_FUEL_HEADERS = ("fuel", "fueltype", "fuelcategory", "renewabletype")


def is_load_name(name: str) -> bool:
    """One of our own names for load."""
    return fold(name).partition(":")[0].removesuffix("mw") in ("load", "fixeddemand")


def is_load_forecast(header: str) -> bool:
    return _FORECAST.fullmatch(fold(header)) is not None


def is_measured_load(header: str) -> bool:
    return _LOAD.fullmatch(fold(header)) is not None


def is_total(header: str) -> bool:
    return _TOTAL.fullmatch(fold(header)) is not None


def is_output(header: str) -> bool:
    words = set(words_of(header))
    return (bool(words & _OUTPUT_WORDS) or "generation" in fold(header)) and not words & {"load", "demand"}


def is_price(header: str) -> bool:
    return "$" in header or bool(set(words_of(header)) & {"price", "lmp", "lbmp", "mcp"})


def is_fuel_name(header: str) -> bool:
    return bool(set(words_of(header)) & {"coal", "gas", "nuclear", "oil", "hydro"})


def is_fuel(header: str) -> bool:
    return fold(header) in _FUEL_HEADERS
