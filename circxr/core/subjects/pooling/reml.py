"""Maximise the restricted likelihood, by Fisher scoring that keeps ``D`` positive semidefinite.

Each step maximises the scoring method's quadratic model over all valid ``D``. A singular ``D`` is
then reached in a few steps, where EM needs thousands. Every feature takes its own steps and stops
on its own, so a result does not depend on which other features are fitted with it.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from circxr.core import linalg
from circxr.core.subjects.pooling.mixed_model import Likelihood, Pattern, Reduced
from circxr.core.types import Array

MOST_STEPS = 300  # balanced studies take about 4, and three samples a subject about 15
MOST_INNER_STEPS = 300
# A step is measured in squared standard errors, so this leaves 1e-4 of one in the variances,
# and far less in the curve, which hardly depends on them.
CONVERGED = 1e-8
# The data arrive with a variance near 1. Less noise than this would drown in rounding error.
LEAST_NOISE = 1e-8
# Keeps a step finite along combinations of variances that the design cannot tell apart.
RIDGE = 1e-10
# A rise in deviance that rounding alone could cause, for each subject.
ROUNDING = 1e-9


@dataclass
class Point:
    """Where each feature stands. The feature is the last axis of every array."""

    variances: Array
    deviance: Array
    gradient: Array
    information: Array
    precision: Array
    """Of ``μ``, from an average subject."""

    @classmethod
    def at(cls, data: Reduced, pattern: Pattern, variances: Array) -> Point:
        return cls.of(Likelihood(data, pattern, variances), variances)

    @classmethod
    def of(cls, model: Likelihood, variances: Array) -> Point:
        precision = model.total_precision / model.data.n_subjects
        gradient = model.scores().sum(axis=1)
        return cls(variances, model.deviance, gradient, model.information(), precision)

    def take(self, features: Array) -> Point:
        return Point(*(getattr(self, f.name).take(features, axis=-1) for f in fields(self)))

    def put(self, features: Array, other: Point) -> None:
        for f in fields(self):
            getattr(self, f.name)[..., features] = getattr(other, f.name)

    def length(self, step: Array) -> Array:
        """Squared, in standard errors."""
        return linalg.inner(step, linalg.apply(self.information, step))


def maximise(data: Reduced, pattern: Pattern) -> tuple[Array, Array]:
    """The variances of a `Likelihood` at its maximum, and whether each feature reached it."""
    best = Point.at(data, pattern, _start(data, pattern))
    n_features = len(best.deviance)
    converged, damping = np.zeros(n_features, bool), np.ones(n_features)
    going = np.flatnonzero(np.isfinite(best.deviance))
    for _ in range(MOST_STEPS):
        if not len(going):
            break
        here = best.take(going)
        step = scoring_step(here, pattern, damping[going])
        length = here.length(step)
        moving = np.flatnonzero(length > CONVERGED)
        converged[going[length <= CONVERGED]] = True
        going, here, step, length = (
            going[moving],
            here.take(moving),
            step.take(moving, axis=1),
            length[moving],
        )
        if not len(going):
            break
        part = data if len(going) == n_features else data.of_features(going)
        there = Point.at(part, pattern, here.variances + step)
        better = there.deviance < here.deviance + ROUNDING * part.n_subjects
        best.put(going[better], there.take(np.flatnonzero(better)))
        # Near the top, the curvature just met corrects the expected one (Barzilai and Borwein).
        met = linalg.inner(step, here.gradient - there.gradient) / length
        tuned = np.where(length < 1, np.clip(met, 0.1, 10.0), 1.0)
        damping[going] = np.where(better, tuned, 3 * damping[going])
    return best.variances, converged


def _start(data: Reduced, pattern: Pattern) -> Array:
    """The residuals' variance as the noise, and subjects that differ by as much as the data do."""
    size, weights = len(data.values), data.design[0, 0] ** 2
    spread = np.eye(size)[..., None] * np.full(data.n_subjects.shape, 0.25)
    spread[0, 0] += (data.values[0] ** 2).sum(axis=0) / weights.sum(axis=0)
    squares, df = data.residual_squares.sum(axis=0), data.residual_df.sum(axis=0)
    noise = np.where(df > 0, squares / np.maximum(df, 1), 0.5)
    return np.vstack([pattern.pack(spread), np.maximum(noise, LEAST_NOISE)])


