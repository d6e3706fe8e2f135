"""One row per sample, which is what every layout is brought to."""

import dataclasses
import re
from dataclasses import dataclass, field

import numpy as np

from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.checks.labels import has_digit, summaries_among
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import to_numbers
from circxr.io.tables.spelling import is_datum
from circxr.io.tables.table import Column, Places, Table, as_series, is_unnamed

_LONGEST_WITH_SUMMARIES = 200_000  # rows; longer tables are a machine's, and their times many


@dataclass(eq=False)
class SampleRows:
    """A table with one row per sample, and the role of each column.

    ``values`` are measurements for certain. ``others`` may be measurements, facts about the
    subject, or neither. ``matrix`` has the axes (row, feature), and ``features`` their labels.
    With ``features_are_variables``, each label of the feature role becomes a variable.
    """

    table: Table
    layout: str
    roles: dict[str, Column]
    values: list[Column] = field(default_factory=list)
    others: list[Column] = field(default_factory=list)
    recorded: dict[str, str] = field(default_factory=dict)
    matrix: np.ndarray | None = None
    features: dict[str, np.ndarray] = field(default_factory=dict)
    features_are_variables: bool = False

    @property
    def places(self) -> Places:
        return self.roles["time" if "time" in self.roles else "subject"].places

    def take(self, index: np.ndarray) -> "SampleRows":
        places = self.places.take(index)
        return dataclasses.replace(
            self,
            roles={role: column.take(index, places) for role, column in self.roles.items()},
            values=[column.take(index, places) for column in self.values],
            others=[column.take(index, places) for column in self.others],
            matrix=None if self.matrix is None else self.matrix[index],
        )


def distinct_roles(roles: dict[str, Column | None]) -> dict[str, Column]:
    """The roles that have a column, of which none may have two."""
    found = {role: column for role, column in roles.items() if column is not None}
    seen: dict[Column, str] = {}
    for role, column in found.items():
        if (other := seen.setdefault(column, role)) != role:
            raise AdviceError(
                f"Column {column.name!r} cannot be both the {other} and the {role}.",
                [Fix(f"The {name} is another", {name: Blank("COLUMN")}) for name in (role, other)],
            )
    return found


def nothing_left(options: Options) -> AdviceError:
    given = {name: None for name in ("where", "ignore") if getattr(options, name)}
    return AdviceError("No row of data is left.", [Fix("Keep them all", given)] if given else [])


def value_name(options: Options) -> str:
    """The variable's name in a layout whose cells have no column name of their own."""
    if options.values and len(options.values) > 1:
        cause = f"This layout holds one variable, not {quoted(options.values)}."
        raise AdviceError(cause, [Fix("Give it one name", {"values": options.values[0]})])
    return options.values[0] if options.values else "value"


def melt(table: Table, cells: list[Column | None], name: str, options: Options) -> Column:
    """The cells of several columns as one, row by row."""
    block = np.full((len(table), len(cells)), np.nan)
    for position, column in enumerate(cells):
        if column is not None:
            block[:, position] = to_numbers(column, options)
    units = {column.unit for column in cells if column is not None}
    unit = units.pop() if len(units) == 1 else ""
    return Column(name, as_series(block.ravel()), table.places, unit)


def pattern_hint(options: Options) -> str:
    """What a pattern such as "ZT{time}" says of the times, in the words of a column's unit."""
    before = options.pattern and re.search(
        r"(?i)(zt|ct|min)\W*_?\(\?P<time>", options.pattern.pattern
    )
    return before[1] if before else ""


def data_rows(table: Table, roles: dict[str, Column], options: Options, notes: Notes) -> np.ndarray:
    """A mask that leaves out the rows of means and their like, and of subjects to be ignored."""
    keep = np.ones(len(table), bool)
    subject, time = roles.get("subject"), roles.get("time")
    if subject and (unwanted := set(options.ignore).intersection(subject.texts)):
        keep &= ~subject.rows_where(unwanted.__contains__)
        for label in sorted(unwanted):
            notes.left_out(label, is_subject=True)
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
    if subject and not time:  # summaries are a habit of wide tables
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
