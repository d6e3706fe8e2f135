"""Partial and complete pooling against statsmodels' mixed model and the unpooled fit."""

import warnings
from functools import partial

import numpy as np
import statsmodels.api as sm

from benchmarks.baselines import one_blas_thread, study
from benchmarks.measure import at_most, fact, faster, medians, peak_gb

N_PEER_FEATURES = 20  # MixedLM takes one at a time, so a few show its pace


def with_gaps(n_features, n_subjects=20):
    return study(n_subjects=n_subjects, n_features=n_features, missing=0.05)


def partial_fit(n_features):
    with_gaps(n_features).cosinor.fit_rts(pooling="partial")


@one_blas_thread()
def mixed_lm(data):
    """A random midline, sine and cosine for each subject, by REML, for each feature."""
    angle = 2 * np.pi * data.time.values / 24
    design = np.column_stack([np.ones_like(angle), np.sin(angle), np.cos(angle)])
    for values in data.transpose("trial", ..., "time").values:
        values = values.reshape(-1, len(angle))
        subject, sample = np.nonzero(np.isfinite(values))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns of any small variance
            sm.MixedLM(values[subject, sample], design[sample], subject, design[sample]).fit()


def run(quick=False):
    n, n_peer = (500, 2) if quick else (20_000, N_PEER_FEATURES)
    data, repeats = with_gaps(n), 1 if quick else 3
    mixed, peer, unpooled, complete, unpooled_sts = medians(
        partial(data.cosinor.fit_rts, pooling="partial"),
        partial(mixed_lm, data.isel(trial=slice(n_peer))),
        data.cosinor.fit_rts,
        partial(data.cosinor.fit_sts, pooling="complete"),
        data.cosinor.fit_sts,
        repeats=repeats,
    )
    work, peak = f"Partial pooling, {n:,} features × 20 × 12, 5% missing", peak_gb(partial_fit, n)
    rows = [
        faster(work, f"`MixedLM`, scaled up from {n_peer}", mixed, peer * n / n_peer, 500),
        at_most("The same", "the unpooled fit", mixed, unpooled, 25),
        fact("Its peak memory", f"{peak:.2f} GB", "< 1 GB", peak < 1),
        at_most("Complete pooling of the same", "the unpooled fit", complete, unpooled_sts, 1),
    ]
    few, many = with_gaps(n // 10), with_gaps(n // 10, n_subjects=200)
    for pooling, call in (("partial", "fit_rts"), ("complete", "fit_sts")):
        fits = [partial(getattr(own.cosinor, call), pooling=pooling) for own in (many, few)]
        work = f"{pooling.capitalize()} pooling, 10× the subjects"
        against = f"{n // 10:,} features × 20 × 12"
        rows.append(at_most(work, against, *medians(*fits, repeats=repeats), 12))
    return rows
