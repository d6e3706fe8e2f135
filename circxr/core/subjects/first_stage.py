"""The steps of the first stage, over blocks of subjects that may lie on different machines."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from circxr.core.samples import Roster, Samples
from circxr.core.subjects import ar1
from circxr.core.subjects.fits import Exclusion, SubjectFits, fit_subjects

Call = Callable[..., Any]
"""Calls a function now, or returns a placeholder for its result that later calls accept."""


def call_now(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def first_stage(
    call: Call, blocks: Sequence[Any], roster: Roster, K: int, period: float, noise: str
) -> Any:
    """The `SubjectFits` of all the `Samples` in ``blocks``."""
    ordinary = partial(_ordinary, roster=roster, K=K, period=period)
    parts = [call(ordinary, block) for block in blocks]
    if noise == "ar1":
        pairs = list(zip(blocks, parts, strict=True))
        table = partial(ar1.likelihood_table, roster=roster, K=K, period=period)
        estimate = call(
            partial(ar1.estimate_timescale, period=period), [call(table, *pair) for pair in pairs]
        )
        refit = partial(ar1.refit, roster=roster, K=K, period=period)
        parts = [call(refit, *pair, estimate) for pair in pairs]
    return call(SubjectFits.join, parts)


def _ordinary(samples: Samples, roster: Roster, K: int, period: float) -> SubjectFits:
    fits = fit_subjects(samples, K, period)
    lacking = roster.lacks_covariate[samples.subjects, None]
    if not lacking.any():
        return fits
    exclusion = np.where(fits.included & lacking, Exclusion.NO_COVARIATE, fits.exclusion)
    return replace(fits, exclusion=exclusion.astype(np.int8))
