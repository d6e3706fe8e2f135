"""A column for each time, and a row for each subject or for each feature."""

import dataclasses
import re
from collections import Counter

import numpy as np

from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.checks.labels import has_digit, summaries_among
from circxr.io.layouts import columns, headings, samples
from circxr.io.layouts.headings import Heading
from circxr.io.layouts.samples import SampleRows
from circxr.io.notes import HOUR, PATTERN, NotAStudy, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, is_missing, parse_numbers
from circxr.io.tables.spelling import is_day
from circxr.io.tables.table import Column, Table, as_text, repeated
from circxr.io.tables.tidy import replacements

# Ensembl, RefSeq, Illumina, Agilent, Affymetrix, FlyBase, TAIR, HMDB, methylation, clock genes.
_ACCESSION = re.compile(
    r"^(ENS[A-Z]*[GTP]\d{6}|[NX][MRP]_\d|ILMN_|A_\d+_P|FBgn|CG\d{4}|AT\dG\d|HMDB\d|cg\d{8})|_at$"
    r"|(?i:^(per[123]|cry[12]|bmal[12]|arntl|nr1d[12]|clock|dbp|npas2|ror[abc]|gapdh|actb)$)"
)
_LEVELS_OF_ONE_THING = 20  # subjects' mean levels seldom differ by a greater factor
_SUBSTANCE = re.compile(r"\w{4}(os[ae]|ate?|in[ae]?|on[ae]|ol|ase|ure|ity)$")
# Under a heading that we do not know, so many rows are taken as subjects without a question.
_MOST_NUMBERED, _MOST_CODED = 100, 30
_MOST_HEADED = 200  # and so many under "ID", unless their codes are like S01


def split_wide(table: Table, options: Options) -> list[Table]:
    """A table for each banner, if the banners tell apart columns that the times do not."""
    found = headings.time_headings(table, options)
    if options.pattern and options.tables in options.fields:
        matches = {column: options.pattern.fullmatch(column.name) for column in found}
        titles = {column: match[options.tables or ""] for column, match in matches.items() if match}
        return headings.split_by_banner(table, list(found), titles) or [table]
    titles = headings.banners(list(found))
    heads = {(title, found[column].time) for column, title in titles.items()}
    repeats = len(heads) > len({time for _, time in heads})
    days = all(is_day(title) for title in titles.values())
    if headings.are_groups(titles) and (repeats or days) and options.tables != "same":
        return headings.split_by_banner(table, list(found), titles)
    return [table]


def read_wide(table: Table, options: Options, notes: Notes) -> SampleRows:
    found = headings.time_headings(table, options)
    if not found:
        fixes = [
            Fix("Name them like 8, 08:00 or ZT8"),
            Fix("Describe the names, as in 'cortisol_{time}'", {"pattern": PATTERN}),
        ]
        raise NotAStudy(f"No column is named after a time. {table.listing}", fixes, table.origin)
    roles = _roles(table, found, options)
    recorded = {role: column.name for role, column in roles.items()}
    others = table.without([*found, *roles.values()]).columns
    others = _beside_the_times(table, found, others, options, notes)
    if not roles.keys() & {"subject", "day", "feature"} and options.subject is None:
        prefix = "".join(f"{part}_" for part in (table.sheet, table.title) if part)
        labels = [f"{prefix}{row + 1}" for row in range(len(table))]
        roles["subject"] = repeated("row", labels, np.arange(len(table)), table.places)
    keep = samples.data_rows(table, roles, options, notes)
    rows, kept = np.flatnonzero(keep), table.keep(keep)
    slots, cells = _slots(found, options, table.origin, notes)
    index = np.repeat(rows, len(slots))
    places = table.places.take(index)
    same: dict[Column | None, Column] = dict(zip(table.columns, kept.columns, strict=True))
    values = [
        samples.melt(kept, [same.get(own.get(slot)) for slot in range(len(slots))], name, options)
        for name, own in cells.items()
    ]
    roles = {role: column.take(index, places) for role, column in roles.items()}
    swaps = replacements("time", options)
    times = [as_text(swaps.get(time, time)) for time in slots]
    time = repeated("time", times, np.tile(np.arange(len(slots)), len(rows)), places)
    roles["time"] = dataclasses.replace(time, unit=_hint(table, found, options))
    others = [column.take(index, places) for column in others]
    return SampleRows(table, "wide", roles, values, others, recorded)


