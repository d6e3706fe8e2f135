"""What resampled residuals do to subjects' fits, without refitting.

With ``W U = Q`` orthonormal, residuals ``ε*`` move the coefficients by ``U Qᵀε*`` and leave the sum
of squares ``‖ε*‖² − ‖Qᵀε*‖²``. All features share the resampling indices.

Residuals are scaled by ``U₁₁``. Under even sampling, ``Qᵀε*`` is then itself the move of the
harmonic coefficients.

A drift adds columns to ``Q``, after the others: they take from the sum of squares and move nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from circxr.core.inference import streams
from circxr.core.inference.resampling import Job
from circxr.core.samples import Roster, Samples
from circxr.core.settings import Model
from circxr.core.subjects import least_squares as ls
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.subjects.spectral import Spectrum
from circxr.core.types import Array, shifted, spans

GATHER = 100_000  # residuals gathered at once, unless a series is too long for that
LEAST_BATCH = 16  # resamples that even a long series takes at once, to repay reading its basis


@dataclass(frozen=True)
class Residuals:
    """The source of the subjects' residuals and of their resampling indices."""

    samples: Samples
    fits: SubjectFits
    roster: Roster
    model: Model
    seed: int
    _stacks: dict[tuple[bytes, bytes], Stack] = field(default_factory=dict, compare=False)

    def series(self, entry: int, features: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield positions in ``features`` with equally many samples, ``Qᵀ`` and their residuals.

        ``Qᵀ`` has shape (position or 1, coefficient, sample).
        """
        curve, fits = self.model.curve, self.fits
        for rows, at, picked in self.samples.series(entry, features):
            columns = curve.columns(at)
            waves = columns[:, curve.trend + 1 :]
            coef = fits.coef[:, entry, features[rows]].T
            picked -= coef[:, :1]
            if len(columns) == 1:
                picked -= coef[:, 1:] @ waves[0]
            else:
                picked -= np.einsum("ri,rin->rn", coef[:, 1:], waves)
            if fits.noise.whitens:
                whiten = partial(fits.noise.whiten, entry, features[rows], at)
                columns, picked = whiten(columns), whiten(picked[:, None])[:, 0]
            roots = fits.root[:, :, entry]
            roots = roots[..., features[rows[: len(columns)]]] if roots.shape[-1] > 1 else roots
            basis = np.ascontiguousarray(roots.T) @ columns[:, curve.trend :]
            if curve.trend:
                drift = np.linalg.qr(columns[:, : curve.trend].swapaxes(1, 2))[0]
                picked -= (picked[:, None] @ drift @ drift.swapaxes(1, 2))[:, 0]
                basis -= basis @ drift @ drift.swapaxes(1, 2)
                basis = np.concatenate([basis, drift.swapaxes(1, 2)], axis=1)
            if fits.noise.whitens:
                # Only the root of generalised least squares makes it orthonormal by itself.
                basis = np.linalg.solve(np.linalg.cholesky(basis @ basis.swapaxes(1, 2)), basis)
                picked -= picked.mean(axis=1, keepdims=True)
            picked *= roots[1, 1, :, None]
            yield rows, basis, picked

    def indices(self, entry: int) -> Callable[..., Array]:
        return partial(streams.with_replacement, self.seed, self.roster.key_of(entry))

    def stack(self, entries: Array, features: Array) -> Stack:
        """The last one is kept, since the next job usually takes more resamples of the same."""
        key = entries.tobytes(), features.tobytes()
        if (stack := self._stacks.get(key)) is None:
            self._stacks.clear()
            stack = self._stacks[key] = Stack(self, entries, features)
        return stack


class Stack:
    """The residuals of features with equal gaps, as (entry, sample, feature), padded with zeros."""

    def __init__(self, source: Residuals, entries: Array, features: Array) -> None:
        width = source.fits.count[entries, features[0]].max()
        self.residuals = np.zeros((len(entries), width, len(features)))
        self.columns = []
        """For each entry, ``Q`` and then a column of ones: (sample, column)."""
        for i, entry in enumerate(entries):
            ((_, basis, residuals),) = source.series(entry, features)
            n = residuals.shape[1]
            self.residuals[i, :n] = residuals.T
            self.columns.append(np.column_stack([*basis[0], np.ones(n)]))
        self.squares = self.residuals**2
        self.indices = [source.indices(entry) for entry in entries]


class Scratch:
    """Memory to use again. On a dask worker, mapping a new array costs more than filling it."""

    def __init__(self, dtype: type) -> None:
        self._cells: Array = np.empty(0, dtype)

    def shaped(self, *shape: int) -> Array:
        size = math.prod(shape)
        if size > len(self._cells):
            self._cells = np.empty(2 * size, self._cells.dtype)  # with room for longer series
        return self._cells[:size].reshape(shape)


class Gathered:
    """``Qᵀε*`` and ``‖ε*‖²`` by gathering each feature's residuals: for any data."""

    def __init__(self, source: Residuals, entries: Array, features: Array, resamples: slice):
        count = resamples.stop - resamples.start
        size = source.model.curve.n_columns
        self.projections = np.empty((len(entries), size, count, len(features)))
        self.squares = np.empty((len(entries), count, len(features)))
        draws, noises = Scratch(np.uint64), Scratch(float)
        for i, entry in enumerate(entries):
            indices = source.indices(entry)
            for rows, basis, residuals in source.series(entry, features):
                for batch in spans(count, max(GATHER / residuals.size, LEAST_BATCH)):
                    shape = batch.stop - batch.start, residuals.shape[1]
                    drawn = indices(shifted(batch, resamples.start), shape[1], draws.shaped(*shape))
                    noise = noises.shaped(len(rows), *shape)
                    residuals.take(drawn, axis=1, out=noise, mode="wrap")
                    projected = basis @ noise.swapaxes(1, 2)
                    self.projections[i][:, batch, rows] = projected.transpose(1, 2, 0)
                    self.squares[i][batch, rows] = np.einsum("frn,frn->rf", noise, noise)

    def __call__(self, places: slice, resamples: slice, features: slice) -> tuple[Array, Array]:
        return self.projections[places, :, resamples, features], self.squares[
            places, resamples, features
        ]


class Scattered:
    """The same by scattering ``Q`` instead: one matrix product for features with equal gaps."""

    def __init__(self, source: Residuals, entries: Array, features: Array, resamples: slice):
        from scipy.sparse import csc_array

        count = resamples.stop - resamples.start
        stack = source.stack(entries, features)
        self.residuals, self.squares = stack.residuals, stack.squares
        size, width = source.model.curve.n_columns, stack.residuals.shape[1]
        self.weights = np.zeros((len(entries), count, size, width))
        self.repeats = np.zeros((len(entries), count, width))
        ones, rows, starts = np.ones(count * width), np.arange(count), count * np.arange(width + 1)
        for i, (columns, indices) in enumerate(zip(stack.columns, stack.indices, strict=True)):
            n = len(columns)
            # Column j marks, in each resample, the residual that lands on sample j.
            cells = np.add(indices(resamples, n).T, n * rows, order="C").ravel()
            landing = csc_array((ones[: count * n], cells, starts[: n + 1]), shape=(count * n, n))
            summed = (landing @ columns).reshape(count, n, -1)
            self.weights[i, :, :, :n] = summed[:, :, :-1].swapaxes(1, 2)
            self.repeats[i, :, :n] = summed[:, :, -1]

    def __call__(self, places: slice, resamples: slice, features: slice) -> tuple[Array, Array]:
        weights = self.weights[places, resamples]
        n_places, count, size, width = weights.shape
        projections = (
            weights.reshape(n_places, count * size, width) @ self.residuals[places, :, features]
        )
        return (
            projections.reshape(n_places, count, size, projections.shape[2]).swapaxes(1, 2),
            self.repeats[places, resamples] @ self.squares[places, :, features],
        )


class Refits:
    """The fits that a job's resampled data would give. Each tile of it can be asked for once."""

    def __init__(self, source: Residuals, entries: Array, job: Job, with_midline: bool) -> None:
        fits, kind = source.fits, Scattered if job.same_gaps else Gathered
        self.resampled = kind(source, entries, job.features, job.resamples)
        designs = job.features[:1] if job.same_gaps else job.features
        root = select(fits.root, entries, designs)
        free = fits.left_over[entries[:, None], designs]
        self.to_variance = 1 / (free * root[1, 1] ** 2)[:, None]
        self.covariance = select(fits.unit_covariance, entries, designs)[:, :, :, None]
        self.balanced = fits.balanced
        # The root is upper triangular, so harmonics can be moved without the midline.
        self.rows = slice(0 if with_midline else 1, len(root))
        self.root = (
            None if fits.balanced and not with_midline else root[self.rows, self.rows] / root[1, 1]
        )

    def __call__(
        self, offered: Array, drawn: Array, places: slice, resamples: slice, features: slice
    ) -> Rhythms:
        """Of ``places`` that take the coefficients ``offered[:, drawn]``."""

        def own(array: Array) -> Array:
            return array[..., features] if array.shape[-1] > 1 else array

        projections, variance = self.resampled(places, resamples, features)
        variance -= np.einsum("mi...,mi...->m...", projections, projections)
        variance *= own(self.to_variance)[places]
        np.abs(variance, out=variance)  # a perfect fit can round to below zero
        move = projections[:, self.rows]
        if self.root is not None and len(move):
            move = ls.multiply(own(self.root)[:, :, places], move)
        coef = np.empty((len(offered), *variance.shape))
        offered[self.rows].take(drawn, axis=1, out=coef[self.rows], mode="clip")
        coef[self.rows] += move.swapaxes(0, 1)
        return Rhythms(coef, variance, own(self.covariance)[:, :, places], self.balanced)


class NormalRefits:
    """As `Refits`, with errors drawn from each subject's estimated covariance.

    Resampled residuals are white, so they cannot stand for noise with a level at each harmonic.
    """

    def __init__(self, source: Residuals, entries: Array, job: Job, with_midline: bool) -> None:
        fits = source.fits
        self.variance = fits.variance[entries[:, None], job.features]
        assert isinstance(fits.noise, Spectrum)
        factors = np.zeros((len(fits.coef), len(fits.count), len(job.features)))
        for cohort in job.groups:
            factors[:, cohort] = fits.noise.steadying(cohort, job.features)
        scale = factors[:, entries] * np.sqrt(self.variance)
        self.root = select(fits.root, entries, job.features) * scale
        self.covariance = select(fits.unit_covariance, entries, job.features)[:, :, :, None]
        self.balanced = fits.balanced
        keys = map(source.roster.key_of, entries)
        self.draws = np.array(
            [streams.normals(source.seed, key, job.resamples, len(self.root)) for key in keys]
        )  # (place, resample, coefficient)

    def __call__(
        self, offered: Array, drawn: Array, places: slice, resamples: slice, features: slice
    ) -> Rhythms:
        coef = offered[:, drawn] + self.draws[places, resamples] @ np.ascontiguousarray(
            self.root[:, :, places, features].swapaxes(1, 2)
        )
        variance = np.broadcast_to(self.variance[places, None, features], coef.shape[1:])
        return Rhythms(coef, variance, self.covariance[:, :, places, :, features], self.balanced)


def select(matrices: Array, entries: Array, features: Array) -> Array:
    """From (row, column, subject, feature or 1)."""
    chosen = matrices[:, :, entries[:, None], features if matrices.shape[-1] > 1 else [0]]
    return np.ascontiguousarray(chosen)
