"""AR(1) standard errors for an ordinary fit to the means of short stretches of time.

AR(1) fails on real records in two ways. Fitted to dense samples, it describes only the fastest
noise, so the samples are first averaged. And where the rhythm is no pure cosine, generalised least
squares follows its slopes and the record's ends, which can raise an amplitude by a third. So the
coefficients stay those of ordinary least squares, and only their covariance is that of AR(1).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from circxr.core import linalg
from circxr.core.samples import Roster, Samples
from circxr.core.subjects import ar1
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.least_squares import idle_columns
from circxr.core.subjects.tiles import TILE, each_tile
from circxr.core.types import Array, Call

# To a cycle of the highest harmonic. Averaging over one then lowers its amplitude by only 0.3%.
STRETCHES = 24


def binned(samples: Samples, curve: Curve) -> Samples:
    return samples.averaged(curve.period / (STRETCHES * max(curve.K, 1)))


def refit_blocks(
    call: Call, blocks: Sequence[Any], fits: list[Any], roster: Roster, curve: Curve
) -> list[Any]:
    generalised = ar1.refit_blocks(call, blocks, fits, roster, curve)
    parts = zip(blocks, fits, generalised, strict=True)
    return [call(partial(_with_covariance, curve=curve), *part) for part in parts]


def _with_covariance(
    samples: Samples, ordinary: SubjectFits, generalised: SubjectFits, curve: Curve
) -> SubjectFits:
    """The ``ordinary`` fits, with the noise that the ``generalised`` ones have found."""
    timescale, root = generalised.noise.reported()["noise_timescale"], generalised.root.copy()
    n_covariates = samples.n_covariates
    midline, slope_variance = n_covariates + curve.trend, np.zeros((n_covariates, *timescale.shape))
    size = curve.n_columns + n_covariates
    for at, tile in each_tile(samples, TILE / (size + 1), ordinary.included):
        whitener, series = ar1.design_and_values(tile, curve)
        columns = series[:, :, :-1] * whitener.seen
        with np.errstate(divide="ignore", invalid="ignore"):
            decay = np.diff(tile.times)[:, None] / timescale[at][..., None]
        own = _sandwich(columns, np.nan_to_num(np.exp(-decay)), n_covariates)
        slope_variance[:, *at] = linalg.diagonal(own)[:n_covariates] * generalised.variance[at]
        own = own[midline:, midline:]
        own = linalg.inverse_root(linalg.cholesky(linalg.inverse(own, 0.0), 0.0))
        # Where times are nearly aliased, rounding defeats this, and the two hardly differ.
        root[:, :, *at] = np.where(np.isfinite(own).all(axis=(0, 1)), own, root[:, :, *at])
    if n_covariates:
        ordinary = replace(ordinary, slope_variance=slope_variance)
    return replace(ordinary, root=root, variance=generalised.variance, noise=generalised.noise)


def _sandwich(columns: Array, correlation: Array, n_covariates: int) -> Array:
    """The covariance of least squares for noise of variance 1: (column, column, subject, feature).

    ``columns`` is (subject, feature, column, sample), and ``correlation`` is that of each sample
    with the one before.
    """
    earlier = np.zeros_like(columns)
    for j in range(1, columns.shape[-1]):
        earlier[..., j] = correlation[..., j - 1, None] * (
            earlier[..., j - 1] + columns[..., j - 1]
        )
    gram, lagged = (np.einsum("sfin,sfjn->ijsf", columns, other) for other in (columns, earlier))
    bread = linalg.inverse(linalg.with_diagonal(gram, idle_columns(gram, n_covariates)), 0.0)
    return linalg.product(bread, linalg.product(gram + lagged + linalg.transpose(lagged), bread))
