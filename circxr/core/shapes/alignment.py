"""The shape-invariant model (Lawton, Sylvestre and Maggio 1972), with a periodic spline as shape.

    y_ij = m_i + a_i g(θ_ij − s_i) + e_ij,        g(θ) = Re Σ_k c_k e^(ikθ)

The scales a average 1 and the shifts s have circular mean 0, so g is the typical subject's curve.
The penalty λ Σ (k² − 1)² |c_k|² leaves a cosine free, and λ follows Schall's (1991) iteration for
REML. Shape and shifts are fitted in turn. A shift that is fitted to noise sharpens the mean, by
1 + k²v / 2 at harmonic k for a shift of variance v; as in EM, e^(−k²v / 2) takes that out.

Coefficients are complex (feature, harmonic), or their real view (feature, 2 × harmonic).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from circxr.core.harmonics import TAU, wrap
from circxr.core.shapes.records import Records
from circxr.core.types import Array, ratio

ROUNDS = 6  # a fixed number, so that no feature's answer depends on the others
FIRST_CUTOFF = 8  # the harmonic that the penalty halves at the start
PENALTY_RANGE = 1e-10, 10.0  # for each sample: from none that matters, to a plain cosine
SCALE_SD = 0.5  # a weak prior, which keeps a subject who missed a narrow peak from a huge scale
MOST_CONCENTRATION = 6.0  # of the prior that picks among a subject's best shifts: an SD of 1.6 h
LEAST_NOISE = 0.1  # of the mean variance; more weight would chase the ripples of a baseline
MOST_STEP = 0.3  # radians, over which a curve's slope still predicts it
MOST_BLUR = 1.0  # radians²; a shift that is known no better says nothing


def waves(angles: Array, K: int) -> Array:
    """e^(−ikθ) for k = 1 to K, on a new last axis. Its real view is the design of g."""
    return np.cumprod(np.repeat(np.exp(-1j * angles)[..., None], K, axis=-1), axis=-1)


@cache
def grid_design(points: int, K: int) -> Array:
    """(point, 2K), at even angles from 0."""
    return waves(np.arange(points) * TAU / points, K).view(float)


def on_grid(coef: Array, points: int) -> Array:
    """The curves of complex ``coef`` (..., harmonic), as (..., point)."""
    flat = np.ascontiguousarray(coef).view(float).reshape(-1, 2 * coef.shape[-1])
    return (flat @ grid_design(points, coef.shape[-1]).T).reshape(*coef.shape[:-1], points)


def vertex(curves: Array, at: Array) -> tuple[Array, Array]:
    """The angle and height of the top of a parabola through grid point ``at`` and its neighbours.

    Beside a NaN, the angle is NaN and the height is that of the point.
    """
    points = curves.shape[-1]
    near = np.take_along_axis(curves, (at[..., None] + np.arange(-1, 2)) % points, axis=-1)
    before, here, after = np.moveaxis(near, -1, 0)
    offset = np.clip(ratio(after - before, 4 * here - 2 * (before + after)), -0.5, 0.5)
    return (at + offset) * TAU / points, np.fmax(here + offset * (after - before) / 4, here)


@dataclass(frozen=True)
class Fit:
    """One cohort's curve. Its parameters are the midline, and then the real view of `coef`."""

    records: Records
    midline: Array
    coef: Array
    influences: Array
    """(feature, row, parameter): the estimate's error is about their mean; 0 for an empty row."""
    bias: Array
    """(feature, parameter, parameter): the expected square of what smoothing and too few times
    hide. With the sampling variance it makes Wahba's (1983) Bayesian interval."""
    shift: Array
    """(feature, row), in radians, as the curve was aligned."""
    own_shift: Array
    """The same with weights for uneven noise, which is the subject's best estimate."""
    shift_variance: Array
    """(feature, row): of each shift's estimate."""
    usual_shift_variance: Array
    """The same if each subject's rhythm were of the usual size."""
    own_coef: Array
    """(feature, row, harmonic): each subject's own curve, once shifted."""
    residuals: Array
    df: Array
    """(feature,): the effective number of parameters."""

    @property
    def used(self) -> Array:
        """(feature, row)."""
        return self.records.by_feature(self.records.count > 0)

    def of_features(self, features: Array) -> Fit:
        if len(features) == len(self.coef):
            return self
        records, *arrays = vars(self).values()
        return Fit(records.of_features(features), *(array[features] for array in arrays))


