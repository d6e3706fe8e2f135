"""Recognise how a table is laid out. Where two readings are plausible, ask."""

import re
from collections import Counter
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.analysis.checks.labels import has_digit, summaries_among
from circxr.io.layouts import (
    groupings,
    headings,
    long,
    matrix,
    name_parts,
    subject_columns,
    time_parts,
    wide,
)
from circxr.io.layouts.headings import Heading
from circxr.io.layouts.long_table import Long
from circxr.io.layouts.named_columns import (
    find_day,
    find_factors,
    find_feature,
    find_subject,
    find_time,
    holds_times,
)
from circxr.io.notes import ROW, Evident, NotAStudy, Notes, quoted
from circxr.io.options import EACH, Options
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, readings, share
from circxr.io.tables.table import Column, Table, is_unnamed
from circxr.io.tables.time_text import is_stamp, is_time

_READERS: dict[str, Callable[[Table, Options, Notes], Long]] = {
    "long": long.read_long,
    "wide": wide.read_wide,
    "subject_columns": subject_columns.read_subject_columns,
    "matrix": matrix.read_matrix,
    "stacked": long.read_stacked,
    "subjects": long.read_subjects,
}
# Wells and subjects, but not questions (Q1), thermometers (T1) or R's unnamed columns (V1, X1).
_LETTER_AND_NUMBER = re.compile(r"[A-PRSW]\d+")


class _Likeness(IntEnum):
    """How much a row or a column of labels looks like times."""

    LABELS = 0  # words, large numbers, or numbers in no order
    COUNTING = 1  # 1, 2, 3
    RISING = 2  # from 0, or by uneven steps
    SCHEDULE = 3  # by an even step other than 1
    TIMES = 4  # spelt as times


def lengthen(table: Table, options: Options, notes: Notes, *, alone: bool) -> Long:
    """Any table as a long one. ``alone`` is false if other tables come with it."""
    table = time_parts.with_whole_dates(table, options)
    table = subject_columns.with_only_means(table, options, notes)
    layout = options.layout or table.known_layout or _recognise(table, options, alone)
    result = _READERS[layout](table, options, notes)
    above = dict.fromkeys(column.banner for column in table.columns if column.banner)
    if len(above) > 1 and not any(column.source == "table" for column in result.columns):
        notes.add(f"The row above the header ({quoted(above, 5)}) makes no groups.")
    return result


def _recognise(table: Table, options: Options, alone: bool) -> str:
    if options.events:
        return "long"
    if not table.has_header and not any(map(table.search, options.named)):
        return _without_header(table)
    if options.pattern:
        return "wide" if "time" in options.fields else "subject_columns"
    first, rest = table.columns[0], table.columns[1:]
    if matrix.has_row_of_times(table):
        return "matrix"
    subject = find_subject(table, options)
    if table.columns[-1].tags and subject in (None, first) and holds_times(first):
        alike = sum(map(holds_numbers, rest)) > 0.8 * len(rest)
        if alike and not any(names.is_role(column.name) for column in rest):
            return "subject_columns"
    time = find_time(table, options)
    if time is None and _rows_are_features(table, subject, options) and matrix.named_samples(table):
        return "matrix"
    found = headings.time_headings(table, options) if time is None or not options.time else {}
    if len(found) > 2 and (layout := _with_times_across(table, found, time, subject, options)):
        return layout
    if time is None:
        return _without_time(table, subject, options)
    if subject or options.subject is False:
        return "long"
    return _without_subject(table, time, options, alone)


def _rows_are_features(table: Table, subject: Column | None, options: Options) -> bool:
    """Whether they are, given that the columns are samples."""
    first = table.columns[0]
    if subject and (options.subject or names.says_who(subject.name)):
        return False
    if options.feature or names.suggests_feature(first.name):
        return True
    labels = [text for text in first.texts if text]
    if not wide.are_coded(labels):
        grouped = len(labels) < 10 and names.suggests_factor(first.name, labels)
        if name_parts.has_time(first.name) or (wide.may_be_features(first, labels) and not grouped):
            return True
    # They are too if the table cannot be read with a row for each subject.
    found = headings.time_headings(table, options)
    return len(found) < 3 or (not subject and any(heading.variable for heading in found.values()))


def _without_time(table: Table, subject: Column | None, options: Options) -> str:
    if any(map(name_parts.holds_times, table.columns[:20])):
        return "long"  # its labels hold the times
    if subject and options.subject and subject.cells.is_unique:
        return "subjects"
    scheduled = _likeness(table.columns[0].sample(200)) >= _Likeness.SCHEDULE
    if scheduled and _are_subjects(table.columns[1:]):
        return "subject_columns"
    raise long.no_time(table)


