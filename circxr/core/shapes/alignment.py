"""The shape-invariant model (Lawton, Sylvestre and Maggio 1972), with a periodic spline as shape.

    y_ij = m_i + a_i g(θ_ij − s_i) + e_ij,        g(θ) = Re Σ_k c_k e^(ikθ)

The scales a average 1 and the shifts s have circular mean 0, so g is the typical subject's curve.
The penalty λ Σ (k² − 1)² |c_k|² leaves a cosine free, and λ follows Schall's (1991) iteration for
REML. Shape and shifts are fitted in turn. A shift that is fitted to noise sharpens the mean, by
1 + k²v / 2 at harmonic k for a shift of variance v; as in EM, e^(−k²v / 2) takes that out.
Samples are weighted for noise that grows with the level, or else a noisy top would be matched.

Coefficients are complex (feature, harmonic), or their real view (feature, 2 × harmonic).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from circxr.core.harmonics import wrap
from circxr.core.shapes.grid import grid_design, jump, on_grid, vertex, waves
from circxr.core.shapes.records import Records
from circxr.core.types import Array, ratio

ROUNDS = 6  # a fixed number, so that no feature's answer depends on the others
FIRST_CUTOFF = 8  # the harmonic that the penalty halves at the start
PENALTY_RANGE = 1e-10, 10.0  # for each sample: from none that matters, to a plain cosine
SCALE_SD = 0.5  # a weak prior, which keeps a subject who missed a narrow peak from a huge scale
MOST_CONCENTRATION = 6.0  # of the prior that picks among a subject's best shifts: an SD of 1.6 h
LEAST_NOISE = 0.1  # of the mean variance; more weight would chase the ripples of a baseline
WEIGHING_ROUNDS = 1, 3  # once subjects are roughly aligned, and once more with better shifts
# These two were set by simulation, so that tests between like cohorts hold their size.
UNSHARED = 0.25  # of an aligned curve's squared bias, which differs from cohort to cohort
PENALTY_VARIANCE = 5.0  # of log λ, times the curve's degrees of freedom
MOST_BLUR = 1.0  # radians²; a shift that is known no better says nothing
LEAST_SCALE = 0.25  # a subject with less is mostly noise, which must not be magnified
LEAST_NORM = 1e-300  # serves an empty row of a feature without noise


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
    rounding: Array
    """(feature, parameter): what smoothing took from the curve, to first order."""
    shift: Array
    """(feature, row), in radians."""
    shift_variance: Array
    """(feature, row): of each shift's estimate, if the subject's rhythm were of the usual size."""
    scale: Array
    own_coef: Array
    """(feature, row, harmonic): each subject's own curve, once shifted."""
    residuals: Array
    df: Array
    """(feature,): the effective number of parameters."""
    unshared: Array
    """As `bias`: the part that differs between like cohorts, and so must enter their tests."""

    @property
    def used(self) -> Array:
        """(feature, row)."""
        return self.records.by_feature(self.records.count > 0)

    @property
    def misfit(self) -> Array:
        """(feature,): the power of subjects' departures from the shape, over that of the shape."""
        shape = self.scale[..., None] * self.coef[:, None]
        return ratio(*((np.abs(x) ** 2).sum(axis=(1, 2)) for x in (self.own_coef - shape, shape)))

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
        self.padded = not records.seen.all()
        self.n_rows, self.n_samples = self.used.sum(axis=-1), self.count.sum(axis=-1)
        self.waves = (waves(records.angles, 2 * K) * records.seen[..., None]).view(float)
        if (self.waves == self.waves[:1, :1]).all():  # one product then serves all rows
            self.waves = self.waves[:1, :1]
        self.design = np.ascontiguousarray(self.waves[..., : 2 * K])
        self.weigh(records.seen * 1.0)
        self.shift = np.zeros(self.values.shape[:2])
        self.scale = self.shift + self.used
        self.turn = np.ones((*self.shift.shape, 2 * K), complex)  # e^(iks)
        self.weight = records.by_feature(self.n_samples / 2 / (FIRST_CUTOFF**2 - 1) ** 2)

    def weigh(self, weights: Array) -> None:
        self.weights, self.mass = weights, np.einsum("...s->...", weights)
        self.moments = _by_row(weights, self.waves).view(complex)  # Σ w e^(−ikθ), to k = 2K
        self.values = self.centred(self.records.values)
        self.sums = self.project(self.values)

    def dot(self, left: Array, right: Array) -> Array:
        """Weighted, over each row's samples: (feature, row)."""
        return np.einsum("...s,...s,...s->...", self.weights, left, right)

    def centred(self, values: Array) -> Array:
        """Less each row's weighted mean, or that of all rows if they share a midline."""
        total, mass = np.einsum("...s,...s->...", self.weights, values), self.mass
        if not self.own_midlines:
            total, mass = total.sum(axis=-1, keepdims=True), mass.sum(axis=-1, keepdims=True)
        mean = ratio(total, mass)[..., None]
        return values - (mean * self.records.seen if self.padded else mean)

    def project(self, values: Array) -> Array:
        """Σ w × value × e^(−ikθ), as (feature, row, harmonic)."""
        return _by_row(self.weights * values, self.design).view(complex)

    def at_samples(self, coef: Array) -> Array:
        """The curve at each row's shifted times."""
        own = (coef[:, None] * self.turn[..., : self.K].conj()).view(float)
        return _by_row(own, self.design.swapaxes(-1, -2))

    def mean_of_rows(self, values: Array) -> Array:
        return ratio((values * self.used).sum(axis=-1), self.n_rows)[:, None]

    def fit_shape(self, blur: Array | None = None) -> None:
        """Penalised least squares of all samples at their shifted times."""
        turn, K = self.turn, self.K
        if blur is not None:
            turn = turn * np.exp(blur[..., None] * (np.arange(1, 2 * K + 1) ** 2 / -2))
        moments = self.moments * turn
        gram = _gram((self.scale[:, None] @ moments)[:, 0], (self.scale * self.mass).sum(axis=-1))
        totals = np.ascontiguousarray(moments[..., :K]).view(float)
        if self.own_midlines:
            means = totals * ratio(self.scale, self.mass)[..., None]
            self.mean_design = np.einsum("fri->fi", means) / self.n_rows[:, None]
            gram -= means.swapaxes(1, 2) @ totals
        else:
            self.mean_design = totals.sum(axis=1) / self.mass.sum(axis=-1)[:, None]
            gram -= self.mean_design[:, :, None] * totals.sum(axis=1)[:, None]
        least = PENALTY_RANGE[0] * self.n_samples[:, None]
        self.penalty = self.weight[:, None] * self.roughness + least
        self.information = gram + self.penalty[..., None] * np.eye(2 * K)
        self.inverse = np.linalg.inv(self.information)
        right = np.einsum("frk,frk->fk", self.sums, turn[..., :K]).view(float)
        self.coef = (self.inverse @ right[..., None])[..., 0].view(complex)
        self.freedom = 1 - self.penalty * np.einsum("fii->fi", self.inverse)

    def fit_noise(self, n_own: int) -> None:
        """The noise variance, when each row has ``n_own`` parameters of its own."""
        self.residuals = self.values - self.scale[..., None] * self.curve
        self.free = self.n_samples - np.maximum(n_own * (self.n_rows - 1), 0) - 1
        self.left = np.maximum(self.free - self.freedom.sum(axis=-1), 1.0)
        self.noise = self.dot(self.residuals, self.residuals).sum(axis=-1) / self.left

    def fit_smoothness(self) -> None:
        rough = (self.coef.view(float) ** 2) @ self.roughness
        weight = self.noise * self.freedom[:, 2:].sum(axis=-1) / np.maximum(rough, 1e-300)
        self.weight = np.clip(weight, *(limit * self.n_samples for limit in PENALTY_RANGE))

    def fit_shifts(self, concentration: Array) -> None:
        """Of each row's local best matches to the curve, the likeliest under a von Mises prior."""
        K, points = self.K, max(8 * self.K, 32)
        flipped, count = self.coef.conj()[:, None], self.mass[..., None]
        squared = np.fft.rfft(on_grid(self.coef, points) ** 2)[:, None, : 2 * K + 1] / points
        prior = (self.noise / SCALE_SD**2)[:, None, None]
        # Over a row's samples, for each shift: Σ y g, and Σ (g − its mean)².
        cross = on_grid(flipped * self.sums, points)
        cross += prior
        norm = on_grid(2 * squared[..., 1:].conj() * self.moments, points)
        norm += squared[..., :1].real * count + prior + LEAST_NORM
        mean = on_grid(flipped * self.moments[..., :K] * np.maximum(count, 1e-9) ** -0.5, points)
        norm -= np.square(mean, out=mean)
        explained = np.abs(cross)
        explained *= np.divide(cross, norm, out=cross)
        rises = explained >= np.roll(explained, 1, axis=-1)
        best = rises & ~np.roll(rises, -1, axis=-1)
        nearness = (2 * self.noise[:, None] * concentration) * grid_design(points, 1)[:, 0]
        at = np.where(best, explained + nearness[:, None], -np.inf).argmax(axis=-1)
        self.shift = vertex(explained, at)[0]
        self.turn = waves(-self.shift, 2 * self.K)

    def centre_shifts(self, mean: Array) -> None:
        self.shift = wrap(self.shift - mean)
        self.turn *= waves(mean, 2 * self.K)

    def fit_scales(self) -> None:
        prior = (self.noise / SCALE_SD**2)[:, None]
        cross, norm = (self.dot(x, self.curve) for x in (self.values, self.curve))
        self.scale = np.maximum(ratio(cross + prior, norm + prior), 0.0) * self.used

    def fit_weights(self) -> None:
        """1 / (α + β level²), from the residuals' size above and below the mean level."""
        seen, axes = self.records.by_feature(self.records.seen * 1.0), (1, 2)

        def mean(values: Array, where: Array) -> Array:
            total = np.einsum("frs,frs->f", values, where)
            return ratio(total, np.einsum("frs->f", where))[:, None, None]

        level = self.at_samples(self.coef)
        level += mean(self.records.values - level, seen)
        level = (level - np.minimum((level * seen).min(axes, keepdims=True), 0.0)) ** 2
        high, squares = seen * (level > mean(level, seen)), self.residuals**2
        low_level, low_noise = mean(level, low := seen - high), mean(squares, low)
        growth = ratio(mean(squares, high) - low_noise, mean(level, high) - low_level).clip(0)
        relative = ratio(low_noise + growth * (level - low_level), mean(squares, seen))
        relative[jump(self.coef) > 0] = 1.0  # or all of the ringing would go to the noisy top
        self.weigh(seen / np.maximum(relative, LEAST_NOISE))

    def slope(self) -> Array:
        """What a row's shift can change in its samples, and its level and scale cannot."""
        slope = self.centred(self.at_samples(1j * self.k * self.coef))
        overlap, size = (self.dot(x, self.curve) for x in (slope, self.curve))
        return slope - self.curve * ratio(overlap, size)[..., None]

    def profile(self, slope: Array, blur: Array) -> None:
        """Take from the shape's information what the rows' own scales and shifts use up."""
        information = self.information.copy()
        # The residuals' term makes it the observed information, which noise in the shifts lowers.
        scores = self.project(self.residuals) * np.exp(-blur[..., None] * self.k**2 / 2)
        scores /= np.maximum(self.scale, LEAST_SCALE)[..., None]  # as for a row of the usual size
        for direction, extra in ((self.curve, 0), (slope, 1j * self.k * scores)):
            size = np.sqrt(ratio(self.scale, self.dot(direction, direction)))[..., None]
            lost = ((self.project(direction) + extra) * size * self.turn[..., : self.K]).view(float)
            # Their means are fixed, so what all rows share stays with the shape.
            root = np.sqrt(self.scale)[..., None]
            lost -= root * ratio((root * lost).sum(axis=1), self.n_rows[:, None])[:, None]
            information -= lost.swapaxes(1, 2) @ lost
        self.inverse = np.linalg.inv(information)

    def shift_variance(self, slope: Array) -> Array:
        """σ² / Σ w g′² for a row of the usual size, with σ² from where the curve is steep."""
        leverage = self.weights * ratio(np.ones(1), self.mass)[..., None]
        for x in (self.curve, slope):
            leverage = leverage + ratio(self.weights * x**2, self.dot(x, x)[..., None])
        residuals = np.sqrt(self.weights) * self.residuals
        noise = ratio(
            self.dot(slope**2, residuals**2).sum(axis=-1) * np.maximum(self.free, 1) / self.left,
            self.dot(slope**2, 1 - leverage).sum(axis=-1),
        )
        power = np.abs(self.coef * self.k) ** 2
        harmonic = ratio(power @ self.k, power.sum(axis=-1))
        noise *= self.records.slow_noise(residuals, 2 * self.n_rows / self.n_samples, harmonic)
        steepness = self.dot(slope, slope)
        return np.where(steepness > 0, ratio(noise[:, None], steepness), np.inf)

    def evaluate(self) -> None:
        self.curve = self.centred(self.at_samples(self.coef))


