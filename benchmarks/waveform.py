"""The speed of ``waveform()``, with all its intervals, against the unpooled fit."""

from functools import partial

from benchmarks.baselines import study
from benchmarks.measure import at_most, medians


def run(quick=False):
    rows = []
    for n in (None, 200 if quick else 2000):
        data = study(n_samples=24, n_features=n, shape="pulse", noise_sd=0.2).cosinor
        times = medians(partial(data.waveform, K=5), partial(data.fit_rts, K=5), repeats=5)
        size = "20 × 24" if n is None else f"{n:,} features × 20 × 24"
        rows.append(at_most(f"Waveform, K = 5, {size}", "the unpooled fit", *times, 10))
    return rows