def _without_header(table: Table) -> str:
    first, last = table.columns[0], table.columns[-1]
    if first is last and share(first, is_time) > 0.5:
        return "long"  # of events
    if len(table.columns) == 2 and holds_times(first) and holds_numbers(last):
        return "stacked"
    fixes = [Fix("It has one", {"header_row": ROW})]
    if len(table.columns) > 2:
        named = {"subject": table.any_column, "time": table.any_column}
        fixes.append(Fix("Name the columns by position, like 'column 1'", named))
    fixes += [fix for fix in long.no_time(table).fixes if "epoch" in fix.arguments]
    raise NotAStudy("It seems to have no header.", fixes, table.origin)


def _with_times_across(
    table: Table,
    found: dict[Column, Heading],
    time: Column | None,
    subject: Column | None,
    options: Options,
) -> str | None:
    """The layout of a table whose header may hold times, or None if it does not."""
    first = table.columns[0]
    if any(heading.variable for heading in found.values()):
        under_times = all(heading.variable in ("", c.name) for c, heading in found.items())
        subject = subject or (first if names.are_codes(set(first.sample())) else None)
        is_wide = under_times or (subject and _stems_have_times(table, found, subject, options))
        return "wide" if time is None and is_wide else None
    other_role = (
        names.is_named(first.name, (*names.DAY, *names.COHORT)) or first.name in options.named
    )
    either = time in (None, first) and subject in (None, first) and first not in found
    if either and not other_role and holds_times(first):
        return _orientation(table, [heading.time for heading in found.values()], time, subject)
    # A wide table may also have a column such as wake_time.
    beside = time and subject and not names.is_named(time.name, names.TIME[:1])
    return "wide" if time is None or not holds_times(time) or beside else None


def _orientation(
    table: Table, header: list[str], time: Column | None, subject: Column | None
) -> str:
    """With numbers or times both along the header and down the first column, which are times?"""
    first = table.columns[0]
    across, down = _likeness(header), _likeness(first.texts[:200])
    from_zero = readings(header[0])[0] == 0
    if subject or names.suggests_feature(first.name):
        hourly = across == _Likeness.COUNTING and first.texts[0] == "0"
        if down <= max(across, _Likeness.RISING) and not hourly:
            return "wide"
    elif across > down and across >= (_Likeness.TIMES if time else _Likeness.SCHEDULE):
        return "wide"
    elif time or down == _Likeness.TIMES:
        if across < _Likeness.SCHEDULE and not from_zero:
            return "subject_columns"
    elif down == _Likeness.LABELS < across or (
        from_zero and down < _Likeness.SCHEDULE and first.texts[0] != "0"
    ):
        return "wide"
    elif across == _Likeness.LABELS and down == _Likeness.SCHEDULE:
        return "subject_columns"
    raise AdviceError(
        f"Its times may run down the first column ({', '.join(first.texts[:3])}) or along the "
        f"header ({', '.join(header[:3])}).",
        [
            Fix("They run down, with a column for each subject", {"layout": "subject_columns"}),
            Fix("They run along the header", {"layout": "wide"}),
        ],
        table.origin,
    )


def _likeness(texts: list[str]) -> _Likeness:
    # "H1" could be an hour, but is far more often a subject.
    if 2 * sum(is_time(text) and text[0] not in "hHtTxX" for text in texts) > len(texts):
        return _Likeness.TIMES
    pairs = map(readings, dict.fromkeys(texts))
    numbers = np.array([a if a is not None else b for a, b in pairs if (a, b) != (None, None)])
    if len(numbers) < 3:
        return _Likeness.LABELS
    steps = np.round(np.diff(numbers), 2)
    if numbers.max() <= 24 and np.count_nonzero(steps < 0) == 1:  # past midnight
        steps %= 24
    usual = np.median(steps)
    even = np.mean(np.abs(steps - usual) <= 0.05 * usual) > 0.7
    if (steps <= 0).any() or (numbers[0] > 48 and not (even and usual > 1)):
        return _Likeness.LABELS
    if even and usual != 1:  # but subjects too are numbered 10, 20, 30
        return (
            _Likeness.SCHEDULE
            if numbers[0] <= 48 and not numbers[0] == usual == 10
            else _Likeness.RISING
        )
    return _Likeness.COUNTING if even and numbers[0] == 1 else _Likeness.RISING


def _are_subjects(rest: list[Column]) -> bool:
    summaries = summaries_among(column.name for column in rest)
    titles = [column.name for column in rest if column.name not in summaries]
    coded = len(titles) > 1 and all(map(names.looks_like_subject, titles))
    coded = coded or _are_lettered(titles)
    if headings.are_groups(headings.banners(rest)):
        coded = coded or all(map(names.is_replicate_name, titles))
        coded = coded or (names.are_codes(titles) and not names.share_measured(titles))
    return coded or _are_numbered(titles) or len(headings.spanning_names(rest)) == len(rest) > 2


