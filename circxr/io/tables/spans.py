"""Times that are spans, such as the ``08:00-12:00`` of a urine collection."""

import re
from collections.abc import Iterable

from circxr._advice import Fix
from circxr.io.tables.spelling import parse_hours

_SPAN = re.compile(r"(\w*\d[\d:.]*) ?h? ?(?:[-–]|to) ?(\w*\d[\d:.]*) ?h?")


def middles_of_spans(name: str, texts: Iterable[str]) -> list[Fix]:
    """If several of the texts are spans, the fix that times each at its middle."""
    middles = {}
    for match in filter(None, map(_SPAN.fullmatch, texts)):
        start, end = (parse_hours(part) or parse_hours(f"{part} h") for part in match.groups())
        if start and end:
            middles[match[0]] = f"{start[0] + (end[0] - start[0]) % 24 / 2:g} h"
    fix = Fix(
        "They are spans of hours, each to be timed at its middle", {"replace": {name: middles}}
    )
    return [fix] if len(middles) > 2 else []
