"""Turn a result that holds nothing into an error, and one that may mislead into a warning."""

from collections.abc import Iterator

import numpy as np

from circxr._advice import Advice, AdviceError, AdviceWarning, Blank, Fix
from circxr.analysis.results.labelling import DESCRIPTIONS, Result
from circxr.analysis.running import design_warnings
from circxr.core.failures import Failure
from circxr.core.inference.hypotheses import HYPOTHESES
from circxr.core.subjects.binned_ar1 import STRETCHES
from circxr.core.subjects.fits import Exclusion
from circxr.core.subjects.pooling.table import pooling_of
from circxr.core.subjects.spectral import LEAST_CYCLES, cycles_needed
from circxr.core.types import Array, Named

# Singular resamples draw a warning once they alone would keep a p-value above this.
NOTABLE_FLOOR = 0.01

COMMON_PEAK = {"method": "sts", "inference": "f", "variance": "between", "noise": "independent"}
"""With ``"zero_amplitudes"``, the test of a common peak time: valid in any noise."""

_EXCLUSIONS = {
    Exclusion.TOO_FEW_SAMPLES: (
        "too few samples: a subject fitted alone needs repeated measures, at least {least} for "
        "K = {K}{lower}{binned}"
    ),
    Exclusion.ALIASED_TIMES: (
        "aliased times: they cannot tell {K} harmonics of period {period:g} apart, which needs "
        "{distinct} well separated times of the cycle; check the unit of time{lower}"
    ),
    Exclusion.CONSTANT_SERIES: "a constant series, which has no phase",
    Exclusion.INFINITE_VALUE: "an infinite value: mend it (a logarithm of 0?), or make it missing",
    Exclusion.NO_COVARIATE: "a missing covariate: fill it in or leave that covariate out",
    Exclusion.UNPAIRED: (
        "no usable series in the other conditions: pairing needs the same subject labels in each"
    ),
    Exclusion.CONFOUNDED: (
        "covariates that follow the time of the cycle exactly, and so cannot be told from a "
        "rhythm: leave them out"
    ),
    Exclusion.RECORD_TOO_SHORT: (
        "a record too short for spectral noise, which needs {cycles:g} well sampled cycles"
    ),
}


def diagnose(named: Named, result: Result) -> AdviceWarning | None:
    """Raise if every result failed. Otherwise say what a user must know of those that did not."""
    failed = (named["failure"] != Failure.NONE).all(axis=-1)
    doubts = [*_singular_resamples(named, result), *_contradicted_noise(named, result)]
    doubts += design_warnings.doubts(named, result)
    if "n_cohorts" in result.fields and not failed.any():
        doubts += _left_out_cohorts(named, result)
    if failed.any():
        problem = _merged(list(_failures(named, failed, result)))
        if failed.all():
            cause = f"No result for {result.attrs['variable']!r}: {problem.cause}"
            raise AdviceError(cause, problem.fixes)
        cause = f"Some results are NaN, as `failure` shows: {problem.cause}"
        doubts.insert(0, Advice(cause, problem.fixes))
    if not doubts:
        return None
    doubt = _merged(doubts)
    return AdviceWarning(doubt.cause, doubt.fixes)


def _left_out_cohorts(named: Named, result: Result) -> Iterator[Advice]:
    if (most := named["n_cohorts"].max()) < result.roster.n_cohorts:
        why = _merged(list(_failures(named, np.zeros(1, bool), result)))
        cause = f"Only {most} of the {result.roster.n_cohorts} cohorts are compared"
        yield Advice(f"{cause}: {why.cause or 'the others have no estimate.'}", why.fixes)


def _merged(problems: list[Advice]) -> Advice:
    fixes = {fix.words: fix for problem in problems for fix in problem.fixes}
    return Advice(" ".join(problem.cause for problem in problems), fixes.values())


def _where(result: Result, cohorts: Array) -> str:
    labels = [repr(str(label)) for label in result.roster.cohort_labels[cohorts]]
    if not result.grouped:
        return "the study"
    return f"cohort {labels[0]}" if len(labels) == 1 else f"cohorts {', '.join(labels)}"


