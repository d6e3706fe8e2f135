"""Join the files, sheets and blocks of one study. Their names stand in for missing labels."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Hashable
from pathlib import PurePath

import numpy as np

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.layouts import file_names, headings, long, repeats
from circxr.io.layouts.concatenate import concatenate
from circxr.io.layouts.recognise import arrange
from circxr.io.layouts.samples import SampleRows, nothing_left
from circxr.io.notes import PATTERN, NotAStudy, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables.blocks import split_blocks
from circxr.io.tables.cells import holds_numbers
from circxr.io.tables.table import Table, repeated
from circxr.io.tables.tidy import drop_ignored, select_rows, tidy


def gather(tables: list[Table], options: Options, notes: Notes) -> SampleRows:
    """All tables as one set of samples."""
    if timed := repeats.timed_by_title(tables, options):
        tables, options = timed, dataclasses.replace(options, tables="same")
        notes.add("The names of the sheets or files give their times.")
    # With several files, a pattern without a time describes their names.
    several_files = len({table.path for table in tables}) > 1
    of_files = several_files and options.pattern and "time" not in options.fields
    if "time" in options.fields and (roles := {"cohort", "day"}.intersection(options.fields)):
        if len(roles) > 1:
            fix = Fix("Name the subject too, or skip a part with {}", {"pattern": PATTERN})
            raise AdviceError("The columns of a wide table cannot give cohort and day.", [fix])
        options = dataclasses.replace(options, tables=roles.pop())
    parts = _arranged(
        tables, dataclasses.replace(options, pattern=None) if of_files else options, notes
    )
    # The caller's word on what the tables are is for the innermost level that has several.
    told = options.tables
    if blocks := _sets(parts, lambda table: (table.path, table.sheet)):
        for group in blocks:
            _label_blocks(group, told, options, notes)
        told = None
    workbooks = _sets(parts, lambda table: table.path)
    if workbooks := [group for group in workbooks if len({p.table.sheet for p in group}) > 1]:
        for group in workbooks:
            _label_sheets(group, told, several_files, options, notes)
        told = None
    if len(parts) == 1 and "subject" not in parts[0].roles:
        parts[0].recorded["subject"] = ""
        notes.add("There is no subject column, so all rows are taken as one subject.")
    named = dataclasses.replace(options, tables=told, pattern=options.pattern if of_files else None)
    for part, fields in zip(parts, file_names.fields(parts, named, notes), strict=True):
        for role, text in fields.items():
            _label(part, role, text, options)
    return parts[0] if len(parts) == 1 else concatenate(parts, notes)


def _sets(parts: list[SampleRows], key: Callable[[Table], Hashable]) -> list[list[SampleRows]]:
    """The parts that share a key with another."""
    found = defaultdict(list)
    for part in parts:
        found[key(part.table)].append(part)
    return [group for group in found.values() if len(group) > 1]


def _arranged(tables: list[Table], options: Options, notes: Notes) -> list[SampleRows]:
    found = [split_blocks(table) for table in tables]
    blocks = [block for own in found for block in own]
    whole = {own[0] for own in found if len(own) == 1}
    parts: list[SampleRows] = []
    skipped: list[tuple[Table, NotAStudy]] = []
    for table in blocks:
        try:
            if table.title in options.ignore:
                notes.left_out(table.title)
            else:
                parts += _arrange_one(table, options, notes, alone=len(blocks) == 1)
        except NotAStudy as error:
            if table in whole and (table.sheet is None or options.sheet):
                if len(tables) > 1 and table.sheet is None:
                    error.fixes += (
                        options.ignoring("Leave the file out", PurePath(table.path).name),
                    )
                raise
            skipped.append((table, error))
    if any(part.layout != "subjects" for part in parts):
        skipped += [(part.table, NotAStudy("")) for part in parts if part.layout == "subjects"]
        parts = [part for part in parts if part.layout != "subjects"]
    # Beside a table of subjects' samples, one with no subjects holds means or the like.
    sampled = {(p.table.path, p.table.sheet) for p in parts if "subject" in p.roles}
    rest = [
        p for p in parts if "subject" not in p.roles and (p.table.path, p.table.sheet) in sampled
    ]
    skipped += [(part.table, NotAStudy("")) for part in rest]
    parts = [part for part in parts if part not in rest]
    if not parts and skipped:
        raise max(skipped, key=lambda pair: len(pair[0]))[1]
    if not parts:
        raise nothing_left(options)
    for table, _ in skipped:
        cause = "It holds no samples of subjects, and is left out."
        if len(table) > 1 and any(map(holds_numbers, table.columns)):
            name = table.title or table.sheet or PurePath(table.path).name
            fixes = (
                [options.ignoring("That is right", name)] if table.title or table in whole else []
            )
            if table in whole and table.sheet:
                fixes.append(Fix("See what keeps it from being read", {"sheet": table.sheet}))
            notes.warn(cause, fixes, table.origin)
        else:
            notes.add(NotAStudy(cause, place=table.origin).problem)
    return parts


def _arrange_one(table: Table, options: Options, notes: Notes, alone: bool) -> list[SampleRows]:
    if not alone and (not len(table) or (len(table.columns) < 2 and not options.epoch)):
        raise NotAStudy("It has no table of data.", place=table.origin)
    first_row = table.places.rows[0] if len(table) else 0
    table = repeats.with_pairs_stacked(tidy(table, options, notes), options, notes)
    if options.epoch and not table.is_recording:
        table = long.with_epochs(drop_ignored(table, options, notes), first_row, options)
        table = select_rows(table, options, notes)
    else:
        table = drop_ignored(select_rows(table, options, notes), options, notes)
    parts = arrange(table, options, notes, alone=alone) if len(table) and table.columns else []
    return [part for part in parts if len(part.places.rows)]


def _label_sheets(
    group: list[SampleRows], told: str | None, several_files: bool, options: Options, notes: Notes
) -> None:
    titles = [part.table.sheet or "" for part in group]
    role = told or ("day" if all(map(file_names.names_a_day, titles)) else None)
    if role is None:
        first = group[0].roles
        role = "cohort" if "subject" in first or "feature" in first or several_files else "subject"
    _label_all(group, titles, role, "sheet", options, notes)


def _label_blocks(
    group: list[SampleRows], told: str | None, options: Options, notes: Notes
) -> None:
    titles = [part.table.title or f"table {n}" for n, part in enumerate(group, start=1)]
    role = told or _role_of_blocks(group, titles, options, notes)
    if role == "cohort" and _are_replicate_names(group):
        for part, title in zip(group, titles, strict=True):
            subject = part.roles["subject"]
            labels = [f"{title}_{text}" for text in subject.texts]
            part.roles["subject"] = repeated("subject", labels, subject.distinct[0], part.places)
    _label_all(group, titles, role, "table", options, notes)


def _are_replicate_names(group: list[SampleRows]) -> bool:
    """Whether the columns under each banner are only numbered, as Prism's are."""
    if any(part.layout != "subject_columns" for part in group):
        return False
    labels = [text for part in group for text in part.roles["subject"].texts[:-1]]
    return len(set(labels)) < len(labels) and all(map(headings.is_replicate_name, labels))


