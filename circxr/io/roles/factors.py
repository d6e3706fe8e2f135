"""The columns whose levels are to be compared. The cells of several are the cohorts."""

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.core.settings import MOST_COHORTS
from circxr.io.layouts import groupings, named_columns
from circxr.io.layouts.groupings import MOST_GROUPS, by_roles, codes, count, is_nested, levels
from circxr.io.layouts.long_table import Long
from circxr.io.notes import Notes, quoted
from circxr.io.options import EACH, MOST_FACTORS, Options
from circxr.io.roles.offers import names_measurements
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers
from circxr.io.tables.table import Column
from circxr.io.tables.time_text import is_datum

CELL_MARK = ", "  # between the levels in the label of a cell
_ANSWERS = frozenset(["yes", "no", "y", "n", "true", "false", "m", "f", "male", "female"])
_MOST_CODES = 3  # a column with more numbers is an amount
_ROWS_JUDGED = 20_000  # from all along a long table, which show how it is sampled


def by_name(long: Long, options: Options) -> None:
    """Columns named like "group". Several that cross are all factors."""
    if options.cohort is not None or any(
        c.name not in options.roles for c in long.having("factor")
    ):
        return
    found = [
        c for c in named_columns.find_factors(long.table, options) if not _stands_for_time(long, c)
    ]
    found = named_columns.distinct_groupings(found) if found[1:] else found
    if not _all_cross(found):
        fixes = [Fix(f"Compare by {c.name!r}", {"cohort": c.name}) for c in found[:5]]
        fixes.append(Fix("Compare none of them", {"cohort": False}))
        cause = f"{quoted(c.name for c in found)} could each be the cohort. {long.table.listing}"
        raise AdviceError(cause, fixes, long.table.origin)
    for column in found:
        column.role = "factor"


