"""Which dimensions of the data hold the cohorts, the subjects and the samples."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from circxr.analysis.study.wording import listing

Data = xr.Dataset | xr.DataArray
Variables = Mapping[Any, xr.Variable]

MOST_FACTORS = 3  # a fourth would make fifteen terms

# Without subjects, a further dimension is a feature only if its name says so. Any other name may
# be the user's word for subjects, and those must not be analysed one by one in silence.
_FEATURE_WORDS = frozenset([
    "feature", "variable", "var", "gene", "probe", "probeset", "transcript", "protein", "peptide",
    "metabolite", "lipid", "analyte", "hormone", "marker", "biomarker", "measure", "measurement",
    "outcome", "signal", "channel", "tissue", "cycle", "trial", "simulation", "sim",
])  # fmt: skip
# Along the samples, these names show that the rows of a table belong to several subjects.
_SUBJECT_WORDS = frozenset([
    "id", "subject", "subj", "participant", "patient", "person", "individual", "volunteer", "donor",
    "animal", "mouse", "mice", "rat", "fly", "well",
])  # fmt: skip


@dataclass(frozen=True)
class Roles:
    cohort_dim: Hashable | None
    """None unless the layout is a cube."""
    subject_dim: Hashable | None
    """None for one series."""
    sample_dim: Hashable | None
    """None for one sample a subject."""
    cohort_labels: xr.Variable | None
    subject_labels: xr.Variable | None
    time_name: str
    factors: dict[str, xr.Variable] = field(default_factory=dict)
    """If the user crossed several, in place of `cohort_labels`."""

    @property
    def entry_dims(self) -> list[Hashable]:
        return [dim for dim in (self.cohort_dim, self.subject_dim) if dim is not None]

    @property
    def sample_dims(self) -> list[Hashable]:
        return [] if self.sample_dim is None else [self.sample_dim]


def variables_of(data: Data) -> Variables:
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables


def find_roles(
    data: Data, subject: str | None, time: str | None, cohort: str | Sequence[str] | None
) -> Roles:
    """The arguments are the user's names, or None for the standard ones."""
    time_name = time or "time"
    subject_dim, subject_labels = _labelled_dim(data, "subject", subject)
    times = _times(data, time_name)
    if cohort is None or isinstance(cohort, str):
        factors = {}
        cohort_dim, cohort_labels = _labelled_dim(data, "cohort", cohort)
    else:
        factors, cohort_labels = factor_variables(data, cohort), None
        cohort_dim = _dim_of_cells(factors, subject_dim)
    if subject_dim is None and subject_labels is None:
        subject_dim = _rows_without_labels(data, times, cohort_dim)
    if cohort_dim is None:
        cohort_labels = None
    if cohort_dim == subject_dim:
        cohort_dim = None

    own = [dim for dim in times.dims if dim not in (cohort_dim, subject_dim)]
    if len(own) > 1:
        raise ValueError(
            f"{time_name!r} may vary over cohorts, subjects and one dimension of samples, but it "
            f"also varies over {listing(own)}. Select along the extra dimension."
        )
    if not own and subject_dim not in times.dims:
        raise ValueError(
            f"There is no series of times in {time_name!r}, but a rhythm needs repeated measures, "
            "or subjects sampled at different times. Check the selection that made these data."
        )
    sample_dim = own[0] if own else None
    return Roles(
        cohort_dim, subject_dim, sample_dim, cohort_labels, subject_labels, time_name, factors
    )


def factor_variables(data: Data, names: Sequence[str]) -> dict[str, xr.Variable]:
    """The column that a reader took for the cohort still goes by its own name."""
    if not 1 < len(set(names)) == len(names) <= MOST_FACTORS:
        raise ValueError(
            f"cohort can cross 2 to {MOST_FACTORS} different factors; got {listing(names)}. Adjust "
            "for any others with covariates=."
        )
    variables = dict(variables_of(data))
    if "cohort" in variables:
        variables.setdefault(data.attrs.get("cohort_column"), variables["cohort"])
    if unknown := [name for name in names if name not in variables]:
        raise ValueError(_not_found(data, "cohort", unknown[0]))
    return {name: variables[name] for name in names}


