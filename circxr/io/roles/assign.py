"""Give every column of the long table its role.

What the caller says comes first, then what the layout implies. A usual name counts if the column
does what it says. The other columns are judged by how they cross and nest with those.
"""

from dataclasses import dataclass, field

import numpy as np

from circxr._advice import Fix
from circxr.io.layouts import summaries, time_parts
from circxr.io.layouts.groupings import joint
from circxr.io.layouts.long import no_time
from circxr.io.layouts.long_table import Long, nothing_left
from circxr.io.layouts.several_tables import add_name_parts
from circxr.io.notes import NotAStudy, Notes
from circxr.io.options import Options
from circxr.io.roles import (
    factors,
    given,
    leftovers,
    pooled_samples,
    subject_table,
    subjects,
    titles,
)
from circxr.io.roles.recordings import SeriesIndex, drop_incomplete, fill_factors, read_labels, runs
from circxr.io.roles.values_and_covariates import annotations, find_sample_covariates, sort_columns
from circxr.io.tables import names
from circxr.io.tables.cells import Labels
from circxr.io.tables.table import Column, Table, as_text, repeated
from circxr.io.tables.tidy import rows_wanted
from circxr.io.times import dates
from circxr.io.times.hours_and_stamps import Stamps, Times
from circxr.io.times.read import read_times, time_scale


@dataclass
class Samples:
    """The long table with its roles, and what was worked out to find them.

    ``hours`` has a number for each row. ``midnights`` and the arrays of ``facts`` have one for
    each series. A covariate that is not among the ``facts`` varies by sample. ``listed`` are the
    facts of the subjects' table, with one for each subject.
    """

    long: Long
    labels: dict[str, Labels]
    series: SeriesIndex
    facts: dict[Column, np.ndarray] = field(default_factory=dict)
    listed: dict[Column, np.ndarray] = field(default_factory=dict)
    hours: np.ndarray = field(default_factory=lambda: np.empty(0))
    midnights: np.ndarray | None = None
    time_attrs: dict[str, str] = field(default_factory=dict)


def assign(long: Long, sheet: Table | None, options: Options, notes: Notes) -> Samples:
    """``sheet`` has a row for each subject, and may hold their groups or starts."""
    add_name_parts(long, options)
    if sheet is not None:
        subject_table.join_named(long, sheet, options)
    _keep(long, rows_wanted(long.table, options, notes), options)
    for name in options.where.keys() - notes.filtered:
        long.table.find(str(name), "where")
    _find_design(long, options, notes)
    subject = long.having("subject")[0]
    _keep(long, summaries.wanted_subjects(subject, options, notes), options)
    if long.layout == "long" and subject.is_named and not names.is_role(subject.name):
        subject, time = long.having("subject")[0], long.one("time")
        _keep(long, summaries.data_rows(long.table, subject, time, options, notes), options)
    fill_factors(long)
    labels, when, start = _complete_rows(long, options, notes)
    listed = any(column.source == "listed" for column in long.having("factor"))
    compact = long.one_animal_each or options.events or listed
    samples = Samples(long, labels, SeriesIndex.of(labels, compact))
    if when is not None:
        _set_hours(samples, when, start, options, notes)
    samples.facts = sort_columns(long, samples.series.of_row, options, notes)
    if when is not None:
        _check_the_rest(samples, options, notes)
    for column in long.having(""):
        column.role = "ignored"
    if sheet is not None:
        facts = subject_table.subject_facts(sheet, labels["subject"].names, options, notes)
        compared = {c.name for c in long.having("factor") if c.source == "listed"}
        samples.listed = {c: fact for c, fact in facts.items() if c.name not in compared}
    return samples


def _keep(long: Long, mask: np.ndarray, options: Options) -> None:
    if not mask.any():
        raise nothing_left(options)
    long.keep(mask)


