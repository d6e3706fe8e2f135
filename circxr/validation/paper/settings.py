"""The settings, data sets and analyses of the paper's Section 3."""

from dataclasses import astuple, dataclass
from itertools import product
from typing import Any

import numpy as np

STUDIES = ("one_cohort", "two_cohorts")
# The paper states its amplitude distribution in conflicting ways; its tables imply this spread.
AMPLITUDE_CV = 0.156

_SIZES = {"large": (20, 192), "small": (10, 12)}  # subjects, samples
_KAPPA = {"high": {"control": 2, "case": 4}, "low": {"control": 8, "case": 16}}
_AMPLITUDE = {"high": {"control": 1.5, "case": 1.0}, "low": {"control": 0.5, "case": 0.25}}
_MIDLINE = {"high": {"control": 6, "case": 5}, "low": {"control": 6, "case": 4}}
_PHASE_IN_PI = {
    1: {"control": [1 / 4], "case": [1 / 2]},
    3: {"control": [1 / 8, 1 / 4, 3 / 8], "case": [1 / 4, 1 / 2, 3 / 4]},
}


@dataclass(frozen=True)
class Setting:
    """One combination of the four design factors, in one of the two studies."""

    study: str
    K: int
    signal: str  # signal-to-noise ratio
    size: str  # of cohorts and of samples
    spread: str  # of the subjects' phases

    @property
    def name(self) -> str:
        return "-".join(str(level) for level in astuple(self))

    def parameters(self, *, null: bool, phases: str) -> dict[str, Any]:
        """The arguments of ``simulate`` for one of the paper's four data sets."""
        n_subjects, n_samples = _SIZES[self.size]
        cohorts = {}
        for cohort in ("control",) if self.study == "one_cohort" else ("control", "case"):
            model = "case" if null and self.study == "two_cohorts" else cohort
            amplitude = 0 if null and self.study == "one_cohort" else _AMPLITUDE[self.signal][model]
            cohorts[cohort] = {
                "midline": _MIDLINE[self.signal][model],
                "amplitude": [amplitude] * self.K,
                "amplitude_sd": AMPLITUDE_CV * amplitude,
                "phase": np.pi * np.array(_PHASE_IN_PI[self.K][model]),
                "kappa": _KAPPA[self.spread][cohort] if phases == "different" else np.inf,
            }
        own = cohorts["control"]
        if len(cohorts) > 1:
            own = {name: {cohort: cohorts[cohort][name] for cohort in cohorts} for name in own}
        return {"n_subjects": n_subjects, "n_samples": n_samples, "midline_sd": 1, **own}


SETTINGS = tuple(
    Setting(*levels)
    for levels in product(STUDIES, (1, 3), ("high", "low"), ("large", "small"), ("high", "low"))
)

# Arguments of ``test``, by hypothesis and by the name that a result is reported under.
TESTS: dict[str, dict[tuple[str, str], dict[str, Any]]] = {
    "one_cohort": {
        ("zero_amplitudes", "rts"): {"method": "rts"},
        ("zero_amplitudes", "sts"): {"method": "sts"},
        ("zero_amplitudes", "rts_debiased"): {"method": "rts", "debias": True},
        ("rhythmic", "rhythmic"): {},
    },
    "two_cohorts": {
        ("equal_midlines", "rts"): {"method": "rts"},
        ("equal_rhythms", "rts"): {"method": "rts"},
        ("equal_rhythms", "sts"): {"method": "sts"},
        ("equal_rhythms", "rts_debiased"): {"method": "rts", "debias": True},
        ("equal_rhythms", "rts_permutation"): {"method": "rts", "inference": "permutation"},
        ("equal_rhythms", "sts_permutation"): {"method": "sts", "inference": "permutation"},
    },
}
