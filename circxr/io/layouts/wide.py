"""A column for each time, and a row for each subject or for each feature."""

import re
from itertools import pairwise

import numpy as np

from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.checks.labels import has_digit, summaries_among
from circxr.io.layouts import groupings, headings, summaries
from circxr.io.layouts.long import SAMPLE_SHEET
from circxr.io.layouts.long_table import Long, header_field, matching, unpivot, value_name
from circxr.io.layouts.named_columns import find_day, find_factors, find_feature, find_subject
from circxr.io.notes import HOUR, PATTERN, NotAStudy, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, is_missing, parse_numbers, replace_cells
from circxr.io.tables.table import Column, Table, repeated
from circxr.io.tables.tidy import replacements
from circxr.io.tables.time_text import is_day

_LEVELS_OF_ONE_THING = 20  # subjects' mean levels seldom differ by a greater factor
_SHUFFLED = 0.3  # of the steps between numbers in no order, about half go down
_SUBSTANCE = re.compile(r"\w{4}(os[ae]|ate?|in[ae]?|on[ae]|ol|ase|ure|ity)$")
# Under a heading that we do not know, so many rows are taken as subjects without a question.
_MOST_NUMBERED, _MOST_CODED = 100, 30
_MOST_HEADED = 200  # and so many under "ID", unless their codes are like S01


def read_wide(table: Table, options: Options, notes: Notes) -> Long:
    data, fields = _header_fields(table, options, notes)
    positions = {column: position for position, column in enumerate(table.columns)}
    subject = _mark_labels(table, data, options)
    unused = _summary_columns(table, data, notes, options)
    table = table.keep(summaries.data_rows(table, subject, None, options, notes))
    data, unused = ([table.columns[positions[c]] for c in own] for own in (data, unused))
    variable = next((field for field in fields if field.implied == "variable"), None)
    titles = list(variable.cells) if variable else []
    units = {title: column.unit for title, column in zip(titles, data, strict=False)}
    if variable is None or len(units) == 1:
        name = value_name(options) if options.values or not titles else titles[0]
        fields = [field for field in fields if field is not variable]
    elif unknown := [name for name in options.values or () if name not in units]:
        fix = Fix("Name one of them", {"values": Blank("NAME", choices=tuple(units))})
        raise AdviceError(
            f"It has no {quoted(unknown)}, only {quoted(units)}.", [fix], table.origin
        )
    else:
        wanted = [i for name in options.values or () for i, t in enumerate(titles) if t == name]
        index, name = np.array(wanted or range(len(data))), "value"
        unused += set(data) - {data[i] for i in index}
        data, fields = [data[i] for i in index], [f.take(index, f.places) for f in fields]
    long = Long(unpivot(table.without(unused), data, fields, name, options), "wide", units=units)
    if fields[-1].implied == "replicate" and subject is None and options.subject is None:
        # The rows are features, or the groups themselves, with their replicates side by side.
        groups = find_factors(table, options)
        of_groups = bool(groups) and groupings.count_rows(*groups) == len(table)
        long.one_series = of_groups or any(c.implied == "feature" for c in table.columns)
    return long


def _header_fields(
    table: Table, options: Options, notes: Notes
) -> tuple[list[Column], list[Column]]:
    """The columns of samples, and what the header says of them."""
    if options.pattern:
        data, fields = matching(table.columns, options.pattern)
        numbered = True
    else:
        found = headings.time_headings(table, options)
        data, times = list(found), [heading.time for heading in found.values()]
        fields = [header_field("time", times, "name", "time")]
        if any(stems := [heading.variable for heading in found.values()]):
            fields.append(header_field("header", stems, "name", "variable"))
            _check_stems(list(dict.fromkeys(stems)), table.origin, options, notes)
        # Times that come round again, rather than side by side, may be those of another day.
        numbered = any(h.numbered for h in found.values()) or any(
            a == b for a, b in pairwise(times)
        )
    if not data:
        fixes = [
            Fix("Name them like 8, 08:00 or ZT8"),
            Fix("Describe the names, as in 'cortisol_{time}'", {"pattern": PATTERN}),
        ]
        raise NotAStudy(f"No column is named after a time. {table.listing}", fixes, table.origin)
    position, time = next(pair for pair in enumerate(fields) if pair[1].implied == "time")
    _check_times(table, time.texts[:-1], options, notes)
    nearby = (data[0].banner, table.columns[0].name)  # such as "ZT" or "time (min)"
    time.unit = time.unit or next((t for t in nearby if names.suggests_time(t) and t != "CT"), "")
    fields[position] = replace_cells(time, replacements("time", options))
    # Banners that each cover other times, such as "light" and "dark", make no groups.
    for heading in headings.heading_fields(data, options):
        pairs = set(zip(heading.cells, time.cells, strict=True))
        if len(pairs) > len(time.texts) - 1 or all(map(names.names_a_day, heading.cells)):
            fields.append(heading)
    counts = groupings.numbering(*(field.distinct[0] for field in fields))
    if numbered and "2" in counts:
        fields.append(header_field("replicate", counts, "count", "replicate"))
    return data, fields