def _dim_of_cells(factors: Variables, subject_dim: Hashable | None) -> Hashable | None:
    dims = {dim for variable in factors.values() for dim in variable.dims} - {subject_dim}
    if len(dims) > 1:
        raise ValueError(
            f"The factors {listing(factors)} vary over {listing(dims)}. Stack those into one "
            "dimension of cells."
        )
    return dims.pop() if dims else subject_dim


def check_features(data: Data, roles: Roles, feature_dims: tuple[Hashable, ...]) -> None:
    """Refuse a dimension that may hold the subjects under another name."""
    if roles.subject_labels is not None or "subject" in data.dims:
        return
    if roles.subject_dim is not None and roles.sample_dim is not None:
        return
    unclear = [d for d in feature_dims if data.sizes[d] > 1 and _stem(d) not in _FEATURE_WORDS]
    if unclear:
        raise ValueError(
            f"{_not_found(data, 'subject', 'subject')} If {unclear[0]!r} holds no subjects, but "
            f"things to analyse one by one, say so with .rename({{{unclear[0]!r}: 'feature'}})."
        )


def names_subjects(name: Hashable) -> bool:
    """Whether this is a usual name for subjects' labels, such as "Mouse_ID"."""
    return _stem(name) in _SUBJECT_WORDS


def _stem(name: Hashable) -> str:
    """The word in a name such as "Mouse_ID" or "genes"."""
    letters = re.sub("[^a-z]", "", str(name).lower())
    if letters in _FEATURE_WORDS | _SUBJECT_WORDS:
        return letters
    return re.sub("(id|name|symbol|number|no|s)$", "", letters)


def _not_found(data: Data, role: str, name: str) -> str:
    names = [*data.dims, *(n for n, v in variables_of(data).items() if v.ndim == 1), *data.coords]
    return (
        f"There is no dimension or coordinate {name!r}. Pass {role}= with one of: "
        f"{listing(dict.fromkeys(names))}."
    )


def _labelled_dim(
    data: Data, role: str, given: str | None
) -> tuple[Hashable | None, xr.Variable | None]:
    """The dimension along which subjects or cohorts lie, and their labels. Either may be absent."""
    name = given or role
    labels = variables_of(data).get(name)
    if name in data.dims:
        return name, labels
    if labels is None:
        if given is not None:
            raise ValueError(_not_found(data, role, name))
        return None, None
    if labels.ndim > 1:
        raise ValueError(
            f"{name!r} must be a dimension, or a coordinate on the subjects' dimension alone; it "
            f"has the dimensions {labels.dims}."
        )
    return (labels.dims[0] if labels.ndim else None), labels


def _times(data: Data, name: str) -> xr.Variable:
    variables = variables_of(data)
    if name not in variables and name in data.dims:
        raise ValueError(f"{name!r} has no values. Add them: ds.assign_coords({name}=hours).")
    if name not in variables:
        raise ValueError(_not_found(data, "time", name))
    return variables[name]


def _rows_without_labels(
    data: Data, times: xr.Variable, cohort_dim: Hashable | None
) -> Hashable | None:
    """For data that name no subjects: the dimension of a table's rows, or None for one series."""
    variables = variables_of(data)
    along = [name for name, v in variables.items() if v.ndim == 1 and v.dims[0] in times.dims]
    named = any(map(names_subjects, (*times.dims, *along)))
    if named or len(set(times.dims) - {cohort_dim}) > 1:
        raise ValueError(_not_found(data, "subject", "subject"))
    if times.ndim != 1:
        return None
    # A few repeated times, as when the clocks go back, do not make a recording replicates.
    known = pd.Series(times.values).dropna()
    replicated = 2 * known.duplicated(keep=False).sum() > len(known)
    return times.dims[0] if replicated or cohort_dim == times.dims[0] else None
