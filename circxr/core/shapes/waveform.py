"""The waveform of a study: each cohort's curve and landmarks, through the shared second stage."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from circxr.core.distributions import critical_value, f_tail
from circxr.core.failures import Failure
from circxr.core.harmonics import TAU, within_cycle
from circxr.core.inference.second_stage import second_stage
from circxr.core.population.outcomes import count_subjects, unusable
from circxr.core.population.quantities import Quantity, Scale, estimates, linearised
from circxr.core.samples import Roster, Samples
from circxr.core.shapes import landmarks, threshold
from circxr.core.shapes.alignment import Fit, aligned_curve, mean_curve
from circxr.core.shapes.grid import grid_design, on_grid
from circxr.core.shapes.landmarks import GRID, POINTS
from circxr.core.shapes.order import MOST_HARMONICS, TILE, cohort_records, supported_order
from circxr.core.shapes.records import LEAST_TIMES, ROUNDING, Records, features_by_label
from circxr.core.shapes.spread import net_spread
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Array, Named, blank_where, joined, ratio, spans

BINS = 96  # in a cycle, for dense records: they keep 97% of the twelfth harmonic
# Radians², an SD of 2.3 h in a day. Shifts that are fitted to pure noise have twice as much.
MOST_SHIFT_VARIANCE = 0.35
# Subjects who depart from the shape by half of its size are matched on bouts of their own. In daily
# steps (0.28), resampling the subjects then moves the onset by six of its standard errors.
MOST_MISFIT = 0.25
RHYTHM_LEVEL = 0.05
SCALES = {
    **dict.fromkeys(("peak_time", "trough_time", "onset", "offset"), Scale.CIRCULAR),
    "duration": Scale.LINEAR,
    "range": Scale.POSITIVE,
    "second_peak_time": Scale.CIRCULAR,
}
OWN = ("peak_time", "trough_time", "onset", "offset", "duration", "range")
"""The landmarks that each subject has too."""
AT_LEVEL = ("onset", "offset", "duration")


@dataclass(frozen=True)
class Settings:
    period: float = 24.0
    K: int | None = None
    """The most harmonics; None lets the data choose."""
    level: float | None = None
    paired: bool | None = None
    confidence_level: float = 0.95


@dataclass(frozen=True)
class _Part:
    """One cohort's fit, for some of the features."""

    cohort: int
    entries: Array
    features: Array
    fit: Fit
    left_out: Array | None = None
    """(feature, row): the `Exclusion` of each subject from an aligned curve, or else None."""
    series: Records | None = None
    """If the cohort is one series. The fit's rows are then its cycles, or its samples."""

    @property
    def aligned(self) -> bool:
        return self.left_out is not None


class _Column:
    """One quantity's estimates and influences, filled part by part. NaN marks what no part has."""

    def __init__(self, roster: Roster, *shape: int) -> None:
        self.estimate = np.full((roster.n_cohorts, *shape), np.nan)
        self.influences = np.full((len(roster.cohort), *shape), np.nan)
        self.of_series: Array | None = None

    def own_variances(self) -> Array:
        """The variance and its df for cohorts of one series, made only where there is one."""
        if self.of_series is None:
            self.of_series = np.full((2, *self.influences.shape), np.nan)
        return self.of_series

    def add(self, part: _Part, estimate: Array, influences: Array) -> None:
        """``influences`` are (feature, row, ...)."""
        at, used = np.ix_(part.entries, part.features), part.fit.used
        self.estimate[part.cohort, part.features] = estimate
        lacking = np.isnan(estimate)
        if part.series is None:
            unused = ~used.reshape(used.shape + (1,) * (estimate.ndim - 1)) | lacking[:, None]
            self.influences[at] = blank_where(unused, influences).swapaxes(0, 1)
            return
        n = used.sum(axis=-1).reshape(-1, *[1] * (estimate.ndim - 1))
        self.influences[at] = blank_where(lacking | np.isnan(influences[:, 0]), 0.0)
        variance, df = self.own_variances()
        variance[at] = (influences**2).sum(axis=1) / (n * (n - 1))
        df[at] = _df(part).reshape(n.shape)

    def quantity(self, scale: Scale, unit: float = 1.0) -> Quantity:
        influences, estimate = (x.reshape(len(x), -1) for x in (self.influences, self.estimate))
        found = Quantity(influences * unit, scale, TAU * unit, estimate * unit)
        if self.of_series is None:
            return found
        variance, df = self.of_series.reshape(2, *influences.shape)
        return replace(found, variance=variance * unit**2, df=df)


