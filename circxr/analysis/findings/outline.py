"""What the choice of methods needs to know of a study's design and residuals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from circxr.analysis.results.labelling import (
    COHORT,
    SUBJECT,
    Field,
    Result,
    bookkeeping,
    with_cohorts,
)
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.study.layout import Study
from circxr.core.distributions import chi2_tail
from circxr.core.inference import welch
from circxr.core.inference.rhythm_tests import as_answer
from circxr.core.population import outcomes
from circxr.core.population.estimator import Estimator
from circxr.core.population.methods import LINEAR
from circxr.core.samples import Roster
from circxr.core.settings import MAX_ORDER, Model
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.noise_check import contradicted
from circxr.core.subjects.pooling.none import NoPooling
from circxr.core.subjects.pooling.partial import PartialPooling
from circxr.core.subjects.spectral import LEAST_CYCLES
from circxr.core.types import Array, Call, Named, Runner

# Enough features to show what they have in common, and few enough to cost nothing beside the rest.
MOST_FEATURES = 64
# A drift is worth a warning if it is half of the residual variance, which chance cannot give on
# this many degrees of freedom, and if it moves subjects' rhythms by a tenth of their size.
DRIFT_SHARE, LEAST_DRIFT_DF, DRIFT_MOVE = 0.5, 20, 0.1
SHAPE_LEVEL = 0.05  # a false harmonic costs little: the residuals are still tested without it

_FIELDS = {
    "subject_n_samples": Field(SUBJECT, "samples of an included subject"),
    "subject_alone": Field(SUBJECT, "1 if the subject can be fitted alone"),
    "subject_spectral_df": Field(SUBJECT, "degrees of freedom under spectral noise, or 0"),
    "noise_pvalue": Field((), "p-value of independent noise"),
    "lacks_harmonic": Field((), "1 if subjects share a harmonic that the curve lacks"),
    "clustering": Field((), "mean resultant length of all the sampling times"),
    "drifts": Field((), "1 if a drift that is not fitted moves the rhythm"),
    "typical_cost": Field(COHORT, "standard error of the RTS amplitude over that of STS"),
    **bookkeeping(COHORT),
}


@dataclass(frozen=True)
class Outline:
    """Of some features. Arrays are (feature, cohort, subject), with 0 for a subject left out."""

    n_samples: Array
    alone: Array
    spectral_df: Array
    noise_pvalues: Array
    """(feature,)."""
    lacks_harmonic: Array
    """(feature,)."""
    clustering: Array
    """(feature,): 0 for samples all round the cycle, and 1 for samples at one time of it."""
    drifts: Array
    """(feature,)."""
    typical_cost: Array
    """(feature, cohort): infinite where only the mean curve is known, NaN where not even that."""
    labelled: bool

    @property
    def present(self) -> Array:
        """(cohort, subject): whether some feature has a sample."""
        return np.asarray((self.n_samples > 0).any(axis=0))

    @property
    def cohort_sizes(self) -> Array:
        return self.present.sum(axis=1)

    @property
    def usual_samples(self) -> float:
        """The median over subjects."""
        counts = self.n_samples[self.n_samples > 0]
        return float(np.median(counts)) if len(counts) else 0.0

    @property
    def sampling_ratio(self) -> float:
        """The usual number of samples a subject in the best sampled cohort, over the worst's."""
        usual = [np.median(own[own > 0]) for own in self.n_samples.swapaxes(0, 1) if own.any()]
        return float(max(usual) / min(usual)) if usual else 1.0

    def share(self, marked: Array) -> float:
        """Of the series that have a sample."""
        return float((marked > 0).sum() / max((self.n_samples > 0).sum(), 1))

    @property
    def least_spectral_df(self) -> float:
        """Of any cohort's subjects together, for a usual feature."""
        totals = np.median(self.spectral_df.sum(axis=2), axis=0)
        return float(totals[self.cohort_sizes > 0].min(initial=np.inf))

    @property
    def noise_pvalue(self) -> float:
        return float(_combined(self.noise_pvalues))

    def shared_subjects(self) -> list[tuple[int, int]]:
        """For each pair of cohorts, the labels in both, and the subjects in the larger."""
        cohorts = self.present[self.cohort_sizes > 0]
        return [
            (int((a & b).sum()) * self.labelled, int(max(a.sum(), b.sum())))
            for a, b in combinations(cohorts, 2)
        ]


def _combined(pvalues: Array) -> Array:
    """Fisher's method along the first axis, over the p-values that say anything."""
    known = pvalues < 1
    statistic = -2 * np.log(np.maximum(pvalues, np.finfo(float).tiny)).sum(axis=0, where=known)
    return np.where(known.any(axis=0), chi2_tail(statistic, 2 * known.sum(axis=0)), 1.0)


def some_features(study: Study) -> Study:
    """At most `MOST_FEATURES`, evenly spaced, so that memory and dask see the same."""
    room, picks = MOST_FEATURES, {}
    if math.prod(study.feature_shape) <= room:
        return study
    values = study.values
    for axis in np.argsort(study.feature_shape):
        size = study.feature_shape[axis]
        chosen = np.linspace(0, size - 1, min(size, room)).round().astype(int)
        picks[study.feature_dims[axis]], room = chosen, room // len(chosen)
        values = values[(slice(None),) * axis + (chosen,)]
    return replace(study, values=values, array=study.array.isel(picks))


