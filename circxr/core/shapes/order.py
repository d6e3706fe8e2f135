"""How many harmonics a study supports, and so whether its rhythm is a cosine.

Each harmonic is tested after those below it. With three or more well sampled subjects, the tests
rest on their agreement, and so hold in slow, uneven or skewed noise. The cycles of a long series
stand in for subjects. Otherwise one regression through all samples gives F tests.
"""

from typing import NamedTuple

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import chi2_tail, f_tail
from circxr.core.harmonics import TAU, design
from circxr.core.samples import Roster, Samples
from circxr.core.shapes.records import Records, features_by_label
from circxr.core.types import Array, ratio, spans

MOST_HARMONICS = 12  # which resolve an hour of a day
BINS = 48  # in a cycle: coarse enough for a wearable's noise to be nearly AR(1)
SHAPE_LEVEL = 0.04  # leaves room under 5% for tests that are only approximate
STEP_LEVEL = 0.05  # for a further harmonic, once the shape is known to be no cosine
LEAST_SUBJECTS = 3
LEAST_DF = 3
MOST_SIZE = 1.5  # subjects of one size seldom pass this, and so are left as they are
ALIASED = 1e-3  # a column with less than this share of its own repeats the earlier ones
EXACT = 1e-12  # a share of the variance that is rounding error
TILE = 2**16  # measurements handled at once, which bounds the memory of their harmonics


class Order(NamedTuple):
    """Arrays of (feature,)."""

    K: Array
    """The harmonics that the data support: 1 for a cosine, and for no rhythm at all."""
    pvalue: Array
    """Of the null that no cohort has a harmonic above the first."""
    lowest: Array
    """The lowest harmonic with any evidence: 2 for a rhythm of half the period alone, and so on."""


def supported_order(samples: Samples, roster: Roster, period: float) -> Order:
    """Of a study, whose subjects must all be in ``samples``. Cohorts' evidence is combined."""
    tiles = []
    for tile in spans(len(samples.values), TILE / samples.values[0].size):
        cohorts = cohort_records(Samples(samples.values[tile], samples.times), roster, period, BINS)
        pvalues = np.array([_pvalues(records) for _, records in cohorts])
        known = np.isfinite(pvalues)
        fisher = -2 * np.log(np.maximum(pvalues, 1e-300)).sum(axis=0, where=known)
        tiles.append(chi2_tail(fisher, 2 * np.maximum(known.sum(axis=0), 1)))
    return _order(np.hstack(tiles))


def cohort_records(
    samples: Samples, roster: Roster, period: float, bins: int
) -> list[tuple[Array, Records]]:
    """For each cohort, its entries that have data (or else its first), and their records."""
    present = np.asarray(~np.isnan(samples.values).all(axis=(0, 2)))
    found = []
    for members in map(roster.members, range(roster.n_cohorts)):
        entries = members[present[members]] if present[members].any() else members[:1]
        own = Samples(samples.values[:, entries], samples.times_of(entries))
        # A subject's repeats at one time are technical. Those of a lone series may be animals.
        own = own.averaged() if len(members) > 1 else own
        found.append((entries, Records.of(own.values, own.times, period, bins)))
    return found


def _order(pvalues: Array) -> Order:
    """From each harmonic's p-value (harmonic, feature)."""
    k = np.arange(1, len(pvalues) + 1)[:, None]
    # Weighted Bonferroni: harmonic k has 1 / (k (k − 1)) of the level, as shapes are mostly smooth.
    weighted = (pvalues * k * (k - 1))[1:]
    pvalue, strongest = np.minimum(weighted.min(axis=0), 1.0), weighted.argmin(axis=0) + 2
    K = strongest
    for harmonic, own in enumerate(pvalues, start=1):
        # One may be skipped: a symmetric plateau has only the odd harmonics.
        K = np.where((own < STEP_LEVEL) & (harmonic > K) & (harmonic <= K + 2), harmonic, K)
    shaped = pvalue < SHAPE_LEVEL
    lowest = ((pvalues < STEP_LEVEL) | (k == strongest)).argmax(axis=0) + 1
    return Order(np.where(shaped, K, 1), pvalue, np.where(shaped, lowest, 1))


def _pvalues(records: Records) -> Array:
    """(harmonic, feature) of one cohort; NaN for a harmonic that its times cannot show."""
    dense = records.usually(records.well_sampled)
    several = records.by_feature(records.well_sampled.sum(axis=-1) >= LEAST_SUBJECTS)
    kinds = np.select([dense & several, dense & records.is_long(), dense], [0, 1, 2], 3)
    pvalues = np.full((MOST_HARMONICS, len(kinds)), np.nan)
    for kind, features in features_by_label(kinds):
        own = records.of_features(features)
        if kind < 2:
            found = _by_agreement(own.in_cycles() if kind else own)
        else:
            found = _by_regression(own, own_midlines=kind == 2)
        pvalues[: len(found), features] = found
    return pvalues


