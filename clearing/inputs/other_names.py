"""The field's other names for the columns of `resources`.

Each is the very same quantity. ICAP is not the economic maximum, and a start time may leave out the notice.
"""

from collections.abc import Collection

from clearing.inputs.faults import words_of
from clearing.inputs.units import factor_to, is_unit_word, states_unit, unit_of

_OTHER_NAMES = {
    "resource": "unitname generatorname resourcename",
    "max_mw": "ecomax economicmax pmax",
    "min_mw": "ecomin economicmin pmin",
    "start_cost": "startupcost hotstartcost hotstartupcost",
    "no_load_cost": "noload noloadcost",
    "energy_price": "offerprice energyoffer",
    "ramp_mw_per_min": "ramp ramprate",
    "ramp_down_mw_per_min": "rampdown rampdownrate",
    "start_minutes": "timetostart",
    "min_up_hours": "minrun minruntime minup minuptime minon minontime",
    "min_down_hours": "mindown mindowntime minoff minofftime",
    "heat_rate": "incrementalheatrate",
    "efficiency": "roundtripefficiency",
    "repair_hours": "mttr meantimetorepair",
}
# Nobody gives these in another unit without saying so.
_USUAL_UNITS = ("MW", "$")


def known_as(header: str, absent: Collection[str]) -> str | None:
    """The column that a header names in other words, if its unit is beyond doubt too."""
    words = [{"minimum": "min", "maximum": "max"}.get(word, word) for word in words_of(header)]
    # "Min" is part of some names, so the unit's words come off one at a time.
    for count in range(len(words), 0, -1):
        name = "".join(words[:count])
        if column := next((each for each in absent if name in _OTHER_NAMES.get(each, "").split()), None):
            unit = unit_of(column)
            is_sure = unit is None or states_unit(header, unit)
            return column if is_sure or (unit in _USUAL_UNITS and factor_to(unit, header) == 1) else None
        if not is_unit_word(words[count - 1]):
            break
    return None
