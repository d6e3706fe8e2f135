"""The cluster-robust (sandwich) covariance of cohorts' estimates.

An estimate's error is a weighted sum of its subjects' residuals. Those of one cluster may be
correlated in any way, also across cohorts, so they are added up before they are squared (Liang and
Zeger 1986). Each residual is first divided by √(1 − h), where h is its cluster's leverage (Bell and
McCaffrey 2002). For equal clusters that gives exactly the t test of the clusters' means.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Effects, Estimates, effective_count
from circxr.core.population.covariates import scatter_inverse
from circxr.core.samples import cluster_totals, linked_cohorts
from circxr.core.types import Array, blank_where, ratio

LEAST_FREE = 1e-8  # of 1 − h; a cluster with less is fitted exactly, and shows no error


@dataclass(frozen=True)
class Members:
    """The subjects of one cohort."""

    influences: Array
    """(q, entry, feature), with a mean of zero. The estimate's error is the mean of their like."""
    used: Array
    """(entry, feature)."""
    covariates: Array
    """(covariate, entry, feature or 1)."""
    cluster: Array


def clustered(found: Estimates, cohorts: Sequence[Members]) -> Estimates:
    """``found``, with the covariance and the degrees of freedom of its clusters."""
    n_clusters = 1 + max(own.cluster.max(initial=0) for own in cohorts)
    sizes = np.array([cluster_totals(own.used * 1.0, own.cluster, n_clusters) for own in cohorts])
    counts = sizes.sum(axis=1)
    means, centred, inverse = _covariates(cohorts, counts)
    slopes = None if found.effects is None else np.nan_to_num(found.effects.slope)

    scores, df = [], []
    of_slopes = np.zeros((len(inverse), len(found.value[0]), *sizes.shape[1:]))
    for own, size, count, x in zip(cohorts, sizes, counts, centred, strict=True):
        residuals = np.nan_to_num(own.influences) * own.used
        if slopes is not None:
            residuals = residuals - np.einsum("pqf,pnf->qnf", slopes, x)
        summed = cluster_totals(x, own.cluster, n_clusters)
        taken = ratio(np.einsum("pgf,prf,rgf->gf", summed, inverse, summed), size)
        free = 1 - ratio(size, count) - taken
        residuals = residuals / np.sqrt(np.where(free > LEAST_FREE, free, np.inf))[own.cluster]
        scores.append(ratio(cluster_totals(residuals, own.cluster, n_clusters), count))
        weights = np.einsum("prf,rnf->pnf", inverse, x)
        of_slopes += cluster_totals(weights[:, None] * residuals, own.cluster, n_clusters)
        left = np.maximum(effective_count(size) - 1 - taken.sum(axis=0), 1.0)
        df.append(blank_where((size > 0).sum(axis=0) - taken.sum(axis=0) < 1 + LEAST_FREE, left))

    fitted = counts * (counts > 1)
    shifts = means - ratio((means * fitted[:, None]).sum(axis=0), fitted.sum(axis=0))
    scores = [
        blank_where(np.isnan(own_df), score - np.einsum("pf,pqgf->qgf", shift, of_slopes))
        for score, shift, own_df in zip(scores, shifts, df, strict=True)
    ]
    linked = linked_cohorts(sizes > 0)
    covariance = {
        (a, b): np.einsum("igf,jgf->ijf", scores[a], scores[b])
        for a, b in product(range(len(cohorts)), repeat=2)
        if a == b or slopes is not None or linked[a, b].any()
    }
    effects = found.effects
    if effects is not None:
        # Cohorts that share their clusters share their degrees of freedom too.
        effect_df = np.nansum(df / linked.sum(axis=1), axis=0)
        spread = np.einsum("pigf,pjgf->pijf", of_slopes, of_slopes)
        effects = Effects(effects.slope, spread, np.broadcast_to(effect_df, effects.slope.shape))
    return replace(found, covariance=covariance, df=df, effects=effects, linked=linked)


def _covariates(cohorts: Sequence[Members], counts: Array) -> tuple[Array, list[Array], Array]:
    """The cohorts' means, the deviations from them, and the inverse of their scatter."""
    means = np.array(
        [
            ratio((c.covariates * c.used).sum(axis=1), n)
            for c, n in zip(cohorts, counts, strict=True)
        ]
    )
    centred = [(c.covariates - m[:, None]) * c.used for c, m in zip(cohorts, means, strict=True)]
    scatter = np.sum([linalg.outer(x).sum(axis=2) for x in centred], axis=0)
    return means, centred, scatter_inverse(scatter)[0] if len(scatter) else scatter