def _check_stems(stems: list[str], origin: str, options: Options, notes: Notes) -> None:
    """In cort_8 and mel_8 the stems are variables, but hardly in placebo_8 or D1_ZT8."""
    daily = all(is_day(stem.partition("_")[0]) for stem in stems)
    told = options.values or "header" in options.named
    if stems[1:] and not told and (daily or names.suggests_factor("", stems)):
        fixes = [
            Fix("They are conditions", {"cohort": "header"}),
            Fix("They are days, in names like 'D{day}_ZT{time}'", {"pattern": PATTERN}),
            Fix("That is right", {"values": stems}),
        ]
        notes.warn(f"{quoted(stems, 4)} are taken as different variables.", fixes, origin)


def _check_times(table: Table, times: list[str], options: Options, notes: Notes) -> None:
    """Numbers in no order, and X1, X2, X3, are the labels of samples rather than their hours."""
    known = set(times)
    if len(renamed := [t for t in times if f"{t}.1" in known and f"{t}.9" not in known]) > 1:
        fix = Fix("If pandas or R renamed a replicate so, read the original file")
        notes.warn(f"Column '{min(renamed)}.1' is read as that time.", [fix], table.origin)
    numbers = [int(m[1]) for text in times if (m := re.fullmatch(r"[A-Z]?(\d+)", text))]
    if len(numbers) < max(len(times), 6) or options.time_unit or options.replace or options.pattern:
        return
    of_features = names.suggests_feature(table.columns[0].name)
    counted = of_features and numbers == list(range(1, len(numbers) + 1))
    if counted or (np.diff(numbers) < 0).sum() > max(_SHUFFLED * len(numbers), 2):
        fixes = [SAMPLE_SHEET, Fix("They are hours", {"time_unit": "h"})]
        cause = f"The names {quoted(times, 4)} look like the numbers of samples, not their times."
        raise AdviceError(cause, fixes, table.origin)


def _mark_labels(table: Table, data: list[Column], options: Options) -> Column | None:
    """Imply what the rows are, subjects or features, and return the column of subjects."""
    facts = table.without(data)
    subject, feature = (
        find_subject(facts, options),
        find_feature(facts, options),
    )
    day = find_day(facts, None, options)
    keys = [*find_factors(facts, options), *filter(None, [day])]
    told = subject is not None and (options.subject is not None or names.says_who(subject.name))
    listed = [feature] if feature else []
    if options.feature is None:
        named = [c for c in facts.without(keys).columns if names.suggests_feature(c.name)]
        listed = [c for c in named if c is table.columns[0] or not holds_numbers(c)] + listed
    if not told and (unique := [c for c in listed if _tells_rows_apart(c, keys)]):
        unique[0].implied = "feature"
        return None
    rest = [
        c for c in facts.without([subject, feature, *keys]).columns if c.name not in options.named
    ]
    if subject is None and options.subject is None and rest:
        after_keys = rest[0] is table.without(keys).columns[0]
        labels = after_keys and not holds_numbers(rest[0]) and _tells_rows_apart(rest[0], [])
        if rest[0] is not table.columns[0] and not labels:
            fixes = [Fix(f"{c.name!r} names them", {"subject": c.name}) for c in rest[:3]]
            raise AdviceError(
                f"No column is clearly the subject. {table.listing}", fixes, table.origin
            )
        subject = rest[0]
    if subject and not told and not feature and options.feature is None:
        _check_rows_are_subjects(subject, data, options)
    if subject:
        subject.implied = "subject"
    elif not (day or feature or options.subject is not None):
        prefix = "".join(f"{part}_" for part in (table.sheet, table.title) if part)
        rows, labels_ = np.arange(len(table)), [f"{prefix}{row + 1}" for row in range(len(table))]
        table.columns.append(
            repeated("row", labels_, rows, table.places, source="count", implied="subject")
        )
    return subject