def _hint(table: Table, found: dict[Column, Heading], options: Options) -> str:
    """Words such as "ZT" or "time (min)", in the corner or above the first time."""
    nearby = (next(iter(found)).banner, table.columns[0].name)
    said = (text for text in nearby if names.suggests_time(text) and text != "CT")
    return samples.pattern_hint(options) or next(said, "")


def _roles(table: Table, found: dict[Column, Heading], options: Options) -> dict[str, Column]:
    facts = table.without(found)
    search = dataclasses.replace(options, values=None)
    subject = columns.find_subject(facts, search)
    keys = {
        "cohort": columns.find_cohort(facts, search),
        "day": columns.find_day(facts, None, search),
    }
    told = subject is not None and (options.subject is not None or names.says_who(subject.name))
    if options.feature is None and not told:
        listed = [
            c for c in facts.columns if names.suggests_feature(c.name) and c not in keys.values()
        ]
        listed = [c for c in listed if c is table.columns[0] or not holds_numbers(c)]
        if unique := [c for c in listed if _tells_rows_apart(c, keys)]:
            return samples.distinct_roles(keys | {"feature": unique[0]})
    feature = columns.find_feature(facts, search)
    if feature and not told and _tells_rows_apart(feature, keys):
        return samples.distinct_roles(keys | {"feature": feature})
    rest = facts.without([subject, feature, *keys.values()]).columns
    if subject is None and options.subject is None and rest:
        after_keys = rest[0] is table.without(keys.values()).columns[0]
        labels = after_keys and not holds_numbers(rest[0]) and _tells_rows_apart(rest[0], {})
        if rest[0] is not table.columns[0] and not labels:
            fix = Fix("One column names the subjects", {"subject": facts.any_column})
            raise AdviceError(
                f"No column is clearly the subject. {table.listing}", [fix], table.origin
            )
        subject = rest[0]
    if subject and not told and not feature and options.feature is None:
        _check_rows_are_subjects(subject, list(found), options)
    return samples.distinct_roles({"subject": subject} | keys | {"feature": feature})


def _tells_rows_apart(column: Column, keys: dict[str, Column | None]) -> bool:
    """Whether nearly every row has its own label. Some genes have several probes."""
    codes = [key.distinct[0] for key in (column, *keys.values()) if key]
    return len(set(zip(*codes, strict=True))) > 0.6 * len(codes[0])


def _may_be_features(label: Column, texts: list[str]) -> bool:
    """Whether the labels, under a heading that does not tell, could be those of features."""
    headed = names.is_named(label.name, (*names.SUBJECT, *names.TIME))
    known = [_ACCESSION.search(text) or names.suggests_feature(text) for text in texts[:50]]
    if 4 * sum(map(bool, known)) >= len(known) or names.GROUP_LABELS & set(map(str.lower, texts)):
        return True
    if all(map(str.isdecimal, texts)):
        return not headed and (len(texts) > _MOST_NUMBERED or min(map(len, texts)) > 4)
    if sum(map(has_digit, texts)) <= len(texts) / 2:
        substances = all(map(_SUBSTANCE.search, texts))
        symbols = any(map(has_digit, texts)) or sum(map(_is_symbol, texts)) > 1
        return substances or (len(texts) > 2 and (not headed or symbols))
    # Subjects' codes share a few stems, or one shape. Symbols of genes do neither.
    stems = {re.sub(r"[\d\W_]+", "", text) for text in texts}
    shapes = {re.sub(r"\d", "1", re.sub(r"[^\W\d_]", "a", text)) for text in texts}
    regular = 2 * len(stems) <= max(len(texts), 4) or len(shapes) == 1
    return not regular or len(texts) > (_MOST_HEADED if headed else _MOST_CODED)


def _is_symbol(text: str) -> bool:
    """Capitals too many for initials."""
    return text.isupper() and len(text) > 3


