"""The files, sheets and blocks of a study as one long table, with their names as columns."""

import dataclasses
from pathlib import PurePath

import numpy as np

from circxr._advice import Blank, Fix
from circxr.io.files.sources import stem
from circxr.io.layouts import file_names, long, name_parts
from circxr.io.layouts.concatenate import concatenate
from circxr.io.layouts.long_table import Long, header_field, nothing_left
from circxr.io.layouts.matrix import read_matrix
from circxr.io.layouts.named_columns import find_day, find_factors, find_subject, has_sure_time
from circxr.io.layouts.paired_columns import timed_by_title, with_pairs_stacked
from circxr.io.layouts.recognise import lengthen
from circxr.io.notes import NotAStudy, Notes
from circxr.io.options import Options
from circxr.io.tables.blocks import split_blocks
from circxr.io.tables.cells import holds_numbers
from circxr.io.tables.table import Table
from circxr.io.tables.tidy import drop_ignored, rows_wanted, tidy

_MOST_SPLIT = 50_000  # labels; more of them are those of rows, and hold no design


def gather(tables: list[Table], samples: Table | None, options: Options, notes: Notes) -> Long:
    """All tables as one long table. ``samples`` is the sample sheet, if they are matrices."""
    if timed := timed_by_title(tables, options):
        tables = timed
        notes.add("The names of the sheets or files give their times.")
    # With several files, a pattern without a time describes their names.
    of_files = len({table.path for table in tables}) > 1 and "time" not in options.fields
    own = dataclasses.replace(options, pattern=None) if of_files else options
    parts = _lengthened(tables, samples, own, notes)
    parts[0].label = file_names.labels(list(dict.fromkeys(p.table.path for p in parts)))[0]
    if not timed:
        _add_titles(parts)
        _add_file_names(parts, options if of_files else dataclasses.replace(options, pattern=None))
    return concatenate(parts, options, notes)


def add_name_parts(whole: Long, options: Options) -> None:
    """Add the parts of the labels of subjects and files, and of any labels that hold the times."""
    table, implied = whole.table, {column.implied for column in whole.columns}
    if table.known_layout == "long" or whole.layout == "subjects":
        return
    subject = None if "subject" in implied else find_subject(table, options)
    untimed = "time" not in implied and not has_sure_time(table, options)
    for column in table.columns:
        if (
            column.is_numeric
            or column.source in ("part", "pattern")
            or column.name in options.ignore
        ):
            continue
        timed = untimed and (column.source == "name" or name_parts.holds_times(column))
        of_subjects = column is subject or column.implied == "subject" or column.source == "file"
        if (timed or of_subjects) and len(column.texts) < _MOST_SPLIT:
            parts = name_parts.part_columns(column, with_time=timed)
            untimed = untimed and not any(part.implied for part in parts)
            whole.add(*parts)


def _add_titles(parts: list[Long]) -> None:
    """A column "table" if a sheet holds several, and a column "sheet" if a workbook does."""
    sheets = {(part.table.path, part.table.sheet) for part in parts}
    for number, part in enumerate(parts, start=1):
        if len(sheets) < len(parts):
            part.add_constant("table", part.table.title or f"table {number}", source="table")
        if len({path for path, _ in sheets}) < len(sheets):
            part.add_constant("sheet", part.table.sheet or "", source="sheet")


def _add_file_names(parts: list[Long], options: Options) -> None:
    paths = list(dict.fromkeys(part.table.path for part in parts))
    labels, owned = file_names.labels(paths), [_has_subject(part, options) for part in parts]
    titled = any(column.source in ("table", "sheet") for column in parts[0].columns)
    if options.pattern:
        fields = file_names.by_pattern(paths, options.pattern)
        parts[0].label = stem(PurePath(paths[0]).parent.name) or "1"
    elif len(paths) == 1:
        fields = []
    elif options.tables and not titled:
        fields = [header_field("file", labels, "file")]
        parts[0].label = labels[0] if options.tables == "same" else "1"
    else:
        fields = file_names.by_name(paths, all(owned))
    if any(field.name == "file day" for field in fields):
        dated = find_day(parts[0].table, None, options)
        fields = [field for field in fields if field.name != "file day" or not dated]
    for part, has_subject in zip(parts, owned, strict=True):
        row = paths.index(part.table.path)
        part.add(*(field.take(np.full(len(part), row), part.table.places) for field in fields))
        if any(owned) and not has_subject:
            part.add_constant("subject", labels[row], source="name", implied="subject")