class _Model:
    """The sums that the rounds share, and the estimates as they stand."""

    def __init__(self, records: Records, K: int, own_midlines: bool) -> None:
        self.records, self.K, self.own_midlines = records, K, own_midlines
        self.k = np.arange(1, K + 1)
        self.roughness = np.repeat((self.k**2 - 1.0) ** 2, 2)
        self.count, self.used = records.count, records.count > 0
        self.n_rows, self.n_samples = self.used.sum(axis=-1), self.count.sum(axis=-1)
        all_waves = waves(records.angles, 2 * K) * records.seen[..., None]
        self.design = np.ascontiguousarray(all_waves[..., :K]).view(float)
        self.moments = all_waves.sum(axis=2)  # Σ e^(−ikθ) to k = 2K: (feature or 1, row, k)
        self.values = records.centred(records.values, own_midlines)
        self.sums = self.project(self.values)
        self.shift = np.zeros(self.values.shape[:2])
        self.scale = self.shift + self.used
        self.turn = np.ones((*self.shift.shape, 2 * K), complex)  # e^(iks)
        self.weight = records.by_feature(self.n_samples / 2 / (FIRST_CUTOFF**2 - 1) ** 2)

    def project(self, values: Array) -> Array:
        """Σ value × e^(−ikθ), as (feature, row, harmonic)."""
        return (values[:, :, None] @ self.design)[:, :, 0].view(complex)

    def at_samples(self, coef: Array) -> Array:
        """The curve at each row's shifted times, less its mean there."""
        own = (coef[:, None] * self.turn[..., : self.K].conj()).view(float)
        return self.records.centred((self.design @ own[..., None])[..., 0], self.own_midlines)

    def mean_of_rows(self, values: Array) -> Array:
        return ratio((values * self.used).sum(axis=-1), self.n_rows)[:, None]

    def fit_shape(self, blur: Array | None = None) -> None:
        """Penalised least squares of all samples at their shifted times."""
        turn, K = self.turn, self.K
        if blur is not None:
            turn = turn * np.exp(-blur[..., None] * np.arange(1, 2 * K + 1) ** 2 / 2)
        moments = self.moments * turn
        gram = _gram((self.scale[:, None] @ moments)[:, 0], (self.scale * self.count).sum(axis=-1))
        totals = np.ascontiguousarray(moments[..., :K]).view(float)
        if self.own_midlines:
            means = totals * ratio(self.scale, self.count)[..., None]
            self.mean_design = means.sum(axis=1) / self.n_rows[:, None]
            gram -= means.swapaxes(1, 2) @ totals
        else:
            self.mean_design = totals.sum(axis=1) / self.n_samples[:, None]
            gram -= self.mean_design[:, :, None] * totals.sum(axis=1)[:, None]
        least = PENALTY_RANGE[0] * self.n_samples[:, None]
        self.penalty = self.weight[:, None] * self.roughness + least
        self.information = gram + self.penalty[..., None] * np.eye(2 * K)
        self.inverse = np.linalg.inv(self.information)
        right = (self.sums * turn[..., :K]).sum(axis=1).view(float)
        self.coef = (self.inverse @ right[..., None])[..., 0].view(complex)
        self.freedom = 1 - self.penalty * np.einsum("fii->fi", self.inverse)

    def fit_noise(self, n_own: int) -> None:
        """The noise variance, when each row has ``n_own`` parameters of its own."""
        self.residuals = self.values - self.scale[..., None] * self.curve
        self.free = self.n_samples - np.maximum(n_own * (self.n_rows - 1), 0) - 1
        self.left = np.maximum(self.free - self.freedom.sum(axis=-1), 1.0)
        self.noise = np.einsum("frs,frs->f", self.residuals, self.residuals) / self.left

    def fit_smoothness(self) -> None:
        rough = (self.coef.view(float) ** 2) @ self.roughness
        weight = self.noise * self.freedom[:, 2:].sum(axis=-1) / np.maximum(rough, 1e-300)
        self.weight = np.clip(weight, *(limit * self.n_samples for limit in PENALTY_RANGE))

    def fit_shifts(self, concentration: Array) -> None:
        """Of each row's local best matches to the curve, the likeliest under a von Mises prior."""
        K, points = self.K, max(8 * self.K, 32)
        flipped, count = self.coef.conj()[:, None], self.count[..., None]
        squared = np.fft.rfft(on_grid(self.coef, points) ** 2)[:, None, : 2 * K + 1] / points
        prior = (self.noise / SCALE_SD**2)[:, None, None]
        # Over a row's samples, for each shift: Σ y g, and Σ (g − its mean)².
        cross = on_grid(flipped * self.sums, points) + prior
        norm = on_grid(2 * squared[..., 1:].conj() * self.moments, points)
        norm += squared[..., :1].real * count + prior
        norm -= on_grid(flipped * self.moments[..., :K], points) ** 2 / np.maximum(count, 1)
        explained = ratio(cross * np.abs(cross), norm)
        best = (explained >= np.roll(explained, 1, -1)) & (explained >= np.roll(explained, -1, -1))
        nearness = (2 * self.noise[:, None] * concentration) * grid_design(points, 1)[:, 0]
        at = np.where(best, explained + nearness[:, None], -np.inf).argmax(axis=-1)
        self.move(vertex(explained, at)[0])

    def move(self, shift: Array) -> None:
        self.shift, self.turn = shift, waves(-shift, 2 * self.K)

    def fit_scales(self) -> None:
        prior = (self.noise / SCALE_SD**2)[:, None]
        cross, norm = (np.einsum("frs,frs->fr", x, self.curve) for x in (self.values, self.curve))
        self.scale = np.maximum(ratio(cross + prior, norm + prior), 0.0) * self.used

    def own_directions(self) -> tuple[Array, Array]:
        """What a row's scale and shift can change in its samples; the two are orthogonal."""
        slope = self.at_samples(1j * self.k * self.coef)
        overlap, size = (_dot(x, self.curve) for x in (slope, self.curve))
        return self.curve, slope - self.curve * ratio(overlap, size)

    def profile(self) -> None:
        """Take from the shape's information what the rows' own scales and shifts use up."""
        information = self.information.copy()
        for direction in self.own_directions():
            unit = direction * np.sqrt(ratio(self.scale[..., None], _dot(direction, direction)))
            lost = (self.project(unit) * self.turn[..., : self.K]).view(float)
            # Their means are fixed, so what all rows share stays with the shape.
            root = np.sqrt(self.scale)[..., None]
            lost -= root * ratio((root * lost).sum(axis=1), self.n_rows[:, None])[:, None]
            information -= lost.swapaxes(1, 2) @ lost
        self.inverse = np.linalg.inv(information)

    def evaluate(self) -> None:
        self.curve = self.at_samples(self.coef)


