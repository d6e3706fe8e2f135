"""What the names of files and folders say of their samples: subject, cohort or day."""

import re
from collections import Counter
from pathlib import PurePath

from circxr._advice import AdviceError, Fix
from circxr.analysis.checks.labels import has_digit
from circxr.io.files.sources import stem
from circxr.io.layouts.samples import SampleRows
from circxr.io.notes import PATTERN, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables.spelling import DAY_WORDS, is_day

_DAY_IN_NAME = re.compile(
    rf"(?<![^\W\d_])(?:{'|'.join(DAY_WORDS)})[ _]?\d+|(?<=[\d _./-])d\d+$"
    r"|(?<!\d)(?:\d{4}-\d\d-\d\d|(?:19|20)\d\d[01]\d[0-3]\d|\d\d[.-]\d\d[.-]\d{4})(?!\d)",
    re.IGNORECASE,
)
_CODE = r"\D*\d+"

Fields = dict[str, str]


def names_a_day(title: str) -> bool:
    """True of "Day 2" and of a date, but not of "D2", which may be a subject."""
    return is_day(title) and not re.fullmatch(r"[dD]?\d+", title)


def fields(parts: list[SampleRows], options: Options, notes: Notes) -> list[Fields]:
    """For each part, the labels that its file's name gives, with a subject among them."""
    by_path = {part.table.path: part for part in parts}
    labels = dict(zip(by_path, _labels(list(by_path)), strict=True))
    if options.pattern:
        found = {path: _matched(options.pattern, path, label) for path, label in labels.items()}
        whole = stem(PurePath(parts[0].table.path).parent.name) or "1"
        found = {
            path: {"subject": whole if "day" in own else labels[path]} | own
            for path, own in found.items()
        }
        # Files that the pattern gives the same labels may still be named after their days.
        days = {path: m[0] for path in found if (m := _DAY_IN_NAME.search(_with_folder(path)))}
        if len(days) == len(found) > len({tuple(own.items()) for own in found.values()}):
            found = {path: {"day": days[path]} | own for path, own in found.items()}
    elif len(labels) == 1 or options.tables in ("subject", "same"):
        found = {path: {"subject": label} for path, label in labels.items()}
        if options.tables == "same":
            found = dict.fromkeys(found, found[parts[0].table.path])
    elif options.tables:
        found = {path: {options.tables: label, "subject": "1"} for path, label in labels.items()}
    else:
        found = dict(
            zip(labels, _inferred(by_path, list(labels.values()), options, notes), strict=True)
        )
    return [found[part.table.path] for part in parts]


def _with_folder(path: str) -> str:
    return f"{PurePath(path).parent.name}/{stem(path)}"


def _labels(paths: list[str]) -> list[str]:
    """Each file's name, with as much of its folder as it takes to tell the files apart."""
    stems = [stem(path) or "1" for path in paths]  # a DataFrame has no name
    folders = [PurePath(path).parent.name for path in paths]
    both = [_with_folder(path) for path in paths]
    return next((x for x in (stems, folders, both) if len(set(x)) == len(paths)), paths)


def _matched(pattern: re.Pattern[str], path: str, label: str) -> Fields:
    if match := pattern.fullmatch(label) or pattern.fullmatch(_with_folder(path)):
        return match.groupdict("")
    fix = Fix("Give another, like '{cohort}_{subject}'", {"pattern": PATTERN})
    raise AdviceError(f"The name {label!r} does not fit the pattern.", [fix], PurePath(path).name)


def _inferred(
    by_path: dict[str, SampleRows], labels: list[str], options: Options, notes: Notes
) -> list[Fields]:
    parts = list(by_path.values())
    own_subjects = all("subject" in part.roles for part in parts)
    full = [_with_folder(path) for path in by_path]
    in_folders = 1 < len({PurePath(path).parent for path in by_path}) < len(parts)
    named = full if in_folders else labels
    if all(days := [_DAY_IN_NAME.search(name) for name in named]):
        rest = [_DAY_IN_NAME.sub("", name).strip(" _./-") for name in named]
        if own_subjects or (len(set(rest)) < len(rest) and all(rest)):
            if not own_subjects and not in_folders:
                _check_suffixed(list(dict.fromkeys(rest)))
            notes.add("The files' names give their days.")
            if in_folders and all(who.partition("/")[0] == who.partition("/")[2] for who in rest):
                rest = [who.partition("/")[0] for who in rest]
            return [{"subject": who, "day": m[0]} for who, m in zip(rest, days, strict=True) if m]
        if not any(rest):
            fixes = [
                Fix("They are days of one subject", {"tables": "day"}),
                Fix("Each is a subject", {"tables": "subject"}),
            ]
            raise AdviceError(f"The files are named after days ({quoted(labels, 3)}).", fixes)
    if not own_subjects:
        if not _check_crossed(named, notes):
            _check_suffixed(labels)
    elif _may_be_cohorts(parts, labels, options):
        fixes = [
            Fix("Each file is a cohort", {"tables": "cohort"}),
            Fix("They are parts of one table", {"tables": "same"}),
        ]
        notes.warn(f"The subjects of the files {quoted(labels, 5)} are taken as one group.", fixes)
    return [{"subject": label} for label in labels]