def _has_subject(part: Long, options: Options) -> bool:
    implied = any(column.implied == "subject" for column in part.columns)
    return implied or find_subject(part.table, options) is not None


def _lengthened(
    tables: list[Table], samples: Table | None, options: Options, notes: Notes
) -> list[Long]:
    """Each block that holds samples. The others are left out, with a note or a warning."""
    found = [
        [t] if t.known_layout or options.layout == "matrix" else split_blocks(t) for t in tables
    ]
    blocks = [block for own in found for block in own]
    whole = {own[0] for own in found if len(own) == 1}
    parts: dict[Table, Long] = {}
    skipped: dict[Table, NotAStudy] = {}
    for table in blocks:
        try:
            if table.title in options.ignore:
                notes.left_out(table.title)
            elif part := _lengthen_one(table, samples, options, notes, alone=len(blocks) == 1):
                parts[table] = part
        except NotAStudy as error:
            if table in whole and (table.sheet is None or options.sheet):
                if len(tables) > 1 and table.sheet is None:
                    error.fixes += (
                        options.ignoring("Leave the file out", PurePath(table.path).name),
                    )
                raise
            skipped[table] = error
    if not parts:
        raise skipped[max(skipped, key=len)] if skipped else nothing_left(options)
    timed = {t: part for t, part in parts.items() if part.layout != "subjects"} or parts
    # Beside a table of subjects' samples, one with no subjects holds means or the like.
    owned = [t for t, part in timed.items() if len(timed) == 1 or _has_subject(part, options)]
    sampled = {(table.path, table.sheet) for table in owned}
    kept = [t for t in timed if t in owned or (t.path, t.sheet) not in sampled]
    for table in (table for table in (*skipped, *parts) if table not in kept):
        _tell_of_skipped(table, table in whole, options, notes)
    return [parts[table] for table in kept]


def _tell_of_skipped(table: Table, is_whole: bool, options: Options, notes: Notes) -> None:
    cause = "It holds no samples of subjects, and is left out."
    grouped = bool(find_factors(table, options))  # then it may well list the subjects' groups
    if len(table) < 2 or not (grouped or any(map(holds_numbers, table.columns))):
        notes.add(NotAStudy(cause, place=table.origin).problem)
        return
    name = table.title or table.sheet or PurePath(table.path).name
    fixes = [options.ignoring("That is right", name)] if table.title or is_whole else []
    if grouped:
        fixes.append(Fix("To use it, save it apart", {"subjects": Blank("FILE", "file")}))
    if is_whole and table.sheet:
        fixes.append(Fix("See what keeps it from being read", {"sheet": table.sheet}))
    notes.warn(cause, fixes, table.origin)


def _lengthen_one(
    table: Table, samples: Table | None, options: Options, notes: Notes, alone: bool
) -> Long | None:
    narrow = len(table.columns) < 2 and not (options.epoch or options.events)
    if not alone and (narrow or not len(table)):
        raise NotAStudy("It has no table of data.", place=table.origin)
    first_row = table.places.rows[0] if len(table) else 0
    table = with_pairs_stacked(tidy(table, options, notes), options, notes)
    if options.epoch and not table.known_layout:
        table = long.with_epochs(drop_ignored(table, options, notes), first_row, options)
    table = drop_ignored(table.keep(rows_wanted(table, options, notes)), options, notes)
    if not len(table) or not table.columns:
        return None
    if samples is not None:
        return read_matrix(table, options, notes, samples)
    return lengthen(table, options, notes, alone=alone)
