"""What ten times the work costs."""

from functools import partial

from benchmarks.baselines import study
from benchmarks.measure import at_most, fact, medians, peak_gb
from benchmarks.resampling import OPTIONS, bootstrap_features

NAMES = {"n_subjects": "subjects", "n_samples": "samples", "n_features": "features"}


def run(quick=False):
    rows = []
    for call, features in (("fit_rts", 2000), ("test", 200)):
        base = {"n_subjects": 20, "n_samples": 24, "n_features": features // (10 if quick else 1)}
        options = OPTIONS if call == "test" else {}
        small = partial(getattr(study(**base).cosinor, call), **options)
        larger = {
            words: partial(
                getattr(study(**base | {name: 10 * base[name]}).cosinor, call), **options
            )
            for name, words in NAMES.items()
        }
        if call == "test":
            larger["resamples"] = partial(small, n_resamples=10_000)
        start, *times = medians(small, *larger.values(), repeats=5)
        against = f"{base['n_features']:,} features × 20 × 24"
        kind = "Bootstrap" if call == "test" else "Fit"
        rows += [
            at_most(f"{kind}, 10× the {words}", against, time, start, 12)
            for words, time in zip(larger, times, strict=True)
        ]
    few, many = (
        peak_gb(bootstrap_features, 100, n) for n in (10_000, 20_000 if quick else 300_000)
    )
    rows.append(
        fact(
            "Peak memory, 10,000 and 300,000 resamples",
            f"{few:.2f} and {many:.2f} GB",
            "no growth",
            many < 1.1 * few,
        )
    )
    return rows