def _failures(named: Named, failed: Array, result: Result) -> Iterator[Advice]:
    roster, pooled = result.roster, pooling_of(result.attrs)
    fewest = 1 if result.kind in ("period_scan", *DESCRIPTIONS) else pooled.fewest_subjects
    alike: dict[str, tuple[list[int], Array]] = {}  # cohorts that fall short for the same reasons
    for c in range(roster.n_cohorts):
        reasons = named["subject_exclusion"][roster.members(c)]
        if (reasons == Exclusion.NONE).sum(axis=0).max() < fewest:
            cause = _shortfall("", reasons, named, result).cause
            # An empty cohort is named alone, as it is to be dropped.
            key = str(c) if (reasons == Exclusion.NO_DATA).all() else cause
            alike.setdefault(key, ([], reasons))[0].append(c)
    for cohorts, reasons in alike.values():
        where = _where(result, np.array(cohorts))
        yield _shortfall(where if len(cohorts) == 1 else f"each of {where}", reasons, named, result)
    short = bool(alike)
    for reason in np.unique(named["failure"][failed]):
        if reason not in (Failure.NO_SUBJECTS, Failure.ONE_SUBJECT):
            repeated = design_warnings.repeated_cohorts(named["subject_exclusion"], result)
            singular = reason == Failure.SINGULAR_COVARIANCE
            yield repeated if singular and repeated else _numerical(Failure(reason), result)
        elif not short and result.attrs.get("paired"):
            short = True
            yield Advice("fewer than 2 subjects are in all compared cohorts.")
        elif not short:
            short = True
            yield Advice("some features have too few usable subjects.")


def _shortfall(where: str, reasons: Array, named: Named, result: Result) -> Advice:
    """Of a cohort with too few usable subjects. ``reasons`` is (entry, feature)."""
    present = (reasons != Exclusion.NO_DATA).any(axis=1).sum()
    if not present:
        others = Fix("Drop it, or choose the others", {"cohorts": [Blank("COHORT")]})
        return Advice(f"{where} is empty: it has no measurements.", [others])
    K = int(result.attrs.get("K", 1))
    facts = {
        "K": K,
        "least": 2 * K + 2 + result.attrs.get("trend", 0) + len(result.roster.sample_scales),
        "cycles": cycles_needed(result.attrs.get("trend", 0)),
        "distinct": 2 * K + 1,
        "period": result.attrs.get("period", np.nan),
        "lower": ", or lower K" if K > 1 else "",
        "binned": "",
    }
    if result.attrs.get("noise") == "binned_ar1":
        facts["binned"] = (
            f"; the samples in each 1/{STRETCHES * K} of the cycle count as one, so the record "
            "must span more of it"
        )
    counts = {reason: (reasons == reason).any(axis=1).sum() for reason in _EXCLUSIONS}
    causes = "".join(
        f" ({count} left out for {_EXCLUSIONS[reason].format(**facts)})"
        for reason, count in counts.items()
        if count
    )
    usable = (
        "only one usable subject" if (reasons == Exclusion.NONE).any() else "no usable subjects"
    )
    fixes, several = [], pooling_of(result.attrs).fewest_subjects > 1
    several = several and result.kind not in DESCRIPTIONS
    need = ", and a population rhythm needs at least two subjects" if several else ""
    if counts[Exclusion.RECORD_TOO_SHORT]:
        words = (
            "So short a record cannot tell a subject's own rhythm from slow noise. What is valid "
            "is the test of a common peak time, 'zero_amplitudes' of several subjects"
        )
        fixes.append(Fix(words, COMMON_PEAK))
    elif result.kind in ("fit", "test", "differences", "findings"):
        sparse = counts[Exclusion.TOO_FEW_SAMPLES] or counts[Exclusion.ALIASED_TIMES]
        one_each = named.get("subject_n_samples", np.array(2)).max() < 2
        if sparse and present > 1 and not (one_each or len(result.roster.sample_scales)):
            fixes += _partial_pooling(result)
        if sparse or present == 1:
            fixes += _complete_pooling(result, one_series=present == 1)
    return Advice(f"{where} has {usable}{need}{causes}.", fixes)


def _plain_curve(result: Result) -> dict[str, None]:
    """Leaves out those of the options in use that need each subject to be fitted alone."""
    plain = {"noise": "independent", "trend": 0}
    return {name: None for name, usual in plain.items() if result.attrs.get(name, usual) != usual}


def _pooled_as(pooling: str, result: Result) -> dict[str, str | None]:
    """The arguments that change to a pooling, which already does the work of ``debias``."""
    return {"pooling": pooling} | ({"debias": None} if result.attrs.get("debias") else {})


def _partial_pooling(result: Result) -> list[Fix]:
    plain = _plain_curve(result)
    pooled = pooling_of(result.attrs)
    if pooled.borrows and pooled.separates_subjects:
        return [Fix("Subjects need no fit of their own in independent noise", plain)]
    words = "Let subjects with a few samples each borrow strength from each other"
    return [Fix(words, _pooled_as("partial", result) | plain)]


def _complete_pooling(result: Result, one_series: bool) -> list[Fix]:
    """None if that is the pooling already, or if the question is of subjects' own peak times."""
    if not pooling_of(result.attrs).separates_subjects or _of_coherence(result):
        return []
    arguments = _pooled_as("complete", result)
    if one_series:
        return [Fix("For one series, fit one curve to each cohort", arguments)]
    words = "For the mean curve, even from one sample a subject, fit one curve to each cohort"
    if result.kind == "fit" and result.attrs["method"] == "rts":
        words += " with fit_sts"
    return [Fix(words, arguments | _plain_curve(result))]


