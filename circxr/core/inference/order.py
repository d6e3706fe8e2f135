"""Forward selection of the number of harmonics."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from circxr.core.inference import pvalues
from circxr.core.inference.hypotheses import Test
from circxr.core.population import outcomes
from circxr.core.samples import Roster, Samples
from circxr.core.subjects.pooling.none import NoPooling
from circxr.core.types import Array, Runner, call_now


class Stop(IntEnum):
    """Why selection ended. Results show the name, in lower case and with spaces."""

    NOT_SIGNIFICANT = 0
    LIMIT_OF_THE_DATA = 1
    LIMIT_REQUESTED = 2
    NO_FIT = 3


def select_order(
    samples: Samples,
    roster: Roster,
    tests: Sequence[Test],
    steps: int,
    last_stop: Stop,
    alpha: float,
    runner: Runner,
) -> dict[str, Array]:
    """Add harmonic k while its test rejects, for each method's test, cohort and feature.

    The data support an order as long as half of the subjects fitted at K = 1, and two, remain.
    """
    model, n_features = tests[0].model, len(samples.values)
    shape = (roster.n_cohorts, len(tests), n_features)
    order, stop = np.zeros(shape), np.full(shape, last_stop, np.int8)
    pvalue = np.full((*shape[:2], steps, n_features), np.nan)
    n_subjects = np.full((shape[0], steps, n_features), np.nan)
    going = np.ones(shape, bool)
    named = {}
    for k in range(1, steps + 1):
        features = np.flatnonzero(going.any(axis=(0, 1)))
        if not len(features):
            break
        part = samples if going.all() else replace(samples, values=samples.values[features])
        fits = NoPooling.first_stage(call_now, [part], roster, replace(model.curve, K=k))
        counts = outcomes.count_subjects(fits.exclusion, roster)
        n_subjects[:, k - 1, features] = np.where(going[..., features].any(axis=1), counts, np.nan)
        if k == 1:
            named = {
                "failure": outcomes.failure(counts, counts > 1),
                "subject_exclusion": fits.exclusion,
            }
        for m, test in enumerate(tests):
            test = replace(test, model=replace(test.model, K=k), harmonics=(k,))
            result = pvalues.observed(fits, test)
            active = going[:, m, features]
            supported = (result["failure"] == 0) & (2 * counts >= n_subjects[:, 0, features])
            if test.resampled:
                result["failure"] = ~(active & supported)
                result = pvalues.resampled(part, fits, result, test, runner)
            p = np.where(active & supported, result["pvalue"], np.nan)
            pvalue[:, m, k - 1, features] = p
            reason = np.where(
                supported, Stop.NOT_SIGNIFICANT, Stop.LIMIT_OF_THE_DATA if k > 1 else Stop.NO_FIT
            )
            kept = p < alpha
            stop[:, m, features] = np.where(active & ~kept, reason, stop[:, m, features])
            order[:, m, features] += kept
            going[:, m, features] = kept
    order[stop == Stop.NO_FIT] = np.nan
    return named | {
        "K": np.nan_to_num(order).max(axis=(0, 1)).astype(np.int64),
        "order": order,
        "stop_reason": stop,
        "pvalue": pvalue,
        "n_subjects": n_subjects,
    }