def _are_lettered(titles: list[str]) -> bool:
    """True of the wells A1 to B3 and the subjects K1 to K4, not of the vitamins B1, B6 and B12."""
    if len(titles) < 4 or not all(map(_LETTER_AND_NUMBER.fullmatch, titles)):
        return False
    numbers = {int(title[1:]) for title in titles}
    return len(numbers) > 0.75 * (max(numbers) - min(numbers) + 1)


def _are_numbered(titles: list[str]) -> bool:
    """Whether a few words each go with several subjects: DMSO_1 to DMSO_3, VO2_M_1, Rat1.Temp."""
    parts, _ = name_parts.split(*titles)
    if len(parts) < 2 or any(map(names.ACCESSION.search, titles)):
        return False
    apart = all(re.search(r"[\W_]", title) for title in titles)  # temp1 is a logger's channel
    if all(any(map(names.says_who, re.findall(r"([^\W\d_]+)[\W_]?\d", t))) for t in titles):
        return len({tuple(re.findall(r"\d+", title)) for title in titles}) > 1
    counted = all(map(names.looks_like_subject, parts[-1]))
    return apart and counted and min(Counter(parts[0]).values()) > 2


def _without_subject(table: Table, time: Column, options: Options, alone: bool) -> str:
    parts = time_parts.find_time_parts(table, time, options).values()
    rest = table.without([time, find_day(table, time, options), *parts]).columns
    valued = [*(options.values or ()), *(n for n, role in options.roles.items() if role == "value")]
    if any(map(table.search, valued)):
        return "long"
    numeric = [c for c in rest if holds_numbers(c) and not names.suggests_session(c.name)]
    if _are_subjects(rest) or _are_subjects(numeric):
        return "subject_columns"
    fixes = [
        Fix("Each column is a subject", {"layout": "subject_columns"}),
        Fix("Each column is a condition", {"layout": "subject_columns", "cohort": "header"}),
        Fix("All are measurements of one subject", {"subject": False}),
        Fix("One column names the subjects", {"subject": table.any_column}),
    ]
    if options.subject == EACH or len(numeric) < 2:
        return "long"
    # A plate's temperature stands beside its wells.
    odd = [column.name for column in numeric if not has_digit(column.name)]
    if 0 < 4 * len(odd) < len(numeric) and _are_subjects([c for c in numeric if c.name not in odd]):
        but = options.ignoring(f"Each column but {quoted(odd)} is a subject", *odd)
        fixes.insert(0, Fix(but.words, {**fixes[0].arguments, **but.arguments}))
        if all(names.is_measurement(name) or names.is_bookkeeping(name) for name in odd):
            raise Evident("It has no subject column.", fixes, table.origin)
    summaries = summaries_among([*(column.name for column in rest), "1"])
    titles = [column.name for column in rest if column.name not in summaries]
    titles = [title for title in titles if not names.suggests_time(title)]
    dated = share(time, is_stamp) >= 0.5 or len(rest) + len(parts) + 1 < len(table.columns)
    coded = sum(names.looks_like_subject(c.name) for c in numeric) > len(numeric) / 2
    unclear = alone and len(titles) > 1 and len(numeric) == len(rest)
    unclear = unclear and not _is_logger(rest, dated)
    unclear = unclear and (names.share_measured(titles) <= 0.5 or len(set(titles)) < len(titles))
    # Where the times repeat, it is the rows that belong to different subjects.
    if coded or (unclear and 3 * len(time.texts) > 2 * len(table)):
        raise AdviceError(f"It has no subject column. {table.listing}", fixes, table.origin)
    return "long"


def _is_logger(rest: list[Column], dated: bool) -> bool:
    """Dated columns are one recorder's channels, unless groups' names stand above them."""
    nameless = any(is_unnamed(column.name) for column in rest)
    return dated and not nameless and not headings.are_groups(headings.banners(rest))


def _stems_have_times(
    table: Table, found: dict[Column, Heading], subject: Column, options: Options
) -> bool:
    """True of cort_8, cort_12 and cort_16, but not of IL6, IL8 and IL10 or of item1 to item20."""
    joined = all(
        column.name == stem + time and time.isdecimal() and time[0] != "0"
        for column, (stem, time, _) in found.items()
    )
    keys = [
        subject,
        *find_factors(table, options),
        find_day(table, None, options),
    ]
    keys.append(find_feature(table, options))
    return not joined and groupings.count_rows(*filter(None, keys)) > 0.6 * len(table)
