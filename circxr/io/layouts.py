"""Recognise how a table is laid out, and bring it to one row per sample."""

import dataclasses
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from circxr.io import columns, names
from circxr.io.cells import is_missing, is_number, parse_numbers, to_numbers
from circxr.io.header import is_unnamed, replacements
from circxr.io.options import Options, quoted
from circxr.io.spelling import is_datum, is_stamp
from circxr.io.table import (
    Column,
    NotAStudy,
    Notes,
    Places,
    Table,
    as_series,
    as_text,
    name_key,
    repeated,
)

_STEM_AND_TIME = re.compile(
    r"(.*?[^\W\d_])[\s_.@-]*?((?:(?<![a-z])(?:zt|ct|t|h))?\d[\d:.,]*\s*(?:h|hr|min|am|pm)?)", re.I
)


@dataclass(eq=False)
class Samples:
    """A table with one row per sample, and the role of each column.

    ``values`` are measurements for certain. ``others`` may be measurements, facts about the
    subject, or neither. ``matrix`` has a column for each of ``features``.
    """

    table: Table
    layout: str
    roles: dict[str, Column]
    values: list[Column] = field(default_factory=list)
    others: list[Column] = field(default_factory=list)
    recorded: dict[str, str] = field(default_factory=dict)
    matrix: np.ndarray | None = None
    features: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def places(self) -> Places:
        return self.roles["time" if "time" in self.roles else "subject"].places


def arrange(table: Table, options: Options, notes: Notes, *, alone: bool) -> Samples:
    """Read any table but a matrix. ``alone`` is false if other tables come with it."""
    layout = options.layout or _recognise(table, options, alone)
    if layout == "long":
        return long(table, options)
    if layout == "wide":
        return _wide(table, options, notes)
    if layout == "subject_columns":
        return _subject_columns(table, options, notes)
    if layout == "stacked":
        return _stacked(table, options)
    subject = columns.find_subject(table, options) or table.columns[0]
    others = [column for column in table.columns if column is not subject]
    return Samples(table, "subjects", {"subject": subject}, [], others, {"subject": subject.name})


def _recognise(table: Table, options: Options, alone: bool) -> str:
    if not table.has_header and not options.named:
        if len(table.columns) == 2 and all(map(columns.holds_times, table.columns)):
            return "stacked"
        raise NotAStudy(
            f"{table.origin} seems to have no header. Pass header_row= if it has one, or name the "
            "columns by position, as in subject='column 1', time='column 2'."
        )
    if options.pattern:
        return "wide" if "time" in options.pattern.groupindex else "subject_columns"
    time = columns.find_time(table, options)
    headers = _time_headers(table, options)
    subject = columns.find_subject(table, options)
    if len(headers) > 2 and options.time is None:
        # A wide table may also have a column such as wake_time.
        beside = time and subject and names.role_key(time.name) not in names.TIME[0]
        plain = not any(stem for stem, _ in headers.values())
        if plain and (time is None or not columns.holds_times(time) or beside):
            return "wide"
        if time is None and subject and _stems_have_times(table, headers, subject, options):
            return "wide"
        if time is table.columns[0] and not subject and _like_a_schedule(headers):
            raise ValueError(
                f"{table.origin} may have its times down the first column or along the header. "
                f"Pass layout='subject_columns' or layout='wide'. {table.listing}"
            )
    if time is None:
        if subject and isinstance(options.subject, str) and subject.cells.is_unique:
            return "subjects"
        raise _no_time(table)
    if subject or options.subject is False or options.values:
        return "long"
    rest = _unclaimed(table, [time, columns.find_day(table, time, options)])
    rest = [column for column in rest if name_key(column.name) not in names.SUMMARIES]
    if len(rest) > 1 and all(names.looks_like_subject(column.name) for column in rest):
        return "subject_columns"
    numeric = all(columns.share(column, is_number) > 0.5 for column in rest)
    if alone and len(rest) > 1 and numeric and columns.share(time, is_stamp) < 0.5:
        raise ValueError(
            f"{table.origin} has no subject column. If each column is a subject, pass "
            "layout='subject_columns'. If one column names the subjects, pass it as subject=. "
            f"If all are measurements of one subject, pass subject=False. {table.listing}"
        )
    return "long"


