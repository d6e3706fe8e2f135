"""Names that hold several facts, such as ``WT_ZT4_rep2``, as a column for each part."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from circxr.io.tables.cells import share
from circxr.io.tables.table import Column, repeated

# A time as it stands in a name. In braces is its decimal part, where one is allowed.
_TIME = (
    r"(?:(?<![^\W\d_])(?i:zt|ct)|ZT)[ _.]?\d+{0}h?(?![\d:])"
    r"|(?<![^\W_])(?i:(?:zt|ct)? ?\d\d?:\d\d|t?\d+{0} ?(?:h|hrs?|min|am|pm)|t\d+{0})(?![^\W_])"
    r"|(?<=[A-Z][A-Z])\d+{0}h(?![^\W_])"  # LL24h
)
_WHOLE_TIME, _DECIMAL_TIME = (re.compile(_TIME.format(d)) for d in ("", r"(?:\.\d\d?)?"))
_MARKS = "_ /.-"
_STEM_AND_NUMBER = re.compile(r"(.*[^\d\s_.-])[\s_.-]*(\d+)")
_CODE_AND_ENDING = re.compile(r"(\D*\d+)[\W_]*(.*?)\W*")


def has_time(name: str) -> bool:
    """Whether a name holds a time and something else."""
    return bool((match := _DECIMAL_TIME.search(name)) and match[0] != name)


def holds_times(column: Column) -> bool:
    return not column.is_numeric and share(column, has_time) > 0.7


@lru_cache(maxsize=1)  # a matrix's names are split to recognise it, to read it and for its parts
def split(*names: str) -> tuple[list[list[str]], int | None]:
    """The parts that differ between the names, as (part, name), and which of them is a time."""
    # In ZT4.1 and ZT4.2 a replicate follows the time, and in ZT4.5 alone it does not.
    found = list(map(_DECIMAL_TIME.search, names))
    if any(match and match[0].endswith(".1") for match in found):
        found = list(map(_WHOLE_TIME.search, names))
    matches = list(filter(None, found))
    if len(matches) == len(names) and len({match[0] for match in matches}) > 2:
        before = _pieces([match.string[: match.start()] for match in matches])
        after = _pieces([match.string[match.end() :] for match in matches])
        return [*before, [match[0] for match in matches], *after], len(before)
    parts = _pieces(names)
    return parts, next((i for i, part in enumerate(parts) if _is_schedule(part)), None)


def _pieces(names: Sequence[str]) -> list[list[str]]:
    position = {name: i for i, name in enumerate(dict.fromkeys(names))}
    bare = [name.strip("_ .") if "/" in name else name.strip(_MARKS) for name in position]
    return [[part[position[name]] for name in names] for part in _pieces_of_distinct(bare)]


def _pieces_of_distinct(names: list[str]) -> list[list[str]]:
    if len(distinct := set(names)) < 2:
        return []
    for mark in filter(names[0].__contains__, _MARKS):
        pieces = [name.split(mark) for name in names]
        worded = mark in "_ " or all(piece.isalnum() for own in pieces for piece in own)
        if len(set(map(len, pieces))) == 1 and worded:
            return _merged([p for level in zip(*pieces, strict=True) for p in _pieces(level)], mark)
    for form in (_STEM_AND_NUMBER, _CODE_AND_ENDING):
        if len(matches := list(filter(None, map(form.fullmatch, names)))) == len(names):
            heads = Counter(head for head, _ in {match.groups() for match in matches})
            if 1 < len(heads) <= len(distinct) / 1.5:
                return [[match[1] for match in matches], [match[2] for match in matches]]
    return [names]


def _merged(parts: list[list[str]], mark: str) -> list[list[str]]:
    """Neighbours that always go together, as in "wild type" and "knock out", are one part."""
    result = parts[:1]
    for part in parts[1:]:
        pairs = list(zip(result[-1], part, strict=True))
        if len(set(pairs)) == len(set(part)) == len(set(result[-1])):
            result[-1] = list(map(mark.join, pairs))
        else:
            result.append(part)
    return result


def _is_schedule(part: list[str]) -> bool:
    """Whether bare numbers rise from the first day in even steps, as counted animals do not."""
    if not all(map(str.isdecimal, part)) or len(hours := sorted(set(map(int, part)))) < 4:
        return False
    steps = {later - hour for hour, later in pairwise(hours)}
    return hours[0] < 24 and len(steps) == 1 and 1 < steps.pop() < 10


def part_columns(column: Column, *, with_time: bool) -> list[Column]:
    """The parts of a column's labels, if they have several. ``with_time`` offers one as time."""
    filled = [text for text in column.texts if text]
    if with_time and holds_times(column):  # the others, such as a blank well, get no time
        filled = list(filter(has_time, filled))
    parts, time = split(*filled)
    if len(parts) < 2 and (time is None or not with_time):
        return []
    result = []
    for position, part in enumerate(parts):
        own = dict(zip(filled, part, strict=True))
        texts = [own.get(text, "") for text in column.texts]
        fields = {"source": "part", "whole": column.name}
        fields["implied"] = "time" if with_time and position == time else ""
        name = f"{column.name} part {position + 1}"
        result.append(repeated(name, texts, column.distinct[0], column.places, **fields))
    return result
