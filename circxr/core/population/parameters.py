"""All the numbers of a fit, and of the differences between cohorts.

Each function returns named arrays whose last axis is the feature, and whose first is the cohort,
the pair of cohorts, the covariate or the roster entry.
"""

from itertools import combinations

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import f_tail
from circxr.core.harmonics import TAU, angle, curve_maximum, cycles, peak_time, wrap
from circxr.core.population import intervals, outcomes
from circxr.core.population.estimator import Estimates, Estimator, satterthwaite
from circxr.core.samples import Roster
from circxr.core.settings import Model
from circxr.core.subjects.fits import SubjectFits
from circxr.core.types import Array, Named


def _estimate(
    fits: SubjectFits, roster: Roster, model: Model, cohorts: tuple[int, ...], paired: bool = False
) -> Estimates:
    parameters = tuple(range(model.n_coefficients))
    estimator = Estimator(model, parameters, None, paired, len(roster.covariates))
    return estimator.estimate(estimator.observe(fits, roster, cohorts), len(cohorts))


def _to_front(array: Array, axis: int) -> Array:
    order = list(range(array.ndim))
    return array.transpose([order.pop(axis), *order])


def _root(variance: Array) -> Array:
    return np.sqrt(np.maximum(variance, 0.0))


def fit(
    fits: SubjectFits, roster: Roster, model: Model, paired: bool | None, scales: Array
) -> Named:
    """``scales`` are the SDs by which the roster's covariates were divided."""
    adjusted = len(scales) > 0
    exclusion = outcomes.exclusions(fits, roster, paired if adjusted else False, 1)
    counts = outcomes.count_subjects(exclusion, roster)
    cohorts = tuple(range(roster.n_cohorts))
    if adjusted:
        joint = _estimate(fits, roster, model, cohorts)
        parts = [(joint, c) for c in cohorts]
    else:
        parts = [(_estimate(fits, roster, model, (c,)), 0) for c in cohorts]
    value = np.stack([part.value[c] for part, c in parts], axis=1)
    covariance = np.stack([part.covariance[c, c] for part, c in parts], axis=2)
    df = np.array([np.broadcast_to(part.df[c], counts.shape[1:]) for part, c in parts])
    failure = outcomes.failure(counts, np.isfinite(covariance[0, 0]))
    if failure.any():
        value[:, failure > 0] = covariance[:, :, failure > 0] = df[failure > 0] = np.nan

    named = _parameters(value, covariance, df, model) | _cohort_means(fits, roster, counts)
    named |= {"n_subjects": counts, "failure": failure, "df": df}
    if adjusted:
        named |= _effects(joint, scales, model)
    return named | _subjects(fits, model)


def _parameters(value: Array, covariance: Array, df: Array, model: Model) -> Named:
    se, t = _root(linalg.diagonal(covariance)), intervals.multiplier(model, df)
    midline, unclipped, phase = value[0], value[1::2], wrap(value[2::2])
    amplitude = np.maximum(unclipped, 0.0)
    if (model.method, model.variance) == ("sts", "between"):
        blocks = [covariance[k : k + 2, k : k + 2] for k in range(1, len(value), 2)]
        margins = intervals.fieller_margins(amplitude, np.stack(blocks, axis=2), t)
    else:
        margins = intervals.phase_margins(t * se[2::2])
    phase_ci, peak_time_ci = intervals.circular_bounds(phase, margins, model.period)
    bounds = np.stack([value - t * se, value + t * se], axis=1)
    known_phase = np.where(amplitude == 0, 0.0, phase)
    upright_and_inverted = np.stack([known_phase, known_phase + np.pi], axis=1)
    (peak_at, trough_at), (peak, depth) = curve_maximum(
        amplitude[:, None], upright_and_inverted, model.period
    )
    named = {
        "midline": midline,
        "midline_se": se[0],
        "midline_ci": bounds[0],
        "amplitude": amplitude,
        "amplitude_se": se[1::2],
        "amplitude_ci": np.maximum(bounds[1::2], 0.0),
        "phase": phase,
        "phase_se": se[2::2],
        "phase_ci": phase_ci,
        "peak_time": peak_time(phase, model.period),
        "peak_time_se": se[2::2] * cycles(model.K, model.period, 3) / TAU,
        "peak_time_ci": peak_time_ci,
        "curve_peak": midline + peak,
        "curve_peak_time": peak_at + 0 * peak,
        "curve_trough": midline - depth,
        "curve_trough_time": trough_at + 0 * depth,
        "covariance": covariance,
    }
    return {name: _to_front(array, -2) for name, array in named.items()}