def _may_be_cohorts(parts: list[SampleRows], labels: list[str], options: Options) -> bool:
    """Whether the files hold several subjects each, and differ by more than a number."""
    if options.cohort is not None or "cohort" in parts[0].roles or parts[0].table.is_recording:
        return False
    several = all(len(part.roles["subject"].texts) > 2 for part in parts)
    return several and len({re.sub(r"\d+", "", label) for label in labels}) > 1


def _check_suffixed(labels: list[str]) -> None:
    """In S1a, S1b, S2a, or S1 and S1 (2), each code up to its number has several files."""
    codes = [match[1] for label in labels if (match := re.fullmatch(f"({_CODE}).*", label))]
    if len(codes) < len(labels) or not 1 < len(set(codes)) <= len(codes) / 1.5:
        return
    endings = list(dict.fromkeys(a.removeprefix(b) for a, b in zip(labels, codes, strict=True)))
    if len(endings) > len(labels) / 1.5:
        return
    fixes = [
        Fix(
            f"{codes[0]!r} is a subject, whose files are pooled",
            {"pattern": f"(?P<subject>{_CODE}).*"},
        ),
        Fix("Each file is a subject, and all are one group", {"tables": "subject"}),
    ]
    if all(endings):
        pattern = rf"(?P<subject>{_CODE})[\W_]*(?P<cohort>[^\W_]+).*"
        fixes.insert(
            0, Fix(f"{codes[0]!r} is a subject, and a condition follows", {"pattern": pattern})
        )
    cause = f"Several files start with {codes[0]!r} and end differently ({quoted(endings, 4)})."
    raise AdviceError(cause, fixes)


def _check_crossed(labels: list[str], notes: Notes) -> bool:
    """Names of two parts that each recur, like S1_pre and S2_post, are not a subject each.

    Returns whether it has warned of that.
    """
    mark = next((m for m in "/_- ." if all(m in label for label in labels)), None)
    if mark is None:
        return False
    pieces = [label.split(mark) for label in labels]
    if len(set(map(len, pieces))) > 1:
        return False
    levels = [Counter(level) for level in zip(*pieces, strict=True)]
    varying = [position for position, level in enumerate(levels) if len(level) > 1]
    recurring = [position for position in varying if len(levels[position]) < len(labels)]
    # Folders always mean something. In a name, a group beside unique subjects is just a name.
    if len(varying) != 2 or len(recurring) < (1 if mark == "/" else 2):
        return False

    def pattern(*roles: str) -> dict[str, str]:
        role_at = dict(zip(varying, roles, strict=True))
        return {"pattern": mark.join(f"{{{role_at.get(i, '')}}}" for i in range(len(levels)))}

    first, second = (list(levels[position]) for position in varying)
    fixes = [
        Fix(
            f"{first[0]!r} is a subject and {second[0]!r} a condition", pattern("subject", "cohort")
        ),
        Fix(f"{first[0]!r} is a cohort and {second[0]!r} a subject", pattern("cohort", "subject")),
        Fix(f"{first[0]!r} is a subject, whose files are pooled", pattern("subject", "")),
        Fix("Each file is a subject, and all are one group", {"tables": "subject"}),
    ]
    if all(text.isdecimal() for text in second):
        fixes.insert(
            0, Fix(f"{first[0]!r} is a subject and {second[0]!r} a day", pattern("subject", "day"))
        )
    cause = f"The names of the files have two parts, {quoted(first, 3)} and {quoted(second, 3)}."
    # Under words such as WT and KO, numbered files are at least different subjects.
    if not any(map(has_digit, first)) and all(map(has_digit, second)):
        fixes.sort(key=lambda fix: fix.arguments != pattern("cohort", "subject"))
        notes.warn(f"{cause} Each file is taken as a subject, and all as one group.", fixes)
        return True
    raise AdviceError(cause, fixes)
