"""The null hypotheses, and the validated settings of a test."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from circxr.core.population.estimator import Estimator
from circxr.core.population.methods import COHERENCE, LINEAR, Method
from circxr.core.population.user_function import vectorised
from circxr.core.samples import Roster
from circxr.core.settings import MAX_RESAMPLES, Model, flag, one_of, seed_from, whole_number

_ONE_COHORT = ("bootstrap", "chi2")
_COMPARISON = ("bootstrap", "chi2", "permutation")


@dataclass(frozen=True)
class Hypothesis:
    name: str
    null: str
    """In words."""
    inferences: tuple[str, ...]
    """Without pooling. The first is the default."""
    parts: tuple[str, ...]
    """Which of midline, amplitude and phase it concerns."""
    compares: bool = False
    g: Callable[[Any], Any] | None = None
    reading: Method | None = None
    """What it reads in the places of amplitude and phase, if not what the model's method does."""

    def inferences_for(
        self, model: Model, bootstraps: bool = True, permutes: bool = True
    ) -> tuple[str, ...]:
        """The first is the default. Only subjects fitted alone have residuals to bootstrap.

        The last two arguments say which resampling the study's design allows.
        """
        if (bootstraps and not model.pooled.borrows) or self.reading is LINEAR:
            return self.inferences
        if not model.pooled.separates_subjects:
            return ("f",)
        if self.compares:
            return ("f", "permutation") if permutes and model.likelihood == "normal" else ("f",)
        return ("chi2",) if self.denies_any_rhythm(model) else ("f",)

    def denies_any_rhythm(self, model: Model) -> bool:
        """Whether the null is that no subject has a rhythm, as a mean amplitude of zero implies."""
        return self.name == "rhythmic" or (self.name, model.method) == ("zero_amplitudes", "rts")

    def parameters(self, harmonics: Iterable[int]) -> tuple[int, ...]:
        offsets = [o for o, part in ((-1, "amplitude"), (0, "phase")) if part in self.parts]
        chosen = tuple(2 * k + offset for k in harmonics for offset in offsets)
        return (0, *chosen) if "midline" in self.parts else chosen


def _equal(name: str, what: str, *parts: str) -> Hypothesis:
    return Hypothesis(name, f"the cohorts have the same {what}", (*_COMPARISON, "f"), parts, True)


HYPOTHESES = {
    hypothesis.name: hypothesis
    for hypothesis in (
        Hypothesis(
            "zero_amplitudes",
            "the cohort's amplitudes are zero",
            (*_ONE_COHORT, "f"),
            ("amplitude",),
        ),
        Hypothesis("rhythmic", "no subject has a rhythm", ("chi2",), ("amplitude",)),
        _equal("equal_midlines", "midline", "midline"),
        _equal("equal_rhythms", "amplitudes and peak times", "amplitude", "phase"),
        # Unlike a phase, these are well defined without a rhythm, so the test keeps its level.
        Hypothesis(
            "equal_mean_curves",
            "the cohorts' mean curves have the same sine and cosine coefficients",
            ("f",),
            ("amplitude", "phase"),
            compares=True,
            reading=LINEAR,
        ),
        _equal("equal_amplitudes", "amplitudes", "amplitude"),
        _equal("equal_phases", "peak times", "phase"),
        Hypothesis(
            "equal_coherence",
            "the cohorts' peak times scatter equally",
            ("f", "permutation"),
            ("amplitude",),
            compares=True,
            reading=COHERENCE,
        ),
    )
}


SAME_FOR_BOTH_METHODS = ("rhythmic", "equal_midlines", "equal_coherence", "equal_mean_curves")
"""The hypotheses whose test does not depend on STS or RTS."""


