"""What the header says of each column: a time, or a group that it stands under."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from circxr._advice import AdviceError, Fix
from circxr.io.layouts.long_table import header_field
from circxr.io.notes import quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers
from circxr.io.tables.table import Column, Table, as_text, is_unnamed
from circxr.io.tables.tidy import replacements
from circxr.io.tables.time_text import is_datum, is_day, is_time, parse_half

_STEM_AND_TIME = re.compile(
    r"(.*?[^\W\d_])[\s_.@-]*?((?:(?<![a-z])(?:zt|ct|t|h))?\d[\d:.,]*\s*(?:h|hr|min|am|pm)?)", re.I
)
_TIME_AND_REPLICATE = re.compile(r"(.+?)(?:[_ -](?:r|rep|replicate)?[_ ]?\d\d?|[_ .-]?[a-f])", re.I)


class Heading(NamedTuple):
    """The variable (or "") and the time that a column of a wide table holds."""

    variable: str
    time: str
    numbered: bool = False  # whether the name counts replicates of that time


def time_headings(table: Table, options: Options) -> dict[Column, Heading]:
    """The columns that are named after a time."""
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
    # In ZT4.1 and ZT4.2 a replicate follows the time, unless there is a ZT4 too.
    dotted = [title.partition(".") for title in plain.values()]
    if {"1", "2"} <= {ending for _, _, ending in dotted} <= set("123456"):
        replicated = dict(zip(plain, (time for time, _, _ in dotted), strict=True))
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
            column: Heading("", f"{t} {halves[column]}".strip(), t != titles.get(column))
            for column, t in spread.items()
        }
    split = {c: m for c, title in titles.items() if (m := _STEM_AND_TIME.fullmatch(title))}
    counts = Counter(match[1] for match in split.values())
    return {c: Heading(m[1], m[2]) for c, m in split.items() if counts[m[1]] > 2 and is_datum(m[2])}


def is_replicate_of_time(name: str) -> bool:
    return bool((match := _TIME_AND_REPLICATE.fullmatch(name)) and is_time(match[1]))


def _names_no_variable(name: str) -> bool:
    return names.is_replicate_name(name) or names.looks_like_subject(name)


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


def filled_right(texts: Iterable[str]) -> list[str]:
    """Each text reaches to the right as far as the next one, as that of a merged cell does."""
    filled: list[str] = []
    for text in texts:
        filled.append(text or "".join(filled[-1:]))
    return filled


def banners(columns: list[Column]) -> dict[Column, str]:
    """The cell above each name."""
    return dict(zip(columns, filled_right(column.banner for column in columns), strict=True))


def heading_fields(data: list[Column], options: Options) -> list[Column]:
    """A column for each row of banners that sorts the columns ``data`` into groups."""
    rows = [*zip(*(column.upper for column in data), strict=True), [c.banner for c in data]]
    fields: list[Column] = []
    for texts in map(filled_right, rows):
        if not are_groups(dict(zip(data, texts, strict=True))):
            continue
        if not texts[0] and options.tables != "same":
            raise AdviceError(
                f"{quoted(filter(None, dict.fromkeys(texts)), 5)} stand above the header, but none "
                f"stands above {data[0].name!r}, so it is unclear which columns each one covers.",
                [
                    Fix("Put each above its first column"),
                    Fix("They mean nothing", {"tables": "same"}),
                ],
                data[0].places.origins[0],
            )
        fields.append(header_field(f"heading {len(fields) + 1}", texts, "table"))
    return fields


def are_groups(titles: dict[Column, str]) -> bool:
    """Whether banners name groups of columns, unlike a second name or a "key: value" line."""
    counts = Counter(title for title in titles.values() if title)
    keyed = any(title.endswith(":") for title in counts)
    return len(counts) > 1 and max(counts.values()) > 1 and not keyed