def _check_rows_are_subjects(label: Column, cells: list[Column], options: Options) -> None:
    summaries = summaries_among(label.texts)
    texts = [text for text in label.texts if text and text not in summaries]
    if all(names.looks_like_subject(text) and not text.isdecimal() for text in texts):
        return
    if _may_be_features(label, texts) or _levels_differ(label, cells, summaries, options):
        raise AdviceError(
            f"The rows ({quoted(texts, 3)}) may be subjects, groups, or features such as genes.",
            [
                Fix("Each row is a subject", {"subject": label.name}),
                Fix("Each row is a feature, to be fitted apart", {"feature": label.name}),
                Fix("Each row is a group, with its replicates", {"cohort": label.name}),
            ],
            f"{label.places.origins[0]}, column {label.name!r}",
        )


def _levels_differ(
    label: Column, cells: list[Column], summaries: set[str], options: Options
) -> bool:
    some = cells[:: max(1, len(cells) // 24)]
    block = np.abs([parse_numbers(column, options).values for column in some])
    levels = np.nansum(block, axis=0) / np.maximum(np.isfinite(block).sum(axis=0), 1)
    levels = levels[(levels > 0) & ~label.rows_where(summaries.__contains__)]
    if len(levels) < 3:
        return False
    low, high = np.percentile(levels, [20, 80])
    return bool(high > _LEVELS_OF_ONE_THING * low)


def _beside_the_times(
    table: Table, found: dict[Column, Heading], others: list[Column], options: Options, notes: Notes
) -> list[Column]:
    """The columns that hold facts. One of numbers among the times may be a time misspelt."""
    summaries = summaries_among([*(column.name for column in others), "1"])
    positions = [i for i, column in enumerate(table.columns) if column in found]
    facts = []
    for column in others:
        position = table.columns.index(column)
        fix = Fix("It is a time", {"replace": {column.name: HOUR}})
        if not holds_numbers(column):
            facts.append(column)
        elif column.name in summaries:
            notes.add(f"Column {column.name!r} sums up the others, and is left out.")
        elif positions[0] < position < positions[-1]:
            cause = f"Column {column.name!r} stands among the times but is not one."
            fixes = [fix, options.ignoring("It is not needed", column.name)]
            raise AdviceError(cause, fixes, table.origin)
        else:
            facts.append(column)
            beside = position in (positions[0] - 1, positions[-1] + 1)
            if beside and (re.search(r"\b\d|^#", column.name) or is_missing(column.name)):
                cause = f"Column {column.name!r} is next to the times, but is taken as a fact."
                notes.warn(cause, [fix], table.origin)
    return facts


def _slots(
    found: dict[Column, Heading], options: Options, origin: str, notes: Notes
) -> tuple[list[str], dict[str, dict[int, Column]]]:
    """The time of each slot, and each variable's column in each. A repeated time is a replicate."""
    slots: dict[tuple[str, int], int] = {}
    seen: Counter[Heading] = Counter()
    cells: dict[str, dict[int, Column]] = {}
    for column, heading in found.items():
        seen[heading] += 1
        slot = slots.setdefault((heading.time, seen[heading]), len(slots))
        cells.setdefault(heading.variable, {})[slot] = column
    times = {time for time, _ in slots}
    renamed = [time for time in times if f"{time}.1" in times and f"{time}.9" not in times]
    if len(renamed) > 1:
        fix = Fix("If pandas or R renamed a replicate so, read the original file")
        notes.warn(f"Column '{min(renamed)}.1' is read as that time.", [fix], origin)
    if len(cells) == 1 and (options.values or "" in cells):
        cells = {samples.value_name(options): cells.popitem()[1]}
    elif options.values:
        if unknown := [name for name in options.values if name not in cells]:
            fix = Fix("Name one of them", {"values": Blank("NAME", choices=tuple(cells))})
            raise AdviceError(f"It has no {quoted(unknown)}, only {quoted(cells)}.", [fix], origin)
        cells = {name: cells[name] for name in options.values}
    return [time for time, _ in slots], cells
