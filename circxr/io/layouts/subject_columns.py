"""A row for each time, and a column for each subject, perhaps under the names of its groups."""

import dataclasses
from collections import Counter

from circxr._advice import AdviceError, Fix
from circxr.analysis.checks.labels import has_digit, summaries_among
from circxr.io.layouts import groupings, headings, summaries, time_parts
from circxr.io.layouts.long import no_time
from circxr.io.layouts.long_table import Long, header_field, matching, unpivot, value_name
from circxr.io.layouts.named_columns import find_day, find_factors, find_time
from circxr.io.notes import NotAStudy, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import parse_numbers
from circxr.io.tables.table import Column, Table, is_unnamed


def read_subject_columns(table: Table, options: Options, notes: Notes) -> Long:
    corner, time = (
        table.columns[0].name,
        find_time(table, options) or table.columns[0],
    )
    if options.time is None and not is_unnamed(time.name) and names.looks_like_subject(time.name):
        raise no_time(table)
    time.implied = "time"
    table = table.keep(summaries.data_rows(table, None, time, options, notes))
    time = next(column for column in table.columns if column.implied)
    keys = [time, find_day(table, time, options)]
    keys += time_parts.find_time_parts(table, time, options).values()
    keys += find_factors(table.without([time]), options)
    rest = [c for c in table.without(keys).columns if not _describes_rows(c, options)]
    data = _subjects(rest, options, notes)
    if not data:
        raise NotAStudy(f"It has no column for a subject. {table.listing}", place=table.origin)
    # The corner may label the row of names, as "Donor" does, rather than the times below it.
    label = corner if names.is_named(corner, names.SUBJECT) and not options.time else ""
    fields = _fields(data, label, options)
    _check_names(fields, table.origin, options)
    time.name = "time" if time.name == label else time.name
    table = table.without(set(rest) - set(data))
    return Long(unpivot(table, data, fields, value_name(options), options), "subject_columns")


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


def _describes_rows(column: Column, options: Options) -> bool:
    """Whether the column holds remarks, visits or the like, and so is no subject's."""
    if column.name in options.named:
        return True
    if names.looks_like_subject(column.name) or not column.sample():
        return False
    session = names.suggests_session(column.name) and not has_digit(column.name)
    return session or not (column.is_numeric or parse_numbers(column, options).plausible)


def _subjects(rest: list[Column], options: Options, notes: Notes) -> list[Column]:
    summed = summaries_among(column.name for column in rest)
    data = [
        column
        for column in rest
        if column.name not in summed
        and (not options.pattern or options.pattern.fullmatch(column.name))
        and parse_numbers(column, options).plausible
    ]
    if len(data) < len(rest):
        others = [column.name for column in rest if column not in data]
        verbs = "are no subjects, and are" if others[1:] else "is not taken as a subject, and is"
        fix = options.ignoring("That is right", *others)
        notes.warn(f"{quoted(others, 5)} {verbs} left out.", [fix], rest[0].places.origins[0])
    if not headings.spanning_names(data) and "header" not in options.named:
        summaries.warn_of_odd_labels([column.name for column in data], options, notes)
    return data


def _fields(data: list[Column], corner: str, options: Options) -> list[Column]:
    """Each row of the header as a column. One of them is implied to name the subjects."""
    fields, titles = headings.heading_fields(data, options), [column.name for column in data]
    grouped = any(names.is_named(label, names.COHORT) for label in data[0].tags)
    if not (corner or grouped) and (spanning := headings.spanning_names(data)):
        groups = [spanning.get(column, column.name) for column in data]
        fields.append(header_field(f"heading {len(fields) + 1}", groups, "table", "factor"))
        titles = groupings.numbering(*(field.distinct[0] for field in fields))
    for label in data[0].tags:
        texts = [column.tags.get(label, "") for column in data]
        if names.is_named(label, names.SUBJECT) and len(set(texts)) == len(texts):
            titles = texts
        elif names.is_named(label, names.COHORT):
            fields.append(header_field(label, headings.filled_right(texts), "header"))
        elif any(texts) and not names.is_named(label, names.TIME):
            fields.append(header_field(label, texts, "header"))
    if options.pattern:
        fields += matching(data, options.pattern)[1]
    if "subject" not in options.fields:
        fields.insert(0, header_field(corner or "header", titles, "name", "subject"))
    return fields


def _check_names(fields: list[Column], origin: str, options: Options) -> None:
    described = Counter(zip(*(field.cells for field in fields), strict=True))
    if twice := [key[0] for key, count in described.items() if count > 1 and not options.pattern]:
        cause = f"It has several columns called {quoted(twice, 5)}."
        raise AdviceError(cause, [Fix("Give each subject a name of its own")], origin)
