"""A table with a row for each subject, beside the table of samples."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.layouts.long_table import Long
from circxr.io.layouts.named_columns import find_subject
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.roles.values_and_covariates import as_fact, several_values
from circxr.io.tables import names
from circxr.io.tables.cells import parse_numbers, to_labels
from circxr.io.tables.table import Column, Table, as_text, repeated


def join_named(long: Long, sheet: Table, options: Options) -> None:
    """Add to the long table the columns of ``sheet`` that the caller names, such as the cohort."""
    given = [name for name in (*options.named, str(options.start)) if not long.table.search(name)]
    if not (wanted := dict.fromkeys(column for name in given for column in sheet.search(name))):
        return
    listed = {text for column in sheet.columns for text in column.texts if text}
    subject = find_subject(long.table, options) or max(
        long.columns, key=lambda c: 0 if c.is_numeric else len(listed.intersection(c.texts))
    )
    facts = subject_facts(sheet, subject.texts[:-1], options, Notes())
    for column in wanted:
        texts = [*map(as_text, facts.get(column, subject.texts[:-1])), ""]
        joined = repeated(column.name, texts, subject.distinct[0], subject.places, source="listed")
        long.add(joined)


def _key(sheet: Table, subjects: Collection[str]) -> Column:
    """The column of a table of subjects that holds their labels."""
    wanted = set(subjects)

    def fitness(column: Column) -> tuple[bool, int]:
        shared = len(wanted.intersection(column.texts))
        return shared > 0 and names.is_named(column.name, names.SUBJECT), shared

    key = max(sheet.columns, key=fitness)
    if wanted.isdisjoint(key.texts):
        cause = f"No column holds the study's subjects ({quoted(subjects, 5)}). {sheet.listing}"
        raise AdviceError(cause, [Fix("Spell them alike in both")], sheet.origin)
    return key


def subject_facts(
    sheet: Table, subjects: Collection[str], options: Options, notes: Notes
) -> dict[Column, np.ndarray]:
    """The columns of a table with a row for each subject, in the order of ``subjects``."""
    key = _key(sheet, subjects)
    codes, labels = to_labels(key)
    if absent := sorted(set(subjects).difference(labels)):
        notes.warn(f"It has no row for the subjects {quoted(absent, 5)}.", place=sheet.origin)
    index = pd.Index(labels).get_indexer(subjects)
    facts = {}
    for column in sheet.without([key]).keep(codes >= 0).columns:
        fact = as_fact(column, parse_numbers(column, options), codes[codes >= 0], options, notes)
        if fact is None:
            raise several_values(column, options)
        facts[column] = np.append(fact, "" if fact.dtype == object else np.nan)[index]
    return facts
