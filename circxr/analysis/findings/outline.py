"""What the choice of methods needs to know of a study's design and residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from circxr.analysis.running.design_warnings import BIASING_INFLATION
from circxr.analysis.running.runner import one_blas_thread
from circxr.analysis.study.layout import Study
from circxr.core import linalg
from circxr.core.population.estimator import Estimator
from circxr.core.samples import Roster, Samples
from circxr.core.settings import Model
from circxr.core.shapes.order import ALIASED, supported_order
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.noise_check import contradicted
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.subjects.pooling.partial import PartialPooling
from circxr.core.subjects.pooling.sums import Sums
from circxr.core.subjects.spectral import LEAST_CYCLES
from circxr.core.types import Array, call_now

# A drift is worth a warning if it is half of the residual variance, which chance cannot give on
# this many degrees of freedom, and if it moves subjects' rhythms by a tenth of their size.
DRIFT_SHARE, LEAST_DRIFT_DF, DRIFT_MOVE = 0.5, 20, 0.1
# Across a gap in the sampling, further harmonics may raise the first one's variance by this factor.
MOST_INFLATION = 2
LEAST_POOLED_DF = 6  # fewer would make a cohort's t and F tests much weaker


@dataclass(frozen=True)
class Outline:
    """Of some features. Arrays are (feature, roster entry), with 0 for a subject left out."""

    roster: Roster
    n_samples: Array
    varies: Array
    alone: Array
    """Whether the subject can be fitted alone."""
    spectral_df: Array
    """The degrees of freedom that spectral noise would have."""
    orders: Array
    """(feature,): the number of harmonics that the data support."""
    subject_orders: Array
    """The most harmonics that the subject's times can tell apart."""
    cohort_orders: Array
    """(feature, cohort): the same for all of a cohort's times together."""
    noise_pvalues: Array
    """(feature,): of independent noise about that many harmonics; NaN where nothing can be said."""
    clustering: Array
    """(feature,): 0 for samples all round the cycle, and 1 for samples at one time of it."""
    drifts: Array
    """(feature,)."""
    typical_cost: Array
    """(feature, cohort): the standard error of the RTS amplitude over that of STS. It is infinite
    where only the mean curve is known, and NaN where not even that."""
    tied_to_time: Array
    """(feature,): whether sparse subjects' covariates follow their times, as batches can."""
    replicates: bool
    """Whether the samples have no subject, and most share their time with another."""

    @property
    def present(self) -> Array:
        """(entry,): whether some feature has a sample."""
        return np.asarray((self.n_samples > 0).any(axis=0))

    @property
    def cohort_sizes(self) -> Array:
        return self.roster.totals(self.present)

    @property
    def usual_samples(self) -> float:
        """The median over subjects."""
        counts = self.n_samples[self.n_samples > 0]
        return float(np.median(counts)) if len(counts) else 0.0

    @property
    def sampling_ratio(self) -> float:
        """The usual number of samples a subject in the best sampled cohort, over the worst's."""
        cohorts = (self.n_samples[:, self.roster.members(c)] for c in range(self.roster.n_cohorts))
        usual = [np.median(own[own > 0]) for own in cohorts if own.any()]
        return float(max(usual) / min(usual)) if usual else 1.0

    def share(self, marked: Array) -> float:
        """Of the series that vary, since no noise model has anything to say of the others."""
        return float((marked > 0).sum() / max(self.varies.sum(), 1))

    @property
    def least_spectral_df(self) -> float:
        """Of any cohort's subjects together, for a usual feature that the cohort has."""
        totals, varying = (self.roster.totals(own.T) for own in (self.spectral_df, self.varies))
        usual = [
            np.median(own[has > 0]) for own, has in zip(totals, varying, strict=True) if has.any()
        ]
        return float(min(usual, default=0.0))

    @property
    def noise_pvalue(self) -> float:
        """That of the median feature's p-value, so that a few odd features cannot decide.

        Among n uniform values, the k-th smallest has a beta distribution.
        """
        from scipy.special import betainc

        known = np.sort(self.noise_pvalues[np.isfinite(self.noise_pvalues)])
        n, k = len(known), len(known) // 2 + 1
        return float(betainc(k, n - k + 1, known[k - 1])) if n else 1.0


