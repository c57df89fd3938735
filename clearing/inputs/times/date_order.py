"""Whether `1/8/2024` is in January or August."""

import datetime as dt
from collections.abc import Sequence

from clearing.inputs.files.sheet import Context
from clearing.inputs.times.stamps import ORDERS, Stamp

_DAY = dt.timedelta(days=1)


def settle_order(stamps: Sequence[Stamp], context: Context, is_data_miner: bool) -> tuple[str | None, str]:
    """The order, or None where nothing settles it; and the reason, where the user should hear of it."""
    dated = [stamp for stamp in stamps if stamp.month_first or stamp.day_first]
    if all(stamp.month_first == stamp.day_first for stamp in dated):
        return ORDERS[0], ""
    walls = {order: [wall for stamp in dated if (wall := getattr(stamp, order))] for order in ORDERS}
    is_american = is_data_miner or any(stamp.has_am_pm for stamp in dated)
    stated = context.reading.date_order or (ORDERS[0] if is_american else None)
    if min(map(len, walls.values())) < len(dated):
        order = max(ORDERS, key=lambda each: (len(walls[each]), each == stated))
        is_plain = order == stated or not any(s.month_first and s.day_first and s[0] != s[1] for s in dated)
        return order, "" if is_plain else "other dates in the file can be read in no other way"
    if stated:
        return stated, ""
    if len(fitting := [order for order in ORDERS if _is_unbroken(walls[order])]) == 1:
        return fitting[0], "only then does each day follow the last"
    if len(fitting := [order for order in ORDERS if _meets_run(walls[order], context)]) == 1:
        return fitting[0], "only then do they fall on the days of the run"
    return None, ""


def _is_unbroken(walls: Sequence[dt.datetime]) -> bool:
    """Days in a row, with several rows to a day. Lone dates could as well be the first of each month."""
    days = {wall.date() for wall in walls}
    return len(set(walls)) > 2 * len(days) and (max(days) - min(days)).days == len(days) - 1


def _meets_run(walls: Sequence[dt.datetime], context: Context) -> bool:
    start, end = (time.tz_convert(context.timezone).tz_localize(None) for time in (context.start, context.end))
    return any(start - _DAY <= wall <= end for wall in walls)