def outline(study: Study, model: Model) -> Outline:
    """Read the data once, even if they are chunked. ``model`` gives the curve."""
    plain = replace(model, pooling="partial", noise="independent", trend=0, debias=False)
    curve, roster = replace(plain.curve, trend=model.trend), study.roster
    span = np.fmax.reduce(study.times, None) - np.fmin.reduce(study.times, None)
    long_enough = span > (LEAST_CYCLES - 0.5) * model.period

    def pipeline(call: Call, blocks: Sequence[Any], runner: Runner) -> Any:
        pooled = PartialPooling.first_stage(call, blocks, roster, plain.curve)
        detrended = first_stage(call, blocks, roster, curve) if model.trend else None
        wider = first_stage(call, blocks, roster, replace(curve, K=curve.K + 1))
        spectral = drifting = None
        if long_enough:
            spectral = first_stage(call, blocks, roster, replace(curve, noise="spectral"))
            drifting = first_stage(call, blocks, roster, replace(curve, trend=curve.trend + 2))
        return call(partial(_facts, model=plain), pooled, detrended, wider, spectral, drifting)

    result = Result.of("outline", study, _FIELDS, {}, {}, model.period)
    found = execute(study, Plan(pipeline, result)).compute()

    def flat(name: str, *dims: str) -> Array:
        array = with_cohorts(found[[name]])[name] if dims else found[name]
        values = array.transpose(*study.feature_dims, *dims).values
        return values.reshape(-1, *values.shape[len(study.feature_dims) :])

    n_samples, alone, spectral_df = (
        np.nan_to_num(flat(f"subject_{name}", *SUBJECT))
        for name in ("n_samples", "alone", "spectral_df")
    )
    costs = flat("typical_cost", "cohort")
    overall = flat("noise_pvalue"), flat("lacks_harmonic"), flat("clustering"), flat("drifts")
    return Outline(n_samples, alone, spectral_df, *overall, costs, roster.labelled)


def _facts(
    fits: PartialPooling,
    detrended: SubjectFits | None,
    wider: SubjectFits,
    spectral: SubjectFits | None,
    drifting: SubjectFits | None,
    model: Model,
) -> Named:
    roster, alone = fits.roster, detrended or fits.alone
    counts = outcomes.count_subjects(fits.exclusion, roster)
    # A harmonic that the curve lacks would pass for autocorrelation.
    lacking, everyone = _shares_next_harmonic(wider, roster, model), np.arange(len(fits.count))
    waves = (fits.sums.gram[0] * fits.included).sum(axis=1)
    spectral_df = np.zeros(fits.count.shape)
    if spectral is not None:
        spectral_df = np.where(spectral.included, spectral.residual_df, 0.0)
    return {
        "subject_n_samples": fits.count * fits.included * 1.0,
        "subject_alone": alone.included * 1.0,
        "subject_spectral_df": spectral_df,
        "noise_pvalue": np.where(
            lacking, contradicted(wider, everyone), contradicted(alone, everyone)
        ),
        "clustering": np.hypot(*waves[1:3]) / np.maximum(waves[0], 1),
        "drifts": np.zeros(counts.shape[1]) if drifting is None else _drifts(alone, drifting) * 1.0,
        "lacks_harmonic": lacking * 1.0,
        "typical_cost": np.array([_typical_cost(fits, model, c) for c in range(roster.n_cohorts)]),
        "n_subjects": counts,
        "failure": np.zeros(counts.shape, np.int8),
        "subject_exclusion": fits.exclusion,
    }


def _drifts(plain: SubjectFits, drifting: SubjectFits) -> Array:
    """Whether two more degrees of drift explain much of the noise, and move the first harmonic."""
    used = drifting.included & (drifting.left_over >= LEAST_DRIFT_DF)
    before, after = ((fits.variance * used).sum(axis=0) for fits in (plain, drifting))
    moved = np.hypot(*(plain.coef[1:3] - drifting.coef[1:3])) * used
    size = np.hypot(*drifting.coef[1:3]) * used
    return (after < (1 - DRIFT_SHARE) * before) & (
        moved.sum(axis=0) > DRIFT_MOVE * size.sum(axis=0)
    )


def _shares_next_harmonic(wider: SubjectFits, roster: Roster, model: Model) -> Array:
    """Whether the mean curves have one more harmonic, by a test that holds in any noise."""
    size, fits = model.n_coefficients, NoPooling.of(wider, roster)
    unpooled = Model(min(model.K + 1, MAX_ORDER), model.period, "sts", "between")
    estimator = Estimator(unpooled, (size, size + 1), reading=LINEAR)
    tests = [welch.is_zero(estimator.of_data(fits, [c])) for c in range(roster.n_cohorts)]
    pvalues = np.array([as_answer(*test)["pvalue"] for test in tests])
    return _combined(pvalues) < SHAPE_LEVEL


def _typical_cost(fits: PartialPooling, model: Model, cohort: int) -> Array:
    typical, mean_curve = (
        Estimator(replace(model, method=method), (1,))
        .of_data(fits, [cohort])
        .covariance[0, 0][0, 0]
        for method in ("rts", "sts")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        cost = np.where(fits.failure(cohort, True) == 0, np.sqrt(typical / mean_curve), np.inf)
    return np.where(fits.failure(cohort, False) == 0, cost, np.nan)