def _of_coherence(result: Result) -> bool:
    return result.attrs.get("hypothesis") == "equal_coherence"


def _numerical(reason: Failure, result: Result) -> Advice:
    K, borrows = int(result.attrs.get("K", 1)), pooling_of(result.attrs).borrows
    if reason in (Failure.CONFOUNDED, Failure.ONE_CLUSTER):
        return design_warnings.of_failure(reason, result.attrs)
    lower = [Fix("Fit fewer harmonics", {"K": K - 1})] if K > 1 else []
    if reason == Failure.TOO_FEW_TIMES:
        return Advice(
            f"even pooled, the samples cannot determine a curve with K = {K} and the noise. "
            f"That needs {2 * K + 1} well separated times of the cycle, at least {2 * K + 2} "
            "samples, and values that vary. Check the unit of time.",
            lower,
        )
    if reason == Failure.NOT_CONVERGED:
        fixes = lower + _complete_pooling(result, one_series=False)
        return Advice("the mixed model did not converge.", fixes)
    if reason == Failure.MEAN_CURVE_ONLY:
        return _mean_curve_only(result)
    others = "Lower K, or test fewer harmonics."
    if not borrows:
        others = (
            "Lower K, test fewer harmonics, keep the paper's variance, or compare cohorts by "
            "permutation."
        )
    return Advice(
        "the covariance is singular. There are too few subjects for the number of quantities, the "
        "subjects are identical, a covariate repeats another or the cohorts, or the parts of g "
        f"depend on each other. {others}",
        _for_few_subjects(result),
    )


def _for_few_subjects(result: Result) -> list[Fix]:
    """In place of a pooled F test, which needs more subjects than quantities."""
    hypothesis = HYPOTHESES.get(result.attrs.get("hypothesis", ""))
    if (
        not pooling_of(result.attrs).borrows
        or hypothesis is None
        or result.attrs["inference"] != "f"
    ):
        return []
    if hypothesis.compares:
        words = "If subjects repeat, permutation takes one harmonic at a time"
        return [Fix(words, {"pooling": "partial", "inference": "permutation"})]
    words = "If subjects repeat, the mixed model can test them for any rhythm"
    return [Fix(words, {"pooling": "partial", "method": None, "inference": None})]


def _mean_curve_only(result: Result) -> Advice:
    mean_curve = Fix("For the mean curve, call fit_sts")
    if _of_coherence(result):
        mean_curve = Fix("Compare the mean curves instead, with 'equal_rhythms' and STS")
    elif result.kind != "fit":
        mean_curve = Fix("Compare the mean curves", {"method": "sts"})
    if not pooling_of(result.attrs).separates_subjects:
        return Advice(
            "one curve through several subjects is their mean curve, not a typical subject's. With "
            "one sample a subject, only the mean curve can be known.",
            [mean_curve, Fix("If subjects repeat, use the mixed model", {"pooling": "partial"})],
        )
    return Advice(
        "only the mean curve can be known, not a typical subject's: with one sample a subject, or "
        "the same few times for all, nothing tells subjects' differences from noise.",
        [mean_curve],
    )


def _singular_resamples(named: Named, result: Result) -> Iterator[Advice]:
    if "n_singular" not in named:
        return
    most, total = np.nan_to_num(named["n_singular"]).max(), result.attrs["n_resamples"]
    if most > NOTABLE_FLOOR * total:
        yield Advice(
            f"{most:.0f} of {total} resamples were singular and count as extreme, so the p-value "
            f"cannot fall below {(most + 1) / (total + 1):.3f}, however large the effect (see "
            "`n_singular`). There are too few subjects for the quantities tested or the covariates."
        )


def _contradicted_noise(named: Named, result: Result) -> Iterator[Advice]:
    misfit = named.get("noise_misfit")
    # One feature in hundreds may fail the check by chance, and `noise_misfit` marks it.
    if misfit is None or not (cohorts := misfit.mean(axis=-1) > 0.01).any():
        return
    assumed = result.attrs["noise"].replace("_", " ").replace("ar1", "AR(1)")
    words = f"With {LEAST_CYCLES:g} or more cycles, estimate the noise from the residuals' spectrum"
    fixes = [Fix(words, {"noise": "spectral"})]
    if result.kind == "test":
        words = "If the curve misses the rhythm's shape, add a harmonic"
        fixes.append(Fix("With fewer, test 'zero_amplitudes' for a common peak time", COMMON_PEAK))
        fixes.append(Fix(words, {"K": result.attrs["K"] + 1}))
    yield Advice(
        f"The residuals of {_where(result, cohorts)} contradict {assumed} noise: they hold more "
        "slow variation, so this test can find rhythms that are not there.",
        fixes,
    )
