"""Empirical Bayes moderation, as a step of findings.

The priors are a few numbers, learnt in one light pass over all the features. The analysis then
treats each feature on its own, so it stays lazy, and no chunking or order can change it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.analysis.results.labelling import COHORT, Field, Result
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.study.layout import Study
from circxr.core.genes.mean_curves import (
    CurvePriors,
    ModeratedCurves,
    Variances,
    each_net_of_covariates,
    fields_of,
    unit_covariances,
)
from circxr.core.genes.repeated import (
    ModeratedSubjects,
    NoisePrior,
    WithinSubjects,
    about_own_midlines,
)
from circxr.core.settings import Model, flag
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.subjects.pooling.partial import PartialPooling
from circxr.core.subjects.pooling.sums import poolable
from circxr.core.types import Array, Call, Named, Runner

# With fewer features the prior is itself so uncertain that tests reject too often.
FEWEST_FEATURES = 50
_NOISE = ("noise", "noise_df", "level", "unevenness")  # the arguments of `NoisePrior.of`
_FLAGS = ("classical", "shared")  # among the `Variances`


@dataclass(frozen=True)
class Moderation:
    """Each method takes the first stage, and returns it as one kind of question should see it."""

    curves: CurvePriors | None = None
    """None where nothing is moderated."""
    noise: tuple[NoisePrior, ...] = ()
    """By cohort, under partial pooling."""
    net_curves: CurvePriors | None = None
    """With covariates, under complete pooling."""
    reason: str = ""

    def for_cohorts(self, fits: Any) -> Pooled:
        if self.noise:
            return ModeratedSubjects(**fields_of(fits), priors=self.noise)
        return self._of_curves(fits, compares=False)

    def for_comparisons(self, fits: Any) -> Pooled:
        """Typical subjects are compared against their own spread, which no prior foretells."""
        return fits if self.noise else self._of_curves(fits, compares=True)

    def for_mean_curves(self, fits: Any) -> Pooled:
        if not self.noise:
            return self.for_comparisons(fits)
        level = np.log(_within_subjects(fits)["noise"])
        return self._of_curves(about_own_midlines(fits), compares=True, level=level)

    def _of_curves(self, fits: Any, compares: bool, level: Array | None = None) -> Pooled:
        if self.curves is None:
            return fits
        return ModeratedCurves(
            **fields_of(fits),
            plain=fits,
            priors=self.curves,
            net_priors=self.net_curves,
            level=level,
            compares=compares,
        )

    @property
    def attrs(self) -> dict[str, Any]:
        if not self.reason:
            return {}
        return {"moderate": int(self.curves is not None), "moderate_reason": self.reason}


def moderation(study: Study, model: Model, wanted: bool | None) -> Moderation:
    """Learn the priors, unless that is not ``wanted`` or cannot help."""
    if wanted is not None and not flag("moderate", wanted):
        return Moderation(reason="Each feature's variance is its own.")
    found = _learnt(study, model)
    if wanted and found.curves is None:
        cause = found.reason or f"Moderation needs {FEWEST_FEATURES} or more features."
        raise AdviceError(cause, [Fix("Leave it to the rule", {"moderate": None})])
    return found


def _learnt(study: Study, model: Model) -> Moderation:
    if math.prod(study.feature_shape) < FEWEST_FEATURES or study.feature_dims == ("cycle",):
        return Moderation()
    if model.pooled not in (CompletePooling, PartialPooling) or not poolable(model.curve):
        return Moderation(
            reason="Moderation needs a pooled model of independent, normal noise, with no drift."
        )
    roster, repeated = study.roster, model.pooled is PartialPooling
    if repeated and (roster.cluster is not None or len(roster.sample_scales)):
        return Moderation(
            reason="Repeated measures are moderated only without clusters or covariates by sample."
        )
    wanted: dict[str, Sequence[str]] = {"curves": Variances._fields}
    if repeated:
        wanted["noise"] = _NOISE
    elif len(roster.covariates):
        wanted["net"] = Variances._fields
    seen = _variances(study, model, wanted)
    if np.isfinite(seen["curves"][0]).any(axis=0).sum() < FEWEST_FEATURES:
        return Moderation()
    noise = tuple(map(NoisePrior.of, *seen["noise"])) if repeated else ()
    curves = CurvePriors.of(Variances(*seen["curves"]))
    if not any(prior.df for prior in [one.prior for one in noise] or curves.by_level):
        return Moderation(reason="Subjects have too few samples, or too many, for it to help.")
    net = CurvePriors.of(Variances(*seen["net"])) if "net" in seen else None
    reason = "Features lend each other precision, as their variances follow a trend in the mean."
    return Moderation(curves, noise, net, reason)


def _variances(
    study: Study, model: Model, wanted: Mapping[str, Sequence[str]]
) -> dict[str, list[Array]]:
    """For each kind of variance, arrays of (cohort, feature). Chunked data are read now."""
    fields = {
        f"{kind}_{name}": Field(COHORT, name, dtype=bool if name in _FLAGS else float)
        for kind, names in wanted.items()
        for name in names
    }

    def pipeline(call: Call, blocks: Sequence[Any], runner: Runner) -> Any:
        fits = CompletePooling.first_stage(call, blocks, study.roster, model.curve)
        return call(partial(_measured, kinds=tuple(wanted)), fits)

    result = Result.of("variances", replace(study, grouped=True), fields, {}, {}, model.period)
    found = execute(study, Plan(pipeline, result, model.curve))[list(fields)].compute()
    shape = -1, study.roster.n_cohorts
    return {
        kind: [found[f"{kind}_{name}"].values.reshape(shape).T for name in names]
        for kind, names in wanted.items()
    }


def _measured(fits: CompletePooling, kinds: Sequence[str]) -> Named:
    seen, level = {}, None
    if "noise" in kinds:
        seen["noise"] = _within_subjects(fits)
        # How subjects' rhythms spread is foretold far better by their noise than by the mean.
        fits, level = about_own_midlines(fits), np.log(seen["noise"]["noise"])
    curves, units = fits.mean_curves(False, len(fits.roster.covariates) > 0), unit_covariances(fits)
    seen["curves"] = Variances.of(curves, units, level)._asdict()
    if "net" in kinds:
        seen["net"] = Variances.of(each_net_of_covariates(fits), units, None)._asdict()
    named = {f"{kind}_{name}": array for kind, own in seen.items() for name, array in own.items()}
    return named | {"failure": np.zeros(named["curves_df"].shape, np.int8)}


def _within_subjects(fits: CompletePooling | PartialPooling) -> Named:
    roster = fits.roster
    each = [WithinSubjects.of(fits.sums, roster.members(c)) for c in range(roster.n_cohorts)]
    return {name: np.array([getattr(one, name) for one in each]) for name in _NOISE}
