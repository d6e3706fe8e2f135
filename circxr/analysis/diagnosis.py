"""Turn a result that holds nothing into an error that names the cause and the fix."""

import numpy as np

from circxr.analysis.results import Result
from circxr.core.population.outcomes import Failure
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Array

_FIXES = {
    Exclusion.TOO_FEW_SAMPLES: (
        "too few samples: the method needs repeated measures, at least {least} of each subject "
        "for K = {K}{lower}"
    ),
    Exclusion.ALIASED_TIMES: (
        "aliased times: they cannot tell {K} harmonics of period {period:g} apart, which needs "
        "{distinct} well separated times of the cycle; check the unit of time{lower}"
    ),
    Exclusion.CONSTANT_SERIES: "a constant series, which has no phase",
    Exclusion.INFINITE_VALUE: (
        "an infinite value: mend it (a logarithm of 0?), or mask it with ds.where(np.isfinite(ds))"
    ),
    Exclusion.NO_COVARIATE: "a missing covariate: fill it in or leave that covariate out",
    Exclusion.UNPAIRED: (
        "no usable series in the other conditions: paired=True needs the same subject labels in "
        "each"
    ),
}
_SINGULAR = (
    "the covariance is singular. There are too few subjects for the number of quantities, the "
    "subjects are identical, a covariate repeats another or the cohorts, or the parts of g depend "
    "on each other. Lower K, test fewer harmonics, keep variance='paper', or compare cohorts with "
    "inference='permutation'"
)


def diagnose(named: dict[str, Array], result: Result) -> str | None:
    """Raise if every result failed; describe the cohorts that failed for every feature."""
    failed = (named["failure"] != Failure.NONE).all(axis=-1)
    if not failed.any():
        return None
    roster, exclusion = result.roster, named["subject_exclusion"]
    problems = []
    for c, label in enumerate(roster.cohort_labels):
        reasons = exclusion[roster.members(c)]
        usable = (reasons == Exclusion.NONE).sum(axis=0).max()
        if usable < (1 if result.kind == "period_scan" else 2):
            where = f"cohort {str(label)!r}" if result.grouped else "the study"
            problems.append(_shortfall(where, usable, reasons, result))
    if not problems:
        singular = (named["failure"] == Failure.SINGULAR_COVARIANCE).any()
        problems = [_SINGULAR if singular else "fewer than 2 subjects are in all compared cohorts"]
    message = "; ".join(problems) + "."
    if failed.all():
        raise ValueError(f"No result for {result.attrs['variable']!r}: {message}")
    return f"Some results are NaN, as `failure` shows: {message}"


def _shortfall(where: str, usable: int, reasons: Array, result: Result) -> str:
    if (reasons == Exclusion.NO_DATA).all():
        return f"{where} is empty: it has no measurements. Drop it, or choose others with cohorts="
    K = int(result.attrs.get("K", 1))
    facts = {
        "K": K,
        "least": 2 * K + 2,
        "distinct": 2 * K + 1,
        "period": result.attrs.get("period", np.nan),
        "lower": ", or lower K" if K > 1 else "",
    }
    causes = [
        f"{count} left out for {fix.format(**facts)}"
        for reason, fix in _FIXES.items()
        if (count := (reasons == reason).any(axis=1).sum())
    ]
    return (
        f"{where} has {'only one usable subject' if usable else 'no usable subjects'}, and a "
        "population rhythm needs at least 2 subjects" + "".join(f" ({cause})" for cause in causes)
    )
