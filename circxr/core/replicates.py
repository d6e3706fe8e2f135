"""What resampled residuals do to subjects' fits, without refitting.

With ``W U = Q`` orthonormal, residuals ``ε*`` move the coefficients by ``U Qᵀε*`` and leave the sum
of squares ``‖ε*‖² − ‖Qᵀε*‖²``. All features share the resampling indices.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from circxr.core import streams
from circxr.core.ar1 import Whitener
from circxr.core.harmonics import design
from circxr.core.samples import Roster, Samples
from circxr.core.settings import Model
from circxr.core.subjects import SubjectFits
from circxr.core.types import Array, spans

GATHER = 100_000  # residuals gathered at once, unless a series is too long for that


@dataclass(frozen=True)
class Residuals:
    """The source of the subjects' residuals and of their resampling indices."""

    samples: Samples
    fits: SubjectFits
    roster: Roster
    model: Model
    seed: int

    def series(self, entry: int, features: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield positions in ``features`` with equally many samples, ``Qᵀ`` and their residuals.

        ``Qᵀ`` has shape (position or 1, coefficient, sample).
        """
        for rows, at, picked in self.samples.series(entry, features):
            columns = design(at, self.model.K, self.model.period)
            coef = self.fits.coef[:, entry, features[rows]].T
            picked -= coef[:, :1]
            if len(columns) == 1:
                picked -= coef[:, 1:] @ columns[0, 1:]
            else:
                picked -= np.einsum("ri,rin->rn", coef[:, 1:], columns[:, 1:])
            if self.fits.timescale is not None:
                whiten = Whitener(at[:, None])
                timescale = self.fits.timescale[entry, features[rows], None, None]
                columns = whiten(columns, timescale)
                picked = whiten(picked[:, None], timescale)[:, 0]
                picked -= picked.mean(axis=1, keepdims=True)
            roots = self.fits.root[:, :, entry]
            roots = roots[..., features[rows[: len(columns)]]] if roots.shape[-1] > 1 else roots
            yield rows, np.ascontiguousarray(roots.T) @ columns, picked

    def indices(self, entry: int) -> Callable[[slice, int], Array]:
        return partial(streams.with_replacement, self.seed, self.roster.key_of(entry))


class Gathered:
    """``Qᵀε*`` and ``‖ε*‖²`` by gathering each feature's residuals: for any data."""

    def __init__(self, source: Residuals, entries: Array, features: Array, resamples: slice):
        count = resamples.stop - resamples.start
        size = source.model.n_coefficients
        self.projections = np.empty((len(entries), size, count, len(features)))
        self.squares = np.empty((len(entries), count, len(features)))
        for i, entry in enumerate(entries):
            indices = source.indices(entry)
            for rows, basis, residuals in source.series(entry, features):
                # A long series still takes 16 resamples at once, to repay reading its basis.
                for batch in spans(count, max(GATHER / residuals.size, 16)):
                    drawn = slice(resamples.start + batch.start, resamples.start + batch.stop)
                    noise = residuals.take(indices(drawn, residuals.shape[1]), axis=1, mode="wrap")
                    projected = basis @ noise.swapaxes(1, 2)
                    self.projections[i][:, batch, rows] = projected.transpose(1, 2, 0)
                    self.squares[i][batch, rows] = np.einsum("frn,frn->rf", noise, noise)

    def __call__(self, resamples: slice, features: slice) -> tuple[Array, Array]:
        return self.projections[..., resamples, features], self.squares[:, resamples, features]


class Scattered:
    """The same by scattering ``Q`` instead: one matrix product for features with equal gaps."""

    def __init__(self, source: Residuals, entries: Array, features: Array, resamples: slice):
        count = resamples.stop - resamples.start
        size = source.model.n_coefficients
        width = source.fits.count[entries, features[0]].max()
        self.weights = np.zeros((len(entries), count, size, width))
        self.repeats = np.zeros((len(entries), count, width))
        self.residuals = np.zeros((len(entries), width, len(features)))
        for i, entry in enumerate(entries):
            ((_, basis, residuals),) = source.series(entry, features)
            n = residuals.shape[1]
            self.residuals[i, :n] = residuals.T
            cells = (
                source.indices(entry)(resamples, n) + width * np.arange(count)[:, None]
            ).ravel()
            self.repeats[i].flat = np.bincount(cells, minlength=count * width)
            for row, weights in zip(basis[0], self.weights[i].swapaxes(0, 1), strict=True):
                summed = np.bincount(cells, np.tile(row, count), count * width)
                weights[...] = summed.reshape(count, width)
        self.squares = self.residuals**2

    def __call__(self, resamples: slice, features: slice) -> tuple[Array, Array]:
        weights = self.weights[:, resamples]
        stacked = weights.reshape(len(weights), -1, weights.shape[3])
        projections = (stacked @ self.residuals[:, :, features]).reshape(*weights.shape[:3], -1)
        return projections.swapaxes(1, 2), self.repeats[:, resamples] @ self.squares[:, :, features]
