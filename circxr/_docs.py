"""One description of each argument, filled into the docstrings of the calls and the figures."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

PARAMETERS = {
    "hypothesis": """str or callable
    The null. For each cohort: ``"zero_amplitudes"`` or ``"rhythmic"`` (no subject has a rhythm).
    Between cohorts: ``"equal_midlines"``, ``"equal_rhythms"``, ``"equal_amplitudes"``,
    ``"equal_phases"`` or ``"equal_coherence"`` (peak times scatter equally).
    Or a function ``g`` of β = (midline, amplitude 1, phase 1, ...), with phases
    in radians, that returns a number or a vector: the null is then ``g(β) = 0``.""",
    "transform": """{"log", "log1p"}, optional
    Analyse the natural logarithm of the values, or of one more than them. Effects are then also
    given as ratios.""",
    "rhythm_test": """{"rhythmic", "common_peak"}, optional
    ``"rhythmic"`` finds rhythms even if subjects peak apart, but needs the noise model to hold.
    ``"common_peak"`` is the F test of the cohort's mean curve, which holds in any noise.""",
    "fit": """xarray.Dataset
    A fit of these measurements.""",
    "var": """str, optional
    The variable to analyse. It may be left out where only one fits.""",
    "K": """int
    The number of harmonics. A subject needs more than 2K + 1 samples.""",
    "period": """float or timedelta
    The period, in the unit of the times; in hours for datetimes and timedeltas.""",
    "min_period": """float or timedelta
    The shortest period tried.""",
    "max_period": """float or timedelta
    The longest period tried.""",
    "n_periods": """int, optional
    How many evenly spaced periods to try. By default 81, or more for a long recording.""",
    "method": """{"rts", "sts"}
    The refined or the standard two-stage method.""",
    "max_K": """int
    The highest order tried.""",
    "alpha": """float
    A harmonic is kept if its p-value is below this.""",
    "inference": """{"bootstrap", "chi2", "permutation", "f"}
    Where the p-value comes from; by default the paper's bootstrap, or the closed form for
    ``"rhythmic"``. ``"permutation"`` compares cohorts. ``"f"`` is the classical population-mean
    cosinor, with ``method="sts"`` and ``variance="between"``. Under pooling, and for
    ``"equal_coherence"``, the default is ``"f"``, which then allows for unequal variances.""",
    "n_resamples": """int
    The number of resamples. No p-value is below ``1 / (n_resamples + 1)``.""",
    "harmonics": """int or sequence of int, optional
    The harmonics to test, of 1 to K. By default all.""",
    "pooling": """{"none", "partial", "complete"}
    How subjects are estimated. ``"none"`` fits each alone, as the paper does. ``"partial"`` is a
    mixed model, for sparse, ragged or weak data: every subject with a sample counts. ``"complete"``
    is one curve through all of a cohort's samples, for one series or one sample a subject; its
    tests and differences are of that curve, whatever ``method`` says. Both use t and F, whatever
    ``variance`` says.""",
    "family": """{"normal", "count", "binary"}
    For counts the curve is of the log rate, with negative binomial noise. For 1 and 0 it is of the
    log odds. Both need partial or complete pooling. Under those, ``"normal"`` allows for values
    that are marked as past a detection limit.""",
    "exposure": """str, optional
    For counts, the coordinate or variable that holds how long, or how much, was observed for each.
    Rates are per unit of it.""",
    "variance": """{"paper", "between"}
    ``"paper"`` adds within-subject to between-subject variance, and so counts noise twice; its
    intervals are normal and wide. ``"between"`` uses the subjects' spread alone, with t.""",
    "confidence_level": """float
    The level of intervals.""",
    "noise": """{"independent", "ar1", "binned_ar1", "spectral"}
    ``"ar1"`` lets a subject's samples be correlated, less so the further apart they are in time;
    samples that share a time are averaged first. ``"binned_ar1"`` fits means of stretches of
    ``period / 24K`` by ordinary least squares, with AR(1) standard errors: for a cycle or two.
    ``"spectral"`` takes the noise at each harmonic from the frequencies beside it: the choice for
    several cycles.""",
    "trend": """int
    The degree of a polynomial drift that is fitted with each subject's curve. The midline is then
    the level at the middle of the subject's record.""",
    "debias": """bool
    Take the upward bias that noise causes out of the RTS amplitude.""",
    "cohorts": """sequence, optional
    The cohorts to use, in this order. By default all.""",
    "paired": """bool, optional
    Whether a subject label in several cohorts is one subject (a crossover study). It must be given
    if such labels exist and cohorts are compared or adjusted for covariates. With True, a
    comparison leaves out the subjects that lack one of its conditions; with crossed factors it
    keeps them, and a factor may be within subjects while another is between them.""",
    "pairwise": """bool
    Compare each pair of cohorts rather than all at once, with Holm's adjustment.""",
    "compare": """bool
    For a function ``g``: test that it is the same in all cohorts, rather than zero in each.""",
    "covariates": """str or sequence of str, optional
    Coordinates or variables, numeric or text, to adjust for. One with a value for each subject,
    such as age or batch, adjusts the cohorts and the tests. One that varies by sample, such as
    activity, is fitted with the curve; ``sample_effect`` is its slope. ``covariate_inflation``
    says how far the data separate them from the rhythm.""",
    "cluster": """str or False, optional
    A coordinate that groups subjects who are not independent, such as cage or donor. Intervals and
    tests then count clusters, and use t and F. By default any ``attrs["cluster"]``.""",
    "rng": """int or numpy.random.Generator, optional
    The seed. It gives the same answer for any layout, chunking or subset of features, and is
    recorded in ``attrs["rng"]``.""",
    "keep_null": """bool
    Keep each resample's statistic, as ``null_statistic``.""",
    "progress": """bool or callable
    Whether long in-memory work shows a progress bar; or a function of (done, total), which can
    raise to cancel.""",
    "subject": """str, optional
    Your name for the subject dimension or coordinate.""",
    "time": """str, optional
    Your name for the time coordinate.""",
    "cohort": """str or sequence of str, optional
    Your name for the cohort dimension or coordinate. Two or three names are crossed as factors,
    whose cells are the cohorts.""",
    "origin": """datetime or str, optional
    For datetimes, the moment that is time 0. By default the earliest day's midnight. Or the
    name of a coordinate with each subject's own time 0, such as wake time or melatonin onset.""",
}

FIT = """xarray.Dataset
    By cohort, ``midline`` and, along ``harmonic``, ``amplitude``, ``phase`` and ``peak_time``, each
    with ``_se`` and ``_ci``; and the subjects' own estimates. ``phase`` is in radians, for the
    curve ``cos(2πkt / period + phase)``. Lazy if the data are chunked."""


def documented(function: Function, instead: Mapping[str, str] | None = None) -> Function:
    """Replace ``{parameters}`` and ``{fit}`` in the docstring.

    An argument that the docstring describes itself, as ``name : type``, is left out of the first.
    """
    code, described = function.__code__, {**PARAMETERS, **(instead or {})}
    names = code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount]
    text = inspect.cleandoc(function.__doc__ or "")
    listed = "\n".join(f"{n} : {described[n]}" for n in names if f"\n{n} : " not in text)
    function.__doc__ = text.replace("{parameters}", listed).replace("{fit}", FIT)
    return function


def documented_with(**instead: str) -> Callable[[Function], Function]:
    """`documented`, for calls in which these arguments have a meaning of their own."""
    return partial(documented, instead=instead)
