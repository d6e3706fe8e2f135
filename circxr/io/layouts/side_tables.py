"""Among a study's sheets or files, one that describes the others' samples or subjects."""

from collections import Counter
from pathlib import PurePath

from circxr._advice import Fix
from circxr.io.files.sources import stem
from circxr.io.layouts.headings import time_headings
from circxr.io.layouts.named_columns import find_factors, named
from circxr.io.limits import MAX_COLUMNS
from circxr.io.notes import Evident
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.table import Table

_MOST_TRIED = 5  # tables; a study has few that are unlike its others
_FEWEST_LISTED = 4  # labels, which could hardly match by chance


def check_for_side_table(tables: list[Table], options: Options) -> None:
    """Take a list of a matrix's columns as its sample sheet, and one of groups as the subjects'."""
    if len(tables) < 2 or options.sheet or options.layout or options.pattern or options.tables:
        return
    headers = [tuple(column.name for column in table.columns) for table in tables]
    counts = Counter(headers)
    odd = [t for t, own in zip(tables, headers, strict=True) if counts[own] == 1]
    for table in sorted(odd, key=len)[:_MOST_TRIED]:
        others = [other for other in tables if other is not table]
        across = {column.name for other in others for column in other.columns}
        leave_out = options.ignoring("", table.sheet or PurePath(table.path).name).arguments
        if _has_times(table, options):
            if _lists(table, across) and not any(named(t.columns, names.TIME) for t in others):
                fix = Fix("It is their sample sheet", {"samples": table, **leave_out})
                raise Evident("It lists the columns of another table.", [fix], table.origin)
        elif (groups := find_factors(table, options)) and not find_factors(others[0], options):
            down = [column for other in others for column in named(other.columns, names.SUBJECT)]
            titles = {title for other in others for title in (other.sheet or "", stem(other.path))}
            if _lists(table, across.union(titles, *(column.texts for column in down))):
                given = {"subjects": table, "cohort": [column.name for column in groups]}
                fix = Fix("It gives their groups", {**given, **leave_out})
                raise Evident("It lists the subjects of the other tables.", [fix], table.origin)


def _has_times(table: Table, options: Options) -> bool:
    timed = named(table.columns, names.TIME) or (options.time and table.search(options.time))
    return bool(timed) or len(time_headings(table, options)) > 2


def _lists(table: Table, labels: set[str]) -> bool:
    """Whether a column has a row for each of its labels, most of which are among ``labels``."""
    return len(table) < MAX_COLUMNS and any(
        len(labels.intersection(filter(None, column.texts))) >= max(len(table) / 2, _FEWEST_LISTED)
        for column in table.columns
    )
