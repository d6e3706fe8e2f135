"""Whose each sample is, where no column is named as the subject, and which subjects cluster."""

import re

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.layouts import groupings
from circxr.io.layouts.groupings import TIME_ROLES, by_roles, codes, count, is_nested, joint, levels
from circxr.io.layouts.long_table import Long
from circxr.io.notes import Notes
from circxr.io.options import EACH, Options
from circxr.io.roles import titles
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, parse_numbers, share
from circxr.io.tables.table import Column, repeated
from circxr.io.tables.time_text import is_time

_FEWEST_TIMES = 3  # of a subject who is followed through the cycle
_MOST_COLLECTIONS = 24  # times; nobody collects other animals more often than that
_FEWEST_CLUSTERS = 3  # in a cohort, for a column to be taken as the cluster unasked
_EVIDENCE = 0.01  # the p-value below which replicates are seen to keep their own levels
_NEGLIGIBLE = 0.03**2  # of the variance; closer replicates give one answer however they are read


def by_structure(long: Long, options: Options) -> None:
    """Find the column that sorts the rows into subjects, or sorts a named subject's further."""
    subject = long.one("subject")
    if options.subject is not None or long.one_animal_each or long.layout not in ("long", "matrix"):
        return
    labels = [
        c for c in groupings.label_columns(long, len(long) / 3 if subject else np.inf) if c.is_named
    ]
    candidates = [
        column
        for column in sorted(labels, key=lambda column: -len(column.texts))
        if not (names.suggests_session(column.name) or names.suggests_replicate(column.name))
        and not (subject and len(column.texts) < 1.5 * len(subject.texts))
        and share(column, is_time) < 0.5
    ]
    if not candidates:
        return
    when = by_roles(long, *TIME_ROLES)
    if subject is None:
        if found := _followed(long, candidates, when) or _sampled_once(long, candidates, when):
            found.role = "subject"
        return
    groups = [codes(c) for c in labels if len(levels(c)) <= groupings.MOST_GROUPS]
    for column in candidates:
        own = codes(column)
        if is_nested(own, codes(subject)) and count(own, when) >= _FEWEST_TIMES * count(own):
            rest = joint(
                when, by_roles(long, "feature"), *(g for g in groups if count(g) < count(own))
            )
            if count(rest, own) >= 1.5 * count(rest, codes(subject)):  # dishes of one donor
                column.role, subject.role = "subject", "cluster" if options.cluster is None else ""
                return


def _followed(long: Long, candidates: list[Column], when: np.ndarray) -> Column | None:
    """A column of codes, each of which has a series of times."""
    for column in candidates:
        own, texts = codes(column), levels(column)
        n_samples = count(own, when)
        by_the_way = names.has_word(column.name, names.NUISANCES - {"well", "cage"})
        if by_the_way or n_samples < _FEWEST_TIMES * len(texts):
            continue
        if all(map(str.isdecimal, texts)):  # which may be scores, so no row may repeat another
            once = count(own, when, by_roles(long, "feature")) == len(long)
            numbers = list(map(int, texts))
            is_code = once and min(numbers) > 0 and 4 < len(texts) > np.ptp(numbers) / 3
            is_code = is_code and n_samples > 0.8 * len(texts) * count(when)
        else:
            # A few codes that follow one another in time may be the stages of one recording.
            is_code = names.are_codes(texts) and (len(texts) > 5 or n_samples > 1.5 * count(when))
        if is_code:
            return column
    return None


def _sampled_once(long: Long, candidates: list[Column], when: np.ndarray) -> Column | None:
    """A column of labels that each have one time, and of which every time has several."""
    samples = joint(when, by_roles(long, "feature"))
    texts = [column for column in candidates if not holds_numbers(column)]
    few = [codes(c) for c in texts if count(codes(c), when) >= _FEWEST_TIMES * len(levels(c))]
    if any(count(own) > groupings.MOST_GROUPS for own in few) or count(samples, *few) == len(long):
        return None
    for column in reversed(texts):  # a sample has fewer labels than its wells
        own = codes(column)
        if (own >= 0).all() and not names.has_word(column.name, names.NUISANCES):
            nested = [group for group in few if is_nested(own, group)]
            if is_nested(own, when) and count(own) > 1.5 * count(when, *nested):
                # The columns of a matrix have labels of their own already.
                return None if long.matrix and count(own) == len(long) else column
    return None


def settle(long: Long, options: Options, notes: Notes) -> None:
    """Leave the table with one column of subjects, which may have to be made."""
    subject = long.one("subject")
    replicates = [c for c in long.having("replicate") if not _is_technical(c)]
    if subject is not None:
        if long.layout == "subject_columns" and subject.source == "name":
            _label_columns(long, subject, options, notes)
        elif options.subject is None and _may_count_animals(long, subject):
            notes.add(f"Each number in {subject.name!r} is taken as one animal throughout.")
    elif long.one_series:
        _one_series(long)
        notes.add("The replicates name no subjects, and are kept as one series.")
    elif options.subject == EACH or (options.subject is None and (long.matrix or options.events)):
        _one_animal_each(long, options)
    elif options.subject is None and replicates:
        series = [*long.having("factor"), *replicates]
        if _are_series(long, series, options):
            long.add(groupings.joined("subject", series, "_", "subject"))
        else:
            _one_animal_each(long, options)
    else:
        _one_series(long)
        notes.add("There is no subject column, so all rows are taken as one subject.")
    if long.one_animal_each and options.subject is None:
        notes.add("Each sample is taken as that of another animal.")


