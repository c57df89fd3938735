"""Rows and cells that are missing from a series. A short stretch is filled from its neighbours, with a notice."""

import numpy as np

from clearing.inputs.faults import some
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.times.clock_changes import standard_time_fix
from clearing.inputs.times.steps import DAY, HOUR, own_steps, usual_step

# What may be filled: this much time, or one row of up to an hour; and no more than one row in so many.
_LONGEST_FILL = np.timedelta64(15, "m")
_ROWS_PER_FILL = 6


def is_near_run(sheet: Sheet, since: np.ndarray, until: np.ndarray) -> np.ndarray:
    """Which stretches of time a run or its look-ahead could read."""
    context = sheet.context
    return (until > context.start.to_datetime64() - DAY) & (since < context.end.to_datetime64() + 2 * DAY)


def missing_times(sheet: Sheet, times: np.ndarray) -> np.ndarray:
    """The times of the rows to fill, near the run. A longer gap in a regular series is refused."""
    if len(times) < 3 or np.isnat(times).any() or sheet.faulty("time").all():
        return times[:0]
    ordered, first = np.unique(times, return_index=True)
    steps, own, local = np.diff(ordered), own_steps(ordered), sheet.context.local
    gaps = np.flatnonzero((own < steps) & is_near_run(sheet, ordered[:-1], ordered[1:]))
    since, until = ordered[gaps] + own[gaps], ordered[gaps + 1]
    if usual_step(steps) is None:
        # An uneven series may be typed only where its value moves.
        if len(gaps):
            sheet.notice(f"no row covers {local(since[0])} to {local(until[0])}, so the row before is taken to last")
        return times[:0]
    counts = np.round(steps[gaps] / own[gaps]).astype(int) - 1
    # A file that ignores the clocks lacks the repeated hour, and all of its summer is then an hour off.
    changes = [local(start - HOUR)[-3:] != local(end)[-3:] for start, end in zip(since, until, strict=True)]
    lacks_repeat = np.array(changes, dtype=bool) & (until - since == HOUR)
    is_short = ((until - since <= _LONGEST_FILL) | ((counts == 1) & (own[gaps] <= HOUR))) & ~lacks_repeat
    is_short &= counts[is_short].sum() * _ROWS_PER_FILL <= len(ordered) + counts[is_short].sum()
    gap_at = dict(zip(first[gaps + 1][~is_short], np.flatnonzero(~is_short), strict=True))

    def message(row: int) -> str:
        gap = gap_at[row]
        fix = f"{standard_time_fix(sheet)}; if not, add" if lacks_repeat[gap] else "add"
        return f"a gap: nothing covers {local(since[gap])} to {local(until[gap])}; {fix} the missing rows"

    sheet.refuse(np.isin(np.arange(len(times)), list(gap_at)), "time", message)
    missing = [since[gap] + own[gaps[gap]] * np.arange(counts[gap]) for gap in np.flatnonzero(is_short)]
    if missing:
        sheet.notice(f"missing rows are filled from their neighbours, at {some(map(local, since[is_short]), 3)}")
    return np.concatenate([times[:0], *missing])


def with_times(times: np.ndarray, block: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ordered times and their values (series by time), with each missing time on the line between its neighbours."""
    if not len(missing):
        return times, block
    after = np.searchsorted(times, missing)
    share = (missing - times[after - 1]) / (times[after] - times[after - 1])
    filled = block[:, after - 1] + share * (block[:, after] - block[:, after - 1])
    return np.insert(times, after, missing), np.insert(block, after, filled, axis=1)


def fill_blanks(sheet: Sheet, header: str, times: np.ndarray, mw: np.ndarray) -> np.ndarray:
    """A lone blank is a lost sample, and is filled as a lost row is. Any other is refused."""
    is_blank = np.isnan(mw) & ~sheet.faulty(header)
    if is_blank.any() and is_blank.sum() * _ROWS_PER_FILL <= len(mw) and not sheet.faulty("time").any():
        order = np.argsort(times)
        before, at, after = order[:-2], order[1:-1], order[2:]
        is_lone = is_blank[at] & ~np.isnan(mw[before] + mw[after]) & (times[after] - times[before] <= 2 * HOUR)
        before, at, after = before[is_lone], at[is_lone], after[is_lone]
        mw = mw.copy()
        mw[at] = mw[before] + (mw[after] - mw[before]) * ((times[at] - times[before]) / (times[after] - times[before]))
        if len(at):
            sheet.notice(f"missing {header} is filled from its neighbours, in row {some(map(str, sheet.rows[at]))}")
    sheet.refuse(np.isnan(mw), header, "this cell is blank; a series needs a value in every row")
    return mw