def _columns(records: Records, n_times: int) -> Array:
    """The design (feature or 1, row, column, sample), with as many harmonics as times can show."""
    K = int(np.clip(n_times // 2, 1, MOST_HARMONICS))
    return design(records.angles, K, TAU) * records.seen[:, :, None]


def _orthogonal(columns: Array, values: Array) -> tuple[Array, Array, Array]:
    """Gram–Schmidt by Cholesky: the factor, the columns in use, and the values' coordinates.

    Columns come first in each, and then (feature, row).
    """
    gram = np.moveaxis(columns @ columns.swapaxes(-1, -2), (-2, -1), (0, 1))
    lower, used = linalg.semidefinite_cholesky(np.ascontiguousarray(gram), ALIASED * gram[0, 0])
    lower = linalg.with_diagonal(lower, ~used * 1.0)
    sums = np.moveaxis((columns @ values[..., None])[..., 0], -1, 0)
    return lower, used, linalg.solve_lower(lower, sums) * used


def _by_agreement(records: Records) -> Array:
    """The best of three tests, with Bonferroni's adjustment.

    Subjects may share a harmonic on the clock, or once each is turned by its first harmonic. Or it
    may be stronger than the harmonic below it, which slow noise never is.
    """
    records = records.keeping(records.well_sampled)
    values = _of_like_size(records.centred(records.values), records.count)
    lower, used, z = _orthogonal(_columns(records, records.n_times.max()), values)
    rounding = EXACT * (values**2).sum(axis=-1)
    sine, cosine = np.arange(1, len(z), 2), np.arange(2, len(z), 2)
    # Σ r e^(−ikθ), for the residuals r of the lower harmonics: (harmonic, feature, row).
    scores = lower[cosine, sine] * z[sine] + lower[cosine, cosine] * z[cosine]
    scores = scores - 1j * lower[sine, sine] * z[sine]
    first = linalg.solve_upper(linalg.transpose(lower[1:3, 1:3]), z[1:3])
    turn = np.exp(1j * np.arctan2(first[0], first[1]))
    turned = scores * np.cumprod(np.broadcast_to(turn, scores.shape), axis=0)
    df = used[sine] * 1 + used[cosine]
    floor = (rounding * records.count).sum(axis=-1)
    on_clock, aligned = (_share_a_mean(own, df, floor) for own in (scores, turned))

    power = z[sine] ** 2 + z[cosine] ** 2 + rounding
    rises = np.ones_like(on_clock)
    rises[1:] = _exceeds(power[1:], power[:-1], (df[1:] == 2) & (df[:-1] == 2))
    # The first harmonic cannot align itself. It is compared with the highest, as with white noise.
    highest = np.maximum((df == 2).sum(axis=0, keepdims=True) - 1, 0)
    aligned[0] = _exceeds(power[0], np.take_along_axis(power, highest, 0)[0], df[0] == 2)
    return np.minimum(3 * np.minimum(np.minimum(on_clock, aligned), rises), 1.0)


def _of_like_size(values: Array, count: Array) -> Array:
    """Scale down the rows whose SD is over `MOST_SIZE` times the median row's.

    Subjects' hormone levels can differ tenfold, and one large subject would be all of the evidence.
    """
    sd = np.sqrt(ratio(np.einsum("frs,frs->fr", values, values), count))
    middle = sd.shape[1] - 1 - np.maximum((sd > 0).sum(axis=1, keepdims=True) - 1, 0) // 2
    median = np.take_along_axis(np.sort(sd, axis=1), middle, axis=1)
    return values / np.maximum(ratio(sd, MOST_SIZE * median), 1.0)[..., None]


def _share_a_mean(scores: Array, df: Array, floor: Array) -> Array:
    """The F test that complex ``scores`` (..., row), each of ``df`` dimensions, have mean 0."""
    n = (df > 0).sum(axis=-1)
    shared = ratio(np.abs(scores.sum(axis=-1)) ** 2, n)
    rest = np.maximum((np.abs(scores) ** 2).sum(axis=-1) - shared, floor)
    each = np.where(n >= LEAST_SUBJECTS, ratio(df.sum(axis=-1), n), np.nan)
    return f_tail(ratio(shared * (n - 1), rest), each, each * (n - 1)) + 0 * each


def _exceeds(power: Array, other: Array, used: Array) -> Array:
    """One-sided, over rows. For two χ² of 2 df, (a − b) / (a + b) is uniform on (−1, 1)."""
    total = (ratio(power - other, power + other) * used).sum(axis=-1)
    return np.where(total > 0, chi2_tail(ratio(3 * total**2, used.sum(axis=-1)), 1) / 2, 1.0)


def _by_regression(records: Records, own_midlines: bool) -> Array:
    """F tests against the residuals of the highest order that leaves a third of the samples."""
    values = records.centred(records.values, own_midlines)
    columns = _columns(records, (records.pooled_steps[1] > 0).sum(axis=-1).max())
    columns = columns.swapaxes(1, 2).reshape(len(columns), 1, columns.shape[2], -1)
    lower, used, z = (x[..., 0] for x in _orthogonal(columns, values.reshape(len(values), 1, -1)))
    n = records.count.sum(axis=-1) - own_midlines * ((records.count > 0).sum(axis=-1) - 1)
    left = n - used.cumsum(axis=0)[2::2]
    df = (used[1::2] * 1 + used[2::2]) * (left >= np.maximum(n / 3, LEAST_DF))
    z[1:] *= np.repeat(df > 0, 2, axis=0)
    coef = linalg.solve_upper(linalg.transpose(lower), z)
    residuals = values - (coef.T[:, None] @ columns[:, 0]).reshape(values.shape)
    left = np.maximum(n - 1 - df.sum(axis=0), 1)
    noise = ((residuals**2).sum(axis=(1, 2)) + EXACT * (values**2).sum(axis=(1, 2))) / left
    if own_midlines:
        k = np.arange(1, len(df) + 1)[:, None]
        noise = noise * records.slow_noise(residuals, (n - left) / np.maximum(n, 1), k)
    pvalues = f_tail(ratio(z[1::2] ** 2 + z[2::2] ** 2, df * noise), np.maximum(df, 1), left)
    return np.where(df > 0, pvalues, np.nan)
