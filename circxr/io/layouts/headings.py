"""What the header says of each column: a time, or a group that it stands under."""

import dataclasses
import re
from collections import Counter
from typing import NamedTuple

from circxr._advice import AdviceError, Fix
from circxr.io.notes import quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers
from circxr.io.tables.spelling import is_datum, is_day, is_time, parse_half
from circxr.io.tables.table import Column, Table, as_text, is_unnamed
from circxr.io.tables.tidy import replacements

_STEM_AND_TIME = re.compile(
    r"(.*?[^\W\d_])[\s_.@-]*?((?:(?<![a-z])(?:zt|ct|t|h))?\d[\d:.,]*\s*(?:h|hr|min|am|pm)?)", re.I
)
_TIME_AND_REPLICATE = re.compile(r"(.+?)(?:[_ -](?:r|rep|replicate)?[_ ]?\d\d?|[_ .-]?[a-f])", re.I)
_REPLICATE = re.compile(r"(?:\w+:)?(?:y|r|rep|replicate|#)?[_ .]?\d\d?|[a-f]", re.I)


class Heading(NamedTuple):
    """The variable (or "") and the time that a column of a wide table holds."""

    variable: str
    time: str


def time_headings(table: Table, options: Options) -> dict[Column, Heading]:
    """The columns that are named after a time."""
    if options.pattern:
        matches = {c: options.pattern.fullmatch(c.name) for c in table.columns}
        return {
            column: Heading(match.groupdict().get("variable", ""), match["time"])
            for column, match in matches.items()
            if match
        }
    swaps = replacements("time", options)
    free = [column for column in table.columns if column.name not in options.named]
    titles = {
        column: as_text(swaps.get(column.name, column.name))
        for column in free
        if column.name in swaps or not is_unnamed(column.name)
    }
    above = banners(free)
    under_times = {c: text for c, text in above.items() if is_time(text) and not is_day(text)}
    if len(set(under_times.values())) > 2 and not any(is_time(c.name) for c in under_times):
        return {
            column: Heading("" if _names_no_variable(column.name) else column.name, time)
            for column, time in under_times.items()
        }
    plain = {column: title for column, title in titles.items() if is_datum(title)}
    replicated = {
        column: match[1]
        for column, title in titles.items()
        if (match := _TIME_AND_REPLICATE.fullmatch(title)) and is_time(match[1])
    }
    if len(replicated) > len(set(replicated.values())) > 2:
        plain = {c: (plain | replicated)[c] for c in free if c in plain or c in replicated}
    if len(plain) > 1:
        halves = {c: parse_half(above[c]) or parse_half(c.unit) or "" for c in free}
        spread = _over_unnamed(free, plain)
        # Over other times, such words name sessions.
        dial = all(re.fullmatch(r"(0?[1-9]|1[0-2])(:\d\d){0,2}", time) for time in spread.values())
        if not dial or not all(halves[column] for column in spread):
            halves = dict.fromkeys(free, "")
        return {
            column: Heading("", f"{t} {halves[column]}".strip()) for column, t in spread.items()
        }
    split = {c: m for c, title in titles.items() if (m := _STEM_AND_TIME.fullmatch(title))}
    counts = Counter(match[1] for match in split.values())
    return {c: Heading(m[1], m[2]) for c, m in split.items() if counts[m[1]] > 2 and is_datum(m[2])}


def is_replicate_name(name: str) -> bool:
    """True of "2", "rep2", "Y2" and no name at all."""
    return is_unnamed(name) or bool(_REPLICATE.fullmatch(name))


def _names_no_variable(name: str) -> bool:
    return is_replicate_name(name) or names.looks_like_subject(name)


def spanning_names(columns: list[Column]) -> dict[Column, str]:
    """Prism's way: each name stands over several columns, repeated or followed by blanks."""
    named = {column: column.name for column in columns if not is_unnamed(column.name)}
    if not any(column.banner for column in columns):  # it also exports "Sham:Y1", "Sham:Y2"
        named = {column: re.sub(r"(?<=.):Y\d+$", "", name) for column, name in named.items()}
    spread = _over_unnamed(columns, named)
    counts = Counter(spread.values())
    runs = sum(a != b for a, b in zip(spread.values(), [None, *spread.values()], strict=False))
    several = sum(count > 1 for count in counts.values())
    return spread if runs == len(counts) and 2 * several > len(counts) else {}


def _over_unnamed(columns: list[Column], titles: dict[Column, str]) -> dict[Column, str]:
    """``titles``, each spread to the nameless columns after it, if that is the table's habit."""
    spread, current = {}, ""
    for column in columns:
        if column in titles or not is_unnamed(column.name):
            current = titles.get(column, "")
        if current and (column in titles or holds_numbers(column)):
            spread[column] = current
    extended = {spread[column] for column in spread.keys() - titles.keys()}
    return spread if 2 * len(extended) > len(set(titles.values())) else titles


def banners(columns: list[Column]) -> dict[Column, str]:
    """The cell above each name, which reaches to the right as far as the next one."""
    found, current = {}, ""
    for column in columns:
        tagged = [tag for label, tag in column.tags.items() if names.is_named(label, names.COHORT)]
        found[column] = current = (tagged[0] if tagged else column.banner) or current
    return found


def split_by_banner(table: Table, data: list[Column], titles: dict[Column, str]) -> list[Table]:
    """A table for each title over the columns ``data``. All have the remaining columns."""
    groups: dict[str, list[Column]] = {}
    for column in data:
        groups.setdefault(titles[column], []).append(column)
    if "" in groups:
        raise AdviceError(
            f"{quoted(filter(None, groups), 5)} stand above the header, but none stands above "
            f"{groups[''][0].name!r}, so it is unclear which columns each one covers.",
            [Fix("Put each above its first column"), Fix("They mean nothing", {"tables": "same"})],
            table.origin,
        )
    shared = table.without(data).columns
    return [
        dataclasses.replace(table, columns=[*shared, *own], title=title)
        for title, own in groups.items()
    ]


def are_groups(titles: dict[Column, str]) -> bool:
    """Whether banners name groups of columns, unlike a second name or a "key: value" line."""
    counts = Counter(title for title in titles.values() if title)
    keyed = any(title.endswith(":") for title in counts)
    return len(counts) > 1 and max(counts.values()) > 1 and not keyed
