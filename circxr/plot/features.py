"""A fit of many features, with their names, their evidence and their measurements."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.calls import fit as fitting
from circxr.analysis.calls import testing
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.layout import Data, Selection, Study, listing, resolve
from circxr.analysis.study.sequencing import normalised
from circxr.core.inference.hypotheses import Test
from circxr.core.types import Array
from circxr.plot import inputs, support
from circxr.plot.inputs import FitOptions

_NAMING = ("symbol", r"name$|label$")
"""Coordinates that name features better than their IDs do, best first."""


@dataclass(frozen=True, eq=False)
class Features:
    fit: xr.Dataset
    """In memory, with the axes (cohort, feature, ...)."""
    dim: Hashable
    study: Study | None
    """The measurements of the same features, if they are at hand."""
    every_cohort: list[Any]
    """Also those that were not chosen, so that colours stay the same."""

    @property
    def size(self) -> int:
        return self.fit.sizes[self.dim]

    @property
    def n_tested(self) -> int:
        """Without the features that have no values, as those with too few counts."""
        return int((self.fit["n_subjects"] > 0).any("cohort").sum())

    @cached_property
    def cohorts(self) -> list[Any]:
        return list(self.fit["cohort"].values.tolist())

    @cached_property
    def qvalues(self) -> Array:
        """By (cohort, feature)."""
        return support.rhythm_qvalues(self.fit)

    @cached_property
    def names(self) -> list[str]:
        """Symbols where there are some. One that is missing or shared shows the ID."""
        ids = [str(label) for label in self.fit[self.dim].values]
        along = [str(n) for n, c in self.fit.coords.items() if c.dims == (self.dim,)]
        naming = [n for rule in _NAMING for n in along if re.search(rule, n, re.IGNORECASE)]
        if not naming or naming[0] == self.dim:
            return ids
        symbols = ["" if pd.isna(s) else str(s).strip() for s in self.fit[naming[0]].values]
        uses = Counter(symbols)
        return [
            f"{symbol} ({own})" if symbol and uses[symbol] > 1 else symbol or own
            for symbol, own in zip(symbols, ids, strict=True)
        ]

    def positions(self, wanted: Any) -> list[int]:
        """Of the features with these labels or symbols. A shared symbol gives all that bear it."""
        known: dict[Any, list[int]] = {}
        for i, (label, name) in enumerate(zip(self.fit[self.dim].values, self.names, strict=True)):
            for key in {label, name, name.removesuffix(f" ({label})")}:
                known.setdefault(key, []).append(i)
        wanted = [wanted] if np.ndim(wanted) == 0 else np.asarray(wanted, object).tolist()
        if (unknown := [label for label in wanted if label not in known]) or not wanted:
            raise ValueError(
                f"There is no {self.dim} {listing(unknown)}. Choose from: {listing(self.names)}."
            )
        return list(dict.fromkeys(i for label in wanted for i in known[label]))

    def ranked(self) -> Array:
        """Positions, from the strongest evidence of a rhythm in any cohort."""
        best = np.fmin.reduce(support.rhythm_pvalues(self.fit), axis=0)
        return np.argsort(best, kind="stable")[: np.isfinite(best).sum()]


def _only_dim(dims: Sequence[Hashable], figure: str) -> Hashable:
    if len(dims) != 1:
        raise ValueError(
            f"plot.{figure}() needs one dimension of features, such as genes; found: "
            f"{listing(dims)}. Select along the others, or stack variables with "
            "ds.to_dataarray('feature')."
        )
    return dims[0]


def gather_features(
    data: Data, figure: str, selection: Selection, fit: xr.Dataset | None, settings: FitOptions
) -> Features:
    """For a figure called on measurements or on a result. Measurements are tested for rhythms."""
    study: Study | None = None
    is_result = "circxr_result" in data.attrs
    if is_result:
        inputs.refuse_settings(var=selection.var, fit=fit)
    if is_result or fit is not None:
        inputs.refuse_settings(**vars(settings))
        result = inputs.as_kind(data if fit is None else fit, figure, "fit")
        dim = _only_dim(feature_dims(result), figure)
        if not is_result:
            study = _study_of(data, selection, result, dim)
    else:
        study = resolve(normalised(data, selection, None)[0], selection)
        dim = _only_dim(study.feature_dims, figure)
        result = fitting.fit(study, settings.models(study)[-1])
    result = with_cohorts(result)
    if study is not None and "rhythm_pvalue" not in result:
        model = inputs.model_of(result)
        test = with_cohorts(testing.test(study, Test.of("rhythmic", model), False))
        result = result.assign(rhythm_pvalue=test["pvalue"])
    every = result["cohort"].values.tolist()
    result = result.sel(cohort=inputs.choose(every, selection.cohorts, "cohort"))
    if study is not None:
        every = [*inputs.every_cohort(data, selection, study), *every]
    return Features(result.transpose("cohort", dim, ...).compute(), dim, study, every)


def _study_of(data: Data, selection: Selection, fit: xr.Dataset, dim: Hashable) -> Study:
    if dim in data.indexes and not data.indexes[dim].equals(fit.indexes.get(dim)):
        data = data.sel({dim: fit[dim].values})
    study = inputs.study_of(data, selection, [fit])
    if study.feature_shape != (fit.sizes[dim],):
        raise ValueError(f"The fit and the data differ along {dim!r}. Select the same.")
    return study
