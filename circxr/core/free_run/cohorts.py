"""The second stage: means over each cohort's rhythmic subjects, and their comparisons."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from circxr.core.free_run.subjects import Verdict
from circxr.core.harmonics import TAU, wrap
from circxr.core.inference.proportions import shares
from circxr.core.inference.second_stage import paired_features, second_stage
from circxr.core.population.outcomes import census
from circxr.core.population.quantities import NO_DIRECTION, Quantity, Scale, cohort_mean, cohort_sd
from circxr.core.samples import Roster
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Array, Named, blank_where, ratio

LN2 = np.log(2)


def of_cohorts(own: Named, at: float, roster: Roster, paired: bool | None, level: float) -> Named:
    """The subjects' estimates, with the cohorts' and the pairs'."""
    lacking = roster.lacks_covariate[:, None] & (own["exclusion"] == Exclusion.NONE)
    own["exclusion"] = np.where(lacking, Exclusion.NO_COVARIATE, own["exclusion"])
    judged = own["exclusion"] == Exclusion.NONE
    rhythmic = judged & np.isin(own["verdict"], [Verdict.RHYTHMIC, Verdict.PERIOD_OUT_OF_RANGE])
    present = own["exclusion"] != Exclusion.NO_DATA
    pairing = paired_features(roster, present, paired)

    def quantity(name: str, scale: Scale = Scale.LINEAR) -> Quantity:
        variance = blank_where(~present, np.nan_to_num(own[f"{name}_se"]) ** 2)
        return Quantity(blank_where(~judged, own[name]), scale, variance=variance, df=own["df"])

    def averaged(**quantities: Quantity) -> Named:
        return second_stage(quantities, roster, present, paired, level)

    period, rate = quantity("free_period"), quantity("damping_rate")
    with np.errstate(divide="ignore", invalid="ignore"):
        first_peak, same_peak = _peaks(quantity("peak_time"), period.values, at, roster)
        sd, scatter = _scatter(period.values, roster)
        named = averaged(
            free_period=period,
            free_period_sd=scatter,
            amplitude=quantity("amplitude", Scale.POSITIVE),
            peak_time=first_peak,
            damping_rate=rate,
        )
        named["free_period_sd"] = sd
        if roster.n_cohorts > 1:
            compared = averaged(peak_time=same_peak, half_life=_half_life(rate, named, roster))
            named |= _comparisons(compared)
            # Equal half-lives are equal rates, which can be tested even where nothing fades.
            for name in [n for n in named if n.startswith("damping_rate") and "pvalue" in n]:
                named[name.replace("damping_rate", "half_life")] = named[name]
        named |= _share(rhythmic, judged, roster, pairing, level, averaged)
        for results in (own, named):
            results["half_life"] = LN2 / np.maximum(results["damping_rate"], 0.0)
            results["half_life_se"] = results["damping_rate_se"] * results["half_life"] ** 2 / LN2
        named["half_life_ci"] = LN2 / np.maximum(named["damping_rate_ci"][:, ::-1], 0.0)
    named |= census(own["exclusion"], roster) | {"n_rhythmic": roster.totals(rhythmic)}
    return named | {f"subject_{name}": array for name, array in own.items()}


def _comparisons(named: Named) -> Named:
    kinds = ("_difference", "_overall", "_contrast", "_term")
    return {name: array for name, array in named.items() if any(kind in name for kind in kinds)}


def _share(
    rhythmic: Array,
    judged: Array,
    roster: Roster,
    pairing: Array,
    level: float,
    averaged: Callable[..., Named],
) -> Named:
    """By score tests. Terms and clusters take the linear probability model of `second_stage`.

    That has no error where all subjects agree, so with clusters the less certain of the two holds.
    """
    by_suffix = shares(rhythmic, judged, roster, pairing, level)
    named = {f"share_rhythmic{suffix}": array for suffix, array in by_suffix.items()}
    if roster.factors is None and roster.cluster is None:
        return named
    linear = averaged(share_rhythmic=Quantity(blank_where(~judged, rhythmic * 1.0)))
    for name in named if roster.cluster is not None else ():
        own, robust = named[name], linear[name]
        if name.endswith("_ci"):
            bounds = [np.fmin(own, robust)[:, 0], np.fmax(own, robust)[:, 1]]
            named[name] = np.stack(bounds, axis=1).clip(-1 if "difference" in name else 0, 1)
        elif name.endswith(("_se", "_pvalue")):
            named[name] = np.fmax(own, robust)
    return linear | named


def _peaks(peak: Quantity, period: Array, at: float, roster: Roster) -> tuple[Quantity, Quantity]:
    """Peak times that can be averaged as numbers, though each subject has a cycle of its own.

    Each is the cohort's mean phase plus the subject's influence on it, times the subject's period.
    The first lie in the cycle after ``at``. The second, for comparisons, are moved by whole cycles
    to the same peak in all cohorts.
    """
    known, angle = np.isfinite(period), TAU * (peak.values - at) / period
    total = roster.totals(np.where(known, np.exp(1j * np.nan_to_num(angle)), 0))
    length = np.maximum(np.abs(total) / roster.totals(known), NO_DIRECTION)[roster.cohort]
    direction, common = np.angle(total)[roster.cohort], np.angle(total.sum(axis=0)) % TAU
    influence = np.sin(angle - direction) / length
    first, same = (
        replace(peak, values=at + period * (centre + influence) / TAU)
        for centre in (direction % TAU, common + wrap(direction - common))
    )
    return first, same


def _scatter(period: Array, roster: Roster) -> tuple[Array, Quantity]:
    """Each cohort's SD, with influences from the jackknife of its logarithm (Miller 1968).

    They are scaled up to the variance under normality, which in small cohorts they often miss.
    """
    known = np.isfinite(period)

    def total(values: Array) -> Array:
        return roster.totals(np.where(known, values, 0.0))[roster.cohort]

    n = total(np.ones_like(period))
    squares, sd = (period - total(period) / n) ** 2, cohort_sd(period, roster)
    # The floor serves a subject who alone makes all of the scatter.
    without = np.log(np.maximum(1 - squares / total(squares) * n / (n - 1), 1e-6)) / 2
    influence = (n - 1) * (total(without) / n - without)
    influence *= np.sqrt(np.maximum(ratio(n / 2, total(influence**2)), 1.0))
    values = blank_where(n < 3, influence * sd[roster.cohort])
    return sd, Quantity(values, Scale.POSITIVE, estimate=sd)


def _half_life(rate: Quantity, named: Named, roster: Roster) -> Quantity:
    """By the delta method, in the cohorts that clearly fade."""
    assert rate.variance is not None
    mean = blank_where(~(named["damping_rate_ci"][:, 0] > 0), named["damping_rate"])
    slope = (-LN2 / mean**2)[roster.cohort]
    influences = slope * (rate.values - cohort_mean(rate.values, roster)[roster.cohort])
    return replace(rate, values=influences, estimate=LN2 / mean, variance=slope**2 * rate.variance)
