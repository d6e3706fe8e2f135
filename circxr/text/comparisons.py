"""The differences between cohorts that findings claim, in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator

from circxr.analysis.findings.claims import Aspect, Comparison, Difference, Landmark
from circxr.analysis.study.wording import counted
from circxr.text.phrases import joined, rounded, with_evidence, with_p
from circxr.text.sentences import Words

MOST_PAIRS = 3  # beyond this, pairs with nothing to report share one sentence
MOST_TOLD = 10  # pairs that differ; more would hide the answer, so the table has the rest
# The names of the ratios of midlines and of amplitudes, by family.
_RATIOS = {
    "": ("midline", "peak-to-trough ratio"),
    "count": ("rate", "peak-to-trough ratio"),
    "binary": ("level of odds", "peak-to-trough ratio of odds"),
}
# What the compared cohort does, for a positive difference and for a negative one.
_LANDMARKS: dict[Aspect | Landmark, tuple[str, str, str]] = {
    Landmark.ONSET: ("rises", "later", "earlier"),
    Landmark.OFFSET: ("falls", "later", "earlier"),
    Landmark.DURATION: ("stays high", "longer", "less"),
    Landmark.RANGE: ("spans", "more from trough to peak", "less from trough to peak"),
}


def comparisons(words: Words) -> Iterator[str]:
    pairs = words.claims.comparisons
    brief = len(pairs) > MOST_PAIRS
    told = [pair for pair in pairs if pair.detected or pair.landmarks or not brief]
    n_quiet, n_untold = len(pairs) - len(told), max(len(told) - MOST_TOLD, 0)
    if n_untold:
        told = sorted(told, key=lambda pair: pair.evidence.pvalue)[:MOST_TOLD]
    yield from (_pair(words, pair, brief) for pair in told)
    if n_untold:
        yield f"Differences are also detected in {counted(n_untold, 'more pair')}."
    if n_quiet:
        others = "other " if told else ""
        of = "" if all(own.steady for own in words.claims.rhythms) else " of midlines"
        yield f"No difference{of} is detected in the {others}{counted(n_quiet, 'pair')}."
    if any(pair.detected != words.claims.established(pair) for pair in told):
        yield (
            "As the overall test does not bear it out, a difference in the cosine's amplitude or "
            "peak time is a lead only, unless the first paragraph names it."
        )
    if pairs and words.attrs["K"] > 1:
        yield "These differences are of the rhythm's main harmonic; the table has the others."
    if pairs and (n_pairs := words.attrs["n_pairs"]) > 1:
        yield f"Intervals and p-values of pairs are adjusted for the {n_pairs} comparisons."


def _pair(words: Words, pair: Comparison, brief: bool) -> str:
    """If ``brief``, only what differs."""
    compared, reference = pair.compared.name, pair.reference.name
    changes = [_landmark(words, one) for one in pair.landmarks]
    shape = f"Compared with {reference}, {compared} {joined(changes)}." if changes else ""
    found = [in_words(words, one) for one in pair.detected]
    unseen = [
        _undetected(words, one)
        for one in pair.differences
        if not one.evidence.detected and one.aspect is not Aspect.SYNCHRONY
    ]
    opening = "As a cosine, it" if shape else f"Compared with {reference}, {compared}"
    parts = [shape] if shape else []
    parts += [f"{opening} {joined(found)}."] if found else []
    if unseen and not brief:
        lead = "The cosine's" if shape else f"Between {reference} and {compared}, the"
        lead = "Its" if found else lead
        verb = "is" if len(unseen) == 1 else "are"
        parts.append(f"{lead} {joined(unseen)} {verb} not detectably different.")
    if pair.compared.detected != pair.reference.detected and not brief:
        parts.append("Peak times cannot be compared without a rhythm in both.")
    elif pair.loss and not brief:
        parts.append(f"The rhythm of {pair.loss.weak.name} is too faint to rely on its peak time.")
    return " ".join(parts)


def _landmark(words: Words, difference: Difference) -> str:
    if difference.aspect is Landmark.PEAK_TIME:
        return in_words(words, difference)
    verb, more, less = _LANDMARKS[difference.aspect]
    unit = words.units if difference.aspect is Landmark.RANGE else words.hours
    way = more if difference.estimate.value > 0 else less
    return f"{verb} {words.estimate(difference.estimate.size, f'{unit} {way}')}"


def in_words(words: Words, difference: Difference) -> str:
    """What the compared cohort does, as in "peaks 2 h later"."""
    aspect, value = difference.aspect, difference.estimate.value
    size = difference.estimate.size
    if aspect is Aspect.SYNCHRONY:
        how = "is more synchronous" if value > 0 else "is less synchronous"
        how = "differs in synchrony" if math.isnan(value) else how
        return f"{how} ({with_evidence(difference.evidence)})"
    if aspect in (Aspect.PEAK_TIME, Landmark.PEAK_TIME):
        shift = words.estimate(size, f"{words.hours} {'later' if value > 0 else 'earlier'}")
        return f"peaks in antiphase, {shift}" if difference.antiphase else f"peaks {shift}"
    if difference.ratio is not None:
        level, swing = _RATIOS[words.family]
        what, way = (level, "high") if aspect is Aspect.MIDLINE else (swing, "large")
        ratio = words.estimate(difference.ratio, f" times as {way}{words.plus_one}")
        return f"has a {what} {ratio}"
    by = words.estimate(size, words.units)
    if aspect is Aspect.MIDLINE:
        return f"has a midline {'higher' if value > 0 else 'lower'} by {by}"
    return f"has an amplitude {'larger' if value > 0 else 'smaller'} by {by}"


def _undetected(words: Words, difference: Difference) -> str:
    """With the interval, which shows how large a difference could have been missed."""
    noun, estimate = difference.aspect.value.replace("_", " "), difference.estimate
    is_time = difference.aspect is Aspect.PEAK_TIME
    unbounded = not math.isfinite(estimate.high - estimate.low)
    if unbounded or (is_time and estimate.spans(words.attrs["period"])):
        return f"{noun} (any shift fits the data)" if is_time else noun
    size, least, most = rounded(estimate)
    facts = f"difference {size}{words.hours if is_time else words.units}"
    facts += f", {words.interval} {least} to {most}"
    if difference.evidence.qvalue is not None:
        facts += f", {with_p(difference.evidence.qvalue, letter='q')}"
    return f"{noun} ({facts})"