def _by_row(vectors: Array, matrices: Array) -> Array:
    """``vectors`` (feature, row, i) times ``matrices`` (feature or 1, row or 1, i, j)."""
    if matrices.shape[:2] == (1, 1):
        flat = vectors.reshape(-1, vectors.shape[-1]) @ matrices[0, 0]
        return flat.reshape(*vectors.shape[:2], -1)
    if len(matrices) > 1:
        return (vectors[:, :, None] @ matrices)[:, :, 0]
    return np.ascontiguousarray((vectors.swapaxes(0, 1) @ matrices[0]).swapaxes(0, 1))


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
    return _finished(model, model.shift, 1.0)


def aligned_curve(records: Records, K: int) -> Fit:
    """Of rows that are each well sampled, or empty."""
    model = _Model(records, K, own_midlines=True)
    model.fit_shape()
    model.evaluate()
    model.fit_noise(1)
    concentration = np.ones((len(records.values), 1))
    for step in range(ROUNDS if K > 1 else ROUNDS // 2):
        model.fit_shifts(concentration)
        model.evaluate()
        model.fit_scales()
        model.fit_noise(3)
        if K > 1 and step in WEIGHING_ROUNDS:
            model.fit_weights()
            model.evaluate()
            model.fit_noise(3)
        model.fit_smoothness()
        slope = model.slope()
        steepness = model.dot(slope, slope)
        resultant = model.mean_of_rows(model.turn[..., 0])
        concentration = 0.5 / np.maximum(1 - np.abs(resultant), 0.5 / MOST_CONCENTRATION)
        model.centre_shifts(np.angle(resultant))
        model.scale = ratio(model.scale, model.mean_of_rows(model.scale))
        blur = np.minimum(ratio(model.noise[:, None], steepness), MOST_BLUR)
        model.fit_shape(blur)
    model.evaluate()
    model.fit_noise(3)
    slope = model.slope()
    model.profile(slope, blur)
    return _finished(model, model.shift_variance(slope), UNSHARED)


def _finished(model: _Model, shift_variance: Array, unshared: float) -> Fit:
    """Influences are those of the sandwich variance, with a row as the cluster."""
    records, n, used = model.records, model.n_rows[:, None], model.used
    scores = model.project(model.residuals) * model.turn[..., : model.K]
    moments = (model.moments * model.turn)[..., : model.K]
    # The mean of each row's fitted curve, without its midline, over its own samples.
    drawn = model.scale * ratio((moments.conj() @ model.coef[..., None])[..., 0].real, model.mass)
    totals, mass = (model.weights * records.values).sum(axis=-1), model.mass.sum(axis=-1)
    if model.own_midlines:
        own = ratio(totals, model.mass) - drawn
        midline, of_midline, centred = model.mean_of_rows(own)[:, 0], own, scores.view(float)
    else:
        left = (model.weights * model.residuals).sum(axis=-1)
        midline = (totals - drawn * model.mass).sum(axis=-1) / mass
        of_midline = left * n / mass[:, None]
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
    bias, df = to_parameters.swapaxes(1, 2) @ hidden, model.freedom.sum(axis=-1) + 1
    rounding = (model.penalty * model.coef.view(float))[:, None] @ to_parameters
    # The curve's derivative in log λ is −rounding, and λ is estimated (Kass and Steffey 1989).
    of_penalty = rounding.swapaxes(1, 2) * rounding * (PENALTY_VARIANCE / df)[:, None, None]

    shown = 2 * model.k < records.n_times[..., None]
    gain = ratio(shown, model.count[..., None] / 2 + model.penalty[:, None, ::2])
    departures = _by_row(records.centred(model.residuals), model.design).view(complex)
    return Fit(
        records,
        midline,
        model.coef,
        influences * used[..., None],
        bias,
        rounding[:, 0],
        model.shift,
        shift_variance,
        model.scale,
        model.scale[..., None] * model.coef[:, None]
        + gain * departures * model.turn[..., : model.K],
        model.residuals,
        df,
        unshared * bias + of_penalty,
    )