def _df(part: _Part) -> Array:
    n, single = part.fit.used.sum(axis=-1), part.fit.records.values.shape[-1] == 1
    return np.maximum(n - (part.fit.df if single else 1), 1.0)


def waveform(samples: Samples, roster: Roster, settings: Settings) -> Named:
    """The variables of the result, with features last. ``samples`` holds every subject."""
    tiles = [
        _of_tile(Samples(samples.values[tile], samples.times), roster, settings)
        for tile in spans(len(samples.values), TILE / samples.values[0].size)
    ]
    return joined(tiles, axis=-1)


def _of_tile(samples: Samples, roster: Roster, settings: Settings) -> Named:
    values, n_features = samples.values, len(samples.values)
    empty, infinite = np.array([np.isnan(values).all(-1).T, np.isinf(values).any(-1).T])
    exclusion = unusable(empty, infinite, roster)
    if roster.lacks_covariate.any():
        samples = replace(samples, values=blank_where(roster.lacks_covariate[:, None], values))
    cohorts = cohort_records(samples, roster, settings.period, BINS)
    if settings.K is None:
        order = supported_order(samples, roster, settings.period).K
        # Under half of a cycle cannot show that the rhythm is a cosine.
        gaps = [own.by_feature(own.pooled_steps[1].max(axis=-1)) for _, own in cohorts]
        sizes = np.where((order > 1) | (np.max(gaps, axis=0) > np.pi), MOST_HARMONICS, 1)
    else:
        order = sizes = np.full(n_features, settings.K)
    parts = [
        part
        for K, features in features_by_label(sizes)
        for cohort, (entries, records) in enumerate(cohorts)
        for part in _parts(cohort, entries, features, records.of_features(features), K)
    ]
    found = _Results(roster, settings, exclusion, sizes.max())
    together = np.zeros((n_features, POINTS))
    for part in parts:
        together[part.features] += on_grid(part.fit.coef, POINTS)
    for part in parts:
        found.add(part, anchor=GRID[together[part.features].argmax(axis=-1)])
    if settings.level is not None:
        for cohort, (entries, records) in enumerate(cohorts):
            found.add_crossings(cohort, entries, records, settings.level)
    return found.finished() | {"waveform_K": order}


def _parts(
    cohort: int, entries: Array, features: Array, records: Records, K: int
) -> Iterator[_Part]:
    """Aligned where subjects' shifts can be told, and else the mean curve. None without a curve."""
    present = records.by_feature(records.count > 0)
    varies = (np.where(records.seen, records.values - records.values[..., :1], 0) != 0).any(axis=-1)
    own_midlines = records.usually(records.n_times >= LEAST_TIMES)
    spread = np.abs(records.centred(records.values, by_row=False)).max(axis=(1, 2))
    differ = spread > 1e-12 * np.abs(records.values).max(axis=(1, 2))
    waiting = (records.n_pooled_times >= 3) & (records.count.sum(axis=-1) > 3)
    waiting = waiting & np.where(own_midlines, varies.any(axis=-1), differ)

    alignable = records.well_sampled & varies
    tried = np.flatnonzero(waiting & records.usually(alignable) & (alignable.sum(axis=-1) > 1))
    if len(tried):
        fit = aligned_curve(records.of_features(tried).keeping(alignable[tried]), K)
        precise = fit.used & (fit.shift_variance < MOST_SHIFT_VARIANCE)
        if len(kept := np.flatnonzero(fit.records.usually(precise) & (fit.misfit < MOST_MISFIT))):
            at = tried[kept]
            waiting[at] = False
            why = np.where(
                records.well_sampled, Exclusion.CONSTANT_SERIES, Exclusion.TOO_FEW_SAMPLES
            )
            why = np.where(alignable, Exclusion.NONE, why)
            yield _Part(cohort, entries, features[at], fit.of_features(kept), why[at])

    single = present.sum(axis=-1) == 1
    for own, at in features_by_label(np.where(waiting & ~single, own_midlines, -1)):
        if own >= 0:
            fit = mean_curve(records.of_features(at), K, bool(own))
            yield _Part(cohort, entries, features[at], fit)
    for code, at in features_by_label(
        np.where(waiting & single, 2 * present.argmax(-1) + records.is_long(), -1)
    ):
        if code >= 0:
            row, long = divmod(code, 2)
            series = records.of_features(at).of_rows(np.array([row]))
            fit = _of_series(series, K, bool(long))
            yield _Part(cohort, entries[[row]], features[at], fit, series=series)