def scoring_step(point: Point, pattern: Pattern, damping: Array) -> Array:
    """To the valid variances that are best by the quadratic model: (parameter, feature).

    The work is done in units that make the information of a balanced study nearly a multiple of
    the identity. ``D`` is changed by a congruence, which keeps it semidefinite.
    """
    size = len(point.variances)
    lower = linalg.cholesky(point.precision * pattern.free[..., None], 0.0)
    to_model = np.zeros((size, size, len(damping)))
    to_model[:-1, :-1] = pattern.congruence(linalg.inverse_root(lower)[:, :, None])
    information = point.information
    of_midline = linalg.inner(to_model[:, 0], linalg.apply(information, to_model[:, 0]))
    noise_unit = to_model[-1, -1] = np.sqrt(of_midline / information[-1, -1])
    spread = pattern.unpack(point.variances[:-1])
    spread = linalg.product(linalg.transpose(lower), linalg.product(spread, lower))
    start = np.vstack([pattern.pack(spread), point.variances[-1] / noise_unit])
    # The quadratic model of a variance fails near zero, so the noise falls tenfold at most.
    least_noise = np.maximum(point.variances[-1] / 10, LEAST_NOISE) / noise_unit

    back = linalg.transpose(to_model)
    curvature = linalg.product(back, linalg.product(information, to_model)) * damping
    linalg.diagonal(curvature)[...] += RIDGE * of_midline
    gradient = linalg.apply(back, point.gradient)
    step = linalg.apply(linalg.inverse(curvature, 0.0), gradient)
    free = start + step
    inside = np.isfinite(linalg.cholesky(pattern.unpack(free[:-1]), 0.0)[-1, -1])
    edge = ~(inside & (free[-1] >= least_noise)) & np.isfinite(curvature).all(axis=(0, 1))
    step[:, edge] = _constrained_step(
        start[:, edge], gradient[:, edge], curvature[..., edge], least_noise[edge], pattern
    )
    return linalg.apply(to_model, step)


def _constrained_step(
    start: Array, gradient: Array, curvature: Array, least_noise: Array, pattern: Pattern
) -> Array:
    """Maximise the quadratic model over valid variances, by accelerated projected gradients.

    It stops once an inner step is a small part of the whole, as the outer loop mends the rest.
    """
    rate = 1 / np.abs(curvature).sum(axis=1).max(axis=0)  # under 1 / the largest eigenvalue
    step, ahead = np.zeros_like(start), np.zeros_like(start)
    going = np.arange(start.shape[1])
    for turn in range(MOST_INNER_STEPS):
        if not len(going):
            break
        slope = gradient[:, going] - linalg.apply(curvature[..., going], ahead[:, going])
        aim = start[:, going] + ahead[:, going] + rate[going] * slope
        new = _nearest_valid(aim, least_noise[going], pattern) - start[:, going]
        change = new - step[:, going]
        step[:, going], ahead[:, going] = new, new + change * (turn / (turn + 3))
        going = going[linalg.inner(change, change) > 0.03**2 * linalg.inner(new, new)]
    return step


def _nearest_valid(variances: Array, least_noise: Array, pattern: Pattern) -> Array:
    values, vectors = np.linalg.eigh(np.moveaxis(pattern.unpack(variances[:-1]), -1, 0))
    spread = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.swapaxes(1, 2)
    return np.vstack(
        [pattern.pack(np.moveaxis(spread, 0, -1)), np.fmax(variances[-1], least_noise)]
    )
