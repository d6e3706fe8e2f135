"""The names of files and folders, as columns."""

import re
from pathlib import PurePath

from circxr._advice import AdviceError, Fix
from circxr.io.files.sources import stem
from circxr.io.layouts.long_table import header_field, pattern_fields
from circxr.io.notes import PATTERN, quoted
from circxr.io.tables.table import Column
from circxr.io.tables.time_text import DAY_WORDS

_DAY_IN_NAME = re.compile(
    rf"(?<![^\W\d_])(?:{'|'.join(DAY_WORDS)})[ _]?\d+|(?<=[\d _./-])d\d+$"
    r"|(?<!\d)(?:\d{4}-\d\d-\d\d|(?:19|20)\d\d[01]\d[0-3]\d|\d\d[.-]\d\d[.-]\d{4})(?!\d)",
    re.IGNORECASE,
)


def labels(paths: list[str]) -> list[str]:
    """Each file's name, with as much of its folder as it takes to tell the files apart."""
    stems = [stem(path) or "1" for path in paths]  # a DataFrame has no name
    folders = [PurePath(path).parent.name for path in paths]
    both = [_with_folder(path) for path in paths]
    return next((x for x in (stems, folders, both) if len(set(x)) == len(paths)), paths)


def _with_folder(path: str) -> str:
    return f"{PurePath(path).parent.name}/{stem(path)}"


def by_pattern(paths: list[str], pattern: re.Pattern[str]) -> list[Column]:
    """The pattern's fields, with a row for each file."""
    matches = []
    for path, label in zip(paths, labels(paths), strict=True):
        if not (match := pattern.fullmatch(label) or pattern.fullmatch(_with_folder(path))):
            fix = Fix("Give another, like '{cohort}_{subject}'", {"pattern": PATTERN})
            cause = f"The name {label!r} does not fit the pattern."
            raise AdviceError(cause, [fix], PurePath(path).name)
        matches.append(match)
    fields = pattern_fields(pattern, matches)
    if "day" in pattern.groupindex:
        return fields
    if "subject" not in pattern.groupindex:
        return [*fields, header_field("file", labels(paths), "file")]
    # Files that the pattern gives the same labels may still be named after their days.
    days = [m[0] for path in paths if (m := _DAY_IN_NAME.search(_with_folder(path)))]
    if len(days) == len(paths) > len({match.groups() for match in matches}):
        fields.append(header_field("file day", days, "part", "day"))
    return fields


def by_name(paths: list[str], own_subjects: bool) -> list[Column]:
    """The columns "file", "folder" and "file day" that apply, with a row for each file."""
    names = labels(paths)
    in_folders = 1 < len({PurePath(path).parent for path in paths}) < len(paths)
    full = list(map(_with_folder, paths)) if in_folders else names
    if len(days := [m[0] for name in full if (m := _DAY_IN_NAME.search(name))]) == len(paths):
        rest = [_DAY_IN_NAME.sub("", name).strip(" _./-") for name in full]
        if own_subjects or (len(set(rest)) < len(rest) and all(rest)):
            if in_folders and all(who.partition("/")[0] == who.partition("/")[2] for who in rest):
                rest = [who.partition("/")[0] for who in rest]
            return [
                header_field("file", rest, "file"),
                header_field("file day", days, "part", "day"),
            ]
        if not any(rest):
            fixes = [
                Fix("They are days of one subject", {"tables": "day"}),
                Fix("Each is a subject", {"tables": "subject"}),
            ]
            raise AdviceError(f"The files are named after days ({quoted(names, 3)}).", fixes)
    fields = [header_field("file", names, "file")]
    if in_folders and full != names:
        fields.append(header_field("folder", [PurePath(p).parent.name for p in paths], "part"))
        fields[-1].whole = "file"
    return fields