def _stands_for_time(long: Long, column: Column) -> bool:
    """Whether the levels are the times of collection, as when "group 1" is sampled at ZT0."""
    if (time := long.one("time")) is None or not 2 < len(levels(column)) <= MOST_COHORTS:
        return False
    step = max(1, len(long) // _ROWS_JUDGED)
    when = time.cells.iloc[::step].factorize()[0]
    own = codes(column)[::step]
    return count(when[own >= 0]) > 2 and is_nested(own, when)


def _all_cross(found: list[Column]) -> bool:
    return len(found) <= MOST_FACTORS and all(
        groupings.is_crossed(groupings.joint(*map(codes, found[:position])), codes(found[position]))
        for position in range(1, len(found))
    )


def by_structure(long: Long, options: Options) -> None:
    """With no factor yet: the groupings that look like a design, or else the only grouping.

    Where the subjects are plain to see, a grouping such as "hospital" stays a covariate, with a
    warning. Where even their column has a name that we do not know, its own name tells nothing.
    With no subjects at all, whatever is sampled at every time is a part of the design.
    """
    factors = long.having("factor")
    unowned = long.layout == "long" and not long.one("subject") and options.subject is not False
    if options.cohort is not None or (factors and not unowned):
        return
    texts = [c for c in groupings.label_columns(long, MOST_GROUPS) if c.source != "file"]
    texts = [c for c in texts if not holds_numbers(c) or names.suggests_factor(c.name, [])]
    texts = [column for column in texts if not names_measurements(long, column)]
    # With replicates and no subjects, the rows will be told apart as animals.
    of_animals = long.having("subject", "replicate") or long.matrix or options.subject == EACH
    between = [column for column in texts if of_animals and sorts_subjects(long, column)]
    likely = [c for c in texts if names.suggests_factor(c.name, levels(c))]
    unnumbered = unowned and not long.one("replicate")  # whose sex may go with the replicate
    designed = [c for c in texts if unnumbered and names.has_word(c.name, names.TRAITS)]
    likely = [
        column
        for column in texts
        if (column in likely and column in between and not factors)
        or (column in (*likely, *designed) and _repeats_the_schedule(long, column))
    ]
    if (likely := named_columns.distinct_groupings(likely)) or factors:
        found = likely if _all_cross([*factors, *likely]) else [] if factors else likely[:1]
    else:
        found = named_columns.distinct_groupings([c for c in between if c.is_named] or between)
        found = [] if found[1:] else [c for c in found if not _is_incidental(c)]
        if (subject := long.one("subject")) and not long.one_animal_each:
            inferred = subject.is_named and not (subject.implied or names.is_role(subject.name))
            found = [c for c in found if c.name == "folder" or (inferred and not options.subject)]
    for column in found:
        column.role = "factor"


def sorts_subjects(long: Long, column: Column) -> bool:
    """Whether every subject has one level, and every level several subjects and times."""
    subjects = by_roles(long, "subject") if long.one("subject") else np.arange(len(long))
    each = groupings.level_of_each(subjects, codes(column))
    if each is None or np.isnan(each).mean() > 0.05 or _stands_for_time(long, column):
        return False
    sizes = np.bincount(each[~np.isnan(each)].astype(int))
    return bool(sizes.min() > 1 and len(sizes) > 1)


def _repeats_the_schedule(long: Long, column: Column) -> bool:
    """Whether each level has the same times, as conditions do and light and dark do not."""
    own, when = codes(column), by_roles(long, "subject", "time")
    return bool(own.min() >= 0) and count(when, own) > 0.75 * count(when) * count(own) > 2


def _is_incidental(column: Column) -> bool:
    """Whether a grouping is one that studies have by the way, such as sex or the first letter."""
    texts = levels(column)
    unworded = any(is_datum(t) or t.casefold() in _ANSWERS for t in texts) or names.are_codes(texts)
    counts = all(map(names.is_replicate_name, texts))
    initials = column.source == "part" and (counts or min(map(len, texts)) < 2)
    usual = column.source == "table" or names.has_word(column.name, names.NUISANCES)
    return unworded or initials or usual


def in_order(long: Long, options: Options) -> list[Column]:
    """The factors, in the caller's order and else in the table's."""
    given = [column for name in options.cohort or () for column in long.table.search(name)]
    return list(dict.fromkeys([*given, *long.having("factor")]))


def cohort_column(long: Long, options: Options) -> Column | None:
    """The one factor, or the cells of several. Refuses more cohorts than a study can have."""
    if not (factors := in_order(long, options)):
        return None
    listing = " and ".join(repr(column.name) for column in factors)
    if len(factors) > MOST_FACTORS:
        cause = f"{listing} are all factors, and the limit is {MOST_FACTORS}."
        raise AdviceError(cause, [Fix("Name those to compare", {"cohort": long.table.any_column})])
    cohort = groupings.joined("cohort", factors, CELL_MARK, "") if factors[1:] else factors[0]
    if (n_cohorts := len(levels(cohort))) > MOST_COHORTS:
        fixes = [
            Fix("Another column holds the groups", {"cohort": long.table.any_column}),
            Fix("There are no groups", {"cohort": False}),
        ]
        cause = f"{listing} would give {n_cohorts:,} cohorts, and the limit is {MOST_COHORTS}."
        raise AdviceError(cause, fixes, long.table.origin)
    return cohort


def _is_balanced(long: Long, column: Column) -> bool:
    """Whether each cohort has as many subjects at every level, as only a design brings about."""
    cohorts, own = by_roles(long, "factor"), codes(column)
    rows = groupings.a_row_of_each(by_roles(long, "subject", "factor"))
    sizes = np.bincount(groupings.joint(cohorts[rows], own[rows]))
    return groupings.is_crossed(cohorts, own) and bool(sizes.min() == sizes.max() > 1)


def _only_counts(column: Column) -> bool:
    """True of rep1 and rep2, and of A and B unless they lead the names, as groups do."""
    texts = levels(column)
    leading = column.name.endswith("part 1") and texts[0].isalpha()
    stems = {text.rstrip("0123456789") for text in texts}
    return len(stems) == 1 or (all(map(names.is_replicate_name, texts)) and not leading)


def _are_rows_of_plate(long: Long, column: Column) -> bool:
    """True of the letters in A1 to B6, whereas those in A_1 to B_3 may well be groups."""
    wells = levels(long.having("subject")[0])
    lettered = column.source == "part" and "".join(levels(column)) in "ABCDEFGHIJKLMNOP"
    many = len(wells) > MOST_GROUPS or len(levels(column)) > 2
    return lettered and many and all(map(str.isalnum, wells))


def tell_of_other_groupings(long: Long, options: Options, notes: Notes) -> None:
    """Name each grouping of the subjects that is no factor.

    One in a column stays a coordinate, which the findings examine. It gets a note if it is like
    sex, or lies unevenly among the cohorts. One in names or titles is lost, and gets a warning.
    """
    factors = [column.name for column in long.having("factor")]
    others = groupings.label_columns(long, MOST_GROUPS, roles=("", "covariate"))
    for column in others if options.cohort is None and len(factors) < MOST_FACTORS else ():
        texts = levels(column)
        if column.name in options.roles or (column.is_numeric and len(texts) > _MOST_CODES):
            continue
        if not column.is_named and column.source != "table":
            spare_part = factors and column.source == "part"
            if spare_part or column.source in ("name", "count") or _only_counts(column):
                continue
        if sorts_subjects(long, column) and not is_nested(by_roles(long, "factor"), codes(column)):
            kept = "covariate" if column.is_named else "ignored"
            cause = f"{column.name!r} sorts the subjects into {quoted(texts, 5)}, which are pooled."
            fixes = [
                Fix("They are to be compared", {"cohort": [*factors, column.name]}),
                Fix("That is right", {"roles": {column.name: kept}}),
            ]
            planned = names.suggests_factor(column.name, texts) or _is_balanced(long, column)
            minor = column.is_named and (_is_incidental(column) or (factors and not planned))
            if minor or _are_rows_of_plate(long, column):
                notes.add(f"{cause} As a factor, it would be compared.")
            else:
                notes.warn(cause, fixes, long.table.origin)
