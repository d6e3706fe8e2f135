"""Sequencing depth, by the trimmed mean of M-values (TMM; Robinson and Oshlack 2010).

A sample's total count misstates its depth when a few abundant genes change. TMM corrects the total
by the weighted mean log ratio to a reference sample, of the genes that are extreme neither in that
ratio (M) nor in abundance (A). The constants are the paper's, and edgeR's.
"""

import numpy as np

from circxr.core.types import Array

RATIO_TRIM, ABUNDANCE_TRIM = 0.3, 0.05  # at each end
# Added before the logarithm, at the mean depth. It damps the noise of the smallest counts.
PRIOR_COUNT = 2


def tmm_depths(counts: Array, reference: Array) -> Array:
    """The depth of each sample of ``counts`` (gene, sample), over that of ``reference`` (gene,)."""
    return np.array([_tmm_depth(sample, reference) for sample in np.ascontiguousarray(counts.T)])


def _tmm_depth(sample: Array, reference: Array) -> float:
    total, reference_total = np.nansum(sample), np.nansum(reference)
    both = (sample > 0) & (reference > 0)
    sample, reference = sample[both], reference[both]
    ratio = sample / reference
    kept = _central(ratio, RATIO_TRIM) & _central(sample * reference, ABUNDANCE_TRIM)
    # Of a log ratio of binomial counts, by the delta method.
    variance = 1 / sample[kept] - 1 / total + 1 / reference[kept] - 1 / reference_total
    if not (variance > 0).any():
        return float(total / reference_total)
    return float(np.exp(np.average(np.log(ratio[kept]), weights=1 / variance)))


def _central(values: Array, trim: float) -> Array:
    """Which values lie between the ``trim`` of them at each end. Ties at a bound stay."""
    if not len(values):
        return np.zeros(0, bool)
    cut = int(len(values) * trim)
    ends = [cut, len(values) - 1 - cut]
    low, high = np.partition(values, ends)[ends]
    return (low <= values) & (values <= high)


def log_cpm(counts: Array, depth: float) -> Array:
    """log2 counts per million, as edgeR's, of ``counts`` that were all brought to one ``depth``."""
    return np.log2((counts + PRIOR_COUNT) * (1e6 / (depth + 2 * PRIOR_COUNT)))
