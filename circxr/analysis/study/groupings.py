"""The groupings of the subjects that the data hold, and that an analysis leaves out.

A coordinate is known for a grouping by how it divides the subjects, never by its name.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from circxr.analysis.study.layout import Data, Selection, Study
from circxr.analysis.study.roles import MOST_FACTORS, variables_of
from circxr.analysis.study.wear import DROPPED
from circxr.core.settings import is_number

MOST_LEVELS = 6  # of a factor; a grouping with more is taken for clusters, such as cages
LEAST_LABELLED = 0.8  # the share of the subjects that a grouping must cover


@dataclass(frozen=True)
class Grouping:
    name: str
    levels: tuple[str, ...]
    crossed: bool
    """Whether it can be a further factor. Otherwise its levels are many, or lie within cohorts."""
    arguments: dict[str, Any]
    """The keywords that take it into account."""


def other_groupings(data: Data, selection: Selection, study: Study) -> list[Grouping]:
    """Among the subjects that have data in ``study``."""
    seen = ~np.isnan(study.values).all(axis=-1)
    present = np.asarray(seen.any(axis=tuple(range(seen.ndim - 1))))
    roster = study.roster
    factors = list(roster.factors.names) if roster.factors else selection.cohort_names
    factors = factors if roster.n_cohorts > 1 else []
    in_use: set[Any] = {*factors, *selection.covariate_names, *DROPPED}
    in_use |= {study.cluster, study.clock.origin}
    in_use |= {selection.subject or "subject", selection.time or "time", study.array.name}
    first_times = np.broadcast_to(np.fmin.reduce(study.times, axis=1), present.shape)
    table = pd.DataFrame({"cohort": roster.cohort, "subject": roster.subject, "time": first_times})
    table["cluster"], found = 0 if roster.cluster is None else roster.cluster, []
    for name, variable in variables_of(data).items():
        by_subject = study.subject_dim in variable.dims and variable.dtype.kind not in "Mm"
        if name in in_use or not by_subject or not set(variable.dims) <= set(study.entry_dims):
            continue
        levels = pd.Series(study.by_entry(variable).tolist()).replace("", None)
        rows = table.assign(level=levels)[present].dropna(subset="level")
        if len(rows) < LEAST_LABELLED * present.sum() or not _groups_subjects(rows):
            continue
        crossed = _crosses_cohorts(rows)
        arguments: dict[str, Any] = {"cluster": str(name)}
        if crossed and len(factors) < MOST_FACTORS:
            arguments = {"cohort": [*factors, str(name)] if factors else str(name)}
        elif crossed:
            arguments = {"covariates": [*selection.covariate_names, str(name)]}
        names = tuple(f"{own:g}" if is_number(own) else str(own) for own in rows["level"].unique())
        found.append(Grouping(str(name), names, crossed, arguments))
    return found


def _groups_subjects(rows: pd.DataFrame) -> bool:
    """Rather than measuring or numbering them, or repeating the cohort or the time."""
    sizes = rows.groupby("level")["subject"].nunique()
    if len(sizes) < 2 or sizes.median() < 2:
        return False
    if rows["level"].dtype.kind in "iuf" and len(sizes) > 2 and sizes.min() < 2:
        return False
    if any(rows.groupby(given)["level"].nunique().max() == 1 for given in ("cohort", "time")):
        return False
    # Replicates 1, 2, 3 in each cluster, or at each time, are only counted off.
    numbered = pd.to_numeric(rows["level"], errors="coerce").notna().all()
    if numbered and not rows.duplicated(["cluster", "cohort", "level"]).any():
        return False
    most_at_once = rows.groupby(["cohort", "time"]).size().max()
    repeats = rows.duplicated(["cohort", "time", "level"]).any()
    return bool(len(sizes) == 2 or len(sizes) > most_at_once or repeats)


def _crosses_cohorts(rows: pd.DataFrame) -> bool:
    cohorts = rows.groupby("level")["cohort"].nunique()
    return len(cohorts) <= MOST_LEVELS and (rows["cohort"].nunique() == 1 or cohorts.max() > 1)
