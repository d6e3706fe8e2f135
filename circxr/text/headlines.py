"""The first paragraph of the findings of one feature: the answer, with few numbers."""

from __future__ import annotations

import math
from collections import defaultdict

import xarray as xr

from circxr.analysis.findings.claims import Aspect, Claims, Difference, Landmark, Loss, is_control
from circxr.analysis.findings.rows import Evidence, rows
from circxr.text import effects, free_run
from circxr.text.phrases import Phrases, joined, number, with_evidence
from circxr.text.sentences import Words

MOST_CLAUSES = 3  # on who differs from whom; more would no longer be a headline
# What the compared cohort has, if a difference is negative and if it is positive.
_CHANGES = {
    Aspect.PEAK_TIME: ("an earlier peak", "a later peak"),
    Aspect.AMPLITUDE: ("a smaller amplitude", "a larger amplitude"),
    Aspect.MIDLINE: ("a lower midline", "a higher midline"),
    Aspect.SYNCHRONY: ("less synchrony", "more synchrony"),
    Landmark.ONSET: ("an earlier rise", "a later rise"),
    Landmark.PEAK_TIME: ("an earlier peak", "a later peak"),
    Landmark.OFFSET: ("an earlier fall", "a later fall"),
    Landmark.DURATION: ("a shorter high phase", "a longer high phase"),
    Landmark.RANGE: ("a smaller range", "a larger range"),
}


def headline(words: Words) -> str:
    """A difference in rhythm leads, if one is shown. Otherwise who has a rhythm does."""
    claims = words.claims
    if loss := claims.loss:
        return _loss(words, loss)
    told = [who_has_a_rhythm(words, claims.differ)]
    if any(own.has_landmarks for own in claims.rhythms) and words.found["waveform_K"] > 1:
        told.append("Its shape is not a cosine.")
    told.insert(0 if claims.differ else len(told), _comparison(words))
    return " ".join(filter(None, told))


def _rhythm(words: Words, period: float) -> str:
    return f"{period:{'.3g' if period < 100 else '.0f'}}{words.hours} rhythm"


def _facts(words: Words) -> str:
    assert words.claims.overall is not None
    evidence = with_evidence(words.claims.overall, words.attrs.get("n_resamples"))
    return ", ".join([evidence, *words.design()])


def _loss(words: Words, loss: Loss) -> str:
    weak, strong, whole = loss
    rhythm, facts = f"{_rhythm(words, strong.period)} of {words.name}", _facts(words)
    if weak.detected:
        share = f"{weak.amplitude.value / strong.amplitude.value:.0%}"
        return (
            f"{weak.name} has at most a trace of the {rhythm} that {strong.name} has, with {share} "
            f"of its amplitude ({facts})."
        )
    if not whole:
        return f"{weak.name} has a weaker {rhythm} than {strong.name}, or none ({facts})."
    if is_control(weak.cohort):
        return f"{strong.name} has gained a {rhythm} that {weak.name} lacks ({facts})."
    return f"{weak.name} has lost the {rhythm} that {strong.name} has ({facts})."


def who_has_a_rhythm(words: Words, shown_to_differ: bool) -> str:
    rhythms, usual = words.claims.rhythms, _rhythm(words, words.attrs["period"])
    by_period = defaultdict(list)
    for own in (own for own in rhythms if own.detected):
        by_period[own.other_period or own.period].append(own)
    lacking = [own.name for own in rhythms if own.evidence.tested and not own.detected]
    if not by_period and not lacking:
        return f"The data cannot show whether there is a {usual} in {words.name}."
    if not by_period:
        of = f"clear evidence of a {usual} in {words.name}."
        if len(rhythms) == 1:
            return f"There is no {of}"
        if len(lacking) == len(rhythms):
            return f"{'Neither' if len(rhythms) == 2 else 'No'} cohort shows {of}"
        return f"In {joined(lacking)}, there is no {of}"
    told = []
    for period, having in by_period.items():
        lead, rhythm = f"In {joined(own.name for own in having)}, there is", _rhythm(words, period)
        if len(having) == len(rhythms):
            lead = {1: "There is", 2: "Both cohorts have"}.get(len(rhythms), "All cohorts have")
        article = "an" if rhythm.startswith(("8", "11", "18")) else "a"
        rest = "" if having[0].harmonic == 1 else ", with no clear evidence of a slower one"
        rest += ", which fades" if all(own.half_life for own in having) else ""
        told.append(f"{lead} {article} {rhythm} in {words.name}{rest}.")
    if lacking:
        caveat = "" if shown_to_differ else ", which by itself does not show a difference"
        told.append(f"There is no clear evidence of one in {joined(lacking, 'or')}{caveat}.")
    return " ".join(told)