def _dot(left: Array, right: Array) -> Array:
    """Over each row's samples: (feature, row, 1)."""
    return np.einsum("frs,frs->fr", left, right)[..., None]


def _gram(moments: Array, total: Array) -> Array:
    """The design's cross products, from Σ e^(−ikθ) to k = 2K, by the product-to-sum formulas."""
    K = moments.shape[-1] // 2
    both_signs = np.hstack([total[:, None], moments, moments[:, ::-1].conj()]) / 2
    k = np.arange(1, K + 1)
    of_sum, of_difference = both_signs[:, k[:, None] + k], both_signs[:, k[:, None] - k]
    gram = np.empty((len(moments), K, 2, K), complex)
    gram[:, :, 0] = of_sum + of_difference.conj()
    gram[:, :, 1] = -1j * (of_sum - of_difference.conj())
    return gram.view(float).reshape(-1, 2 * K, 2 * K)


def mean_curve(records: Records, K: int, own_midlines: bool) -> Fit:
    """The same spline through unshifted samples. Every feature needs a sample."""
    model = _Model(records, K, own_midlines)
    for _ in range(ROUNDS if K > 1 else 1):
        model.fit_shape()
        model.evaluate()
        model.fit_noise(int(own_midlines))
        model.fit_smoothness()
    return _finished(model)


