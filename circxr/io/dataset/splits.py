"""Samples that are pooled under one subject although something tells them apart."""

from enum import Enum, auto

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.dataset import grid
from circxr.io.layouts.samples import SampleRows
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, is_missing
from circxr.io.tables.spelling import is_day
from circxr.io.tables.table import Column

_MOST_LEVELS = 24  # visits or analytes; more are measurements or labels of single samples
_MOST_STAGES = 4  # of a protocol within one recording
_ROWS_JUDGED = 100_000  # the first subjects show how a long table is built
_BIN = 3  # hours, within which two samples are at the same time of day
_WEEKDAYS = frozenset(["mon", "tue", "wed", "thu", "fri", "sat", "sun", "wee"])


class _Split(Enum):
    """How a column's levels lie within a subject."""

    AT_ONCE = auto()  # over the same times
    APART = auto()  # with more than a day between them
    IN_TURN = auto()  # one after the other


def check_splits(
    samples: SampleRows,
    candidates: list[Column],
    series: np.ndarray,
    hours: np.ndarray,
    options: Options,
    notes: Notes,
) -> Column | None:
    """Ask or warn about the first column that divides subjects' samples into whole profiles.

    ``series`` numbers the recordings, and the features within them.
    """
    # With no column of subjects, one of these may be it.
    unowned = (
        samples.layout == "long" and not samples.recorded.get("subject") and options.subject is None
    )
    most = len(hours) // 3 if unowned else _MOST_LEVELS
    few = [c for c in candidates if len(set(c.sample())) <= most and not _counts_samples(c)]
    few.sort(key=lambda c: (not names.suggests_session(c.name), c.is_numeric))
    if unowned:  # subjects outnumber their groups and visits
        few.sort(key=lambda c: -len(c.distinct[1]))
    for column in few:
        if len(column.distinct[1]) > most + 1 or _changes_often(column):
            continue
        if len(levels := [text for text in column.texts if not is_missing(text)]) < 2:
            continue
        session, numeric = names.suggests_session(column.name), holds_numbers(column)
        split = _split(column, series, hours, session)
        daily = all(is_day(level) or level[:3].casefold() in _WEEKDAYS for level in levels)
        staged = not numeric and not daily and len(levels) <= _MOST_STAGES
        if split is None or (split is _Split.IN_TURN and not (session or staged)):
            continue
        cause = (
            f"Each subject's samples differ in column {column.name!r} ({quoted(levels, 4)}), which "
            "divides them into separate profiles."
        )
        fixes = _fixes(samples, column, levels, split, options)
        if unowned:
            cause = (
                f"No column is clearly the subject, and {column.name!r} ({quoted(levels, 4)}) "
                "divides the samples into separate profiles."
            )
            fixes.insert(0, Fix("They are subjects", {"subject": column.name}))
            fixes.append(Fix("Another column names them", {"subject": samples.table.any_column}))
        if (unowned and split is not _Split.IN_TURN) or (
            options.cohort is None and (session or numeric or split is _Split.APART)
        ):
            raise AdviceError(cause, fixes, samples.table.origin)
        if not daily:  # this is why the times start again
            notes.withdraw("rollover")
        notes.warn(f"{cause} They are pooled.", fixes, samples.table.origin)
        return column
    return None


def _changes_often(column: Column) -> bool:
    """A quick way past measurements with many values, whose rows seldom repeat the last."""
    codes = column.distinct[0]
    return len(column.distinct[1]) > _MOST_LEVELS + 1 and (codes[1:] != codes[:-1]).mean() > 0.4


def _counts_samples(column: Column) -> bool:
    return names.role_key(column.name) in names.REPLICATES or (
        names.is_bookkeeping(column.name)
        and not names.suggests_session(column.name)
        and column.is_numeric
    )


def _split(column: Column, series: np.ndarray, hours: np.ndarray, session: bool) -> _Split | None:
    rows = pd.DataFrame({"series": series, "hour": hours, "level": column.distinct[0]})
    judged = np.isin(series, pd.unique(series[:_ROWS_JUDGED]))
    rows = rows[judged & ~column.rows_where(is_missing)]
    if len(rows) < judged.sum() / 2:
        return None
    # Profiles each go round the cycle. Light and dark divide it between them.
    around = rows.groupby([rows["series"], rows["hour"] % 24 // _BIN])["level"].nunique()
    again = (around > 1).mean() > 0.5
    blocks = rows.groupby(["series", "level"])["hour"].agg(["min", "max", "nunique"])
    if blocks["nunique"].median() < (2 if session else 3):
        return None
    moments = rows.groupby(["series", "hour"])["level"].agg(["size", "nunique"])
    parted = (moments["size"] == moments["nunique"]).all() or session
    if (
        again
        and parted
        and moments["nunique"].mean() > 0.75 * len(blocks) / rows["series"].nunique()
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


def _fixes(
    samples: SampleRows, column: Column, levels: list[str], split: _Split, options: Options
) -> list[Fix]:
    instead = " in place of the present ones" if "cohort" in samples.roles else ""
    fixes = [Fix(f"They are conditions, to be the cohorts{instead}", {"cohort": column.name})]
    if "feature" not in samples.roles and not holds_numbers(column):
        fixes.append(Fix("They are different things measured", {"feature": column.name}))
    numbered = all(level.isdecimal() or is_day(level) for level in levels)
    if "day" not in samples.roles and split is _Split.AT_ONCE and numbered:
        fixes.append(Fix("They are days", {"day": column.name}))
    return [
        *fixes,
        Fix(f"Use only {levels[0]!r}", {"where": {column.name: levels[0]}}),
        options.ignoring("They are replicates, to be pooled", column.name),
    ]


def check_repeats(
    samples: SampleRows,
    series: np.ndarray,
    hours: np.ndarray,
    count: int,
    options: Options,
    notes: Notes,
) -> None:
    """Rows that share a subject and a time are replicates, unless they are several subjects'."""
    # The hour that comes twice in autumn repeats a few times in any long recording.
    many = 10 * count > len(hours)
    replicated = samples.layout == "wide" or any(map(_counts_samples, samples.others))
    if (
        many
        and samples.recorded.get("subject") == ""
        and options.subject is None
        and not replicated
    ):
        fixes = [
            Fix("One column names the subjects", {"subject": samples.table.any_column}),
            Fix("Each row is another animal, or all are of one subject", {"subject": False}),
        ]
        if len(samples.table.columns) == 2:
            fixes.append(Fix("A new subject starts where time starts again", {"layout": "stacked"}))
        cause = f"Its times repeat, and no column is clearly the subject. {samples.table.listing}"
        raise AdviceError(cause, fixes, samples.table.origin)
    notes.add(f"Samples that repeat a time of their subject are kept ({count:,} in all).")
    told = options.tables or (options.pattern and samples.table.sheet is None)
    if many and samples.places.parts is not None and samples.matrix is None and not told:
        moments = pd.factorize(grid.sample_keys(series, hours))[0]
        parts = samples.places.parts
        if len(pd.unique(moments * (int(parts.max()) + 1) + parts)) == len(hours):
            fixes = [
                Fix("They are conditions", {"tables": "cohort"}),
                Fix("They are different variables", {"tables": "variable"}),
                Fix("They are replicates", {"tables": "same"}),
            ]
            cause = "Samples with the same subject and time differ in their file or sheet."
            notes.warn(
                f"{cause} They are pooled.", fixes[1:] if "cohort" in samples.roles else fixes
            )