def outline(study: Study, model: Model, with_shapes: bool = True) -> Outline:
    """Of a study in memory. ``model`` gives the curve."""
    samples, roster = Samples.of(study.values, study.times, 0, study.extras), study.roster
    orders = np.ones(len(samples.values), int)
    plain = replace(model, pooling="partial", noise="independent", trend=0, debias=False)
    curve = replace(plain.curve, trend=model.trend)
    span = np.fmax.reduce(study.times, None) - np.fmin.reduce(study.times, None)

    def fitted(curve: Curve) -> SubjectFits:
        return first_stage(call_now, [samples], roster, curve)

    with one_blas_thread:
        # With one sample a subject, the mixed model would search long for what cannot be known.
        repeats = ((~np.isnan(samples.values)).sum(axis=2) > 1).any()
        pooling = PartialPooling if repeats else CompletePooling
        pooled = pooling.first_stage(call_now, [samples], roster, plain.curve)
        alone = pooled.alone if repeats and not model.trend else fitted(curve)
        spectral_df, drifts = np.zeros(alone.count.shape), np.zeros(len(orders), bool)
        if span > (LEAST_CYCLES - 0.5) * model.period:
            spectral = fitted(replace(curve, noise="spectral"))
            spectral_df = np.where(spectral.included, spectral.residual_df, 0.0)
            drifts = _drifts(alone, fitted(replace(curve, trend=curve.trend + 2)))
        if with_shapes:
            orders = supported_order(samples, roster, model.period).K
        # Two harmonics to spare, since what a shape leaves over is slow, like autocorrelation.
        wanted = np.maximum(orders + 2 * (orders > 1), curve.K)
        gram = Sums.of(samples, roster, replace(curve, K=int(wanted.max()))).gram
        gram = np.broadcast_to(gram, (*gram.shape[:2], *alone.count.shape))
        possible, subject_orders = _most_harmonics(gram, 1 + curve.trend)
        usual = [np.median(own[own > 0]) if own.any() else 0 for own in possible]
        judged = np.maximum(np.minimum(wanted, usual), curve.K).astype(int)
        noise_pvalues = np.ones(len(orders))
        for K in np.unique(judged):
            fits = alone if curve.K == K else fitted(replace(curve, K=int(K)))
            noise_pvalues[judged == K] = contradicted(fits, np.arange(len(fits.count)))[judged == K]
        costs = [_typical_cost(pooled, plain, c) for c in range(roster.n_cohorts)]
        inflation = [np.broadcast_to(pooled.inflation(c), len(orders)) for c in range(len(costs))]
    waves = (pooled.sums.gram[0] * pooled.included).sum(axis=1)
    return Outline(
        roster,
        n_samples=(pooled.count * pooled.included).T,
        varies=(pooled.included & (alone.exclusion != Exclusion.CONSTANT_SERIES)).T,
        alone=alone.included.T,
        spectral_df=spectral_df.T,
        orders=orders,
        subject_orders=subject_orders,
        cohort_orders=_cohort_orders(gram, roster),
        noise_pvalues=np.where(noise_pvalues < 1, noise_pvalues, np.nan),
        clustering=np.hypot(*waves[1:3]) / np.maximum(waves[0], 1),
        drifts=drifts,
        typical_cost=np.transpose(costs),
        tied_to_time=np.fmax.reduce(inflation) > BIASING_INFLATION,
        replicates=are_replicates(study),
    )


def _cohort_orders(gram: Array, roster: Roster) -> Array:
    """A cohort with no samples sets no limit."""
    totals = np.moveaxis(roster.totals(np.moveaxis(gram, 2, 0)), 0, 2)
    return np.where(totals[0, 0].T > 0, _most_harmonics(totals, LEAST_POOLED_DF)[1], len(gram) // 2)


def _most_harmonics(gram: Array, least_df: int) -> tuple[Array, Array]:
    """The highest order that leaves ``least_df``, and the highest that also spares the first
    harmonic. ``gram`` is (column, column, series, feature), and each order (feature, series).
    """
    lower, used = linalg.semidefinite_cholesky(gram, ALIASED * gram[0, 0])
    root = linalg.inverse_root(linalg.with_diagonal(lower, ~used * 1.0))
    # The variance of the first harmonic, as each further column joins the design.
    variance = np.cumsum((root[1:3] ** 2).sum(axis=0), axis=0)[2::2]
    columns = np.arange(3, len(gram) + 1, 2).reshape(-1, 1, 1)
    possible = np.logical_and.accumulate(used)[2::2] & (gram[0, 0].round() - columns >= least_df)
    return possible.sum(axis=0).T, (possible & (variance <= MOST_INFLATION * variance[0])).sum(0).T


def are_replicates(study: Study) -> bool:
    """Whether the rows have no subject, and most of them share their time with another."""
    if study.subject_dim is not None and not study.array[study.subject_dim].attrs.get("unnamed"):
        return False
    seen = ~np.isnan(study.values).reshape(-1, *study.values.shape[-2:]).all(axis=0)
    counts = np.concatenate(
        [
            np.unique(times[used], return_counts=True)[1]
            for times, used in zip(np.broadcast_to(study.times, seen.shape), seen, strict=True)
        ]
    )
    return bool(2 * counts[counts > 1].sum() > counts.sum())


def _drifts(plain: SubjectFits, drifting: SubjectFits) -> Array:
    """Whether two more degrees of drift explain much of the noise, and move the first harmonic."""
    used = drifting.included & (drifting.left_over >= LEAST_DRIFT_DF)
    before, after = ((fits.variance * used).sum(axis=0) for fits in (plain, drifting))
    moved = np.hypot(*(plain.coef[1:3] - drifting.coef[1:3])) * used
    size = np.hypot(*drifting.coef[1:3]) * used
    return (after < (1 - DRIFT_SHARE) * before) & (
        moved.sum(axis=0) > DRIFT_MOVE * size.sum(axis=0)
    )


def _typical_cost(fits: Pooled, model: Model, cohort: int) -> Array:
    typical, mean_curve = (
        Estimator(replace(model, method=method), (1,))
        .of_data(fits, [cohort])
        .covariance[0, 0][0, 0]
        for method in ("rts", "sts")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        cost = np.where(fits.failure(cohort, True) == 0, np.sqrt(typical / mean_curve), np.inf)
    return np.where(fits.failure(cohort, False) == 0, cost, np.nan)