def _like_a_schedule(headers: dict[int, tuple[str, str]]) -> bool:
    """Whether numbers in the header start at 0 or keep a step, as subjects' numbers seldom do."""
    if any(stem or not time.isdecimal() for stem, time in headers.values()):
        return False
    numbers = [int(time) for _, time in headers.values()]
    steps = set(np.diff(numbers).tolist())
    return numbers[0] == 0 or (len(steps) == 1 and steps != {1} and numbers[0] <= 24)


def _stems_have_times(
    table: Table, headers: dict[int, tuple[str, str]], subject: Column, options: Options
) -> bool:
    """True of cort_8, cort_12 and cort_16, but not of IL6, IL8 and IL10 or of item1 to item20."""
    joined = all(
        table.columns[position].name == stem + time and time.isdecimal() and time[0] != "0"
        for position, (stem, time) in headers.items()
    )
    keys = [subject, columns.find_cohort(table, options), columns.find_day(table, None, options)]
    keys.append(columns.find_feature(table, options))
    rows = set(zip(*(key.distinct[0] for key in keys if key), strict=True))
    return not joined and len(rows) == len(table)


def _no_time(table: Table) -> NotAStudy:
    return NotAStudy(
        f"{table.origin} has no column that is clearly the time. Name it with time=. If the "
        "times are in the column names, pass pattern= (such as '{subject}_{cohort}_{time}') or "
        "a sample sheet as samples=. For facts about subjects, pass layout='subjects'. "
        f"{table.listing}"
    )


def _unclaimed(table: Table, claimed: list[Column | None]) -> list[Column]:
    taken = set(map(id, claimed))
    return [column for column in table.columns if id(column) not in taken]


def _present(roles: dict[str, Column | None]) -> dict[str, Column]:
    found = {role: column for role, column in roles.items() if column is not None}
    seen: dict[int, str] = {}
    for role, column in found.items():
        if seen.setdefault(id(column), role) != role:
            raise ValueError(
                f"Column {column.name!r} cannot be both the {seen[id(column)]} and the {role}. "
                f"Name another with {role}= or {seen[id(column)]}=."
            )
    return found


def long(table: Table, options: Options) -> Samples:
    """A table that has one row per sample already."""
    time = columns.find_time(table, options)
    if time is None:
        raise _no_time(table)
    roles = _present(
        {
            "subject": columns.find_subject(table, options),
            "cohort": columns.find_cohort(table, options),
            "time": time,
            "day": columns.find_day(table, time, options),
            "minute": columns.find_minute(table, time, options),
            "feature": columns.find_feature(table, options),
        }
    )
    values = [table.find(name, "values") for name in options.values or ()]
    if clash := [role for role, column in roles.items() if column in values]:
        raise ValueError(f"Column {roles[clash[0]].name!r} is the {clash[0]}, so not a value.")
    others = _unclaimed(table, [*roles.values(), *values])
    recorded = {role: column.name for role, column in roles.items()}
    return Samples(table, "long", roles, values, others, recorded)


def value_name(options: Options) -> str:
    """The variable's name in a layout whose cells have no column name of their own."""
    if options.values and len(options.values) > 1:
        raise ValueError(
            f"This layout holds one variable, which values= names, not {quoted(options.values)}."
        )
    return options.values[0] if options.values else "value"


def _time_headers(table: Table, options: Options) -> dict[int, tuple[str, str]]:
    """The variable (or '') and the time of each column that is named after a time."""
    if options.pattern:
        matches = {i: options.pattern.fullmatch(c.name) for i, c in enumerate(table.columns)}
        return {i: (m.groupdict().get("variable", ""), m["time"]) for i, m in matches.items() if m}
    swaps = replacements("time", options)
    titles = {
        position: as_text(swaps.get(column.name, column.name))
        for position, column in enumerate(table.columns)
        if column.name not in options.named
        and (column.name in swaps or not is_unnamed(column.name))
    }
    plain = {position: ("", title) for position, title in titles.items() if is_datum(title)}
    if len(plain) > 1:
        return plain
    split = {i: m for i, title in titles.items() if (m := _STEM_AND_TIME.fullmatch(title))}
    counts = Counter(match[1] for match in split.values())
    return {i: (m[1], m[2]) for i, m in split.items() if counts[m[1]] > 2 and is_datum(m[2])}