@dataclass(frozen=True)
class Test:
    """Everything that defines a test, apart from the data."""

    __test__ = False  # not for pytest to collect

    model: Model
    hypothesis: Hypothesis
    inference: str
    harmonics: tuple[int, ...]
    length: int
    """How many quantities are tested in each cohort."""
    n_resamples: int
    seed: int
    paired: bool | None
    pairwise: bool
    keep_null: bool
    n_covariates: int
    among: tuple[int, ...] = ()
    """The cohorts of an overall comparison, if not all."""
    bootstraps: bool = True
    """False with clusters, or covariates that vary by sample: the tests are then as if pooled."""

    @property
    def as_if_pooled(self) -> bool:
        return self.model.pooled.borrows or not self.bootstraps

    @property
    def resampled(self) -> bool:
        return self.inference in ("bootstrap", "permutation")

    @property
    def is_rhythmic(self) -> bool:
        """Whether the answer is the pooling's closed-form test that no subject has a rhythm."""
        pooled = self.as_if_pooled and self.hypothesis.denies_any_rhythm(self.model)
        return pooled or self.hypothesis.name == "rhythmic"

    @property
    def trusts_noise_model(self) -> bool:
        """Whether the test of a rhythm measures subjects against their own residuals."""
        if self.model.pooled.separates_subjects:
            return self.hypothesis.denies_any_rhythm(self.model)
        return self.hypothesis.name in ("rhythmic", "zero_amplitudes")

    @property
    def needs_typical_subject(self) -> bool:
        return self.estimator().typical and not self.is_rhythmic

    @property
    def classical(self) -> bool:
        """Whether this is one of Bingham's F tests."""
        return self.inference == "f" and not (self.as_if_pooled or self.hypothesis.reading)

    def estimator(self, harmonics: Iterable[int] | None = None) -> Estimator:
        parameters = self.hypothesis.parameters(self.harmonics if harmonics is None else harmonics)
        return Estimator(
            self.model,
            parameters,
            self.hypothesis.g,
            bool(self.paired),
            self.n_covariates if self.hypothesis.compares else 0,
            self.hypothesis.reading,
        )

    def questions(self, n_cohorts: int) -> list[tuple[int, ...]]:
        """The cohorts that enter each of the results."""
        if self.hypothesis.compares and not self.pairwise:
            return [self.among or tuple(range(n_cohorts))]
        return list(combinations(range(n_cohorts), 2 if self.pairwise else 1))

    @classmethod
    def of(
        cls,
        hypothesis: str | Callable[[Any], Any],
        model: Model,
        *,
        inference: str | None = None,
        harmonics: int | Iterable[int] | None = None,
        n_resamples: int = 1000,
        rng: Any = None,
        compare: bool = False,
        paired: bool | None = None,
        pairwise: bool = False,
        keep_null: bool = False,
        n_covariates: int = 0,
        roster: Roster | None = None,
    ) -> Test:
        """``roster`` is the study's, whose clusters and factors limit the choice of inference."""
        paired = None if paired is None else flag("paired", paired)
        check_design(paired, n_covariates, roster)
        clustered = roster is not None and roster.settled(paired)[0].cluster is not None
        by_sample = roster is not None and len(roster.sample_scales) > 0
        chosen = _harmonics(harmonics, model.K)
        if callable(hypothesis):
            g, length = vectorised(hypothesis, model.n_coefficients)
            words = "g(β) is the same in all cohorts" if flag("compare", compare) else "g(β) = 0"
            parts = ("midline", "amplitude", "phase")
            null = Hypothesis(
                "g", words, _COMPARISON if compare else _ONE_COHORT, parts, compare, g
            )
        else:
            null = HYPOTHESES[one_of("hypothesis, if not a function,", hypothesis, HYPOTHESES)]
            length = len(null.parameters(chosen))
            if compare:
                raise ValueError(
                    f"compare=True is for a function g; leave it out for {null.name!r}."
                )
        if harmonics is not None and "midline" in null.parts:
            raise ValueError(f"harmonics has no meaning for {null.name!r}: leave it out.")
        model = model.as_estimable()
        if null.reading is COHERENCE:
            model = _for_coherence(model)
        if clustered or null.reading is LINEAR:
            model = replace(model, variance="between")
        allowed = null.inferences_for(model, not (clustered or by_sample), not clustered)
        pooled = f" with pooling={model.pooling!r}" if model.pooled.borrows else ""
        pooled += f" and {model.likelihood} values" * (model.likelihood != "normal")
        if clustered or by_sample:
            pooled = " with clusters" if clustered else " with covariates that vary by sample"
        test = cls(
            model,
            null,
            one_of(
                f"inference for {null.name!r}{pooled}",
                allowed[0] if inference is None else inference,
                allowed,
            ),
            chosen,
            length,
            whole_number("n_resamples", n_resamples, MAX_RESAMPLES),
            seed_from(rng),
            paired,
            flag("pairwise", pairwise),
            flag("keep_null", keep_null),
            n_covariates,
            bootstraps=not (clustered or by_sample),
        )
        test._check_combination()
        return test

    def _check_combination(self) -> None:
        name = self.hypothesis.name
        asked = {"paired": self.paired, "pairwise": self.pairwise}
        if self.hypothesis.g is not None:
            asked["covariates"] = self.n_covariates > 0
        for option, value in asked.items():
            if value and not self.hypothesis.compares:
                comparisons = ", ".join(repr(h.name) for h in HYPOTHESES.values() if h.compares)
                raise ValueError(
                    f"{option} applies to comparisons of cohorts ({comparisons}, or g with "
                    f"compare=True), not to {name!r}."
                )
        if self.keep_null and not self.resampled:
            raise ValueError("keep_null=True needs inference='bootstrap' or 'permutation'.")
        if not self.classical:
            return
        others = ", ".join(repr(other) for other in self.hypothesis.inferences if other != "f")
        adjusted = self.estimator().n_covariates
        if (self.model.method, self.model.variance) != ("sts", "between") or adjusted:
            raise ValueError(
                "inference='f' is the classical population-mean cosinor: it needs method='sts', "
                f"variance='between' and no covariates. Otherwise use one of {others}."
            )
        if name in ("equal_amplitudes", "equal_phases") and (self.length > 1 or self.paired):
            raise ValueError(
                f"inference='f' tests {name!r} for one harmonic of unpaired cohorts. Pass "
                f"harmonics=[1] and paired=False, or use one of {others}."
            )


def _for_coherence(model: Model) -> Model:
    if not model.pooled.separates_subjects:
        raise ValueError(
            "Under pooling='complete' subjects have no peak times of their own to scatter. Test "
            "'equal_coherence' with pooling='partial', which needs subjects that repeat."
        )
    return replace(model, variance="between")


def check_design(paired: bool | None, n_covariates: int, roster: Roster | None) -> None:
    if paired and roster is not None and not roster.subjects_stay_in_clusters:
        raise ValueError(
            "With paired=True each subject must stay in one cluster, but some are in several. "
            "Name a cluster that holds whole subjects, or pass paired=False if the cohorts only "
            "reuse the labels."
        )
    if (paired if roster is None else roster.settled(paired)[1]) and n_covariates:
        raise ValueError(
            "paired=True already removes whatever is constant within a subject, so it cannot be "
            "combined with covariates. Leave out one of them."
        )


def _harmonics(harmonics: int | Iterable[int] | None, K: int) -> tuple[int, ...]:
    if harmonics is None:
        return tuple(range(1, K + 1))
    listed: list[Any] = list(harmonics) if np.iterable(harmonics) else [harmonics]
    if not listed:
        raise ValueError(f"harmonics is empty: list some of 1 to K = {K}, or pass None for all.")
    return tuple(sorted({whole_number(f"With K = {K}, each harmonic", k, K) for k in listed}))
