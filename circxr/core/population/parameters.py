"""All the numbers of a fit.

They are named arrays whose last axis is the feature, and whose first is the cohort, the covariate
or the roster entry.
"""

from dataclasses import replace

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import critical_value
from circxr.core.estimates import Effects
from circxr.core.harmonics import TAU, angle, curve_maximum, cycles, peak_time, wrap
from circxr.core.population import intervals, outcomes, phases
from circxr.core.population.estimator import Estimator
from circxr.core.population.intervals import rows_first, standard_error
from circxr.core.population.methods import COHERENCE
from circxr.core.population.quantities import Quantity, estimates
from circxr.core.settings import Model
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array, Named, blank_where


def fit(fits: Pooled, model: Model, paired: bool | None, scales: Array) -> Named:
    """``scales`` are the SDs by which the roster's covariates were divided."""
    adjusted, cohorts = len(scales) > 0, range(fits.roster.n_cohorts)
    if adjusted:
        fits, paired = fits.settled(paired)
    exclusion = outcomes.exclusions(fits, paired if adjusted else False, 1)
    counts = outcomes.count_subjects(exclusion, fits.roster)
    estimator = Estimator(model, tuple(range(model.n_coefficients)), n_covariates=len(scales))
    found = estimator.of_data(fits, cohorts)
    value = np.stack(found.value, axis=1)
    covariance = np.stack([found.covariance[c, c] for c in cohorts], axis=2)
    df = np.array([np.broadcast_to(own, counts.shape[1:]) for own in found.df], float)
    known = np.array(
        [np.broadcast_to(estimator.failure(fits, c), counts.shape[1:]) for c in cohorts]
    )
    failure = outcomes.failure(counts, np.isfinite(covariance[0, 0]), fits.fewest_subjects, [known])
    if failure.any():
        value[:, failure > 0] = covariance[:, :, failure > 0] = df[failure > 0] = np.nan

    midline_df = np.array([found.df_by_row(c)[0] for c in cohorts])
    named = _parameters(value, covariance, df, midline_df, model) | of_coherence(fits, model)
    named |= _noise(fits) | fits.reported() | {"n_subjects": counts, "failure": failure, "df": df}
    if found.effects is not None:
        named |= _effects(found.effects, scales, model)
    if len(fits.roster.sample_scales):
        named |= _sample_effects(fits, model)
    if adjusted or len(fits.roster.sample_scales):
        named["covariate_inflation"] = np.array([fits.inflation(c) for c in cohorts])
    return named | of_subjects(fits, model)


def _parameters(
    value: Array, covariance: Array, df: Array, midline_df: Array, model: Model
) -> Named:
    se, t = standard_error(linalg.diagonal(covariance)), intervals.multiplier(model, df)
    midline, unclipped, phase = value[0], value[1::2], wrap(value[2::2])
    amplitude = np.maximum(unclipped, 0.0)
    if (model.method, model.variance) == ("sts", "between"):
        blocks = [covariance[k : k + 2, k : k + 2] for k in range(1, len(value), 2)]
        margins = intervals.fieller_margins(amplitude, np.stack(blocks, axis=2), t)
    elif model.pooled.borrows:
        variance = se[2::2] ** 2
        margins = intervals.even_margins(phases.half_width(t, variance, np.zeros(()), variance))
    else:
        margins = intervals.even_margins(t * se[2::2])
    phase_ci, peak_time_ci = intervals.circular_bounds(phase, margins, model.period)
    bounds = np.stack([value - t * se, value + t * se], axis=1)
    bounds[0] = midline + intervals.even_margins(intervals.multiplier(model, midline_df) * se[0])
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
        "curve_peak_time": blank_where(np.isnan(peak), peak_at),
        "curve_trough": midline - depth,
        "curve_trough_time": blank_where(np.isnan(depth), trough_at),
        "covariance": covariance,
    }
    return {name: rows_first(array) for name, array in named.items()}


def of_coherence(fits: Pooled, model: Model) -> Named:
    """How closely each cohort's peak times agree. It is never adjusted for covariates."""
    value, se = np.full((2, model.K, fits.roster.n_cohorts, fits.count.shape[1]), np.nan)
    df = np.ones(value.shape[1:])
    lengths = tuple(range(1, model.n_coefficients, 2))
    estimator = Estimator(replace(model, variance="between"), lengths, reading=COHERENCE)
    for c in range(fits.roster.n_cohorts if fits.separates_subjects else 0):
        found = estimator.of_data(fits, [c])
        empty = found.df[0] < 0
        value[:, c] = blank_where(empty, found.value[0])
        se[:, c] = standard_error(linalg.diagonal(found.covariance[0, 0]))
        df[c] = blank_where(found.df[0] <= 0, found.df[0])
    named = _coherence_intervals(value, se, df, model)
    return {name: rows_first(array) for name, array in named.items()}


