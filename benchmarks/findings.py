"""The one call that answers a study: on a small one, and on a genome."""

import numpy as np

from benchmarks.baselines import cortisol_or_like_it, study
from benchmarks.measure import at_most, fact, medians, peak_gb, within


def two_cohorts(n_features):
    """With no gaps, and so the quickest fit to be measured against."""
    cohort = np.repeat(["a", "b"], 20)
    return study(n_subjects=40, n_features=n_features).assign_coords(cohort=("subject", cohort))


def genome_findings(n_features):
    two_cohorts(n_features).cosinor.findings(progress=False)


def run(quick=False):
    name, small = cortisol_or_like_it()
    (taken,) = medians(lambda: str(small.cosinor.findings()))
    n = 500 if quick else 20_000
    genes = two_cohorts(n)
    times = medians(
        lambda: genes.cosinor.findings(progress=False),
        genes.cosinor.fit_rts,
        repeats=1 if quick else 3,
    )
    peak = peak_gb(genome_findings, n)
    return [
        within(f"Findings of {name}, in words", taken, 0.5),
        at_most(f"Findings, {n:,} features × two cohorts of 20 × 12", "the fit", *times, 30),
        fact("The same, peak memory", f"{peak:.2f} GB", "< 1 GB", peak < 1),
    ]
