"""Searches over models: the number of harmonics, and the period."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.analysis.calls.testing import warn_if_invalid
from circxr.analysis.results.labelling import (
    COHORT,
    SUBJECT,
    Field,
    Result,
    bookkeeping,
    labels,
    model_attrs,
    text_field,
    with_cohorts,
)
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Study, listing
from circxr.core import settings
from circxr.core.inference import order
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.periodogram import CYCLES_FOR_A_PERIOD, Scan
from circxr.core.population.methods import METHODS
from circxr.core.samples import Samples
from circxr.core.settings import Model
from circxr.core.types import Call, Runner

MOST_PERIODS = 5000  # bounds the result, which holds a curve for each subject
LEAST_PERIODS = 81  # steps of 0.1 h over the default range
STEPS_IN_PEAK = 10  # the best of the grid then explains within 1% of the most


def _flag(dims: tuple[str, ...], long_name: str) -> Field:
    return Field(dims, long_name, None, np.bool_)


ORDER = {
    "K": Field((), "common order: the largest selected", dtype=np.int64),
    "order": Field(("cohort", "estimator"), "selected order"),
    "stop_reason": text_field(("cohort", "estimator"), "why selection stopped", order.Stop),
    "pvalue": Field(("cohort", "estimator", "harmonic"), "p-value of the step's newest harmonic"),
    **bookkeeping(COHORT),
    "n_subjects": Field(("cohort", "harmonic"), "number of subjects included at each step"),
}
SCAN = {
    "best_period": Field(COHORT, "period that explains most variance", "{time}"),
    "best_period_ci": Field((*COHORT, "bound"), "confidence interval of the period", "{time}"),
    "record_too_short": _flag(COHORT, "whether most records are too short to show the period"),
    "at_edge": _flag(COHORT, "whether the best period is the first or last tried"),
    "misfit_at_best": _flag(COHORT, "whether the residuals contradict the noise model"),
    "statistic": Field(COHORT, "share of variance explained at the best period"),
    "pvalue": Field(COHORT, "p-value of no rhythm at any of the periods"),
    "n_extreme": Field(COHORT, "number of shuffles at least as extreme as the data"),
    "variance_explained": Field(("cohort", "period"), "mean share of variance explained"),
    **bookkeeping(COHORT),
    "subject_best_period": Field(SUBJECT, "subject's best period", "{time}"),
    "subject_best_period_ci": Field(
        (*SUBJECT, "bound"), "confidence interval of subject's period", "{time}"
    ),
    "subject_record_too_short": _flag(
        SUBJECT, "whether the record is too short to show the period"
    ),
    "subject_at_edge": _flag(SUBJECT, "whether subject's best period is the first or last tried"),
    "subject_pvalue": Field(SUBJECT, "subject's p-value of no rhythm at any of the periods"),
    "subject_variance_explained": Field(
        (*SUBJECT, "period"), "share of subject's variance explained"
    ),
}


def select_order(
    study: Study,
    model: Model,
    *,
    method: str | Sequence[str],
    max_K: int,
    alpha: float,
    inference: str,
    n_resamples: int,
    rng: Any,
    progress: Progress,
) -> xr.Dataset:
    methods = [method] if isinstance(method, str) else list(dict.fromkeys(method))
    if not methods:
        settings.one_of("method", method, METHODS)
    max_K = settings.whole_number("max_K", max_K, settings.MAX_ORDER)
    alpha, seed = settings.probability("alpha", alpha), settings.seed_from(rng)
    # debias concerns RTS alone, and is an error only where RTS is not among the methods.
    models = [
        replace(model, method=m, debias=model.debias and (m == "rts" or "rts" not in methods))
        for m in methods
    ]
    how: dict[str, Any] = {"n_resamples": n_resamples, "rng": seed, "roster": study.roster}
    # Clusters cannot be resampled, so each method then takes its own closed form.
    how["inference"] = None if study.cluster and inference == "bootstrap" else inference
    tests = [Test.of("zero_amplitudes", m, **how) for m in models]
    for test in tests:
        warn_if_invalid(test)
    if tests[0].resampled and 1 / (n_resamples + 1) >= alpha:
        raise AdviceError(
            f"With {n_resamples} resamples no p-value can fall below {alpha:g}.",
            [Fix("Use more; this is the least", {"n_resamples": int(np.ceil(1 / alpha))})],
        )
    possible = max((study.times.shape[1] - 2) // 2, 1)
    steps = min(max_K, possible)
    last = order.Stop.LIMIT_REQUESTED if max_K < possible else order.Stop.LIMIT_OF_THE_DATA
    attrs = {
        k: v for k, v in model_attrs(model).items() if k not in ("K", "method", "confidence_level")
    }
    attrs |= {"alpha": alpha, "max_K": max_K, "inference": tests[0].inference}
    if tests[0].resampled:
        attrs |= {"n_resamples": tests[0].n_resamples, "rng": seed}
    # Not "method", which .sel() takes as a keyword of its own.
    coords = {"estimator": labels(methods), "harmonic": np.arange(1, steps + 1)}
    result = Result.of("order", study, ORDER, coords, attrs, model.period)

    def pipeline(call: Call, blocks: Sequence[Any], runner: Runner) -> Any:
        select = partial(
            order.select_order,
            roster=study.roster,
            tests=tests,
            steps=steps,
            last_stop=last,
            alpha=alpha,
            runner=runner,
        )
        return call(select, blocks[0])

    return execute(
        study, Plan(pipeline, result, replace(model.curve, K=steps), whole_subjects=True), progress
    )


def _scan(samples: Samples, runner: Runner, **how: Any) -> Any:
    return Scan(samples, **how).run(runner)


def scan_period(
    study: Study,
    *,
    min_period: Any,
    max_period: Any,
    n_periods: int | None,
    noise: str,
    trend: int,
    confidence_level: float,
    n_resamples: int,
    rng: Any,
    progress: Progress,
) -> xr.Dataset:
    low = settings.positive("min_period", study.clock.period(min_period))
    high = settings.positive("max_period", study.clock.period(max_period))
    if low >= high:
        raise ValueError(f"min_period must be below max_period; got {low:g} and {high:g}.")
    middle = (low + high) / 2
    model = Model(period=middle, noise=noise, trend=trend, confidence_level=confidence_level)
    study.clock.check(middle)
    if n_periods is None:
        # The narrowest peak is period² / duration wide.
        duration = np.fmax.reduce(study.times, None, initial=0) - np.fmin.reduce(study.times, None)
        steps = np.nan_to_num(STEPS_IN_PEAK * (high - low) * duration / low**2)
        n_periods = int(np.clip(steps, LEAST_PERIODS, MOST_PERIODS))
    periods = np.linspace(low, high, settings.whole_number("n_periods", n_periods, MOST_PERIODS, 2))
    n_resamples = settings.whole_number("n_resamples", n_resamples, settings.MAX_RESAMPLES)
    seed = settings.seed_from(rng)
    how: dict[str, Any] = {
        "noise": model.noise,
        "trend": model.trend,
        "confidence_level": model.confidence_level,
        "n_resamples": n_resamples,
    }
    attrs = {"min_period": low, "max_period": high, **how, "rng": seed}
    attrs["null"] = f"there is no rhythm at any period from {low:g} to {high:g}"
    result = Result.of("period_scan", study, SCAN, {"period": periods}, attrs, middle)

    def pipeline(call: Call, blocks: Sequence[Any], runner: Runner) -> Any:
        scan = partial(_scan, runner=runner, roster=study.roster, periods=periods, seed=seed, **how)
        return call(scan, blocks[0])

    scan = execute(study, Plan(pipeline, result, model.curve, whole_subjects=True), progress)
    # Only now, since `diagnose` would add its own warning to that of `scan_doubts`.
    scan = scan.rename_vars(misfit_at_best="noise_misfit")
    scan["period"].attrs = {"long_name": "period", "units": scan.attrs["time_units"]}
    if not study.lazy and not study.feature_dims and (doubts := scan_doubts(scan)):
        warnings.warn(" ".join(doubts), stacklevel=3)
    return scan


def scan_doubts(scan: xr.Dataset) -> list[str]:
    """Sentences that say why a scan of one feature should not be taken at face value."""
    scan = with_cohorts(scan)
    if "at_edge" not in scan:  # stored by an earlier version
        return []
    short = scan["record_too_short"]
    doubts = (
        (
            short,
            "The records are too short to show a period{}: most hold under "
            f"{CYCLES_FOR_A_PERIOD:g} cycles of the best one, which then reflects the curve's "
            "shape. Record for two cycles or more, or fit at a period that you know.",
        ),
        (
            scan["at_edge"] & ~short,
            "The best period{} is at the edge of those tried, so the true one may lie beyond, or "
            "there may be none. Widen min_period and max_period, or allow for a drift with trend=.",
        ),
        (
            scan["noise_misfit"] & ~short,
            f"The residuals{{}} are more correlated than noise={scan.attrs['noise']!r} allows, so "
            "the p-value is too small and the interval too narrow. Use noise='spectral'.",
        ),
    )
    labelled, several = scan["cohort"].values, scan.sizes["cohort"] > 1
    return [
        words.format(f" in {listing(labelled[applies.values])}" if several else "")
        for applies, words in doubts
        if applies.any()
    ]
