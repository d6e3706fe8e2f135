"""Samples that are pooled under one subject although something tells them apart."""

from enum import Enum, auto

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.layouts.groupings import MOST_SUSPECTS, at_times, count, levels, per_group
from circxr.io.layouts.long_table import Long
from circxr.io.notes import Evident, Notes, quoted
from circxr.io.options import EACH, Options
from circxr.io.roles.offers import names_measurements, offer, offers
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, is_missing, share
from circxr.io.tables.table import Column
from circxr.io.tables.time_text import is_clock

_MOST_LEVELS = 24  # visits or analytes; more are measurements or labels of single samples
_MOST_STAGES = 4  # of a protocol within one recording
_ROWS_JUDGED = 100_000  # the first subjects show how a long table is built
_BIN = 3  # hours, within which two samples are at the same time of day


class _Split(Enum):
    """How a column's levels lie within a subject."""

    AT_ONCE = auto()  # over the same times
    APART = auto()  # with more than a day between them
    IN_TURN = auto()  # one after the other


def check_time_varies(long: Long, series: np.ndarray, hours: np.ndarray, options: Options) -> None:
    """A time that never changes within a subject who has many rows is a fact, such as a bedtime."""
    time = long.having("time")[0]
    if options.time or not time.is_named or long.one("replicate") or long.one_series:
        return
    n_series = int(series.max()) + 1
    each = per_group(hours, series, n_series)
    if each is None or len(hours) < 1.5 * n_series:
        return
    # Animals are collected at a few planned times, each of which they share with others.
    planned = names.is_named(time.name, names.TIME) and 2 * len(set(each)) <= n_series
    if planned or not share(time, is_clock):
        return
    others = [column for column in long.having("", "value") if column.is_named][:5]
    if any(not holds_numbers(c) and len(levels(c)) <= _MOST_LEVELS for c in others):
        return  # which may tell the rows apart, and is asked about next
    counters = [c for c in others if len(c.texts) <= _MOST_LEVELS + 1 and c.role != "value"]
    fixes = [Fix(f"{c.name!r} holds the times", {"time": c.name}) for c in counters]
    fixes.append(Fix("Another column holds the times", {"time": long.table.any_column}))
    fixes.append(Fix("The rows are technical replicates of one sample", {"time": time.name}))
    cause = f"{time.name!r} is the same in all rows of a subject, so it is not the time of each."
    raise AdviceError(cause, fixes, long.table.origin)


def check_splits(
    long: Long, series: np.ndarray, hours: np.ndarray, options: Options, notes: Notes
) -> None:
    """Ask or warn about the first column that divides subjects' samples into whole profiles.

    ``series`` numbers the recordings, and the features within them.
    """
    # With no column of subjects, one of these may be it.
    subject = long.having("subject")[0]
    unowned = long.layout == "long" and options.subject is None
    unowned = unowned and (long.one_series or subject.source in ("file", "sheet"))
    most = len(hours) // 3 if unowned else _MOST_LEVELS
    # A lone column of numbers is the measurement, however few its values.
    values = [c for c in long.having("value") if c.name not in options.roles and not options.values]
    suspects = [c for i, c in enumerate(values) if i < MOST_SUSPECTS and values[1:]]
    few = [c for c in (*long.having(""), *suspects) if len(set(c.sample())) <= most]
    few.sort(key=lambda c: (not names.suggests_session(c.name), c.is_numeric))
    if unowned:  # subjects outnumber their groups and visits
        few.sort(key=lambda c: -len(c.distinct[1]))
    for column in few:
        if len(column.distinct[1]) > most + 1 or _changes_often(column) or _counts_samples(column):
            continue
        if len(texts := levels(column)) < 2:
            continue
        session, numeric = names.suggests_session(column.name), holds_numbers(column)
        split = _split(column, series, hours, session)
        daily = all(map(names.is_any_day, texts))
        staged = not numeric and not daily and len(texts) <= _MOST_STAGES
        if split is None or (split is _Split.IN_TURN and not (session or staged)):
            continue
        if not (unowned or session or numeric) and _names_wells(column, texts):
            column.role = "replicate"
            continue
        whose = "The" if unowned else "Each subject's"
        cause = (
            f"{whose} samples differ in {column.name!r} "
            f"({quoted(texts, 4)}), which divides them into separate profiles."
        )
        if split is _Split.AT_ONCE and options.feature is None and names_measurements(long, column):
            raise Evident(cause, [offer(long, column, "variable")], long.table.origin)
        fixes = offers(long, column)
        fixes.append(Fix(f"Use only {texts[0]!r}", {"where": {column.name: texts[0]}}))
        # Subjects leave no time to repeat, whereas groups of animals do.
        if unowned and count(at_times(series, hours), column.distinct[0]) > len(hours) / 2:
            fixes.insert(0, offer(long, column, "subject"))
        elif options.subject is None and subject.implied and not names.is_role(subject.name):
            fixes.insert(len(texts) <= len(levels(subject)), offer(long, column, "subject"))
        decided = options.cohort is not None or column.source in ("file", "sheet", "table")
        if (unowned and column.is_named and split is not _Split.IN_TURN) or (
            not decided and (session or numeric or split is not _Split.IN_TURN)
        ):
            raise AdviceError(cause, fixes, long.table.origin)
        if not daily:  # this is why the times start again
            notes.withdraw("rollover")
        notes.warn(f"{cause} They are pooled.", fixes, long.table.origin)
        column.role = (
            "covariate" if staged and column.is_named and not options.bin_width else "ignored"
        )