def _tells_rows_apart(column: Column, keys: list[Column]) -> bool:
    """Whether nearly every row has its own label. Some genes have several probes."""
    return groupings.count_rows(column, *keys) > 0.6 * len(column.cells)


def are_coded(texts: list[str]) -> bool:
    """True of S01 and S02, but not of bare numbers, which probes have too."""
    return all(names.looks_like_subject(text) and not text.isdecimal() for text in texts)


def may_be_features(label: Column, texts: list[str]) -> bool:
    """Whether the labels, under a heading that does not tell, could be those of features."""
    headed = names.is_named(label.name, (*names.SUBJECT, *names.TIME))
    known = [names.ACCESSION.search(text) or names.suggests_feature(text) for text in texts[:50]]
    if 4 * sum(map(bool, known)) >= len(known) or names.GROUP_LABELS & set(map(str.lower, texts)):
        return True
    if all(map(str.isdecimal, texts)):
        return not headed and (len(texts) > _MOST_NUMBERED or min(map(len, texts)) > 4)
    if sum(map(has_digit, texts)) <= len(texts) / 2:
        substances = all(map(_SUBSTANCE.search, texts))
        symbols = any(map(has_digit, texts)) or sum(map(_is_symbol, texts)) > 1
        return substances or (len(texts) > 2 and (not headed or symbols))
    # Subjects' codes share a few stems, or one shape. Symbols of genes do neither.
    stems = {re.sub(r"[\d\W_]+", "", text) for text in texts}
    shapes = {re.sub(r"\d", "1", re.sub(r"[^\W\d_]", "a", text)) for text in texts}
    regular = 2 * len(stems) <= max(len(texts), 4) or len(shapes) == 1
    return not regular or len(texts) > (_MOST_HEADED if headed else _MOST_CODED)


def _is_symbol(text: str) -> bool:
    """Capitals too many for initials."""
    return text.isupper() and len(text) > 3


def _check_rows_are_subjects(label: Column, cells: list[Column], options: Options) -> None:
    summed = summaries_among(label.texts)
    texts = [text for text in label.texts if text and text not in summed]
    if are_coded(texts):
        return
    if may_be_features(label, texts) or _levels_differ(label, cells, summed, options):
        fixes = [
            Fix("Each row is a feature, to be fitted apart", {"feature": label.name}),
            Fix("Each row is a subject", {"subject": label.name}),
        ]
        group = Fix("Each row is a group, with its replicates", {"cohort": label.name})
        fixes.insert(0 if names.suggests_factor("", texts) else 2, group)
        cause = f"The rows ({quoted(texts, 3)}) may be subjects, groups, or features such as genes."
        raise AdviceError(cause, fixes, f"{label.places.origins[0]}, column {label.name!r}")


def _levels_differ(label: Column, cells: list[Column], summed: set[str], options: Options) -> bool:
    some = cells[:: max(1, len(cells) // 24)]
    block = np.abs([parse_numbers(column, options).values for column in some])
    levels = np.nansum(block, axis=0) / np.maximum(np.isfinite(block).sum(axis=0), 1)
    levels = levels[(levels > 0) & ~label.rows_where(summed.__contains__)]
    if len(levels) < 3:
        return False
    low, high = np.percentile(levels, [20, 80])
    return bool(high > _LEVELS_OF_ONE_THING * low)


def _summary_columns(
    table: Table, data: list[Column], notes: Notes, options: Options
) -> list[Column]:
    """The columns of means and the like. Other numbers in or next to the times are queried."""
    first, last = (table.columns.index(column) for column in (data[0], data[-1]))
    others = [
        c for c in table.without(data).columns if not c.implied and c.name not in options.named
    ]
    summed = summaries_among([*(column.name for column in others), "1"])
    found = []
    for column in filter(holds_numbers, others):
        position = table.columns.index(column)
        fix = Fix("It is a time", {"replace": {column.name: HOUR}})
        numbered = re.search(r"\b\d|^#", column.name) or is_missing(column.name)
        if column.name in summed:
            notes.add(f"Column {column.name!r} sums up the others, and is left out.")
            found.append(column)
        elif first < position < last:
            cause = f"Column {column.name!r} stands among the times but is not one."
            fixes = [fix, options.ignoring("It is not needed", column.name)]
            raise AdviceError(cause, fixes, table.origin)
        elif numbered and position in (first - 1, last + 1):
            cause = f"Column {column.name!r} is next to the times, but is taken as a covariate."
            notes.warn(cause, [fix], table.origin)
    return found
