"""The one generator of simulated studies."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from circxr.core.settings import positive, whole_number
from circxr.simulation.design import MOST_COUNT, build_cohorts, cohort_labels
from circxr.simulation.layout import SimulatedStudy, to_dataset

T = TypeVar("T")
PerCohort: TypeAlias = T | Mapping[str, T]


def simulate(
    *,
    n_subjects: PerCohort[int] | None = None,
    n_samples: PerCohort[int] | None = None,
    times: PerCohort[ArrayLike] | None = None,
    cohorts: Sequence[str] | None = None,
    period: float = 24.0,
    midline: PerCohort[float] = 0.0,
    amplitude: PerCohort[ArrayLike] = 1.0,
    shape: PerCohort[str | ArrayLike] = "cosine",
    phase: PerCohort[ArrayLike] | None = None,
    peak_time: PerCohort[ArrayLike] | None = None,
    kappa: PerCohort[ArrayLike] = np.inf,
    amplitude_sd: PerCohort[ArrayLike] = 0.0,
    midline_sd: PerCohort[float] = 0.0,
    noise_sd: PerCohort[float] = 1.0,
    noise_cv: PerCohort[float] = 0.0,
    noise_sd_spread: PerCohort[float] = 0.0,
    rho: PerCohort[float] = 0.0,
    white_sd: PerCohort[float] = 0.0,
    noise_distribution: PerCohort[str] = "normal",
    missing: PerCohort[float] = 0.0,
    jitter: PerCohort[float] = 0.0,
    paired: bool = False,
    n_trials: int | None = None,
    rng: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """Simulate a longitudinal study whose rhythms are known.

    Subject ``i`` follows ``midline_i + Σ_k amplitude_ik cos(2πkt/period + phase_ik)`` plus noise.
    Give a value that differs by cohort as a dict keyed by cohort label, and one that differs by
    harmonic as a sequence.

    Parameters
    ----------
    n_subjects : int, optional
        Subjects in each cohort: 10, or as many as ``times`` lists.
    n_samples : int, optional
        Samples from each subject, evenly spaced over one period from time 0. The default is 12.
    times : array_like, optional
        Sampling times in hours, in place of ``n_samples``: one sequence for everybody, or one for
        each subject. They may repeat, and span several days.
    cohorts : sequence of str, optional
        Cohort labels. By default the keys of the values given per cohort; without any, there is
        one group and no ``cohort`` dimension.
    period : float, default 24
        Period of the first harmonic, in hours.
    midline : float, default 0
        Mean of the subjects' midlines.
    amplitude : float or sequence of float, default 1
        Mean of the subjects' amplitudes. Its length sets the number of harmonics. Where it is 0,
        no subject has that harmonic, whatever ``amplitude_sd`` says.
    shape : str or sequence of float, default "cosine"
        Also ``"sawtooth"`` (a quick rise and a slow fall), ``"pulse"``, ``"plateau"`` and
        ``"two_peaks"``; or values evenly spaced over one cycle, such as a pilot's ``waveform``.
        Its mean is then ``midline``, half of its range ``amplitude``, and its top at ``peak_time``.
    phase : float or sequence of float, optional
        Circular mean of the subjects' phases, in radians. The default is 0.
    peak_time : float or sequence of float, optional
        Time of each harmonic's peak in hours, in place of ``phase``.
    kappa : float or sequence of float, default inf
        Von Mises concentration of the subjects' phases: ``inf`` for no spread, 0 for phases all
        round the clock. The SD of a 24-hour peak time is 1.4 h at 8, and 3.3 h at 2.
    amplitude_sd : float or sequence of float, default 0
        SD of the subjects' amplitudes. They are gamma distributed, so never negative.
    midline_sd : float, default 0
        SD of the subjects' midlines, which are normal.
    noise_sd : float, default 1
        SD of a measurement about the subject's curve.
    noise_cv : float, default 0
        Multiplicative noise: the subject's curve is multiplied by a log-normal factor with mean 1
        and this SD. The noise of ``noise_sd`` is still added, unless that is 0.
    noise_sd_spread : float, default 0
        SD of the logarithm of the subjects' noise SDs. The mean variance stays ``noise_sd**2``.
    rho : float, default 0
        AR(1) correlation of the noise one sampling step apart, in [0, 1). The step is the median
        gap between the cohort's planned times; across a gap of ``d`` steps it is ``rho**d``.
    white_sd : float, default 0
        SD of independent normal noise, added on top.
    noise_distribution : {"normal", "t3", "t4", "skewed"}, default "normal"
        Normal, Student's t on 3 or 4 degrees of freedom, or exponential, each with mean 0 and
        scaled to ``noise_sd``. With ``rho`` it is the distribution of the innovations.
    missing : float, default 0
        Chance that a sample is lost (NaN), independently of all others.
    jitter : float, default 0
        Each sample is taken up to this many hours early or late, uniformly.
    paired : bool, default False
        A crossover: the same subjects, with the same labels and the same place in the
        distribution of every parameter, are in all cohorts. Their noise is drawn anew.
    n_trials : int, optional
        Repeat the study along a lazy (dask) ``trial`` dimension. Every trial has new subjects,
        noise and gaps, and the same times. Values do not depend on chunking or the scheduler.
    rng : int or numpy.random.Generator, optional
        Seed. With the same seed, changing one parameter leaves the other draws as they were.

    Returns
    -------
    xarray.Dataset
        The variable ``value`` along ``cohort``, ``subject`` and ``time``; along ``sample`` in
        place of ``time`` if times repeat or differ by subject. The truth is in the coordinates
        ``true_midline``, ``true_amplitude``, ``true_phase``, ``true_peak_time`` and
        ``true_kappa``, and per subject in ``true_subject_midline``, ``true_subject_amplitude``,
        ``true_subject_phase``, ``true_subject_peak_time`` and ``true_subject_noise_sd``.

    Examples
    --------
    >>> ds = simulate(amplitude={"control": 1.5, "case": 0.5}, peak_time=8, kappa=4, rng=0)
    >>> dict(ds.value.sizes)
    {'cohort': 2, 'subject': 20, 'time': 12}
    """
    arguments = dict(locals())
    of_study = ("cohorts", "period", "paired", "n_trials", "rng")
    values = {name: value for name, value in arguments.items() if name not in of_study}
    period = positive("period", period)
    if n_trials is not None:
        n_trials = whole_number("n_trials", n_trials, MOST_COUNT)
    labels = cohort_labels(cohorts, values)
    built = build_cohorts(labels, values, period, paired)
    entropy = int(np.random.default_rng(rng).integers(2**63))
    return to_dataset(SimulatedStudy(labels, built, period, bool(paired), entropy), n_trials)
