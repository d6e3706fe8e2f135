"""The rule by which findings chooses its options: from the design and the residuals alone.

Each function returns a choice and its reason, unless the user has made that choice.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circxr.analysis.findings.outline import Outline
from circxr.analysis.findings.own_estimates import PART_CYCLE
from circxr.core.settings import DAY, Model, Unstated
from circxr.core.subjects.pooling.partial import LEAST_OWN_DF

GIVEN = "You chose it."
# With so many samples a subject, slow noise that is too weak to show between neighbouring samples
# can still multiply the noise at the rhythm's own frequency.
MANY_SAMPLES = 96
NOISE_LEVEL = 0.05  # of the test of independent noise; over the number of features, if several
NEARLY_ALL = 0.9  # of the subjects must suit a noise model, as it leaves out those who do not
LEAST_SPECTRAL_DF = 6  # with fewer, as for one series of three cycles, hardly any rhythm is found
LEAST_AR1_SAMPLES = 12  # fewer leave too few residuals to show how their correlation decays
# If a typical subject's amplitude is this many times less certain than the mean curve's, the design
# can hardly tell subjects' differences from noise.
MOST_TYPICAL_COST = 4
# In cohorts of these sizes the F test is cautious and loses a third of its power. In smaller ones,
# there are too few ways to shuffle the subjects.
FEW_SUBJECTS = range(6, 15)
SLIVER = 0.97  # the clustering of samples in an eighth of the cycle, which show no shape
SIMILAR_SIZE = 2  # beyond this ratio, noise inflates the smaller cohort's amplitude notably more
MOST_PERMUTED = 3  # cohorts; with more pairs, adjusted p-values would have too high a floor
EQUAL_SAMPLING = 1.25  # beyond this ratio of samples, subjects of two cohorts cannot be swapped
COMMON_HARMONIC = 0.25  # of the features must have a harmonic for it to be fitted to all
# Harmonics are fitted up to this one. Higher ones describe a day's routine rather than its rhythm,
# and the cost of the mixed model grows with the fourth power of their number.
MOST_HARMONICS = 4


@dataclass(frozen=True)
class Request:
    """What the user asked for. None leaves a choice to the rule."""

    K: int | str = 1
    period: Any = DAY
    transform: str | None = None
    trend: int = 0
    confidence_level: float = 0.95
    paired: bool | None = None
    pooling: str | None = None
    method: str | None = None
    noise: str | None = None
    variance: str | None = None
    debias: bool | None = None
    rhythm_test: str | None = None
    inference: str | None = None
    n_resamples: int = 1000
    rng: Any = None
    shape: bool | None = None
    family: str = "normal"
    censored: bool = True
    normalize: bool | None = None
    moderate: bool | None = None
    least_amplitude: float | None = None

    @property
    def states_period(self) -> bool:
        return not isinstance(self.period, Unstated | str)

    @property
    def frees_period(self) -> bool:
        return isinstance(self.period, str) and self.period == "free"


@dataclass(frozen=True)
class Choices:
    model: Model
    """What is fitted, which may hold more harmonics than are reported."""
    K: int
    """The harmonics that are reported and tested."""
    paired: bool | None
    rhythm_test: str
    """"rhythmic", or "common_peak"."""
    inference: str
    """Of the overall comparison."""
    compared: tuple[int, ...]
    """The cohorts that have subjects enough for it."""
    limits: tuple[str, ...]
    """What a reader must know of: "slow noise", "missing harmonic", "part cycle" and so on."""
    reasons: dict[str, str]
    given: tuple[str, ...]
    """The choices that the user made."""


def choose(seen: Outline, model: Model, request: Request, n_covariates: int) -> Choices:
    """``model`` holds the curve that was asked for."""
    reasons: dict[str, str] = {}
    given_names: list[str] = []

    def pick(name: str, chosen: tuple[Any, str]) -> Any:
        given = getattr(request, name)
        value, reasons[name] = chosen if given is None else (given, GIVEN)
        given_names.extend([name] * (given is not None))
        return value

    pooling = pick("pooling", _pooling(seen))
    borrows = replace(model, pooling=pooling).pooled.borrows
    method = pick("method", _method(pooling))
    slow, why = _slow_noise(seen)
    noise = pick("noise", _noise(seen, pooling, slow, why))
    variance = pick("variance", ("between", "Intervals use t, and count noise once."))
    debias = pick("debias", _debias(borrows, method))
    model = replace(
        model, pooling=pooling, method=method, noise=noise, variance=variance, debias=debias
    )
    rhythm_test = pick("rhythm_test", _rhythm_test(seen, model, slow))
    paired = pick("paired", _paired(seen))
    counts_clusters = seen.roster.settled(paired)[0].cluster is not None
    if n_covariates and paired and request.paired is None and not counts_clusters:
        paired = None  # the two exclude each other, so the comparison asks
    inference = pick("inference", _inference(seen, model, paired))
    compared = tuple(np.flatnonzero(seen.cohort_sizes >= model.pooled.fewest_subjects).tolist())
    fitted, K = _fitted_harmonics(seen, model), model.K
    reasons["K"] = "One cosine is the plainest curve." if K == 1 else GIVEN
    given_names.extend(["K"] * (K > 1) + ["free_period"] * request.frees_period)
    if request.K == "auto":
        fitted = K = max(min(fitted, _most_tested(seen, rhythm_test)), 1)
        reasons["K"] = "As many as the shape needs, and the samples and subjects can support."
    elif fitted > K:
        reasons["K"] = f"The fit has {fitted}, so that the rhythm's shape is not taken for noise."
    limits = _limits(seen, slow and noise != "spectral", K)
    model = replace(model, K=fitted)
    return Choices(
        model, K, paired, rhythm_test, inference, compared, limits, reasons, tuple(given_names)
    )


def common_order(seen: Outline) -> int:
    """The harmonics that the features' shapes need. A drift would pass for a saw-tooth."""
    if _drifts(seen) or np.median(seen.clustering) > SLIVER:
        return 1
    return int(np.quantile(seen.orders, 1 - COMMON_HARMONIC, method="lower"))


