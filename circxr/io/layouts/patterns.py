"""Patterns that the names of a table's columns may follow, to be offered and never assumed."""

import re
from collections import Counter

from circxr._advice import Fix
from circxr.io.tables.spelling import is_time, parse_hours
from circxr.io.tables.table import Table

# By the number of parts that vary beside the time, with the part of most levels first.
_ROLES: dict[int, list[tuple[str, ...]]] = {
    1: [("subject",), ("cohort",)],
    2: [("subject", "cohort"), ("", "cohort")],
}


def likely_patterns(table: Table) -> list[Fix]:
    """For names like ``S01_control_ZT4``, a fix for each way to read their parts."""
    titles = [column.name for column in table.columns]
    for mark in "_.- ":
        pieces = [title.split(mark) for title in titles]
        size, count = Counter(map(len, pieces)).most_common(1)[0]
        if 1 < size <= 4 and count > max(len(titles) / 2, 3):
            return _readings([parts for parts in pieces if len(parts) == size], mark)
    return []


def _readings(pieces: list[list[str]], mark: str) -> list[Fix]:
    levels = [set(level) for level in zip(*pieces, strict=True)]
    timed = [i for i, level in enumerate(levels) if len(level) > 2 and all(map(_is_timed, level))]
    if len(timed) != 1:
        return []
    varying = [i for i, level in enumerate(levels) if len(level) > 1 and i not in timed]
    # Subjects and replicates come first: they are more than the cohorts, or they are numbered.
    varying.sort(key=lambda i: (not all(map(str.isdigit, levels[i])), -len(levels[i])))
    fixes = []
    for roles in _ROLES.get(len(varying), []):
        role_at = dict(zip(varying, roles, strict=True))
        meanings = [f"{pieces[0][i]!r} is a {role or 'replicate'}" for i, role in role_at.items()]
        fields = [f"{{{role_at.get(i, '')}}}" for i in range(len(levels))]
        fields[timed[0]] = "{time}"
        words = f"In {mark.join(pieces[0])!r}, {' and '.join(meanings)}"
        fixes.append(Fix(words, {"pattern": mark.join(fields)}))
    return fixes


def _is_timed(text: str) -> bool:
    """Bare numbers are as likely those of subjects or replicates."""
    return is_time(text) or bool(re.match("[tT]", text) and parse_hours(text))
