"""The time that a whole report takes, with its figures."""

import circxr
from benchmarks.measure import fact, medians

MOST_SECONDS = 5


def cortisol_or_like_it():
    """The cortisol study or, where it cannot be had, a simulated one of its size."""
    try:
        return "the cortisol data", circxr.datasets.load_cortisol()
    except (OSError, ImportError):
        peaks = {"a": 12, "b": 12, "c": 14}
        study = circxr.simulate(n_subjects=12, n_samples=12, peak_time=peaks, rng=0)
        return "3 simulated cohorts of 12", study


def run(quick=False):
    name, study = cortisol_or_like_it()
    (taken,) = medians(study.cosinor.report, repeats=1 if quick else 3)
    return [fact(f"Report of {name}", "", f"< {MOST_SECONDS} s", taken < MOST_SECONDS, taken)]