def _find_design(long: Long, options: Options, notes: Notes) -> None:
    """The roles that say whose, when and what each row is."""
    given.by_the_caller(long, options, notes)
    given.by_the_layout(long, options)
    given.by_name(long, options)
    if long.layout == "subjects":
        return
    if not long.one("time"):
        raise no_time(long.table)
    if options.events and (long.having("feature", "variable", "value") or long.matrix):
        raise NotAStudy(
            "Events have no values or features.", [Fix("They are samples", {"events": None})]
        )
    if long.one("variable") and (long.one("feature") or long.matrix is not None):
        cause = "Tables of features cannot be variables too."
        raise NotAStudy(cause, [Fix("They are conditions", {"tables": "cohort"})])
    if long.layout in ("long", "matrix") and not options.values:
        time_parts.check_minutes(long.table, notes)
    recorded = long.table.known_layout == "long"  # by a known device, which leaves nothing to find
    factors.by_name(long, options)
    factors.cohort_column(long, options)  # which refuses a wrong column before any work on it
    titles.of_sample_names(long, options)
    if not recorded:
        subjects.by_structure(long, options)
    titles.of_titles(long, options, notes)
    if not long.table.known_layout:
        titles.of_subject_names(long, options)
    for column in long.having(""):
        if column.is_named and names.role_key(column.name) in names.REPLICATES:
            column.role = "replicate"
    if not recorded:
        factors.by_structure(long, options)
    subjects.settle(long, options, notes)
    subjects.find_cluster(long, options)


def _complete_rows(
    long: Long, options: Options, notes: Notes
) -> tuple[dict[str, Labels], Times | None, Column | None]:
    """The labels, times and starts of the rows, once those that lack one are gone."""
    while True:
        labels = read_labels(long, factors.cohort_column(long, options), notes)
        absent = {role: found.codes < 0 for role, found in labels.items()}
        when, start = None, _start(long, options)
        if long.one("time"):
            when = read_times(long, runs(long, labels, options), start, options, notes)
            absent["time"] = when.absent
        if not drop_incomplete(long, absent, options, notes):
            return labels, when, start


def _start(long: Long, options: Options) -> Column | None:
    """Each row's start: from a column, or the one given."""
    if options.start is None or not long.one("time"):
        return None
    if own := long.table.search(text := as_text(options.start)):
        return own[0]
    return repeated("start", [text], np.zeros(len(long), np.int8), long.table.places)


def _set_hours(
    samples: Samples, when: Times, start: Column | None, options: Options, notes: Notes
) -> None:
    long, attrs = samples.long, samples.time_attrs
    if isinstance(when, Stamps):
        # An animal that gives one sample has no first midnight of its own to count from.
        series = samples.series.of_row
        shared = long.one_animal_each and not options.events
        samples.hours, midnights = dates.to_hours(
            when, series * (not shared), long.having("time")[0], options, notes
        )
        samples.midnights = np.resize(midnights, series.max() + 1)
        clock = "elapsed time" if options.elapsed else "clock time"
        attrs |= {"units": "h", "long_name": f"{clock} from the first midnight"}
    else:
        samples.hours = when.values
        attrs |= {"units": "h"} if when.known else {}
    if scale := time_scale(long, when, start, options):
        attrs["time_scale"] = scale
    if scale in ("clock", "ZT", "CT"):
        attrs["units"] = "h"


def _check_the_rest(samples: Samples, options: Options, notes: Notes) -> None:
    """Ask or warn about each column that is left over, if it could change the answer."""
    long, hours, profiles = samples.long, samples.hours, samples.series.of_row
    if what := samples.labels.get("feature"):
        profiles = joint(profiles, what.codes)
        long.features = annotations(long, what, options)
    leftovers.set_aside_times(long, hours, options, notes)
    leftovers.warn_of_columns(long, samples.facts, options, notes)
    leftovers.check_for_events(long, options)
    if long.table.known_layout == "long" or options.events:
        return
    pooled_samples.check_time_varies(long, profiles, hours, options)
    pooled_samples.check_splits(long, profiles, hours, options, notes)
    pooled_samples.check_repeats(long, profiles, hours, options, notes)
    leftovers.tell_of_alike_values(long, options, notes)
    factors.tell_of_other_groupings(long, options, notes)
    find_sample_covariates(long, hours, options)