def _coherence_intervals(value: Array, se: Array, df: Array, model: Model) -> Named:
    """Name mean resultant lengths (harmonic, ...), with intervals on the second axis.

    What is missing from 1 is skewed like a variance, so its interval is taken on a log scale. Where
    noise rather than scatter makes the standard error, that logarithm is shifted, to what a
    variance on ``df`` degrees of freedom would have to be for such an error.
    """
    level, period = model.confidence_level, model.period
    base = np.maximum(1 - value, se * np.sqrt(df / 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(se == 0, 0.0, critical_value(level, df) * se / base)
    # Few subjects scatter less about their own mean direction than about the true one, and seldom
    # include a stray one. This is Bonett's (2006) allowance for that in a variance.
    allowance = (df + 1) / np.maximum(df + 1 - critical_value(level, np.inf), 1.0)
    lower = value - base * (allowance * np.exp(reach) - 1)
    # Once noise is allowed for, all the scatter that is seen may be noise, so 1 must be in reach.
    upper = value + base * (reach if model.pooled.borrows else -np.expm1(-reach))
    bounds = np.clip(np.stack([lower, upper], axis=1), 0.0, 1.0)
    value = np.minimum(value, 1.0)  # which rounding can exceed
    return {
        "phase_coherence": value,
        "phase_coherence_se": se,
        "phase_coherence_ci": bounds,
        "peak_time_spread": _circular_sd(value, period),
        "peak_time_spread_ci": _circular_sd(bounds[:, ::-1], period),
    }


def _circular_sd(length: Array, period: float) -> Array:
    """The circular standard deviation, in units of time; infinite for a length of 0."""
    with np.errstate(divide="ignore"):
        radians = np.sqrt(2 * np.abs(np.log(length)))
    return radians * cycles(len(length), period, length.ndim) / TAU


def _noise(fits: Pooled) -> Named:
    """Cohort means over the subjects whose own residuals are known."""
    roster, alone = fits.roster, fits.alone
    membership = (roster.cohort == np.arange(roster.n_cohorts)[:, None]).astype(float)
    used = fits.residuals_known
    counts, everyone = membership @ used, used.all()
    named = {"residual_autocorrelation": alone.autocorrelation} | alone.noise.reported()
    return {
        name: membership
        @ (values if everyone else values * used)
        / blank_where(counts == 0, counts)
        for name, values in named.items()
    }


def _own_parameters(rhythms: Rhythms, model: Model) -> Named:
    harmonics = range(1, model.K + 1)
    amplitude = np.array([rhythms.amplitude(k) for k in harmonics])
    spread = np.array([rhythms.spread_along(k, *rhythms.radial(k)) for k in harmonics])
    se = standard_error(spread * rhythms.variance)
    phase = angle(rhythms.coef[1::2], rhythms.coef[2::2])
    phase[amplitude == 0] = np.nan
    return {"midline": rhythms.coef[0], "amplitude": amplitude, "amplitude_se": se, "phase": phase}


def of_subjects(fits: Pooled, model: Model) -> Named:
    """Each subject's parameters and quality of fit: (entry, ..., feature)."""
    # In this order, the large temporaries of each step are freed before the next.
    named = fits.subject_quality() | _own_parameters(fits.subject_curves(), model)
    named["peak_time"] = peak_time(named["phase"], model.period)
    if fits.alone.drift is not None and fits.alone.middle is not None:
        named |= {f"drift_{j}": term for j, term in enumerate(fits.alone.drift, start=1)}
        named["record_middle"] = fits.alone.middle
    if not fits.included.all():
        for name, array in named.items():  # one at a time, to free each before the next
            named[name] = blank_where(~fits.included, array)
    named |= {"n_samples": fits.count, "exclusion": fits.exclusion}
    return {f"subject_{name}": rows_first(array) for name, array in named.items()}


def _effects(effects: Effects, scales: Array, model: Model) -> Named:
    slope, df = effects.slope.swapaxes(0, 1) / scales[:, None], effects.df.swapaxes(0, 1)
    se = standard_error(np.einsum("cii...->ic...", effects.covariance)) / scales[:, None]
    se = blank_where(np.isnan(slope), se)
    margins = intervals.even_margins(intervals.multiplier(model, df) * se)
    pvalue = intervals.pvalue(model, slope, se, df)
    return intervals.changes(slope, se, margins, pvalue, model.period, "_effect")


def _sample_effects(fits: Pooled, model: Model) -> Named:
    """Of the covariates that vary by sample: (cohort, covariate, ..., feature).

    Unless the pooling has fitted them, they are the means of the subjects' own slopes.
    """
    roster, alone = replace(fits.roster, covariates=fits.roster.covariates[:0]), fits.alone
    cohorts, each = range(roster.n_cohorts), fits.slopes()
    if each is None:
        assert alone.slopes is not None
        assert alone.slope_variance is not None
        each = [
            estimates(Quantity(slope, variance=variance, df=alone.midline_df), roster, cohorts)
            for slope, variance in blank_where(
                ~fits.included, np.stack([alone.slopes, alone.slope_variance], axis=1)
            )
        ]
    value, variance, df = np.array(
        [
            [np.broadcast_arrays(e.value[c][0], e.covariance[c, c][0, 0], e.df[c]) for e in each]
            for c in cohorts
        ]
    ).transpose(2, 0, 1, 3)
    scales = roster.sample_scales[:, None]
    value, se = value / scales, blank_where(np.isnan(value), standard_error(variance)) / scales
    model = replace(model, variance="between")
    bounds = value + intervals.even_margins(intervals.multiplier(model, df) * se)
    return {
        "sample_effect": value,
        "sample_effect_se": se,
        "sample_effect_ci": np.moveaxis(bounds, 0, 2),
        "sample_effect_pvalue": intervals.pvalue(model, value, se, df),
    }