def aligned_curve(records: Records, K: int) -> Fit:
    """Of rows that are each well sampled, or empty."""
    model = _Model(records, K, own_midlines=True)
    model.fit_shape()
    model.evaluate()
    model.fit_noise(1)
    concentration = np.ones((len(records.values), 1))
    for _ in range(ROUNDS if K > 1 else ROUNDS // 2):
        model.fit_shifts(concentration)
        model.evaluate()
        model.fit_scales()
        model.fit_noise(3)
        model.fit_smoothness()
        resultant = model.mean_of_rows(model.turn[..., 0])
        concentration = 0.5 / np.maximum(1 - np.abs(resultant), 0.5 / MOST_CONCENTRATION)
        model.move(wrap(model.shift - np.angle(resultant)))
        model.scale = ratio(model.scale, model.mean_of_rows(model.scale))
        steepness = model.count * (np.abs(model.coef) ** 2 @ model.k**2 / 2)[:, None]
        model.fit_shape(np.minimum(ratio(model.noise[:, None], steepness), MOST_BLUR))
    model.evaluate()
    model.fit_noise(3)
    model.profile()
    return _finished(model)


def _finished(model: _Model) -> Fit:
    """Influences are those of the sandwich variance, with a row as the cluster."""
    records, n, used = model.records, model.n_rows[:, None], model.used
    scores = model.project(model.residuals) * model.turn[..., : model.K]
    moments = (model.moments * model.turn)[..., : model.K]
    # The mean of each row's fitted curve, without its midline, over its own samples.
    drawn = model.scale * ratio((moments.conj() @ model.coef[..., None])[..., 0].real, model.count)
    if model.own_midlines:
        own = ratio(records.values.sum(axis=-1), model.count) - drawn
        midline, of_midline, centred = model.mean_of_rows(own)[:, 0], own, scores.view(float)
    else:
        left = model.residuals.sum(axis=-1)
        midline = (records.values.sum(axis=-1) - drawn * model.count).sum(-1) / model.n_samples
        of_midline = left * n / model.n_samples[:, None]
        centred = scores.view(float) - left[..., None] * model.mean_design[:, None]
    # The midline moves against the curve's mean over the samples.
    to_parameters = np.concatenate(
        [-model.inverse @ model.mean_design[..., None], model.inverse], 2
    )
    influences = n[..., None] * centred @ to_parameters
    influences[..., 0] += of_midline
    # As in the jackknife: residuals understate the noise, by more than n − 1 allows for.
    leverage = np.maximum(model.free / model.left * (1 - 1 / model.n_rows), 1.0)
    influences *= leverage[:, None, None]
    influences[..., 1:] += model.scale[..., None] * model.coef.view(float)[:, None]
    influences -= (influences * used[..., None]).sum(axis=1, keepdims=True) / n[..., None]
    hidden = (model.noise[:, None] * model.penalty)[..., None] * to_parameters

    shown = 2 * model.k < records.n_times[..., None]
    gain = ratio(shown, model.count[..., None] / 2 + model.penalty[:, None, ::2])
    fitted = np.where(records.seen, records.values - model.residuals, midline[:, None, None])
    own_shift, usual = _own_shifts(model, fitted)
    return Fit(
        records,
        midline,
        model.coef,
        influences * used[..., None],
        to_parameters.swapaxes(1, 2) @ hidden,
        model.shift,
        own_shift,
        usual / np.maximum(model.scale, 1e-3) ** 2,
        usual,
        model.scale[..., None] * model.coef[:, None] + gain * scores,
        model.residuals,
        model.freedom.sum(axis=-1) + 1,
    )


def _noise_weights(model: _Model, fitted: Array) -> Array:
    """1 / (α + β level²), from the residuals' size above and below the mean level."""
    seen, axes = model.records.by_feature(model.records.seen), (1, 2)
    level = (fitted - np.minimum(fitted.min(axes, keepdims=True), 0.0)) ** 2 * seen

    def mean(values: Array, where: Array) -> Array:
        return ratio((values * where).sum(axes, keepdims=True), where.sum(axes, keepdims=True))

    high, squares = level > mean(level, seen), model.residuals**2
    low_level, low_noise = mean(level, seen & ~high), mean(squares, seen & ~high)
    growth = np.maximum(ratio(mean(squares, high) - low_noise, mean(level, high) - low_level), 0.0)
    usual = mean(squares, seen)
    relative = ratio(low_noise + growth * (level - low_level), usual)
    return seen / np.maximum(relative, LEAST_NOISE)


def _own_shifts(model: _Model, fitted: Array) -> tuple[Array, Array]:
    """Each row's shift after one weighted Gauss–Newton step, and its variance at the usual size.

    Where noise grows with the level, the foot of a peak times it better than its top does. The
    variance is σ² / Σ w g′², with σ² from the residuals where the curve is steep.
    """
    root = np.sqrt(_noise_weights(model, fitted))
    slope = root * model.at_samples(1j * model.k * model.coef)
    residuals, leverage = root * model.residuals, np.zeros(root.shape)
    directions = [root, root * model.curve, slope]
    for i, direction in enumerate(directions):  # Gram–Schmidt, in place
        size = _dot(direction, direction)
        leverage += ratio(direction**2, size)
        for later in directions[i + 1 :]:
            later -= direction * ratio(_dot(later, direction), size)
        step = ratio(_dot(residuals, direction), size)
        residuals -= step * direction
    noise = ratio(
        (slope**2 * residuals**2).sum(axis=(1, 2)),
        (slope**2 * (1 - leverage)).sum(axis=(1, 2)) * model.left / np.maximum(model.free, 1),
    )
    power = np.abs(model.coef * model.k) ** 2
    harmonic = ratio(power @ model.k, power.sum(axis=-1))
    noise *= model.records.slow_noise(residuals, 2 * model.n_rows / model.n_samples, harmonic)
    steepness = size[..., 0]
    shift = model.shift - np.clip(ratio(step[..., 0], model.scale), -MOST_STEP, MOST_STEP)
    shift = wrap(shift - np.angle(model.mean_of_rows(np.exp(1j * shift))))
    return shift, np.where(steepness > 0, ratio(noise[:, None], steepness), np.inf)
