"""The results that follow from the explorer's settings. There are no widgets here."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.calls import fit
from circxr.analysis.calls.advice import suggestions
from circxr.analysis.study import likelihood, transforms
from circxr.analysis.study.layout import resolve
from circxr.analysis.study.wording import counted
from circxr.plot.inputs.call import study_of
from circxr.plot.inputs.results import by_method
from circxr.plot.inputs.scene import Scene
from circxr.plot.inputs.series import in_memory, series_of
from circxr.report import descriptions
from circxr.report.analysis import Analysis
from circxr.widgets.background import OnProgress
from circxr.widgets.remedies import Notice
from circxr.widgets.study.calls import Question, Settings, silence_advice
from circxr.widgets.study.catalogue import Catalogue, LoadedFeature
from circxr.widgets.study.counts import Counts

MOST_KEPT = 32  # first stages that are remembered, so that going back to a setting costs nothing
PAIRING = (
    "Some subject labels have data in more than one cohort. To compare the cohorts, say whether "
    "they are the same people (a crossover study) or different people, under Shared labels."
)


class Prepared:
    """A feature's measurements as the settings make them, and the first stages fitted so far."""

    def __init__(
        self,
        catalogue: Catalogue,
        feature: LoadedFeature,
        settings: Settings,
        before: Prepared | None,
    ) -> None:
        self.key = self.key_of(feature, settings)
        self.edited, self.code = settings.edits.apply(catalogue, settings.var, feature.array)
        self.measured = self.edited
        """For a feature: with its name, and corrected for depth if it is a gene's counts."""
        self.counts: Counts | None = Counts.of(
            catalogue, feature, settings, before.counts if before else None
        )
        if settings.feature:
            labels = {"long_name": catalogue.feature_name(settings.feature, self.edited)}
            if self.counts is not None:
                self.measured, self.code = self.counts.gene(settings.feature, labels["long_name"])
                labels["units"] = "counts" if settings.transform else "log2 CPM"
            self.measured = self.measured.assign_attrs(labels)
            self.code.append(f"chosen = chosen.assign_attrs({labels!r})")
        data = self.measured
        if settings.transform:
            data = xr.DataArray(transforms.transformed(data, data, settings.transform))
        self.data = data
        design: Any = {name: settings.stated.get(name) for name in ("covariates", "cluster")}
        design["cohorts"] = list(settings.cohorts) if feature.study.grouped else None
        self.study = resolve(data, replace(catalogue.selection, **design))
        self.memo: fit.Memo = {}

    @property
    def result_labels(self) -> dict[str, str]:
        """The attrs that name this feature in findings that are selected from those of all."""
        return {f"variable_{key}": self.data.attrs.get(key, "") for key in ("long_name", "units")}

    @staticmethod
    def key_of(feature: LoadedFeature, settings: Settings) -> tuple[object, ...]:
        design = ("transform", "covariates", "cluster", "normalize", "family")
        return feature, settings.edits, settings.cohorts, *map(settings.stated.get, design)


