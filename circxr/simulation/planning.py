"""Plan a study by simulation: its power, and the number of subjects that it needs."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from circxr.core.settings import flag, probability, whole_number
from circxr.simulation.design import MOST_COUNT
from circxr.simulation.generate import PerCohort
from circxr.simulation.rates import labelled, rate_variables, too_liberal
from circxr.simulation.scenario import Design, Scenario, counts

_DIMS = ("estimator", "cohort", "n_subjects", "n_samples")


def power(
    hypothesis: str = "rhythmic",
    *,
    n_subjects: int | Sequence[int],
    n_samples: int | Sequence[int] | None = None,
    times: ArrayLike | None = None,
    pilot: xr.Dataset | None = None,
    amplitude: PerCohort[ArrayLike] | None = None,
    amplitude_sd: PerCohort[ArrayLike] | None = None,
    shape: PerCohort[str | ArrayLike] | None = None,
    peak_time: PerCohort[ArrayLike] | None = None,
    phase: PerCohort[ArrayLike] | None = None,
    kappa: PerCohort[ArrayLike] | None = None,
    midline: PerCohort[float] | None = None,
    midline_sd: PerCohort[float] | None = None,
    noise_sd: PerCohort[float] | None = None,
    noise_cv: PerCohort[float] | None = None,
    noise_sd_spread: PerCohort[float] | None = None,
    rho: PerCohort[float] | None = None,
    noise_timescale: PerCohort[float] | None = None,
    white_sd: PerCohort[float] | None = None,
    noise_distribution: PerCohort[str] | None = None,
    missing: PerCohort[float] | None = None,
    jitter: PerCohort[float] | None = None,
    period: float | None = None,
    cohorts: Sequence[str] | None = None,
    allocation: Mapping[str, float] | None = None,
    paired: bool = False,
    K: int | None = None,
    method: str | Sequence[str] | None = None,
    inference: str | None = None,
    variance: str | None = None,
    noise: str = "independent",
    pooling: str = "none",
    debias: bool = False,
    n_resamples: int = 1000,
    alpha: float = 0.05,
    n_trials: int = 500,
    null_check: bool = True,
    rng: int | np.random.Generator | None = None,
    progress: bool | Callable[[int, int], Any] = True,
) -> xr.Dataset:
    """Estimate the chance that a study finds a rhythm, or a difference between cohorts.

    The study is simulated ``n_trials`` times and analysed with ``ds.cosinor.test``.

    Parameters
    ----------
    hypothesis : str, default "rhythmic"
        As in ``test``. ``"rhythmic"`` and ``"zero_amplitudes"`` detect a rhythm.
        ``"equal_rhythms"``, ``"equal_amplitudes"``, ``"equal_phases"``, ``"equal_midlines"``
        and ``"equal_coherence"`` (of ``kappa``) compare cohorts. ``"rhythmic"`` and the last two
        are the same under both methods.
    n_subjects : int or sequence of int
        Subjects in each cohort.
    n_samples : int or sequence of int, optional
        Samples from each subject, evenly spaced over one period. The default is 12. Under
        pooling there may be 2K + 1 or fewer. Each then falls at random in its own share of the
        period, and single samples are spread evenly over the subjects.
    times : sequence of float, optional
        Sampling times in hours, in place of ``n_samples``. Under pooling, give both for subjects
        who each take ``n_samples`` of these times in turn, as with one sample an animal.
    pilot : xarray.Dataset, optional
        An unpooled fit that supplies the period and the population: midline, amplitude, phase,
        their spreads and the noise, with the share of measurement error removed. What is typed in
        takes precedence. The uncertainty of a small pilot is not in the intervals.
    amplitude, amplitude_sd, shape, peak_time, phase, kappa, midline, midline_sd : optional
        The population, as in `simulate`: a dict for what differs by cohort, a sequence for
        several harmonics. ``amplitude`` is needed unless there is a pilot. By default subjects
        do not differ, which is optimistic.
    noise_sd, noise_sd_spread, rho, white_sd, noise_distribution, missing, jitter, period : optional
        The measurements, as in `simulate`. By default the noise is independent, with SD 1.
    noise_cv : float, optional
        Multiplicative noise, as in `simulate`.
    noise_timescale : float, optional
        Hours in which the noise's correlation falls to 1/e, in place of ``rho``. Use it to compare
        numbers of samples, since ``rho`` is per sampling step.
    cohorts : sequence of str, optional
        The cohorts' labels, or those of the pilot's to use.
    allocation : dict, optional
        For unequal cohorts: the size of each as a multiple of ``n_subjects``, rounded up.
    paired : bool, default False
        A crossover, in which each subject keeps their own rhythm across cohorts.
    K : int, optional
        Harmonics to fit. By default as many as ``amplitude`` has.
    method : {"sts", "rts"} or a sequence of them, optional
        By default both, or the one that ``inference`` and ``pooling`` allow.
    inference, variance, noise, pooling, debias, n_resamples : optional
        The analysis, as in ``test`` and with its defaults. ``inference="chi2"`` and ``"f"`` are
        closed forms, and much quicker than the bootstrap. ``"f"`` implies ``variance="between"``,
        ``debias`` applies to RTS only, and ``noise="spectral"`` needs ``times`` of several cycles.
    alpha : float, default 0.05
        Significance level.
    n_trials : int, default 500
        Simulated studies for each design. With 500, a power of 0.8 is known to ±0.035.
    null_check : bool, default True
        Also simulate each design without its effect, and warn if the test then rejects too often.
        For a comparison, all cohorts take the first one's value of what is compared.
    rng : int or numpy.random.Generator, optional
        Seed. The result for a design does not depend on which others are asked for.
    progress : bool or callable, default True
        Show a bar after the first second, or call ``progress(done, total)``.

    Returns
    -------
    xarray.Dataset
        ``power`` and its 95% Monte Carlo (Wilson) interval ``power_ci``; the same for
        ``false_positive_rate``; and ``n_undefined``. They lie along ``estimator`` ("sts", "rts"),
        along ``n_subjects`` and ``n_samples`` where those are sequences, and along ``cohort`` if
        each of several is tested for a rhythm. ``attrs["parameters"]`` holds what was simulated,
        as JSON. ``result.cosinor.plot.power()`` draws it.

    Examples
    --------
    >>> result = power(n_subjects=[5, 10, 20], amplitude=0.5, noise_sd=1, kappa=4, rng=0)
    >>> result.power.dims
    ('estimator', 'n_subjects')
    """
    scenario = Scenario.of(locals())
    sizes = counts("n_subjects", n_subjects, scenario.test.model.pooled.fewest_subjects)
    samples = scenario.sample_counts(n_samples)
    nulls = (False, True) if flag("null_check", null_check) else (False,)
    designs = [Design(*design) for design in product(sizes, samples, nulls)]
    tallies = scenario.tally(designs, progress).values()
    # Each becomes (null, method, cohort, n_subjects, n_samples).
    rejected, undefined = (
        np.reshape(part, (len(sizes), len(samples), len(nulls), len(scenario.tests), -1)).transpose(
            2, 3, 4, 0, 1
        )
        for part in ([t.rejected for t in tallies], [t.undefined for t in tallies])
    )
    variables: dict[str, Any] = {}
    for name, count in zip(("power", "false_positive_rate"), rejected, strict=False):
        variables |= rate_variables(name, count, n_trials, _DIMS)
    variables["n_undefined"] = (_DIMS, undefined[0])
    result = labelled("power", scenario, variables, {"n_subjects": sizes, "n_samples": samples})
    _warn(_undefined(result), too_liberal(result))
    return _squeezed(result, n_subjects=n_subjects, n_samples=n_samples)


def sample_size(
    hypothesis: str = "rhythmic",
    *,
    target: float = 0.8,
    max_subjects: int = 200,
    n_samples: int | Sequence[int] | None = None,
    times: ArrayLike | None = None,
    pilot: xr.Dataset | None = None,
    amplitude: PerCohort[ArrayLike] | None = None,
    amplitude_sd: PerCohort[ArrayLike] | None = None,
    shape: PerCohort[str | ArrayLike] | None = None,
    peak_time: PerCohort[ArrayLike] | None = None,
    phase: PerCohort[ArrayLike] | None = None,
    kappa: PerCohort[ArrayLike] | None = None,
    midline: PerCohort[float] | None = None,
    midline_sd: PerCohort[float] | None = None,
    noise_sd: PerCohort[float] | None = None,
    noise_cv: PerCohort[float] | None = None,
    noise_sd_spread: PerCohort[float] | None = None,
    rho: PerCohort[float] | None = None,
    noise_timescale: PerCohort[float] | None = None,
    white_sd: PerCohort[float] | None = None,
    noise_distribution: PerCohort[str] | None = None,
    missing: PerCohort[float] | None = None,
    jitter: PerCohort[float] | None = None,
    period: float | None = None,
    cohorts: Sequence[str] | None = None,
    allocation: Mapping[str, float] | None = None,
    paired: bool = False,
    K: int | None = None,
    method: str | Sequence[str] | None = None,
    inference: str | None = None,
    variance: str | None = None,
    noise: str = "independent",
    pooling: str = "none",
    debias: bool = False,
    n_resamples: int = 1000,
    alpha: float = 0.05,
    n_trials: int = 500,
    null_check: bool = True,
    rng: int | np.random.Generator | None = None,
    progress: bool | Callable[[int, int], Any] = True,
) -> xr.Dataset:
    """Find the smallest number of subjects in a cohort that gives a target power.

    Sizes from 2K + 1 up are tried by doubling and bisection, each as `power` would.

    Parameters
    ----------
    hypothesis : str, default "rhythmic"
        The test, as in `power`.
    target : float, default 0.8
        The power wanted.
    max_subjects : int, default 200
        The largest cohort to try.
    n_samples, times, pilot, cohorts, allocation, paired : optional
        The design, as in `power`.
    amplitude, amplitude_sd, shape, peak_time, phase, kappa, midline, midline_sd, period : optional
        The population, as in `power`.
    noise_sd, noise_cv, noise_sd_spread, rho, noise_timescale, white_sd : optional
        The noise, as in `power`.
    noise_distribution, missing, jitter : optional
        Stray, lost and mistimed samples, as in `power`.
    K, method, inference, variance, noise, pooling, debias, n_resamples, alpha : optional
        The analysis, as in `power`.
    n_trials, null_check, rng, progress : optional
        The simulation, as in `power`.

    Returns
    -------
    xarray.Dataset
        ``n_subjects``, and the ``power`` and ``false_positive_rate`` at that size, each with a
        95% Monte Carlo interval ``_ci``. That of ``n_subjects`` runs from where the power's upper
        bound reaches the target to where its lower bound does (NaN if beyond ``max_subjects``).
        If the target is out of reach there is a warning, ``reached`` is False, ``n_subjects`` is
        NaN and ``power`` is that at ``max_subjects``.

    Examples
    --------
    >>> result = sample_size(amplitude=0.5, noise_sd=1, kappa=4, rng=0)
    >>> bool(result.reached.all())
    True
    """
    scenario = Scenario.of(locals())
    from circxr.simulation.search import out_of_reach, search  # It imports tqdm.

    if probability("target", target) <= alpha:
        raise ValueError(f"target must be above alpha={alpha}, got {target}.")
    least = scenario.test.model.n_coefficients
    limits = (least, whole_number("max_subjects", max_subjects, MOST_COUNT, least))
    samples, null_check = scenario.sample_counts(n_samples), flag("null_check", null_check)
    progress = progress if callable(progress) else flag("progress", progress)
    result = search(scenario, samples, target, limits, null_check, progress)
    _warn(out_of_reach(result), too_liberal(result))
    return _squeezed(result, n_samples=n_samples)


def _squeezed(result: xr.Dataset, **given: Any) -> xr.Dataset:
    return result.isel({name: 0 for name, value in given.items() if np.ndim(value) == 0})


def _undefined(result: xr.Dataset) -> str | None:
    share = float(result["n_undefined"].max()) / result.attrs["n_trials"]
    if share < 0.01:
        return None
    return (
        f"The test was undefined in up to {share:.0%} of a design's trials, which count as finding "
        "nothing: too few subjects or distinct sampling times were left. See n_undefined."
        + _pooling_hint(result)
    )


def _pooling_hint(result: xr.Dataset) -> str:
    hints = {
        "none": " With pooling='partial', every subject with a sample counts.",
        "partial": " With very few samples a subject only the mean curve is known: method='sts'.",
    }
    return hints.get(result.attrs["pooling"], "")


def _warn(*messages: str | None) -> None:
    for message in filter(None, messages):
        warnings.warn(message, stacklevel=3)
