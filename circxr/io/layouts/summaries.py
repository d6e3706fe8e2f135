"""Rows that are no samples but sum them up, such as a mean and its standard error."""

import numpy as np

from circxr._advice import Fix
from circxr.analysis.checks.labels import has_digit, summaries_among
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.table import Column, Table, is_unnamed
from circxr.io.tables.time_text import is_datum

_LONGEST_WITH_SUMMARIES = 200_000  # rows; longer tables are a machine's, and their times many


def wanted_subjects(subject: Column, options: Options, notes: Notes) -> np.ndarray:
    """A mask of the rows whose subject is not to be ignored."""
    if not options.ignore or not (unwanted := set(options.ignore).intersection(subject.texts)):
        return np.ones(len(subject.cells), bool)
    for label in sorted(unwanted):
        notes.left_out(label, "subject")
    return ~subject.rows_where(unwanted.__contains__)


def data_rows(
    table: Table, subject: Column | None, time: Column | None, options: Options, notes: Notes
) -> np.ndarray:
    """A mask that leaves out the rows of means and their like, and of subjects to be ignored."""
    keep = wanted_subjects(subject, options, notes) if subject else np.ones(len(table), bool)
    if len(table) > _LONGEST_WITH_SUMMARIES:
        return keep
    labelled = [column for column in (subject, time) if column]
    # In any other column, a word such as "Average" counts only in a row with no subject or time.
    bare = np.zeros(len(table), bool)
    for column in labelled:
        bare |= column.rows_where("".__eq__) if _is_text(column) else column.cells.isna().to_numpy()
    for column in filter(_is_text, dict.fromkeys([*labelled, *table.columns[:3]])):
        if column in labelled or bare.any():
            texts = [t for t in column.texts if column is subject or not t[:1].isdigit()]
            # The added "1" tells that the others are codes or times, and so not initials.
            found = summaries_among(texts if column is subject else [*filter(_is_word, texts), "1"])
            rows = keep & column.rows_where(found.__contains__) & (column in labelled or bare)
            if rows.any():
                _warn_of_summaries(column, rows, column is subject, notes)
                keep &= ~rows
    if subject is None and time is None:
        keep &= ~totals(table, notes)
    if subject and not time and subject.implied:  # summaries are a habit of wide tables
        warn_of_odd_labels(subject.take(np.flatnonzero(keep), table.places).texts, options, notes)
    return keep


def totals(table: Table, notes: Notes) -> np.ndarray:
    """A mask of the rows that sum up a table of features, or one with no labels."""
    first = table.columns[0]
    rows = first.rows_where(names.is_total) if _is_text(first) else np.zeros(len(table), bool)
    if rows.any():
        _warn_of_summaries(first, rows, False, notes)
    return rows


def _is_text(column: Column) -> bool:
    return column.cells.dtype.kind not in "iufmM"


def _is_word(text: str) -> bool:
    return bool(summaries_among([text, "1"])) and not is_datum(text)


def _warn_of_summaries(column: Column, rows: np.ndarray, of_subjects: bool, notes: Notes) -> None:
    labels = list(dict.fromkeys(column.texts[code] for code in column.distinct[0][rows]))
    renamed = {label: f"subject {number}" for number, label in enumerate(labels, start=1)}
    notes.warn(
        f"The rows labelled {quoted(labels, 5)} are not data but sum it up, and are left out.",
        [Fix("They are subjects", {"replace": {column.name: renamed}})] if of_subjects else [],
        column.places.describe(int(rows.argmax())),
    )


def warn_of_odd_labels(labels: list[str], options: Options, notes: Notes) -> None:
    """A word beside codes such as S1, S2, S3 may be a summary, or a plate's temperature."""
    labels = [label for label in labels if label]
    odd = [label for label in labels if not has_digit(label) or is_unnamed(label) or "°" in label]
    coded = len(labels) - len(odd)
    if coded >= max(len(odd), 3) and (labels[0] in odd or labels[-1] in odd):
        notes.warn(
            f"{quoted(odd, 5)} are unlike the other labels, but are taken as subjects.",
            [options.ignoring("They sum up the others, or are no subjects", *odd)],
        )
