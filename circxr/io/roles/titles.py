"""The roles of what stood outside the cells: titles, sheets, files, and the parts of names."""

import re

from circxr._advice import AdviceError, Fix
from circxr.analysis.checks.labels import has_digit
from circxr.io.layouts import groupings, headings
from circxr.io.layouts.groupings import by_roles, codes, is_nested, levels
from circxr.io.layouts.long_table import Long
from circxr.io.notes import Notes, quoted
from circxr.io.options import EACH, MOST_FACTORS, Options
from circxr.io.roles.offers import names_measurements, offer, offers
from circxr.io.tables import names
from circxr.io.tables.table import Column

_ANIMAL = re.compile(r"(m|n|mouse|rat|animal)[ _]?\d+", re.IGNORECASE)
_PROCESSING = re.compile(r"(?i)\b(raw|roh|brut|normali[sz]|detrend|smooth|corrected|clean)")


def of_titles(long: Long, options: Options, notes: Notes) -> None:
    """The titles of tables, then the names of sheets, then those of files."""
    compare = options.cohort is None and all(c.source == "table" for c in long.having("factor"))
    for source in ("table", "sheet", "file"):
        for column in [column for column in long.having("") if column.source == source]:
            titles = levels(column)
            groups = names.suggests_factor("", titles) and not any(map(has_digit, titles))
            owned = long.one("subject") or options.subject == EACH or long.matrix is not None
            if source == "file" and not owned and long.parts_of(column):
                groups = False  # in control_Anna, only a part is the group
            of_files = any(other.source == "file" for other in long.columns)
            if source != "file" and all(map(names.names_a_day, titles)):
                column.role = "ignored" if long.one("day") or options.day is False else "day"
            elif owned and names_measurements(long, column) and _shares_subjects(long, column):
                column.role = "variable"
            elif source == "table":
                if not groups:
                    _check_subjects_differ(long, column)
                if compare and not all(re.fullmatch(r"table \d+", title) for title in titles):
                    column.role = "factor"
            elif groups or (source == "sheet" and (owned or of_files or long.one("feature"))):
                if options.cohort is None and not long.one("factor"):
                    column.role = "factor"
                    _tell_of_shared_subjects(long, column, groups, notes)
            elif not owned:
                column.role = "subject"


def _shares_subjects(long: Long, title: Column) -> bool:
    implied = (column for column in long.columns if column.implied == "subject")
    subject = long.one("subject") or next(implied, None)
    return subject is None or not (is_numbered(subject) or is_nested(codes(subject), codes(title)))


def is_numbered(subject: Column) -> bool:
    """Whether a header only counts its columns: 1, 2, 3 or Y1, Y2, Y3."""
    return subject.source == "name" and all(map(names.is_replicate_name, levels(subject)))


def _check_subjects_differ(long: Long, title: Column) -> None:
    if not _shares_subjects(long, title):
        return
    fixes = offers(long, title)
    if not long.one("subject"):
        fixes.insert(1, offer(long, title, "subject"))
    cause = (
        f"It holds several tables ({quoted(levels(title), 5)}), and nothing shows how they differ."
    )
    raise AdviceError(cause, fixes, long.table.origin.partition(", table ")[0])


def _tell_of_shared_subjects(long: Long, sheet: Column, groups: bool, notes: Notes) -> None:
    """Sheets of the same subjects may be variables, or one variable before and after a step."""
    if groups or not long.one("subject") or not _shares_subjects(long, sheet):
        return
    titles = levels(sheet)
    cause = f"The sheets {quoted(titles, 5)} share subjects, and are taken as conditions."
    fixes = [Fix("That is right", {"tables": "cohort"})]
    # The columns of a long table name what was measured, unless the name says nothing.
    own_name = long.layout == "long" and not (
        long.table.search("value") and names.share_measured(titles)
    )
    if any(_PROCESSING.search(title) for title in titles):
        fixes[:0] = [Fix(f"Only {title!r} is to be analysed", {"sheet": title}) for title in titles]
    elif long.matrix or long.one("feature") or any(map(has_digit, titles)) or own_name:
        notes.add(cause)
        return
    else:
        fixes.insert(0, Fix("They are different variables", {"tables": "variable"}))
    notes.warn(cause, fixes)


def _parts(long: Long, whole: Column) -> tuple[list[Column], list[Column], list[Column]]:
    """The parts of a name that are words, codes such as S01, and numbers such as rep2."""
    words: list[Column] = []
    coded: list[Column] = []
    numbers: list[Column] = []
    parts = long.parts_of(whole)
    for part in parts:
        texts = levels(part)
        if not part.role and not long.one("day") and all(map(names.names_a_day, texts)):
            part.role = "day"
        # A and B are groups before other parts, and replicates after them.
        counts = all(map(names.is_replicate_name, texts)) and (
            part is parts[-1] or has_digit(texts[0])
        )
        if part.role in ("", "factor"):
            is_code = all(map(str.isdecimal, texts)) or names.are_codes(texts)
            own = words if part.role else numbers if counts else coded if is_code else words
            own.append(part)
    return words, coded, numbers


