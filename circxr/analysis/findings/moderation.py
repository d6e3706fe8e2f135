"""Empirical Bayes moderation, as a step of findings.

The priors are a few numbers, learnt in one light pass over all the features. The analysis then
treats each feature on its own, so it stays lazy, and no chunking or order can change it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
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


@dataclass(frozen=True)
class Moderation:
    """Each method takes the first stage, and returns it as one kind of question should see it."""

    curves: CurvePriors | None = None
    """None where nothing is moderated."""
    noise: tuple[NoisePrior, ...] = ()
    """By cohort, under partial pooling."""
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
            **fields_of(fits), plain=fits, priors=self.curves, level=level, compares=compares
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
    repeated = model.pooled is PartialPooling
    named = _variances(study, model, repeated)
    if np.isfinite(named["variance"]).any(axis=0).sum() < FEWEST_FEATURES:
        return Moderation()
    noise = tuple(map(NoisePrior.of, *(named[f"own_{n}"] for n in _NOISE))) if repeated else ()
    curves = CurvePriors.of(Variances(*(named[name] for name in Variances._fields)))
    prior_df = [one.prior.df for one in noise] or [one.df for one in curves.by_level]
    if not max(prior_df):
        return Moderation(reason="Subjects have too few samples, or too many, for it to help.")
    reason = "Features lend each other precision, as their variances follow a trend in the mean."
    return Moderation(curves, noise, reason)


def _variances(study: Study, model: Model, repeated: bool) -> Named:
    """Arrays of (cohort, feature). Chunked data are read for them now."""
    names = [*Variances._fields, *(f"own_{name}" for name in _NOISE if repeated)]
    flags = ("classical", "shared")
    fields = {n: Field(COHORT, n, dtype=np.bool_ if n in flags else np.float64) for n in names}

    def pipeline(call: Call, blocks: Sequence[Any], runner: Runner) -> Any:
        fits = CompletePooling.first_stage(call, blocks, study.roster, model.curve)
        return call(partial(_measured, repeated=repeated), fits)

    result = Result.of("variances", replace(study, grouped=True), fields, {}, {}, model.period)
    found = execute(study, Plan(pipeline, result, model.curve))[names].compute()
    return {name: found[name].values.reshape(-1, study.roster.n_cohorts).T for name in names}


def _measured(fits: CompletePooling, repeated: bool) -> Named:
    named, level = {}, None
    if repeated:
        within = _within_subjects(fits)
        named = {f"own_{name}": within[name] for name in _NOISE}
        # How subjects' rhythms spread is foretold far better by their noise than by the mean.
        fits, level = about_own_midlines(fits), np.log(within["noise"])
    curves = fits.mean_curves(False, len(fits.roster.covariates) > 0)
    named |= Variances.of(curves, unit_covariances(fits), level)._asdict()
    return named | {"failure": np.zeros(named["variance"].shape, np.int8)}


def _within_subjects(fits: CompletePooling | PartialPooling) -> Named:
    roster = fits.roster
    each = [WithinSubjects.of(fits.sums, roster.members(c)) for c in range(roster.n_cohorts)]
    return {name: np.array([getattr(one, name) for one in each]) for name in _NOISE}
