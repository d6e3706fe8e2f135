"""A row for each time, and a column for each subject, perhaps under the name of its group."""

import dataclasses
import re
from collections import Counter

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.analysis.checks.labels import has_digit, summaries_among
from circxr.io.layouts import columns, headings, samples, time_parts
from circxr.io.layouts.long import no_time
from circxr.io.layouts.samples import SampleRows
from circxr.io.notes import NotAStudy, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import parse_numbers
from circxr.io.tables.table import Column, Table, is_unnamed, repeated
from circxr.io.tables.tidy import drop_ignored

_STEM_IS_COHORT = r"(?P<subject>(?P<cohort>\D+?)[\s_.-]*\d+)"


def _roles(table: Table, options: Options) -> dict[str, Column]:
    search = dataclasses.replace(options, values=None)
    time = columns.find_time(table, search) or table.columns[0]
    if options.time is None and not is_unnamed(time.name) and names.looks_like_subject(time.name):
        raise no_time(table)
    rest = table.without([time])
    roles = {
        "time": time,
        "day": columns.find_day(table, time, search),
        "cohort": columns.find_cohort(table if options.cohort else rest, search),
    }
    return time_parts.find_time_parts(table, time, search) | samples.distinct_roles(roles)


def with_only_means(table: Table, options: Options, notes: Notes) -> Table:
    """Where each group has just a mean, an SD and an N, as in Prism, its mean as its one series."""
    titles = headings.banners(table.columns[1:])
    if options.values or not headings.are_groups(titles) or not all(titles.values()):
        return table
    firsts = {title: column for column, title in reversed(titles.items())}
    summed = summaries_among(["1", *(column.name for column in titles)])
    if any(c.name not in summed for c in titles) or not all(
        names.is_total(column.name) for column in firsts.values()
    ):
        return table
    notes.warn(
        f"It has only summaries of {quoted(reversed(firsts), 5)}. Each group's first column is "
        "read as one series, so the results know nothing of how subjects differ.",
        [Fix("If you have each subject's values, read those")],
        table.origin,
    )
    means = [
        dataclasses.replace(column, name=title, banner="", tags={"cohort": title})
        for title, column in reversed(firsts.items())
    ]
    return table.with_columns([table.columns[0], *means])


def split_subject_columns(table: Table, options: Options) -> list[Table]:
    """A table for each group whose name stands above its subjects."""
    data = table.without(_roles(table, options).values()).columns
    if spanning := headings.spanning_names(data):
        counts: Counter[str] = Counter()
        renamed = {}
        for column, name in spanning.items():
            counts[name] += 1
            renamed[column] = dataclasses.replace(
                column, name=f"{name}_{counts[name]}", tags={**column.tags, "cohort": name}
            )
        return [table.with_columns([renamed.get(column, column) for column in table.columns])]
    titles = headings.banners(data)
    tagged = any(names.is_named(label, names.COHORT) for label in table.columns[-1].tags)
    if headings.are_groups(titles) and not tagged and options.tables != "same":
        return headings.split_by_banner(table, data, titles)
    return [table]


def read_subject_columns(table: Table, options: Options, notes: Notes) -> SampleRows:
    roles = _roles(table, options)
    keep = samples.data_rows(table, roles, options, notes)
    rows, data = np.flatnonzero(keep), table.without(roles.values()).keep(keep)
    data = drop_ignored(data, options, notes)  # by names such as WT_3, which the file lacks
    described = [column for column in data.columns if _describes_rows(column, options)]
    subjects = _subjects(data.without(described), options, notes)
    fields = _fields(subjects, options)
    if not subjects:
        raise NotAStudy(f"It has no column for a subject. {table.listing}", place=table.origin)
    _check_names(fields, table.origin, options, notes)
    index = np.repeat(rows, len(subjects))
    across = np.tile(np.arange(len(subjects)), len(rows))
    places = table.places.take(index)
    recorded = {role: column.name for role, column in roles.items()}
    roles = {role: column.take(index, places) for role, column in roles.items()}
    parts = {name: repeated(name, texts, across, places) for name, texts in fields.items()}
    roles |= {role: parts.pop(role) for role in ("subject", "cohort", "day") if role in parts}
    values = [samples.melt(data, list(subjects), samples.value_name(options), options)]
    own = np.repeat(np.arange(len(rows)), len(subjects))
    others = [*parts.values(), *(column.take(own, places) for column in described)]
    return SampleRows(table, "subject_columns", roles, values, others, recorded)


def _describes_rows(column: Column, options: Options) -> bool:
    """Whether the column holds remarks or visits, and so is no subject's."""
    if names.looks_like_subject(column.name) or not column.sample():
        return False
    session = names.suggests_session(column.name) and not has_digit(column.name)
    return session or not (column.is_numeric or parse_numbers(column, options).plausible)


def _subjects(data: Table, options: Options, notes: Notes) -> list[Column]:
    summaries = summaries_among(column.name for column in data.columns)
    subjects = [
        column
        for column in data.columns
        if column.name not in summaries
        and (not options.pattern or options.pattern.fullmatch(column.name))
        and parse_numbers(column, options).plausible
    ]
    if rest := [column.name for column in data.without(subjects).columns]:
        verbs = (
            "is not taken as a subject, and is" if len(rest) == 1 else "are no subjects, and are"
        )
        fix = options.ignoring("That is right", *rest)
        notes.warn(f"{quoted(rest, 5)} {verbs} left out.", [fix], data.origin)
    samples.warn_of_odd_labels([column.name for column in subjects], options, notes)
    return subjects


def _fields(subjects: list[Column], options: Options) -> dict[str, list[str]]:
    """What the header says of the subjects: their labels, their cohorts and other facts."""
    fields = {"subject": [column.name for column in subjects]}
    for label in subjects[0].tags if subjects else ():
        texts = [column.tags.get(label, "") for column in subjects]
        if names.is_named(label, names.SUBJECT) and len(set(texts)) == len(texts):
            fields["subject"] = texts
        elif label == options.cohort or (
            options.cohort is None and names.is_named(label, names.COHORT)
        ):
            fields["cohort"] = [
                a or b for a, b in zip(texts, headings.banners(subjects).values(), strict=True)
            ]
        elif names.is_named(label, names.DAY):
            fields["day"] = texts
        elif any(texts) and not names.is_named(label, names.TIME):
            fields[label] = texts
    if options.pattern:
        matches = [m.groupdict("") for c in subjects if (m := options.pattern.fullmatch(c.name))]
        fields |= {name: [match[name] for match in matches] for name in options.pattern.groupindex}
    return fields


def _check_names(fields: dict[str, list[str]], origin: str, options: Options, notes: Notes) -> None:
    described = Counter(zip(*fields.values(), strict=True))
    if twice := [key[0] for key, count in described.items() if count > 1 and not options.pattern]:
        cause = f"It has several columns called {quoted(twice, 5)}."
        raise AdviceError(cause, [Fix("Give each subject a name of its own")], origin)
    matches = [re.fullmatch(_STEM_IS_COHORT, label) for label in fields["subject"]]
    stems = Counter(match["cohort"] for match in matches if match)
    # One letter, as in M1 and F1, is too little to go by.
    grouped = all(matches) and len(stems) > 1 and all(n > 1 and s[1:] for s, n in stems.items())
    if grouped and "cohort" not in fields and options.cohort is None and not options.pattern:
        fixes = [
            Fix("They are cohorts", {"pattern": _STEM_IS_COHORT}),
            Fix("They are not", {"cohort": False}),
        ]
        cause = f"The subjects' names start with {quoted(stems, 5)}, but they are one group."
        notes.warn(cause, fixes, origin)
