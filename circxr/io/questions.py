"""Ask once about all that is unclear, and say what each answer leads to.

A stage that meets something unclear raises an error, with its likeliest fix first. Here each fix
is tried. If it leads to a further question, that is asked too and its fixes are added. If it
leads back to the same question or to no study, it is not offered.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.analysis.study.wording import counted
from circxr.io.notes import NotAStudy, quoted

_MOST_TRIALS = 40
_MOST_WORK = 5_000_000  # cells read in all trials, which takes about two seconds
_MOST_QUESTIONS = 4

Attempt = Callable[[Mapping[str, Any]], xr.Dataset]


def ask_once(
    question: AdviceError, given: Mapping[str, Any], attempt: Attempt, work: int
) -> AdviceError:
    """``attempt(arguments)`` reads again, which is about ``work`` cells' worth of effort."""
    search = _Search(attempt, min(_MOST_TRIALS, _MOST_WORK // max(work, 1)))
    offers = search.offers(question, given, [], every=True)
    if not offers:
        return question
    others = [f"Also, {later.problem}" for later in offers[0].questions]
    fixes = [
        Fix(f"{o.fix.words} ({o.outcome})" if o.outcome else o.fix.words, o.fix.arguments)
        for o in offers
    ]
    return type(question)(" ".join([question.cause, *others]), fixes, question.place)


@dataclass(frozen=True)
class _Offer:
    """A fix, what it leads to if that is known, and the further questions that it meets."""

    fix: Fix
    outcome: str = ""
    questions: tuple[AdviceError, ...] = ()


@dataclass
class _Search:
    attempt: Attempt
    trials: int

    def offers(
        self, question: AdviceError, given: Mapping[str, Any], asked: list[str], every: bool
    ) -> list[_Offer]:
        """All ways to answer, or only the likeliest. Later questions vary under the likeliest."""
        found: list[_Offer] = []
        asked = [*asked, question.problem]
        for fix in question.fixes:
            found += self._follow(fix, given, asked, every and not found)
            if found and not every:
                break
        return found

    def _follow(
        self, fix: Fix, given: Mapping[str, Any], asked: list[str], every: bool
    ) -> list[_Offer]:
        # Any numbers serve to show how the samples are sorted.
        numbers = [1.5 + 2.5 * n for n, b in enumerate(fix.blanks) if b.name in ("NUMBER", "HOUR")]
        if not fix.arguments or len(numbers) < len(fix.blanks) or self.trials < 1:
            return [_Offer(fix)]
        self.trials -= 1
        try:
            return [_Offer(fix, outcome(self.attempt(given := fix.apply(given, *numbers))))]
        except AdviceError as error:
            later = error
        if later.problem in asked or isinstance(later, NotAStudy):
            return []
        further = self.offers(later, given, asked, every) if len(asked) < _MOST_QUESTIONS else []
        further = [offer for offer in further if offer.fix.arguments] or [_Offer(Fix(""))]
        return [_Offer(_both(fix, o.fix), o.outcome, (later, *o.questions)) for o in further]


def _both(first: Fix, second: Fix) -> Fix:
    left_out = {name: None for fix in (first, second) for name in fix.arguments}
    said = second.words.casefold() in first.words.casefold()
    words = "" if said else second.words[:1].lower() + second.words[1:]
    return Fix(
        "; ".join(filter(None, (first.words, words))),
        left_out | second.apply(first.arguments, *second.blanks),
    )


def outcome(dataset: xr.Dataset) -> str:
    """Such as "36 subjects, 1 sample each, in 2 cohorts: 'WT', 'KO'"."""
    words = [counted(dataset.sizes["subject"], "subject")]
    if not dataset.data_vars:
        return f"{words[0]}, and no samples"
    seen = next(iter(dataset.values())).notnull()
    seen = seen.any("feature") if "feature" in seen.dims else seen
    counts = seen.sum([dim for dim in seen.dims if dim in ("time", "sample")]).values
    usual = int(np.median(counts[counts > 0])) if counts.any() else 0
    each = counted(usual, "event" if seen.name == "events" else "sample")
    times, along = dataset["time"], seen.dims[-1:]
    once = usual > 1 and not (times.max(along) > times.min(along)).any()
    words.append(f"{each}{' each' * (counts.size > 1)}{' at one time' * bool(once)}")
    if "cohort" in dataset.coords:
        cohorts = dict.fromkeys(dataset["cohort"].values.tolist())
        words.append(f"in {counted(len(cohorts), 'cohort')}: {quoted(cohorts, 4)}")
    measured = [counted(len(dataset), "variable")] * (len(dataset) > 1)
    measured += [counted(dataset.sizes["feature"], "feature")] if "feature" in dataset.dims else []
    return "; ".join([", ".join(words), *measured])