def _names_wells(column: Column, texts: list[str]) -> bool:
    counted = all(map(names.is_replicate_name, texts)) and not all(map(str.isalpha, texts))
    return counted or names.suggests_replicate(column.name) or names.role_key(column.name) == "well"


def _changes_often(column: Column) -> bool:
    """A quick way past measurements with many values, whose rows seldom repeat the last."""
    codes = column.distinct[0]
    return len(column.distinct[1]) > _MOST_LEVELS + 1 and (codes[1:] != codes[:-1]).mean() > 0.4


def _counts_samples(column: Column) -> bool:
    counter = names.is_bookkeeping(column.name) and not names.suggests_session(column.name)
    return counter and column.is_numeric


def _split(column: Column, series: np.ndarray, hours: np.ndarray, session: bool) -> _Split | None:
    rows = pd.DataFrame({"series": series, "hour": hours, "level": column.distinct[0]})
    judged = np.isin(series, pd.unique(series[:_ROWS_JUDGED]))
    rows = rows[judged & ~column.rows_where(is_missing)]
    if len(rows) < judged.sum() / 2:
        return None
    at_once = rows.groupby(["series", "hour"])["level"].agg(["size", "nunique"])
    if (
        not (column.is_named and holds_numbers(column))
        and at_once["nunique"].mean() > 0.8 * rows["level"].nunique() > 1
    ):
        return _Split.AT_ONCE
    # Profiles each go round the cycle. Light and dark divide it between them.
    around = rows.groupby([rows["series"], rows["hour"] % 24 // _BIN])["level"].nunique()
    again = (around > 1).mean() > 0.5
    blocks = rows.groupby(["series", "level"])["hour"].agg(["min", "max", "nunique"])
    if blocks["nunique"].median() < (2 if session else 3):
        return None
    parted = (at_once["size"] == at_once["nunique"]).all() or session
    if (
        again
        and parted
        and at_once["nunique"].mean() > 0.75 * len(blocks) / rows["series"].nunique()
    ):
        return _Split.AT_ONCE
    in_time = rows.sort_values("hour", kind="stable")
    if min(_count_runs(rows), _count_runs(in_time)) > len(blocks):
        return None
    blocks = blocks.sort_values("min")
    gaps = (blocks["min"] - blocks["max"].groupby("series").shift()).dropna()
    if (gaps > 24).mean() >= 0.5:
        return _Split.APART
    if not again:
        return None
    return _Split.AT_ONCE if (gaps < 0).mean() >= 0.5 else _Split.IN_TURN


def _count_runs(rows: pd.DataFrame) -> int:
    return int((rows.groupby("series")["level"].diff() != 0).sum())


def check_repeats(
    long: Long, series: np.ndarray, hours: np.ndarray, options: Options, notes: Notes
) -> None:
    """With no subjects, rows that share a time may be animals, or one subject's days or wells."""
    if options.subject is not None or long.layout == "wide":
        return
    subject = long.having("subject")[0]
    if (
        subject.source in ("file", "sheet")
        and not options.tables
        and np.mean(np.diff(hours) == 0) > 0.4
    ):
        fixes = [
            Fix("Each is a group, and each row an animal", {"tables": "cohort", "subject": EACH}),
            Fix("Each is a subject", {"tables": "subject"}),
        ]
        cause = f"Each {subject.source} has several rows for a time, and names no subjects."
        if not long.one("replicate"):
            raise AdviceError(cause, fixes)
        notes.warn(f"{cause} It is read as one subject with replicates.", fixes)
    if not long.one_series or long.one("replicate"):
        return
    fixes = [
        Fix("Each row is another animal", {"subject": EACH}),
        Fix("All rows are of one subject", {"subject": False}),
    ]
    # The hour that comes twice in autumn repeats a few times in any long recording.
    if count(at_times(series, hours)) > 0.9 * len(hours):
        # A recording is kept in order of time, forwards or backwards.
        if len(hours) > _MOST_LEVELS and 0.35 < np.mean(np.diff(hours) < 0) < 0.65:
            cause = "Its rows are in no order of time, but are taken as one subject's."
            notes.warn(cause, fixes, long.table.origin)
        return
    # A recorder goes round the clock in many steps, whereas animals are collected at a few times.
    if count(hours) >= _MOST_LEVELS and (np.diff(hours) > 0).mean() > 0.9:
        fixes.reverse()
    if len([column for column in long.columns if column.is_named]) == 2 and np.diff(hours).all():
        fixes.append(Fix("A new subject starts where time starts again", {"layout": "stacked"}))
    elif len(long.having("value")) > 2 and not long.one("factor"):
        fixes.append(Fix("Each column is a subject", {"layout": "subject_columns"}))
    fixes.append(Fix("One column names the subjects", {"subject": long.table.any_column}))
    cause = f"Its times repeat, and no column is clearly the subject. {long.table.listing}"
    raise AdviceError(cause, fixes, long.table.origin)