def _cohort_means(fits: SubjectFits, roster: Roster, counts: Array) -> Named:
    membership = (roster.cohort == np.arange(roster.n_cohorts)[:, None]).astype(float)
    share = 1 / np.where(counts > 0, counts, np.nan)
    everyone = fits.included.all()

    def mean(values: Array) -> Array:
        return membership @ (values if everyone else values * fits.included) * share

    rhythms = fits.rhythms()
    directions = [mean(rhythms.direction(k)[0]) for k in range(1, len(fits.coef) // 2 + 1)]
    named = {
        "phase_coherence": np.stack([np.hypot(*vector) for vector in directions], axis=1),
        "residual_autocorrelation": mean(fits.autocorrelation),
    }
    return named | {name: mean(values) for name, values in fits.noise.reported().items()}


def _subjects(fits: SubjectFits, model: Model) -> Named:
    rhythms, harmonics = fits.rhythms(), range(1, model.K + 1)
    amplitude = np.array([rhythms.amplitude(k) for k in harmonics])
    phase = angle(fits.coef[1::2], fits.coef[2::2])
    phase[amplitude == 0] = np.nan
    spread = np.array([rhythms.spread_along(k, *rhythms.radial(k)) for k in harmonics])
    named = {
        "subject_midline": fits.coef[0],
        "subject_amplitude": amplitude,
        "subject_amplitude_se": _root(spread * fits.variance),
        "subject_phase": phase,
        "subject_peak_time": peak_time(phase, model.period),
        "subject_residual_sd": np.sqrt(fits.variance),
        "subject_r_squared": fits.r_squared,
        "subject_autocorrelation": fits.autocorrelation,
        "subject_time_clustering": fits.clustering,
    }
    if not fits.included.all():
        blank = np.where(fits.included, 0.0, np.nan)
        named = {name: array + blank for name, array in named.items()}
    named |= {"subject_n_samples": fits.count, "subject_exclusion": fits.exclusion}
    return {name: _to_front(array, -2) for name, array in named.items()}


def _effects(joint: Estimates, scales: Array, model: Model) -> Named:
    assert joint.effect is not None and joint.effect_variance is not None  # noqa: PT018
    assert joint.effect_df is not None
    per_unit = 1 / scales[:, None]
    slope, se = joint.effect.swapaxes(0, 1), _root(joint.effect_variance).swapaxes(0, 1)
    df = joint.effect_df.swapaxes(0, 1)
    t = intervals.multiplier(model, df)
    named = intervals.changes(slope * per_unit, se * per_unit, t, model.period, "_effect")
    with np.errstate(divide="ignore", invalid="ignore"):
        pvalue = f_tail((slope / se) ** 2, 1, np.inf if model.variance == "paper" else df)
    named["midline_effect_pvalue"] = pvalue[0]
    named["amplitude_effect_pvalue"] = pvalue[1::2]
    named["phase_effect_pvalue"] = named["peak_time_effect_pvalue"] = pvalue[2::2]
    return _lead_with_rows(named)


def _lead_with_rows(named: Named) -> Named:
    """Bring the axis of covariates or pairs to the front."""
    return {k: _to_front(v, -3 if k.endswith("_ci") else -2) for k, v in named.items()}


def differences(fits: SubjectFits, roster: Roster, model: Model, paired: bool | None) -> Named:
    """For each pair of cohorts, the later less the earlier."""
    exclusion = outcomes.exclusions(fits, roster, paired, 2)
    counts = outcomes.count_subjects(exclusion, roster)
    rows = []
    for pair in combinations(range(roster.n_cohorts), 2):
        both = _estimate(fits, roster, model, pair, bool(paired))
        variance = linalg.diagonal(both.contrast_covariance(1, 1, 0))
        if paired:
            df, fewest = both.df[0], (both.df[0] + 1).astype(int)
        else:
            df = satterthwaite([linalg.diagonal(both.covariance[c, c]) for c in (0, 1)], both.df)
            fewest = counts[list(pair)].min(axis=0)
        failure = outcomes.failure(fewest, np.isfinite(variance[0]))
        blank = np.where(failure > 0, np.nan, 0.0)
        difference = both.value[1] - both.value[0] + blank
        rows.append((difference, _root(variance) + blank, df + 0 * difference, failure))
    value, se, df = (np.stack([row[i] for row in rows], axis=1) for i in range(3))
    named = intervals.changes(
        value, se, intervals.multiplier(model, df), model.period, "_difference"
    )
    return _lead_with_rows(named) | {
        "failure": np.array([row[3] for row in rows]),
        "n_subjects": counts,
        "subject_exclusion": exclusion,
    }