def of_sample_names(long: Long, options: Options) -> None:
    """Names that hold the time, such as ``WT_ZT4_2`` or ``S01_placebo_ZT4``."""
    time = long.one("time")
    if time is None or time.source != "part":
        return
    whole = long.table.find(time.whole, "time")
    words, coded, numbers = _parts(long, whole)
    if options.subject is None and long.one("subject") in (None, whole):
        free = whole.role in ("", "subject")
        whole.role = "" if free else whole.role
        if who := next((p for p in (*coded, *numbers) if _follows_one(long, p, words, time)), None):
            if numbers and who in coded and not words and len(levels(who)) < 5:
                _ask_if_groups(who, whole)  # P7_ZT4_1 may be the first pup of seven days
            who.role = "subject"
        elif long.matrix and _is_bare(long, whole):
            long.one_series = True  # as with any table of features by time
        elif free and (coded or numbers):
            whole.role, long.one_animal_each = "subject", True
        elif len(words) == 1 and options.cohort is None and not words[0].role:
            _ask_if_groups(words[0], whole)
    unsaid = [part for part in numbers if not part.role]
    technical = unsaid[1:] or (unsaid and levels(unsaid[0])[0].lower().startswith("tech"))
    # The last number counts the wells of one sample, and so does any beside a subject's name.
    named = long.one("subject") not in (None, whole) or long.one_series
    for part in unsaid if named else unsaid[-1:] if technical else ():
        part.role = "replicate"
    for word in words if options.cohort is None else ():
        cells = by_roles(long, "factor")
        if len(long.having("factor")) < MOST_FACTORS and not is_nested(cells, codes(word)):
            word.role = "factor"
    _shorten(long, whole)
    whole.role = whole.role or "ignored"


def _is_bare(long: Long, whole: Column) -> bool:
    """Whether the header holds a time and then a count, as in ``ZT4_rep2``, and nothing else."""
    headed = any(column.source in ("header", "column") for column in long.columns)
    return not headed and all(map(headings.is_replicate_of_time, levels(whole)))


def _follows_one(long: Long, part: Column, words: list[Column], time: Column) -> bool:
    """Whether a part names subjects who are sampled again, rather than counting each time's."""
    own, texts = codes(part), levels(part)
    if groupings.count(own, codes(time)) < 2 * len(texts):
        return False
    restarts = all(groupings.is_crossed(own, codes(word)) for word in words)
    if all(map(names.is_replicate_name, texts)):
        return texts[0].isdecimal() and any(is_nested(own, codes(word)) for word in words)
    after_time = long.columns.index(part) > long.columns.index(time)
    animals = all(map(_ANIMAL.fullmatch, texts))
    return not (restarts and ((after_time or animals) if words else (after_time and animals)))


def _ask_if_groups(word: Column, whole: Column) -> None:
    if not names.suggests_factor("", texts := levels(word)):
        fixes = [
            Fix("They are groups", {"cohort": word.name, "subject": EACH}),
            Fix("They are subjects", {"subject": word.name}),
        ]
        cause = f"In names like {whole.texts[0]!r}, {quoted(texts, 4)} may be groups or subjects."
        raise AdviceError(cause, fixes[:: 1 if len(texts) < 4 else -1], whole.places.origins[0])


def of_subject_names(long: Long, options: Options) -> None:
    """Names of columns or files that say more than whose they are, such as ``VO2_M_3``."""
    whole = long.one("subject")
    if whole is None or long.one_animal_each or whole.source not in ("name", "file"):
        return
    if is_numbered(whole):
        return
    words, coded, numbers = _parts(long, whole)
    words = [word for word in words if word.role or _may_be_group(word, whole)]
    parts = long.parts_of(whole)
    # S1 in S1_pre is a subject, whereas 1 in WT_1 only counts within its group.
    who = parts[0] if coded and parts[0] is coded[0] and not parts[0].texts[0].isdecimal() else None
    for word in words:
        rest = [codes(part) for part in parts if part is not word]
        # A word says nothing new if the other parts, or the factors so far, tell it.
        repeats = not word.role and is_nested(by_roles(long, "factor"), codes(word))
        if repeats or not rest or is_nested(groupings.joint(*rest), codes(word)):
            continue
        if not word.role and options.subject is None and names_measurements(long, word):
            word.role = "variable"
        if not word.role and options.cohort is None and options.subject is None:
            if not names.suggests_factor("", levels(word)):
                raise _unclear_word(long, whole, word, who)
            word.role = "factor"
        if who and word.role and options.subject is None:
            whole.role, who.role = "ignored", "subject"
    _shorten(long, whole)
    subject = long.having("subject")[0]
    if who and not who.role and not options.subject and len(levels(subject)) > len(levels(who)):
        if whole.source == "file" and not parts[-1].role and not options.tables:
            raise _unclear_word(long, whole, parts[-1], who)
        if options.cluster is None and numbers and whole.source == "name":
            who.role = "cluster"  # S1_1 and S1_2 are dishes of one donor, or mice of one cage


def _may_be_group(word: Column, whole: Column) -> bool:
    """False of a single letter, and of a word that is one subject's own."""
    return max(map(len, levels(word))) > 1 and len(levels(word)) < len(levels(whole))


def _unclear_word(long: Long, whole: Column, word: Column, who: Column | None) -> AdviceError:
    texts, fixes = levels(word), offers(long, word)
    if who:
        counted = all(map(names.is_replicate_name, texts))
        fixes.insert(0 if counted else 2, offer(long, word, "replicate"))
    if whole.source == "name":
        fixes.append(Fix("All columns are measurements of one subject", {"subject": False}))
    cause = f"Names like {whole.texts[0]!r} differ in {quoted(texts, 4)}, whose meaning is unclear."
    return AdviceError(cause, fixes, whole.places.origins[0])


def _shorten(long: Long, whole: Column) -> None:
    """Take out of the subjects' labels the parts that tell apart one subject's samples."""
    parts = long.parts_of(whole)
    rest = [part for part in parts if part.role not in ("variable", "feature", "day", "replicate")]
    if whole.role == "subject" and 0 < len(rest) < len(parts):
        whole.role = "ignored"
        long.add(groupings.joined("subject", rest, "_", "subject"))
