"""Tables that are long but for their times, which stand in pairs of columns or in titles."""

import dataclasses
import re
from collections import defaultdict

import numpy as np
import pandas as pd

from circxr.io.files.sources import stem
from circxr.io.layouts import groupings, headings, named_columns
from circxr.io.layouts.name_parts import has_time
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import share
from circxr.io.tables.table import Column, Table, is_unnamed, repeated
from circxr.io.tables.time_text import is_clock, is_day, is_time

# Where a name says which of a set it is: "time_pre" and "time2 (h)", or "s1_time".
_TAGGED = (
    re.compile(r"(?P<head>.+?)(?:[\s_.-]+|(?<=\D)(?=\d))(?P<tag>[^\W_]+)(?P<tail>\s*\(.*\))?"),
    re.compile(r"(?P<head>)\D{0,8}(?P<tag>\d+)[\s_.-]+(?P<tail>.+)"),
)
_MOST_COLUMNS = 2000  # a wider table is a matrix

Sets = dict[str, dict[str, Column]]
"""The columns of each name, by their tag."""


def with_pairs_stacked(table: Table, options: Options, notes: Notes) -> Table:
    """``time_1, cort_1, time_2, cort_2`` as the two columns ``time`` and ``cort``.

    The tags number a subject's samples, or are the subjects if no column holds those.
    """
    told = options.time or options.pattern or options.layout or table.known_layout
    if told or len(table.columns) > _MOST_COLUMNS:
        return table
    sets = next(filter(None, (_sets(table, form) for form in _TAGGED)), {})
    shared = table.without(column for own in sets.values() for column in own.values())
    if not sets or _has_times(shared, options):
        return table
    tags = list(next(iter(sets.values())))
    notes.add(f"The columns {quoted(sets, 5)} come once for each of {quoted(tags, 5)}.")
    result = shared.take(np.tile(np.arange(len(table)), len(tags)))
    stacked = [
        dataclasses.replace(
            own[tags[0]],
            name=name,
            cells=pd.concat([own[tag].cells for tag in tags], ignore_index=True),
            places=result.places,
        )
        for name, own in sets.items()
    ]
    # Any other column may hold the subjects, under a name that we do not know.
    days = named_columns.named(shared.columns, names.DAY)
    role = "sample" if shared.without(days).columns else "subject"
    index = np.repeat(np.arange(len(tags)), len(table))
    which = repeated(role, tags, index, result.places)
    return result.with_columns([*result.columns, which, *stacked])


def _sets(table: Table, form: re.Pattern[str]) -> Sets:
    """One set of times and all the sets with the same tags, or nothing."""
    found: Sets = defaultdict(dict)
    for column in table.columns:
        if not is_unnamed(column.name) and (match := form.fullmatch(column.name)):
            found[match["head"] + (match["tail"] or "")][match["tag"]] = column
    timed = [own for name, own in found.items() if len(own) > 1 and _are_times(name, own)]
    if len(timed) != 1:
        return {}
    sets = {name: own for name, own in found.items() if own.keys() == timed[0].keys()}
    return sets if len(sets) > 1 else {}


def _are_times(name: str, own: dict[str, Column]) -> bool:
    """True of time_1 and time_2, but not of time_h and time_min, or of a heart rate, HR_1."""
    named = names.is_named(name, names.TIME) or names.suggests_time(name)
    named = named and names.role_key(name) not in ("hr", "ct")
    spelt = all(not c.is_numeric and share(c, is_clock) > 0.5 for c in own.values())
    return (named or spelt) and not any(map(names.unit_in_name, own))


def _has_times(table: Table, options: Options) -> bool:
    """Whether the samples' times are in these columns. A subject's time of waking is not."""
    if len(headings.time_headings(table, options)) > 2:
        return True
    if (time := named_columns.find_time(table, options)) is None:
        return False
    subject = named_columns.find_subject(table, options)
    return not subject or names.is_role(time.name) or groupings.varies_within(time, subject)


def timed_by_title(tables: list[Table], options: Options) -> list[Table] | None:
    """With a column of times, if each sheet or file is named after one and has none of its own."""
    if len(tables) < 3 or options.time or options.epoch or options.tables or options.layout:
        return None
    several_files = len({table.path for table in tables}) > 1
    whole = [stem(t.path) if several_files else t.sheet or "" for t in tables]
    words = [re.split("[_ ]", title) for title in whole]
    # What all share, as "liver" in "liver_ZT4", is no part of the time, unless it is its unit.
    common = {w for w in words[0] if all(w in own for own in words) and not names.unit_in_name(w)}
    titles = [" ".join(word for word in own if word not in common) for own in words]
    bare = all(is_time(title) and not is_day(title) for title in titles)
    if options.pattern or not (bare or all(map(has_time, whole))):
        return None
    if any(
        named_columns.find_time(t, options) or headings.time_headings(t, options) for t in tables
    ):
        return None
    name = "time" if bare else "sample"  # such as WT_ZT4_2, whose parts become columns later
    return [
        table.with_columns(
            [*table.columns, repeated(name, [title], np.zeros(len(table), int), table.places)]
        )
        for table, title in zip(tables, titles if bare else whole, strict=True)
    ]