def _comparison(words: Words) -> str:
    claims, overall = words.claims, words.claims.overall
    detected = [own.harmonic for own in claims.rhythms if own.detected]
    if overall is None or (detected and min(detected) > words.attrs["K"]):
        return ""  # the test is of harmonics that hold no rhythm
    changes = what_differs(claims, with_midlines=True)
    if not all(own.steady for own in claims.rhythms):
        midlines = f": {changes}" if changes else ""
        return f"No steady cosine describes them all, so only midlines are compared{midlines}."
    aspects = "amplitude or timing" if words.attrs["K"] == 1 else "amplitude, timing or shape"
    lead, facts = f"The rhythm of {words.name} differs between the cohorts", _facts(words)
    if overall.detected:
        if changes and what_differs(claims):
            return f"{lead} ({facts}): {changes}."
        return f"{lead} in {aspects} ({facts})." + (f" Besides, {changes}." if changes else "")
    whole = f"No difference in {aspects} is detected between the cohorts ({facts})."
    if not overall.tested:
        lacking = any(own.failure for own in claims.rhythms)
        why = "a cohort has no estimates" if lacking else "subjects are too few or alike"
        whole = f"The rhythms cannot be compared as a whole: {why}."
    elif claims.differ:
        whole = f"The overall test, which is of cosines, does not detect that ({facts})."
    elif (curves := claims.mean_curves) is not None and curves.stands_out:
        whole = (
            f"The cohorts' mean curves differ ({with_evidence(curves)}), but the data cannot tell "
            f"whether in a typical subject's rhythm ({facts}) or only in how far peak times "
            "scatter."
        )
    if claims.differ:
        return f"{lead}: {changes}. {whole}" if changes else f"{lead}. {whole}"
    return f"{whole} But {changes}." if changes else whole


def what_differs(claims: Claims, with_midlines: bool = False) -> str:
    """As in "KO has a later peak than WT". Empty if nothing is established, or too much to tell.

    A control is what the others are set against, whichever way the cohorts are sorted.
    """
    clauses = defaultdict(list)
    for pair in claims.comparisons:
        found = claims.established(pair)
        if not any(one.of_rhythm for one in found):
            found = [*(one for one in pair.landmarks if one.evidence.stands_out), *found]
        found = [one for one in found if with_midlines or one.aspect is not Aspect.MIDLINE]
        swapped = is_control(pair.compared.cohort) and not is_control(pair.reference.cohort)
        own, other = (pair.reference, pair.compared) if swapped else (pair.compared, pair.reference)
        if found:
            clauses[own.name, joined(_change(one, swapped) for one in found)].append(other.name)
    told = [f"{own} has {what} than {joined(others)}" for (own, what), others in clauses.items()]
    return "; ".join(told) if len(told) <= MOST_CLAUSES else ""


def _change(difference: Difference, swapped: bool) -> str:
    if difference.antiphase:
        return "a peak about half a cycle later or earlier"
    if math.isnan(difference.estimate.value):  # findings stored by 0.2 lack its direction
        return "more or less synchrony"
    return _CHANGES[difference.aspect][(difference.estimate.value > 0) != swapped]


def of_free_run(name: str, run: xr.Dataset) -> str:
    """``name`` is that of the variable."""
    say, timed = Phrases(run.attrs), free_run.with_periods(run)
    periods = [
        number(own["free_period"], own["free_period"] / 2)
        + say.hours
        + (f" in {own['cohort']}" if "cohort" in run.dims else "")
        for own in timed
    ]
    if not periods:
        return " ".join([f"No period can be given for {name}.", *free_run.without_rhythm(run)])
    told = [f"The rhythm of {name} has a period of {joined(periods, most=free_run.MOST_WORDED)}."]
    overall = Evidence.of(rows(run)[0], "free_period_overall")
    if "free_period_term_pvalue" in run:
        told += effects.of_quantity(run, "free_period", "period")
    elif overall.tested:
        verb = "differs" if overall.detected else "does not detectably differ"
        told.append(f"The period {verb} between the cohorts ({with_evidence(overall)}).")
    return " ".join([*told, *free_run.without_rhythm(run)])