def _may_count_animals(long: Long, subject: Column) -> bool:
    """Whether the same few numbers recur, as they would if they started again at each time."""
    numbers = levels(subject) if names.has_word(subject.name, names.ANIMALS) else []
    counted = 1 < len(numbers) <= groupings.MOST_GROUPS and all(
        map(names.is_replicate_name, numbers)
    )
    return counted and len(long) >= _FEWEST_TIMES * len(numbers)


def _is_technical(replicate: Column) -> bool:
    return replicate.name.lower().startswith(("tech", "aliquot"))


def _one_series(long: Long) -> None:
    factors, long.one_series = long.having("factor"), True
    # Features with no subjects are one series in each cohort, and those are not paired.
    if factors and (
        long.matrix is not None or (long.one("feature") and factors[0].source != "column")
    ):
        long.add(groupings.joined("subject", factors, ", ", "subject"))
    else:
        long.add_constant("subject", long.label, source="count", role="subject")


def _one_animal_each(long: Long, options: Options) -> None:
    long.one_animal_each = True
    label = next((c for c in long.having("", "ignored") if c.source == "name"), None)
    if long.matrix is not None and label is not None and label.cells.is_unique:
        label.role = "subject"
        return
    if options.events:
        rows = np.arange(len(long))
        numbers = (rows + 1).astype(str).tolist()
        long.add(repeated("row", numbers, rows, long.table.places, source="count", role="subject"))
        return
    replicates = long.having("replicate")
    keys = [*long.having("factor", *TIME_ROLES), *(c for c in replicates if not _is_technical(c))]
    cell = joint(by_roles(long, "feature", "variable", "replicate"), *map(codes, keys))
    if "2" in (numbers := groupings.numbering(cell)):
        keys.append(repeated("", numbers, np.arange(len(long)), long.table.places))
    long.add(groupings.joined("sample", keys, "_", "subject"))


def _label_columns(long: Long, header: Column, options: Options, notes: Notes) -> None:
    """Give each column of the file a label of its own, where the header alone does not."""
    own = codes(header)
    dishes = [
        c for c in long.having("replicate") if c.source == "header" and not is_nested(own, codes(c))
    ]
    if dishes and options.subject is None:
        header.role = "cluster" if options.cluster is None else "covariate"
        long.add(groupings.joined("subject", [header, *dishes], "_", "subject"))
        return
    if not titles.is_numbered(header):
        return
    headings = [c for c in long.having("factor", "ignored", "") if c.source == "table"]
    restarts = any(c.implied or not is_nested(own, codes(c)) for c in headings)
    series = [*headings, header] if restarts else [header]
    if options.subject is None and options.layout is None:
        counted = restarts or all(map(names.suggests_replicate, levels(header)))
        if counted and not _are_series(long, series, options, or_close=restarts):
            fixes = [
                Fix("Each cell is another animal", {"subject": EACH}),
                Fix("Each column is one animal throughout", {"layout": "subject_columns"}),
            ]
            cause = "Its columns are only numbered, and may not each be one animal throughout."
            if restarts:
                raise AdviceError(cause, fixes, long.table.origin)
            notes.warn(f"{cause} They are read as if they were.", fixes, long.table.origin)
        elif counted:
            notes.add("Each numbered column is taken as one animal throughout.")
    if restarts:
        header.role = "replicate"
        long.add(groupings.joined("subject", series, "_", "subject"))


def _are_series(long: Long, series: list[Column], options: Options, or_close: bool = False) -> bool:
    """Whether replicates that share a number are one subject throughout.

    They are if each keeps a level of its own from time to time, by the F test for subjects in a
    two-way analysis of variance of the first variable, or if they are sampled densely.
    With ``or_close``, so are those that agree too well for the reading to matter.
    """
    from scipy.special import fdtrc

    when, kind = by_roles(long, *TIME_ROLES), by_roles(long, "feature", "variable")
    measured = [c for c in (*long.having("value"), *long.having("")) if holds_numbers(c)]
    if count(when) > _MOST_COLLECTIONS or not measured:
        return True
    values = parse_numbers(max(measured[:5], key=lambda c: len(c.texts)), options).values
    known = np.isfinite(values)
    y, groups = pd.Series(values[known]), joint(kind, by_roles(long, "factor"))[known]
    cell, who = joint(groups, when[known]), joint(groups, *(codes(c)[known] for c in series))
    residuals = y - y.groupby(cell).transform("mean")
    between = (residuals.groupby(who).transform("mean") ** 2).sum()
    within = (residuals**2).sum() - between
    df_between = count(who) - count(groups)
    df_within = len(y) - count(cell) - df_between
    if min(df_between, df_within) < 1 or within <= 0:
        return True
    if or_close and between + within < _NEGLIGIBLE * len(y) * y.var():
        return True
    return bool(
        fdtrc(df_between, df_within, between * df_within / (within * df_between)) < _EVIDENCE
    )


def find_cluster(long: Long, options: Options) -> None:
    """A column that holds several subjects a level, and of which every cohort has several."""
    if options.cluster is not None or long.one("cluster"):
        return
    for column in long.having(""):
        named = re.sub("(id|no|nr|number)$", "", names.role_key(column.name)) in names.CLUSTERS
        if not column.is_named or not (named or (long.one("factor") and not column.is_numeric)):
            continue
        if not named and not names.are_codes(set(column.sample())):
            continue
        own, subjects, cohorts = codes(column), by_roles(long, "subject"), by_roles(long, "factor")
        enough = _FEWEST_CLUSTERS * count(cohorts) <= count(own) <= count(subjects) / 1.5
        if enough and (own >= 0).all() and is_nested(subjects, own) and is_nested(own, cohorts):
            column.role = "cluster"
            return
