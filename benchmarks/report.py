"""The time that a whole report takes, with its figures."""

from benchmarks.baselines import cortisol_or_like_it
from benchmarks.measure import medians, within


def run(quick=False):
    name, study = cortisol_or_like_it()
    (taken,) = medians(study.cosinor.report, repeats=1 if quick else 3)
    return [within(f"Report of {name}", taken, 5)]
