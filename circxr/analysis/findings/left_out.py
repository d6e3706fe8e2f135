"""The groupings that an analysis leaves out, and whether they change the rhythm."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from circxr.analysis.calls import fit, testing
from circxr.analysis.findings.choices import Choices
from circxr.analysis.study.groupings import Grouping, other_groupings
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.multiplicity import benjamini_hochberg
from circxr.core.types import Array

MOST_TESTED = 4  # groupings, as each costs a further fit; any others are named all the same


def groupings(
    data: Data, selection: Selection, sample: Study, choices: Choices
) -> list[dict[str, Any]]:
    """Each `Grouping` as a record, with the p-values of its effect on the rhythm and the midline.

    They are NaN where it could not be tested. Of several features they are the least q-value.
    """
    found = sorted(other_groupings(data, selection, sample), key=lambda one: not one.crossed)
    records = []
    for i, grouping in enumerate(found):
        pvalues = np.full(2, np.nan)
        if i < MOST_TESTED and "cohort" in grouping.arguments and selection.cohorts is None:
            # Its cells may have too few subjects, or a design that these choices do not suit.
            with suppress(ValueError):
                pvalues = _effects(data, selection, sample, choices, grouping)
        arguments = dict(grouping.arguments)
        if isinstance(arguments.get("cohort"), list):  # by the name that the user's file has
            column = data.attrs.get("cohort_column", "cohort")
            arguments["cohort"] = [column if n == "cohort" else n for n in arguments["cohort"]]
        record = {"name": grouping.name, "levels": grouping.levels, "arguments": arguments}
        records.append(record | {"rhythm": pvalues[0], "midline": pvalues[1]})
    return records


def _effects(
    data: Data, selection: Selection, sample: Study, choices: Choices, grouping: Grouping
) -> Array:
    crossed = resolve(data, replace(selection, var=sample.array.name, **grouping.arguments))
    study = replace(sample, roster=crossed.roster, grouped=True)
    model = replace(choices.model, K=choices.K)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are of an analysis that nobody has asked for yet
        if study.roster.factors is None:
            design = {"paired": False, "n_covariates": len(study.covariates.names)}
            tests = [
                Test.of(name, model, inference="f", roster=study.roster, **design)  # type: ignore[arg-type]
                for name in ("equal_rhythms", "equal_midlines")
            ]
            pvalues = [testing.test(study, test, False)["pvalue"] for test in tests]
        else:
            terms = fit.differences(study, model, choices.paired)
            own = [grouping.name in term.split(":") for term in terms["term"].values]
            pvalues = [terms[f"{stem}term_pvalue"].isel(term=own) for stem in ("", "midline_")]
    return np.array([np.fmin.reduce(benjamini_hochberg(own.values.ravel())) for own in pvalues])