class State:
    """Everything that one set of settings gives. Each result is computed when first asked for."""

    def __init__(
        self,
        catalogue: Catalogue,
        feature: LoadedFeature,
        settings: Settings,
        before: State | None = None,
        analysis: Analysis | None = None,
    ) -> None:
        self.catalogue, self.feature = catalogue, feature
        self.analysis = analysis
        """The findings of these settings, once they are known."""
        self.settings = settings
        self._kept: Prepared | None = before._kept if before else None

    @cached_property
    def prepared(self) -> Prepared:
        """That of the state before, if it serves."""
        kept, key = self._kept, Prepared.key_of(self.feature, self.settings)
        if kept is None or kept.key != key or len(kept.memo) > MOST_KEPT:
            kept = self._kept = Prepared(self.catalogue, self.feature, self.settings, kept)
        kept.study.clock.check(self.settings.automatic["period"])
        return kept

    def inferences(self, hypothesis: str) -> list[str]:
        return self.settings.inferences(hypothesis, self.prepared.study.roster)

    def with_findings(self, analysis: Analysis) -> State:
        """And with their choices, unless the paper's are wanted."""
        settings = self.settings if self.settings.paper else self.settings.following(analysis.found)
        return State(self.catalogue, self.feature, settings, self, analysis)

    @property
    def findings(self) -> dict[str, xr.Dataset]:
        """By method, if the tabs show them. Until they are known, plain fits stand in."""
        return {} if self.analysis is None or self.settings.paper else self.analysis.results

    @cached_property
    def description(self) -> Analysis | None:
        """The findings with their free run or their events, if those answer and no cosinor does."""
        if not self.findings or self.analysis is None or self.analysis.has_cosinor:
            return None
        return descriptions.described(self.analysis, {})

    def all_features(self) -> tuple[xr.DataArray, list[str]]:
        """The variable with the same edits, and the code that makes them."""
        var = self.settings.var
        return self.settings.edits.apply(self.catalogue, var, self.catalogue.array(var), "every")

    @cached_property
    def needs_pairing(self) -> bool:
        settings = self.settings
        if settings.paired is not None or not self.feature.shares_labels:
            return False
        entries = {(s.cohort, s.subject) for s in self.feature.series} - {*settings.edits.left_out}
        labels = [subject for cohort, subject in entries if cohort in settings.cohorts]
        return len(set(labels)) < len(labels)

    @property
    def compared_methods(self) -> tuple[str, ...]:
        """Those that have differences between cohorts."""
        comparable = len(self.settings.cohorts) > 1 and not self.needs_pairing
        return self.settings.methods if comparable else ()

    def _run(self, method: str, differences: bool) -> xr.Dataset:
        """What the accessor's call gives, but from one first stage."""
        silence_advice()
        settings, prepared = self.settings, self.prepared
        model = settings.model_of(method)
        if likelihood.settled(prepared.study, model).likelihood != "normal":
            call = settings.difference_call if differences else settings.fit_call
            return call(method).run(prepared.data)
        if differences:
            return fit.differences(prepared.study, model, settings.paired, prepared.memo)
        paired = settings.paired if settings.covariates else None
        return fit.fit(prepared.study, model, paired, prepared.memo)

    @cached_property
    def fits(self) -> dict[str, xr.Dataset]:
        if found := self.findings:
            return {m: found[m] for m in self.settings.methods if m in found} or found
        return {method: self._run(method, False) for method in self.settings.methods}

    @cached_property
    def differences(self) -> dict[str, xr.Dataset]:
        if self.findings:
            return {method: found for method, found in self.fits.items() if "pair" in found.dims}
        return {method: self._run(method, True) for method in self.compared_methods}

    @cached_property
    def scene(self) -> Scene:
        fits = by_method(self.fits.values(), "curves", "fit")
        first = next(iter(fits.values()))
        if self.prepared.counts or first.attrs.get("events") or first.attrs.get("exposure"):
            data = self.analysis.data if self.analysis and self.findings else self.prepared.data
            series = series_of(in_memory(study_of(data, self.catalogue.selection, [first])))
        else:  # The samples are drawn as they are, and were sorted when they were loaded.
            series = self.feature.series_on(self.settings.transform)
        return Scene(fits, self.catalogue.colors, series)

    @cached_property
    def with_everyone(self) -> State:
        """The same without exclusions, to show an excluded subject's own curve."""
        edits = replace(self.settings.edits, excluded=())
        return State(self.catalogue, self.feature, replace(self.settings, edits=edits), self)

    def test(self, question: Question, progress: OnProgress) -> dict[str, xr.Dataset]:
        calls = self.settings.test_calls(question)

        def share(i: int) -> OnProgress:
            return lambda done, total: progress(i * total + done, len(calls) * total)

        tests = {
            method: call.run(self.prepared.data, progress=share(i))
            for i, (method, call) in enumerate(calls.items())
        }
        progress(1, 1)  # A test with nothing to resample has had no chance to hear Cancel.
        return tests

    def notices(self) -> list[Notice]:
        """What the fit leaves out, and what it suggests."""
        result = self.scene.fit
        failures = zip(self.scene.cohorts, result.variables["failure"].values, strict=True)
        told = [f"{cohort} could not be fitted: {why}." for cohort, why in failures if why]
        reasons = result.variables["subject_exclusion"].values
        if n := int((~np.isin(reasons, ("", "no data"))).sum()):
            told.append(f"{counted(n, 'subject')} could not be fitted: see Diagnostics.")
        notices: list[Notice] = [(Advice(words), "warning") for words in told]
        if self.settings.paper:  # The findings have cautions of their own.
            notices += [(one, "info") for one in suggestions(result)]
        return notices
