"""The speed of ``free_run()``, and what it costs findings to notice another period."""

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

import circxr
from benchmarks.measure import at_most, faster, medians
from circxr.analysis.calls.free_run import notice
from circxr.analysis.study.layout import Selection, resolve

LOOPED = 24  # wells that SciPy fits; its time is scaled up to the plate


def plate(wells, samples):
    """Fading rhythms of 22 to 27 h on a decaying baseline, every ten minutes."""
    rng, hours = np.random.default_rng(0), np.arange(samples) / 6
    period, phase = rng.uniform(22, 27, (wells, 1)), rng.uniform(0, 2 * np.pi, (wells, 1))
    fading = np.exp(-3 * hours / hours[-1])
    values = fading * (20 + 10 * np.cos(2 * np.pi * hours / period + phase))
    values += rng.standard_normal(values.shape)
    return xr.DataArray(values, {"time": hours}, ("subject", "time"), "light")


def one_well(hours, values, harmonics):
    """A fading curve on a cubic, from the best start of a periodogram."""
    x, order = hours / hours[-1], np.arange(1, harmonics + 1)[:, None]

    def misfit(p):
        angles, (a, b) = order * 2 * np.pi * hours / p[0], p[6:].reshape(2, -1)
        wave = a @ np.cos(angles) + b @ np.sin(angles)
        return np.polyval(p[2:6], x) + np.exp(-p[1] * x) * wave - values

    cubic = np.polyfit(x, values, 3)
    waves = np.fft.rfft(values - np.polyval(cubic, x), 8 * len(x)) * 2 / len(x)
    frequencies = np.fft.rfftfreq(8 * len(x), hours[1])
    best = np.argmax(np.abs(waves) * (frequencies >= 1 / 36) * (frequencies <= 1 / 16))
    start = np.zeros((2, harmonics))
    start[:, 0] = waves[best].real, -waves[best].imag
    return least_squares(misfit, [1 / frequencies[best], 0, *cubic, *start.ravel()]).x[0]


def run(quick=False):
    wells, repeats = (48, 1) if quick else (384, 5)
    data, wider, longer = plate(wells, 1000), plate(4 * wells, 1000), plate(wells, 4000)
    hours, some = data.time.values, data.values[:LOOPED]
    ours, more, later, same, cosine = medians(
        *(each.cosinor.free_run for each in (data, wider, longer)),
        *(lambda k=k: [one_well(hours, well, k) for well in some] for k in (5, 1)),
        repeats=repeats,
    )
    work, scale = f"Free run, {wells} wells × 1,000 samples", wells / LOOPED
    rows = [
        faster(work, "least_squares a well, five harmonics as ours", ours, same * scale, 10),
        faster("The same", "least_squares a well, one cosine", ours, cosine * scale, 10),
        at_most("The same, four times the wells", f"{wells} wells", more, ours, 5),
        at_most("The same, four times as long", "1,000 samples", later, ours, 5),
    ]
    for features in (1, 8 if quick else 64):
        design = {"n_subjects": {"a": 8, "b": 8}, "times": range(240), "amplitude": 2}
        days = circxr.simulate(**design, n_trials=features, rng=0).value.compute().squeeze()
        study = resolve(days, Selection())
        looking, whole = medians(
            lambda study=study: notice(study, 24.0), days.cosinor.findings, repeats=repeats
        )
        work = f"Findings at 24 h, {features} × 16 subjects × 10 days"
        rows.append(at_most(work, "without noticing", whole, whole - looking, 1.3))
    return rows