def _melt(table: Table, cells: list[Column | None], name: str, options: Options) -> Column:
    """The cells of several columns as one, row by row."""
    block = np.full((len(table), len(cells)), np.nan)
    for position, column in enumerate(cells):
        if column is not None:
            block[:, position] = to_numbers(column, options)
    units = {column.unit for column in cells if column is not None}
    unit = units.pop() if len(units) == 1 else ""
    return Column(name, as_series(block.ravel()), table.places, unit)


def _wide(table: Table, options: Options, notes: Notes) -> Samples:
    """A row for each subject, and a column for each time."""
    headers = _time_headers(table, options)
    if not headers:
        raise NotAStudy(
            f"{table.origin} has no column named after a time. Name them like 8, 08:00 or ZT8, "
            f"or describe them with pattern=, such as 'cortisol_{{time}}'. {table.listing}"
        )
    facts = table.with_columns([c for i, c in enumerate(table.columns) if i not in headers])
    search = dataclasses.replace(options, values=None)
    roles = _present(
        {
            "subject": columns.find_subject(facts, search),
            "cohort": columns.find_cohort(facts, search),
            "day": columns.find_day(facts, None, search),
            "feature": columns.find_feature(facts, search),
        }
    )
    others = _unclaimed(facts, list(roles.values()))
    for position in range(min(headers), max(headers)):
        column = table.columns[position]
        if column in others and columns.share(column, is_number) > 0.5:
            raise ValueError(
                f"{table.origin}: column {column.name!r} stands among the times but is not one. "
                f"Rename it, move it, or give its hour with replace={{{column.name!r}: HOUR}}."
            )
    if "subject" not in roles and options.subject is None:
        if others and others[0] is table.columns[0]:
            roles["subject"] = others.pop(0)
        elif others:
            raise ValueError(
                f"{table.origin}: name the column of subjects with subject=. {table.listing}"
            )
        elif "day" not in roles and "feature" not in roles:
            prefix = f"{table.sheet}_" if table.sheet else ""
            labels = [f"{prefix}{row + 1}" for row in range(len(table))]
            roles["subject"] = repeated("row", labels, np.arange(len(table)), table.places)
    for column in [c for c in others if name_key(c.name) in names.SUMMARIES]:
        notes.add(f"Column {column.name!r} sums up the others, and is left out.")
        others.remove(column)
    for column in table.columns[max(min(headers) - 1, 0) : max(headers) + 2]:
        odd = re.search(r"\b\d|^#", column.name) or is_missing(column.name)
        if odd and column in others and columns.share(column, is_number) > 0.5:
            notes.warn(
                f"Column {column.name!r} is next to the times, but is taken as a fact about the "
                f"subject. If it is a time, pass replace={{{column.name!r}: HOUR}}."
            )

    # A time that heads several columns of one variable is a replicate.
    slots: dict[tuple[str, int], int] = {}
    seen: Counter[tuple[str, str]] = Counter()
    cells: dict[str, dict[int, Column]] = {}
    for position, (variable, time) in headers.items():
        seen[variable, time] += 1
        slot = slots.setdefault((time, seen[variable, time]), len(slots))
        cells.setdefault(variable, {})[slot] = table.columns[position]
    _check_replicates(table, seen, notes)
    if len(cells) == 1 and (options.values or "" in cells):
        cells = {value_name(options): cells.popitem()[1]}
    elif options.values:
        if unknown := [name for name in options.values if name not in cells]:
            raise ValueError(f"{table.origin} has no {quoted(unknown)}, only {quoted(cells)}.")
        cells = {name: cells[name] for name in options.values}
    index = np.repeat(np.arange(len(table)), len(slots))
    places = table.places.take(index)
    values = [
        _melt(table, [found.get(slot) for slot in range(len(slots))], name, options)
        for name, found in cells.items()
    ]
    recorded = {role: column.name for role, column in roles.items()}
    roles = {role: column.take(index, places) for role, column in roles.items()}
    swaps = replacements("time", options)
    times = [as_text(swaps.get(time, time)) for time, _ in slots]
    roles["time"] = repeated("time", times, np.tile(np.arange(len(slots)), len(table)), places)
    others = [column.take(index, places) for column in others]
    return Samples(table, "wide", roles, values, others, recorded)


