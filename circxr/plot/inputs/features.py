"""A fit of many features, with their names, their evidence and their measurements."""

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
from circxr.plot.drawing.style import Colors
from circxr.plot.inputs import significance
from circxr.plot.inputs.call import Call, model_of, study_of
from circxr.plot.inputs.results import as_kind, choose, cohorts_of

N_TOP = 12
"""Features that are drawn unless some are asked for."""
_NAMING = ("symbol", r"name$|label$")
"""Coordinates that name features better than their IDs do, best first."""


def symbols_of(data: Data, dim: Hashable) -> list[str]:
    """Each feature's name other than its ID; empty where it has none."""
    along = [str(name) for name, coord in data.coords.items() if coord.dims == (dim,)]
    naming = [name for rule in _NAMING for name in along if re.search(rule, name, re.IGNORECASE)]
    if not naming or naming[0] == dim:
        return [""] * data.sizes[dim]
    return ["" if pd.isna(symbol) else str(symbol).strip() for symbol in data[naming[0]].values]


@dataclass(frozen=True, eq=False)
class Features:
    fit: xr.Dataset
    """In memory, with the axes (cohort, feature, ...)."""
    dim: Hashable
    study: Study | None
    """The measurements of the same features, if they are at hand."""
    colors: Colors

    @property
    def size(self) -> int:
        return self.fit.sizes[self.dim]

    @property
    def n_tested(self) -> int:
        """Without the features that have no values, as those with too few counts."""
        return int((self.fit["n_subjects"] > 0).any("cohort").sum())

    @cached_property
    def cohorts(self) -> list[Any]:
        return cohorts_of(self.fit)

    @cached_property
    def qvalues(self) -> Array:
        """By (cohort, feature)."""
        return significance.rhythm_qvalues(self.fit)

    @cached_property
    def names(self) -> list[str]:
        """Symbols where there are some. One that is missing or shared shows the ID."""
        ids = [str(label) for label in self.fit[self.dim].values]
        symbols = symbols_of(self.fit, self.dim)
        uses = Counter(symbols)
        return [
            f"{symbol} ({own})" if symbol and uses[symbol] > 1 else symbol or own
            for symbol, own in zip(symbols, ids, strict=True)
        ]

    def positions(self, wanted: Any) -> list[int]:
        """Of the features with these labels or symbols. A shared symbol gives all that bear it."""
        known: dict[Any, list[int]] = {}
        for i, (label, name) in enumerate(zip(self.fit[self.dim].values, self.names, strict=True)):
            for key in dict.fromkeys([name, name.removesuffix(f" ({label})"), label]):
                known.setdefault(key, []).append(i)
        return list(dict.fromkeys(i for key in choose(known, wanted, self.dim) for i in known[key]))

    def strongest(self) -> list[int]:
        """The positions of those with the most evidence of a rhythm in any cohort."""
        best = np.fmin.reduce(significance.rhythm_pvalues(self.fit), axis=0)
        return list(np.argsort(best, kind="stable")[: min(N_TOP, np.isfinite(best).sum())])


def _only_dim(dims: Sequence[Hashable], figure: str) -> Hashable:
    if len(dims) != 1:
        raise ValueError(
            f"plot.{figure}() needs one dimension of features, such as genes; found: "
            f"{listing(dims)}. Select along the others, or stack variables with "
            "ds.to_dataarray('feature')."
        )
    return dims[0]


def gather_features(call: Call) -> Features:
    """From measurements, which are tested for rhythms; from a fit; or from both."""
    study: Study | None
    if (result := call.result) is None:
        study = resolve(normalised(call.data, call.selection, None)[0], call.selection)
        dim = _only_dim(study.feature_dims, call.figure)
        result = fitting.fit(study, call.models(study)[-1])
    else:
        result = as_kind(result, call.figure, "fit")
        dim = _only_dim(feature_dims(result), call.figure)
        study = None if call.on_result else _study_of(call.data, call.selection, result, dim)
    result = with_cohorts(result)
    if study is not None and "rhythm_pvalue" not in result:
        test = with_cohorts(testing.test(study, Test.of("rhythmic", model_of(result)), False))
        result = result.assign(rhythm_pvalue=test["pvalue"])
    fit = call.chosen(result).transpose("cohort", dim, ...).compute()
    return Features(fit, dim, study, call.colors_of(result, study))


def _study_of(data: Data, selection: Selection, fit: xr.Dataset, dim: Hashable) -> Study:
    if dim in data.indexes and not data.indexes[dim].equals(fit.indexes.get(dim)):
        data = data.sel({dim: fit[dim].values})
    study = study_of(data, selection, [fit])
    if study.feature_shape != (fit.sizes[dim],):
        raise ValueError(f"The fit and the data differ along {dim!r}. Select the same.")
    return study
