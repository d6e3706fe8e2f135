"""The numbers of one variable's analysis, as the tables that ``--output`` writes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._arguments import picked
from circxr.analysis.calls import testing
from circxr.analysis.findings.choices import Choices, Request
from circxr.analysis.findings.claims import Claims
from circxr.analysis.findings.parts import part
from circxr.analysis.findings.questions import questions
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.layout import Selection, Study, resolve
from circxr.analysis.study.likelihood import with_exposure
from circxr.analysis.study.sequencing import normalised
from circxr.analysis.study.transforms import transformed
from circxr.cli.arguments import DESCRIBED
from circxr.cli.wording import worded
from circxr.core.inference.hypotheses import Test
from circxr.core.settings import Model
from circxr.report.analysis import Analysis
from circxr.text.export import to_frame
from circxr.text.findings import in_words

_FIXED_PERIOD = "assumes one fixed period, which does not hold: see free_runs"
_FREE_RUN = "Their numbers are in free_runs. The cosinors in the other sheets do not apply."
_FACTORS = (
    "Their numbers are in terms and contrasts. The sheets differences and findings compare every "
    "pair of cells, and allow for that many pairs, so their intervals are wider."
)


@dataclass
class Sheets:
    analysis: Analysis
    claims: Claims | None = None
    """With q-values across the variables, if there are several."""

    def frames(self, table: str) -> list[pd.DataFrame]:
        """The parts of one of the `TABLES`, for every feature; none if it does not apply."""
        frames = self._frames(table)
        if self.analysis.runs_free and table not in ("summary", "free_runs", "subject_free_runs"):
            return [frame.assign(caveat=_FIXED_PERIOD) for frame in frames]
        return frames

    def _frames(self, table: str) -> list[pd.DataFrame]:
        found, both = self.analysis.found, self.analysis.side_by_side
        if table == "summary":
            return [self._summary()]
        if table == "findings":
            return [to_frame(found)]
        if table == "estimates":
            return [to_frame(_along(own, "pair", False)) for own in both]
        if table == "tests":
            return self.tests()
        if table == "subjects":  # the first stage, which both methods share
            return [to_frame(found, level="subject").drop(columns="method")]
        if table == "differences":
            pairs = [to_frame(_along(own, "pair")) for own in both if "pair" in own.dims]
            pairs = [own.rename(columns={"difference_failure": "failure"}) for own in pairs]
            if (n_pairs := found.sizes.get("pair", 1)) > 1:
                pairs = [own.assign(adjusted_for_pairs=n_pairs) for own in pairs]
            if found.attrs["pooling"] != "complete":
                return pairs
            # Single series are compared against their noise, and so share a misfit of its model.
            slow = "slow noise" in found.attrs["limits"] and found.attrs["noise"] == "independent"
            return [own.assign(noise_misfit=slow and self.analysis.is_one_series) for own in pairs]
        if table in ("covariates", "terms", "contrasts"):
            level = table.removesuffix("s")
            return [
                to_frame(_along(own, dim), level=level)
                for dim in (level, f"sample_{level}")
                for own in both
                if dim in own.dims
            ]
        kind = DESCRIBED[table.removeprefix("subject_")]
        described = self.analysis.descriptions.get(kind)
        if (result := described.result if described else part(found, kind)) is None:
            return []
        return [to_frame(result, level="subject" if table.startswith("subject_") else "population")]

    def _summary(self) -> pd.DataFrame:
        """The findings in words, their cautions, and which sheets have their numbers."""
        analysis, method = self.analysis, self.analysis.found.attrs["method"]
        rows = [("finding", words) for words in in_words(analysis.found)]
        rows += [("caution", worded(caution)) for caution in analysis.cautions]
        if len(analysis.results) > 1:
            rows.append(("sheets", f"These words are of the method {method.upper()}."))
        if analysis.runs_free:
            rows.append(("sheets", _FREE_RUN))
        elif "term" in analysis.found.dims:
            rows.append(("sheets", _FACTORS))
        name = analysis.found.attrs["variable"]
        return pd.DataFrame([(name, *row) for row in rows], columns=["variable", "kind", "words"])

    def tests(self) -> list[pd.DataFrame]:
        """Findings keep p-values alone, so their tests are run again for the statistics."""
        analysis, frames = self.analysis, []
        if analysis.found.attrs.get("events") == "few":  # Rayleigh's test is with the events
            return []
        study = resolve(*as_analysed(analysis))
        exposure = analysis.given.get("exposure")
        study = with_exposure(study, analysis.data, exposure, _model(analysis.found))
        for found in analysis.results.values():
            for name, test in _tests_of(found, study, leads=found is analysis.found):
                with suppress(ValueError):  # the findings have said why it is not possible
                    result = testing.test(study, test, True, quiet=True)
                    frames.append(test_frame(self._as_found(result, found, name)))
        return frames

    def _as_found(self, test: xr.Dataset, found: xr.Dataset, name: str) -> xr.Dataset:
        """With the findings' p- and q-values. A statistic that does not give them is blanked, as
        where features share their variances.
        """
        if found[f"{name}_pvalue"].sizes.get("pair", 1) > 1:  # they test only the pairs for this
            return test
        one = found.isel(pair=0, drop=True, missing_dims="ignore")
        given = {
            n: one[f"{name}_{n}"].variable for n in ("pvalue", "qvalue") if f"{name}_{n}" in one
        }
        same = abs(test["pvalue"] - given["pvalue"]) <= 1e-3 * given["pvalue"]
        of_statistic = [n for n in ("statistic", "df_denominator") if n in test]
        test = test.assign({n: test[n].where(same) for n in of_statistic} | given)
        if self.claims is not None and found is self.analysis.found:
            across = {"rhythm": [own.evidence for own in self.claims.rhythms]}
            across["difference"] = [self.claims.overall] if self.claims.overall else []
            if qvalues := [own.qvalue for own in across.get(name, ())]:
                test["qvalue"] = test["pvalue"].copy(
                    data=np.array(qvalues).reshape(test["pvalue"].shape)
                )
        return test


def as_analysed(analysis: Analysis) -> tuple[Any, Selection]:
    """The values that the findings fitted, on their scale."""
    attrs, given = analysis.found.attrs, analysis.given
    array: Any = analysis.measurements
    selection = Selection(**{name: given.get(name) for name in ("origin", "cohorts", "covariates")})
    selection = replace(selection, cluster=attrs.get("cluster", False))
    if attrs.get("events"):
        array = array.cosinor.event_counts(period=attrs["period"], origin=selection.origin)
        return array, replace(selection, origin=None)
    array = normalised(array, selection, bool(attrs.get("normalize")), not attrs["transform"])[0]
    return transformed(array, array, attrs["transform"]) if attrs["transform"] else array, selection


def test_frame(test: xr.Dataset) -> pd.DataFrame:
    return to_frame(test).rename(columns={"cohorts": "cohort"})


def _along(found: xr.Dataset, dim: str, runs_along: bool = True) -> xr.Dataset:
    return found[[name for name in found if (dim in found[name].dims) == runs_along]]


def _model(found: xr.Dataset) -> Model:
    return picked(Model, found.attrs | {"K": found.attrs["fitted_K"]})


def _tests_of(found: xr.Dataset, study: Study, leads: bool) -> Iterator[tuple[str, Test]]:
    """After the name of each in the findings. What both methods share is of the one that leads."""
    attrs, model = found.attrs, _model(found)
    sizes = with_cohorts(found)["n_subjects"].max(feature_dims(found))
    compared = tuple(np.flatnonzero(sizes >= model.pooled.fewest_subjects).tolist())
    chosen = bool(attrs["paired"]), attrs["rhythm_test"], attrs["inference"], compared
    request = Request(n_resamples=attrs.get("n_resamples", 1), rng=attrs.get("rng"))
    asked = questions(study, Choices(model, attrs["K"], *chosen, (), {}, ()), request)
    if leads:
        yield "rhythm", asked.rhythm
    if asked.overall is None:
        return
    yield "difference", asked.overall
    if asked.coherence is not None:
        yield "coherence_difference", replace(asked.coherence, pairwise=False)
    if leads:
        design: dict[str, Any] = {
            "paired": asked.overall.paired,
            "n_covariates": asked.overall.n_covariates,
        }
        midlines = Test.of("equal_midlines", model, inference="f", roster=study.roster, **design)
        yield "midline_difference", midlines