def _role_of_blocks(
    group: list[SampleRows], titles: list[str], options: Options, notes: Notes
) -> str:
    first, place = group[0], group[0].table.origin.partition(", table ")[0]
    if all(map(file_names.names_a_day, titles)):
        return "day"
    fixes = {
        "cohort": Fix("They are groups or conditions", {"tables": "cohort"}),
        "variable": Fix("They are different variables", {"tables": "variable"}),
        "subject": Fix("They are subjects", {"tables": "subject"}),
        "same": Fix("They are parts of one table", {"tables": "same"}),
    }
    if all("subject" in part.roles for part in group):
        del fixes["subject"]
        subjects = [text for part in group for text in part.roles["subject"].texts[:-1] if text]
        if len(set(subjects)) == len(subjects) or _are_replicate_names(group):
            if "cohort" in first.roles or options.cohort is False:
                return "same"
            if len(set(titles)) == 1 or not any(part.table.title for part in group):
                cause = f"Its {len(group)} tables have no titles of their own, and are one group."
                notes.warn(cause, [fixes["cohort"], fixes["same"]], place)
                return "same"
            return "cohort"
    if "cohort" in first.roles:
        del fixes["cohort"]
    if "feature" in first.roles:
        del fixes["variable"]
    cause = (
        f"It holds several tables ({quoted(titles, 5)}), and nothing shows what sets them apart."
    )
    raise AdviceError(cause, fixes.values(), place)


def _label_all(
    group: list[SampleRows], titles: list[str], role: str, kind: str, options: Options, notes: Notes
) -> None:
    if role == "same":
        return
    if role not in group[0].roles and getattr(options, role, None) is not False:
        notes.add(f"Each {kind} is a {role}.")
    for part, title in zip(group, titles, strict=True):
        _label(part, role, title, options)
        # Features with no subjects are one series in each cohort, and those are not paired.
        if role == "cohort" and "feature" in part.roles:
            _label(part, "subject", title, options)


def _label(part: SampleRows, role: str, text: str, options: Options) -> None:
    """Give all rows of a part one label, unless it has a column for that."""
    if role == "variable":
        if "feature" in part.roles:
            cause = "Tables of features cannot be variables too."
            raise AdviceError(cause, [Fix("Say what else they are", {"tables": Blank("ROLE")})])
        role, part.features_are_variables = "feature", True
    if role in part.roles or (role in ("cohort", "day") and getattr(options, role) is False):
        return
    column = repeated(role, [text], np.zeros(len(part.places.rows), np.int8), part.places)
    if role in ("subject", "cohort", "day", "feature"):
        part.roles[role] = column
    else:
        part.others.append(column)