def _check_replicates(table: Table, seen: Counter[tuple[str, str]], notes: Notes) -> None:
    times = {time for _, time in seen}
    if max(seen.values()) > 1 and len(table.banner) > 1:
        notes.warn(
            f"{table.origin} repeats its times under {quoted(table.banner, 5)}, and they are "
            "pooled as replicates. If those are different things, give each a sheet, or name "
            "the columns like 'cortisol_8'."
        )
    renamed = [time for time in times if f"{time}.1" in times and f"{time}.9" not in times]
    if len(renamed) > 1:
        notes.warn(
            f"Column '{min(renamed)}.1' is read as that time. If pandas or R renamed a replicate "
            "so, read the file itself with read_table."
        )


def _subject_columns(table: Table, options: Options, notes: Notes) -> Samples:
    """A row for each time, and a column for each subject."""
    search = dataclasses.replace(options, values=None)
    time = columns.find_time(table, search) or table.columns[0]
    if options.time is None and not is_unnamed(time.name) and names.looks_like_subject(time.name):
        raise _no_time(table)
    grouped = any(name_key(time.unit) in tier for tier in names.COHORT)  # a row of cohorts
    roles = _present(
        {
            "time": time,
            "day": columns.find_day(table, time, search),
            "cohort": columns.find_cohort(table, search),
        }
    )
    subjects, fields = [], []
    for column in _unclaimed(table, list(roles.values())):
        match = options.pattern.fullmatch(column.name) if options.pattern else None
        summary = name_key(column.name) in names.SUMMARIES
        if summary or (options.pattern and not match) or not parse_numbers(column, options)[2]:
            notes.warn(f"Column {column.name!r} is not taken as a subject, and is left out.")
        else:
            subjects.append(dataclasses.replace(column, unit="") if grouped else column)
            fields.append({"subject": column.name} | ({"cohort": column.unit} if grouped else {}))
            fields[-1] |= match.groupdict("") if match else {}
    if not subjects:
        raise NotAStudy(f"{table.origin} has no column for a subject. {table.listing}")
    if twice := [name for name, n in Counter(c.name for c in subjects).items() if n > 1]:
        raise ValueError(
            f"{table.origin} has several columns called {quoted(twice, 5)}. Give each subject a "
            "name of its own, such as 'control_1' with pattern='{cohort}_{subject}'."
        )
    index = np.repeat(np.arange(len(table)), len(subjects))
    across = np.tile(np.arange(len(subjects)), len(table))
    places = table.places.take(index)
    recorded = {role: column.name for role, column in roles.items()}
    roles = {role: column.take(index, places) for role, column in roles.items()}
    parts = {name: repeated(name, [f[name] for f in fields], across, places) for name in fields[0]}
    roles |= {role: parts.pop(role) for role in ("subject", "cohort") if role in parts}
    values = [_melt(table, list(subjects), value_name(options), options)]
    return Samples(table, "subject_columns", roles, values, list(parts.values()), recorded)


def _stacked(table: Table, options: Options) -> Samples:
    """Times and values with no subject column: a new subject starts where time steps back."""
    if len(table.columns) != 2:
        raise NotAStudy(
            f"{table.origin}: layout='stacked' needs two columns, time and value. {table.listing}"
        )
    time, value = table.columns
    roles = {"time": time}
    if columns.share(time, is_number) > 0.5:
        hours = to_numbers(time, dataclasses.replace(options, missing=()))
        number = np.concatenate([[0], np.cumsum(np.diff(hours) < 0)])
        if number[-1] and options.subject is not False:
            prefix = f"{table.sheet}_" if table.sheet else ""
            labels = [f"{prefix}{n + 1}" for n in range(number[-1] + 1)]
            roles["subject"] = repeated("subject", labels, number, table.places)
    name = value.name if table.has_header and not options.values else value_name(options)
    return Samples(table, "stacked", roles, [dataclasses.replace(value, name=name)])
