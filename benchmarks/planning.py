"""A typical planning question: 5 cohort sizes, 500 trials each, a closed-form test."""

import statistics
import warnings
from functools import partial

import circxr
from benchmarks.measure import seconds, within
from circxr.simulation.planning import power

SIZES, TRIALS = [5, 10, 15, 20, 30], 500
POPULATION = {"kappa": 4, "amplitude_sd": 0.1, "midline_sd": 1, "noise_sd": 1}
QUESTIONS = {
    "a rhythm": ("rhythmic", 0.5),
    "a cohort difference (χ², STS and RTS)": ("equal_rhythms", {"control": 1.0, "case": 0.5}),
}
LIMIT = 1.5  # seconds: about one


def trial_by_trial(hypothesis: str, amplitude: object, n_trials: int) -> None:
    """The same work as a user's own loop: with and without the effect, under each method."""
    for n_subjects in SIZES:
        for trial in range(2 * n_trials):
            study = circxr.simulate(
                n_subjects=n_subjects, amplitude=amplitude, rng=trial, **POPULATION
            )
            for method in ("rts",) if hypothesis == "rhythmic" else ("sts", "rts"):
                study.cosinor.test(hypothesis, method=method, inference="chi2")


def run(quick: bool = False) -> list[dict]:
    """Medians after a warm-up, including the trials that check the false positive rate."""
    rows, looped = [], 2 if quick else 10
    for name, (hypothesis, amplitude) in QUESTIONS.items():
        options = {"amplitude": amplitude, "inference": "chi2", "progress": False, **POPULATION}
        ask = partial(power, hypothesis, n_subjects=SIZES, n_trials=TRIALS, rng=0, **options)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Without the effect")
            ask()
            ours = statistics.median(seconds(ask) for _ in range(1 if quick else 5))
        theirs = seconds(partial(trial_by_trial, hypothesis, amplitude, looped)) * TRIALS / looped
        work = f"Power for {name}: {len(SIZES)} cohort sizes × {TRIALS} trials"
        against = f"a loop over trials, scaled up from {looped}"
        rows.append(within(work, ours, LIMIT, against, theirs))
    return rows
