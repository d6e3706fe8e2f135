"""What the order of the rows tells: that a clock has 12 hours, or that a new day has begun."""

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.io.tables.cells import share
from circxr.io.tables.table import Column
from circxr.io.times.hours_and_stamps import Stamps, Times

# Shuffled rows step back at every other row, and rows in order far more seldom.
_SHUFFLED = 0.45
_LONGEST_NIGHT = 16  # hours without a sample, between days that follow one another
_CLOCK_CHANGE = 1.5  # hours; the step back in autumn is less
_ONE_DAY = 25  # hours, so that a last sample may repeat the time of the first


def follow_order(
    times: Times, dated: bool, series: np.ndarray, column: Column, options: Options, notes: Notes
) -> Times:
    """The times, moved on by half days or days where the caller says that the order tells so.

    Where the caller says nothing and the order suggests it, ask or warn. ``dated`` is true if
    the times count from a day's midnight, and ``series`` numbers the recordings.
    """
    twelve = options.time_unit in ("12h_am", "12h_pm")
    if not twelve and _never_back(times, series):
        return times
    hours = times.values
    rows = pd.DataFrame({"series": series, "day": hours // 24 if dated else 0.0})
    rows = rows.assign(hour=hours - 24 * rows["day"]).dropna()
    if twelve:
        shift = _on_24_hours(rows, options.time_unit == "12h_pm") - rows["hour"]
    elif options.rollover:
        shift = 24 * _count(rows, _steps(rows, rows["hour"]) < -_CLOCK_CHANGE)
    else:
        if options.time_unit is None and share(column, lambda text: text[-1] in "mM.") == 0:
            _check_12_hours(rows, column)
        if options.rollover is None:
            _check_midnights(rows, dated, column, notes)
        return times
    return times.later(shift.reindex(range(len(hours)), fill_value=0).to_numpy(float))


def _never_back(times: Times, series: np.ndarray) -> bool:
    """A quick answer for long recordings, which are in order."""
    values = times.wall if isinstance(times, Stamps) else times.values
    back = values[1:] < values[:-1]
    if not back.any() and not times.absent.any():
        return True
    changes = series[1:] != series[:-1]
    in_blocks = (
        len(pd.unique(series[1:][changes])) == changes.sum()
        and series[0] not in series[1:][changes]
    )
    return in_blocks and not (back & ~changes).any()


def _steps(rows: pd.DataFrame, hours: pd.Series) -> pd.Series:
    """From each row to the next of its series and day; NaN at the first."""
    return hours.groupby([rows["series"], rows["day"]]).diff()


def _count(rows: pd.DataFrame, marks: pd.Series) -> pd.Series:
    return marks.groupby([rows["series"], rows["day"]]).cumsum()


def _on_24_hours(rows: pd.DataFrame, from_noon: bool) -> pd.Series:
    dial = rows["hour"] % 12
    first_day = rows["day"] == rows["day"].groupby(rows["series"]).transform("min")
    return dial + 12 * (_count(rows, _steps(rows, dial) < 0) + (first_day & from_noon))


def _most(marks: pd.Series, rows: pd.DataFrame) -> bool:
    """Whether half the series or more have a marked row."""
    return bool(marks.groupby(rows["series"]).any().mean() >= 0.5)


def _check_12_hours(rows: pd.DataFrame, column: Column) -> None:
    if not rows["hour"].between(1, 13, inclusive="left").all():
        return
    steps = _steps(rows, rows["hour"])
    back = steps < 0
    once = _count(rows, back).max() == 1 and 1 < back.sum() <= steps.count() / 2
    if not _most(back, rows) or not (once or back.sum() < _SHUFFLED * steps.count()):
        return
    # A schedule that only starts again, after a jump, is a replicate.
    first = rows["hour"].groupby([rows["series"], rows["day"]]).transform("first")
    evenly_round = (steps.dropna() % 12).nunique() == 1
    if (rows["hour"] == first)[back].all() and not evenly_round:
        return
    position = int(back.idxmax())
    later = rows["hour"][position]
    raise AdviceError(
        f"No time is later than 12:59, and they step back from {later - steps[position]:.4g} to "
        f"{later:.4g}, as on a 12-hour clock with no AM or PM.",
        [
            Fix("They are in order, each subject's first before noon", {"time_unit": "12h_am"}),
            Fix("They are in order, each subject's first from noon on", {"time_unit": "12h_pm"}),
            Fix("They are on a 24-hour clock", {"time_unit": "h"}),
        ],
        column.describe(position),
    )


def _check_midnights(rows: pd.DataFrame, dated: bool, column: Column, notes: Notes) -> None:
    """Warn where rows run on past midnight, and the day does not."""
    steps = _steps(rows, rows["hour"])
    back = steps < -_CLOCK_CHANGE
    forward = steps.dropna() % 24
    if not back.any() or not rows["hour"].between(0, 24).all():
        return
    if back.sum() >= _SHUFFLED * steps.count() or (forward > _LONGEST_NIGHT).mean() > 0.05:
        return
    alphabet = np.argsort(np.argsort(column.texts))[column.distinct[0]]
    if not (_steps(rows, pd.Series(alphabet).loc[rows.index]) < 0).any():
        return  # sorted as text: 10, 12, 8
    moved = (24 * (rows["day"] + _count(rows, back)) + rows["hour"]).groupby(rows["series"])
    if dated:
        # One night under the date of its evening matters, since the other dates are right.
        doubtful = back & (moved.diff() >= 0).groupby(rows["series"]).transform("sum").eq(
            moved.transform("size") - 1
        )
        cause = "The times pass midnight while the date stays, and are kept on that date."
    else:
        doubtful = back & (moved.transform("max") - moved.transform("min") > _ONE_DAY)
        cause = "The times go round the clock more than once with no day, and are kept as one day."
    if _most(doubtful, rows):
        fixes = [
            Fix("A time earlier than the one before is on the next day", {"rollover": True}),
            Fix("That is right", {"rollover": False}),
        ]
        if not dated:
            fixes.append(Fix("If they are other conditions or subjects, add a column that says so"))
        place = column.describe(int(doubtful.idxmax()))
        notes.warn(
            f"{cause} That matters for periods other than 24 h, and for noise models.", fixes, place
        )
    elif not dated:
        notes.add(
            "Times after midnight are kept on one day. That matters for periods other than 24 h."
        )