def _fitted_harmonics(seen: Outline, model: Model) -> int:
    """As many as the shape needs, if the times can tell them apart and no subject is lost."""
    usual = np.median(seen.subject_orders, axis=0)[seen.present]
    most = [MOST_HARMONICS, common_order(seen), np.median(seen.cohort_orders, axis=0).min()]
    if model.noise != "independent" or model.trend or not model.pooled.borrows:
        most.append(usual[usual >= model.K].min(initial=MOST_HARMONICS))
    elif model.pooled.separates_subjects and len(usual):
        # Subjects must keep the residuals that the test for scattered rhythms needs.
        most += [np.median(usual), (seen.usual_samples - 1 - LEAST_OWN_DF) // 2]
    return max(model.K, int(min(most)))


def _most_tested(seen: Outline, rhythm_test: str) -> int:
    """Tests between subjects need more subjects than quantities."""
    sizes = seen.cohort_sizes[seen.cohort_sizes > 1]
    if not len(sizes) or seen.n_samples.max() <= 1:
        return MOST_HARMONICS
    # With under two subjects a quantity, the test of a common peak would lose the rhythm again.
    return int(sizes.min() // 4 if rhythm_test == "common_peak" else (sizes.min() - 2) // 2)


def _drifts(seen: Outline) -> bool:
    return bool(seen.drifts.mean() > 0.5)


def _covers_part_cycle(seen: Outline) -> bool:
    return bool(np.median(seen.clustering) > PART_CYCLE)


def _limits(seen: Outline, slow: bool, K: int) -> tuple[str, ...]:
    applies = {
        "slow noise": slow,
        "missing harmonic": common_order(seen) > K and not _covers_part_cycle(seen),
        "part cycle": _covers_part_cycle(seen),
        "drift": _drifts(seen),
        "replicates": seen.replicates,
    }
    return tuple(limit for limit, holds in applies.items() if holds)


def _is_single(seen: Outline) -> bool:
    return seen.cohort_sizes.max() <= 1


def _pooling(seen: Outline) -> tuple[str, str]:
    if seen.replicates:
        return "complete", "Rows that share a time and have no subject are taken as replicates."
    if _is_single(seen):
        return "complete", "With one series at a time there are no subjects to average."
    if seen.n_samples.max() <= 1:
        return (
            "complete",
            "Each subject has one sample, so only a cohort's mean curve can be known.",
        )
    if seen.tied_to_time.mean() > 0.5:
        return "complete", (
            "Subjects have few samples, and their covariates follow the time of the cycle. Only a "
            "cohort's mean curve can be adjusted for that."
        )
    costs = seen.typical_cost[~np.isnan(seen.typical_cost).all(axis=1)]
    if len(costs) and np.median(np.nanmax(costs, axis=1)) > MOST_TYPICAL_COST:
        return "complete", (
            "Subjects have so few times, and such similar ones, that their differences cannot be "
            "told from noise. Only a cohort's mean curve can be known."
        )
    return "partial", (
        "Subjects were measured repeatedly. A mixed model uses every sample, and keeps noise from "
        "inflating the amplitude."
    )


def _method(pooling: str) -> tuple[str, str]:
    if pooling == "complete":
        return "sts", "One curve is fitted through the samples."
    return "rts", "Amplitudes and peak times are averaged apart, so scattered peaks shrink nothing."


def _slow_noise(seen: Outline) -> tuple[bool, str]:
    if seen.replicates:
        return False, "Replicates are independent of each other."
    if seen.usual_samples >= MANY_SAMPLES:
        return True, "Records of so many samples seldom have independent noise."
    if seen.noise_pvalue < NOISE_LEVEL / len(seen.noise_pvalues):
        return True, "The residuals are autocorrelated."
    if not seen.alone.any():
        return False, "Subjects have too few samples to show autocorrelation."
    return False, "The residuals show no autocorrelation."


def _noise(seen: Outline, pooling: str, slow: bool, why: str) -> tuple[str, str]:
    if seen.n_samples.max() <= 1:
        return "independent", "Each sample is from another subject."
    if pooling == "complete" and not _is_single(seen):
        return "independent", "Standard errors allow for any dependence within a subject."
    if not slow:
        return "independent", why
    if seen.share(seen.spectral_df) >= NEARLY_ALL and seen.least_spectral_df >= LEAST_SPECTRAL_DF:
        return "spectral", f"{why} The noise is taken from the frequencies beside the rhythm."
    if seen.share(seen.alone) < NEARLY_ALL or seen.usual_samples < LEAST_AR1_SAMPLES:
        return "independent", f"{why} Subjects have too few samples for a model of that."
    return "binned_ar1", (
        f"{why} The records are too short to measure the noise beside the rhythm, so standard "
        "errors take it to be AR(1), in means of short stretches."
    )


def _debias(borrows: bool, method: str) -> tuple[bool, str]:
    if borrows or method == "sts":
        return False, "This amplitude needs no correction for noise."
    return True, "Noise inflates the amplitudes of subjects that are fitted alone."


def _rhythm_test(seen: Outline, model: Model, slow: bool) -> tuple[str, str]:
    if not model.pooled.separates_subjects:
        return "common_peak", "It is the F test of the one curve."
    if slow and model.noise != "spectral":
        return "common_peak", (
            "These records cannot tell a subject's own rhythm from slow noise. A peak time that "
            "subjects share can be tested in any noise."
        )
    return "rhythmic", "It finds rhythms whether or not subjects peak together."


def _paired(seen: Outline) -> tuple[bool, str]:
    if not len(seen.roster.shared_labels(seen.present)):
        return False, "No subject is in more than one cohort."
    if _is_single(seen):
        return False, "The cohorts are separate series of one subject."
    unadjusted = replace(seen.roster, covariates=seen.roster.covariates[:0])
    if unadjusted.pairs_up(seen.present[:, None]):
        return True, (
            "The same subject labels are in several cohorts, so each is compared with itself, as "
            "in a crossover. That is valid too if the labels are only reused."
        )
    return False, "Too few subjects have a partner in the other cohorts for pairing to help."


def _inference(seen: Outline, model: Model, paired: bool | None) -> tuple[str, str]:
    if seen.roster.settled(paired)[0].cluster is not None:
        return "f", "It counts clusters, or subjects who are in several cells."
    if not model.pooled.borrows:
        return "permutation", "It holds its level for subjects that are fitted alone."
    sizes = seen.cohort_sizes[seen.cohort_sizes > 1]
    few = len(sizes) and sizes.min() in FEW_SUBJECTS and sizes.max() <= SIMILAR_SIZE * sizes.min()
    alike = model.pooled.separates_subjects and seen.sampling_ratio <= EQUAL_SAMPLING
    single_question = len(seen.n_samples) == 1 and len(seen.cohort_sizes) <= MOST_PERMUTED
    if few and alike and single_question and not paired and seen.roster.factors is None:
        return "permutation", "It is the most powerful for few subjects who are sampled alike."
    return "f", "The F test allows for unequal variances, and has no resampling floor."