def _of_series(series: Records, K: int, long: bool) -> Fit:
    """The replicates of a long series are its cycles. Else they are its samples, in AR(1) noise."""
    if long:
        return mean_curve(series.in_cycles(), K, own_midlines=False)
    fit = mean_curve(series.in_samples(), K, own_midlines=False)
    residuals = fit.residuals.reshape(series.values.shape)
    slow = series.slow_noise(residuals, fit.df / series.count[:, 0], np.ones(1))
    # A curve that all but meets every sample shrinks the residuals as fast as their freedom.
    left = np.clip(series.count[:, 0] - fit.df, ROUNDING, 1.0)
    return replace(fit, influences=fit.influences * (np.sqrt(slow) / left)[:, None, None])


class _Results:
    """The arrays of a result, filled part by part. Until `finished`, times are angles."""

    def __init__(self, roster: Roster, settings: Settings, exclusion: Array, K: int) -> None:
        self.roster, self.settings, self.exclusion = roster, settings, exclusion
        n_features = exclusion.shape[1]
        by_cohort = roster.n_cohorts, n_features
        # The band's variance has 2K harmonics, so 4K + 1 points fix it everywhere.
        self.curve = _Column(roster, n_features, 4 * K + 1)
        self.curve_bias = np.zeros(self.curve.estimate.shape)
        self.holes = np.zeros((*by_cohort, POINTS), bool)
        self.columns = {name: _Column(roster, n_features) for name in SCALES}
        self.own = {name: np.full(exclusion.shape, np.nan) for name in (*OWN, "shift", "shift_se")}
        self.crossing = threshold.Crossing.NO_DATA * (exclusion != Exclusion.NONE)
        self.reach = {name: np.full((2, *by_cohort), np.nan) for name in SCALES}
        self.smoothing = {name: np.zeros((2, *by_cohort)) for name in SCALES}
        self.flat = {name: np.zeros(by_cohort, bool) for name in OWN[:2]}
        self.spread = np.full((3, *by_cohort), np.nan)
        self.fitted, self.mean_only, self.evident, self.by_samples = np.zeros((4, *by_cohort), bool)

    def add(self, part: _Part, anchor: Array) -> None:
        fit, level = part.fit, self.settings.confidence_level
        here, at = (part.cohort, part.features), np.ix_(part.entries, part.features)
        marks = landmarks.of_cohort(fit, anchor, self.settings.level)
        n = fit.used.sum(axis=-1)
        # Each subject's influence on the circular mean of the shifts, which moves every time.
        timing = fit.used * np.sin(fit.shift)
        timing = ratio(timing, (fit.used * np.cos(fit.shift)).sum(axis=-1)[:, None] / n[:, None])
        for name, (value, gradient) in marks.found.items():
            influences = (fit.influences @ gradient[..., None])[..., 0]
            if name == "range":
                # The range was picked as the largest contrast, which takes two dimensions.
                statistic = ratio(value**2 * n * (n - 1), 2 * (influences**2).sum(axis=-1) + 1e-99)
                self.evident[here] = part.aligned | (f_tail(statistic, 2, _df(part)) < RHYTHM_LEVEL)
            # Tests see the smoothing that cohorts do not share, through stretched influences.
            variance = (influences**2).sum(axis=-1) / (n * (n - 1))
            unshared = landmarks.quadratic(fit.unshared, gradient)
            stretch = np.sqrt(1 + ratio(unshared, variance))
            self.smoothing[name][:, *here] = marks.shared[name], marks.rounded[name]
            influences = influences * stretch[:, None] + timing * (SCALES[name] is Scale.CIRCULAR)
            self.columns[name].add(part, value, influences)
        margin = critical_value(level, _df(part)) * np.sqrt((timing**2).sum(-1) / (n * (n - 1)))
        for name, end in marks.extremes.items():
            self.reach[name][:, *here], self.flat[name][here] = (
                np.hypot(end.reach, margin),
                end.flat,
            )

        K = fit.coef.shape[-1]
        design = np.insert(grid_design(self.curve_bias.shape[-1], K), 0, 1.0, axis=-1)
        moved = fit.influences.copy()
        moved[..., 1:] -= (
            timing[..., None] * (1j * np.arange(1, K + 1) * fit.coef).view(float)[:, None]
        )
        self.curve_bias[here] = np.einsum("fpi,pi->fp", design @ fit.bias, design)
        self.curve.add(part, np.c_[fit.midline, fit.coef.view(float)] @ design.T, moved @ design.T)
        self.holes[here] = np.isnan(marks.curve)

        self.fitted[here], self.mean_only[here] = True, not part.aligned and part.series is None
        if part.series is not None:
            for name in OWN:
                self.own[name][at] = blank_where(~self.evident[here], marks.found[name].value)
        elif part.left_out is not None:
            own = landmarks.of_subjects(fit, marks)
            variance = fit.shift_variance / np.maximum(fit.scale, 1e-3) ** 2
            own |= {"shift": fit.shift, "shift_se": np.sqrt(variance)}
            for name, values in own.items():
                self.own[name][at] = blank_where(~fit.used, values).T
            self.spread[:, part.cohort, part.features] = net_spread(
                fit.shift, variance, fit.used, level
            )
            known = self.exclusion[at]
            self.exclusion[at] = np.where(known == Exclusion.NONE, part.left_out.T, known)

    def add_crossings(self, cohort: int, entries: Array, records: Records, level: float) -> None:
        """Where subjects repeat, the cohort's crossings are the means of their own."""
        n_times = records.by_feature(records.n_times)
        own = records.usually(n_times >= threshold.LEAST_TIMES) & n_times.any(axis=-1)
        features = np.flatnonzero(own)
        if not len(features):
            return
        found = threshold.own_crossings(records.of_features(features), level)
        at, n_times = np.ix_(entries, features), n_times[features].T
        single = (n_times > 0).sum(axis=0) == 1
        self.by_samples[cohort, features], self.crossing[at] = True, found["crossing"].T
        for name in AT_LEVEL:
            values, column = found[name].T, self.columns[name]
            known = np.isfinite(values)
            mean, influences = linearised(
                Quantity(values, SCALES[name], TAU), 0, slice(None), known
            )
            influences = blank_where(~known, influences)
            self.own[name][at], column.influences[at] = values, influences
            column.estimate[cohort, features], self.smoothing[name][:, cohort, features] = mean, 0.0
            variance, df = column.own_variances()
            variance[at] = blank_where(~single, found[f"{name}_variance"].T)
            # A median of overlapping differences is worth about a third as many squares.
            df[at] = np.maximum((n_times - 2) / 3, 1.0)

    def finished(self) -> Named:
        roster, settings, hours = self.roster, self.settings, self.settings.period / TAU
        quantities, vague = {}, {}
        for name, column in self.columns.items():
            # The times of a curve that may be flat are not compared.
            vague[name] = self.fitted & ~self.evident & ~(self.by_samples & (name in AT_LEVEL))
            if name != "range":
                column.influences[vague[name][roster.cohort]] = np.nan
            quantities[f"waveform_{name}"] = column.quantity(SCALES[name], self._unit(name))
        present = self.exclusion == Exclusion.NONE
        named = second_stage(
            quantities, roster, present, settings.paired, settings.confidence_level
        )
        for name in SCALES:
            named |= self._with_wider_interval(name, named, vague[name])
        for name, values in self.own.items():
            values = values * self._unit(name)
            if SCALES.get(name) is Scale.CIRCULAR:
                values = within_cycle(values, settings.period)
            named[f"subject_waveform_{name}" if name in OWN else f"subject_{name}"] = values
        n_subjects = count_subjects(self.exclusion, roster)
        causes = [n_subjects == 0, ~(self.fitted | self.by_samples)]
        return (
            named
            | self._band()
            | {
                "waveform_shift_spread": self.spread[0] * hours,
                "waveform_shift_spread_ci": self.spread[1:].swapaxes(0, 1) * hours,
                "waveform_mean_only": self.mean_only,
                "waveform_evident": self.evident,
                "waveform_flat_peak": self.flat["peak_time"],
                "waveform_flat_trough": self.flat["trough_time"],
                "subject_waveform_crossing": self.crossing,
                "subject_exclusion": self.exclusion,
                "n_subjects": n_subjects,
                "failure": np.select(causes, [Failure.NO_SUBJECTS, Failure.TOO_FEW_TIMES]),
            }
        )

    def _unit(self, name: str) -> float:
        return 1.0 if name == "range" else self.settings.period / TAU

    def _with_wider_interval(self, name: str, named: Named, vague: Array) -> Named:
        """With intervals that allow for smoothing, broad tops and doubtful rhythms."""
        key, unit, period = f"waveform_{name}", self._unit(name), self.settings.period
        value = np.where(np.isnan(named[key]), self.columns[name].estimate * unit, named[key])
        lower, upper = named[f"{key}_ci"].swapaxes(0, 1)
        sides, circular = np.array([value - lower, upper - value]), SCALES[name] is Scale.CIRCULAR
        shared, rounded = self.smoothing[name] * unit
        z = critical_value(self.settings.confidence_level, np.inf)
        sides = np.hypot(sides % period if circular else sides, z * shared)
        sides += np.maximum([-rounded, rounded], 0.0)
        before, after = np.where(np.isnan(self.reach[name]), sides, self.reach[name] * unit)
        bounds = np.array([value - before, value + after])
        if name == "range":
            bounds[0] = bounds[0].clip(0) * ~vague
            return {key: value, f"{key}_ci": bounds.swapaxes(0, 1)}
        if circular:
            unbounded = (upper - lower == period) & np.isnan(self.reach[name][0])
            vague = vague | unbounded | (before + after >= period)
            value, bounds = within_cycle(value, period), within_cycle(bounds, period)
        whole = np.array([0.0, period])[:, None, None]
        bounds = np.where(vague & np.isfinite(value), whole, bounds.clip(0, period))
        return {key: value, f"{key}_ci": bounds.swapaxes(0, 1)}

    def _band(self) -> Named:
        cohorts = range(self.roster.n_cohorts)
        found = estimates(self.curve.quantity(Scale.LINEAR), self.roster, cohorts)
        shape, level = self.curve_bias.shape, self.settings.confidence_level
        curve = np.reshape([value[0] for value in found.value], shape)
        variance = np.reshape([found.covariance[c, c][0, 0] for c in cohorts], shape)
        t = critical_value(level, np.reshape(found.df, shape))
        squared = t**2 * variance + critical_value(level, np.inf) ** 2 * self.curve_bias
        curve, squared = np.fft.irfft(np.fft.rfft([curve, squared]) * POINTS / shape[-1], POINTS)
        curve, margin = blank_where(self.holes, curve), np.sqrt(squared.clip(0))
        bounds = np.stack([curve - margin, curve + margin], axis=-1)
        return {"waveform": np.moveaxis(curve, 1, -1), "waveform_ci": np.moveaxis(bounds, 1, -1)}
