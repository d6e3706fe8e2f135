"""Whether the values would be better analysed as logarithms."""

from __future__ import annotations

import numpy as np

from circxr.analysis.study.layout import Study
from circxr.core.samples import Samples
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.ordinary import fit_subjects
from circxr.core.types import Array

# Twice the log likelihood ratio that counts as very strong evidence (Kass and Raftery 1995).
STRONG = 10
# Logarithms must also shrink the residual variance by about this share, or they change little.
MATERIAL = 0.15
# With few samples the likelihoods say little, and the values' own skewness decides. That of a
# cosine is 0, and this is the usual bound of "highly skewed".
SKEWED = 1.0
# The 95th percentile over the 5th. Over a narrower range, such as a heart rate's, a logarithm is
# nearly a straight line.
WIDE = 2.5


def better_transform(study: Study, curve: Curve) -> tuple[str, bool]:
    """The transform that the values allow ("" if none), and whether most features call for it.

    The two scales are compared by their Box-Cox (1964) profile likelihoods.
    """
    values = np.asarray(study.values, float).reshape(-1, *study.values.shape[-2:])
    finite = values[np.isfinite(values)]
    if not finite.size or finite.min() < 0 or np.isin(finite, (0, 1)).all():
        return "", False
    name, shifted = ("log", values) if finite.min() > 0 else ("log1p", values + 1)
    logs = np.log(shifted)
    gain, df = np.zeros((2, len(values)))
    for cohort in range(study.roster.n_cohorts):
        members = study.roster.members(cohort)
        times = np.broadcast_to(study.times, values.shape[1:])[members]
        own_gain, own_df = _gain(shifted[:, members], logs[:, members], times, curve)
        gain, df = gain + own_gain, df + own_df
    fits_better = (gain > STRONG) & (gain > MATERIAL * df)
    skewness = _skewness(values)
    skewed = (skewness > SKEWED) & (np.abs(_skewness(logs)) < skewness / 2) & (gain > 0)
    wide = np.array([_is_wide(own[np.isfinite(own)]) for own in shifted])
    return name, bool(np.mean((fits_better | skewed) & wide) > 0.5)


def _is_wide(values: Array) -> bool:
    return bool(values.size and np.quantile(values, 0.95) > WIDE * np.quantile(values, 0.05))


def _gain(values: Array, logs: Array, times: Array, curve: Curve) -> tuple[Array, Array]:
    """Of one cohort, by feature: twice the log likelihood ratio, and the degrees of freedom."""
    counts = np.isfinite(values).sum(axis=2)
    if not counts.any():
        return np.zeros(len(values)), np.zeros(len(values))
    if np.median(counts[counts > 0]) <= curve.n_columns:  # one curve through all the samples
        values, logs = (own.reshape(len(own), 1, -1) for own in (values, logs))
        times = times.reshape(1, -1)
    plain, logged = (fit_subjects(Samples.of(own, times), curve, False) for own in (values, logs))
    df = plain.left_over * (plain.included & logged.included)
    seen = np.isfinite(logs) & (df.T > 0)[:, :, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_log = np.where(seen, logs, 0.0).sum(axis=(1, 2)) / seen.sum(axis=(1, 2))
        ratio = (plain.variance * df).sum(axis=0) / (logged.variance * df).sum(axis=0)
        gain = df.sum(axis=0) * (np.log(ratio) - 2 * mean_log)  # with the Jacobian of the log
    return np.where(np.isfinite(gain), gain, 0.0), df.sum(axis=0)


def _skewness(values: Array) -> Array:
    seen = np.isfinite(values)
    count = np.maximum(seen.sum(axis=(1, 2), keepdims=True), 1)
    gaps = np.where(seen, values - np.where(seen, values, 0).sum((1, 2), keepdims=True) / count, 0)
    second, third = ((gaps**power / count).sum(axis=(1, 2)) for power in (2, 3))
    return third / np.where(second > 0, second**1.5, np.inf)
