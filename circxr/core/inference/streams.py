"""Random draws that depend only on a seed, a key and the number of the resample.

Resample ``r`` owns a fixed stretch of a PCG64 stream, so any batch of resamples can be drawn
anywhere, in any order, with the same result. NumPy guarantees that stream across its versions.
"""

import numpy as np

from circxr.core.types import Array


def _words(seed: int, key: int, resamples: slice, each: int) -> Array:
    generator = np.random.PCG64([seed, key])
    generator.advance(resamples.start * each)
    return generator.random_raw((resamples.stop - resamples.start, each))


def with_replacement(
    seed: int, key: int, resamples: slice, n: int, out: Array | None = None
) -> Array:
    """``n`` draws from ``range(n)`` for each resample, uniform to within ``n / 2³²``.

    They are written to ``out``, if that is given: (resample, n), of ``np.uint64``.
    """
    halves = _words(seed, key, resamples, (n + 1) // 2).astype("<u8", copy=False).view("<u4")
    draws = np.multiply(halves[:, :n], np.uint64(n), dtype=np.uint64, out=out)
    draws >>= np.uint64(32)
    return draws.view(np.int64)


def shuffles(seed: int, key: int, resamples: slice, *shape: int) -> Array:
    """For each resample, an array of ``shape`` whose last axis is a random permutation."""
    words = _words(seed, key ^ 1, resamples, int(np.prod(shape)))
    return words.reshape(-1, *shape).argsort(axis=-1)


def normals(seed: int, key: int, resamples: slice, n: int) -> Array:
    """``n`` standard normal draws for each resample, from the top 52 bits of its words."""
    from scipy.special import ndtri

    return ndtri(((_words(seed, key, resamples, n) >> np.uint64(12)) + 0.5) / 2**52)
